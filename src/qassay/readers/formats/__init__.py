"""The formats of counts. Each is a module that says what it recognises, and reads that."""

from typing import Any, Protocol

from qassay.readers.formats import delimited, foreign, json_text, runtime, shapes, workbook
from qassay.readers.table.builder import TableBuilder


class Format(Protocol):
    def recognises(self, source: Any, /) -> bool:
        """`source` is an open `File`, the content of a JSON file, or whatever the user gave in memory."""

    def read(self, source: Any, builder: TableBuilder, /) -> None:
        """Add every row to the table, or raise `InputError`."""


# The first that recognises a source reads it. The last two take any file and any object.
FORMATS: list[Format] = [foreign, workbook, json_text, runtime, delimited, shapes]


def read(source: Any, builder: TableBuilder) -> None:
    next(known for known in FORMATS if known.recognises(source)).read(source, builder)
