"""Tables with a row for each outcome: which column is which, and which rows hold counts."""

import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from operator import itemgetter
from typing import Any

import numpy as np

from qassay.errors import InputError
from qassay.readers import limits
from qassay.readers.table import cells, headings
from qassay.readers.table.builder import TableBuilder
from qassay.readers.table.headings import LABELS, lists_outcomes, role
from qassay.readers.table.spares import Spare

Row = Sequence[Any]

# Without a count column, these mean that a row is probably not one shot, and those that it may well be.
_LIKE_A_COUNT = re.compile(r"prob.*|p|freq.*|weights?|percent.*|.*counts?|(n|num|numberof)?shots|occur.*")
_BOOKKEEPING = re.compile(r"shot(id|index|number|no)?|.*index|id|row|time.*|date.*|unnamed0|")
TOTAL = re.compile(r"\s*(total|sum):?\s*", re.IGNORECASE)
_BITS = re.compile("[01][01 ]*|0x[0-9a-f]+")
_BATCH_ROWS = 2**12

NO_HEADER = (
    "No header was found. The table needs a row that names its columns: basis,outcome,count "
    "(with prepare in front for a gate); setting,outcome,count for a plan; projection,count for photons; or "
    "pauli,expectation,shots for means."
)


class Columns:
    """A table's header. In `delimited` text, a stray separator can move cells to the wrong column."""

    def __init__(self, header: Row, builder: TableBuilder, *, delimited: bool = False) -> None:
        self._header = header
        self._roles = [role(cell) for cell in header]
        self.index: dict[str, int] = {}
        for column, name in enumerate(self._roles):
            if name and self.index.setdefault(name, column) != column:
                raise InputError(f"Two columns are named {name!r}. Remove or rename one.")
        self._needed = max(self.index.values()) + 1
        self._named = max(column for column, cell in enumerate(header) if cells.text(cell)) + 1
        # Under a blank heading at the end there may be a displaced cell, so such rows are all looked at.
        self._width = self._named if delimited else len(header)
        named = [self.index[name] for name in LABELS if name in self.index]
        self._label: Callable[[Row], Any] = itemgetter(*named) if named else lambda _: ()
        self._selected = [
            (column, cell) for column, cell in enumerate(header) if builder.selection.asks_for(cell)
        ]
        self._groups: dict[Any, int] = {}
        self._spares = {
            column: Spare(cell, column) for column, cell in enumerate(header) if not self._roles[column]
        }
        builder.spares = list(self._spares.values())
        if "count" not in self.index:
            builder.uncounted = [
                spare
                for column, spare in self._spares.items()
                if not (
                    _BOOKKEEPING.fullmatch(headings.plain(spare.heading)) and (column == 0 or spare.heading)
                )
            ]
            for cell in header:
                if _LIKE_A_COUNT.fullmatch(headings.plain(cell)):
                    raise InputError(
                        f"There is a column {cells.show(cell)} but none named 'count'. Rename it if it "
                        "holds each outcome's number of shots, or remove it if each row is one shot. For "
                        "probabilities, give their shots with --shots-per-setting."
                    )

    def check_title(self, row: Row) -> None:
        """Refuse counts above the header, where sorting a sheet leaves them."""
        if len(row) < self._needed or not _BITS.fullmatch(cells.text(row[self.index["outcome"]])):
            return
        if all(cells.text(row[column]) for name, column in self.index.items() if name != "prepare"):
            raise InputError("This row of counts is above the header. Move the header to the top.")

    def read(self, rows: Iterable[Row], builder: TableBuilder) -> None:
        outcome, count = self.index["outcome"], self.index.get("count")
        added: list[Row] = []
        for row in rows:
            if self._selected and not self._is_selected(row, builder):
                continue
            try:
                group = self._groups[self._label(row)]
            except (LookupError, TypeError):
                group = -1
            if group < 0 or len(row) != self._width:
                if not self._holds_counts(row, builder):
                    continue
                if group < 0:
                    group = self._new_group(row, builder)
            builder.add(group, row[outcome], 1 if count is None else row[count])
            if self._spares:
                added.append(row)
                if len(added) == _BATCH_ROWS:
                    self._keep_spares(added)
                    added = []
        self._keep_spares(added)

    def read_plain(self, rows: list[list[str]], builder: TableBuilder) -> bool:
        """As `read`, a column at a time, which is far quicker. If any row needs care, add none."""
        if set(map(len, rows)) != {self._width} or self._selected or not builder.saved.are_plain:
            return False
        outcomes = list(map(itemgetter(self.index["outcome"]), rows))
        count = self.index.get("count")
        counts = cells.plain_counts(
            ["1"] * len(rows) if count is None else list(map(itemgetter(count), rows))
        )
        if counts is None or not builder.outcomes.are_plain(outcomes):
            return False
        groups = list(map(self._groups.get, map(self._label, rows)))
        try:
            for number in range(len(rows)) if None in groups else ():
                row = rows[number]
                if groups[number] is None:
                    groups[number] = self._groups.get(self._label(row))
                if groups[number] is None:
                    if not self._holds_counts(row, builder):
                        return False
                    groups[number] = self._new_group(row, builder)
        except InputError:
            # `read` meets the same fault, and knows its line.
            return False
        builder.add_plain(np.array(groups), outcomes, counts)
        self._keep_spares(rows)
        return True

    def _new_group(self, row: Row, builder: TableBuilder) -> int:
        named = {name: row[self.index[name]] for name in LABELS if name in self.index}
        group = builder.group(**named if named.keys() - {"prepare"} else {**builder.file_label, **named})
        # A basis may be an array of letters, which is no key.
        with suppress(TypeError):
            if len(self._groups) < limits.MAX_SETTINGS:
                self._groups[self._label(row)] = group
        return group

    def _is_selected(self, row: Row, builder: TableBuilder) -> bool:
        """A row that is cut short passes, to be refused."""
        found = [
            builder.selection.matches(name, row[column])
            for column, name in self._selected
            if column < len(row)
        ]
        return all(found) and (len(found) == len(self._selected) or len(row) < self._needed)

    def _keep_spares(self, rows: Sequence[Row]) -> None:
        is_ragged = bool(self._spares) and min(map(len, rows), default=0) < len(self._header)
        for column, spare in self._spares.items():
            if is_ragged:
                spare.add([row[column] if column < len(row) else "" for row in rows])
            else:
                spare.add(list(map(itemgetter(column), rows)))

    def _holds_counts(self, row: Row, builder: TableBuilder) -> bool:
        """False for a row to pass over. Refuses one whose cells do not line up with the header."""
        outcome = cells.text(row[self.index["outcome"]]) if len(row) > self.index["outcome"] else ""
        if (not outcome[:1].isdigit() and self._is_furniture(row, builder)) or self._is_total(row, builder):
            return False
        if len(row) < self._needed:
            raise InputError(
                f"The row has {len(row)} of the header's {self._named} cells. Check that the file was not "
                "cut short, and remove any text below the table."
            )
        for column in range(self._width, len(row)):
            if cells.text(row[column]) and (column >= len(self._header) or cells.looks_numeric(row[column])):
                raise InputError(
                    f"The cell {cells.show(row[column])} is under no heading. Name its column, and write "
                    "counts with no thousands separator."
                )
        return True

    def _is_furniture(self, row: Row, builder: TableBuilder) -> bool:
        """Whether a row is empty, a comment, a ruled line or the header again."""
        filled = [written for cell in row if (written := cells.text(cell))]
        if lists_outcomes(row, is_named=True):
            if {role(cell): column for column, cell in enumerate(row) if role(cell)} != self.index:
                raise InputError("A second header has other columns. Put each table in its own file.")
            known = {cells.text(cell) for cell in self._header}
            builder.unused["column"] |= {
                cells.show(cell) for cell in filled if not role(cell) and cell not in known
            }
            return True
        return is_decoration(filled)

    def _is_total(self, row: Row, builder: TableBuilder) -> bool:
        """Whether a row is a sum of the counts, which must then agree with those above it."""
        if len(row) < self._needed or "count" not in self.index:
            return False
        # A spare column may say "total" on a real row, but then the row has an outcome too.
        searched = self.index.values() if cells.text(row[self.index["outcome"]]) else range(len(row))
        if not any(isinstance(row[column], str) and TOTAL.fullmatch(row[column]) for column in searched):
            return False
        total = cells.count(row[self.index["count"]], comma_groups=builder.comma_groups)
        if total != builder.shots:
            raise InputError(
                f"The total is {total:,}, but the rows above it hold {builder.shots:,} shots. "
                "Restore the missing rows, or remove the total."
            )
        return True


def is_decoration(filled: Sequence[str]) -> bool:
    """Whether a row with these cells is empty, a ruled line or a comment."""
    # Not every cell that starts with # is a comment: spreadsheets write #N/A and #REF!.
    return all(set(cell) <= set("-=:") for cell in filled) or filled[0].startswith(
        "# " if len(filled) > 1 else "#"
    )
