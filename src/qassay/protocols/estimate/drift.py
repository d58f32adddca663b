"""Rounds that disagree: say so, end the run, and widen its interval."""

from collections.abc import Sequence
from dataclasses import replace

from qassay.experiment.contradictions import DRIFT_ADVICE, FALSE_ALARMS, Contradiction
from qassay.protocols.estimate.estimator import Estimate, out_of_range, possible
from qassay.stats.agreement import Tails, disagreement
from qassay.support.wording import Interval

_ANY_MEAN = 1e9


def compared(estimate: Estimate, rounds: Sequence[Tails], pooled: Interval, is_fidelity: bool) -> Estimate:
    """`pooled` is the interval that the same shots would give as one round.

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
