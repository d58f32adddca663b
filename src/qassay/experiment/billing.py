"""What shots and rows cost: in seconds, in money, and in the shots that fill a row up to its minimum."""

import math
from dataclasses import dataclass, fields
from typing import Any

from qassay.support.arguments import real, whole

# Without a clock or a price, designs are compared as if a setting cost this many shots.
_SETTING_IN_SHOTS = 5
# Shots are never quite free, or a plan would spend millions of them to save one setting.
_LEAST_SHOT_SHARE = 1e-3
_MOST_MIN_SHOTS = 10**7
_BOUGHT_AGAIN = 0.2  # of the rows that later rounds would need, had no shots been bought ahead


@dataclass(kw_only=True)
class Rates:
    """In a forecast, `changes` counts a setting once for each round that uses it.

    `paid` is the shots with those that fill the rows, where a design can tell it better than their mean does.
    """

    shot_seconds: float | None = None
    setting_seconds: float | None = None
    shot_price: float | None = None
    setting_price: float | None = None
    min_shots: int | None = None

    def __post_init__(self) -> None:
        for name in ("shot_seconds", "setting_seconds", "shot_price", "setting_price"):
            if getattr(self, name) is not None:
                setattr(self, name, real(name, getattr(self, name), 0, math.inf, "0.02", closed=True))
        if self.min_shots is not None:
            self.min_shots = whole("min_shots", self.min_shots, 1, _MOST_MIN_SHOTS)

    @property
    def rates(self) -> dict[str, Any]:
        """To hand on to other options."""
        return {field.name: getattr(self, field.name) for field in fields(Rates)}

    @property
    def least_shots(self) -> int:
        return self.min_shots or 1

    @property
    def has_clock(self) -> bool:
        return bool(self.shot_seconds or self.setting_seconds)

    @property
    def has_prices(self) -> bool:
        return bool(self.shot_price or self.setting_price)

    @property
    def has_rates(self) -> bool:
        """Whether anything is known of what a setting costs."""
        return self.has_clock or self.has_prices or self.least_shots > 1

    @property
    def buys_rows(self) -> bool:
        """Whether rows are merged and filled, and their spare shots kept."""
        return bool(self.setting_price) or self.least_shots > 1

    @property
    def shots_ahead(self) -> float:
        """The fewest to buy of a setting for later rounds, if it is likely to come again."""
        return 0.0

    def seconds(self, shots: float, changes: float) -> float | None:
        if not self.has_clock:
            return None
        return shots * (self.shot_seconds or 0) + changes * (self.setting_seconds or 0)

    def price(self, shots: float, rows: float) -> float | None:
        if self.shot_price is None and self.setting_price is None:
            return None
        return round(shots * (self.shot_price or 0) + rows * (self.setting_price or 0), 10)

    def _filled(
        self, shots: float, settings: float, changes: float, paid: float | None
    ) -> tuple[float, float]:
        """The shots and rows that are run. Spare shots serve later rounds, which then need fewer rows."""
        paid = max(shots, settings * self.least_shots if paid is None else paid)
        if ahead := self.shots_ahead:
            again = max(changes - settings, 0)
            paid = max(paid, shots + min(again, settings) * ahead)
            changes -= (1 - _BOUGHT_AGAIN) * again
        return paid, changes if self.least_shots == 1 or not shots else min(changes, paid / self.least_shots)

    def cost(self, shots: float, settings: float, changes: float, paid: float | None = None) -> float:
        """What a plan minimises: the price if there is one, or else the time."""
        shots, rows = self._filled(shots, settings, changes, paid)
        if not (self.has_prices or self.has_clock):
            return shots + _SETTING_IN_SHOTS * settings
        a_shot, a_row = (
            (self.shot_price, self.setting_price)
            if self.has_prices
            else (self.shot_seconds, self.setting_seconds)
        )
        return shots * (a_shot or _LEAST_SHOT_SHARE * (a_row or 0)) + rows * (a_row or 0)

    @property
    def row_in_shots(self) -> float:
        """How many shots cost as much as a row's own price."""
        if not self.setting_price:
            return 0.0
        return self.setting_price / self.shot_price if self.shot_price else 1 / _LEAST_SHOT_SHARE

    def quote(
        self, shots: float, settings: float, changes: float, paid: float | None = None
    ) -> dict[str, Any]:
        """The fields of a plan that say what it costs."""
        run, rows = self._filled(shots, settings, changes, paid)
        return {
            "shots": round(run),
            "spare_shots": round(run) - round(shots) if self.buys_rows else None,
            "seconds": self.seconds(run, rows),
            "price": self.price(round(run), round(rows)),
        }
