"""Estimate from a pass rate with exact binomial statistics, in a pilot and usually two more rounds."""

import math
from dataclasses import dataclass, replace

import numpy as np

from qassay.designs.base import Strategy
from qassay.designs.guesses import FIRST_GUESS
from qassay.experiment import Analysis, Goal, History, Round
from qassay.experiment.rounds import shots_planned, shots_used
from qassay.protocols.estimate.estimator import Cost, Estimate, Estimator, half_width, hull
from qassay.protocols.estimate.judging import compared
from qassay.protocols.failures import planned_failures, surplus_warnings
from qassay.stats import binomial
from qassay.stats.agreement import Tails
from qassay.stats.binomial import Stage
from qassay.stats.search import smallest
from qassay.support.wording import Interval

# Looks come at fixed totals of the rounds' shapes, each with a fixed share of the error probability.
# After these the shape doubles and the share halves with every look, so the shares sum to 1.
_LOOKS = {1: 0.05, 16: 0.02, 20: 0.87, 30: 0.03}
_MAIN_LOOK = 20
_SAFETY = 3.0  # standard deviations of bad luck that a closing round is sized for
_LUCKS = (0, -1, 1, -1 / 3, 1 / 3, -2 / 3, 2 / 3)  # as shares of that; the width can peak anywhere between
_AIM = 0.994  # of epsilon, so that a forecast which is just right does not need another round
_LEAST_GROWTH = 20  # a closing round adds at least one in so many to the trials
_PILOTS_FOR_ROUNDS = 4  # limits that allow fewer pilots than this are spent in one round
_POOR_DEVICE = 1.5  # may need this many times the forecast


@dataclass(frozen=True, eq=False)
class Look(Analysis, kind="look"):
    shape: int  # the round's weight in Lancaster's sum
    share: float  # of the error probability, for the look after this round
    thinning_seed: int
    holds_pooled: bool = True  # the first release did not widen the interval to hold the pooled one
    gap: float | None = None  # which old runs lack

    def as_fidelity(self, scores: np.ndarray) -> np.ndarray | None:
        return None if self.gap is None else 1 - (1 - scores) / self.gap


def _next_look(shape: int) -> tuple[int, float]:
    look = min((look for look in _LOOKS if look > shape), default=2 * shape)
    return look, _LOOKS.get(look, _LOOKS[30] * 30 / look)


class ExactBinomial(Estimator):
    """Every shot gets its own random test, so a round's failures are binomial."""

    def __init__(self, strategy: Strategy, goal: Goal) -> None:
        self.name, self._strategy, self._goal = strategy.name, strategy, goal
        self._limit = strategy.variety.usable(goal.shot_limit, 1, goal.least_shots)
        if strategy.variety.size > goal.setting_limit:
            self._limit = min(self._limit, goal.setting_limit)
        # Just enough for a device that never fails to finish in the pilot.
        rate = min(2 * goal.epsilon * strategy.gap, 0.5)
        self._pilot = math.ceil(math.log(_LOOKS[1] * goal.alpha / 2) / math.log1p(-rate))

    @property
    def settings_matter(self) -> bool:
        """Whether a fresh setting for each shot may cost too much, so that other designs are worth a look."""
        is_limited = self._strategy.variety.size > self._goal.setting_limit
        return self._goal.has_rates or (
            is_limited and _POOR_DEVICE * self.forecast().shots > self._goal.setting_limit
        )

    def forecast(self) -> Cost:
        rate, variety = self._strategy.gap * (1 - FIRST_GUESS), self._strategy.variety
        stages: list[Stage] = []
        width, low = math.inf, 0.0
        while width > self._goal.epsilon and (left := self._limit - sum(int(s.trials) for s in stages)) > 0:
            trials, shape, share = self._next(stages, left)
            stages.append(Stage(trials, rate * trials, shape))
            low, high = self._interval(stages, share)
            width = half_width(low, high)
        shots = sum(stage.trials for stage in stages)
        changes = sum(variety.seen(stage.trials) for stage in stages)
        paid = variety.paid(shots, 1, self._goal.least_shots)
        return Cost(shots, variety.seen(shots), changes, len(stages), width, paid, below=FIRST_GUESS - low)

    def propose(self, history: History, rng: np.random.Generator) -> Round | None:
        left = min(
            self._goal.shot_limit - shots_used(history),
            self._limit - shots_planned(history),
        )
        if history and (left < 1 or self.estimate(history).reached):
            return None
        trials, shape, share = self._next(_stages(history), left)
        drawn = self._strategy.sample(trials, rng, merge=True)
        look = Look(shape, share, int(rng.integers(2**63)), gap=self._strategy.gap)
        return replace(drawn.to_round(drawn.times), analysis=look)

    def estimate(self, history: History) -> Estimate:
        stages = _stages(history)
        looks = [
            self._interval(stages[: index + 1], Look.of(measured).share)
            for index, measured in enumerate(history)
        ]
        gap, pooled = self._strategy.gap, self._pooled(stages)
        if Look.of(history[-1]).gap is not None:  # or a narrow look from before a drift would stay for ever
            looks = [hull(look, pooled) for look in looks]
        low, high = min(looks, key=lambda look: half_width(*look))
        if Look.of(history[0]).holds_pooled or low > high:
            low, high = hull((low, high), pooled)
        estimate = Estimate(
            1 - _rate(stages) / gap,
            low,
            high,
            reached=half_width(low, high) <= self._goal.epsilon,
            error=binomial.standard_error(_rate(stages), sum(stage.trials for stage in stages)) / gap,
            warnings=surplus_warnings(history),
        )
        rounds = [Tails.of_failures(stage.trials, stage.failures, gap) for stage in stages]
        return compared(estimate, rounds, pooled, is_fidelity=True)

    def _pooled(self, stages: list[Stage]) -> Interval:
        """Rounds that differ pull a look's ends together, so it is widened to hold this."""
        trials, failures = sum(stage.trials for stage in stages), sum(stage.failures for stage in stages)
        least, most = map(float, binomial.clopper_pearson(trials, failures, self._goal.alpha))
        return 1 - most / self._strategy.gap, 1 - least / self._strategy.gap

    def _interval(self, stages: list[Stage], share: float) -> tuple[float, float]:
        least, most = binomial.interval(stages, share * self._goal.alpha)
        return 1 - most / self._strategy.gap, 1 - least / self._strategy.gap

    def _next(self, stages: list[Stage], left: int) -> tuple[int, int, float]:
        """The next round's trials and shape, and the share of the error spent on the look after it."""
        if not stages:
            return (left, 1, 1.0) if left < _PILOTS_FOR_ROUNDS * self._pilot else (self._pilot, 1, _LOOKS[1])
        shape = int(sum(stage.shape for stage in stages))
        look, share = _next_look(shape)
        if look >= _MAIN_LOOK:
            return self._closing(stages, look - shape, share, left, _SAFETY), look - shape, share
        rest = _MAIN_LOOK - shape
        needed = self._closing(stages, rest, _LOOKS[_MAIN_LOOK], left, safety=0)
        if needed == left:
            return left, rest, _LOOKS[_MAIN_LOOK]
        return math.ceil(needed * (look - shape) / rest), look - shape, share

    def _closing(self, stages: list[Stage], shape: int, share: float, left: int, safety: float) -> int:
        """The trials after which the next look is narrow enough, even with some bad luck."""
        so_far = sum(stage.trials for stage in stages)
        rate = (sum(stage.failures for stage in stages) + 0.5) / (so_far + 1)
        goal = _AIM * self._goal.epsilon

        def is_enough(trials: int) -> bool:
            luck = safety * math.sqrt(rate * (1 - rate) * (1 / trials + 1 / so_far))

            def width(failing: float) -> float:
                stage = Stage(trials, trials * min(max(failing, 0), 1), shape)
                return half_width(
                    *hull(self._interval([*stages, stage], share), self._pooled([*stages, stage]))
                )

            return all(width(rate + luck * part) <= goal for part in (_LUCKS if luck else [0]))

        least = min(left, math.ceil(so_far / _LEAST_GROWTH))
        return (
            least - 1 + smallest(lambda more: is_enough(least - 1 + more), left - least + 1, tolerance=0.02)
        )


def _stages(history: History) -> list[Stage]:
    return [
        Stage(int(measured.round.shots.sum()), planned_failures(measured, look.thinning_seed), look.shape)
        for measured, look in zip(history, map(Look.of, history), strict=True)
    ]


def _rate(stages: list[Stage]) -> float:
    return sum(stage.failures for stage in stages) / sum(stage.trials for stage in stages)
