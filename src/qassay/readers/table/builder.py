"""Collects the rows of any source into one merged table, holding outcomes as packed bits meanwhile."""

from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from qassay.errors import InputError
from qassay.experiment import Counts, Setting
from qassay.experiment.contradictions import Contradiction
from qassay.readers import limits
from qassay.readers.table import cells, labels, unused
from qassay.readers.table.outcomes import Outcomes, gaps_of
from qassay.readers.table.place import Place
from qassay.readers.table.spares import Spare
from qassay.readers.table.splits import Rows

_BATCH_ROWS = 2**15
_CACHED_COUNTS = 2**16

# Stands for a column that the source does not have, as None is an empty cell.
ABSENT: Any = object()


@dataclass(frozen=True, eq=False)
class CountsTable:
    """Counts in groups, one for each setting. With neither ids nor settings, only their order names them."""

    ids: tuple[str, ...] | None
    settings: tuple[Setting, ...] | None
    counts: Counts  # merged; `counts.setting` indexes the groups
    groups: int
    warnings: tuple[str, ...]
    name: str
    bit_order: str  # as given, or as the source implied
    contradictions: tuple[Contradiction, ...] = ()  # between the jobs or batches that were pooled


class TableBuilder:
    """The table so far. Ask for a row's `group`, `add` the row to it, and `finish` at the end."""

    def __init__(self, place: Place, qubits: int, bit_order: str | None, folder: Path | None) -> None:
        self.place, self.qubits, self.bit_order = place, qubits, bit_order
        self.outcomes = Outcomes(qubits, bit_order, place)
        self.comma_groups = False
        self.warnings: list[str] = []
        self.shots = 0
        # Set when there is no count column: the other columns that might have been meant as one.
        self.uncounted: list[Spare] | None = None
        # Whoever adds rows gives each of these a cell for every row.
        self.spares: list[Spare] = []
        # The names of whatever else was passed over, by its kind.
        self.unused: defaultdict[str, set[str]] = defaultdict(set)
        self._inputs = labels.Inputs(qubits, bit_order == "all-last", folder)
        self._labels: list[tuple[str | None, str, str | None]] = []
        self._index: dict[object, int] = {}
        self._gaps: list[str] = []
        self._any_gaps = False
        self._known_counts: dict[str, int] = {}
        self._rows = 0
        self._groups: list[int] = []
        self._bits: list[str] = []
        self._counts: list[int] = []
        self._batches: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []

    def group(self, setting: Any = ABSENT, prepare: Any = ABSENT, basis: Any = ABSENT) -> int:
        """The index of the group with these cells. With none, a new group that has no name."""
        label = (
            None if setting is ABSENT else labels.setting_id(setting),
            "" if prepare is ABSENT else self._inputs.read(prepare),
            None if basis is ABSENT else labels.basis(basis, self.qubits, self.bit_order == "all-last"),
        )
        name, _, axes = label
        if self._labels and (name is None, axes is None) != tuple(x is None for x in self._labels[0][::2]):
            raise InputError("Entries name their settings in different ways. Give each the same fields.")
        key = name or (label if axes else len(self._labels))
        index = self._index.setdefault(key, len(self._labels))
        if index == len(self._labels):
            limits.check(index + 1, limits.MAX_SETTINGS, "settings")
            self._labels.append(label)
            self._gaps.append(gaps_of(axes or ""))
            self._any_gaps |= bool(self._gaps[-1])
        elif self._labels[index] != label:
            raise InputError(
                f"Setting {cells.show(name)} had another basis or input earlier. Give each its own id."
            )
        return index

    def add(self, group: int, outcome: Any, count: Any = 1) -> None:
        if type(count) is int and 0 <= count <= limits.MAX_SHOTS:
            shots = count
        elif type(count) is str and count in self._known_counts:
            shots = self._known_counts[count]
        else:
            shots = cells.count(count, comma_groups=self.comma_groups)
            if type(count) is str and len(self._known_counts) < _CACHED_COUNTS:
                self._known_counts[count] = shots
        self._bits.append(self.outcomes.read(outcome, self._gaps[group]))
        self._groups.append(group)
        self._counts.append(shots)
        self.shots += shots
        if len(self._bits) == _BATCH_ROWS:
            self._flush()

    def add_plain(self, groups: np.ndarray, outcomes: list[str], counts: np.ndarray) -> None:
        """Add many rows whose outcomes have passed `Outcomes.are_plain`."""
        if self._bits:
            self._flush()  # rows stay in the order of the spare columns' cells
        self.shots += int(counts.sum())
        self._store(groups, self.outcomes.read_plain(outcomes, self._have_gaps(groups)), counts)

    def add_shots(self, groups: np.ndarray, bits: np.ndarray) -> None:
        """Add one shot for each row of a 0/1 array that has qubit 0 first."""
        self.shots += len(bits)
        self._store(groups, bits, np.ones(len(bits), np.int64))

    def expect(self, rows: int) -> None:
        """Refuse now, if this many more rows would pass a limit."""
        limits.check(self._rows + rows, limits.MAX_ROWS, "rows")
        limits.check((self._rows + rows) * self.qubits, limits.MAX_OUTCOME_BITS, "rows times qubits")

    def _flush(self) -> None:
        digits = np.frombuffer("".join(self._bits).encode(), np.uint8).reshape(-1, self.qubits)
        self._store(np.array(self._groups), digits & 1, np.array(self._counts, np.int64))
        self._groups, self._bits, self._counts = [], [], []

    def _have_gaps(self, groups: np.ndarray) -> bool:
        return self._any_gaps and any(self._gaps[group] for group in groups.tolist())

    def _store(self, groups: np.ndarray, bits: np.ndarray, counts: np.ndarray) -> None:
        self.expect(len(bits))
        limits.check(self.shots, limits.MAX_SHOTS, "shots", "Check that the column holds counts.")
        self._rows += len(bits)
        packed = np.packbits(bits, axis=1)
        # The digit of an unmeasured qubit means nothing; clearing it lets equal outcomes merge.
        if self._have_gaps(groups):
            present, inverse = np.unique(groups, return_inverse=True)
            letters = "".join(self._gaps[group] or "Z" * self.qubits for group in present)
            measured = np.frombuffer(letters.encode("ascii", "replace"), np.uint8) != ord("I")
            packed &= np.packbits(measured.reshape(len(present), -1), axis=1)[inverse]
        seen = slice(None) if self.spares else counts > 0
        self._batches.append((groups[seen].astype(np.int32), packed[seen], counts[seen]))

    def finish(self) -> CountsTable:
        self.place.at()
        if self._bits:
            self._flush()
        if not self.shots:
            raise InputError("There are no shots in it. Give at least one outcome with a count above 0.")
        rows = self._unmerged() if any(len(spare.values) > 1 for spare in self.spares) else None
        groups, packed, counts = _merged(self._batches)
        if not counts.all():
            groups, packed, counts = groups[counts > 0], packed[counts > 0], counts[counts > 0]
        bits = np.unpackbits(packed, axis=1, count=self.qubits)
        has_id, has_basis = (part is not None for part in self._labels[0][::2])
        self.warnings += self.outcomes.finish(bits, has_basis)
        self._check_uncounted(repeats=len(counts) < self._rows)
        warnings, contradictions = unused.review(self.spares, rows, self.unused)
        self.warnings += warnings

        kept, settings = self._labels, None
        if has_basis:
            shots = np.bincount(groups, weights=counts, minlength=len(kept)).astype(np.int64)
            groups = (np.cumsum(shots > 0) - 1)[groups]
            kept = [kept[index] for index in np.flatnonzero(shots)]
            settings = tuple(
                Setting(prepare, basis or "", total)
                for (_, prepare, basis), total in zip(kept, shots[shots > 0].tolist(), strict=True)
            )
        return CountsTable(
            ids=tuple(name or "" for name, _, _ in kept) if has_id else None,
            settings=settings,
            counts=Counts(groups.astype(np.int64, copy=False), bits, counts),
            groups=len(kept),
            warnings=tuple(f"{self.place.name}: {warning}" for warning in self.warnings),
            name=self.place.name,
            bit_order=self.bit_order or ("last" if self.outcomes.implied_last else "first"),
            contradictions=tuple(
                replace(each, text=f"{self.place.name}: {each.text}") for each in contradictions
            ),
        )

    def _unmerged(self) -> Rows:
        # Ids that share a basis and an input are one setting.
        keys = [
            (basis or name or f"entry {index + 1}", prepare if basis else "")
            for index, (name, prepare, basis) in enumerate(self._labels)
        ]
        place = {key: index for index, key in enumerate(sorted(set(keys)))}
        places = np.array([place[key] for key in keys], np.int32)
        order, starts, setting, packed = _sorted([(places[ids], bits) for ids, bits, _ in self._batches])
        named, counts = (np.concatenate([batch[part] for batch in self._batches]) for part in (0, 2))
        pair = np.empty(len(order), np.int32)
        pair[order] = np.repeat(np.arange(len(starts), dtype=np.int32), np.diff(starts, append=len(order)))
        names = [
            f"{cells.show(name)}{f' on {cells.show(prepare)}' if prepare else ''}" for name, prepare in place
        ]
        return Rows(pair, counts, named, setting, packed, self.qubits, names)

    def _check_uncounted(self, repeats: bool) -> None:
        """A table of counts whose count column was not recognised must not pass for one row a shot."""
        if self.uncounted is None:
            return
        if numeric := [spare.name for spare in self.uncounted if spare.holds_numbers]:
            doubt = f"There is no count column, but column {min(numeric)} holds numbers."
            if not repeats:
                raise InputError(f"{doubt} Name it 'count', or remove it if each row is one shot.")
            self.warnings.append(f"{doubt} It was ignored, and each row was taken as one shot.")
        elif not repeats:
            self.warnings.append("There is no count column, and no row repeats. Each was taken as one shot.")


def _merged(batches: list[tuple[np.ndarray, np.ndarray, np.ndarray]]) -> tuple[np.ndarray, ...]:
    """As `Counts.merged`, but on packed bits and emptying `batches`, which takes far less memory."""
    counts = np.concatenate([shots for _, _, shots in batches])
    order, starts, groups, packed = _sorted([batches.pop()[:2] for _ in range(len(batches))][::-1])
    return groups, packed, np.add.reduceat(counts[order], starts)


def _sorted(batches: list[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, ...]:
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
