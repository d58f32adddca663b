"""What the variants of cross approximation share: pivots, the strings they make, and the values known.

A pivot is a string of full width with the identity on the far side of its cut, so that a left pivot plus a
right pivot is a string. Cut k lies before site k, and the first pivot of a set is the identity.
"""

from collections.abc import Callable

import numpy as np

from qassay.algebra import paulis

Ask = Callable[[np.ndarray], np.ndarray]


def keys(strings: np.ndarray) -> list[bytes]:
    return list(paulis.row_keys(strings).tolist())


def from_keys(rows: list[bytes], qubits: int) -> np.ndarray:
    return np.frombuffer(b"".join(rows), np.uint8).reshape(-1, qubits).copy()


def distinct(strings: np.ndarray) -> np.ndarray:
    """In the order of first appearance."""
    return from_keys(list(dict.fromkeys(keys(strings))), strings.shape[1])


def joined(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Every left pivot with every right pivot, the right varying fastest."""
    return np.asarray((left[:, None] + right).reshape(-1, left.shape[1]))


def extended(pivots: np.ndarray, site: int) -> np.ndarray:
    """Each pivot with each letter at a site, the letter varying fastest."""
    longer = np.repeat(pivots, 4, axis=0)
    longer.reshape(len(pivots), 4, -1)[:, :, site] = range(4)
    return longer


def spread(seeds: np.ndarray, count: int) -> np.ndarray:
    """Up to `count` seeds, each as far as possible from the identity and from those before it."""
    chosen: list[int] = []
    apart = np.count_nonzero(seeds, axis=1)
    while len(chosen) < count and apart.any():
        chosen.append(int(apart.argmax()))
        apart = np.minimum(apart, np.count_nonzero(seeds != seeds[chosen[-1]], axis=1))
    return np.asarray(seeds[chosen])


def straddled(strings: np.ndarray) -> np.ndarray:
    """For each string and each cut from 0 to n, whether the string has letters on both sides."""
    before = np.pad(np.cumsum(strings > 0, axis=1), ((0, 0), (1, 0)))
    return np.asarray((before > 0) & (before < before[:, -1:]))


def first_pivots(seeds: np.ndarray) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """The left and the right pivots of cuts 0 to n: the identity, and the parts of the seeds that it cuts."""
    sites, left, right = np.arange(seeds.shape[1]), [], []
    for cut, across in enumerate(straddled(seeds).T):
        strings = np.vstack([np.zeros((1, len(sites)), np.uint8), seeds[across]])
        left.append(distinct(strings * (sites < cut)))
        right.append(distinct(strings * (sites >= cut)))
    return left, right


class Cache:
    """Asks for each string once, and never for the identity."""

    def __init__(self, ask: Ask, qubits: int) -> None:
        self._ask, self.qubits, self._known = ask, qubits, {bytes(qubits): 1.0}

    def __len__(self) -> int:
        return len(self._known) - 1

    def __call__(self, strings: np.ndarray) -> np.ndarray:
        wanted = keys(strings)
        if new := [key for key in dict.fromkeys(wanted) if key not in self._known]:
            values = self._ask(from_keys(new, self.qubits))
            self._known.update(zip(new, values.tolist(), strict=True))
        return np.fromiter(map(self._known.__getitem__, wanted), float, len(wanted))

    def block(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return self(joined(left, right)).reshape(len(left), len(right))

    def unasked(self, strings: np.ndarray) -> np.ndarray:
        return from_keys([key for key in dict.fromkeys(keys(strings)) if key not in self._known], self.qubits)

    def everything(self) -> tuple[np.ndarray, np.ndarray]:
        """The strings asked so far, and their values."""
        return from_keys(list(self._known)[1:], self.qubits), np.array(list(self._known.values())[1:])
