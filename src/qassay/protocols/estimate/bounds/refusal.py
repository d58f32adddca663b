"""What to tell a user whose run would end as [0, 1]."""

from collections.abc import Sequence

from qassay.errors import LimitError
from qassay.experiment import Goal
from qassay.limits import NOTABLE_SHOTS
from qassay.protocols.estimate.bounds.two_sided import TwoSided
from qassay.protocols.estimate.estimator import Cost, Estimator

ROUGH_EPSILON = 0.1

_TRIAL_SHOTS, _TRIAL_QUBITS = 100, 6


def is_trial(goal: Goal, qubits: int) -> bool:
    """On a few qubits, people take a few shots to test their wiring, or try a paper's method to compare."""
    return qubits <= _TRIAL_QUBITS and (goal.shot_limit <= _TRIAL_SHOTS or goal.method != "auto")


def blank_run(value: Cost | None, candidates: Sequence[Estimator], otherwise: str) -> LimitError:
    """`value` is the cost of a rough one without limits."""
    ways = [
        f"bounds by {each.name} need {needs}"
        for each in candidates
        if isinstance(each, TwoSided) and (needs := each.offer.needs())
    ]
    if value is not None and value.half_width <= ROUGH_EPSILON and value.shots <= NOTABLE_SHOTS:
        cost = f"{value.shots:,.0f} shots in {value.settings:,.0f} settings"
        ways.append(f"a value to ±{ROUGH_EPSILON:g} needs about {cost}")
    remedy = f"Raise the limits on shots or settings: {'; '.join(ways)}." if ways else otherwise
    return LimitError(f"This run is expected to end as [0, 1], so it is refused before any shot. {remedy}")
