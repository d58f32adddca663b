"""The projector of a conditional test, and how well some tests together see a fault.

A test is a row of axes' codes, with 0 where a qubit is kept. For each outcome of the others, it projects the
kept qubits on the state that the target leaves there.
"""

import hashlib
import math
from itertools import islice

import numpy as np
from scipy.linalg import eigvalsh

from qassay.algebra import matrices, paulis
from qassay.algebra.sites import site_by_site
from qassay.algebra.spectrum import narrowing_ends
from qassay.experiment import axes
from qassay.support.progress import progress

LEAST_GAP = 1e-3

_MOST_STEPS, _CLOSE_ENOUGH = 80, 0.98  # of the gap that has been seen
_UNLIKELY = 1e-20  # after so rare an outcome the conditional state is rounding error, and fades to nothing
_TURNS = axes.rotations(axes.DIRECTIONS)


def _order(test: np.ndarray) -> np.ndarray:
    return np.argsort(test > 0, kind="stable")


def _read(vector: np.ndarray, test: np.ndarray) -> np.ndarray:
    """The amplitudes, with a row for each outcome of the kept qubits and a column for each of the others."""
    turns, tensor = _TURNS[test[test > 0]], vector.reshape((2,) * len(test))
    return site_by_site(turns, tensor.transpose(_order(test)).reshape(-1, 2 ** len(turns)))


def conditional_states(vector: np.ndarray, test: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A column for each outcome of the qubits that a test reads, and each column's probability."""
    columns = _read(vector, test)
    chances = (columns.real**2 + columns.imag**2).sum(axis=0)
    return columns / np.sqrt(chances + _UNLIKELY), chances


class Projections:
    def __init__(self, vector: np.ndarray, tests: np.ndarray) -> None:
        self._vector, self._tests, self._shape = vector, tests, (2,) * tests.shape[1]
        self._bras = [conditional_states(vector, test)[0].conj() for test in tests]

    def _orthogonal(self, other: np.ndarray) -> np.ndarray:
        return np.asarray(other - np.vdot(self._vector, other) * self._vector)

    def passing(self, other: np.ndarray) -> np.ndarray:
        """The mean projector, on the states that are orthogonal to the target."""
        other, total = self._orthogonal(other), np.zeros(self._shape, complex)
        for test, bras in zip(self._tests, self._bras, strict=True):
            kept = bras.conj() * np.einsum("kz,kz->z", bras, _read(other, test))
            back = site_by_site(_TURNS[test[test > 0]].conj().mT, kept)
            total.transpose(_order(test))[...] += back.reshape(self._shape)
        return self._orthogonal(total.ravel() / len(self._tests))

    def proven_slopes(self, doubt: float) -> tuple[float, float]:
        """The gap and the steepest slope, except with the chance `doubt`."""
        # Seeding the start by the target keeps plans repeatable, and leaves no fixed blind spot.
        seed = hashlib.sha256((self._vector.round(6) + 0).tobytes() + self._tests.tobytes()).digest()
        start = np.random.default_rng(list(seed)).standard_normal(2 * len(self._vector)).view(complex)
        with progress("Proving the gap", _MOST_STEPS, "step") as bar:
            for ends in islice(narrowing_ends(self.passing, self._orthogonal(start), doubt), _MOST_STEPS):
                bar.update()
                if 1 - ends.most >= _CLOSE_ENOUGH * (1 - ends.most_seen) or 1 - ends.most_seen < LEAST_GAP:
                    break
        return math.floor(1e4 * (1 - ends.most)) / 1e4, min(math.ceil(1e3 * (1 - ends.least)) / 1e3, 1.0)

    def least_failing(self, qubit: int) -> float:
        """How often the tests fail the fault on one qubit that they see worst."""
        faults = np.array([self._orthogonal(each) for each in _after_paulis(self._vector, qubit)])
        passing = np.zeros((3, 3), complex)
        for test, bras in zip(self._tests, self._bras, strict=True):
            overlaps = np.array([np.einsum("kz,kz->z", bras, _read(fault, test)) for fault in faults])
            passing += overlaps.conj() @ overlaps.T / len(self._tests)
        return 1 - float(eigvalsh(passing, faults.conj() @ faults.T + 1e-6 * np.eye(3))[-1])


def _after_paulis(vector: np.ndarray, qubit: int) -> list[np.ndarray]:
    tensor = vector.reshape((2,) * (len(vector).bit_length() - 1))
    return [matrices.apply(pauli, [qubit], tensor).ravel() for pauli in paulis.MATRICES[1:]]


def polarisations(vector: np.ndarray) -> np.ndarray:
    """The squared length of each qubit's Bloch vector. Faults hide on the least entangled ones."""
    qubits = range(len(vector).bit_length() - 1)
    return np.array(
        [sum(np.vdot(vector, each).real ** 2 for each in _after_paulis(vector, k)) for k in qubits]
    )
