"""Collects the rows of any source, holding outcomes as packed bits until the table is whole."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from qassay.errors import InputError
from qassay.experiment import axes
from qassay.experiment.counts import LEAKED
from qassay.readers import limits
from qassay.readers.reading import Reading
from qassay.readers.table import cells, corrections, labels
from qassay.readers.table.derived import Written
from qassay.readers.table.outcomes import Outcomes, gaps_of
from qassay.readers.table.place import Place
from qassay.readers.table.saved_bits import SavedBits
from qassay.readers.table.selection import Selection
from qassay.readers.table.spares import Spare
from qassay.readers.table.splits import Batch, Label

_BATCH_ROWS = 2**15
_CACHED_COUNTS = 2**16
_RESULT = "saved job"


class TableBuilder:
    """The table so far. Ask for a row's `group`, and `add` the row to it."""

    def __init__(
        self, place: Place, qubits: int, reading: Reading, selection: Selection, folder: Path | None
    ) -> None:
        self.place, self.qubits, self.reading, self.selection = place, qubits, reading, selection
        self.outcomes = Outcomes(qubits, reading.bit_order, place)
        self.saved = SavedBits(self.outcomes, qubits, reading)
        self.comma_groups = False
        self.warnings: list[str] = []
        self.assumptions: list[str] = []
        self.shots = 0
        # What the parts of the source around a result say of it. The label is None outside any result.
        self.label: Mapping[str, Any] | None = None
        self.stated_shots: Any = None
        self.file_label: Mapping[str, Any] = {}
        self.is_projectors = reading.is_projectors  # whether each row is a Poisson count of its own
        self.has_outcomes = False  # or only projections and Pauli strings
        # What was worked out from other numbers than counts.
        self.derived = 0  # entries
        self.from_rates: list[int] = []  # or from averages
        self.has_rates = False
        self.shares: defaultdict[int, float] = defaultdict(float)  # the whole results in each group
        self.probabilities: list[tuple[Written, int]] = []  # each with its shots
        self.means: dict[tuple[int, int, int], Written] = {}  # by their group, even shots and all shots
        self.leaks: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []  # groups, digits and counts
        # Set when there is no count column: the other columns that might have been meant as one.
        self.uncounted: list[Spare] | None = None
        # Each of these has a cell for every row, or for those up to some row.
        self.spares: list[Spare] = []
        self.expected_spares: set[str] = set()  # headings that belong to the format, and need not be named
        # The names of whatever else was passed over, by its kind.
        self.unused: defaultdict[str, set[str]] = defaultdict(set)
        self.labels: list[Label] = []
        self.batches: list[Batch] = []
        self._inputs = labels.Inputs(qubits, reading, folder)
        self._fields: dict[Any, Spare] = {}
        self._index: dict[object, int] = {}
        self._gaps: list[str] = []
        self._any_gaps = False
        self._known_counts: dict[str, int] = {}
        self._stored = self._depth = 0
        self._results = itertools.count(1)
        self._groups: list[int] = []
        self._bits: list[str] = []
        self._counts: list[int] = []

    @property
    def rows(self) -> int:
        return self._stored + len(self._bits)

    @property
    def windows(self) -> int:
        """That a projector's count or rate is the average of."""
        return (self.reading.shots_per_setting or 1) if self.is_projectors else 1

    def group(self, **named: Any) -> int:
        """The index of the group with the cells `setting`, `prepare` and `basis`, or with those around it.

        With none, it is a new group that has no name.
        """
        self.has_outcomes = True
        named = {**self.label, **named} if self.label else named
        reverse = self.reading.bit_order == "all-last"
        basis = (
            labels.basis(named["basis"], self.qubits, reverse, self.reading.measured)
            if "basis" in named
            else None
        )
        return self.group_of(basis, named)

    def lone_group(self) -> int:
        """For a result that may fill a whole file, whose name then says what was measured."""
        return self.group(**self.file_label if self.label is None else {})

    def group_of(self, basis: str | None, named: Mapping[str, Any], is_parity: bool = False) -> int:
        """As `group`, for a basis that is already read."""
        name = labels.setting_id(named["setting"]) if "setting" in named else None
        label = Label(
            name, self._inputs.read(named["prepare"]) if "prepare" in named else "", basis, is_parity
        )
        if self.labels and (name is None, basis is None) != (
            self.labels[0].name is None,
            self.labels[0].basis is None,
        ):
            raise InputError("Entries name their settings in different ways. Give each the same fields.")
        index = self._index.setdefault(name or (label if basis else len(self.labels)), len(self.labels))
        if index == len(self.labels):
            limits.check(index + 1, limits.MAX_SETTINGS, "settings")
            self.labels.append(label)
            self._gaps.append(gaps_of(basis or ""))
            self._any_gaps |= bool(self._gaps[-1])
        elif self.labels[index] != label:
            raise InputError(
                f"Setting {cells.show(name)} had another basis or input earlier. Give each its own id."
            )
        return index

    @contextmanager
    def within(self, label: Mapping[str, Any] | None = None, shots: Any = None) -> Iterator[None]:
        """Inside a part of the source, which may add to the label of its results and state their shots."""
        limits.check(self._depth + 1, limits.MAX_DEPTH, "levels of nesting", "Check that it holds counts.")
        outside = self.label, self.stated_shots, self._depth
        self.label = self.label if label is None else {**(self.label or {}), **label}
        self.stated_shots, self._depth = shots if cells.text(shots) else self.stated_shots, self._depth + 1
        yield
        self.label, self.stated_shots, self._depth = outside

    @contextmanager
    def described(self, fields: Mapping[Any, Any], outcomes: Sequence[Any] = ()) -> Iterator[None]:
        """Keep some fields as spare columns of the rows that the block adds, which are `outcomes` if known.

        A field holds for all the rows, unless it has a value for each outcome.
        """
        start = self.rows
        for key in fields:
            # Each record may bring keys of its own, and a cell for each would take the square of their
            # number.
            if key not in self._fields and len(self._fields) >= limits.HEADER_COLUMNS:
                self.unused["column"].add(cells.show(key))
            elif key not in self._fields:
                self.spares.append(self._fields.setdefault(key, Spare(key)))
        yield
        for key, value in fields.items():
            if (spare := self._fields.get(key)) is None or spare.rows > start:
                continue
            spare.add([""], start - spare.rows)
            is_listed = self.rows - start == len(outcomes) > 0
            if is_listed and isinstance(value, Mapping) and not value.keys().isdisjoint(outcomes):
                spare.add([value.get(outcome) for outcome in outcomes])
            elif (
                is_listed
                and cells.is_sequence(value)
                and len(value) == len(outcomes)
                and spare.may_differ_by_outcome
            ):
                spare.add(value)
            else:
                spare.add([value], self.rows - start)

    def apart(self) -> AbstractContextManager[None]:
        """Around one of several results that may share a setting, so that they are compared."""
        self.expected_spares.add(_RESULT)
        return self.described({_RESULT: next(self._results)})

    def passes_over(self, details: Mapping[Any, Any]) -> None:
        """Name the keys that stand beside the counts, unless they ask for something."""
        corrections.refuse_unplaced(details)
        self.unused["key"] |= {
            cells.show(key)
            for key, value in details.items()
            if cells.text(value) and not self.selection.asks_for(key)
        }

    def count(self, cell: Any) -> int:
        if type(cell) is int and 0 <= cell <= limits.MAX_SHOTS:
            return cell
        if type(cell) is str and cell in self._known_counts:
            return self._known_counts[cell]
        shots = cells.count(cell, comma_groups=self.comma_groups)
        if type(cell) is str and len(self._known_counts) < _CACHED_COUNTS:
            self._known_counts[cell] = shots
        return shots

    def add(self, group: int, outcome: Any, count: Any = 1) -> None:
        shots, leaked = self.count(count), None
        if not self.saved.are_plain:
            outcome, leaked = self.saved.read(outcome)
        bits = self.outcomes.read(outcome, self._gaps[group])
        if leaked is not None:
            digits = np.where(leaked, LEAKED, np.frombuffer(bits.encode(), np.uint8) & 1).astype(np.uint8)
            self.leaks.append((np.array([group]), digits[None], np.array([shots])))
            # Its row stays, with no shots, so that the spare columns keep their places.
            self.shots, shots = self.shots + shots, 0
        self.add_bits(group, bits, shots)

    def add_bits(self, group: int, bits: str, shots: int) -> None:
        """Add a row whose outcome is already the target's bits, with qubit 0 first."""
        self._bits.append(bits)
        self._groups.append(group)
        self._counts.append(shots)
        self.shots += shots
        if len(self._bits) == _BATCH_ROWS:
            self.flush()

    def add_parities(self, group: int, even: int, odd: int) -> None:
        """As a `ParitySetting` holds them."""
        first = next(
            place for place, token in enumerate(axes.tokens(self.labels[group].basis or "")) if token != "I"
        )
        self.add_bits(group, "0" * self.qubits, even)
        self.add_bits(group, ("0" * first + "1").ljust(self.qubits, "0"), odd)

    def add_plain(self, groups: np.ndarray, outcomes: list[str], counts: np.ndarray) -> None:
        """Add many rows whose outcomes have passed `Outcomes.are_plain`."""
        self.flush()  # rows stay in the order of the spare columns' cells
        self.shots += int(counts.sum())
        self._store(groups, self.outcomes.read_plain(outcomes, self._have_gaps(groups)), counts)

    def add_shots(self, groups: np.ndarray | int, digits: np.ndarray, is_fixed: bool = False) -> None:
        """Add a shot for each row of an array. If `is_fixed`, qubit 0 is first whatever the bit order."""
        self.flush()
        self.expect(len(digits))
        digits = self.saved.of_shots(digits[:, ::-1] if self.outcomes.reverse and not is_fixed else digits)
        groups, counts = np.broadcast_to(groups, len(digits)), np.ones(len(digits), np.int64)
        if self.reading.leakage and (has_leaked := (digits == LEAKED).any(axis=1)).any():
            self.leaks.append((groups[has_leaked], digits[has_leaked], counts[has_leaked]))
            counts[has_leaked] = 0
        self.shots += len(digits)
        self._store(groups, digits, counts)

    def expect(self, rows: int) -> None:
        """Refuse now, if this many more rows would pass a limit."""
        limits.check(self._stored + rows, limits.MAX_ROWS, "rows")
        limits.check((self._stored + rows) * self.qubits, limits.MAX_OUTCOME_BITS, "rows times qubits")

    def flush(self) -> None:
        if self._bits:
            digits = np.frombuffer("".join(self._bits).encode(), np.uint8).reshape(-1, self.qubits)
            self._store(np.array(self._groups), digits & 1, np.array(self._counts, np.int64))
            self._groups, self._bits, self._counts = [], [], []

    def _have_gaps(self, groups: np.ndarray) -> bool:
        return self._any_gaps and any(self._gaps[group] for group in groups.tolist())

    def _store(self, groups: np.ndarray, bits: np.ndarray, counts: np.ndarray) -> None:
        self.expect(len(bits))
        limits.check(self.shots, limits.MAX_SHOTS, "shots", "Check that the column holds counts.")
        self._stored += len(bits)
        packed = np.packbits(bits, axis=1)
        # The digit of an unmeasured qubit means nothing; clearing it lets equal outcomes merge.
        if self._have_gaps(groups):
            present, inverse = np.unique(groups, return_inverse=True)
            letters = "".join(self._gaps[group] or "Z" * self.qubits for group in present)
            measured = np.frombuffer(letters.encode("ascii", "replace"), np.uint8) != ord("I")
            packed &= np.packbits(measured.reshape(len(present), -1), axis=1)[inverse]
        self.batches.append((groups.astype(np.int32), packed, counts))
