"""Independent bit flips, known from a finite calibration: their inverse, and the error that it leaves.

With M a bit's true confusion matrix and M̂ the measured one, corrected scores see M̂⁻¹M = 1 + Δ on each bit.
The part of their bias that is linear in the Δ is a sum of independent terms of mean zero, so Bernstein's
inequality bounds it. The rest is bounded through exact intervals on each flip rate.
"""

import math
from dataclasses import dataclass

import numpy as np

from qassay.stats.binomial import clopper_pearson


@dataclass(frozen=True, eq=False)
class Calibration:
    shots: np.ndarray  # (bits, 2): how often each bit was prepared as 0 and as 1
    flips: np.ndarray  # how often it was then read as the other

    @property
    def rates(self) -> np.ndarray:
        return np.asarray(self.flips / self.shots)

    @property
    def contrasts(self) -> np.ndarray:
        return np.asarray(1 - self.rates.sum(axis=1))

    def inverses(self) -> np.ndarray:
        """(bits, 2, 2), with a row for each true value and a column for each value read."""
        zero, one = self.rates.T
        return np.asarray(
            np.array([[1 - one, -one], [-zero, 1 - zero]]).transpose(2, 0, 1) / self.contrasts[:, None, None]
        )

    def log_stretch(self) -> float:
        """The logarithm of the most by which correcting can widen the range of any score."""
        return float(np.log(np.abs(self.inverses()).sum(axis=1).max(axis=1)).sum())

    def bias(self, score_range: float, sensitivity: float, alpha: float) -> float:
        """Except with probability `alpha`, corrected scores of this raw range are off by at most so much.

        `sensitivity` bounds, for every bit and state, how far flipping its zeros and its ones moves the mean
        score, in sum. The range always does. The raw scores and the state must not depend on the
        calibration's outcomes.
        """
        rates = self.rates
        lowest, highest = clopper_pearson(self.shots, self.flips, alpha / 2 / self.shots.size)
        errors = np.maximum(highest - rates, rates - lowest)
        least_contrast = self.contrasts - errors.sum(axis=1)
        if least_contrast.min() <= 0:
            return math.inf
        nats = math.log(4 / alpha)
        variance = float(((highest / self.shots).max(axis=1) / least_contrast**2).sum())
        step = float((1 / (self.shots.min(axis=1) * least_contrast)).max())
        linear = math.sqrt(2 * variance * nats) + 2 * step * nats / 3
        # The linear part was taken at the true contrasts, and Δ has the measured ones.
        mismatch = float((errors.max(axis=1) * (1 / least_contrast - 1 / self.contrasts)).sum())
        norms = 2 * errors.max(axis=1) / self.contrasts
        higher = (math.expm1(min(float(np.log1p(norms).sum()), 100)) - float(norms.sum())) / 2
        return sensitivity * (linear + mismatch) + score_range * higher
