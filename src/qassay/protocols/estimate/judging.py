"""From rounds to an estimate, and what becomes of it if they disagree."""

from collections.abc import Sequence
from dataclasses import replace

from qassay.experiment import Goal, History
from qassay.experiment.contradictions import DRIFT_ADVICE, FALSE_ALARMS, Contradiction
from qassay.protocols.estimate import recalculation
from qassay.protocols.estimate.bets import Bets
from qassay.protocols.estimate.estimator import Estimate, half_width, hull, out_of_range, possible
from qassay.protocols.estimate.evidence import pooled, weigh
from qassay.protocols.failures import surplus_warnings
from qassay.stats.agreement import Tails, disagreement
from qassay.support.wording import Interval

_ANY_MEAN = 1e9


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
    evidence = replace(evidence, variance=evidence.variance + shared_variance)
    floor = evidence.normal_interval(goal.alpha / 2)
    if first.weighs_shots or (first.recalculation and first.own_bets):
        ends = hull(ends, floor)
    warnings = surplus_warnings([each for each in history if each.round.sampling == "fresh"])
    reached = half_width(*ends, clips) <= goal.epsilon
    estimate = Estimate(evidence.mean, *ends, reached, evidence.variance**0.5, warnings=warnings)
    rounds = [tails for measured in history if (tails := weigh(measured).tails) is not None]
    return compared(estimate, rounds, floor, is_fidelity=clips)


def compared(estimate: Estimate, rounds: Sequence[Tails], pooled: Interval, is_fidelity: bool) -> Estimate:
    """If the rounds disagree, say so, end the run, and widen its interval.

    `pooled` is the interval that the same shots would give as one round.

    Only a fidelity must lie between 0 and 1. A bound on one, or a score corrected for readout, need not.
    """
    allowed = (0.0, 1.0) if is_fidelity else (-_ANY_MEAN, _ANY_MEAN)
    if (extremes := disagreement(rounds, *allowed, FALSE_ALARMS["rounds"])) is None:
        return estimate
    first, second = sorted(extremes)
    was, became = rounds[first].mean, rounds[second].mean
    found = Contradiction(
        f"The rounds disagree by {abs(was - became):.2g}: round {first + 1} gives {was:.3f} and round "
        f"{second + 1} gives {became:.3f}. The device has probably drifted, or was changed between them. "
        "More shots cannot mend that, so the run ends here, with an interval widened to hold both. "
        f"{DRIFT_ADVICE}",
        abs(was - became),
    )
    if is_fidelity and estimate.value is not None:
        found = max(found, out_of_range(estimate.value), key=lambda each: each.size)
    ends: tuple[float, ...] = (estimate.low, estimate.high, *pooled, was, became)
    if is_fidelity and estimate.low <= estimate.high:
        ends += possible(estimate.low, estimate.high)
    return replace(estimate, low=min(ends), high=max(ends), reached=True, contradictions=(found,))
