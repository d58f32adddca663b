"""Pure states as matrix product states (MPS) of complex cores (left, 2, right)."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from qassay.algebra import paulis
from qassay.support.records import Arrays


def right_canonical(cores: Sequence[np.ndarray]) -> list[np.ndarray]:
    """The same state, normalised, with every bond indexing orthonormal states of the qubits after it."""
    result = []
    carried = np.ones((1, 1), complex)
    for core in reversed(cores):
        q, r = np.linalg.qr((core @ carried).reshape(len(core), -1).T)
        result.append(np.ascontiguousarray(q.T).reshape(q.shape[1], 2, -1))
        carried = r.T / np.linalg.norm(r)
    return result[::-1]


def from_vector(vector: np.ndarray, levels: int = 2) -> list[np.ndarray]:
    """An MPS for some amplitudes, exact to rounding error. Four levels give an MPO for Pauli values."""
    cores, rest = [], vector.reshape(1, -1)
    while rest.shape[1] > 1:
        left, sizes, right = np.linalg.svd(rest.reshape(levels * len(rest), -1), full_matrices=False)
        kept = sizes > 1e-14
        cores.append(left[:, kept].reshape(len(rest), levels, -1))
        rest = sizes[kept, None] * right[kept]
    return cores


def to_vector(cores: Sequence[np.ndarray]) -> np.ndarray:
    vector = np.ones((1, 1), complex)
    for core in cores:
        vector = branches(vector, core).reshape(-1, core.shape[2])
    return vector[:, 0]


def log_overlap(first: Sequence[np.ndarray], second: Sequence[np.ndarray]) -> tuple[complex, float]:
    """The phase and the logarithm of ⟨first|second⟩, for cores of any physical dimension."""
    edge, log_size = np.ones((1, 1)), 0.0
    for one, other in zip(first, second, strict=True):
        edge = np.tensordot(np.tensordot(edge, one.conj(), (0, 0)), other, ((0, 1), (0, 1)))
        if not (size := float(np.abs(edge).max())):
            return 0.0, -math.inf
        edge, log_size = edge / size, log_size + math.log(size)
    return edge.item(), log_size


def fidelity_after(cores: Sequence[np.ndarray], transfer: np.ndarray) -> float:
    """⟨ψ|E(ψ)|ψ⟩ for one Pauli transfer matrix, or one a qubit. It joins four copies, at bond⁵ a site."""
    transfers = np.broadcast_to(transfer, (len(cores), 4, 4))
    # channel[s, t, u, v] = ⟨u| E(|s⟩⟨t|) |v⟩
    channels = np.einsum("kij,jts,iuv->kstuv", transfers, paulis.MATRICES, paulis.MATRICES) / 2
    edge = np.ones((1, 1, 1, 1), complex)
    for core, channel in zip(cores, channels, strict=True):
        edge = np.tensordot(edge, core, (0, 0))  # b c d s A
        edge = np.tensordot(edge, core.conj(), (0, 0))  # c d s A t B
        edge = np.tensordot(edge, channel, ((2, 4), (0, 1)))  # c d A B u v
        edge = np.tensordot(edge, core.conj(), ((0, 4), (0, 1)))  # d A B v C
        edge = np.tensordot(edge, core, ((0, 3), (0, 1)))  # A B C D
    return float(edge.real.item())


def branches(edges: np.ndarray, core: np.ndarray) -> np.ndarray:
    """From rows on a core's left bond to (rows, physical, right)."""
    return np.asarray((edges @ core.reshape(len(core), -1)).reshape(len(edges), core.shape[1], -1))


def flipped_amplitudes(
    cores: Sequence[np.ndarray], bra: Callable[[int, int], np.ndarray], rows: int
) -> np.ndarray:
    """For each row, the overlap with a product of bras, and then with each qubit's bra flipped in turn.

    `bra(qubit, flip)` gives a qubit's (rows, 2) bras.
    """

    def step(edge: np.ndarray, core: np.ndarray, qubit: int, flip: int) -> np.ndarray:
        return np.asarray(np.einsum("rs,rsb->rb", bra(qubit, flip), branches(edge, core)))

    rights = [np.ones((rows, 1), complex)]
    for qubit in reversed(range(len(cores))):
        rights.append(step(rights[-1], cores[qubit].T, qubit, 0))
    left, amplitudes = rights[0], [rights.pop()[:, 0]]
    for qubit, core in enumerate(cores):
        amplitudes.append((step(left, core, qubit, 1) * rights.pop()).sum(axis=1))
        left = step(left, core, qubit, 0)
    return np.array(amplitudes).T


def to_arrays(cores: Sequence[np.ndarray]) -> Arrays:
    return {"qubits": np.array(len(cores))} | {f"core{site}": core for site, core in enumerate(cores)}


def from_arrays(arrays: Arrays) -> list[np.ndarray]:
    return [arrays[f"core{site}"] for site in range(int(arrays["qubits"]))]


def sample_paulis(
    cores: Sequence[np.ndarray], count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Paulis P with probability ⟨P⟩²/2ⁿ, letter by letter, from a right-canonical MPS.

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
