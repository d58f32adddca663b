"""The outcomes of many settings, as one flat table."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from qassay.support.records import Arrays, Stored

LEAKED = 2  # the digit that marks a leaked or lost qubit


_MOST_MERGED_BITS, _FEWEST_WIDE = 2**26, 24


@dataclass(frozen=True, eq=False)
class Counts(Stored, kind="counts"):
    """Rows may repeat and come in any order."""

    setting: np.ndarray  # (rows,) index into the settings that the table belongs to
    outcomes: np.ndarray  # (rows, qubits) of 0 and 1, uint8
    count: np.ndarray  # (rows,) int64
    leaked: np.ndarray | None = None  # (rows, qubits), true where a qubit had left its two levels or was lost
    # For a detector behind one projector, whose count is Poisson and tells something even when it is 0:
    exposure: np.ndarray | None = None  # (rows,) the counting time, times the efficiency
    background: np.ndarray | None = None  # (rows,) the accidental counts to be expected

    @classmethod
    def empty(cls, qubits: int) -> Self:
        return cls(np.zeros(0, np.int64), np.zeros((0, qubits), np.uint8), np.zeros(0, np.int64))

    @classmethod
    def join(cls, parts: Sequence["Counts"]) -> "Counts":
        if len(filled := [part for part in parts if len(part.count)] or parts[:1]) == 1:
            return filled[0]
        if any(part.leaked is not None for part in filled):
            filled = [
                part if part.leaked is not None else replace(part, leaked=np.zeros(part.outcomes.shape, bool))
                for part in filled
            ]
        names = {name for part in filled for name in part._columns}
        return cls(**{name: np.concatenate([part._columns[name] for part in filled]) for name in names})

    @property
    def _columns(self) -> dict[str, np.ndarray]:
        return {name: column for name, column in vars(self).items() if column is not None}

    @property
    def total(self) -> int:
        return int(self.count.sum())

    @property
    def is_huge(self) -> bool:
        """Wide outcomes hardly ever repeat, so merging such a table would only double its memory."""
        return self.outcomes.size > _MOST_MERGED_BITS and self.outcomes.shape[1] >= _FEWEST_WIDE

    def shots(self, settings: int) -> np.ndarray:
        """The shots that each setting got."""
        return np.bincount(self.setting, self.count, settings).astype(np.int64)

    def sums(self, values: np.ndarray, settings: int) -> np.ndarray:
        """For each setting, the sum over its shots of a value given for each row."""
        return np.bincount(self.setting, weights=self.count * values, minlength=settings)

    def means(self, values: np.ndarray, settings: int) -> np.ndarray:
        """For each setting, the mean over its shots of a value given for each row."""
        return np.asarray(self.sums(values, settings) / self.shots(settings))

    def rows(self, keep: np.ndarray | slice) -> "Counts":
        return Counts(**{name: column[keep] for name, column in self._columns.items()})

    @property
    def has_leaked(self) -> np.ndarray:
        """For each row, whether any of its qubits has."""
        return np.zeros(len(self.count), bool) if self.leaked is None else np.asarray(self.leaked.any(axis=1))

    def intact(self) -> "Counts":
        """The shots in which no qubit leaked."""
        return self if self.leaked is None else replace(self.rows(~self.has_leaked), leaked=None)

    def renumbered(self, setting: np.ndarray) -> "Counts":
        """With another setting for each row."""
        return replace(self, setting=setting)

    def between(self, start: int, stop: int) -> "Counts":
        """The counts of a range of settings, numbered from 0.

        Their outcomes are not copied if it can be helped.
        """
        kept = np.flatnonzero((self.setting >= start) & (self.setting < stop))
        is_block = len(kept) and kept[-1] - kept[0] == len(kept) - 1
        rows = self.rows(slice(kept[0], kept[-1] + 1) if is_block else kept)
        return rows.renumbered(rows.setting - start) if start else rows

    def mirrored(self) -> "Counts":
        """With each outcome's bits in reverse order."""
        leaked = None if self.leaked is None else self.leaked[:, ::-1]
        return replace(self, outcomes=self.outcomes[:, ::-1], leaked=leaked)

    def packed(self) -> "Counts":
        """With eight outcomes to a byte. Large tables are joined and stored like this."""
        return replace(self, outcomes=np.packbits(self.outcomes, axis=1))

    def unpacked(self, qubits: int) -> Self:
        return replace(self, outcomes=np.unpackbits(self.outcomes, axis=1, count=qubits))

    def to_arrays(self) -> dict[str, np.ndarray]:
        return Stored.to_arrays(self.packed()) | {"qubits": np.array(self.outcomes.shape[1])}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        return super().from_arrays(arrays).unpacked(int(arrays["qubits"]))

    def merged(self) -> "Counts":
        """The same counts, sorted, with one row for each setting and outcome that occurred."""
        seen = self if self.exposure is not None or self.count.all() else self.rows(self.count > 0)
        if not len(seen.count):
            return seen
        is_plain = seen.leaked is None and seen.exposure is None
        if is_plain and seen.outcomes.shape[1] + int(seen.setting.max()).bit_length() <= 62:
            return seen._merged_by_integer()
        packed = np.packbits(
            seen.outcomes if seen.leaked is None else np.c_[seen.outcomes, seen.leaked], axis=1
        )
        padded = np.zeros((len(packed), -(-packed.shape[1] // 8) * 8), np.uint8)
        padded[:, : packed.shape[1]] = packed
        keys = np.vstack([padded.view(">u8").T[::-1], seen.setting.astype(np.uint64)])
        order = np.lexsort(keys)
        keys = keys[:, order]
        starts = np.flatnonzero(np.r_[True, (keys[:, 1:] != keys[:, :-1]).any(axis=0)])
        added = seen._columns.keys() & {"count", "exposure", "background"}
        sums = {name: np.add.reduceat(seen._columns[name][order], starts) for name in added}
        return replace(seen.rows(order[starts]), **sums)

    def digest(self) -> str:
        """The same for equal counts, whatever the order of their rows."""
        counts = self.merged()
        counts = replace(counts, setting=counts.setting.astype("<i8"), count=counts.count.astype("<i8"))
        return hashlib.sha256(b"".join(column.tobytes() for column in counts._columns.values())).hexdigest()

    def _merged_by_integer(self) -> "Counts":
        """The quick way, where a setting and an outcome fit in one integer."""
        qubits, keys = self.outcomes.shape[1], self.setting.astype(np.int64)
        for column in self.outcomes.T:
            keys <<= 1
            keys |= column
        if (keys[1:] > keys[:-1]).all():
            return self
        if self.count.max() == 1:
            keys, count = np.unique(keys, return_counts=True)
        else:
            order = np.argsort(keys)
            keys = keys[order]
            starts = np.flatnonzero(np.r_[True, keys[1:] != keys[:-1]])
            keys, count = keys[starts], np.add.reduceat(self.count[order], starts)
        return Counts(keys >> qubits, low_bits(keys, qubits), count.astype(np.int64, copy=False))


def from_digits(setting: np.ndarray, digits: np.ndarray, count: np.ndarray) -> Counts:
    """From outcomes in which the digit `LEAKED` may stand for a bit."""
    leaked = digits == LEAKED
    return Counts(setting, digits & 1, count, leaked if leaked.any() else None)


def low_bits(values: np.ndarray, width: int) -> np.ndarray:
    """The last `width` binary digits of each integer, as (m, width) uint8, most significant first."""
    size = -(-width // 8)
    aligned = (values.astype(np.uint64) << np.uint64(64 - width)).astype(">u8")
    packed = aligned.view(np.uint8).reshape(-1, 8)[:, :size]
    return np.unpackbits(packed.ravel()).reshape(-1, 8 * size)[:, :width].copy()
