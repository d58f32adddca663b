"""CSV and its relatives, in any common encoding and with any common separator."""

import csv
import io
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain
from typing import Any, BinaryIO

from qassay.errors import InputError
from qassay.readers import limits
from qassay.readers.files import File
from qassay.readers.formats import layouts
from qassay.readers.formats.layouts import Entries
from qassay.readers.table import cells, headings
from qassay.readers.table.builder import TableBuilder
from qassay.readers.table.columns import NO_HEADER, Columns
from qassay.support.progress import progress

# A space comes last, as a title's words could pass for headings.
_SEPARATORS = ",;\t| "
_BLOCK_CHARACTERS = 2**16


def recognises(source: Any) -> bool:
    return isinstance(source, File)


def read(file: File, builder: TableBuilder) -> None:
    total = _count_lines(file.stream)
    # Empty lines and the header count here, so leave room for them; the builder counts exactly.
    if total > limits.MAX_ROWS + limits.HEADER_ROWS:
        limits.check(total, limits.MAX_ROWS, "rows")
    with file.decoded() as text:
        source = _Lines(text, total)
        blocks = iter(source)
        head: list[str] = []
        while len(head) < limits.HEADER_ROWS and (block := next(blocks, None)):
            head += block
        start, separator = _find_header(head[: limits.HEADER_ROWS], builder)
        builder.place.at(f"line {start + 1}")
        table = layouts.table_for(_split(head[start], separator), builder, delimited=True)
        for title in builder.place.numbered(head[:start], "line"):
            table.check_title(_split(title, separator))

        builder.comma_groups = separator == ","
        _read_body(chain([head[start + 1 :]], blocks), start + 1, separator, table, builder)
    if source.last[-1:].isalnum() and _may_be_cut(_split(source.last, separator), table, builder.qubits):
        builder.warnings.append("The last line has no line ending. Check that the file was not cut short.")


def _read_body(
    blocks: Iterator[list[str]], done: int, separator: str, table: Columns | Entries, builder: TableBuilder
) -> None:
    """Read the blocks of lines that follow the first `done` lines."""
    reader = partial(csv.reader, delimiter=separator, skipinitialspace=True, strict=True)

    def row_by_row(lines: Iterable[str]) -> None:
        rows = reader(lines)
        builder.place.position = lambda: f"line {done + rows.line_num}"
        try:
            table.read(rows, builder)
        except csv.Error as error:
            raise InputError(
                f"The row cannot be split into cells ({error}). Check its quotes, and that the file was "
                "not cut short."
            ) from None

    for block in blocks:
        builder.place.at()
        try:
            rows = list(filter(None, reader(block)))
        except csv.Error:
            # A quoted cell may run on into the next block.
            return row_by_row(chain(block, chain.from_iterable(blocks)))
        if not table.read_plain(rows, builder):
            row_by_row(block)
        done += len(block)
    return None


def _may_be_cut(row: list[str], table: Columns | Entries, qubits: int) -> bool:
    """Most cuts leave a row that is refused. One inside a final number leaves no other trace."""
    if isinstance(table, Entries):
        return cells.looks_numeric(row[-1] if row else "")
    last = len(row) - 1
    if last == table.index["outcome"]:
        return len(row[last]) < qubits or "x" in row[last]
    return last in (table.index.get("count"), table.index.get("setting"))


def _count_lines(stream: BinaryIO) -> int:
    stream.seek(0)
    feeds = returns = 0
    for block in iter(partial(stream.read, 2**22), b""):
        feeds += block.count(b"\n")
        returns += block.count(b"\r") if not feeds else 0
        if max(feeds, returns) > 2 * limits.MAX_ROWS:
            break
    return max(feeds, returns)


class _Lines:
    """A file's lines in blocks, with their length bounded, progress shown and the last one kept."""

    def __init__(self, text: io.TextIOWrapper, total: int) -> None:
        self._text, self._total = text, total
        self.last = ""

    def __iter__(self) -> Iterator[list[str]]:
        longest = limits.MAX_LINE_CHARACTERS
        with progress("Reading counts", self._total, "row") as bar:
            while block := self._text.read(_BLOCK_CHARACTERS) + self._text.readline(longest + 1):
                lines = io.StringIO(block, newline="").readlines()
                limits.check(
                    max(map(len, lines)), longest, "characters in a line", "Check that it is a table."
                )
                self.last = lines[-1]
                bar.update(len(lines))
                yield lines


def _split(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        # Too long to be a header or a row of counts.
        return []


def _find_header(lines: list[str], builder: TableBuilder) -> tuple[int, str]:
    """The index of the header among the first lines, and the separator that makes it one."""
    if not any(line.strip() for line in lines):
        raise InputError("The file is empty. Check that it was saved.")
    # Our own columns come first, for the same reason.
    for is_header in (headings.lists_outcomes, partial(layouts.is_header, builder=builder)):
        for separators in (_SEPARATORS[:-1], _SEPARATORS[-1]):
            for index, line in enumerate(lines):
                for separator in separators:
                    if is_header(_split(line, separator)[: limits.HEADER_COLUMNS]):
                        return index, separator
    raise InputError(NO_HEADER)
