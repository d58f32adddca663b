"""A column may split a setting's rows into batches, such as jobs or delays. Do their counts agree?"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import rel_entr

from qassay.readers.table import cells

_FEW_QUBITS = 6  # up to here, every outcome's own frequency is compared too
_NEIGHBOURS = 3  # parities are compared on up to this many adjacent qubits, and on all
_ROUND = 16  # shots that were asked for share a factor this large, and shots that fell by chance seldom do


Batch = tuple[np.ndarray, np.ndarray, np.ndarray]  # some rows' groups, packed outcomes and counts


class Label(NamedTuple):
    """What a source says of a group of rows."""

    name: str | None = None  # a setting's id
    prepare: str = ""
    basis: str | None = None
    is_parity: bool = False


@dataclass(frozen=True, eq=False)
class Rows:
    """A table's rows, unmerged. A pair is an outcome of one setting; none is numbered by the rows' order."""

    pair: np.ndarray  # (rows,)
    count: np.ndarray  # (rows,)
    named: np.ndarray  # (rows,) the id or setting as the table names it; several ids may share a setting
    setting: np.ndarray  # (pairs,) ascending
    packed: np.ndarray  # (pairs, bytes) the outcomes
    qubits: int
    names: list[str]  # of the settings


def unmerged(labels: Sequence[Label], batches: Sequence[Batch], qubits: int) -> Rows:
    # Ids that share a basis and an input are one setting.
    keys = [
        (each.basis or each.name or f"entry {index + 1}", each.prepare if each.basis else "")
        for index, each in enumerate(labels)
    ]
    place = {key: index for index, key in enumerate(sorted(set(keys)))}
    places = np.array([place[key] for key in keys], np.int32)
    order, starts, setting, packed = in_order([(places[ids], bits) for ids, bits, _ in batches])
    named, counts = (np.concatenate([batch[part] for batch in batches]) for part in (0, 2))
    pair = np.empty(len(order), np.int32)
    pair[order] = np.repeat(np.arange(len(starts), dtype=np.int32), np.diff(starts, append=len(order)))
    names = [
        f"{cells.show(name)}{f' on {cells.show(prepare)}' if prepare else ''}" for name, prepare in place
    ]
    return Rows(pair, counts, named, setting, packed, qubits, names)


def in_order(batches: list[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, ...]:
    """The rows' order by group and outcome; then each distinct row's start in it, group and outcome."""
    rows, width = sum(len(batch[0]) for batch in batches), batches[0][1].shape[1]
    # Big-endian bytes of the group and then the outcome, so that words compare in the table's order.
    keys = np.zeros((rows, -(-(4 + width) // 8) * 8), np.uint8)
    while batches:
        groups, packed = batches.pop()
        span = slice(rows - len(groups), rows)
        keys[span, :4] = groups.astype(">u4").view(np.uint8).reshape(-1, 4)
        keys[span, 4 : 4 + width] = packed
        rows -= len(groups)
    words = keys.view(">u8")
    order = np.lexsort(words.T[::-1])
    words = words[order]
    del keys
    starts = np.flatnonzero(np.r_[True, (words[1:] != words[:-1]).any(axis=1)])
    keys = words[starts].view(np.uint8)
    return order, starts, keys[:, :4].copy().view(">u4").ravel().astype(np.int32), keys[:, 4 : 4 + width]


@dataclass(frozen=True)
class Difference:
    setting: int
    event: str
    values: tuple[int, int]  # the column's codes for the two batches
    shares: tuple[float, float]  # how often the event happens in each


def _starts(ordered: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.r_[True, ordered[1:] != ordered[:-1]])


def _spread(values: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    return np.repeat(values, np.diff(starts, append=length))


def varies(values: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """For each item, how far apart the values lie that share its key. NaN is passed over."""
    low, high = np.full((2, int(keys.max()) + 1), np.nan)
    np.fmin.at(low, keys, values)
    np.fmax.at(high, keys, values)
    return np.asarray(np.nan_to_num(high - low)[keys])


class Split:
    """The batches of the `chosen` rows, which must be those of settings with more than one code.

    A cell is one outcome of one batch. Cells are sorted by batch, and batches by setting.
    """

    def __init__(self, rows: Rows, codes: np.ndarray, chosen: np.ndarray) -> None:
        self._rows = rows
        pair, values, pairs = rows.pair[chosen], int(codes.max()) + 1, len(rows.setting)
        keys = (rows.setting[pair].astype(np.int64) * values + codes[chosen]) * pairs + pair
        order = np.argsort(keys)
        keys, count = keys[order], rows.count[chosen][order]
        starts = _starts(keys)
        batch, self._pair = np.divmod(keys[starts], pairs)
        self._count = np.add.reduceat(count, starts)
        # Where a row is a shot, how often an outcome is listed says nothing about the table's layout.
        self._listed = np.diff(starts, append=len(keys)) if count.max() > 1 else np.ones_like(starts)
        self._batches = _starts(batch)
        self._setting, self._code = np.divmod(batch[self._batches], values)
        self._settings = _starts(self._setting)
        self._shots = np.add.reduceat(self._count, self._batches)
        self._least, self._most = (f.reduceat(count, starts[self._batches]) for f in (np.minimum, np.maximum))

    def has_histograms(self) -> bool:
        """Whether the batches are samples in their own right.

        A percentage, an error bar or a label sorts the rows by count or outcome. Its batches always differ,
        but each lacks outcomes that a sample would have.
        """
        is_mixed = self._in_each_setting(np.add, self._in_each_batch(np.add, self._count > 0) > 1) > 0
        is_large = self._shots > self._over_setting(np.add, np.ones_like(self._shots))
        has_commonest, has_rare, has_equal_shots = (
            self._in_each_setting(np.minimum, of_batches)
            for of_batches in (
                self._lists_commonest(),
                is_large & self._in_each_batch(np.maximum, self._count == 1),
                is_large & (self._shots == self._over_setting(np.maximum, self._shots)),
            )
        )
        # A sample lists the commonest outcome. If the outcomes are too many for that, some occur just once.
        is_sample = is_mixed & (has_commonest | has_rare)
        # A setting with only one outcome has no say.
        is_whole = (is_sample | has_equal_shots)[is_mixed | ~has_commonest]
        if not is_sample.any() or is_whole.mean() <= 0.5 or (not is_whole.all() and self._sorts_by_count()):
            return False
        if np.bincount(self._pair).max() > 1:
            return True
        # No outcome is in two batches, so the column might be computed from the outcome.
        return bool(np.gcd.reduce(self._shots) >= _ROUND) and not self._sorts_by_outcome()

    def difference(self, alpha: float) -> Difference | None:
        """The largest difference beyond chance. Batches of one distribution show one at most `alpha` often.

        Each batch is compared with the rest of its setting. Given their sum, Fisher's tail is at most
        √(2n)·exp(−G/2): Chernoff's bound on the two binomials, over a bound on the chance of that sum.
        """
        shots, total = self._shots, self._over_setting(np.add, self._shots)
        events = _NEIGHBOURS * self._rows.qubits + 1 + 2 ** min(self._rows.qubits, _FEW_QUBITS)
        needed = np.log(2 * events * len(shots) / alpha * np.sqrt(2 * total + 1))
        found, largest = None, 0.0
        for event, happens in self._events():
            hits = self._in_each_batch(np.add, self._count * happens)
            all_hits = self._over_setting(np.add, hits)
            pooled = all_hits / np.maximum(total, 1)
            sides = (hits, shots), (all_hits - hits, total - shots)
            surprise = sum(rel_entr(k, n * pooled) + rel_entr(n - k, n * (1 - pooled)) for k, n in sides)
            own, rest = (k / np.maximum(n, 1) for k, n in sides)
            sizes = np.abs(own - rest) * (surprise > needed)
            if sizes[batch := int(sizes.argmax())] > largest + 1e-9:
                largest, others = sizes[batch], np.flatnonzero(self._setting == self._setting[batch])
                # The other batch is the most clearly different one, since a small one differs by chance.
                gaps = (own[batch] - own[others]) * (own[batch] - rest[batch])
                weights = np.sqrt(shots[others] / (shots[others] + shots[batch]))
                a, b = sorted([batch, int(others[(gaps * weights).argmax()])])
                codes = int(self._code[a]), int(self._code[b])
                found = Difference(int(self._setting[a]), event, codes, (float(own[a]), float(own[b])))
        return found

    def _events(self) -> Iterator[tuple[str, np.ndarray]]:
        """What is compared, and in which cells it happens."""
        yield from self._parities()
        if (qubits := self._rows.qubits) <= _FEW_QUBITS:
            outcomes = self._rows.packed[self._pair, 0] >> (8 - qubits)
            yield from ((f"the outcome is {k:0{qubits}b}", outcomes == k) for k in range(2**qubits))

    def _parities(self) -> Iterator[tuple[str, np.ndarray]]:
        packed, qubits = np.ascontiguousarray(self._rows.packed[self._pair].T), self._rows.qubits
        ending: list[np.ndarray] = []
        for qubit in range(qubits):
            bit = (packed[qubit // 8] >> (7 - qubit % 8)) & 1
            ending = [bit, *(bit ^ odd for odd in ending[: _NEIGHBOURS - 1])]
            yield f"qubit {qubit} reads 1", bit
            for before, odd in enumerate(ending[1:], 1):
                yield f"the parity of qubits {qubit - before} to {qubit} is odd", odd
        yield "the parity of all qubits is odd", np.bitwise_count(np.bitwise_xor.reduce(packed)) & 1

    def _lists_commonest(self) -> np.ndarray:
        """For each batch, whether no outcome has more rows in it than the setting's commonest."""
        totals, setting = np.bincount(self._pair, self._count, len(self._rows.setting)), self._rows.setting
        is_commonest = np.zeros(len(totals), bool)
        is_commonest[np.lexsort([-totals, setting])[_starts(setting)]] = True
        listed = self._in_each_batch(np.add, self._listed * is_commonest[self._pair])
        return np.asarray(listed == self._in_each_batch(np.maximum, self._listed))

    def _sorts_by_count(self) -> bool:
        order = np.lexsort([self._most, self._least, self._setting])
        is_above = self._least[order][1:] > self._most[order][:-1]
        return bool((is_above | (np.diff(self._setting) > 0)).all())

    def _sorts_by_outcome(self) -> bool:
        """Whether some parity differs between batches, and never within one."""
        for _, odd in self._parities():
            low, high = self._in_each_batch(np.minimum, odd), self._in_each_batch(np.maximum, odd)
            if (low == high).all() and (low != self._over_setting(np.maximum, low)).any():
                return True
        return False

    def _in_each_batch(self, combine: np.ufunc, of_cells: np.ndarray) -> np.ndarray:
        return np.asarray(combine.reduceat(of_cells, self._batches))

    def _in_each_setting(self, combine: np.ufunc, of_batches: np.ndarray) -> np.ndarray:
        return np.asarray(combine.reduceat(of_batches, self._settings))

    def _over_setting(self, combine: np.ufunc, of_batches: np.ndarray) -> np.ndarray:
        """As `_in_each_setting`, but with the result repeated for each batch."""
        return _spread(self._in_each_setting(combine, of_batches), self._settings, len(of_batches))
