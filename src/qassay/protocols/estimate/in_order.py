"""Estimate the mean fidelity under any drift: a fresh draw for each row, taken in order, and constant stakes.

With one stake λ, the product of (1 + λ(score − centre)) · exp(−λ(Fₜ − centre)) is a supermartingale even if
each fidelity Fₜ depends on all that came before. It speaks of the plain mean of the Fₜ. So a pilot chooses
the stake and is then left out, and a ladder of other constant stakes insures against a device that changes.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from qassay.designs.base import SampledDesign
from qassay.designs.guesses import Guess
from qassay.experiment import History, Round
from qassay.experiment.rounds import settings_used, shots_planned, shots_used
from qassay.protocols.estimate.adaptive import Adaptive, until_full
from qassay.protocols.estimate.bets import Bets
from qassay.protocols.estimate.estimator import Cost, Estimate, checked_for_range
from qassay.protocols.estimate.evidence import wealth_of
from qassay.protocols.estimate.sizing import Size, Sizer
from qassay.protocols.failures import surplus_warnings
from qassay.stats.betting import Distribution, Wealth, mixture_bound
from qassay.stats.search import smallest
from qassay.support.wording import Interval

ANY_DRIFT = (
    "the rows are measured in the listed order, by a device that does not know a setting before its turn; it "
    "may drift in any way, and the claim is about the mean fidelity of the averaged shots"
)
STEADY_BLOCKS = (
    "within a row's {:,} shots, the device may drift but does not react to that row's setting or outcomes"
)

# Multiples of the pilot's stake, and their weights, which add up to 1. Stored runs rely on these.
_RUNGS = 2.0 ** -np.r_[-1, -0.5, 0, 0.5, 1:13]
_WEIGHTS = np.r_[0.06, 0.2, 0.4, 0.2, 0.09, 0.02, np.full(10, 0.003)]

_AVERAGED = 0.8  # the least share of a finished run's shots that its claim is about
_PILOT = 0.06  # of the draws forecast
_WORTH_A_ROUND = 3  # a second pilot must be this many times the first
_LEAST_FOR_A_PILOT = 100
_MAIN = 0.9  # of the draws forecast, since the pilot knows the variance only roughly
_OVERHEAD = 1.13  # on that forecast, for the pilot and the ladder
_LUCK, _MOST_GROWTH = (
    0.01,
    8,
)  # a top-up's spare draws for each attempt cubed, and its cap, over those so far
_NO_STAKE = 1e-12


@dataclass(frozen=True, eq=False, kw_only=True)
class OrderedBets(Bets, kind="ordered-bets"):
    """All rounds after the pilots have the same."""

    is_pilot: bool
    repeats: int
    most_bets: tuple[float, ...]

    def can_bear(self, span: Interval) -> bool:
        """Whether no score in a span would take all the wealth."""
        return (
            max(self.most_bets[0] * (self.centre - span[0]), self.most_bets[1] * (span[1] - self.centre)) < 1
        )

    def ladder(self, side: int) -> np.ndarray:
        return np.asarray(np.minimum(self.bets[side] * _RUNGS, self.most_bets[side]))


class InOrder(Adaptive):
    """Its designs must be sampled ones."""

    def _cost(self, guess: Guess) -> Cost:
        design, _, size = self._next([], self._tuner.at(guess))
        draws = min(size.draws * _OVERHEAD, size.most_draws)
        settings = min(design.variety.seen(draws), self._goal.setting_limit)
        rounds = 3 if size.draws >= _LEAST_FOR_A_PILOT else 1
        changes = draws if settings > 1 else rounds
        shots = draws * size.repeats
        changes = draws if size.repeats > 1 and self._goal.buys_rows else changes
        return Cost(shots, settings, changes, rounds, size.half_width, shots, below=size.below)

    def next_round(self, history: History, rng: np.random.Generator) -> Round | None:
        shots_left = self._goal.shot_limit - shots_used(history)
        if history and Bets.of(history[-1]).is_last:
            return None
        fixed, draws = self._going_on(history) if averaged(history) else self._opening(history)
        if (draws := min(draws, shots_left // fixed.repeats)) < 1:
            return None
        design = self._tuner.design(fixed.tuned_for)
        if not fixed.can_bear(design.span):  # another version or processor may have found another design
            return None
        assert isinstance(design, SampledDesign)
        drawn = design.draw_in_turn(draws, fixed.repeats, rng)
        if design.variety.size > self._goal.setting_limit:
            drawn, is_full = until_full(drawn, settings_used(history), self._goal.setting_limit)
            fixed = replace(fixed, is_last=is_full)
        if design.variety.size == 1 and fixed.repeats == 1:
            drawn = design.draw(draws, 1, rng, shots_left)
        return replace(drawn, analysis=fixed, blocks=np.arange(len(drawn.settings)))

    def _opening(self, history: History) -> tuple[OrderedBets, int]:
        """A pilot, or the first round that counts."""
        tuning = self._tuner.after(history)
        design, sizer, size = self._next(history, tuning)
        pilot = math.ceil(tuning.pilot_share * self._pilot_draws(history, design.span, sizer, size))
        fixed = OrderedBets(
            tuning.guess.fidelity,
            sizer.centre,
            (_NO_STAKE, _NO_STAKE) if pilot else size.bets,
            design.bias,
            is_last=False,
            noise=tuning.guess.noise,
            is_pilot=bool(pilot),
            repeats=size.repeats,
            most_bets=tuple(sizer.tops),
        )
        share = _MAIN if history and size.half_width <= self._goal.epsilon else 1
        draws = max(math.ceil(share * size.draws), math.ceil(_shortfall(history) / size.repeats))
        return fixed, pilot or min(draws, size.most_draws)

    def _pilot_draws(self, history: History, span: Interval, sizer: Sizer, size: Size) -> int:
        wanted = int(_PILOT * size.draws)
        if size.draws < _LEAST_FOR_A_PILOT or len(history) > 1:
            return 0
        if history:
            return wanted - int(sizer.drawn) if wanted > _WORTH_A_ROUND * sizer.drawn else 0
        if span[1] > 1 + 1e-9:
            return wanted
        # These scores have no variance on a perfect device, whose short run must still dwarf the pilot.
        perfect = -math.log(self._goal.alpha / 2) / (2 * self._goal.epsilon * sizer.tops[0])
        return min(wanted, math.ceil(perfect * (1 - _AVERAGED) / _AVERAGED))

    def _going_on(self, history: History) -> tuple[OrderedBets, int]:
        rounds = averaged(history)
        fixed, (values, times) = OrderedBets.of(rounds[0]), _observed(rounds)
        seen, so_far = Distribution.binned(values, times), int(times.sum())

        def is_enough(more: int) -> bool:
            ends = _interval(fixed, seen.values, seen.weights * (so_far + more), self._goal.alpha)
            return self._width(*ends) <= self._goal.epsilon

        draws = smallest(is_enough, _MOST_GROWTH * so_far, tolerance=0.01) + _LUCK * len(rounds) ** 3 * so_far
        return fixed, math.ceil(max(draws, _shortfall(history) / fixed.repeats))

    def estimate(self, history: History) -> Estimate:
        if not (rounds := averaged(history)):
            return Estimate(copies=ANY_DRIFT, details={"averaged_shots": 0})
        fixed, (values, times) = OrderedBets.of(rounds[0]), _observed(rounds)
        ends = partial(_interval, fixed, values, times)
        low, high = ends(self._goal.alpha)
        mean = float(np.average(values, weights=times))
        estimate = Estimate(
            mean,
            low,
            high,
            reached=self._width(low, high) <= self._goal.epsilon and _shortfall(history) <= 0,
            error=float(np.sqrt(times @ (values - mean) ** 2) / times.sum()),
            copies=ANY_DRIFT,
            assumptions=(STEADY_BLOCKS.format(fixed.repeats),) * (fixed.repeats > 1),
            warnings=_surplus(rounds),
            details={"averaged_shots": shots_planned(rounds)},
        )
        return (
            checked_for_range(estimate, lambda alpha: Estimate(None, *ends(alpha)))
            if self._clips
            else estimate
        )


def averaged(history: History) -> History:
    return [measured for measured in history if not OrderedBets.of(measured).is_pilot]


def _shortfall(history: History) -> float:
    """The shots by which those that count fall short of their share."""
    return (_AVERAGED * shots_planned(history) - shots_planned(averaged(history))) / (1 - _AVERAGED)


def _surplus(rounds: History) -> tuple[str, ...]:
    text = "The proof does not cover a device that reacts to the outcomes of such shots."
    return tuple(f"{warning} {text}" for warning in surplus_warnings(rounds))


def _observed(rounds: History) -> tuple[np.ndarray, np.ndarray]:
    """The distinct observations, and how often each was seen. Constant stakes ignore their order."""
    seen = [measured.observations(measured.scores()) for measured in rounds]
    values, place = np.unique(np.concatenate([each.values for each in seen]), return_inverse=True)
    return values, np.bincount(place, np.concatenate([each.times for each in seen]))


def _interval(fixed: OrderedBets, values: np.ndarray, times: np.ndarray, alpha: float) -> Interval:
    def bound(side: int, sign: int) -> float:
        rungs = [
            wealth_of(values, times, fixed, sign, bet) + Wealth(math.log(weight * len(_WEIGHTS)))
            for bet, weight in zip(fixed.ladder(side), _WEIGHTS, strict=True)
        ]
        return sign * mixture_bound(rungs, alpha / 2)

    return bound(0, 1), bound(1, -1)
