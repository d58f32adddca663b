"""What the reproductions share."""

import math
from collections.abc import Iterator, Sequence
from typing import TypeVar

import numpy as np

from qassay.support.progress import progress

Item = TypeVar("Item")


def each(description: str, items: Sequence[Item]) -> Iterator[Item]:
    """The items, behind a progress bar."""
    with progress(description, len(items), "run") as bar:
        for item in items:
            yield item
            bar.update()


def seeds(seed: int, count: int) -> list[int]:
    """One for each run. Neighbouring values of `seed` share none, so they are independent repeats."""
    return [int(value) for value in np.random.SeedSequence(seed).generate_state(count)]


def copies_bound(dimension: float, epsilon: float, delta: float) -> float:
    """Eq. 10 of Flammia and Liu, which is Eq. 12 of Reich, Gualdi and Koch, in their own ε and δ."""
    return 1 + 1 / (epsilon**2 * delta) + 2 * dimension * math.log(2 / delta) / epsilon**2
