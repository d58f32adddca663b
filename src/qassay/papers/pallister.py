"""Pallister, Linden and Montanaro's copies to verify sin θ |00⟩ + cos θ |11⟩ at 90% confidence."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

import qassay
from qassay.papers.common import copies_bound, each
from qassay.papers.record import Findings, Row, Table

SOURCE = "S. Pallister, N. Linden and A. Montanaro, Phys. Rev. Lett. 120, 170502 (2018)"

_DELTA = 0.1
_ROUNDING = (
    "The paper's formula is the first order in ε of its Eq. 3. qassay takes Eq. 3 itself and rounds up, "
    "which differs by a copy or so."
)


def paper_factor(theta: float) -> float:
    """Copies in units of ln(1/δ)/ε: their Eq. 10, except for product and Bell states."""
    overlap = math.sin(theta) * math.cos(theta)
    return 1.0 if abs(overlap) < 1e-12 else 1.5 if abs(overlap - 0.5) < 1e-12 else 2 + overlap


def fig1(full: bool, seed: int) -> Findings:
    steps, epsilon = 64 if full else 16, 0.01
    rows: list[Row] = []
    for step in each("Angles", range(steps + 1)):
        theta = math.pi / 2 * step / steps
        result = qassay.verify(_state(theta), fidelity=1 - epsilon, confidence=1 - _DELTA, seed=seed)
        factor = paper_factor(theta)
        copies = factor * math.log(1 / _DELTA) / epsilon
        rows.append(
            (str(Fraction(step, 2 * steps)), 1 / factor, result.gap, copies, result.shots, result.verdict)
        )
    columns = ("θ/π", "paper's gap", "gap", "paper's copies", "copies", "verdict")
    notes = [
        f"This form takes {steps + 1} angles" + ("." if full else ", and the full form 65."),
        "The figure's image is not available, so the paper's columns come from its Eq. 10, and from its "
        "special strategies at θ = 0, π/4 and π/2, where the curve jumps. Our gap is computed from the bases "
        "that are really measured, and each row is a run on a perfect simulated device.",
        _ROUNDING,
    ]
    return [Table("Copies to verify a fidelity of 0.99 at 90%", columns, tuple(rows))], notes


def fig2(full: bool, seed: int) -> Findings:
    theta, epsilons = math.pi / 8, np.logspace(-1, -4, 13 if full else 4).tolist()
    rows: list[Row] = []
    for epsilon in each("Infidelities", epsilons):
        plan = qassay.plan("verify", _state(theta), fidelity=1 - epsilon, confidence=1 - _DELTA, seed=seed)
        goal: dict[str, Any] = {"epsilon": epsilon, "confidence": 1 - _DELTA, "max_shots": 10**14}
        auto = qassay.plan("estimate", _state(theta), seed=seed, **goal).shots
        unit, bound = math.log(1 / _DELTA) / epsilon, copies_bound(4, epsilon / 2, _DELTA / 2)
        rows.append(
            (epsilon, paper_factor(theta) * unit, plan.shots, unit, plan.nonlocal_copies, bound, auto)
        )
    columns = (
        *("ε", "paper's local", "local", "paper's projection", "projection"),
        *("Flammia-Liu bound", "estimate by auto"),
    )
    slopes = np.polyfit(-np.log(epsilons), np.log(np.array(rows, float)[:, [2, 4, 6]]), 1)[0].tolist()
    powers = tuple(zip(("local", "projection", "estimate"), (1, 1, 2), slopes, strict=True))
    notes = [
        f"This form takes {len(epsilons)} values of ε" + ("." if full else ", and the full form 13."),
        "The figure's image is not available, so its range of ε is unknown, and the paper's columns come "
        "from its formulas. " + _ROUNDING,
        "The text gives the curves for tomography and fidelity estimation only as growing with 1/ε². "
        "Tomography is therefore left out, and the bound shown is Flammia and Liu's Eq. 10 for ±ε at 90%, "
        "whose constant may differ from the one plotted. The last column is what qassay plans for that "
        "interval: far less than the bound, but still quadratic.",
    ]
    return [
        Table("Copies to verify a fidelity of 1 − ε at 90%, for θ = π/8", columns, tuple(rows)),
        Table("Power of 1/ε", ("protocol", "paper", "qassay"), powers),
    ], notes


def _state(theta: float) -> np.ndarray:
    return np.array([math.sin(theta), 0, 0, math.cos(theta)])
