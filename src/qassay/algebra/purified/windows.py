"""The likelihood of each qubit's outcome given those just before it, from tallies of short windows.

A symbol stands for a qubit's axis and outcome together. The `matrices` (sites, bond, symbols, bond) of a
chain give a string's chance as their product, and those of the symbols 0 and 1 add up to the trace.
"""

import numpy as np

from qassay.algebra.purified.chains import ends

_LEAST_CHANCE = 1e-18


def tallied(symbols: np.ndarray, counts: np.ndarray, kinds: int, width: int) -> np.ndarray:
    """From (rows, sites) symbols, the (windows, kindsʷ) counts of each run of neighbours."""
    key, tallies = np.zeros(len(symbols), np.int64), []
    for site, column in enumerate(symbols.T):
        key = key % kinds ** (width - 1) * kinds + column
        if site >= width - 1:
            tallies.append(np.bincount(key, counts, kinds**width))
    return np.array(tallies, float)


class WindowLoss:
    """Minus the log-likelihood. It is exact if a single window holds the whole chain."""

    def __init__(self, tallies: np.ndarray, kinds: int, width: int) -> None:
        self._width, self._half = width, width // 2
        self._tallies = tallies.reshape(len(tallies), kinds**self._half, -1)
        # Every window but the first adds only its last qubit, so the chance of the others is divided out.
        self._given = tallies.reshape(len(tallies), kinds**self._half, -1, kinds)[1:].sum(axis=3)

    def nanoseconds(self, bond: int) -> float:
        return self._tallies.size * (11 + 0.3 * bond)

    def __call__(self, matrices: np.ndarray) -> tuple[float, np.ndarray]:
        """The loss, and its gradient in the matrices."""
        _, bond, kinds, _ = matrices.shape
        count, (first, trace) = len(self._tallies), ends(bond)
        idle = matrices[:, :, 0] + matrices[:, :, 1]
        entering = np.empty((count, 1, bond))
        entering[0] = first
        for site in range(count - 1):
            entering[site + 1] = entering[site] @ idle[site]
        # Each window is built from both of its ends, and the halves meet in one product.
        lefts, rights = [entering], [np.broadcast_to(trace[:, None], (count, bond, 1))]
        at = [np.ascontiguousarray(matrices[place : place + count]) for place in range(self._width)]
        for each in at[: self._half]:
            lefts.append((lefts[-1] @ each.reshape(count, bond, -1)).reshape(count, -1, bond))
        for each in reversed(at[self._half :]):
            rights.append((each.reshape(count, -1, bond) @ rights[-1]).reshape(count, bond, -1))
        left, right = lefts.pop(), rights.pop()
        loss, slope = self._of_chances(left @ right, kinds)

        total, to_left, to_right = np.zeros_like(matrices), slope @ right.mT, left.mT @ slope
        for place in range(self._half, self._width):
            to_right = to_right.reshape(count, bond * kinds, -1)
            total[place : place + count] += (to_right @ rights.pop().mT).reshape(at[place].shape)
            to_right = at[place].reshape(count, -1, bond).mT @ to_right
        for place in reversed(range(self._half)):
            to_left = to_left.reshape(count, -1, kinds * bond)
            total[place : place + count] += (lefts.pop().mT @ to_left).reshape(at[place].shape)
            to_left = to_left @ at[place].reshape(count, bond, -1).mT
        for site in reversed(range(count - 1)):
            to_left[site] += to_left[site + 1] @ idle[site].T
        total[: count - 1, :, :2] += (entering[:-1].mT @ to_left[1:])[:, :, None]
        return loss, total

    def _of_chances(self, chances: np.ndarray, kinds: int) -> tuple[float, np.ndarray]:
        np.maximum(chances, _LEAST_CHANCE, out=chances)
        by_last = chances.reshape(*chances.shape[:2], -1, kinds)[1:]
        before = by_last[..., 0] + by_last[..., 1]
        slope = -self._tallies / chances
        slope.reshape(*chances.shape[:2], -1, kinds)[1:, ..., :2] += (self._given / before)[..., None]
        loss = np.vdot(self._given, np.log(before)) - np.vdot(self._tallies, np.log(chances, out=chances))
        return float(loss), slope
