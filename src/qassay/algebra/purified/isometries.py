"""Matrices with orthonormal rows, as a smooth function of free ones."""

from collections.abc import Callable

import numpy as np

# From a loss's gradient in a function's result to that in its argument.
Pullback = Callable[[np.ndarray], np.ndarray]


def polar(matrices: np.ndarray) -> tuple[np.ndarray, Pullback]:
    """(M M†)^(−1/2) M for each matrix M of a stack."""
    values, vectors = np.linalg.eigh(matrices @ matrices.conj().mT)
    roots, adjoint = np.sqrt(values), vectors.conj().mT
    inverse_root = (vectors / roots[..., None, :]) @ adjoint

    def back(slope: np.ndarray) -> np.ndarray:
        rows, columns = roots[..., :, None], roots[..., None, :]
        turned = adjoint @ (slope @ matrices.conj().mT) @ vectors
        turned = (turned + turned.conj().mT) / (rows * columns * (rows + columns))
        return np.asarray(inverse_root @ slope - vectors @ turned @ adjoint @ matrices)

    return inverse_root @ matrices, back
