"""Rows that are bought in bulk, and how their shots are dealt to the rounds that a protocol drew.

Each setting has a stock of shots that nobody has looked at. A drawn row takes its shots from there at random.
Since the shots are independent copies, a stocked one is as good as one taken after the draw.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from qassay.experiment.counts import Counts
from qassay.experiment.rounds import Analysis, History, Measured, Round


@dataclass(frozen=True, eq=False)
class Purchase(Analysis, kind="purchase"):
    """It belongs to the round that is really measured."""

    drawn: Round
    seed: int  # that deals the shots
    keeps_spares: bool  # not where the copies may differ, since a shot then serves only its own turn

    def kinds(self, rows: Round) -> list[Hashable]:
        """Equal for rows that may use each other's shots."""
        return [visit[1] if self.keeps_spares else visit for visit in rows.visits]


class Stock(NamedTuple):
    kinds: dict[Hashable, int]
    counts: Counts  # whose settings are the numbers of the kinds

    def sizes(self) -> dict[Hashable, int]:
        return dict(zip(self.kinds, self.counts.shots(len(self.kinds)).tolist(), strict=True))


# Protocols remember their work by the identity of a round, so each is dealt only once.
_dealt: WeakKeyDictionary[Measured, tuple[Measured, Stock]] = WeakKeyDictionary()


def dealt(history: History) -> History:
    """The rounds as they were drawn. One whose purchase is incomplete has no counts yet."""
    if not (history and isinstance(history[0].round.analysis, Purchase)):
        return history
    for earlier, measured in zip([None, *history], history, strict=False):
        if measured not in _dealt:
            nothing = Stock({}, measured.counts.rows(slice(0)))
            _dealt[measured] = _deal(measured, nothing if earlier is None else _dealt[earlier][1])
    return [_dealt[measured][0] for measured in history]


def in_stock(history: History) -> dict[Hashable, int]:
    """How many shots of each kind are left."""
    return _dealt[history[-1]][1].sizes() if dealt(history) else {}


def _deal(measured: Measured, stock: Stock) -> tuple[Measured, Stock]:
    purchase, new = Purchase.of(measured), _in_fixed_order(measured.counts)
    nothing = Stock({}, new.rows(slice(0)))
    if measured.missing.any():
        return Measured(purchase.drawn, nothing.counts), stock
    kinds = dict(stock.kinds)
    bought, wanted = (
        np.array([kinds.setdefault(kind, len(kinds)) for kind in purchase.kinds(rows)], np.int64)
        for rows in (measured.round, purchase.drawn)
    )
    pool = Counts.join([stock.counts, new.renumbered(bought[new.setting])])
    lots = np.r_[np.full(len(stock.counts.count), -1), new.setting]
    queue = _queued(pool, lots, purchase.seed)
    # Rows of one kind take their shots one after another from the front of its queue.
    rows, shots = np.argsort(wanted, kind="stable"), purchase.drawn.shots
    taken_by = np.repeat(rows, shots[rows])
    kind = wanted[taken_by]
    places = np.searchsorted(pool.setting[queue], kind) + np.arange(len(kind)) - np.searchsorted(kind, kind)
    pairs, times = np.unique(taken_by * len(pool.count) + queue[places], return_counts=True)
    row, source = np.divmod(pairs, len(pool.count))
    counts = replace(pool.rows(source), setting=row, count=times).merged()
    left = pool.count - np.bincount(queue[places], minlength=len(pool.count))
    spare = Stock(kinds, replace(pool, count=left).rows(left > 0))
    return Measured(purchase.drawn, counts), spare if purchase.keeps_spares else nothing


def _in_fixed_order(counts: Counts) -> Counts:
    """The same shots are then dealt alike, however they were delivered, and in either bit order."""
    forward, backward = counts.merged(), counts.mirrored().merged()
    return forward if forward.digest() <= backward.digest() else backward.mirrored()


def _queued(pool: Counts, lots: np.ndarray, seed: int) -> np.ndarray:
    """For each shot, its row of the pool: by kind, then oldest lot first, and at random within a lot."""
    rows = np.lexsort((lots, pool.setting))
    shots = np.repeat(rows, pool.count[rows])
    # NumPy never changes this generator's stream, so a stored run keeps its interval.
    luck = np.random.RandomState(seed).random_sample(len(shots))
    return shots[np.lexsort((luck, lots[shots], pool.setting[shots]))]
