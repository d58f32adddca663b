"""Counts that were taken elsewhere. Any refusal says where in its source it arose."""

import os
import stat
from pathlib import Path
from typing import Any, Literal, get_args

from qassay.errors import InputError
from qassay.readers import formats, limits
from qassay.readers.files import File
from qassay.readers.table import cells
from qassay.readers.table.builder import CountsTable, TableBuilder
from qassay.readers.table.place import Place

BitOrder = Literal["first", "last", "all-last"]
BIT_ORDERS = get_args(BitOrder)


def read_counts(source: Any, qubits: int, *, bit_order: str | None = None) -> CountsTable:
    """Read the counts of `qubits` qubits from a file (text, .xlsx, JSON) or a table in memory.

    `bit_order` says where qubit 0 is: `first`; `last` in the outcomes, as Qiskit writes them; or
    `all-last`, in bases and product inputs too. None means first, except for hex outcomes and Qiskit's
    `Counts` objects, which have it last. Whatever is ambiguous raises `InputError`.
    """
    if bit_order is not None and bit_order not in BIT_ORDERS:
        raise InputError(f"{cells.show(bit_order)} is not a bit order. Choose {', '.join(BIT_ORDERS)}.")
    if qubits < 1:
        raise InputError(f"Counts need at least one qubit, not {qubits}.")
    path = Path(os.fsdecode(source)) if isinstance(source, str | os.PathLike) else None
    place = Place("the counts table" if path is None else _name(path))
    builder = TableBuilder(place, int(qubits), bit_order, None if path is None else path.parent)
    try:
        if path is None:
            formats.read(source, builder)
        else:
            _read_file(path, builder)
        return builder.finish()
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None


def _name(path: Path) -> str:
    return str(path) if str(path).isprintable() else cells.show(str(path))


def _read_file(path: Path, builder: TableBuilder) -> None:
    if "\0" in str(path):
        raise InputError("This is not a file's path.")
    try:
        status = path.stat()
        # A pipe could block for ever, and cannot be read twice.
        if not stat.S_ISREG(status.st_mode):
            raise InputError("This is not a regular file. Give the path of a CSV, .xlsx or JSON file.")
        limits.check(status.st_size, limits.MAX_FILE_BYTES, "bytes in a file")
        with path.open("rb") as stream:
            formats.read(File(path, stream), builder)
    except OSError as error:
        raise InputError(f"It cannot be read ({error.strerror}). Check the path.") from None
    except UnicodeError:
        raise InputError("The text is damaged or was cut short. Save it again as UTF-8.") from None
