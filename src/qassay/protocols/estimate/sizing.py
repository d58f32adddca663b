"""How many draws, with how many shots each, should reach the goal most cheaply, and what to bet on them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qassay.designs.base import SampledDesign
from qassay.experiment import Goal, History
from qassay.protocols.estimate import recalculation
from qassay.protocols.estimate.estimator import half_width
from qassay.protocols.estimate.evidence import Evidence, pooled, weigh
from qassay.protocols.estimate.guessing import Tuning
from qassay.stats import star_bets
from qassay.stats.betting import MAX_RISK, Distribution, Prospect, Wealth
from qassay.stats.search import smallest

SPARING = 0.85  # the share of the draws left that a run would like to need

_REPEATS = np.unique(np.geomspace(1, 10**6, 48).round()).astype(int).tolist()
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(9)  # a normal distribution
_LARGEST_BET = 50.0
_LARGEST_UNBOUNDED_BET = 0.3
# The largest recalculated bet, over the constant one. More saves little, and makes a near miss costly.
_MOST_LEVERAGE = 3
_LEAST_LEVERAGE = 1  # recalculating is pointless where the scores' range already limits the constant bet
_RECALCULATED_RISK = 0.6  # of the largest bet, so that one rare score does not ruin a candidate's wealth
_TOLERABLE_BIAS = 0.02  # of epsilon, such as from rounding the scores to a grid
_AIM = 0.995  # of epsilon, so that a forecast which is just right does not need another round
_RARE_SCORES = 3  # a variance that rests on so many gets half the trust
_AS_GOOD = 1.02  # where the goal is out of reach, a width this near the best one may be had more cheaply
# The guess counts as so many draws, and so many more for each unit of its kurtosis, which rare scores raise.
_GUESS_DRAWS, _DRAWS_A_KURTOSIS = 10, 3


@dataclass(frozen=True)
class Size:
    draws: int
    repeats: int
    shots: float
    half_width: float
    bets: tuple[float, float]
    most_bets: tuple[float, ...]
    variance: float  # of one draw's mean score
    most_draws: int  # that the limits allow with these repeats
    below: float  # the lower end's margin, unclipped


class Sizer:
    """Forecasts from the design's guess and the rounds so far."""

    def __init__(
        self, tuning: Tuning, goal: Goal, history: History, clips: bool, shared_variance: float
    ) -> None:
        self._shared_variance, design = shared_variance, tuning.design
        so_far = pooled(history) if history else Evidence(tuning.guess.fidelity, Wealth(), Wealth())
        rounds = [weigh(measured) for measured in history]
        # A hopeful pilot may find a far smaller variance than it was sized for.
        self._leverage = _MOST_LEVERAGE / tuning.pilot_share
        self._clips = clips and bool(history)
        self._design, self._goal, self._so_far = design, goal, so_far
        low, high = design.span
        self.centre = min(max(so_far.mean, low, 0.0 if clips else low), high, 1.0)
        self.drawn = sum(evidence.draws for evidence in rounds)
        # Where draws are limited, a late round with fewer repeats would spend the last of them on noise.
        is_held = (
            len(history) > 1
            and history[-1].round.sampling == "shared"
            and design.variety.size > goal.setting_limit
        )
        self.least_repeats = int(history[-1].round.shots[0]) if is_held else 1
        if goal.in_order:  # a spare shot cannot serve a later turn
            self.least_repeats = max(self.least_repeats, goal.least_shots)
        self._shots = _blend(design.forecast, rounds[tuning.unlike :])
        # Where the variance comes from rare scores, it is known only as well as those have been counted.
        rare = self.drawn * self._shots.moment(2) ** 2 / max(self._shots.moment(4), 1e-300)
        self.trust = rare / (rare + _RARE_SCORES) if tuning.is_sharp and history else 1.0
        measured = [evidence.between for evidence in rounds if evidence.between is not None]
        self._between = max(measured[-1] if measured else design.between, design.least_between)
        self.tops = [
            MAX_RISK / max(room, MAX_RISK / _LARGEST_BET) if math.isfinite(room) else _LARGEST_UNBOUNDED_BET
            for room in (self.centre - low, high - self.centre)
        ]
        self.recalculates = recalculation.is_used(history) if history else self._suits_recalculation()

    def _suits_recalculation(self) -> bool:
        design, goal = self._design, self._goal
        if goal.in_order or self._shared_variance:  # no proof is known for either
            return False
        # Batches ignore the order of the draws, which is unfair to a round that a limit may cut short.
        if not isinstance(design, SampledDesign) or design.variety.size > goal.setting_limit:
            return False
        has_room = min(self.tops) * self._shots.moment(2) >= _LEAST_LEVERAGE * goal.epsilon
        return has_room and star_bets.rounding_bias(design.span) <= _TOLERABLE_BIAS * goal.epsilon

    def best(self, shots_left: int, draws_left: float, may_repeat: bool) -> Size:
        """The cheapest size that reaches the goal, or else the one that comes closest."""
        epsilon = _AIM * self._goal.epsilon
        if not may_repeat:
            return self._size(1, epsilon, shots_left, draws_left)
        # Bad luck cannot be mended once the draws are used up, so choose the repeats with some to spare.
        for share in (SPARING, 1):
            most_draws = max(share * draws_left, 1)
            sizes = [
                self._size(repeats, epsilon, shots_left, most_draws) for repeats in self._fitting(shots_left)
            ]
            if enough := [size for size in sizes if size.half_width <= epsilon]:
                return self._size(min(enough, key=self._cost).repeats, epsilon, shots_left, draws_left)
        closest = min(size.half_width for size in sizes)
        return min((size for size in sizes if size.half_width <= _AS_GOOD * closest), key=self._cost)

    def _fitting(self, shots_left: int) -> list[int]:
        repeats = sorted({*_REPEATS, self._goal.least_shots} - {1})
        allowed = (each for each in repeats if each <= self._design.most_repeats)
        fitting = [1, *(each for each in allowed if self._design.shots_a_draw(each) <= shots_left)]
        return [each for each in fitting if each >= min(self.least_repeats, fitting[-1])]

    def _cost(self, size: Size) -> float:
        goal, variety = self._goal, self._design.variety
        settings = variety.seen(size.draws)
        if goal.in_order and (settings > 1 or (size.repeats > 1 and goal.buys_rows)):
            return goal.cost(size.shots, settings, size.draws)
        paid = variety.paid(size.draws, size.shots / size.draws, goal.least_shots)
        return goal.cost(size.shots, settings, settings, paid)

    def _size(self, repeats: int, epsilon: float, shots_left: int, draws_left: float) -> Size:
        deviations, weights = self._deviations(repeats)
        each, mean = self._design.shots_a_draw(repeats), self._so_far.mean
        if limit := self._goal.max_shots:
            shots_left -= limit - self._design.variety.usable(limit, each, self._goal.least_shots)
        most, variance = max(1, int(min(draws_left, shots_left / each))), float(weights @ deviations**2)
        low, high = (self._alpha(top, variance, most) for top in self.tops)
        lower = Prospect(
            self._so_far.lower, mean, low, deviations, weights, self.tops[0], self._shared_variance
        )
        upper = Prospect(
            self._so_far.upper, -mean, high, -deviations, weights, self.tops[1], self._shared_variance
        )

        bias = self._design.bias * (self._design.bias > _TOLERABLE_BIAS * self._goal.epsilon)

        def width(draws: int) -> float:
            below, above = lower.after(draws)[0] + bias, upper.after(draws)[0] + bias
            # Clipping narrows an interval only as far as the mean is already known to be near an end.
            clipped = half_width(self.centre - below, self.centre + above)
            return max(clipped, min(below, above, 1.0) / 2) if self._clips else min(0.5, (below + above) / 2)

        draws = smallest(lambda draws: width(draws) <= epsilon, most, tolerance=0.002)
        bets = (lower.after(draws)[1], upper.after(draws)[1])
        most_bets = tuple(
            np.clip(_RECALCULATED_RISK * np.array(self.tops), bets, self._leverage * np.array(bets))
        )
        return Size(
            draws, repeats, draws * each, width(draws), bets, most_bets, variance, most, lower.after(draws)[0]
        )

    def _deviations(self, repeats: int) -> tuple[np.ndarray, np.ndarray]:
        """Of a draw's mean score, with their chances."""
        scale = math.sqrt(self._between + (1 - self._between) / repeats)
        shrunk = (self._shots.values - self._shots.mean) * scale
        if repeats == 1 or math.isinf(self._design.span[1]):
            return shrunk, self._shots.weights
        # A mean loses a shot's skew, so its short side is far longer than shrinking alone suggests.
        normal = _NODES * scale * math.sqrt(self._shots.moment(2))
        chances = _NODE_WEIGHTS / _NODE_WEIGHTS.sum()
        return np.r_[shrunk, normal], np.r_[self._shots.weights / repeats, chances * (1 - 1 / repeats)]

    def _alpha(self, top: float, variance: float, most: int) -> float:
        """The error probability at which a constant bet would do as well as one side really does."""
        alpha = self._goal.alpha / 2
        if not self.recalculates:
            return alpha
        variance, alpha = max(variance, 1e-300), recalculation.SHARE * alpha
        bet = max(
            self._goal.epsilon / variance, math.sqrt(-2 * math.log(alpha) / variance / (most + self.drawn))
        )
        return star_bets.equivalent_alpha(alpha, bet / top)


def _blend(guess: Distribution, rounds: Sequence[Evidence]) -> Distribution:
    """The scores seen so far, with the guess standing in for the rare ones that they may have missed."""
    kurtosis = guess.moment(4) / max(guess.moment(2) ** 2, 1e-300)
    parts = [(guess, _DRAWS_A_KURTOSIS * kurtosis + _GUESS_DRAWS)]
    parts += [(evidence.shots, evidence.draws) for evidence in rounds if evidence.shots is not None]
    weights = np.concatenate([part.weights * weight for part, weight in parts])
    return Distribution.binned(np.concatenate([part.values - part.mean for part, _ in parts]), weights)
