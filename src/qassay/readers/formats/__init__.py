"""The formats of counts. Each is a module that says what it recognises, and reads that."""

from typing import Any, Protocol

from qassay.readers.formats import arrays, bare_text, delimited, foreign, json_text, kwiat, shapes, workbook
from qassay.readers.formats.sdk import braket, cirq, experiments, qiskit, runtime
from qassay.readers.table.builder import TableBuilder


class Format(Protocol):
    def recognises(self, source: Any, /) -> bool:
        """`source` is an open `File`, a `FilePair`, or any part of a JSON file or of an object in memory."""

    def read(self, source: Any, builder: TableBuilder, /) -> None:
        """Add every row to the table, or raise `InputError`."""


# The first that recognises a source reads it. The last two take any file and any object.
FORMATS: list[Format] = [
    arrays,
    foreign,
    workbook,
    json_text,
    kwiat,
    bare_text,
    qiskit,
    runtime,
    experiments,
    braket,
    cirq,
    delimited,
    shapes,
]


def read(source: Any, builder: TableBuilder) -> None:
    next(known for known in FORMATS if known.recognises(source)).read(source, builder)
