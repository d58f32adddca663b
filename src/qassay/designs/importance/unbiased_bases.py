"""The 2ⁿ + 1 mutually unbiased bases, each built from its index.

One is the computational basis. The others hold the states Σ i^(yᵀAy) (−1)^(b·y) |y⟩, for symmetric binary
matrices A whose differences are all invertible. Here A is the Hankel matrix of the sequence that a shift
register with an irreducible polynomial makes from the n bits of the index.
"""

from functools import cache
from itertools import count

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qassay.algebra import paulis
from qassay.algebra.paulis import from_bits
from qassay.experiment import axes
from qassay.targets.inputs import graph_input


def _remainder(value: int, modulus: int) -> int:
    while (shift := value.bit_length() - modulus.bit_length()) >= 0:
        value ^= modulus << shift
    return value


def _is_irreducible(polynomial: int) -> bool:
    """Ben-Or's test, on a polynomial over GF(2) held as the bits of an integer."""
    power = 0b10
    for _ in range((polynomial.bit_length() - 1) // 2):
        power = _remainder(int("0".join(f"{power:b}"), 2), polynomial)  # squaring spreads the bits
        first, second = polynomial, power ^ 0b10
        while second:
            first, second = second, _remainder(first, second)
        if first != 1:
            return False
    return True


@cache
def _taps(qubits: int) -> list[int]:
    polynomial = next(filter(_is_irreducible, count(2**qubits + 1, 2)))
    return [degree for degree in range(qubits) if polynomial >> degree & 1]


class BasisStates:
    """States of these bases, one for each row: [is computational, n bits of the index, n bits b]."""

    def __init__(self, rows: np.ndarray) -> None:
        self._qubits = qubits = rows.shape[1] // 2
        self._is_computational, self._bits = rows[:, 0] == 1, rows[:, 1 + qubits :]
        self._sequences = np.zeros((len(rows), 2 * qubits - 1), np.uint8)
        self._sequences[:, :qubits] = rows[:, 1 : 1 + qubits] * ~self._is_computational[:, None]
        self._is_product = ~self._sequences.any(axis=1)
        if not self._is_product.all():
            for start in range(qubits - 1):
                taps = np.add(_taps(qubits), start)
                self._sequences[:, start + qubits] = self._sequences[:, taps].sum(axis=1) % 2
        self._matrices = sliding_window_view(self._sequences, qubits, axis=1)

    def prepares(self) -> list[str]:
        """Product states by their eigenstates, and the others as circuits."""
        codes = np.where(self._is_computational[:, None], 3, 1 + self._sequences[:, ::2])
        texts = axes.spell_inputs(codes, self._bits)
        for row in np.flatnonzero(self._sequences[:, 1:-1].any(axis=1)):
            texts[row] = graph_input(self._matrices[row], self._bits[row])
        return texts

    def vectors(self) -> np.ndarray:
        strings = paulis.to_digits(np.arange(2**self._qubits), 2, self._qubits).astype(float)
        pairs = np.array([np.convolve(string, string) for string in strings])
        powers = (self._sequences @ pairs.T + 2 * self._bits @ strings.T).astype(int)
        result = np.array([1, 1j, -1, -1j])[powers % 4] / np.sqrt(len(strings))
        rows = np.flatnonzero(self._is_computational)
        result[rows] = 0
        result[rows, paulis.to_indices(self._bits[rows], 2)] = 1
        return np.asarray(result)

    def stabilizers(self, subsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The codes of a product of each state's generators, and whether it is negative."""
        image, entangled = np.zeros(subsets.shape, np.int64), np.flatnonzero(~self._is_product)
        for qubit in range(self._qubits if len(entangled) else 0):
            image[entangled] += self._matrices[entangled, qubit] * subsets[entangled, qubit, None]
        z = (image % 2).astype(np.uint8)
        power = (subsets * (image + 2 * self._bits + 3 * z)).sum(axis=1)
        codes = np.where(self._is_computational[:, None], 3 * subsets, from_bits(subsets, z))
        return codes.astype(np.uint8), power % 4 == 2
