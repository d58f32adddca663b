"""Where a reader is in its source, so that any refusal can say so."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")


class Place:
    """A source's name and the position in it, which is spelled out only when a message needs it."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.position: Callable[[], str] = str

    def __str__(self) -> str:
        position = self.position()
        return f"{self.name}, {position}" if position else self.name

    def at(self, position: str = "") -> None:
        self.position = lambda: position

    def numbered(self, items: Iterable[T], unit: str, start: int = 1) -> Iterator[T]:
        """The items, with the position following them."""
        number = start

        def position() -> str:
            return f"{unit} {number}"

        for item in items:
            self.position = position
            yield item
            number += 1
