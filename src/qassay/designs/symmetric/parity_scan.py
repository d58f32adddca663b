"""The usual GHZ experiment: populations in Z, and the parity along axes around the equator.

For the target (|p⟩ + e^{iφ}|p̄⟩)/√2, measure every qubit at the azimuth θ (−θ where p has a 1). The parity
is Σⱼ e^{ijθ} Aⱼ over j = −n, −n + 2, …, n, where each Aⱼ has norm at most 1 and A±ₙ are the target's
coherences. Any weights that keep the outermost frequency and cancel the others give the fidelity.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from qassay.designs.base import Draws, ListedDesign, Offer
from qassay.designs.checks import Checks, Rule
from qassay.experiment import Goal, axes
from qassay.stats.betting import Distribution
from qassay.targets import StabilizerState, Target


def scan_weights(
    azimuths: np.ndarray, shots: np.ndarray, qubits: int, phase: float
) -> tuple[np.ndarray, float]:
    """Weights w of least variance with F = populations/2 + Σ w · parity, and a bound on their bias."""
    frequencies = np.arange(qubits, -1, -2)
    waves = np.exp(1j * np.outer(frequencies, azimuths))
    goal = np.where(frequencies == qubits, np.exp(1j * phase) / 2, 0)
    root = np.sqrt(shots)
    system = np.vstack([waves.real, waves.imag]) * root
    weights = root * np.linalg.lstsq(system, np.r_[goal.real, goal.imag], rcond=1e-4)[0]
    return weights, float(2 * np.abs(waves @ weights - goal).sum())


class ParityScan(ListedDesign):
    """n + 1 settings. The target passes each one surely, since the scan visits the fringe's extremes."""

    def __init__(self, pattern: np.ndarray, phase: float, fidelity: float) -> None:
        qubits = len(pattern)
        steps = np.arange(qubits)
        azimuths = np.outer((phase + np.pi * steps) / qubits, 1 - 2.0 * pattern)
        equator = np.stack([np.cos(azimuths), np.sin(azimuths), np.zeros_like(azimuths)], axis=-1)
        self._bases = ["Z" * qubits, *map(axes.spell_basis, equator)]
        self._reference = np.zeros((qubits + 1, qubits), np.uint8)
        self._reference[0], self._reference[1:, 0] = pattern, steps % 2
        # F = 1 − (Z failures)/2 − (parity failures), so with these weights every failure scores the same.
        super().__init__(np.r_[1 / 3, np.full(qubits, 2 / 3 / qubits)])
        self.span = (-0.5, 1.0)
        self.bias = 1e-11 * qubits  # the angles are written with twelve decimals
        failing = 2 / 3 * (1 - fidelity)
        self.forecast = Distribution(np.array(self.span), np.array([failing, 1 - failing]))

    def take(self, indices: np.ndarray, times: np.ndarray) -> Draws:
        rule = np.where(indices == 0, Rule.MATCH_OR_FLIP, Rule.PARITY)
        bases = [self._bases[index] for index in indices]
        return Draws(bases, Checks.of_all_bits(self._reference[indices], rule), times).rescaled(-0.5, 1.5)


def offers(target: Target, goal: Goal) -> Iterator[Offer]:
    if (
        goal.axes != "pauli"
        and isinstance(target, StabilizerState)
        and (ghz := target.ghz_form()) is not None
    ):
        yield Offer("parity-scan", partial(ParityScan, *ghz), corrects_readout=True, is_final=True)
