"""A round: settings that are handed over together, with all that was fixed beforehand to judge them."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import ClassVar, Literal, NamedTuple, Self, TypeVar

import numpy as np

from qassay.errors import InputError
from qassay.experiment.counts import Counts
from qassay.experiment.settings import (
    ParitySetting,
    RepeatedSetting,
    Setting,
    distinct,
    in_standard_order,
    twirls_of,
)
from qassay.support.files import pack_texts, unpack_texts
from qassay.support.records import Arrays, Stored

# What counts as one independent observation.
Sampling = Literal[
    "fresh",  # a shot, since a setting was drawn for each
    "shared",  # a row, whose shots share one draw
    "terms",  # a drawn Pauli, whose score is unbounded and whose shots depend on the draw
]


@dataclass(frozen=True, eq=False, kw_only=True)
class Scorer(Stored, kind="scorer"):
    """Gives each outcome the score `offset + scale · raw`. Its arrays have a row for each setting."""

    offset: np.ndarray | float = 0.0
    scale: np.ndarray | float = 1.0
    inverses: np.ndarray | None = None  # of each qubit's confusion matrix, where the readout is corrected

    def raw(self, counts: Counts) -> np.ndarray:
        """For each row of the counts."""
        raise NotImplementedError

    def corrected(self, counts: Counts, inverses: np.ndarray) -> np.ndarray:
        """The raw scores of the true outcomes, summed with the inverses' weights. A scorer may lack this."""
        raise NotImplementedError

    def corrected_after_flips(self, counts: Counts, inverses: np.ndarray) -> Iterator[np.ndarray]:
        """For each qubit in turn, `corrected` had that qubit read the other value."""
        for flip in np.eye(len(inverses), dtype=np.uint8):
            yield self.corrected(replace(counts, outcomes=counts.outcomes ^ flip), inverses)

    def scores(self, counts: Counts) -> np.ndarray:
        raw = self.raw(counts) if self.inverses is None else self.corrected(counts, self.inverses)
        return self.rescaled(raw, counts)

    def rescaled(self, raw: np.ndarray, counts: Counts) -> np.ndarray:
        offset, scale = (
            np.take(each, counts.setting) if np.ndim(each) else each for each in (self.offset, self.scale)
        )
        return np.asarray(offset + scale * raw)

    def uncorrected(self) -> "Scorer":
        """The scorer itself, unless it corrects the readout."""
        return self if self.inverses is None else replace(self, inverses=None)

    @classmethod
    def of(cls, measured: "Measured") -> Self:
        return _expected(cls, measured.round.scorer)


@dataclass(frozen=True, eq=False)
class Analysis(Stored, kind="analysis"):
    """What a protocol fixes before a round, such as bets or allowed failures. Its guarantee rests on that."""

    takes_passes: ClassVar[bool] = True  # whether a setting's shots may be spread over several rows

    def as_fidelity(self, scores: np.ndarray) -> np.ndarray | None:
        """Values whose mean is the fidelity, or a bound on it, if the scores give such."""
        return None

    @classmethod
    def of(cls, measured: "Measured") -> Self:
        return _expected(cls, measured.round.analysis)


_Record = TypeVar("_Record", bound=Stored)


def _expected(kind: type[_Record], record: Stored | None) -> _Record:
    if not isinstance(record, kind):
        raise InputError(f"A round of this run lacks its {kind.kind}. Restore the run folder from a copy.")
    return record


@dataclass(frozen=True, eq=False)
class Shuffle(Stored, kind="shuffle"):
    """How a round's rows came from those that its protocol drew."""

    origin: np.ndarray  # (rows,) the drawn row, by which the scorer goes
    periods: np.ndarray  # (rows,) which of `count` stretches of time it fell in, at random
    count: int


@dataclass(frozen=True, eq=False)
class Turned(Stored, kind="turned"):
    """Under `up_to`, the rotations that the round's claim is about."""

    rotations: np.ndarray  # (qubits, 3) each axis times its angle
    bases: np.ndarray | None = None  # the packed bases of the drawn rows, if their axes were turned too


@dataclass(frozen=True, eq=False)
class Round(Stored, kind="round"):
    settings: tuple[Setting, ...] = ()
    scorer: Scorer | None = None
    sampling: Sampling = "fresh"
    analysis: Analysis | None = None
    method: str = ""  # as the result names it
    # Each row's block, if there are several. Blocks are measured in increasing order, and one's rows in any.
    blocks: np.ndarray | None = None
    shuffle: Shuffle | None = None
    turned: Turned | None = None

    @cached_property
    def shots(self) -> np.ndarray:
        return np.array([setting.shots for setting in self.settings], dtype=np.int64)

    @property
    def visits(self) -> list[tuple[int, tuple[str, ...]]]:
        """Each row's block and configuration. The apparatus is set once for rows that share both."""
        blocks = [0] * len(self.settings) if self.blocks is None else self.blocks.tolist()
        return [(block, each.configuration) for block, each in zip(blocks, self.settings, strict=True)]

    @cached_property
    def changes(self) -> int:
        return len(set(self.visits))

    def to_arrays(self) -> dict[str, np.ndarray]:
        twirls = [" ".join(twirls_of(each)) for each in self.settings]
        rounding = {
            row: each.rounding for row, each in enumerate(self.settings) if isinstance(each, ParitySetting)
        }
        return Stored.to_arrays(replace(self, settings=())) | {
            "prepare": pack_texts([setting.prepare for setting in self.settings]),
            "basis": pack_texts([setting.basis for setting in self.settings]),
            "twirls": pack_texts(twirls),
            "shots": self.shots,
            "parities": np.array(list(rounding), np.int64),
            "rounding": np.array(list(rounding.values())),
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        texts = (unpack_texts(arrays[name]) for name in ("prepare", "basis", "twirls"))
        settings = list(map(_setting, *texts, arrays["shots"].tolist()))
        for row, rounding in zip(arrays.get("parities", ()), arrays.get("rounding", ()), strict=True):
            plain = settings[row]
            settings[row] = ParitySetting(plain.prepare, plain.basis, plain.shots, float(rounding))
        return replace(super().from_arrays(arrays), settings=tuple(settings))


def _setting(prepare: str, basis: str, twirls: str, shots: int) -> Setting:
    return (
        RepeatedSetting(prepare, basis, shots, tuple(map(sys.intern, twirls.split())))
        if twirls
        else Setting(prepare, basis, shots)
    )


@dataclass(frozen=True, eq=False)
class Measured:
    """A round with the counts that it has so far."""

    round: Round
    counts: Counts

    @cached_property
    def shots(self) -> np.ndarray:
        """The shots that each setting really got."""
        return self.counts.shots(len(self.round.settings))

    @property
    def missing(self) -> np.ndarray:
        """The shots that each setting still needs."""
        return np.asarray(np.maximum(self.round.shots - self.shots, 0))

    @cached_property
    def planned_counts(self) -> np.ndarray:
        """Each row's count, scaled so that its setting has the shots that were planned."""
        return np.asarray(self.counts.count * (self.round.shots / self.shots)[self.counts.setting])

    @property
    def as_drawn(self) -> "Measured":
        """The round as its protocol drew it, before any shuffle. The counts keep their rows."""
        return self if self.round.shuffle is None else self._unshuffled

    @cached_property
    def _unshuffled(self) -> "Measured":
        assert self.round.shuffle is not None
        origin, rows = self.round.shuffle.origin, self.round.settings
        first = np.unique(origin, return_index=True)[1].tolist()
        shots = np.bincount(origin, self.round.shots).astype(np.int64).tolist()
        settings = tuple(rows[row].with_shots(number) for row, number in zip(first, shots, strict=True))
        return Measured(
            replace(self.round, settings=settings, blocks=None, shuffle=None),
            self.counts.renumbered(origin[self.counts.setting]),
        )

    def observations(self, values: np.ndarray) -> "Observations":
        """The independent observations of a value that is given for each row of the counts."""
        if self.round.sampling == "fresh":
            # Surplus shots are no further draws. Averaging the log-wealth over them is valid, by Jensen.
            return Observations(values, self.planned_counts, self.counts.setting)
        rows = len(self.shots)
        return Observations(self.counts.means(values, rows), np.ones(rows), np.arange(rows))

    def scores(self) -> np.ndarray:
        """A shot with a leaked qubit scores 0, as a state orthogonal to the target does on average."""
        scores = Scorer.of(self).scores(self.as_drawn.counts)
        return scores if self.counts.leaked is None else np.where(self.counts.has_leaked, 0.0, scores)


class Observations(NamedTuple):
    values: np.ndarray
    times: np.ndarray  # how often each was seen
    setting: np.ndarray


History = Sequence[Measured]


def as_drawn(history: History) -> History:
    return [measured.as_drawn for measured in history]


def complete_rounds(history: History) -> History:
    return history[:-1] if history and history[-1].missing.any() else history


def shots_used(history: History) -> int:
    return sum(measured.counts.total for measured in history)


def shots_planned(history: History) -> int:
    return sum(int(measured.round.shots.sum()) for measured in history)


def settings_used(history: History) -> set[tuple[str, ...]]:
    """The distinct settings that have at least one shot."""
    return distinct(
        measured.round.settings[index] for measured in history for index in np.flatnonzero(measured.shots)
    )


def all_counts(history: History) -> tuple[tuple[Setting, ...], Counts]:
    """The rounds as one, `in_standard_order`."""
    starts = accumulate((len(measured.round.settings) for measured in history), initial=0)
    parts = [
        each.counts.renumbered(each.counts.setting + start) if start else each.counts
        for each, start in zip(history, starts, strict=False)
    ]
    return in_standard_order(
        [setting for each in history for setting in each.round.settings], Counts.join(parts)
    )
