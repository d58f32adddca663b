"""From rounds of bets to an estimate."""

from dataclasses import replace

from qassay.experiment import Goal, History
from qassay.protocols.estimate import drift, recalculation
from qassay.protocols.estimate.bets import Bets
from qassay.protocols.estimate.estimator import Estimate, half_width, hull
from qassay.protocols.estimate.evidence import pooled, weigh
from qassay.protocols.failures import surplus_warnings
from qassay.support.wording import Interval


def judged_bets(history: History, goal: Goal, clips: bool) -> Estimate:
    """`clips` says whether the mean is a fidelity, whose interval ends at 0 and 1."""
    if recalculation.is_used(history):
        return steadied(history, recalculation.candidates(history, goal.alpha / 2).interval(), goal, clips)
    return steadied(history, pooled(history).interval(goal.alpha / 2), goal, clips)


def steadied(
    history: History, ends: Interval, goal: Goal, clips: bool, shared_variance: float = 0.0
) -> Estimate:
    """Rounds that differ pull a proven interval's ends together, and away from the mean over the shots.

    So it is widened to hold the large-sample interval of that mean. Old runs keep what they reported.
    """
    first = Bets.of(history[0])
    evidence = pooled(history, by_shots=first.weighs_shots)
    floor = replace(evidence, variance=evidence.variance + shared_variance).normal_interval(goal.alpha / 2)
    if first.weighs_shots or (first.recalculation and first.own_bets):
        ends = hull(ends, floor)
    warnings = surplus_warnings([each for each in history if each.round.sampling == "fresh"])
    estimate = Estimate(evidence.mean, *ends, half_width(*ends, clips) <= goal.epsilon, warnings=warnings)
    rounds = [tails for measured in history if (tails := weigh(measured).tails) is not None]
    return drift.compared(estimate, rounds, floor, is_fidelity=clips)
