"""Estimate by betting on a design's scores, in a few rounds that learn the noise and the variance."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qassay.designs.base import Design, SampledDesign
from qassay.designs.guesses import FIRST_GUESS, Guess
from qassay.designs.importance.terms import TermScores
from qassay.experiment import Goal, History, Round
from qassay.experiment.options import ThresholdGoal
from qassay.experiment.rounds import settings_used, shots_used
from qassay.limits import DEFAULT_MAX_SETTINGS, MAX_SHOTS
from qassay.protocols.estimate import recalculation
from qassay.protocols.estimate.bets import Bets
from qassay.protocols.estimate.estimator import Cost, Estimate, Estimator, half_width, hull
from qassay.protocols.estimate.evidence import pooled
from qassay.protocols.estimate.guessing import Tuner, Tuning, Untuned, hoped_for
from qassay.protocols.estimate.judging import judged_bets
from qassay.protocols.estimate.sizing import SPARING, Size, Sizer
from qassay.stats.search import smallest
from qassay.stats.star_bets import Stakes

# The share of the draws still needed that each round takes: a pilot, most of the work, then top-ups.
_SHARES = (0.08, 0.88, 1.1, 1.5, 3.0)
# What those rounds come to on average, if the goal is within the limits and if it is not.
_FORECAST_SHARES, _LIMITED_SHARES = (0.08, 0.82, 0.13), (0.08, 0.92)
_OPENING_ROUNDS = 2  # every later one is meant to be the last
_PILOT_CAUTION = 0.6  # the pilot's bets rest on a guess alone
_LEAST_FOR_A_PILOT = 100
_TELLING_PILOT = 400
_GUESS_IS_WORTH = 100  # draws, to a recalculated bet that learns the variance
_TELLING_DEVIATE = 3.3  # to compare rounds, each bets on being this many standard errors off the truth
_TOP_UP_LUCK = 0.004  # of the stakes so far, for each round. Luck does not shrink with a top-up's size
# Each closing round aims lower than the last, and is larger: by these shares times its number squared.
_CLOSING_CAUTION, _LEAST_CLOSING = 0.01, 0.03
_MOST_GROWTH = 2  # a corrected run's closing round, over its shots so far
# Below this trust in the variance, the first closing round is at most so many times the earlier ones.
_DOUBTFUL, _DOUBTFUL_GROWTH = 0.9, 1.1
_LEAST_TRUST = 0.35  # the share of the main round that is taken in any case
_LOWEST_AIM = 0.7  # of epsilon


class Adaptive(Estimator):
    """`family` gives the design for a guessed fidelity, as an `Offer` does, or is the one for all rounds."""

    def __init__(
        self,
        name: str,
        family: Callable[[float], Design] | Design,
        goal: Goal,
        clips: bool = True,
        shared_variance: float = 0.0,
        is_hopeful: bool = False,
    ) -> None:
        self._shared_variance = shared_variance  # of an error that all scores have in common, to size for
        self._clips = clips  # whether the mean is a fidelity, whose interval ends at 0 and 1
        self._is_hopeful = is_hopeful  # whether it competes with a design that gains much on a good device
        self._tuner = Untuned(family) if isinstance(family, Design) else Tuner(family, goal)
        self.name, self._goal = name, goal

    @property
    def epsilon(self) -> float:
        return self._goal.epsilon

    def forecast(self) -> Cost:
        return (
            self.blind_forecast() if isinstance(self._goal, ThresholdGoal) else self._cost(Guess(FIRST_GUESS))
        )

    def blind_forecast(self) -> Cost:
        return self._cost(hoped_for(self._goal) if self._is_hopeful else Guess(FIRST_GUESS))

    def _cost(self, guess: Guess) -> Cost:
        design, _, size = self._next([], self._tuner.at(guess))
        shares: tuple[float, ...] = (
            _FORECAST_SHARES if size.half_width <= self._goal.epsilon else _LIMITED_SHARES
        )
        shares = shares if size.draws >= _LEAST_FOR_A_PILOT else shares[:1]
        draws = min(size.draws * max(1, sum(shares)), size.most_draws)
        changes = sum(design.variety.seen(draws * share / sum(shares)) for share in shares)
        shots = draws * design.shots_a_draw(size.repeats)
        settings = min(design.variety.seen(draws), self._goal.setting_limit)
        paid = design.variety.paid(draws, shots / draws, self._goal.least_shots)
        return Cost(shots, settings, changes, len(shares), size.half_width, paid, below=size.below)

    def propose(self, history: History, rng: np.random.Generator) -> Round | None:
        return None if history and self.estimate(history).reached else self.next_round(history, rng)

    def next_round(self, history: History, rng: np.random.Generator) -> Round | None:
        """None only at a limit."""
        shots_left = self._goal.shot_limit - shots_used(history)
        if history and (shots_left < 1 or Bets.of(history[-1]).is_last):
            return None
        tuning = self._tuner.after(history)
        design, sizer, size = self._next(history, tuning)
        is_pilot = not history and size.draws >= _LEAST_FOR_A_PILOT
        draws = min(self._draws(history, size, sizer, is_pilot * tuning.pilot_share), size.most_draws)
        is_last = draws == size.most_draws and shots_left <= self._most_growth(history)
        if design.variety.size <= self._goal.setting_limit or not isinstance(design, SampledDesign):
            drawn = design.draw(draws, size.repeats, rng, shots_left)
        else:
            drawn = design.draw_in_turn(draws, size.repeats, rng)
            drawn, is_full = until_full(drawn, settings_used(history), self._goal.setting_limit)
            is_last |= is_full
        recalculated = None
        if sizer.recalculates:
            stakes = Stakes(
                span=design.span,
                centre=sizer.centre,
                most_bets=size.most_bets,
                bias=design.bias,
                variance=size.variance,
                earlier=_GUESS_IS_WORTH * tuning.pilot_share + sizer.drawn,
                later=0 if len(history) >= _OPENING_ROUNDS else max(size.draws - draws, 0),
            )
            recalculated = recalculation.planned(stakes, max(size.half_width, self._goal.epsilon), rng)
        bets = Bets(
            guess=tuning.guess.fidelity,
            noise=tuning.guess.noise,
            centre=sizer.centre,
            bets=tuple(np.multiply(size.bets, _PILOT_CAUTION if is_pilot else 1)),
            own_bets=tuple(
                np.minimum(size.most_bets, _TELLING_DEVIATE / math.sqrt(size.variance * draws + 1e-300))
            ),
            bias=design.bias,
            is_last=is_last or (isinstance(drawn.scorer, TermScores) and drawn.scorer.unseen > 0),
            recalculation=recalculated,
            weighs_shots=True,
        )
        return replace(drawn, analysis=bets)

    def estimate(self, history: History) -> Estimate:
        return judged_bets(history, self._goal, self._clips)

    def _most_growth(self, history: History) -> int:
        """In shots. More of them narrow the bound on a shared error, which no forecast knows."""
        is_capped = self._shared_variance and len(history) >= _OPENING_ROUNDS
        return _MOST_GROWTH * shots_used(history) if is_capped else MAX_SHOTS

    def _width(self, low: float, high: float) -> float:
        return half_width(low, high, self._clips)

    def _draws(self, history: History, size: Size, sizer: Sizer, pilot: float) -> int:
        """`pilot` is 0, or the share of the usual pilot that this round is."""
        if len(history) >= _OPENING_ROUNDS and recalculation.is_used(history):
            draws = self._closing_draws(history, size, sizer.drawn)
            # A few rare scores can make the forecast far too gloomy.
            is_doubtful = sizer.trust < _DOUBTFUL and len(history) == _OPENING_ROUNDS
            return min(draws, math.ceil(_DOUBTFUL_GROWTH * sizer.drawn)) if is_doubtful else draws
        draws = size.draws
        if pilot:
            draws = math.ceil(draws * _SHARES[0] * pilot)
        elif history and size.half_width <= self._goal.epsilon:
            trust = max(sizer.trust, _LEAST_TRUST) if len(history) == 1 else 1
            draws = math.ceil(draws * _SHARES[min(len(history), len(_SHARES) - 1)] * trust)
        if len(history) == 1 and self._is_hopeful:
            draws = min(draws, self._to_refute(history, size))
        if pilot:
            # Too small a pilot misses rare scores, and the next round then bets too boldly.
            draws = max(draws, min(math.ceil(_TELLING_PILOT / size.repeats), size.draws // 2))
        if len(history) >= _OPENING_ROUNDS:
            draws += math.ceil(_TOP_UP_LUCK * len(history) * pooled(history).lower.stake / size.bets[0])
        return draws

    def _to_refute(self, history: History, size: Size) -> int:
        """Enough to reject a threshold that the device clearly misses. A hopeful pilot is too short to."""
        goal, evidence = self._goal, pooled(history)
        if not isinstance(goal, ThresholdGoal):
            return MAX_SHOTS
        distance = goal.threshold - evidence.mean - _TELLING_DEVIATE * math.sqrt(evidence.variance)
        nats = -math.log((1 - recalculation.SHARE) * goal.alpha / 2)
        return math.ceil(nats / (size.bets[1] * distance)) if distance > goal.epsilon else MAX_SHOTS

    def _closing_draws(self, history: History, size: Size, drawn: float) -> int:
        """Enough to finish from the candidates' present wealth, with more caution after each attempt."""
        candidates, attempt = recalculation.candidates(history, self._goal.alpha / 2), len(history) - 1
        goal, evidence = (
            self._goal.epsilon * max(1 - _CLOSING_CAUTION * attempt**2, _LOWEST_AIM),
            pooled(history, by_shots=True),
        )

        def is_enough(draws: int) -> bool:
            left = replace(evidence, variance=evidence.variance * drawn / (drawn + draws))
            floor, bets = left.normal_interval(self._goal.alpha / 2), np.array(size.most_bets)
            ends = [candidates.forecast(draws, size.variance, bets, luck) for luck in (-attempt, 0, attempt)]
            return all(self._width(*each) <= goal for each in [*ends, hull(ends[1], floor)])

        # A tiny round achieves nothing. Where recalculating has fared badly, constant bets finish sooner.
        least, most = math.ceil(_LEAST_CLOSING * attempt**2 * drawn), int(size.draws + 2 * drawn)
        return max(least, smallest(is_enough, most, tolerance=0.02))

    def _next(self, history: History, tuning: Tuning) -> tuple[Design, Sizer, Size]:
        """The design, its sizer, and what it would take to finish."""
        goal, design = self._goal, tuning.design
        sizer = Sizer(tuning, goal, history, self._clips, self._shared_variance)
        shots_left, draws_left = (
            min(goal.shot_limit - shots_used(history), self._most_growth(history)),
            math.inf,
        )
        if design.variety.size > goal.setting_limit:
            used = len(settings_used(history))
            spent = design.variety.draws_for(used) if used else 0
            draws_left = max(design.variety.draws_for(goal.setting_limit) - spent, goal.setting_limit - used)
            draws_left = min(draws_left, max(goal.setting_limit, DEFAULT_MAX_SETTINGS))
            draws_left = goal.setting_limit - used if math.isinf(design.span[1]) else draws_left
        size = sizer.best(shots_left, draws_left, may_repeat=False)
        is_short_of_draws = size.draws > SPARING * draws_left or sizer.least_repeats > 1
        if is_short_of_draws or goal.has_rates or design.prefers_repeats or math.isinf(design.span[1]):
            # Draws with several shots each take a row apiece, even where their settings coincide.
            shared = sizer.best(shots_left, min(draws_left, DEFAULT_MAX_SETTINGS), may_repeat=True)
            size = shared if shared.repeats > 1 else size
        return design, sizer, size


def until_full(drawn: Round, used: set[tuple[str, ...]], limit: int) -> tuple[Round, bool]:
    """Keep draws until there are `limit` distinct settings, and say whether there are.

    Whether a draw is kept depends only on earlier ones, so the bets stay fair.
    """
    for kept, setting in enumerate(drawn.settings, 1):
        used.add(setting.configuration)
        if len(used) >= limit:
            return replace(drawn, settings=drawn.settings[:kept]), True
    return drawn, False
