"""Independent bit flips, known from a finite calibration: their inverse, and the error that it leaves.

With M a bit's true confusion matrix and M̂ the measured one, corrected scores see M̂⁻¹M = 1 + Δ on each bit.
Put the Δ in one bit at a time. Each step moves the mean score by that bit's errors in its two rates, times
two slopes that depend only on earlier bits. So the steps form a martingale, with no higher orders left over.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from qassay.stats.binomial import clopper_pearson
from qassay.stats.boxes import RISKS, Moments, loss
from qassay.stats.shared_error import SharedError

# Flips of a qubit's outcomes act as depolarizing, which takes 3/4 of the fidelity for each of the two rates.
_USUAL_SLOPE = 0.75
_USUAL_RADIUS = 0.13  # for its box, and for slopes that differ. Too bold a first stake cannot be taken back
PER_MILLE = 1e-3
BLIND_RATE = 0.01  # stands in for a calibration's rates in choices that must not depend on them


@dataclass(frozen=True, eq=False)
class Calibration:
    shots: np.ndarray  # (bits, 2): how often each bit was prepared as 0 and as 1
    flips: np.ndarray  # how often it was then read as the other

    @classmethod
    def expected(cls, shots: np.ndarray, rates: np.ndarray | float) -> "Calibration":
        """For forecasts."""
        return cls(shots, shots * rates)

    @property
    def cautious_rates(self) -> np.ndarray:
        """For forecasts, where few flips were seen."""
        return np.asarray((self.flips + 0.3) / (self.shots + 1))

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


@dataclass(frozen=True, eq=False)
class Slopes:
    """(bits, 2): what flipping a bit's corrected zeros, or its ones, does to the mean score."""

    values: np.ndarray
    radii: np.ndarray | float

    @classmethod
    def usual(cls, bits: int, fidelity: float) -> "Slopes":
        return cls(np.full((bits, 2), -_USUAL_SLOPE * fidelity), _USUAL_RADIUS)

    @classmethod
    def measured(cls, seen: Moments, reach: float, alpha: float) -> "Slopes":
        """From observations of at most the size `reach`. `alpha` is that of `FlipError`."""
        return cls(seen.means, seen.radii(2 * reach, alpha / 4 / seen.sums.size))

    @property
    def sensitivity(self) -> float:
        """How far the fidelity would fall for each 0.1% of preparation error."""
        return -PER_MILLE * float(self.values.sum())


class FlipError:
    """What a calibration's own error does to scores of a raw range. Its bounds fail with probability `alpha`.

    Its bit strings may start wrong at the rate `preparation`, which it then takes for readout error. The raw
    scores and the state must not depend on its outcomes.
    """

    def __init__(self, known: Calibration, score_range: float, preparation: float, alpha: float) -> None:
        self._known, self._range, self._preparation = known, score_range, preparation
        rates, bits = known.shots.size, len(known.shots)
        highest = clopper_pearson(known.shots, known.flips, alpha / 2 / rates)[1]
        self._least_contrast = np.maximum(1 - highest.sum(axis=1), 1e-9)
        # Σ shots · KL(measured ‖ true) is below a gamma variable, and KL bounds each squared error.
        nats = math.log(4 / alpha)
        self._surprise = rates + math.sqrt(2 * rates * nats) + nats
        self._spread = (2 * highest / known.shots).max(axis=1) / known.contrasts
        moved = math.sqrt(self._surprise * float((self._spread / known.contrasts).sum()))
        # Over-corrected probabilities may be negative, and their sizes add up to at most these.
        self._faulty_mass = math.exp(min(-bits * math.log1p(-2 * preparation), 100))
        self._mass = self._faulty_mass * math.exp(min(2 * moved, 100))
        self._slope_errors = self._remaining(2 * score_range * self._mass, alpha / 4 / (4 * rates))

    def _mismatch(self, slopes: np.ndarray | float) -> float:
        """The steps are taken at the true contrasts, and Δ has the measured ones."""
        return 2 * self._surprise * float((slopes * self._spread / self._least_contrast).max())

    def _remaining(self, most: float, alpha: float) -> np.ndarray:
        """For each bit, how far the steps from it on move a mean whose two slopes add up to `most`."""
        known = self._known
        bets = RISKS * known.shots.min() / (2 * self._range)
        risks = np.multiply.outer(bets * most, 1 / (known.shots * self._least_contrast[:, None]))
        growth = _growth(known.flips, risks).max(axis=2)[:, ::-1].cumsum(axis=1)[:, ::-1]
        steps = ((growth + math.log(len(bets) / alpha)) / bets[:, None]).min(axis=0)
        return np.asarray(steps + self._mismatch(most))

    def shared(self, slopes: Slopes, planned_stake: float) -> SharedError:
        most = np.abs(slopes.values) + slopes.radii + self._slope_errors[:, None]
        most = np.minimum(most, self._range * self._mass)
        gains = most / (self._known.shots * self._least_contrast[:, None])
        growth = partial(_total_growth, self._known.flips.ravel(), gains.ravel())
        return SharedError(growth, self._mismatch(most.max(axis=1)), planned_stake)

    def shifts(self, slopes: Slopes) -> tuple[float, float]:
        """How far below and how far above the corrected mean the preparation error can put the fidelity."""
        if not (rate := self._preparation):
            return 0.0, 0.0
        bits, radii = len(slopes.values), slopes.radii + self._slope_errors[0]
        higher = math.expm1(min(bits * math.log1p(2 * rate), 100)) - 2 * bits * rate
        higher *= self._range / 2 * self._faulty_mass
        down, up = (rate * float(np.maximum(radii + sign * slopes.values, 0).sum()) for sign in (-1, 1))
        return down + higher, up + higher


def _growth(flips: np.ndarray, risks: np.ndarray) -> np.ndarray:
    """A bet on a rate loses to curvature only on the flips that were seen, so it needs no true rate."""
    return np.where(risks < 1, flips * loss(np.where(risks < 1, risks, 0)), np.inf)


def _total_growth(flips: np.ndarray, gains: np.ndarray, stakes: np.ndarray) -> np.ndarray:
    return np.asarray(_growth(flips, np.outer(stakes, gains)).sum(axis=1))
