"""Pauli algebra on arrays. Codes 0 to 3 are I, X, Y, Z, and qubit 0 is the most significant digit."""

from collections.abc import Sequence

import numpy as np

from qassay.algebra.sites import on_each_site

LETTERS = "IXYZ"
MATRICES = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])

_LETTER_BYTES = np.frombuffer(LETTERS.encode(), dtype=np.uint8)
_CODE_OF_BYTE = np.zeros(256, dtype=np.uint8)
_CODE_OF_BYTE[_LETTER_BYTES] = range(4)


def to_strings(codes: np.ndarray) -> list[str]:
    """Spell each row of an (m, n) array of codes."""
    width = codes.shape[1]
    text = _LETTER_BYTES[codes].tobytes().decode()
    return [text[start : start + width] for start in range(0, len(text), width)]


def by_site(codes: np.ndarray) -> str:
    """One string without its identities, such as `X0 Z7`."""
    return " ".join(f"{LETTERS[codes[site]]}{site}" for site in np.flatnonzero(codes))


def to_codes(strings: Sequence[str]) -> np.ndarray:
    """The (m, n) codes of equally long strings of I, X, Y and Z."""
    letters = np.frombuffer("".join(strings).encode(), dtype=np.uint8)
    return _CODE_OF_BYTE[letters].reshape(len(strings), -1)


def to_digits(indices: np.ndarray, base: int, width: int) -> np.ndarray:
    """The (m, width) digits of each index, most significant first."""
    places = base ** np.arange(width - 1, -1, -1, dtype=np.int64)
    return np.asarray((np.asarray(indices)[:, None] // places % base).astype(np.uint8))


def to_indices(digits: np.ndarray, base: int) -> np.ndarray:
    """The inverse of `to_digits`."""
    return np.asarray(digits @ base ** np.arange(digits.shape[-1] - 1, -1, -1, dtype=np.int64))


def row_keys(rows: np.ndarray) -> np.ndarray:
    """One sortable key for each row of small integers, which `np.unique` handles far faster than rows."""
    return np.ascontiguousarray(rows, dtype=np.uint8).view(f"V{rows.shape[1]}").ravel()


def transpose_signs(qubits: int) -> np.ndarray:
    """Pᵀ = ±P for each of the 4ⁿ Paulis: each Y flips the sign."""
    return np.asarray((-1.0) ** (to_digits(np.arange(4**qubits), 4, qubits) == 2).sum(axis=1))


def expectations(operator: np.ndarray) -> np.ndarray:
    """tr(P · operator) for all 4ⁿ Paulis P, given a Hermitian matrix."""
    qubits = len(operator).bit_length() - 1
    paired = [axis for qubit in range(qubits) for axis in (qubit, qubit + qubits)]
    entries = operator.reshape((2,) * 2 * qubits).transpose(paired).reshape(-1)
    return np.ascontiguousarray(on_each_site(MATRICES.conj().reshape(4, 4), entries, qubits).real)


def combination(coefficients: np.ndarray) -> np.ndarray:
    """The matrix Σ coefficients[P] · P, given all 4ⁿ coefficients."""
    qubits = (len(coefficients).bit_length() - 1) // 2
    entries = on_each_site(MATRICES.reshape(4, 4).T, coefficients, qubits)
    rows_then_columns = [*range(0, 2 * qubits, 2), *range(1, 2 * qubits, 2)]
    return entries.reshape((2,) * 2 * qubits).transpose(rows_then_columns).reshape(2**qubits, -1)


def to_bits(codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The X and Z parts of Pauli codes."""
    return (codes == 1) | (codes == 2), codes >= 2


def from_bits(x: np.ndarray, z: np.ndarray) -> np.ndarray:
    """The inverse of `to_bits`."""
    return x.astype(np.uint8, copy=False) ^ z.astype(np.uint8, copy=False) * np.uint8(3)
