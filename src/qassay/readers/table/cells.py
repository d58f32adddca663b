"""Single cells: their text without what editors add to it, and the counts that they hold."""

import math
import numbers
import re
import reprlib
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any, TypeGuard

import numpy as np

from qassay.errors import InputError
from qassay.readers import limits

# U+DCA0 is a code page's no-break space, which is not valid UTF-8 and so arrives escaped.
_PLAIN = str.maketrans(
    dict.fromkeys("\ufeff\u200b\u200e\u200f\u2060\x1a", "")
    | dict.fromkeys("\xa0\u2009\u202f\udca0", " ")
    | dict.fromkeys("\u2212\u2013", "-")
    | dict.fromkeys("\u2018\u2019", "'")
    | {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # full-width forms
)

_NUMBER = re.compile(r"[+-]?(?:\d+\.?(\d*)|\.(\d+))(?:[eE]([+-]?\d{1,3}))?", re.ASCII)
_GROUPED = re.compile(r"(\+?[1-9]\d{0,2}([ ,.'_])\d{3}(?:\2\d{3})*)((?!\2)[.,]\d+)?", re.ASCII)


def text(cell: Any) -> str:
    """What a cell says, trimmed; empty for every way of marking a missing value."""
    if isinstance(cell, str):
        return cell.translate(_PLAIN).strip()
    if cell is None or type(cell).__name__ == "NAType":
        return ""
    if is_number(cell):
        if cell != cell:
            return ""
        # Python refuses to spell a huge integer.
        if cell in (math.inf, -math.inf) or abs(int(cell)) > 10**300:
            return "inf"
        return str(int(cell)) if cell == int(cell) else str(cell)
    return text(cell.decode("latin-1")) if isinstance(cell, bytes) else show(cell)


def is_number(cell: Any) -> bool:
    return isinstance(cell, numbers.Real) and not isinstance(cell, bool | np.timedelta64)


def number(cell: Any) -> float:
    """The number that a cell seems to hold, or NaN."""
    written = text(cell).replace(",", ".").rstrip("%")[:100]
    return max(-1e100, min(float(written), 1e100)) if _NUMBER.fullmatch(written) else math.nan


def number_or_share(cell: Any) -> float:
    """The same, with a percentage as its share of 1."""
    return number(cell) / (100 if text(cell).endswith("%") else 1)


def looks_numeric(cell: Any) -> bool:
    return not math.isnan(number(cell))


def show(cell: Any) -> str:
    """A cell as it is quoted in a message: short, and with no control characters."""
    if isinstance(cell, str):
        return repr(str(cell[:40]) + "..." * (len(cell) > 40))
    try:
        return text(cell)[:40] if is_number(cell) else " ".join(reprlib.repr(cell)[:60].split())
    except ValueError:
        return f"a {type(cell).__name__}"


def count(cell: Any, *, comma_groups: bool = False) -> int:
    """The number of shots in a cell. `comma_groups` says that a comma cannot be a decimal mark."""
    written = text(cell)
    if not written:
        raise InputError("The count is missing. Write 0 for an outcome that never occurred.")
    plain = written if is_number(cell) else _without_grouping(written[:100], comma_groups)
    parts = _NUMBER.fullmatch(plain) if len(written) <= 100 else None
    value = Decimal(plain) if parts else None
    if value is not None and value < 0:
        raise InputError(f"The count {show(cell)} is negative. Give the raw counts, before any correction.")
    if written.endswith("%") or (value is not None and value != int(value)):
        raise InputError(
            f"The count {show(cell)} is not a whole number. Give the number of shots of each outcome, "
            "not a corrected count. For a probability, or an average over windows of a projector, give the "
            "shots or the windows with --shots-per-setting."
        )
    if parts is None or value is None:
        raise InputError(f"{show(cell)} is not a count. Write the number of shots, such as 12.")
    limits.check(int(value), limits.MAX_SHOTS, "shots", "Check that the column holds counts.")
    decimals = parts[1] or parts[2]
    if decimals and len(decimals) < int(parts[3] or 0):
        raise InputError(f"The count {show(cell)} was rounded when it was saved. Save it with every digit.")
    return int(value)


def plain_counts(column: list[str]) -> np.ndarray | None:
    """A column's counts if each is a few bare digits, so that nothing in it can need `count`."""
    joined = "".join(column)
    if not (joined.isascii() and joined.isdigit() and set(map(len, column)) <= set(range(1, 13))):
        return None
    return np.fromiter(map(int, column), np.int64, len(column))


def _without_grouping(written: str, comma_groups: bool) -> str:
    grouped = _GROUPED.fullmatch(written)
    if grouped:
        whole, mark, fraction = grouped.groups("")
        could_be_decimal = mark == "." or (mark == "," and not comma_groups)
        if could_be_decimal and whole.count(mark) == 1 and not fraction:
            raise InputError(
                f"The count {show(written)} is ambiguous: {mark!r} may mark thousands or decimals. "
                "Write whole numbers of shots with no separator."
            )
        written = whole.replace(mark, "") + fraction
    return written.replace(",", ".")


def is_sequence(value: Any) -> TypeGuard[Any]:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Sequence) and not isinstance(value, str | bytes | bytearray)


def is_container(value: Any) -> bool:
    return isinstance(value, Mapping) or is_sequence(value)
