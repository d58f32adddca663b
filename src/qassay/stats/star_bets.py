"""Recalculated bets: narrower bounds, for a run whose length is about known.

These are the STaR-Bets of Voráček and Orabona (arXiv:2505.22422). A constant bet wastes the wealth that ends
far above 1/α, or just below it. So a round is split at random into small batches, and each candidate mean
gets its own bet on each batch: the one most likely to take its wealth to exactly 1/α by the end. Any bet that
depends only on earlier batches is fair, so the normal distribution that chooses it affects the width alone.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtri

from qassay.support.records import Stored

_BATCHES = 200  # in a round that is the whole run
_KNOTS = 2048
_DIGITS = 4096  # between two knots
_MOST_CANDIDATES = 2000
_SIDES = np.array([[1.0], [-1.0]])  # against too low a mean, and against too high a one

_BET_STEP = 0.1
_BETS = np.exp(-_BET_STEP * np.arange(48))  # as shares of the largest

# The best bet at each log(α · wealth), times the deviation of the sum still to come. It aims 2% too high.
_LOG_WEALTH = -np.geomspace(50, 1e-3, 200)
_LOG_BET = -(ndtri(np.exp(_LOG_WEALTH) / 1.02) ** 2) / 2 - math.log(2 * math.pi) / 2 - _LOG_WEALTH


@dataclass(frozen=True)
class Stakes(Stored, kind="stakes"):
    """What is fixed before a round. Only the first four bear on validity."""

    span: tuple[float, float]  # no observation lies outside
    centre: float
    most_bets: tuple[float, ...]  # for each side; no observation may make such a bet lose all the wealth
    bias: float
    variance: float  # a guess at one observation's
    earlier: float  # the observations that this guess is worth
    later: float  # the observations that should follow this round


@dataclass(frozen=True, eq=False)
class Batches:
    """A round in batches, with the log-wealth that every bet would gain on each."""

    stakes: Stakes
    bets: np.ndarray  # (sides, bets)
    draws: np.ndarray  # (batches,)
    paces: np.ndarray  # (batches,) the log of 1 over the deviation of the sum still to come
    gains: np.ndarray  # (batches, sides, bets)


def in_batches(values: np.ndarray, times: np.ndarray, stakes: Stakes, rng: np.random.RandomState) -> Batches:
    """Split independent observations of one distribution, each seen `times`.

    Each goes to a batch at random, so the batches are independent samples, whatever order the shots had.
    """
    knots, left = _rounded(values, times, stakes.span, rng)
    deviations, total = knots - stakes.centre, float(times.sum())
    # The bets change fastest near the end, so the batches shrink towards it.
    first, last = math.sqrt(total + stakes.later), math.sqrt(stakes.later)
    count = math.ceil(min(_BATCHES * max(1 - last / first, 0.1), total))
    remaining = np.linspace(first, last, count + 1) ** 2 - last**2
    histograms = np.empty((count, len(knots)), np.int64)
    for batch, before, after in zip(histograms[:-1], remaining, remaining[1:], strict=False):
        batch[:] = rng.binomial(left, 1 - after / before)
        left = left - batch
    histograms[-1] = left

    draws, squares = histograms.sum(axis=1), histograms @ deviations**2
    seen = np.cumsum(draws) - draws
    variances = (stakes.earlier * stakes.variance + np.cumsum(squares) - squares) / (stakes.earlier + seen)
    # A run that goes on will be as much longer as the variance is larger than was thought.
    longer = (stakes.earlier + total + stakes.later) * (variances / max(stakes.variance, 1e-300) - 1)
    later = np.maximum(stakes.later + longer, 0) if stakes.later else 0
    paces = -np.log(np.maximum(variances * (total - seen + later), 1e-300)) / 2
    bets = np.outer(stakes.most_bets, _BETS)
    gains = histograms @ np.log1p(np.outer(deviations, _SIDES * bets))
    return Batches(stakes, bets, draws, paces, gains.reshape(count, *bets.shape))


def _rounded(
    values: np.ndarray, times: np.ndarray, span: Sequence[float], rng: np.random.RandomState
) -> tuple[np.ndarray, np.ndarray]:
    """Round each observation up or down at random, keeping its mean, so that a batch is a short histogram."""
    step = (span[1] - span[0]) / _KNOTS or 1.0
    if np.abs(np.clip(values, span[0], span[1]) - values).max() > step / 100:
        raise ValueError("A score lies outside its design's span, on which the guarantee rests.")
    # Without their last digits, the scores are split alike on every machine.
    place = np.rint(np.clip((values - span[0]) / step, 0, _KNOTS) * _DIGITS) / _DIGITS
    place, which = np.unique(place, return_inverse=True)
    below, times = place.astype(np.intp), np.bincount(which, times).astype(np.int64)
    raised = rng.binomial(times, place - below)
    tally = np.bincount(np.r_[below, below + 1], np.r_[times - raised, raised]).astype(np.int64)
    return span[0] + step * np.flatnonzero(tally), tally[tally > 0]


def rounding_bias(span: Sequence[float]) -> float:
    """The most that dropping the scores' last digits can move their mean."""
    return (span[1] - span[0]) / (2 * _KNOTS * _DIGITS)


class Candidates:
    """The wealth of the multiples of `step` that lie between the ends of an interval and `mean`.

    An end moves in over those that are refuted, and stops at the first that stands. So it passes the true
    mean only if the nearest multiple beyond that is refuted, which has probability at most `alpha`. For
    this, `step` must be fixed before the first round.
    """

    def __init__(
        self, rounds: Sequence[Batches], low: float, mean: float, high: float, step: float, alpha: float
    ) -> None:
        self._ends, self._mean = np.array([[low], [-high]]), _SIDES * mean
        count = int(np.clip((self._mean - self._ends).max() / step + 1, 1, _MOST_CANDIDATES))
        self._candidates = step * (np.ceil(self._ends / step) + np.arange(count))
        self._wealth = _log_wealth(rounds, self._candidates, alpha)

    def interval(self) -> tuple[float, float]:
        return self._passing(self._wealth >= 0)

    def forecast(
        self, draws: int, variance: float, most_bets: np.ndarray, luck: float
    ) -> tuple[float, float]:
        """The interval after a last round, if its mean is `luck` standard errors above the present one."""
        deviation = math.sqrt(max(variance, 1e-300) * draws)
        lead = draws * (self._mean - self._candidates) / deviation + _SIDES * luck
        leverage = most_bets[:, None] * deviation
        # The wealth from which bets of at most that leverage reach 1/α on just this outcome.
        price = np.logaddexp(log_ndtr(-lead), leverage * (leverage / 2 - lead) + log_ndtr(lead - leverage))
        return self._passing(self._wealth >= np.minimum(price, 0))

    def _passing(self, is_refuted: np.ndarray) -> tuple[float, float]:
        is_passed = np.logical_and.accumulate(is_refuted & (self._candidates <= self._mean), axis=1)
        low, high = np.where(is_passed, self._candidates, self._ends).max(axis=1)
        return float(low), -float(high)


def _log_wealth(rounds: Sequence[Batches], candidates: np.ndarray, alpha: float) -> np.ndarray:
    """log(α · wealth) for each side's candidates. One that reaches 0 stops betting."""
    wealth = np.full(candidates.shape, math.log(alpha))
    offsets = np.array([[0], [len(_BETS)]])
    for batches in rounds:
        bias = batches.stakes.bias + rounding_bias(batches.stakes.span)
        excess = candidates - _SIDES * batches.stakes.centre + bias
        largest = np.log(batches.bets[:, :1])
        for draws, pace, gains in zip(batches.draws, batches.paces, batches.gains, strict=True):
            steps_down = (largest - pace - np.interp(wealth, _LOG_WEALTH, _LOG_BET)) / _BET_STEP
            choice = offsets + np.minimum(np.maximum(steps_down + 0.5, 0), len(_BETS) - 1).astype(np.intp)
            wealth += (wealth < 0) * (gains.take(choice) - draws * batches.bets.take(choice) * excess)
    return wealth


def equivalent_alpha(alpha: float, usage: float) -> float:
    """For forecasts: a constant bet at this error probability does about as well as recalculated ones.

    `usage` is that bet over the largest that the range of the scores allows. They need room above it.
    """
    saving = max(-math.log(alpha) - (0.1 - ndtri(alpha)) ** 2 / 2, 0.0)
    return alpha * math.exp(saving * max(1 - usage, 0.0))
