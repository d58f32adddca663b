"""Tables with a header, whichever file or object their rows come from."""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

from qassay.errors import InputError
from qassay.readers import limits
from qassay.readers.formats import entries
from qassay.readers.table import cells, headings
from qassay.readers.table.builder import TableBuilder
from qassay.readers.table.columns import NO_HEADER, TOTAL, Columns, Row, is_decoration


class Entries:
    """A table whose rows are read one by one, as records. It has the methods of `Columns`."""

    def __init__(self, header: Row) -> None:
        self._titles = [cells.text(cell) for cell in header]
        # A number stays one, since as an outcome it may have lost its leading zeros.
        self._header = [
            cell if title and cells.is_number(cell) else title or f"{place + 1} (no heading)" * bool(place)
            for place, (cell, title) in enumerate(zip(header, self._titles, strict=True))
        ]
        self._named = max(place for place, title in enumerate(self._titles) if title) + 1
        if len(set(map(cells.text, self._header))) < len(header):
            raise InputError("Two columns have the same name. Remove or rename one.")

    def check_title(self, row: Row) -> None:
        has_numbers = any(map(cells.looks_numeric, row[1:]))
        if len(row) == self._named and has_numbers and entries.is_label(row[0]):
            raise InputError("This row of counts is above the header. Move the header to the top.")

    def read_plain(self, rows: list[list[str]], builder: TableBuilder) -> bool:
        return False

    def read(self, rows: Iterable[Row], builder: TableBuilder) -> None:
        for row in rows:
            texts = [cells.text(cell) for cell in row]
            if is_decoration(list(filter(None, texts))) or texts == self._titles:
                continue
            if TOTAL.fullmatch(first := next(filter(None, texts))):
                builder.unused["row"].add(cells.show(first))
                continue
            if (
                len(row) < self._named
                or any(texts[len(self._header) :])
                or any(map(cells.looks_numeric, texts[self._named :]))
            ):
                raise InputError(
                    f"The row has {len(row)} cells, and the header has {self._named}. Check that the file "
                    "was not cut short, that cells with commas are in quotes, and that no text stands below "
                    "the table."
                )
            entries.read(dict(zip(self._header, row, strict=False)), builder)


def is_header(row: Iterable[Any], builder: TableBuilder) -> bool:
    row = list(row)
    return headings.lists_outcomes(row, bool(builder.file_label)) or headings.lists_entries(row)


def find_header(rows: Sequence[Iterable[Any]], builder: TableBuilder) -> int | None:
    """A header of our own columns comes first, since a title's words could pass for any other."""
    ours = (index for index, row in enumerate(rows) if headings.lists_outcomes(row))
    others = (index for index, row in enumerate(rows) if is_header(row, builder))
    return next(chain(ours, others), None)


def table_for(header: Row, builder: TableBuilder, *, delimited: bool = False) -> Columns | Entries:
    if not is_header(header, builder):
        raise InputError(NO_HEADER)
    roles = {headings.entry_role(cell) for cell in header}
    has_counts, is_stated = "count" in map(headings.role, header), bool(builder.reading.shots_per_setting)
    is_derived = is_stated and (has_counts or "probability" in roles)
    is_derived |= not has_counts and bool(roles & {"count", "rate"} or roles >= {"probability", "shots"})
    is_plain = headings.lists_outcomes(header, bool(builder.file_label)) and not is_derived
    return Columns(header, builder, delimited=delimited) if is_plain else Entries(header)


def read_titled(rows: Iterable[Row], builder: TableBuilder, unit: str) -> None:
    """Read rows that are already split into cells, and whose header may follow a title."""
    rest = iter(rows)
    head = [
        row for _, row in zip(range(limits.HEADER_ROWS), builder.place.numbered(rest, unit), strict=False)
    ]
    if (start := find_header(head, builder)) is None:
        builder.place.at()
        raise InputError(NO_HEADER)
    builder.place.at(f"{unit} {start + 1}")
    table = table_for(head[start], builder)
    for title in builder.place.numbered(head[:start], unit):
        table.check_title(title)
    table.read(builder.place.numbered(chain(head[start + 1 :], rest), unit, start + 2), builder)


def read_table(header: Row, rows: Iterable[Row], builder: TableBuilder) -> None:
    table_for(header, builder).read(builder.place.numbered(rows, "row"), builder)
