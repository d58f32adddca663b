"""What a round of scores says about the fidelity, under the bets that were fixed before it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np
from scipy.special import ndtri

from qassay.designs.importance.terms import TermScores
from qassay.experiment import History, Measured
from qassay.protocols.estimate.bets import Bets
from qassay.stats.agreement import Tails
from qassay.stats.betting import Distribution, Wealth, bounded_wealth, heavy_tailed_wealth


@dataclass(frozen=True, eq=False)
class Evidence:
    mean: float
    lower: Wealth  # about F
    upper: Wealth  # about −F
    tails: Tails | None = None  # of a single round, to compare it with others
    variance: float = 0.0  # these two are the mean's, as the scores themselves suggest
    third_moment: float = 0.0
    scores: np.ndarray | None = None  # of each row of the counts, if they are bounded
    # These three only steer later rounds.
    shots: Distribution | None = None
    draws: float = 0.0
    between: float | None = None

    def interval(self, alpha: float) -> tuple[float, float]:
        """Each end errs with probability at most `alpha`."""
        return self.lower.bound(alpha), -self.upper.bound(alpha)

    def normal_interval(self, alpha: float) -> tuple[float, float]:
        """The large-sample interval, corrected for skew. It has no guarantee, and only widens another."""
        deviate = -float(ndtri(alpha))
        margin = deviate * math.sqrt(self.variance)
        shift = (2 * deviate**2 + 1) / 6 * self.third_moment / max(self.variance, 1e-300)
        return self.mean + min(shift - margin, 0), self.mean + max(shift + margin, 0)


_weighed: WeakKeyDictionary[Measured, Evidence] = WeakKeyDictionary()


def weigh(measured: Measured) -> Evidence:
    """The evidence of a complete round. It is remembered, since scoring a large round takes seconds."""
    if measured not in _weighed:
        _weighed[measured] = (_weigh_terms if measured.round.sampling == "terms" else _weigh_bounded)(
            measured
        )
    return _weighed[measured]


def _weigh_bounded(measured: Measured) -> Evidence:
    fixed, counts, scores = Bets.of(measured), measured.counts, measured.scores()
    values, times, _ = measured.observations(scores)
    draws = measured.round.shots.sum() if measured.round.sampling == "fresh" else len(values)
    mean = fixed.centre + float(times @ ((values - fixed.centre) / draws))
    spread = (values - mean) / draws
    if measured.round.sampling == "shared":
        shots, between = _spread_of_shots(measured, scores, values)
    else:
        shots, between = Distribution.binned(scores, counts.count), None
    return replace(
        _evidence(mean, partial(wealth_of, values, times, fixed), fixed),
        variance=float(times @ spread**2),
        third_moment=float(times @ spread**3),
        scores=scores,
        shots=shots,
        draws=float(draws),
        between=between,
    )


def wealth_of(values: np.ndarray, times: np.ndarray, fixed: Bets, sign: int, bet: float) -> Wealth:
    """From a round's bounded observations: about F for the sign 1, and about −F for −1."""
    draws = round(float(times.sum()))
    deviations = sign * (values - fixed.centre) / draws  # whose means add up to ±(F − centre)
    return bounded_wealth(deviations, times, sign * fixed.centre, draws * bet).allowing(fixed.bias)


def _evidence(mean: float, wealth: Callable[[int, float], Wealth], fixed: Bets) -> Evidence:
    """`wealth` takes the side, as a sign, and the bet on it."""
    bets, own_bets = fixed.bets, fixed.own_bets or fixed.bets
    tails = Tails.of_bets(mean, wealth(1, own_bets[0]), wealth(-1, own_bets[1]))
    return Evidence(mean, wealth(1, bets[0]), wealth(-1, bets[1]), tails)


def _spread_of_shots(measured: Measured, scores: np.ndarray, means: np.ndarray) -> tuple[Distribution, float]:
    """The scores' distribution, and the share of its variance that repeating a setting does not average away.

    A draw that was planned more shots than others counts as one with less noise.
    """
    counts, planned = measured.counts, measured.round.shots
    scarcity = (planned.mean() / planned)[counts.setting]
    noise, weights = (scores - means[counts.setting]) * np.sqrt(scarcity), counts.count * scarcity
    within = weights @ noise**2 / max(counts.total - len(means), 1)
    between = max(float(means.var()) - within * len(means) / counts.total, 0.0)
    evened = scores if np.ptp(planned) == 0 else means[counts.setting] + noise
    return Distribution.binned(evened, weights), between / (between + within) if between else 0.0


def _weigh_terms(measured: Measured) -> Evidence:
    fixed, terms = Bets.of(measured), TermScores.of(measured)
    values = np.r_[terms.means(measured), np.ones(terms.identities)]

    def wealth(sign: int, bet: float) -> Wealth:
        return heavy_tailed_wealth(sign * values, terms.unseen, sign * fixed.centre, bet, terms.second_moment)

    if not len(values):
        return _evidence(fixed.centre, wealth, fixed)
    return replace(_evidence(float(values.mean()), wealth, fixed), variance=float(values.var()) / len(values))


def pooled(history: History, by_shots: bool = False) -> Evidence:
    """All rounds together. Each counts towards the mean by its stakes, or else by its planned shots."""
    rounds = [weigh(measured) for measured in history]
    weights = np.array([evidence.lower.stake + evidence.upper.stake for evidence in rounds])
    if by_shots and (shots := np.array([measured.round.shots.sum() for measured in history])).any():
        weights = shots
    weights = weights / weights.sum()
    return Evidence(
        float(weights @ [evidence.mean for evidence in rounds]),
        sum((evidence.lower for evidence in rounds), Wealth()),
        sum((evidence.upper for evidence in rounds), Wealth()),
        variance=float(weights**2 @ [evidence.variance for evidence in rounds]),
        third_moment=float(weights**3 @ [evidence.third_moment for evidence in rounds]),
    )
