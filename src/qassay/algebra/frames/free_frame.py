"""The frame of settings whose axes are all their own, with its gradient in those axes.

A qubit along u maps its Pauli coordinates by the two rows (1, ±u)/2, and an input along v by the one row
(1, v). A setting's map is the product of those, and is applied to a few qubits at a time.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from itertools import accumulate, pairwise

import numpy as np

from qassay.algebra.frames.frame import Frame
from qassay.support.rounding import to_scale, to_significant

_CHUNK_ENTRIES = 2**17  # so that what lies between two products stays in the cache
_TWO_GROUPS_SITES = 6
_NORMAL_BITS = 20


class FreeFrame(Frame):
    """`sites` are (settings, sites, 3) Bloch vectors: for a gate its `inputs` first, and then the axes."""

    def __init__(
        self, sites: np.ndarray, inputs: int, tolerance: float = 0.0, dtype: type = np.float64
    ) -> None:
        self.settings, count, _ = sites.shape
        self.qubits, self._input_count, self._dtype = count - inputs, inputs, dtype
        self.outcomes, self.tolerance = 2**self.qubits, tolerance
        self.unknown = np.ones((4**inputs, 4**self.qubits), bool)
        self.unknown[1:, 0] = False
        rows: np.ndarray = np.concatenate([np.ones((self.settings, count, 1)), sites], axis=2).astype(dtype)
        halves = np.array([[1, 1, 1, 1], [1, -1, -1, -1]], dtype) / 2
        maps = [rows[:, site, None] * (1 if site < inputs else halves) for site in range(count)]
        cuts = [inputs or count // 2] if count <= _TWO_GROUPS_SITES else [2, count - 3]
        self._groups = [maps[start:stop] for start, stop in pairwise([0, *cuts, count])]
        self._maps = [reduce(_kron, group) for group in self._groups]

    def probabilities(self, coordinates: np.ndarray) -> np.ndarray:
        values = self._matrix(coordinates)
        parts = [self._forward(maps, values)[-1] @ maps[-1].mT for _, maps in self._chunks()]
        return np.concatenate(parts).reshape(self.settings, -1)

    def form(self, table: np.ndarray) -> np.ndarray:
        total = sum(
            maps[0].reshape(-1, maps[0].shape[2]).T @ self._backward(maps, table[rows])[0]
            for rows, maps in self._chunks()
        )
        return np.asarray(np.reshape(total, self.unknown.shape) * self.unknown, float)

    def normal(self, weights: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """Rounded, so that a search does not magnify the last bits in which processors differ."""
        weights = weights.astype(self._dtype)
        return lambda values: to_scale(self.form(weights * self.probabilities(values)), _NORMAL_BITS)

    def diagonal(self, weights: np.ndarray) -> np.ndarray:
        *others, last = (each[:, :1] ** 2 for each in self._maps)
        first = reduce(_kron, others)[:, 0] * weights.sum(axis=1, keepdims=True).astype(self._dtype)
        return to_significant(
            (first.T @ last[:, 0]).reshape(self.unknown.shape) * self.unknown.astype(float), _NORMAL_BITS
        )

    def gradient(self, *terms: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        """Of Σ table · probabilities(coordinates) over the terms, in each of the sites' Bloch vectors."""
        totals = [np.zeros_like(each) for each in self._maps]
        for table, coordinates in terms:
            values = self._matrix(coordinates)
            for rows, maps in self._chunks():
                before, after = self._forward(maps, values), self._backward(maps, table[rows])
                totals[0][rows] += (after[0] @ values.T).reshape(maps[0].shape)
                for total, entering, leaving in zip(totals[1:-1], before[:-1], after[1:-1], strict=True):
                    total[rows] += (leaving @ entering.mT).sum(axis=1)
                totals[-1][rows] += after[-1].mT @ before[-1]
        parts = [
            part
            for group, total in zip(self._groups, totals, strict=True)
            for part in _by_factor(group, total)
        ]
        along = [part[:, 0] if part.shape[1] == 1 else (part[:, 0] - part[:, 1]) / 2 for part in parts]
        return np.stack(along, axis=1)[..., 1:].astype(float)

    def _matrix(self, coordinates: np.ndarray) -> np.ndarray:
        return coordinates.astype(self._dtype).reshape(self._maps[0].shape[2], -1)

    def _chunks(self) -> Iterator[tuple[slice, list[np.ndarray]]]:
        _, outcomes, letters = self._maps[0].shape
        step = max(1, _CHUNK_ENTRIES * letters // (outcomes * self.unknown.size))
        for start in range(0, self.settings, step):
            rows = slice(start, start + step)
            yield rows, [each[rows] for each in self._maps]

    @staticmethod
    def _forward(maps: Sequence[np.ndarray], values: np.ndarray) -> list[np.ndarray]:
        """What enters each map after the first."""
        first, *middle, _ = maps
        now, entering = (first.reshape(-1, first.shape[2]) @ values).reshape(*first.shape[:2], -1), []
        for each in middle:
            entering.append(now.reshape(*now.shape[:2], each.shape[2], -1))
            now = (each[:, None] @ entering[-1]).reshape(len(each), -1, entering[-1].shape[3])
        return [*entering, now]

    def _backward(self, maps: Sequence[np.ndarray], table: np.ndarray) -> list[np.ndarray]:
        """The table, pulled back to where it leaves each map."""
        _, *middle, last = maps
        leaving: list[np.ndarray] = [
            table.astype(self._dtype, copy=False).reshape(len(last), -1, last.shape[1])
        ]
        now = leaving[0] @ last
        for each in reversed(middle):
            leaving.insert(0, now.reshape(len(each), -1, each.shape[1], now.shape[2]))
            now = (each.mT[:, None] @ leaving[0]).reshape(*leaving[0].shape[:2], -1)
        return [now.reshape(-1, now.shape[2]), *leaving]


def _kron(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """For each setting."""
    product = left[:, :, None, :, None] * right[:, None, :, None, :]
    return np.asarray(product.reshape(len(left), left.shape[1] * right.shape[1], -1))


def _by_factor(factors: Sequence[np.ndarray], gradient: np.ndarray) -> list[np.ndarray]:
    """From the gradient in a Kronecker product to that in each of its factors."""
    settings, parts = len(gradient), []
    for left, right in reversed(list(zip(accumulate(factors[:-1], _kron), factors[1:], strict=True))):
        paired = gradient.reshape(settings, left.shape[1], right.shape[1], -1, 4).swapaxes(2, 3)
        paired = paired.reshape(settings, left[0].size, -1)
        parts.append((left.reshape(settings, 1, -1) @ paired).reshape(right.shape))
        gradient = (paired @ right.reshape(settings, -1, 1)).reshape(left.shape)
    return [gradient, *reversed(parts)]
