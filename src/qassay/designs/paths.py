"""Pauli paths: a value for a circuit that is Clifford apart from a few rotations, at any width.

Draw a test of the Clifford, and push its Pauli through the rotations. Each that anticommutes makes two terms
of it. One is kept at random, with a weight that leaves the mean as it was.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from qassay.algebra.stabilizer.rotations import RotatedClifford
from qassay.designs.base import Draws, Offer, SampledDesign, Variety, group_rows
from qassay.designs.checks import eigenstate_checks, pauli_checks
from qassay.experiment import Goal
from qassay.stats.betting import Distribution
from qassay.support.rounding import to_significant
from qassay.targets import CircuitGate, CircuitState, CliffordGate, Gate, StabilizerState, Target
from qassay.targets.reach import has_few_rotations

NAME = "pauli-paths"

_SURVEY = 2000
_UNRIVALLED_QUBITS, _UNRIVALLED_GROWTH = 13, 10  # from here on no design on a vector is as cheap


class PauliPaths(SampledDesign):
    """A shot scores its path's weight times the parity of the Pauli that the path ends in."""

    def __init__(self, rotated: RotatedClifford, is_gate: bool, fidelity: float) -> None:
        self._rotated, self.bias = rotated, rotated.error
        self._clifford = (CliffordGate if is_gate else StabilizerState)(rotated.tableau)
        qubits, rotations = self._clifford.qubits, len(rotated.angles)
        every, starts = (18**qubits, 8**qubits) if is_gate else (3**qubits, 2**qubits)
        self.variety = Variety.uniform(min(every, starts * 2**rotations))
        reach = float(rotated.stretches.prod()) * (1 + 1e-9)
        self.span = (-reach, reach)
        sizes = to_significant(np.abs(self._paths(_SURVEY, np.random.default_rng(0))[2]))
        passing = (1 + fidelity / sizes) / 2
        self.forecast = Distribution.binned(np.r_[sizes, -sizes], np.r_[passing, 1 - passing])

    def _paths(self, draws: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For a gate each path's input Pauli, and for a state none; its last Pauli; and its signed weight."""
        if isinstance(self._clifford, StabilizerState):
            inputs, (codes, signs) = np.zeros((draws, 0), np.uint8), self._clifford.sample_paulis(draws, rng)
        else:
            inputs = rng.integers(4, size=(draws, self._clifford.qubits), dtype=np.uint8)
            codes, negative = self._clifford.conjugate(inputs)
            signs = 1.0 - 2 * negative
        codes, weights = self._rotated.follow(codes, rng)
        return inputs, codes, signs * weights

    def sample(self, draws: int, rng: np.random.Generator, merge: bool) -> Draws:
        inputs, codes, weights = self._paths(draws, rng)
        bits = rng.integers(2, size=inputs.shape, dtype=np.uint8)
        rows, times = group_rows(np.hstack([inputs, bits, codes, weights[:, None].view(np.uint8)]), merge)
        codes, negative, sizes = codes[rows], weights[rows] < 0, np.abs(weights[rows])
        if inputs.size:
            checks = eigenstate_checks(inputs[rows], codes, negative, bits[rows], merge=False)
        else:
            checks = pauli_checks(codes, negative, merge=False)
        return replace(checks, times=times).rescaled(-sizes, 2 * sizes)


def offers(target: Target, goal: Goal) -> Iterator[Offer]:
    if has_few_rotations(rotated := target.rotated):
        is_cheap = target.qubits >= _UNRIVALLED_QUBITS and rotated.log_growth <= math.log(_UNRIVALLED_GROWTH)
        yield Offer(
            NAME,
            partial(PauliPaths, rotated, isinstance(target, Gate)),
            corrects_readout=True,
            is_final=is_cheap or isinstance(target, CircuitState | CircuitGate),
        )
