"""A bound on a sum of means, from groups of independent observations that were taken in one go."""

import math
from dataclasses import dataclass, replace

import numpy as np

from qassay.stats.betting import MAX_RISK, Wealth, bounded_wealth, mixture_bound
from qassay.stats.shared_error import SharedError


@dataclass(frozen=True, eq=False)
class Strata:
    """The quantity is `constant` plus the sum of the groups' true means, to within `bias`.

    Only `group`, `values` and `times` may depend on the observations. The guesses need not be right.
    """

    group: np.ndarray
    values: np.ndarray
    times: np.ndarray
    low: np.ndarray  # (groups,) the least value possible
    high: np.ndarray
    guessed_means: np.ndarray  # (guesses, groups)
    guessed_variances: np.ndarray
    constant: float = 0.0
    bias: float = 0.0
    # Where groups may come from the same shots: a number for each, such that groups of one number do not.
    families: np.ndarray | None = None
    # For each group, the share of its observations that may really have any other value.
    unsure: np.ndarray | float = 0.0
    shared: SharedError | None = None  # an error that all the values have in common
    shared_variance: float = 0.0  # a guess at its variance
    shifts: tuple[float, float] = (0.0, 0.0)  # the quantity may be so much lower, or higher, besides `bias`

    @property
    def sizes(self) -> np.ndarray:
        return np.bincount(self.group, self.times, minlength=len(self.low))

    def mean(self) -> float:
        return self.constant + float(self.times @ (self.values / self.sizes[self.group]))

    def standard_error(self, alpha: float) -> float:
        """Of the mean. A shared error counts as a normal one that would cost a bound at `alpha` as much."""
        sizes = self.sizes
        means = np.bincount(self.group, self.times * self.values, len(sizes)) / sizes
        squares = np.bincount(self.group, self.times * (self.values - means[self.group]) ** 2, len(sizes))
        guessed = np.median(self.guessed_variances, axis=0)  # where one observation shows no spread
        variances = np.where(sizes > 1, squares / np.maximum(sizes - 1, 1), guessed) / sizes
        if self.families is not None:
            variances = np.sqrt(np.bincount(self.families, variances)).sum() ** 2
        return float(np.sqrt(variances.sum() + (0 if self.shared is None else self.shared.variance(alpha))))

    def lower_bound(self, alpha: float) -> float:
        """Averages the wealth of two constant bets for each guess, since counts have lost their order."""
        sizes, nats, alternatives = self.sizes, 1 - math.log(alpha), []
        for means, variances in zip(self.guessed_means, self.guessed_variances, strict=True):
            shares = self._shares((means - self.low) / sizes, variances / sizes, nats)
            units = sizes * shares
            deviations = (self.values - means[self.group]) / units[self.group]
            safe = MAX_RISK / max(float(((means - self.low) / units).max()), 1e-12)
            best = math.sqrt(2 * nats / max(float((variances / units).sum()) + self.shared_variance, 1e-24))
            for stake in (min(best, safe), min(0.6 * best, 0.75 * safe)):
                wealth = bounded_wealth(
                    deviations, self.times * shares[self.group], float(means.sum()), stake
                )
                if np.any(self.unsure):
                    most, least = (np.log1p(stake * (end - means) / units) for end in (self.high, self.low))
                    wealth += Wealth(-float((self.unsure * units) @ (most - least)))
                alternatives.append(wealth if self.shared is None else self.shared.charged(wealth, alpha))
        return self.constant + mixture_bound(alternatives, alpha) - self.bias - self.shifts[0]

    def _shares(self, reach: np.ndarray, variances: np.ndarray, nats: float) -> np.ndarray:
        """For each group, its family's weight in a geometric mean of the families' wealths.

        That mean is an e-value however they depend on each other, since it is below the arithmetic one.
        """
        if self.families is None:
            return np.ones(len(reach))
        spread = np.sqrt(np.bincount(self.families, variances)) + 1e-12
        np.maximum.at(spread, self.families, reach * math.sqrt(2 * nats))
        return np.asarray(spread[self.families] / spread.sum())

    def upper_bound(self, alpha: float) -> float:
        mirrored = replace(
            self,
            values=-self.values,
            low=-self.high,
            high=-self.low,
            guessed_means=-self.guessed_means,
            constant=-self.constant,
            shifts=self.shifts[::-1],
        )
        return -mirrored.lower_bound(alpha)


def event_strata(
    group: np.ndarray,
    happened: np.ndarray,
    times: np.ndarray,
    gains: np.ndarray,
    guessed_rates: np.ndarray,
    constant: float,
    bias: float = 0.0,
) -> Strata:
    """For the quantity `constant` + Σ gains[g] · (the chance of an event in group g)."""
    means = gains * guessed_rates
    variances = gains * means * (1 - guessed_rates)
    low, high = np.minimum(gains, 0), np.maximum(gains, 0)
    return Strata(group, gains[group] * happened, times, low, high, means, variances, constant, bias)
