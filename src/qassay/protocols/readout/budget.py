"""How a corrected run shares its shots between the calibration and the scores. It bears on cost alone."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from qassay.designs.base import Design
from qassay.experiment import Goal, History
from qassay.experiment.rounds import shots_used
from qassay.protocols.estimate.adaptive import Adaptive
from qassay.protocols.estimate.estimator import Cost, half_width
from qassay.protocols.estimate.evidence import pooled
from qassay.protocols.readout.model import CalibrationSize, Finding, Model
from qassay.stats.shared_error import Levels, SharedError, planned_stake

_AS_GOOD = 1.06  # a half-width this near the best one may be had more cheaply
_MOST_SHARE = 0.6  # of max_shots, that a calibration may take
_SHOTS = np.geomspace(100, 1e15, 165)
_WORST_MARGIN = 0.98  # of the half-width aimed at, that the calibration may leave by itself
_SETTLING_SHOTS = 5000  # with fewer, the bound on the calibration's error is still falling fast


class Budget:
    def __init__(self, goal: Goal) -> None:
        self._goal, self.alpha = goal, Levels.of(goal.alpha).bet

    def stake(self, half_width: float) -> float:
        return planned_stake(half_width, self.alpha)

    def calibration(self, model: Model, pilots: History) -> tuple[Design, CalibrationSize, float]:
        """The design and the calibration as forecast, and the half-width that the limits allow."""
        goal, width = self._goal, self._goal.epsilon
        for _ in range(2):  # a wider interval has a smaller stake
            design, sizes = model.outlook(pilots, self.stake(width))
            size, reached = _best_size(
                sizes, design.forecast.moment(2), goal, goal.shot_limit - shots_used(pilots)
            )
            if (width := min(reached, 1.0)) == goal.epsilon:
                break
        return design, size, width

    def left(self, shots: float, settings: float) -> Goal:
        """The goal, with what a calibration leaves of its limits."""
        shots, settings = self._goal.shot_limit - shots, self._goal.setting_limit - settings
        return replace(self._goal, max_shots=max(round(shots), 1), max_settings=max(round(settings), 1))

    def aim(self, error: SharedError, rounds: History) -> float:
        """Epsilon, or as near as further shots can come. They cannot take back a stake, nor what it lost."""
        variance, stake, debt = error.variance(self.alpha), 0.0, -math.log(self.alpha)
        if len(rounds) > 1:
            if shots_used(rounds) < _SETTLING_SHOTS:
                return self._goal.epsilon
            stake, width = self._so_far(rounds)
            debt = max(debt, stake * width)
        stake = max(stake, math.sqrt(2 * debt / variance))
        least = debt / stake + variance * stake / 2
        return min(max(self._goal.epsilon, least / _WORST_MARGIN + error.bias), 0.5)

    def as_found(self, found: Finding, rounds: History) -> SharedError:
        """With the bias that makes a forecast of no further shots give the present width."""
        stake, width = self._so_far(rounds)
        forecast = width + found.error.variance(self.alpha) * stake / 2
        return replace(found.error, bias=max(found.half_width - forecast, 0))

    def _so_far(self, rounds: History) -> tuple[float, float]:
        """The scores' stake, and their half-width without any shared error."""
        evidence = pooled(rounds)
        return (evidence.lower.stake + evidence.upper.stake) / 2, half_width(
            *evidence.interval(self.alpha), clips=False
        )

    def bets(self, design: Design, error: SharedError, left: Goal, rounds: History = ()) -> Adaptive:
        """What sizes the rounds of scores."""
        aim = self.aim(error, rounds)
        goal = replace(left, epsilon=max(aim - error.bias, aim / 2), confidence=1 - 2 * self.alpha)
        # A calibration that leaves no interval at all must not make the run endless.
        most = (_WORST_MARGIN * goal.epsilon) ** 2 / (-2 * math.log(self.alpha))
        return Adaptive(
            "", lambda _: design, goal, clips=False, shared_variance=min(error.variance(self.alpha), most)
        )

    def forecast(self, design: Design, error: SharedError, shots: float = 0, rows: float = 0) -> Cost:
        """With a calibration of so many shots and rows, in two rounds."""
        cost = self.bets(design, error, self.left(shots, rows)).forecast()
        width, rounds = min(cost.half_width + error.bias, 0.5), cost.rounds + 2 * bool(shots)
        paid = (cost.paid or cost.shots) + max(shots, 2 * rows * self._goal.least_shots)
        return Cost(cost.shots + shots, cost.settings + rows, cost.changes + 2 * rows, rounds, width, paid)


def _best_size(
    sizes: Callable[[int], Iterable[CalibrationSize]], variance: float, goal: Goal, shots_left: int
) -> tuple[CalibrationSize, float]:
    """The calibration with which scores of a variance reach the goal most cheaply, and the half-width."""
    alpha, cheapest = Levels.of(goal.alpha).bet, math.inf
    nats, options = -math.log(alpha), []
    for shots in _SHOTS[: max(int(_SHOTS.searchsorted(_MOST_SHARE * shots_left)), 1)]:
        if goal.cost(shots, 0, 0) > cheapest:
            break
        for size in sizes(int(shots)):
            shared, bias = size.error.variance(alpha), min(size.error.bias, 1e6)
            rest = most = max(shots_left - size.shots, 1)
            if (width := bias + math.sqrt(2 * nats * (shared + variance / most))) < goal.epsilon:
                rest = math.ceil(variance / ((goal.epsilon - bias) ** 2 / (2 * nats) - shared))
            price = goal.cost(size.shots + rest, size.rows, size.rows)
            cheapest = min(cheapest, price) if width < goal.epsilon else cheapest
            options.append((price, max(width, goal.epsilon), size))
    # Near a limit, a forecast this rough must not buy its last percent with a setting for every shot.
    allowed = _AS_GOOD * min(width for _, width, _ in options)
    _, width, size = min((each for each in options if each[1] <= allowed), key=lambda each: each[0])
    return size, width
