"""Two-site cross approximation with maximum-volume pivots (Savostyanov and Oseledets, 2011).

Each block is truncated in the norm of the whole operator, not of its own entries: a pivot is weighted by how
much of the MPO is interpolated from it.
"""

import math

import numpy as np

from qassay.algebra.cross import cross_entries
from qassay.algebra.cross.cross_entries import Cache, extended, keys
from qassay.algebra.cross.maxvol import maxvol, oversampled
from qassay.algebra.tensors import mpo

# Without a floor, a branch that carries the trace but little of the norm would be dropped.
_LEAST_WEIGHT = 0.05
# Where a cut's second singular value is this far below its first, some of a block's columns will do.
_WEAK_CORRELATION = 0.2
_LEAST_COLUMNS = 10


class TwoSite:
    """Sweeps in alternate directions. Sites, pivots and weights are listed in the order of the next one."""

    def __init__(
        self, cache: Cache, max_bond: int, tolerance: float, noise: float, seeds: np.ndarray
    ) -> None:
        self._cache, self._max_bond, self._tolerance, self._noise = cache, max_bond, tolerance, noise
        self._sites = list(range(cache.qubits))
        self._ahead = cross_entries.first_pivots(seeds)[1]
        self._weights = [np.eye(len(pivots)) for pivots in self._ahead]
        self._begun, self._seeded = False, len(seeds) > 0

    def improve(self) -> list[np.ndarray]:
        """Sweep there and back at first, and once more at each later call."""
        first, self._begun = not self._begun, True
        if first:
            self._sweep(thrifty=False)
        return self._sweep(thrifty=first and not self._seeded)

    def _sweep(self, thrifty: bool) -> list[np.ndarray]:
        sites, cores = self._sites, []
        behind, weights = [self._ahead[-1]], [np.ones((1, 1))]
        for cut in range(1, len(sites)):
            rows, columns = extended(behind[-1], sites[cut - 1]), extended(self._ahead[cut + 1], sites[cut])
            some = self._telling_columns(rows, columns, self._ahead[cut]) if thrifty else columns
            block = self._cache.block(rows, some)
            most = min(self._max_bond, _rank_above_noise(block, self._noise))
            if len(some) == len(columns):
                block = _weighted(self._weights[cut + 1], block.T).T
            _, sizes, right = mpo.svd(_weighted(weights[-1], block))
            rank = max(1, min(most, int(np.count_nonzero(sizes > self._tolerance * sizes[0]))))
            chosen, core = maxvol(np.linalg.qr(block @ right[:rank].T)[0])
            cores.append(core.reshape(-1, 4, rank))
            behind.append(rows[chosen])
            weights.append(_next_weight(weights[-1], core))
        cores.append(self._cache(extended(behind[-1], sites[-1])).reshape(-1, 4, 1))
        self._sites = sites[::-1]
        self._ahead, self._weights = [behind[0], *behind[::-1]], [weights[0], *weights[::-1]]
        return cores if sites[0] == 0 else [core.T for core in cores[::-1]]

    def _telling_columns(self, rows: np.ndarray, columns: np.ndarray, pivots: np.ndarray) -> np.ndarray:
        """The columns worth asking: the cut's last pivots, and those that add most volume on a few rows."""
        count = max(self._max_bond, _LEAST_COLUMNS)
        if len(columns) <= count:
            return columns
        left, sizes, _ = mpo.svd(self._cache.block(rows, pivots))
        if (sizes[1:] > _WEAK_CORRELATION * sizes[0]).any():
            return columns
        seen = self._cache.block(rows[oversampled(left, count + 1)], columns)
        chosen = list(map(keys(columns).index, keys(pivots)))
        while len(chosen) < count:
            gram = seen[:, chosen] @ seen[:, chosen].T
            gram += 1e-10 * max(1.0, gram.trace()) * np.eye(len(gram))
            gain = (seen * np.linalg.solve(gram, seen)).sum(axis=0)
            gain[chosen] = -1
            chosen.append(int(gain.argmax()))
        return np.asarray(columns[chosen])


def _rank_above_noise(block: np.ndarray, noise: float) -> int:
    if not noise:
        return int(min(block.shape))
    return int(np.count_nonzero(mpo.svd(block)[1] > noise * sum(map(math.sqrt, block.shape))))


def _weighted(weight: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return np.asarray((weight @ rows.reshape(len(weight), -1)).reshape(rows.shape))


def _next_weight(weight: np.ndarray, core: np.ndarray) -> np.ndarray:
    _, sizes, right = mpo.svd(_weighted(weight, core))
    return np.asarray(np.maximum(sizes / sizes[0], _LEAST_WEIGHT)[:, None] * right)
