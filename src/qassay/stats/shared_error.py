"""An error that all the scores have in common, and how it joins their bet.

The scores' mean is F + B, where B comes from an earlier calibration. If exp(λB − growth(λ)) has mean at most
1, it can open the same supermartingale. With the scores' total stake equal to λ, B then cancels, and the two
errors add like variances, not like margins. That stake is not known before the calibration, so λ is averaged
over a prior that is.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp, softmax

from qassay.stats.betting import Wealth

# The share of each end's error probability for the crude intervals behind `growth` and `bias`.
_BOXES_SHARE = 0.06

# The prior on λ over the planned stake: 0, and Student's t in the logarithm. Stored runs rely on it.
_STEPS = np.arange(-60, 31) * math.log(2) / 4
_RATIOS, _DENSITY = np.r_[0, np.exp(_STEPS)], (1 + (_STEPS / 0.35) ** 2 / 3) ** -2
_LOG_PRIOR = np.log(np.r_[0.005, 0.995 * _DENSITY / _DENSITY.sum()])
_PRIOR_COSTS = 0.15  # about so many nats


class Levels(NamedTuple):
    """The error probabilities within one end of an interval. Both ends share the boxes."""

    bet: float
    boxes: float

    @classmethod
    def of(cls, alpha: float) -> "Levels":
        return cls((1 - _BOXES_SHARE) * alpha / 2, _BOXES_SHARE * alpha / 2)


@dataclass(frozen=True, eq=False)
class SharedError:
    growth: Callable[[np.ndarray], np.ndarray]  # for either sign of B. It may be infinite
    bias: float  # a bound on what else moves the mean
    planned_stake: float  # which must not depend on the calibration's outcomes

    def _bets(self) -> tuple[np.ndarray, np.ndarray]:
        """The positive stakes that are safe, and their growth."""
        growth = self.growth(stakes := self.planned_stake * _RATIOS[1:])
        return stakes[np.isfinite(growth)], growth[np.isfinite(growth)]

    def margin(self, alpha: float) -> float:
        """For forecasts: about what it would take off an end if the scores had no noise."""
        stakes, growth = self._bets()
        return float(((growth - math.log(alpha)) / stakes).min(initial=math.inf))

    def variance(self, alpha: float) -> float:
        """For forecasts: that of a normal error which costs as much."""
        return (
            min(self.margin(alpha), 1e6) ** 2 / (-2 * math.log(alpha))
            + 2 * _PRIOR_COSTS / self.planned_stake**2
        )

    def charged(self, wealth: Wealth, alpha: float) -> Wealth:
        """From evidence about F + B to evidence about F, for a bound at the error probability `alpha`.

        It takes the worst B that the calibration's own bet, on the same event, has not ruled out.
        """
        stakes, growth = self._bets()
        if not len(stakes) or math.isinf(self.bias):
            return Wealth(-math.inf, wealth.stake)
        stakes, start = np.r_[0, stakes], _LOG_PRIOR[: len(stakes) + 1] - np.r_[0, growth]
        worst = most = float(((-math.log(alpha) - start[1:]) / stakes[1:]).min())

        def slope(error: float) -> float:
            return float(softmax(start + stakes * error) @ stakes) - wealth.stake

        if slope(most) > 0:
            least = -most
            while slope(least) > 0:
                least *= 4
            worst = brentq(slope, least, most, xtol=1e-9 * most)
        gain = float(logsumexp(start + stakes * worst)) - wealth.stake * worst
        return (wealth + Wealth(gain)).allowing(self.bias)


def planned_stake(half_width: float, alpha: float) -> float:
    """The total stake at which a constant bet reaches a half-width most cheaply. `alpha` is one end's."""
    return -2 * math.log(alpha) / half_width
