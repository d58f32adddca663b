"""From counts in Pauli bases to a fitted state, with the evidence for and against it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qassay.algebra.matrices import nearest_physical
from qassay.algebra.tensors import stitching
from qassay.algebra.tensors.mpo import Mpo
from qassay.experiment import History, Request
from qassay.experiment.contradictions import Contradiction
from qassay.experiment.rounds import all_counts
from qassay.mixed import MatrixProductOperator
from qassay.protocols.checks.fit import misfits
from qassay.protocols.reconstruct import marginals, selection
from qassay.protocols.reconstruct.flips import without_flips
from qassay.protocols.reconstruct.schemes import LONGEST_DIRECT_WINDOW, Fitting, Scheme, as_shots
from qassay.stats.readout import Calibration
from qassay.targets import DenseState, Gate, State

NOT_A_CERTIFICATE = (
    "the state is close to a matrix product operator of small bond; this is a fit, not a certificate"
)

SEES_EVERY_BRANCH = (
    "the state has no branch that all the sampled strings miss, as sparse states such as GHZ can"
)

LOCAL_WINDOWS = (
    "windows of neighbouring qubits determine the state; they cannot tell a GHZ state from its mixture"
)

_MISSED = (
    "The method has missed correlations across the chain, or the bond is too small for them. Do not rely "
    "on the fit beyond a few neighbouring qubits. Try the method auto, a target, more shots or another "
    "order of the qubits; `estimate` gives a fidelity without any fit."
)

_DEFAULT_MAX_BOND = 16
_MOST_ENTRIES = 70_000
_EIGENVALUE_QUBITS = 8
_MOSTLY_NOISE = 1.5  # of a held-out fifth; all the shots then hold about twice as much signal as noise
_CLEARLY_NEGATIVE = -0.02


@dataclass(frozen=True, eq=False)
class Findings:
    """What a fit gives its result."""

    fields: dict[str, Any]
    warnings: list[str]
    assumptions: tuple[str, ...]
    misfits: Sequence[Contradiction] = ()


def free_fit(
    history: History, request: Request, scheme: Scheme | None, known: Calibration | None
) -> Findings:
    """By the methods cross and windows, whose MPO need not be positive."""
    fit, is_windows = _fit_counts(history, request, scheme), request.method == "windows"
    fields, warnings = describe(fit.operator if known is None else without_flips(fit.operator, known))
    return Findings(
        fields | figures(fit) | {"window": fit.window if is_windows else None},
        warnings + noise_warnings(fit) + _surprise_warnings(fit, request),
        assumed_by(request.method),
        misfits(fit.operator, *all_counts(history), _MISSED),
    )


def assumed_by(method: str) -> tuple[str, ...]:
    """Before any fit, auto does not know which kind it will make."""
    if method == "auto":
        return ("the result will be a fit, not a certificate",)
    return NOT_A_CERTIFICATE, LOCAL_WINDOWS if method == "windows" else SEES_EVERY_BRANCH


def figures(fit: selection.Fit) -> dict[str, Any]:
    return {name: getattr(fit, name) for name in ("held_out_error", "shot_noise", "sampled_distance")}


def _fit_counts(history: History, request: Request, scheme: Scheme | None) -> selection.Fit:
    """Refine on every marginal that can be held: all of them when narrow, and else the local ones."""
    data, qubits = as_shots(history), request.qubits
    given = request.window if request.window and request.window <= LONGEST_DIRECT_WINDOW else None
    width = min(given or 5, qubits)
    sums, shots = marginals.of_windows(data, width)
    asked = [fixed.strings for fixed in map(Fitting.of, history) if fixed.strings is not None]
    strings = np.unique(np.vstack([np.zeros((1, qubits), np.uint8), *asked]), axis=0)[1:]
    tally = marginals.window_tally(sums, shots).joined(marginals.of_strings(data, strings))
    if qubits <= marginals.MAX_SUBSET_QUBITS:
        tally = tally.joined(marginals.of_subsets(data, _MOST_ENTRIES))
    tables = sums[0] / np.maximum(shots[0], 1)
    tables[:, 0] = 1
    local, errors = stitching.from_tables(tables), stitching.from_tables(1 / np.maximum(shots[0], 1))

    def starts(bond: int) -> Iterator[tuple[Mpo, int | None]]:
        if scheme is not None:
            yield from scheme.rough(history, bond)
        for window in sorted({width, min(given or 3, width)}):
            noise = float(np.sqrt(errors(0, max(window - 1, 1)).mean()))
            # A window that holds the whole chain can look all the way to both sides of each cut.
            reach = window if window < qubits else 2 * qubits - 1
            yield stitching.stitch(local, qubits, reach, bond, noise / 2), window

    return selection.best_fit(tally, starts, request.max_bond or _DEFAULT_MAX_BOND, np.random.default_rng(0))


def noise_warnings(fit: selection.Fit) -> list[str]:
    if fit.shot_noise and min(fit.held_out_error, fit.shot_noise) <= _MOSTLY_NOISE:
        return []
    return [
        "The measured values are mostly shot noise, so the fit says little. Take more shots. A state that is "
        "entangled far beyond a few neighbours also looks like this."
    ]


def _surprise_warnings(fit: selection.Fit, request: Request) -> list[str]:
    if not (fit.surprise > 6 and fit.held_out_error > 1.15 * fit.shot_noise):
        return []
    remedy = "Raise max_bond" if request.max_bond else "The state may need a larger bond, or may drift"
    return [
        f"The fit misses the held-out shots by {fit.held_out_error / max(fit.shot_noise, 1e-12):.3g} times "
        f"their shot noise. {remedy}."
    ]


def choi_state(gate: Gate) -> State:
    return DenseState(gate.choi_vector())


def projected_fidelity(state: MatrixProductOperator, target: State) -> float | None:
    if state.qubits > _EIGENVALUE_QUBITS:
        return None
    vector = target.vector()
    return float(np.vdot(vector, nearest_physical(state.reduced(range(state.qubits))) @ vector).real)


def describe(operator: Mpo) -> tuple[dict[str, Any], list[str]]:
    """The fields of a result that come from the state alone, and a warning if it is clearly unphysical."""
    state = MatrixProductOperator(operator)
    width = state.qubits if state.qubits <= _EIGENVALUE_QUBITS else 5
    windows = (range(start, start + width) for start in range(state.qubits - width + 1))
    least = min(float(np.linalg.eigvalsh(state.reduced(window))[0]) for window in windows)
    purity, warnings = state.purity(), []
    if least < _CLEARLY_NEGATIVE or purity > 1 - 2 * _CLEARLY_NEGATIVE:
        warnings.append(
            f"The fit is not a physical state: its purity is {purity:.3g}, and a reduced state has the "
            f"eigenvalue {least:.2g}. Take more shots, or give a target so that the right entries are "
            "measured."
        )
    return {"state": state, "bond": state.bond, "purity": purity, "least_eigenvalue": least}, warnings
