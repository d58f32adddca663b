"""Unitary gates: Cliffords as a tableau at any width, and the rest as a matrix."""

from abc import abstractmethod
from functools import cached_property
from typing import Self

import numpy as np
import stim

from qassay import limits
from qassay.algebra import paulis
from qassay.algebra.paulis import from_bits, to_bits
from qassay.algebra.stabilizer.clifford import exact_unitary
from qassay.errors import LimitError
from qassay.support.records import Arrays
from qassay.targets.base import Target
from qassay.targets.states.stabilizer import StabilizerState


class Gate(Target):
    """A unitary that a device should apply. Build one with `qassay.gate`."""

    @abstractmethod
    def matrix(self) -> np.ndarray:
        """The unitary, with qubit 0 most significant."""

    def choi_vector(self) -> np.ndarray:
        """Σ |i⟩ ⊗ U|i⟩ / √d, whose state fidelity is the process fidelity."""
        return np.asarray(self.matrix().T.reshape(-1) / 2 ** (self.qubits / 2))

    @cached_property
    def transfer(self) -> np.ndarray:
        """tr(Q·U P U†)/d, with a row for each input Pauli P and a column for each Q."""
        if self.qubits > limits.MAX_TRANSFER_QUBITS:
            raise LimitError(
                f"A transfer matrix is only formed for up to {limits.MAX_TRANSFER_QUBITS} qubits."
            )
        choi = self.choi_vector()
        values = paulis.expectations(np.outer(choi, choi.conj())).reshape(4**self.qubits, -1)
        values[np.abs(values) < 1e-12] = 0
        return np.asarray(values * paulis.transpose_signs(self.qubits)[:, None])


class DenseGate(Gate):
    kind = "unitary"

    def __init__(self, matrix: np.ndarray) -> None:
        self._matrix = np.array(matrix, dtype=complex)
        self._matrix.flags.writeable = False
        self.qubits = len(matrix).bit_length() - 1

    def matrix(self) -> np.ndarray:
        return self._matrix

    def to_arrays(self) -> Arrays:
        return {"matrix": self._matrix}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        return cls(arrays["matrix"])


class CliffordGate(Gate):
    kind = "clifford"

    def __init__(self, tableau: stim.Tableau) -> None:
        limits.check_qubits(len(tableau))
        self.tableau, self.qubits = tableau.copy(), len(tableau)

    def matrix(self) -> np.ndarray:
        limits.check_gate(self.qubits)
        return exact_unitary(self.tableau)

    def conjugate(self, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """U P U† for each row of Pauli codes: its codes, and whether its sign is negative."""
        _, first, inverse = np.unique(paulis.row_keys(codes), return_index=True, return_inverse=True)
        images, negative = np.empty((len(first), self.qubits), np.uint8), np.empty(len(first), bool)
        for index, (x, z) in enumerate(zip(*to_bits(codes[first]), strict=True)):
            image = self.tableau(stim.PauliString.from_numpy(xs=x, zs=z))
            images[index], negative[index] = from_bits(*image.to_numpy()), image.sign == -1
        return images[inverse], negative[inverse]

    def to_arrays(self) -> Arrays:
        return StabilizerState(self.tableau).to_arrays()

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        return cls(StabilizerState.from_arrays(arrays).tableau)
