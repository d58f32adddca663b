"""Bounds on both sides: bet on a mean that lies between them, and scale its interval by the two slopes."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from qassay.designs.base import GappedScores
from qassay.designs.bounds.bracket import BoundsOffer, Bracket, Bracketed
from qassay.designs.pass_fail.colourings import Colourings
from qassay.errors import LimitError
from qassay.experiment import Goal, History, Round, Scorer
from qassay.experiment.options import ThresholdGoal
from qassay.protocols.estimate.adaptive import Adaptive
from qassay.protocols.estimate.bounds import worst_colour
from qassay.protocols.estimate.estimator import Cost, Estimate, Estimator, typical_fidelity
from qassay.protocols.estimate.in_order import InOrder, averaged
from qassay.support.wording import Interval

ARE_BOUNDS = (
    "The answer is bounds, not a value. The kind of error decides where between them the fidelity lies, so "
    "more shots cannot close them, and epsilon is only the statistical margin."
)


class TwoSided(Estimator):
    gives_bounds = True
    caveat = ARE_BOUNDS

    def __init__(self, offer: BoundsOffer, goal: Goal) -> None:
        self.name, self.offer = offer.name, offer
        self._goal = replace(goal, confidence=goal.confidence + offer.doubt)
        self._stored: Scorer | None = None

    @cached_property
    def _scores(self) -> GappedScores:
        scores = self.offer.scores(self._stored)
        if scores is None or scores.variety.size > self._goal.setting_limit:
            raise LimitError(f"The method {self.name} has no tests for this target within max_settings.")
        return scores

    def _unit(self) -> float:
        """In it, epsilon is the lower end's margin for a verification, and else the mean of both margins."""
        gap, steepest = self._scores.gap, self._scores.steepest
        return gap if isinstance(self._goal, ThresholdGoal) else min(2 / (1 / gap + 1 / steepest), 1.0)

    def _bets(self, gap: float, steepest: float) -> Adaptive:
        """Only planning a round makes its design, which a run that is just read again does not need."""
        goal = self._goal
        if isinstance(goal, ThresholdGoal):
            goal = replace(goal, epsilon=max(_room(goal, steepest / gap), goal.epsilon) / 2)
        return (InOrder if goal.in_order else Adaptive)(
            self.name, lambda guess: Bracket(self._scores, self._unit(), guess), goal, clips=False
        )

    def forecast(self) -> Cost:
        scores, unit, goal = self._scores, self._unit(), self._goal
        cost = (bets := self._bets(scores.gap, scores.steepest)).forecast()
        mean = 1 - (1 - scores.forecast(typical_fidelity(goal)).mean) / unit
        ends = _bounds(mean - cost.margin, mean + cost.margin, scores.gap / unit, scores.steepest / unit)
        return replace(
            cost,
            half_width=cost.half_width * goal.epsilon / bets.epsilon,
            bounds=(max(ends[0], 0.0), min(ends[1], 1.0)),
            accepts_expected=not isinstance(goal, ThresholdGoal)
            or _room(goal, scores.steepest / scores.gap) >= goal.epsilon,
        )

    def propose(self, history: History, rng: np.random.Generator) -> Round | None:
        if history:
            self._stored = Bracketed.of(history[0]).inner
        slopes = _slopes(history) if history else (self._scores.gap, self._scores.steepest)
        return self._bets(*slopes).propose(history, rng)

    def estimate(self, history: History) -> Estimate:
        slopes, slack = _slopes(history), max(Bracketed.of(measured).slack for measured in history)
        mean = self._bets(*slopes).estimate(history)
        low, high = _bounds(mean.low, mean.high, *slopes)
        if self.name == Colourings.name and (
            counted := averaged(history) if self._goal.in_order else history
        ):
            # It takes the place of the mean's upper end, unless the rounds disagree.
            high = max(
                worst_colour.upper_bound(counted, self._goal.alpha / 2), high * bool(mean.contradictions)
            )
        return replace(
            mean, value=None, low=low - slack, high=high + slack, warnings=(*mean.warnings, ARE_BOUNDS)
        )


def _slopes(history: History) -> Interval:
    scorers = [Bracketed.of(measured) for measured in history]
    return min(each.gap for each in scorers), max(each.steepest for each in scorers)


def _bounds(low: float, high: float, gap: float, steepest: float) -> Interval:
    """From an interval on the mean. One that lies wholly above 1 is mirrored in."""
    if low >= 1:
        low = min(low, 2 - high)
    return 1 - (1 - low) / gap, 1 - max(1 - high, 0) / steepest


def _room(goal: ThresholdGoal, ratio: float) -> float:
    """Between the threshold and the lower bound of the expected device, whatever its errors."""
    return 1 - goal.threshold - ratio * (1 - typical_fidelity(goal))
