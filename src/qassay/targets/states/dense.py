"""Any pure state, held as its amplitudes."""

from functools import cached_property
from itertools import combinations
from typing import Self

import numpy as np

from qassay.algebra import paulis
from qassay.algebra.paulis import from_bits
from qassay.errors import LimitError
from qassay.experiment.axes import bloch_vector
from qassay.support.progress import progress
from qassay.support.records import Arrays
from qassay.targets.amplitudes import unit_vector
from qassay.targets.base import State

MAX_LISTED_QUBITS = 11
MAX_CUT_QUBITS = 10
ZERO = 1e-12  # smaller expectation values are rounding error

_LISTED_PER_DRAW = 1_000  # Paulis that can be listed in the time of one draw without the list


class DenseState(State):
    """The state with the given amplitudes, qubit 0 most significant."""

    kind = "dense"

    def __init__(self, vector: np.ndarray) -> None:
        self._vector = unit_vector(vector)
        self._vector.flags.writeable = False
        self.qubits = len(self._vector).bit_length() - 1

    def vector(self) -> np.ndarray:
        return self._vector

    def expectations(self) -> np.ndarray:
        """⟨P⟩ for all 4ⁿ Paulis, indexed by their codes as digits in base 4."""
        if self.qubits > MAX_LISTED_QUBITS:
            raise LimitError(
                f"The Paulis of {self.qubits} qubits are too many to list: the limit is "
                f"{MAX_LISTED_QUBITS} qubits. Sample them instead."
            )
        return self._expectations

    def sample_paulis(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        # The choice ignores what is cached, so that a seed always gives the same draws.
        if self.qubits <= MAX_LISTED_QUBITS and 4**self.qubits <= _LISTED_PER_DRAW * max(count, 100):
            drawn = _draw(self._cumulative_weights, count, rng)
            return paulis.to_digits(drawn, 4, self.qubits), self._expectations[drawn]
        return self._sample_without_listing(count, rng)

    def product_axes(self) -> np.ndarray | None:
        rest, directions = self._vector, []
        for _ in range(self.qubits):
            halves = rest.reshape(2, -1)
            qubit = halves[:, np.abs(halves).max(axis=0).argmax()]
            qubit = qubit / np.linalg.norm(qubit)
            rest = qubit.conj() @ halves
            if np.linalg.norm(halves - np.outer(qubit, rest)) > 1e-12:
                return None
            directions.append(bloch_vector(qubit))
        return np.array(directions)

    def conditioning(self) -> float | None:
        return self._smallest_expectation if self.qubits <= MAX_LISTED_QUBITS else None

    def entanglement_threshold(self) -> float | None:
        if not 2 <= self.qubits <= MAX_CUT_QUBITS or self._largest_schmidt_weight > 1 - 1e-9:
            return None
        return self._largest_schmidt_weight + 1e-14  # rounding must not lower a bound

    def to_arrays(self) -> Arrays:
        return {"vector": self._vector}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        return cls(arrays["vector"])

    @cached_property
    def _expectations(self) -> np.ndarray:
        values = paulis.expectations(np.outer(self._vector, self._vector.conj()))
        values[np.abs(values) < ZERO] = 0
        values[0] = 1
        values.flags.writeable = False
        return values

    @cached_property
    def _cumulative_weights(self) -> np.ndarray:
        return np.cumsum(self._expectations**2)

    @cached_property
    def _smallest_expectation(self) -> float:
        return float(np.abs(self._expectations[self._expectations != 0]).min())

    @cached_property
    def _largest_schmidt_weight(self) -> float:
        tensor = self._vector.reshape((2,) * self.qubits)
        return max(
            float(np.linalg.norm(np.moveaxis(tensor, side, range(size)).reshape(2**size, -1), 2)) ** 2
            for size in range(1, self.qubits // 2 + 1)
            for side in combinations(range(self.qubits), size)
        )

    def _sample_without_listing(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """O(2ⁿ) a draw. The X part of a Pauli is distributed as the XOR of two outcomes in Z."""
        first, second = _draw(np.cumsum(np.abs(self._vector) ** 2), 2 * count, rng).reshape(2, count)
        flips = first ^ second
        uniforms = rng.random((count, self.qubits))
        z, sums = np.empty((count, self.qubits), np.uint8), np.empty(count, complex)
        indices, terms = np.arange(len(self._vector)), np.empty_like(self._vector)
        with progress("Drawing Paulis", count, "draw") as bar:
            for draw, flip in enumerate(flips):
                # In place throughout: at 24 qubits each temporary would take a quarter of a gigabyte.
                indices ^= flip
                self._vector.take(indices, out=terms, mode="wrap")
                indices ^= flip
                np.conjugate(terms, out=terms)
                terms *= self._vector
                z[draw], sums[draw] = _draw_walsh_coefficient(terms, uniforms[draw])
                bar.update()
        codes = from_bits(paulis.to_digits(flips, 2, self.qubits), z)
        # Each sum is ⟨X^x Z^z⟩, and Y = iXZ.
        return codes, (sums * np.array([1, 1j, -1, -1j])[(codes == 2).sum(axis=1) % 4]).real


def _draw(cumulative: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    return np.asarray(np.searchsorted(cumulative, rng.random(count) * cumulative[-1], side="right"))


def _draw_walsh_coefficient(terms: np.ndarray, uniforms: np.ndarray) -> tuple[list[bool], complex]:
    """The bits and value of one Walsh–Hadamard coefficient, drawn by its square. Overwrites `terms`."""
    bits = []
    for uniform in uniforms:
        low, high = terms[: len(terms) // 2], terms[len(terms) // 2 :]
        # By Parseval, the two halves of the transform weigh ‖low + high‖² and ‖low − high‖².
        bits.append(uniform >= 0.5 + np.vdot(low, high).real / np.vdot(terms, terms).real)
        terms = (np.subtract if bits[-1] else np.add)(low, high, out=low)
    return bits, terms[0]
