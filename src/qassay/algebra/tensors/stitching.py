"""An MPO from the reduced states of neighbouring qubits (Baumgratz et al., arXiv:1207.0358)."""

from collections.abc import Callable

import numpy as np

from qassay.algebra.tensors import mpo

# The values of all strings on the sites from `start` up to `stop`, with the identity elsewhere.
Local = Callable[[int, int], np.ndarray]


def from_tables(tables: np.ndarray) -> Local:
    """Look local values up in (windows, 4ʷ) tables, one for each run of w sites."""

    def local(start: int, stop: int) -> np.ndarray:
        window = min(start, len(tables) - 1)
        table = tables[window].reshape(4 ** (start - window), 4 ** (stop - start), -1)
        return np.asarray(table[0, :, 0])

    return local


def stitch(local: Local, qubits: int, width: int, max_bond: int, noise: float) -> list[np.ndarray]:
    """Join windows through a truncated inverse of each cut's correlation matrix.

    `noise` is the typical error of a value. Singular values that it could explain are dropped.
    """
    before, after = (width - 1) // 2, width // 2
    entering, leaving = [np.ones((1, 1))], []
    for cut in range(1, qubits):
        start, stop = max(cut - before, 0), min(cut + after, qubits)
        left, sizes, right = mpo.svd(local(start, stop).reshape(4 ** (cut - start), -1))
        floor = max(noise * (len(left) ** 0.5 + right.shape[1] ** 0.5), 1e-9)
        kept = min(max_bond, max(1, int(np.count_nonzero(sizes > floor))))
        entering.append(left[:, :kept].T)
        leaving.append(right[:kept].T / sizes[:kept])
    leaving.append(np.ones((1, 1)))
    cores = []
    for site, (into, out_of) in enumerate(zip(entering, leaving, strict=True)):
        table = local(max(site - before, 0), min(site + 1 + after, qubits))
        cores.append(np.tensordot(into, table.reshape(into.shape[1], 4, -1), 1) @ out_of)
    return cores
