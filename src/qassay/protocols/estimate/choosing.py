"""Which estimator a run takes: the cheapest value within reach, or else the tightest bounds."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from qassay.errors import LimitError
from qassay.experiment import Goal
from qassay.experiment.options import ThresholdGoal
from qassay.limits import NOTABLE_SHOTS
from qassay.protocols.estimate.estimator import Cost, Estimator

_DEAR = 25  # shots times the half-width squared. The best designs take about 5
_RATIONED = 0.5  # of max_settings, from which on the limit is taken to be what holds a design back
# A value is worth more than bounds, since those widen on a poor device. So they must be this much better.
_TIGHTER, _CHEAPER = 0.8, 0.1
_GOOD_WIDTH = 0.12  # no later bounds are worked out after such ones
_VALUES_VERIFY_QUBITS = 12


class Choice(NamedTuple):
    estimator: Estimator
    cost: Cost

    @property
    def width(self) -> float:
        return (
            2 * self.cost.half_width
            if self.cost.bounds is None
            else self.cost.bounds[1] - self.cost.bounds[0]
        )


def chosen(candidates: Sequence[Estimator], goal: Goal, qubits: int) -> Choice:
    if len(candidates) == 1:
        return Choice(candidates[0], candidates[0].forecast())
    values, bounds = ([each for each in candidates if each.gives_bounds == kind] for kind in (False, True))
    value = _cheapest(values, goal) if values else None
    if value is not None and not _is_wanting(value.cost, goal, qubits):
        return value
    tightest = min(_forecast(bounds), key=lambda each: each.width, default=None)
    if value is None:
        return tightest or Choice(bounds[-1], bounds[-1].forecast())  # which says why it cannot serve
    return tightest if tightest and _is_better(tightest, value, goal) else value


def _cheapest(values: Sequence[Estimator], goal: Goal) -> Choice:
    def rank(estimator: Estimator) -> tuple[float, float]:
        cost = estimator.blind_forecast()
        return max(cost.half_width, goal.epsilon * (1 + 1e-9)), goal.cost(
            cost.shots, cost.settings, cost.changes, cost.paid
        )

    best = min(values, key=rank) if len(values) > 1 else values[0]
    return Choice(best, best.forecast())


def _is_in_reach(cost: Cost, goal: Goal) -> bool:
    return cost.half_width <= goal.epsilon * (1 + 1e-9) and cost.shots <= (goal.max_shots or NOTABLE_SHOTS)


def _is_wanting(value: Cost, goal: Goal, qubits: int) -> bool:
    """Whether bounds are worth working out, which can take minutes."""
    is_dear = (value.paid or value.shots) * value.half_width**2 > _DEAR
    if _is_in_reach(value, goal):
        return is_dear and isinstance(goal, ThresholdGoal) and qubits > _VALUES_VERIFY_QUBITS
    return is_dear or value.settings >= _RATIONED * goal.setting_limit or value.is_blank


def _forecast(bounds: Sequence[Estimator]) -> Iterator[Choice]:
    for estimator in bounds:
        with suppress(LimitError):  # it does not serve this target, and a refusal will say what would
            yield (choice := Choice(estimator, estimator.forecast()))
            if choice.width <= _GOOD_WIDTH:
                return


def _is_better(bounds: Choice, value: Choice, goal: Goal) -> bool:
    if bounds.cost.is_blank:
        return False
    if _is_in_reach(value.cost, goal):
        return (
            _is_in_reach(bounds.cost, goal)
            and bounds.cost.accepts_expected
            and bounds.cost.shots < value.cost.shots
        )
    is_too_long = value.cost.shots > (goal.max_shots or NOTABLE_SHOTS)
    is_cheaper = is_too_long and bounds.cost.shots <= _CHEAPER * value.cost.shots
    return is_cheaper or value.cost.is_blank or bounds.width <= _TIGHTER * value.width
