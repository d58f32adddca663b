"""Checks on the numbers and choices that users give."""

import numbers
from collections.abc import Collection
from typing import Any

from qassay.errors import InputError
from qassay.limits import MAX_SHOTS


def real(name: str, value: Any, low: float, high: float, example: str, *, closed: bool = False) -> float:
    """A number strictly inside a range, or with `closed` also at its lower end."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and (low < value < high or (closed and value == low))):
        raise InputError(
            f"{name} must be a number between {low:g} and {high:g}, such as {example}; got {value!r}."
        )
    return float(value)


def whole(name: str, value: Any, least: int = 1, most: int = MAX_SHOTS) -> int:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and least <= value <= most and value == int(value)):
        raise InputError(f"{name} must be a whole number from {least:,} to {most:,}; got {value!r}.")
    return int(value)


def one_of(name: str, value: Any, allowed: Collection[str]) -> str:
    if not isinstance(value, str) or value not in allowed:
        raise InputError(f"{name} must be one of {', '.join(allowed)}; got {value!r}.")
    return value
