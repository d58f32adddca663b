"""Tell a function or a laboratory, which get no free axes unasked, when asking would halve the cost."""

import math

from qassay.designs.free import outlook
from qassay.experiment import Claim, Goal
from qassay.stats.acceptance import strict_trials
from qassay.support.wording import roughly
from qassay.targets import Target

_WORTH_SAYING = 0.55  # of the cost. A little over half, since the figures are rough
_SHOTS_BY_NAT = 1.5  # times the variance over epsilon squared, with the pilot
_IF_ABLE = "if your apparatus can turn each qubit to any axis, give axes as 'any'"


def on_estimate(target: Target, goal: Goal, fidelity: float, shots: float, settings: float) -> str | None:
    """For a run of so many shots and settings, on a device of some fidelity."""
    is_plain = goal.axes is None and goal.method == "auto" and not (goal.readout or goal.in_order)
    if not is_plain or (free := outlook.for_scores(target)) is None or free.settings > goal.setting_limit:
        return None
    nats, epsilon = -math.log(goal.alpha / 2), goal.epsilon
    fewer = nats * (
        _SHOTS_BY_NAT * free.variance(min(fidelity, 1 - epsilon / 2)) / epsilon**2
        + free.reach / (2 * epsilon)
    )
    used = min(free.settings, fewer)
    if goal.cost(fewer, used, used) > _WORTH_SAYING * goal.cost(shots, settings, settings):
        return None
    return f"{_IF_ABLE}: about {roughly(fewer, 2)} shots would do"


def on_turning(plain_shots: int, turned_shots: int) -> str | None:
    """Under `up_to`, where a turned target on Pauli axes is dearer than the plain one."""
    if plain_shots > _WORTH_SAYING * turned_shots:
        return None
    return f"{_IF_ABLE}: about {roughly(plain_shots, 2)} shots would judge the turned target"


def on_verification(target: Target, claim: Claim, shots: float) -> str | None:
    is_plain = claim.axes is None and claim.method == "auto" and claim.tests is None and not claim.readout
    if not is_plain or claim.expect not in (None, 1) or (gap := outlook.gap_of_tests(target)) is None:
        return None
    fewer = strict_trials(gap * (1 - claim.fidelity), claim.alpha)
    if fewer > _WORTH_SAYING * shots:
        return None
    return f"{_IF_ABLE}: about {roughly(fewer, 2)} copies would do, if none of them fails"
