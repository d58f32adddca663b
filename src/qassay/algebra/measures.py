"""Entropy, entanglement and fidelity of density matrices."""

import numpy as np
from scipy.special import entr

from qassay.algebra import paulis

_SPIN_FLIP = np.kron(paulis.MATRICES[2], paulis.MATRICES[2])
_ROUNDING = 1e-14  # an eigenvalue below this is zero, and its square root would show


def bits(weights: np.ndarray) -> float:
    """Shannon's entropy."""
    return float(entr(np.maximum(weights, 0)).sum() / np.log(2))


def entropy(matrix: np.ndarray) -> float:
    return max(0.0, bits(np.linalg.eigvalsh(matrix)))


def _factor(matrix: np.ndarray) -> np.ndarray:
    """T with T T† equal to the matrix."""
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray(vectors[:, values > _ROUNDING] * np.sqrt(values[values > _ROUNDING]))


def fidelity(first: np.ndarray, second: np.ndarray) -> float:
    """Uhlmann's, squared, so that it is ⟨ψ|σ|ψ⟩ for a pure state."""
    overlaps = np.linalg.svd(_factor(first).conj().T @ _factor(second), compute_uv=False)
    return min(1.0, float(overlaps.sum() ** 2))


def concurrence(matrix: np.ndarray) -> float:
    """Of two qubits (Wootters, 1998)."""
    factor = _factor(matrix)
    sizes = np.linalg.svd(factor.T @ _SPIN_FLIP @ factor, compute_uv=False)
    return max(0.0, float(sizes[0] - sizes[1:].sum()))


def negativity(matrix: np.ndarray, first: int) -> float:
    """The weight of the negative eigenvalues once the `first` so many qubits are transposed."""
    blocks = matrix.reshape(2**first, len(matrix) >> first, 2**first, -1)
    values = np.linalg.eigvalsh(blocks.swapaxes(0, 2).reshape(matrix.shape))
    return float(np.maximum(-values, 0).sum())
