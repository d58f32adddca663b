"""Confidence bounds on a mean by betting (Waudby-Smith and Ramdas, arXiv:2010.09686).

If 1 + λY ≥ 0 then E[1 + λY] ≤ exp(λ E[Y]). So Π(1 + λYᵢ) · exp(−λ Σ E[Yᵢ]) has mean at most 1, whether
or not the Yᵢ share a distribution, and by Ville's inequality it ever reaches 1/α with probability at most
α. Its logarithm is linear in the unknown mean, which makes every bound here a closed form.

All functions bound a mean from below. Negate the observations for a bound from above.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp

# No observation may take more than this share of the wealth.
MAX_RISK = 0.95
_BINS = 256


@dataclass(frozen=True)
class Wealth:
    """The log of an e-value as a function of the true mean μ: `offset − stake · μ`."""

    offset: float = 0.0
    stake: float = 0.0

    def __add__(self, later: "Wealth") -> "Wealth":
        return Wealth(self.offset + later.offset, self.stake + later.stake)

    def allowing(self, bias: float) -> "Wealth":
        """The same evidence, where the observations' mean may be off the true one by `bias`."""
        return Wealth(self.offset - self.stake * bias, self.stake)

    def bound(self, alpha: float) -> float:
        """The mean is above this, except with probability `alpha`."""
        return (self.offset + math.log(alpha)) / self.stake if self.stake > 0 else -math.inf


def bounded_wealth(deviations: np.ndarray, times: np.ndarray, centre: float, stake: float) -> Wealth:
    """Evidence from independent deviations, each seen `times`, whose means sum to μ − centre.

    The centre and stake must not depend on the deviations, and no possible deviation may be below −1/stake.
    """
    return Wealth(float(times @ np.log1p(stake * deviations)) + stake * centre, stake)


def heavy_tailed_wealth(
    values: np.ndarray,
    unseen: int,
    centre: float,
    bet: float,
    second_moment: float,
    curvature: float = 0.5,
) -> Wealth:
    """Evidence from unbounded independent values with mean μ and E[value²] ≤ `second_moment` (Catoni).

    Each value multiplies the wealth by 1 + x + curvature · x², with x = bet · (value − centre). That is never
    below 1 − 1/(4 · curvature), which is what each of the `unseen` values is charged.
    """
    draws = len(values) + unseen
    x = bet * (values - centre)
    gain = float(np.log1p(x + curvature * x * x).sum()) + unseen * math.log(1 - 0.25 / curvature)
    return Wealth(
        gain + draws * (bet * centre - curvature * bet**2 * (second_moment + centre**2)),
        draws * (bet - 2 * curvature * bet**2 * centre),
    )


def mixture_bound(alternatives: Sequence[Wealth], alpha: float) -> float:
    """The bound from the average of several e-values on the same data, for when the best is unknown."""
    offsets = np.array([wealth.offset for wealth in alternatives])
    stakes = np.array([wealth.stake for wealth in alternatives])
    # The average lies between the largest e-value and that divided by their number.
    low = max(wealth.bound(alpha / len(alternatives)) for wealth in alternatives)
    high = max(wealth.bound(alpha) for wealth in alternatives)
    if math.isinf(high):
        return high
    goal = math.log(len(alternatives) / alpha)
    return float(brentq(lambda mean: logsumexp(offsets - stakes * mean) - goal, low - 1e-9, high + 1e-9))


@dataclass(frozen=True, eq=False)
class Distribution:
    """A guess at how a score is distributed. It sets bets and sample sizes, and never validity."""

    values: np.ndarray
    weights: np.ndarray

    @classmethod
    def binned(cls, values: np.ndarray, weights: np.ndarray) -> "Distribution":
        """A normalised summary of many weighted values."""
        values, weights = values.ravel(), weights.ravel()
        index = ((values - values.min()) / (np.ptp(values) or 1.0) * (_BINS - 1)).astype(np.intp)
        mass = np.bincount(index, weights)
        seen = mass > 0
        return cls(np.bincount(index, weights * values)[seen] / mass[seen], mass[seen] / mass.sum())

    @property
    def mean(self) -> float:
        return float(self.weights @ self.values)

    def moment(self, order: int) -> float:
        """A central moment."""
        return float(self.weights @ (self.values - self.mean) ** order)


class Prospect:
    """How far below the mean the bound should lie after more observations, under the best bet."""

    def __init__(
        self,
        past: Wealth,
        mean: float,
        alpha: float,
        deviations: np.ndarray,
        weights: np.ndarray,
        top: float,
        shared_variance: float = 0.0,
    ) -> None:
        """`shared_variance` is that of an error which all the observations have in common."""
        self._bets = top * np.geomspace(1e-6, 1, 140)
        risks = np.maximum(np.outer(self._bets, deviations), -MAX_RISK)
        self._drag = (risks - np.log1p(risks)) @ weights
        self._debt = past.stake * mean - past.offset - math.log(alpha)
        self._stake, self._shared_variance = past.stake, shared_variance

    def after(self, draws: float) -> tuple[float, float]:
        """The margin after so many observations, and the bet on each that gives it."""
        stakes = self._stake + draws * self._bets
        margins = (self._debt + draws * self._drag) / stakes + self._shared_variance * stakes / 2
        best = int(margins.argmin())
        return float(margins[best]), float(self._bets[best])
