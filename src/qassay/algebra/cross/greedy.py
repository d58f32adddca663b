"""Greedy cross approximation (Savostyanov, arXiv:1305.1818): a sweep gives each cut at most one new pivot."""

import numpy as np

from qassay.algebra.cross.cross_entries import Cache, extended, straddled

# Blocks up to this size are searched whole, since a sparse state can hide from a sample.
_SMALL_BLOCK = 64
# A residual combines several noisy entries.
_NOISE_MARGIN = 8


class Greedy:
    """Pivots are never dropped, so nearly every entry asked ends up in a core."""

    def __init__(
        self,
        cache: Cache,
        max_bond: int,
        tolerance: float,
        noise: float,
        seeds: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        self._cache, self._max_bond, self._rng = cache, max_bond, rng
        self._floor = max(tolerance, _NOISE_MARGIN * noise)
        self._left = [np.zeros((1, cache.qubits), np.uint8)] * (cache.qubits + 1)
        self._right = list(self._left)
        self._thorough, sites = len(seeds) > 0 or noise > 0, np.arange(cache.qubits)
        for seed, cut in np.argwhere(straddled(seeds)):
            self._offer(cut, seeds[seed, None] * (sites < cut), seeds[seed, None] * (sites >= cut))

    def improve(self) -> list[np.ndarray]:
        """Sweep until no cut gains a pivot. Only a first, plain call samples blocks, as samples can miss."""
        cuts, whole, self._thorough = list(range(1, self._cache.qubits)), self._thorough, True
        while sum(self._search(cut, whole) for cut in cuts):
            cuts.reverse()
        return [
            self._coefficients(site + 1, extended(self._left[site], site)).reshape(
                len(self._left[site]), 4, -1
            )
            for site in range(self._cache.qubits)
        ]

    def _coefficients(self, cut: int, rows: np.ndarray) -> np.ndarray:
        """Each row as a combination of the cut's left pivots."""
        left, right = self._left[cut], self._right[cut]
        return np.asarray(
            np.linalg.solve(self._cache.block(left, right).T, self._cache.block(rows, right).T).T
        )

    def _search(self, cut: int, whole: bool) -> bool:
        """Look for the worst entry of the two-site block: in a sample, then along its column and its row."""
        if len(self._left[cut]) >= self._max_bond:
            return False
        rows, columns = extended(self._left[cut - 1], cut - 1), extended(self._right[cut + 1], cut)
        if whole or len(rows) * len(columns) <= _SMALL_BLOCK:
            return self._offer(cut, rows, columns)
        predicted = self._coefficients(cut, rows) @ self._cache.block(self._left[cut], columns)
        down, across = self._rng.integers(predicted.shape, size=(max(predicted.shape), 2)).T
        column = across[np.abs(self._cache(rows[down] + columns[across]) - predicted[down, across]).argmax()]
        row = np.abs(self._cache(rows + columns[column]) - predicted[:, column]).argmax()
        return self._offer(cut, rows[row][None], columns)

    def _offer(self, cut: int, rows: np.ndarray, columns: np.ndarray) -> bool:
        """Make a pivot of the worst-predicted entry, if there is room and its error is above the floor."""
        predicted = self._coefficients(cut, rows) @ self._cache.block(self._left[cut], columns)
        errors = np.abs(self._cache.block(rows, columns) - predicted)
        row, column = divmod(int(errors.argmax()), len(columns))
        if len(self._left[cut]) >= self._max_bond or errors[row, column] <= self._floor:
            return False
        self._left[cut] = np.vstack([self._left[cut], rows[row]])
        self._right[cut] = np.vstack([self._right[cut], columns[column]])
        return True
