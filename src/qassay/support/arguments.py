"""Checks on the numbers and choices that users give."""

import numbers
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any

from qassay.errors import InputError
from qassay.limits import MAX_SHOTS


def real(name: str, value: Any, low: float, high: float, example: str, *, closed: bool = False) -> float:
    """A number strictly inside a range, or with `closed` also at its lower end. It may be a percentage."""
    with suppress(ValueError):
        value = share(value) if isinstance(value, str) and "%" in value else value
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and (low < value < high or (closed and value == low))):
        hint = f" For a percentage, write {float(value):g}%." if is_number and high == 1 < value < 100 else ""
        raise InputError(
            f"{name} must be a number between {low:g} and {high:g}, such as {example}; got {value!r}.{hint}"
        )
    return float(value)


def share(text: str) -> float:
    """A number such as `0.95` or `95%`, which are the same to the last bit. Raises ValueError."""
    number, is_percentage = text.strip().removesuffix("%"), text.strip().endswith("%")
    return float(Decimal(repr(float(number))) / 100) if is_percentage else float(number)


def whole(name: str, value: Any, least: int = 1, most: int = MAX_SHOTS) -> int:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and least <= value <= most and value == int(value)):
        raise InputError(f"{name} must be a whole number from {least:,} to {most:,}; got {value!r}.")
    return int(value)


def one_of(name: str, value: Any, allowed: Collection[str]) -> str:
    if not isinstance(value, str) or value not in allowed:
        raise InputError(f"{name} must be one of {', '.join(allowed)}; got {value!r}.")
    return value


def listed_qubits(width: int, qubits: Sequence[int] | None = None) -> list[int]:
    sites = list(range(width) if qubits is None else qubits if isinstance(qubits, Iterable) else [qubits])
    is_whole = all(isinstance(site, numbers.Real) and site in range(width) for site in sites)
    if not (sites and is_whole) or len(set(sites)) < len(sites):
        raise InputError(f"List distinct qubits from 0 to {width - 1}; got {sites}.")
    return list(map(int, sites))


def two_sides(
    width: int, qubits: Sequence[int] = (0,), others: Sequence[int] | None = None
) -> tuple[list[int], list[int]]:
    first = listed_qubits(width, qubits)
    rest = [site for site in range(width) if site not in first]
    if not rest or not set(second := listed_qubits(width, rest if others is None else others)) <= set(rest):
        raise InputError("Negativity needs two sides with no qubit in common, such as [0] and [1, 2].")
    return first, second
