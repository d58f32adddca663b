"""Do rounds, whose sizes depend on earlier rounds, share one mean?

Given the past, each round has valid p-values at the true mean. As normal deviates, their squares then add up
to no more than a χ² variable. The rounds disagree if that sum is too large at every candidate mean.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import betainc, betaincc, chdtrc, ndtri

from qassay.stats.betting import Wealth

# The shares of the error probability for the looks after one, two and three rounds. Later ones get the rest.
_SHARES = (0.05, 0.3, 0.45)
_CELLS = 100
_TINY = 1e-300


@dataclass(frozen=True)
class Tails:
    """A round's mean, and its p-values for the hypotheses that the true one is at most, or at least, m."""

    mean: float
    at_most: Callable[[np.ndarray], np.ndarray]
    at_least: Callable[[np.ndarray], np.ndarray]

    @classmethod
    def of_bets(cls, mean: float, lower: Wealth, upper: Wealth) -> Self:
        """From the evidence about the mean and about its negative. One over an e-value is a p-value."""
        return cls(
            mean,
            lambda m: np.exp(np.minimum(lower.stake * m - lower.offset, 0)),
            lambda m: np.exp(np.minimum(-upper.stake * m - upper.offset, 0)),
        )

    @classmethod
    def of_failures(cls, trials: float, failures: float, gap: float) -> Self:
        """Where a trial fails with probability `gap` · (1 − m)."""
        return cls(
            1 - failures / trials / gap,
            lambda m: (
                betaincc(failures + 1, max(trials - failures, _TINY), gap * (1 - m)) ** (failures < trials)
            ),
            lambda m: betainc(max(failures, _TINY), trials - failures + 1, gap * (1 - m)) ** (failures > 0),
        )


def look_share(number: int, first: Sequence[float]) -> float:
    """Of an error probability, for one of any number of looks, counted from 1. Later ones get the rest."""
    later = number - len(first)
    return first[number - 1] if later < 1 else (1 - sum(first)) / (later * (later + 1))


def disagreement(
    rounds: Sequence[Tails], lowest: float, highest: float, alpha: float
) -> tuple[int, int] | None:
    """The rounds that lie most clearly low and high, if no mean in a range explains them all.

    It may be asked after every round. Rounds that do share a mean ever fail with probability at most `alpha`.
    """
    means, count = np.array([each.mean for each in rounds]), len(rounds)
    edges = np.r_[lowest, np.linspace(means.min(), means.max(), _CELLS).clip(lowest, highest), highest]
    # Each cell of candidates is judged by its kinder edge, so none between the edges is overlooked.
    above = -ndtri(np.clip([each.at_most(edges[1:]) for each in rounds], _TINY, 0.5))
    below = -ndtri(np.clip([each.at_least(edges[:-1]) for each in rounds], _TINY, 0.5))
    deviates = np.where(above > below, above, -below)
    best = deviates[:, (deviates**2).sum(axis=0).argmin()]
    if chdtrc(count, best @ best) > look_share(count, _SHARES) * alpha:
        return None
    order = np.lexsort([means, best])
    return int(order[0]), int(order[-1])
