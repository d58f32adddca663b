"""What to tell a user whose run would end as [0, 1], or would cost too much."""

import math
from collections.abc import Sequence

from qassay.designs import paths
from qassay.errors import LimitError
from qassay.experiment import Goal
from qassay.limits import MAX_BOUNDED_QUBITS, NOTABLE_SHOTS
from qassay.protocols.estimate.bounds.two_sided import TwoSided
from qassay.protocols.estimate.estimator import Cost, Estimator
from qassay.support.wording import counted
from qassay.targets import State, Target
from qassay.targets.reach import out_of_reach

ROUGH_EPSILON = 0.1

_TRIAL_SHOTS, _TRIAL_QUBITS = 100, 6
_REFUSED = "This run is expected to end as [0, 1], so it is refused before any shot."


def is_trial(goal: Goal, qubits: int) -> bool:
    """On a few qubits, people take a few shots to test their wiring, or try a paper's method to compare."""
    return qubits <= _TRIAL_QUBITS and (goal.shot_limit <= _TRIAL_SHOTS or goal.method != "auto")


def why_dear(target: Target, method: str) -> str:
    """Empty unless the target's width or rotations are the cause."""
    if method == paths.NAME and (rotated := target.rotated) is not None:
        return (
            f"With {counted(len(rotated.angles), 'rotation')} a score's variance is about "
            f"{math.exp(rotated.log_growth):,.0f}, and each T gate less saves a third."
        )
    is_beyond = isinstance(target, State) and target.qubits > MAX_BOUNDED_QUBITS and method == "importance"
    return out_of_reach(target.qubits, target.rotated) if is_beyond else ""


def blank_without_limits(cost: Cost, goal: Goal) -> LimitError:
    if cost.bounds is None or goal.epsilon > ROUGH_EPSILON:
        return LimitError(f"{_REFUSED} Ask for a smaller epsilon.")
    return LimitError(
        f"{_REFUSED} Some faults of this state hardly show in its tests. Use verify, for a nearly perfect "
        "device."
    )


def blank_run(value: Cost | None, candidates: Sequence[Estimator], cause: str) -> LimitError:
    """`value` is the cost of a rough one without limits."""
    ways = [
        f"bounds by {each.name} need {needs}"
        for each in candidates
        if isinstance(each, TwoSided) and (needs := each.offer.needs())
    ]
    if value is not None and value.half_width <= ROUGH_EPSILON and value.shots <= NOTABLE_SHOTS:
        cost = f"{value.shots:,.0f} shots in {value.settings:,.0f} settings"
        ways.append(f"a value to ±{ROUGH_EPSILON:g} needs about {cost}")
    remedy = f": {'; '.join(ways)}." if ways else "."
    return LimitError(f"{_REFUSED} Raise the limits on shots or settings{remedy} {cause}".strip())
