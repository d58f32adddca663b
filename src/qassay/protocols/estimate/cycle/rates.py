"""The mean signals and the rates of flips in all of a run's sequences, pilots included."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache, reduce
from itertools import combinations
from weakref import WeakKeyDictionary

import numpy as np

from qassay.algebra import paulis
from qassay.designs.sequences import Signals, Trial
from qassay.experiment import Analysis, History, Measured
from qassay.stats.boxes import small_ceilings

_ALL_LISTED_QUBITS = 3


@dataclass(frozen=True, eq=False)
class Pilot(Analysis, kind="pilot"):
    """Its sequences enter the boxes at depth 0 and on the signs, and no bet."""


@dataclass(frozen=True, eq=False)
class Sums:
    """Of independent observations of at most 1. Forecasts add further axes after those of the data."""

    count: np.ndarray
    sums: np.ndarray
    squares: np.ndarray

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(self.count + other.count, self.sums + other.sums, self.squares + other.squares)

    def __neg__(self) -> "Sums":
        return Sums(self.count, -self.sums, self.squares)

    def times(self, factor: float) -> "Sums":
        """As if there were so many times the observations."""
        return Sums(factor * self.count, factor * self.sums, factor * self.squares)

    def mapped(self, offset: float, scale: float) -> "Sums":
        """Of offset + scale · observation."""
        squares = offset**2 * self.count + 2 * offset * scale * self.sums + scale**2 * self.squares
        return Sums(self.count, offset * self.count + scale * self.sums, squares)

    @property
    def means(self) -> np.ndarray:
        return np.asarray(self.sums / np.maximum(self.count, 1e-300))

    @property
    def errors(self) -> np.ndarray:
        """Standard errors, with one imagined outlier so that none is 0."""
        return np.asarray(np.sqrt(self.squares - self.sums * self.means + 1) / np.maximum(self.count, 1))

    def ceilings(self, alpha: float) -> np.ndarray:
        """Each true mean is below its own after every round, except with probability `alpha`."""
        return small_ceilings(self.count, self.sums, self.squares, alpha)


@cache
def listed_errors(qubits: int) -> np.ndarray:
    """The Paulis that are looked for one by one: all on few qubits, and else those on a single qubit."""
    if qubits <= _ALL_LISTED_QUBITS:
        return paulis.to_digits(np.arange(1, 4**qubits), 4, qubits)
    return np.concatenate([code * np.eye(qubits, dtype=np.uint8) for code in (1, 2, 3)])


@dataclass(frozen=True, eq=False)
class Seen:
    signals: Mapping[int, Sums]  # by depth
    # By depth, where every bit is known:
    errors: Mapping[int, Sums]  # the signal of each listed error, over 3/2 for each of its qubits
    pair_flips: Mapping[int, Sums]  # for each pair of qubits
    # At depth 0:
    flips: Sums  # for each qubit
    axis_flips: Sums  # (3 · qubits): among the sequences with X, Y and Z on that qubit
    # After one repeat:
    wrong_signs: Sums  # (2 · qubits): for X on each qubit, and then for Z

    @property
    def qubits(self) -> int:
        return len(self.flips.sums)

    @classmethod
    def of(cls, history: History) -> "Seen":
        for measured in history:
            if measured not in _seen:
                _seen[measured] = _in_round(measured)
        return reduce(cls.__add__, (_seen[measured] for measured in history))

    def __add__(self, other: "Seen") -> "Seen":
        return Seen(
            _added(self.signals, other.signals),
            _added(self.errors, other.errors),
            _added(self.pair_flips, other.pair_flips),
            self.flips + other.flips,
            self.axis_flips + other.axis_flips,
            self.wrong_signs + other.wrong_signs,
        )

    def times(self, factor: float) -> "Seen":
        """As if there were so many times the sequences. The signs get no more."""
        signals, errors, pair_flips = (
            {depth: each.times(factor) for depth, each in by_depth.items()}
            for by_depth in (self.signals, self.errors, self.pair_flips)
        )
        flips, axis_flips = self.flips.times(factor), self.axis_flips.times(factor)
        return Seen(signals, errors, pair_flips, flips, axis_flips, self.wrong_signs)


_seen: WeakKeyDictionary[Measured, Seen] = WeakKeyDictionary()


def _added(first: Mapping[int, Sums], second: Mapping[int, Sums]) -> dict[int, Sums]:
    return {**first, **second} | {key: first[key] + second[key] for key in first.keys() & second.keys()}


class _Part:
    """The sequences of one kind in a round."""

    def __init__(self, measured: Measured, is_kept: np.ndarray, bases: np.ndarray) -> None:
        scorer, rows = Signals.of(measured), is_kept[measured.counts.setting]
        counts = measured.counts.rows(rows)
        self.signals, self.flips = scorer.raw(counts), scorer.flips(counts).T
        self.axes = (bases * scorer.mask[: len(bases)])[counts.setting].T
        self._shares = counts.count / measured.shots[counts.setting]
        self._row = np.unique(counts.setting, return_inverse=True)[1]

    def sums(self, columns: Iterable[np.ndarray], among: Iterable[np.ndarray] | None = None) -> Sums:
        """A sequence is one observation, whatever its shots. Each column may count only `among` some."""
        means = [np.bincount(self._row, self._shares * column) for column in columns]
        counted = [len(each) for each in means] if among is None else [self._shares @ each for each in among]
        return Sums(
            *map(np.array, (counted, [each.sum() for each in means], [each @ each for each in means]))
        )

    def by_axis(self, codes: Iterable[int]) -> Sums:
        along = np.concatenate([self.axes == code for code in codes])
        return self.sums(along * np.tile(self.flips, (len(along) // len(self.flips), 1)), along)

    def like(self, error: np.ndarray) -> np.ndarray:
        """The signal as if `error` were meant, less its terms of mean 0. It is 0 unless its qubits flip."""
        (sites,) = np.nonzero(error)
        factors = np.where(self.axes[sites] == error[sites, None], 2.0, -2.0) * self.flips[sites]
        return np.asarray(self.signals * factors.prod(axis=0))


def _in_round(measured: Measured) -> Seen:
    bases = paulis.to_codes([setting.basis for setting in measured.round.settings])
    scorer, (rows, qubits) = Signals.of(measured), bases.shape
    trial, depths = scorer.trial[:rows], scorer.depth[:rows]  # a limit may have cut the round short
    is_sign, signals, errors, pair_flips = trial == Trial.SIGNS, {}, {}, {}
    for depth in np.unique(depths[~is_sign]).tolist():
        part = _Part(measured, is_kept := (depths == depth) & ~is_sign, bases)
        signals[depth] = part.sums([part.signals])
        # A pilot chooses the depth, so its errors there would be no fair sample.
        if trial[is_kept][0] == Trial.RETURN and not (depth and isinstance(measured.round.analysis, Pilot)):
            errors[depth] = part.sums(map(part.like, listed_errors(qubits)))
            pair_flips[depth] = part.sums(first & second for first, second in combinations(part.flips, 2))
    start, signs = _Part(measured, depths == 0, bases), _Part(measured, is_sign, bases)
    return Seen(
        signals, errors, pair_flips, start.sums(start.flips), start.by_axis((1, 2, 3)), signs.by_axis((1, 3))
    )
