"""A cat state looks like the mixture of its two branches, but in bases that cross its axis on every qubit."""

from collections.abc import Iterator

import numpy as np

from qassay.algebra.tensors import mpo, predictions
from qassay.algebra.tensors.mpo import Mpo
from qassay.protocols.reconstruct.marginals import Shots, of_strings
from qassay.protocols.reconstruct.positive.folds import WINDOW
from qassay.support.wording import listed

_IN_STEP = 0.3  # the connected correlation of two qubits that share branches
_NOTABLE = 0.2  # of a coherence that is 1 for a perfect cat
_MOST_CATS, _MOST_BASES = 8, 1000


def _cats(operator: Mpo) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Groups of qubits that move in step, too spread out for a window, and each one's axis."""
    qubits = len(operator)
    singles = np.kron(np.eye(qubits, dtype=np.uint8), np.arange(1, 4, dtype=np.uint8)[:, None])
    means = mpo.entries(operator, singles)
    blocks = (predictions.pair_correlations(operator) - np.outer(means, means)).reshape(qubits, 3, qubits, 3)
    linked = (np.linalg.norm(blocks, axis=(1, 3)) > _IN_STEP) & ~np.eye(qubits, dtype=bool)
    for _ in range(_MOST_CATS):
        anchor = int(linked.sum(axis=1).argmax())
        if len(others := np.flatnonzero(linked[anchor])) < WINDOW:
            return
        rows = blocks[anchor][:, others]
        own = np.linalg.svd(rows.reshape(3, -1), full_matrices=False)[0][:, 0]
        directions, members = np.vstack([own, np.tensordot(own, rows, 1)]), np.r_[anchor, others]
        yield members, directions / np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1e-12)
        linked[members], linked[:, members] = False, False


def _crossings(directions: np.ndarray) -> np.ndarray:
    """For each axis and each Pauli code, the part of that code's direction that lies across the axis."""
    across = np.linalg.svd(directions[:, None])[2][:, 1]
    return np.pad(across + 1j * np.cross(directions, across), ((0, 0), (1, 0)))


def unseen_coherence(operator: Mpo, shots: Shots) -> list[str]:
    """A coherence c adds Re(c·v) to a parity, where v multiplies the crossings of its basis."""
    warnings = []
    for members, directions in _cats(operator):
        totals = shots.counts.shots(len(shots.bases))
        visibility = _crossings(directions)[np.arange(len(members)), shots.bases[:, members]].prod(axis=1)
        best = np.argsort(-totals * np.abs(visibility) ** 2)[:_MOST_BASES]
        strings = shots.bases[best] * np.isin(np.arange(len(operator)), members)
        strings, first = np.unique(strings.astype(np.uint8), axis=0, return_index=True)
        tally, design = of_strings([shots], strings), visibility[best[first]].view(float).reshape(-1, 2)
        number = tally.shots.sum(axis=0)
        information = (design.T * number) @ design + np.eye(2) * 1e-9
        residuals = tally.sums.sum(axis=0) - number * mpo.entries(operator, strings)
        miss = float(np.linalg.norm(np.linalg.solve(information, residuals @ design)))
        error = float(np.linalg.eigvalsh(information)[0]) ** -0.5
        cat = f"Qubits {listed(map(str, np.sort(members)), 6)} move in step, as in a GHZ state"
        if 3 * error > _NOTABLE:
            warnings.append(
                f"{cat}, and these shots cannot determine the coherence between the two branches: too few "
                "are in bases that cross the branches' axis on every one of those qubits. So the fit's "
                "purity and fidelity may be far off. Take more shots, or rotate that axis onto Z; `estimate` "
                "gives a fidelity without any fit."
            )
        elif miss > max(_NOTABLE / 2, 4 * error):
            warnings.append(
                f"{cat}, and the fit misses the coherence between the two branches by {miss:.2f}. So its "
                "purity and fidelity are off. Give the state that was meant as the target."
            )
    return warnings
