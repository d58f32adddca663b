"""Pure states as chains of complex cores (left, 2, right)."""

import math
from collections.abc import Sequence

import numpy as np


def right_canonical(cores: Sequence[np.ndarray]) -> list[np.ndarray]:
    """The same state, normalised, with every bond indexing orthonormal states of the qubits after it."""
    result = []
    carried = np.ones((1, 1), complex)
    for core in reversed(cores):
        q, r = np.linalg.qr((core @ carried).reshape(len(core), -1).T)
        result.append(np.ascontiguousarray(q.T).reshape(q.shape[1], 2, -1))
        carried = r.T / np.linalg.norm(r)
    return result[::-1]


def from_vector(vector: np.ndarray) -> list[np.ndarray]:
    """A chain for some amplitudes, exact to rounding error."""
    cores, rest = [], vector.reshape(1, -1)
    while rest.shape[1] > 1:
        left, sizes, right = np.linalg.svd(rest.reshape(2 * len(rest), -1), full_matrices=False)
        kept = sizes > 1e-14
        cores.append(left[:, kept].reshape(len(rest), 2, -1))
        rest = sizes[kept, None] * right[kept]
    return cores


def to_vector(cores: Sequence[np.ndarray]) -> np.ndarray:
    vector = np.ones((1, 1), complex)
    for core in cores:
        vector = (vector @ core.reshape(len(core), -1)).reshape(-1, core.shape[2])
    return vector[:, 0]


def log_overlap(first: Sequence[np.ndarray], second: Sequence[np.ndarray]) -> float:
    """The logarithm of |⟨first|second⟩|."""
    edge, log_size = np.ones((1, 1), complex), 0.0
    for one, other in zip(first, second, strict=True):
        edge = np.tensordot(np.tensordot(edge, one.conj(), (0, 0)), other, ((0, 1), (0, 1)))
        if not (size := float(np.abs(edge).max())):
            return -math.inf
        edge, log_size = edge / size, log_size + math.log(size)
    return log_size


def sample_paulis(
    cores: Sequence[np.ndarray], count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Paulis P with probability ⟨P⟩²/2ⁿ, letter by letter, from a right-canonical chain.

    Summed over all later letters, ⟨P⟩² is the squared norm of the edge that the letters so far leave
    (Lami and Collura, arXiv:2303.05536).
    """
    codes, values, draws = np.empty((count, len(cores)), np.uint8), np.ones(count), np.arange(count)
    edges = np.ones((count, 1, 1), complex)
    for site, core in enumerate(cores):
        left, right = len(core), core.shape[2]
        flat = core.reshape(left, -1)
        blocks = (flat.conj().T @ (edges.reshape(-1, left) @ flat).reshape(count, left, -1)).reshape(
            count, 2, right, 2, right
        )
        zero, one, cross = blocks[:, 0, :, 0], blocks[:, 1, :, 1], blocks[:, 0, :, 1]
        back = blocks[:, 1, :, 0]
        choices = np.stack([zero + one, cross + back, 1j * (back - cross), zero - one], axis=1)
        parts = choices.view(float).reshape(count, 4, -1)
        weights = np.einsum("cpe,cpe->cp", parts, parts)
        totals = np.cumsum(weights, axis=1)
        codes[:, site] = drawn = (totals < (1 - rng.random((count, 1))) * totals[:, 3:]).sum(axis=1)
        sizes = np.sqrt(weights[draws, drawn])
        edges, values = choices[draws, drawn] / sizes[:, None, None], values * sizes
    return codes, values * np.sign(edges[:, 0, 0].real)
