"""Bounds on a ratio of two sums of Poisson means, whose common scale is unknown.

Given their total, Poisson counts are independent events, each of which falls into a cell in proportion to its
mean. If the ratio is m, then the score `numerator − m · denominator` of an event has a known mean, which is 0
without a background. A bet on those scores tests m, and its stake may depend on the total.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammainccinv, gammaincinv

_MOST_RISK = 0.8  # lower than usual, since no second bet makes up for a poor guess
_TOTAL_SHARE = 0.1  # of the error probability, for the total's own mean, where there is a background

# Each stretch between these ratios has a stake of its own. Near 0 and 1 the scores' variance changes fastest.
_NEAR = np.geomspace(1e-4, 0.05, 12)
_EDGES = np.r_[
    np.linspace(-1, 0, 11), _NEAR, np.linspace(0.1, 0.9, 17), 1 - _NEAR[::-1], np.linspace(1, 2, 11)
]


def mean_interval(counts: np.ndarray | float, alpha: float) -> tuple[np.ndarray, np.ndarray]:
    """Garwood's exact bounds on Poisson means. Each end errs with probability at most `alpha`."""
    low = np.where(counts > 0, gammaincinv(np.maximum(counts, 1e-9), alpha), 0.0)
    return low, gammainccinv(counts + 1, alpha)


def most_deviance(cells: int, alpha: float) -> float:
    """What the true means exceed with probability at most `alpha`, however small they are.

    Each cell's deviance has a moment generating function below an exponential variable's (Agrawal,
    arXiv:1904.02291), and this is Chernoff's bound on their sum.
    """
    nats = -math.log(alpha) / cells
    return cells * float(brentq(lambda x: x - 1 - math.log(x) - nats, 1, 2 * nats + 4))


@dataclass(frozen=True, eq=False)
class PoissonRatio:
    """The quantity is Σ numerator · signal over Σ denominator · signal, and the latter is positive.

    A cell's count is Poisson, with the mean `signal + background`. The other fields may depend on the counts
    only through their total. The guesses need not be right.
    """

    counts: np.ndarray
    background: np.ndarray
    numerator: np.ndarray
    denominator: np.ndarray
    guessed_signals: np.ndarray  # (2, cells), up to a common factor, if the ratio is 0 and if it is 1

    def value(self) -> float | None:
        signal = self.counts - self.background
        scale = float(self.denominator @ signal)
        return float(self.numerator @ signal) / scale if scale > 0 else None

    def standard_error(self) -> float | None:
        if (value := self.value()) is None:
            return None
        spread = np.sqrt(self.counts @ (self.numerator - value * self.denominator) ** 2)
        return float(spread / (self.denominator @ (self.counts - self.background)))

    def lower_bound(self, alpha: float) -> float:
        """The least ratio from −1 to 2 that its own test does not reject."""
        if not (total := float(self.counts.sum())):
            return float(_EDGES[0])
        errors = np.zeros(1)
        if noise := float(self.background.sum()):
            errors = total / np.maximum(mean_interval(total, _TOTAL_SHARE * alpha / 2), noise) - 1
            alpha *= 1 - _TOTAL_SHARE
        for start, stop in pairwise(_EDGES):
            # Under one stake the wealth's logarithm is concave, so the ends tell for the whole stretch.
            lead = partial(self._lead, self._stake(start, stop, alpha), errors, alpha)
            if lead(start) <= 0:
                return float(start)
            if lead(stop) <= 0:
                return float(brentq(lead, start, stop, xtol=1e-10)) - 1e-9
        return float(_EDGES[-1])

    def upper_bound(self, alpha: float) -> float:
        rest = replace(
            self, numerator=self.denominator - self.numerator, guessed_signals=self.guessed_signals[::-1]
        )
        return 1 - rest.lower_bound(alpha)

    def _scores(self, ratio: float) -> tuple[np.ndarray, float]:
        """Each cell's score less the background's share, and what the background adds to all the scores."""
        scores = self.numerator - ratio * self.denominator
        added = float(scores @ self.background)
        return scores - added / self.counts.sum(), added

    def _stake(self, start: float, stop: float, alpha: float) -> float:
        ratio, total = min(max((start + stop) / 2, _NEAR[0]), 1 - _NEAR[0]), float(self.counts.sum())
        signal = np.array([1 - ratio, ratio]) @ self.guessed_signals
        events = signal / signal.sum() * max(total - self.background.sum(), 1) + self.background
        scores, chances = self._scores((start + stop) / 2)[0], events / events.sum()
        variance = float(chances @ (scores - chances @ scores) ** 2)
        worst = -min(float(self._scores(end)[0].min()) for end in (start, stop))
        scale = float(np.abs(self.denominator).max())
        return min(
            math.sqrt(-2 * math.log(alpha) / total / max(variance, 1e-24 * scale**2)),
            _MOST_RISK / max(worst, 1e-12 * scale),
        )

    def _lead(self, stake: float, errors: np.ndarray, alpha: float, ratio: float) -> float:
        """The nats beyond those that reject a ratio. `errors` bound the total over its mean, less one."""
        scores, added = self._scores(ratio)
        return float(self.counts @ np.log1p(stake * scores) - stake * (added * errors).max()) + math.log(
            alpha
        )
