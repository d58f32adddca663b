"""Which qubits each conditional test keeps, and the axes of the others."""

import numpy as np

from qassay.support.rounding import to_places

_TRIES = 200
_PAIR_COST, _NEIGHBOUR_COST = 0.2, 0.6  # beside 1 for keeping a qubit once more


def balanced_tests(kept: int, count: int, needs: np.ndarray) -> np.ndarray:
    """The (count, qubits) codes, with 0 where a qubit is kept.

    A fault on a few qubits hides from the tests that read just its axes there. So each qubit is kept in
    proportion to its `needs`, and read equally often along each axis. Pairs are as even as a few tries allow.
    """
    qubits, spacing = len(needs), to_places(needs.mean() / needs, 8)
    rng, codes = np.random.default_rng(0), np.ones((count, qubits), np.uint8)
    together = np.zeros((qubits, qubits))
    nearness = 1 / np.maximum(np.abs(np.arange(qubits)[:, None] - np.arange(qubits)), 1)
    for test in codes:
        for _ in range(kept):
            cost = (together.diagonal() + 0.5) * spacing + rng.random(qubits) / 10
            cost += _PAIR_COST * together @ (test == 0)
            cost += _NEIGHBOUR_COST * (nearness * (test == 0)).max(axis=1)
            test[np.where(test == 0, np.inf, cost).argmin()] = 0
        together += np.outer(test == 0, test == 0)
    marks = np.eye(4, dtype=np.int64)
    for qubit in range(qubits):
        read, columns = np.flatnonzero(codes[:, qubit]), np.zeros((_TRIES, count), np.uint8)
        even = (np.arange(len(read)) + rng.integers(3)) % 3 + 1
        columns[:, read] = rng.permuted(np.tile(even, (_TRIES, 1)), axis=1)
        meetings = np.einsum("cta,tqb->cqab", marks[columns], marks[codes[:, :qubit]])
        codes[:, qubit] = columns[(meetings**3).sum(axis=(1, 2, 3)).argmin()]
    return codes
