"""Warnings that are given at once, before more shots are spent, and that the result then repeats."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from qassay.errors import QassayWarning

_given: ContextVar[list[str] | None] = ContextVar("given", default=None)


def warn(text: str) -> None:
    if (given := _given.get()) is not None:
        given.append(text)
    warnings.warn(text, QassayWarning, stacklevel=2)


@contextmanager
def collected() -> Iterator[list[str]]:
    """A list that grows by each warning given inside the block."""
    given: list[str] = []
    token = _given.set(given)
    try:
        yield given
    finally:
        _given.reset(token)
