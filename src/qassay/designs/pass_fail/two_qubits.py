"""The optimal local strategies for two qubits (Pallister, Linden and Montanaro)."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from qassay.designs.base import Strategy
from qassay.designs.pass_fail.listed_tests import ListedTests
from qassay.experiment import Claim, axes
from qassay.experiment.axes import bloch_vector
from qassay.targets import StabilizerState, State, Target

# Within this angle of a product or Bell state, that state's better strategy is run, and the angle is
# charged to the threshold as slack. It covers single-precision input.
SNAP = 1e-6

_SAME, _DIFFERENT = [True, False, False, True], [False, True, True, False]


def _with_real_entry(ket: np.ndarray) -> np.ndarray:
    return np.asarray(ket * np.exp(-1j * np.angle(ket[int(abs(ket[0]) < 0.37)])))


def _frame(ket: np.ndarray) -> np.ndarray:
    """The unitary that takes |1⟩ along a ket."""
    a, b = ket.astype(complex) / np.linalg.norm(ket)
    return np.array([[b.conjugate(), a], [-a.conjugate(), b]])


def two_qubit_strategy(vector: np.ndarray) -> ListedTests:
    # The Schmidt form sin θ |00⟩ + cos θ |11⟩, with θ ≤ π/4, in the frames `first` and `second`.
    amplitudes = vector.reshape(2, 2)
    left, (cos, sin), _ = np.linalg.svd(amplitudes)
    theta = float(np.arctan2(sin, cos))
    # The SVD leaves phases to chance, and at θ = π/4 the whole frame, so they are fixed here.
    up = np.eye(2)[0] if np.pi / 4 - theta < SNAP else left[:, 0]
    first = _frame(_with_real_entry(up))
    second = _frame(first[:, 1].conj() @ amplitudes)
    if theta >= SNAP:
        second[:, 0] *= np.exp(1j * np.angle(first[:, 0].conj() @ amplitudes @ second[:, 0].conj()))

    def basis(u: Any, v: Any) -> str:
        """The basis whose outcome 00 is |u⟩|v⟩ in those frames."""
        return axes.spell_basis(np.array([bloch_vector(first @ u), bloch_vector(second @ v)]))

    if theta < SNAP:
        name, bases = "projection", [basis([0, 1], [0, 1])]
        passing, weights = [[True, False, False, False]], [1.0]
    elif np.pi / 4 - theta < SNAP:
        name, bases = "bell", [basis(ket, ket) for ket in ([1, 1], [1, 1j], [1, 0])]
        passing, weights = [_SAME, _DIFFERENT, _SAME], [1.0, 1.0, 1.0]
    else:
        a, b = np.sqrt(cos / (cos + sin)), np.sqrt(sin / (cos + sin))
        turns = np.exp(2j * np.pi * np.arange(3) / 3)
        share = (2 - np.sin(2 * theta)) / (4 + np.sin(2 * theta))
        name, bases = "two-qubit", [basis([1, 0], [1, 0]), *(basis([a, b * t], [a, -b / t]) for t in turns)]
        passing, weights = [_SAME, *[[False, True, True, True]] * 3], [share, *[(1 - share) / 3] * 3]
    return ListedTests(name, vector, bases, np.array(passing), np.array(weights))


def strategies(target: Target, claim: Claim) -> Iterator[Strategy]:
    if isinstance(target, State) and not isinstance(target, StabilizerState) and target.qubits == 2:
        tests = two_qubit_strategy(target.vector())
        if claim.axes != "pauli" or tests.is_pauli:
            yield tests
