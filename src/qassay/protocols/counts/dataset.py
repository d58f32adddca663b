"""Counts that were already taken, in the form that their analyses share."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qassay.designs import correction
from qassay.experiment import Counts, Setting, axes
from qassay.protocols.estimate.estimator import Estimate
from qassay.stats.readout import Calibration
from qassay.stats.strata import Strata
from qassay.support.wording import listed

# The fidelities that centres and bets are guessed for. They are fixed, so they owe nothing to the counts.
GUESSES = np.array([0.99, 0.95, 0.85, 0.6])

# Scores that are this close to unbiased count as determining the fidelity. The bias widens the interval.
SMALL_BIAS = 2e-3

_ROUNDING = 1e-5


@dataclass(frozen=True, eq=False)
class Dataset:
    settings: tuple[Setting, ...]
    counts: Counts
    calibration: Calibration | None = None  # to correct the readout with
    calibration_alpha: float = 0.0

    def corrected(
        self,
        raw: Strata,
        values: Callable[[np.ndarray], np.ndarray],
        sensitivity: Callable[[], float] | None = None,
    ) -> Strata:
        """The same strata under readout correction, if there is any. `values` takes the inverse matrices."""
        if self.calibration is None:
            return raw
        low, high = correction.stretched(raw.low, raw.high, self.calibration)
        score_range = float((raw.high - raw.low).sum())
        margin = self.calibration.bias(
            score_range, sensitivity() if sensitivity else score_range, self.calibration_alpha
        )
        return replace(
            raw,
            values=values(self.calibration.inverses()),
            low=low,
            high=high,
            guessed_variances=correction.inflated(
                raw.guessed_variances, raw.high - raw.low, self.calibration
            ),
            bias=raw.bias + margin,
        )

    @cached_property
    def shots(self) -> np.ndarray:
        return self.counts.shots(len(self.settings))

    @cached_property
    def _written(self) -> np.ndarray:
        return axes.directions([setting.basis for setting in self.settings])

    @cached_property
    def directions(self) -> np.ndarray:
        """Bloch directions, without the tiny components that angles such as 1.570796 leave."""
        return np.where(np.abs(self._written) < _ROUNDING, 0.0, self._written)

    def distance_from(self, directions: np.ndarray) -> np.ndarray:
        """For each setting, the most that any probability moves if it is read as having other directions."""
        return np.asarray(np.linalg.norm(self._written - directions, axis=2).sum(axis=1) / 2)

    @cached_property
    def codes(self) -> np.ndarray:
        """Each qubit's Pauli code, with 0 also for any axis that is not exactly X, Y or Z."""
        return np.asarray(((self._written == 1) @ np.arange(1, 4)).astype(np.uint8))

    def name(self, index: int) -> str:
        """A setting as a message quotes it: its basis, after its input for a gate."""
        setting = self.settings[index]
        prepare = setting.prepare if axes.is_product_input(setting.prepare) else "a circuit's input"
        text = f"{prepare}/{setting.basis}" if setting.prepare else setting.basis
        return text if len(text) <= 60 else f"{text[:60]}..."

    def only(self, keep: np.ndarray) -> "Dataset":
        """The settings at some increasing indices."""
        if len(keep) == len(self.settings):
            return self
        place = np.full(len(self.settings), -1)
        place[keep] = np.arange(len(keep))
        rows = self.counts.rows(place[self.counts.setting] >= 0)
        kept = tuple(self.settings[index] for index in keep)
        return Dataset(kept, rows.renumbered(place[rows.setting]))


def two_sided(strata: Strata, alpha: float, method: str) -> Estimate:
    low, high = strata.lower_bound(alpha / 2), strata.upper_bound(alpha / 2)
    return Estimate(strata.mean(), low, high, details={"method": method})


def only_bounds(low: float, high: float, method: str, missing: list[str], remedy: str = "") -> Estimate:
    """The estimate from settings that do not determine the fidelity; `missing` ones would."""
    if missing:
        remedy = f"These settings would complete them: {listed(missing, 12)}. {remedy}"
    warning = f"The settings do not determine the fidelity, so the interval holds bounds. {remedy}".strip()
    return Estimate(
        None, low, high, warnings=(warning,), details={"method": method, "missing_settings": tuple(missing)}
    )
