"""The likelihood of whole bit strings under a chain, with symbols and matrices as in `windows`.

A few sites at a time are multiplied out for all their symbols. Rows with the same symbols there are gathered
into tiles, so that each step is one batched product.
"""

from dataclasses import dataclass

import numpy as np

from qassay.algebra.purified.chains import ends

_BLOCK, _TILE, _CHUNK_ROWS = 3, 32, 2**13
_LEAST_CHANCE = 1e-250


@dataclass(frozen=True, eq=False)
class _Tiling:
    """How one block's tiles are filled. Spare places point past the end, where a row of zeros stands."""

    source: np.ndarray  # for each place, the previous block's
    destination: np.ndarray  # the inverse of that
    keys: np.ndarray  # each tile's symbols
    present: np.ndarray  # the keys that have tiles
    starts: np.ndarray  # and the first tile of each


def _tiled(keys: np.ndarray, counts: np.ndarray) -> tuple[list[_Tiling], np.ndarray]:
    """From (blocks, rows) keys, each block's tiling, and the counts in their places after the last."""
    tilings, before, size = [], np.arange(len(counts)), len(counts)
    for key in keys:
        rows, order = np.bincount(key), np.argsort(key, kind="stable")
        tiles = -(-rows // _TILE)
        starts, total = np.cumsum(tiles) - tiles, int(tiles.sum()) * _TILE
        place = np.empty(len(key), np.intp)
        place[order] = np.arange(len(key)) + (starts * _TILE - np.cumsum(rows) + rows)[key[order]]
        source, destination = np.full(total, size, np.int32), np.full(size, total, np.int32)
        source[place], destination[before] = before, place
        present = np.flatnonzero(tiles)
        tilings.append(
            _Tiling(source, destination, np.repeat(present, tiles[present]), present, starts[present])
        )
        before, size = place, total
    return tilings, np.bincount(before, counts, size)


def _product(tiles: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """As rows, with a row of zeros after them."""
    rows = np.empty((len(tiles) * _TILE + 1, tiles.shape[2]))
    rows[-1] = 0
    np.matmul(tiles, matrices, out=rows[:-1].reshape(tiles.shape))
    return rows


class StringLoss:
    """Minus the log-likelihood of (rows, sites) symbols, up to a constant."""

    def __init__(self, symbols: np.ndarray, counts: np.ndarray, kinds: int) -> None:
        self._bits, self._spare = symbols.size, -symbols.shape[1] % _BLOCK
        blocks = np.pad(symbols, ((0, 0), (0, self._spare))).reshape(len(symbols), -1, _BLOCK)
        keys = (blocks @ (kinds ** np.arange(_BLOCK)[::-1]).astype(np.int16)).T
        self._chunks = [
            _tiled(keys[:, start : start + _CHUNK_ROWS], counts[start : start + _CHUNK_ROWS])
            for start in range(0, len(counts), _CHUNK_ROWS)
        ]

    def nanoseconds(self, bond: int) -> float:
        return self._bits * (8 + 0.45 * bond**2)

    def __call__(self, matrices: np.ndarray) -> tuple[float, np.ndarray]:
        """The loss, and its gradient in the matrices."""
        sites, bond, kinds, _ = matrices.shape
        spare = np.broadcast_to(np.eye(bond)[:, None], (self._spare, bond, kinds, bond))
        # The factor keeps the chances of long strings from underflowing.
        grouped = np.concatenate([2 * matrices, spare]).reshape(-1, _BLOCK, bond, kinds * bond)
        count = len(grouped)
        partial = [grouped[:, 0].reshape(count, -1, bond)]
        for place in range(1, _BLOCK):
            partial.append((partial[-1] @ grouped[:, place]).reshape(count, -1, bond))
        loss, slope = self._of_blocks(partial.pop().reshape(count, bond, -1, bond).swapaxes(1, 2))
        slope, total = slope.swapaxes(1, 2), np.empty_like(grouped)
        for place in reversed(range(1, _BLOCK)):
            slope = slope.reshape(count, -1, kinds * bond)
            total[:, place] = partial.pop().mT @ slope
            slope = slope @ grouped[:, place].mT
        total[:, 0] = slope.reshape(count, bond, -1)
        return loss, 2 * total.reshape(-1, bond, kinds, bond)[:sites]

    def _of_blocks(self, blocks: np.ndarray) -> tuple[float, np.ndarray]:
        """For (blocks, keys, bond, bond) products."""
        blocks, transposed = np.ascontiguousarray(blocks), np.ascontiguousarray(blocks.mT)
        bond, loss, total = blocks.shape[2], 0.0, np.zeros(blocks.shape)
        first, trace = ends(bond)
        for tilings, counts in self._chunks:
            edges, entering = np.tile(first, (len(tilings[0].destination) + 1, 1)), []
            edges[-1] = 0
            for block, tiling in zip(blocks, tilings, strict=True):
                entering.append(edges.take(tiling.source, axis=0).reshape(-1, _TILE, bond))
                edges = _product(entering[-1], block[tiling.keys])
            chances = np.maximum(edges[:-1] @ trace, _LEAST_CHANCE)
            loss -= counts @ np.log(chances)
            slope: np.ndarray = np.outer(-counts / chances, trace)
            for index, tiling in reversed(list(enumerate(tilings))):
                slope = slope.reshape(-1, _TILE, bond)
                total[index, tiling.present] += np.add.reduceat(entering.pop().mT @ slope, tiling.starts)
                if index:
                    slope = _product(slope, transposed[index][tiling.keys]).take(tiling.destination, axis=0)
        return float(loss), total
