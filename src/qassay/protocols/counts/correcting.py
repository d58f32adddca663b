"""Counts already taken, corrected by the user's own calibration."""

import math
from dataclasses import dataclass, replace

import numpy as np

from qassay.designs import correction
from qassay.experiment import Counts, Scorer
from qassay.stats.readout import BLIND_RATE, Calibration, FlipError, Slopes
from qassay.stats.shared_error import Levels, SharedError
from qassay.stats.strata import Strata

_TYPICAL_FIDELITY = 0.9


@dataclass(frozen=True, eq=False)
class Correction:
    calibration: Calibration
    preparation_error: float
    levels: Levels

    def applied(self, raw: Strata, scorer: Scorer, counts: Counts) -> tuple[Strata, float]:
        """Corrected strata with a group for each setting, and their sensitivity to preparation error.

        `scorer` gives the raw values.
        """
        known, scorer = self.calibration, replace(scorer, inverses=self.calibration.inverses())
        low, high = correction.stretched(raw.low, raw.high, known)
        scales = raw.sizes.sum() / raw.sizes  # which make the sum of the groups' means a plain mean
        seen = correction.slope_moments(
            (scales[raw.group] * each, raw.times) for each in correction.slopes(scorer, counts)
        )
        slopes = Slopes.measured(seen, float((scales * (high - low)).max()), self.levels.boxes)
        flips, stake = self._flips(raw, known, self.preparation_error), self._planned_stake(raw)
        strata = replace(
            raw,
            values=scorer.scores(counts),
            low=low,
            high=high,
            guessed_variances=correction.inflated(raw.guessed_variances, raw.high - raw.low, known),
            shared=flips.shared(slopes, stake),
            shared_variance=self._guessed(raw, known, stake).variance(self.levels.bet),
            shifts=flips.shifts(slopes),
        )
        return strata, slopes.sensitivity

    def _flips(self, raw: Strata, known: Calibration, preparation_error: float) -> FlipError:
        return FlipError(
            known, max(float((raw.high - raw.low).sum()), 1e-9), preparation_error, self.levels.boxes
        )

    def _guessed(self, raw: Strata, known: Calibration, stake: float) -> SharedError:
        return self._flips(raw, known, 0).shared(Slopes.usual(len(known.shots), _TYPICAL_FIDELITY), stake)

    def _planned_stake(self, raw: Strata) -> float:
        """From the shots alone, with typical rates in place of the measured ones."""
        typical, nats = Calibration.expected(self.calibration.shots, BLIND_RATE), -math.log(self.levels.bet)
        guessed = correction.inflated(np.median(raw.guessed_variances, axis=0), raw.high - raw.low, typical)
        variance = max(float((guessed / raw.sizes).sum()), 1e-24)
        margin = min(self._guessed(raw, typical, math.sqrt(2 * nats / variance)).margin(self.levels.bet), 1.0)
        return math.sqrt(2 * nats / (variance + margin**2 / (2 * nats)))
