"""Classical shadows (Huang, Kueng and Preskill, arXiv:2002.08953): scores for bases drawn uniformly.

An outcome |b⟩ scores ⟨ψ| ⊗(3|bₖ⟩⟨bₖ| − 1) |ψ⟩, whose mean is the fidelity for Pauli and for Haar bases.
The two also give the scores the same second moment, since the six Pauli eigenstates are a 3-design.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations

import numpy as np

from qassay.algebra import paulis
from qassay.algebra.frames.every_basis import EveryBasis
from qassay.algebra.frames.frame import Coordinates
from qassay.algebra.sites import on_each_site
from qassay.experiment import Counts, axes
from qassay.support.progress import progress

MAX_SHADOW_QUBITS = 14
MAX_LISTED_SHADOW_QUBITS = 12  # up to here every Pauli basis can be looked at, for the scores' range

_EIGENVALUE_QUBITS = 11
_CHUNK_AMPLITUDES = 2**18
_BLOCK_QUBITS = 4  # that one matrix product rotates
_ROUNDING = 1e-3  # of the largest score; single precision loses a fifth of this at most
_INVERSE = np.array([[2.0, -1.0], [-1.0, 2.0]])


def shadow_scores(
    vector: np.ndarray, directions: np.ndarray, counts: Counts
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's score, and each setting's mean score on the target itself."""
    outcomes, order = paulis.to_indices(counts.outcomes, 2), np.argsort(counts.setting, kind="stable")
    setting, scores, ideal = counts.setting[order], np.empty(len(order)), np.empty(len(directions))
    step = max(1, _CHUNK_AMPLITUDES // len(vector))
    with progress("scoring", len(directions), "basis") as bar:
        for start in range(0, len(directions), step):
            chances = _probabilities(vector, axes.rotations(directions[start : start + step]))
            table = on_each_site(_INVERSE, chances, directions.shape[1])
            rows = order[slice(*np.searchsorted(setting, [start, start + step]))]
            scores[rows] = table[counts.setting[rows] - start, outcomes[rows]]
            ideal[start : start + step] = np.einsum("bo,bo->b", chances, table)
            bar.update(len(table))
    return scores, ideal


def _probabilities(vector: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """As `axes.probabilities` for one state, but a few qubits at a time, which keeps the work in BLAS."""
    bases, qubits = turns.shape[:2]
    amplitudes = vector[None]
    for block in np.array_split(np.arange(qubits), -(-qubits // _BLOCK_QUBITS)):
        turn = np.ones((bases, 1, 1))
        for qubit in block:
            turn = (turn[:, :, None, :, None] * turns[:, qubit, None, :, None, :]).reshape(
                bases, 2 * len(turn[0]), -1
            )
        # Each product moves the block to the end, so the order is restored after the last.
        amplitudes = amplitudes.reshape(len(amplitudes), len(turn[0]), -1).mT @ turn.mT
    return np.asarray(amplitudes.real**2 + amplitudes.imag**2).reshape(bases, -1)


def _every_score(target: Coordinates, frame: EveryBasis) -> Iterator[np.ndarray]:
    with progress("surveying", frame.settings, "basis") as bar:
        for block in frame.blocks(target.fidelity_form[0] * 3.0**target.pauli_weights):
            yield block
            bar.update(block.size // frame.outcomes)


@lru_cache(maxsize=1)
def pauli_span(target: Coordinates, steadying: float) -> tuple[float, float]:
    """The range of `score − steadying · (the basis's mean score on the target − 1)` over all Pauli bases."""
    frame = EveryBasis(target.qubits, np.float32)
    ends = [
        [frame.by_basis(end, block) for end in (np.minimum, np.maximum)]
        for block in _every_score(target, frame)
    ]
    lows, highs = np.concatenate(ends, axis=1, dtype=float)
    ideal = on_each_site(np.c_[np.ones(3), 3 * np.eye(3)], target.values[0] ** 2 / target.norm, target.qubits)
    error, shift = _ROUNDING * max(-lows.min(), highs.max()), steadying * (ideal - 1)
    return float((lows - shift).min() - error), float((highs - shift).max() + error)


def second_moment(vector: np.ndarray) -> float:
    """A bound on the mean squared score, for every state that the device may make."""
    return _second_moment(vector.astype(complex).tobytes())


@lru_cache(maxsize=1)
def _second_moment(amplitudes: bytes) -> float:
    vector = np.frombuffer(amplitudes, complex)
    qubits = len(vector).bit_length() - 1
    if qubits > _EIGENVALUE_QUBITS:
        return _by_purities(vector.reshape((2,) * qubits))
    target, frame = Coordinates(paulis.expectations(np.outer(vector, vector.conj()))), EveryBasis(qubits)
    form = frame.form_of_blocks(map(np.square, _every_score(target, frame))) / frame.settings
    return float(np.linalg.eigvalsh(target.operator(form))[-1]) * (1 + 1e-9)


def _by_purities(tensor: np.ndarray) -> float:
    """⟨ψψ| ⊗(7 − swap)/4 |ψψ⟩.

    The second moment is the mean of a product of one operator a qubit, on two copies of the target and one of
    the state. Its eigenvalues are 3/2 or 0 where the target's copies form a triplet, and −2 on the singlet.
    """
    qubits, terms = tensor.ndim, []
    for size in range(qubits // 2 + 1):
        weight = sum(1.75 ** (qubits - each) * (-0.25) ** each for each in {size, qubits - size})
        for side in combinations(range(qubits), size):
            halves = np.moveaxis(tensor, side, range(size)).reshape(2**size, -1)
            terms.append(weight * np.linalg.norm(halves @ halves.conj().T) ** 2)
    return math.fsum(terms) * (1 + 1e-9)
