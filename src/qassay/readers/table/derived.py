"""The whole counts behind probabilities, rates and means. What has none can have no guarantee."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from qassay.errors import InputError
from qassay.readers import limits
from qassay.readers.table import cells

_SINGLE_PRECISION = 2e-7
_SINGLE_DIGITS = 12  # no number in single precision needs so many characters
_FEWEST_DIGITS = 2  # nobody rounds a mean further, so 0.9 stands for 0.90


@dataclass(frozen=True)
class Written:
    """A number with the digits that it was saved with."""

    value: float
    decimals: int
    digits: int

    @classmethod
    def of(cls, cell: Any, what: str) -> "Written":
        text = cells.text(cell)
        if not abs(value := cells.number(cell)) < 1e99:
            raise InputError(f"{cells.show(cell)} is not {what}. Write a number.")
        if abs(value) < 1e30 and len(text) > _SINGLE_DIGITS and float(np.float32(value)) == value:
            text = str(np.float32(value))  # the rest are what a conversion to double precision added
        _, digits, exponent = Decimal(text.replace(",", ".").rstrip("%")[:100]).as_tuple()
        shift = 2 * text.endswith("%")
        return cls(value / 10**shift, min(max(shift - int(exponent), 0), 30), len(digits))

    def count(self, offset: float, times: float, fewest_decimals: int = 0) -> int | None:
        """The whole number (offset + value) · times, or None if rounding cannot account for its fraction."""
        exact = (offset + self.value) * times
        limits.check(int(abs(exact)), limits.MAX_SHOTS, "shots", "Check the numbers and their units.")
        leeway = 0.5 * 10.0 ** -max(self.decimals, fewest_decimals) + _SINGLE_PRECISION * max(
            abs(self.value), offset
        )
        return round(exact) if abs(exact - round(exact)) <= leeway * times else None

    def is_coarse(self, times: float) -> bool:
        """Whether it was visibly rounded, and by more than one count."""
        exact = self.value * times
        return abs(exact - round(exact)) > _SINGLE_PRECISION * exact and times * 10.0**-self.decimals > 1


def from_probability(cell: Any, shots: int) -> tuple[int, Written]:
    written = Written.of(cell, "a probability")
    if not 0 <= written.value <= 1 or (count := written.count(0, shots, _FEWEST_DIGITS)) is None:
        raise InputError(
            f"The probability {cells.show(cell)} is no whole share of {shots:,} shots. Check the number of "
            "shots. Mitigated, debiased and exactly computed probabilities give no guarantee, so give the "
            "raw ones."
        )
    return count, written


def from_rate(cell: Any, times: float) -> tuple[int, bool]:
    """The count behind a rate and its time, or an average and its windows; and whether it is uncertain."""
    written = Written.of(cell, "a rate")
    if written.value < 0 or (count := written.count(0, times)) is None:
        raise InputError(
            f"{cells.show(cell)} times {times:g} is no whole number of events. Check the time or the number "
            "of windows. If accidentals were subtracted, give the raw numbers, with a column `accidentals`."
        )
    return count, written.is_coarse(times)


def from_mean(cell: Any, shots: int) -> tuple[int, Written]:
    """The shots that gave +1."""
    written = Written.of(cell, "a mean")
    if abs(written.value) > 1 or (count := written.count(1, shots / 2, _FEWEST_DIGITS)) is None:
        raise InputError(
            f"{cells.show(cell)} is not the mean of {shots:,} outcomes of ±1. Check the number of shots. "
            "Mitigated and exactly computed values give no guarantee, so give the raw ones."
        )
    return count, written


def coarseness(probabilities: list[tuple[Written, int]]) -> tuple[int, float]:
    """The decimals that some probabilities have, and the shots that the last one stands for."""
    decimals = max(_FEWEST_DIGITS, *(each.decimals for each, _ in probabilities))
    return decimals, max(shots for _, shots in probabilities) * 10.0**-decimals


def unsure_shares(means: list[tuple[Written, int]]) -> list[float]:
    """For each mean and its shots, the share of them that rounding may have turned.

    Trailing zeros are often dropped, so the longest means show how many decimals or digits were kept.
    """
    decimals = max(_FEWEST_DIGITS, *(each.decimals for each, _ in means))
    digits = max(_FEWEST_DIGITS, *(each.digits for each, _ in means))
    shares = []
    for each, shots in means:
        kept = (
            min(decimals, each.decimals + digits - each.digits + (abs(each.value) == 1))
            if each.value
            else decimals
        )
        share = 10.0 ** -max(kept, _FEWEST_DIGITS) / 4
        shares.append(share + 0.5 / shots if share * shots >= 0.5 else 0.0)
    return shares
