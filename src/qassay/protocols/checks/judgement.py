"""What a failed check does to a result: a mild one qualifies it, and a gross one takes its claim away."""

from collections.abc import Iterable
from dataclasses import replace

from qassay.experiment.contradictions import GROSS, Contradiction
from qassay.results import Result, StateEstimate, Verdict
from qassay.targets import State, Target

NO_CLAIM = "No claim can be made."

# How many times its size a contradiction is taken to move a fidelity. It is a rule of thumb: the checks
# see only a part of what is wrong. For a Bell state, the same error in every setting moves it by 3/4.
_LEVERAGE = 2

_SMALL_CAUSES = (
    "Drift, crosstalk, unequal detectors, or inputs and axes that are a little off can do this, and the "
    "interval does not cover them."
)
_LARGE_CAUSES = (
    "Likely causes are unmeasured outcomes, which count as zero (with one detector a qubit, each row is one "
    "projector: give --format projectors); unequal counting times; a wrong bit order, axis or sign; and rows "
    "from different experiments. Mend the counts, or measure again."
)


def no_state_explains(observation: str, size: float) -> Contradiction:
    causes = _LARGE_CAUSES if size >= GROSS else _SMALL_CAUSES
    return Contradiction(
        f"The counts contradict one fixed state, by {size:.2g}: {observation}. {causes}", size
    )


def judged(result: Result, target: Target | None, contradictions: Iterable[Contradiction]) -> Result:
    if not (found := list(contradictions)):
        return result
    worst = max(found, key=lambda each: each.size)
    if worst.is_gross:
        warnings = (f"{NO_CLAIM} {worst.text}", *result.warnings)
        return replace(result.without_claim(), contradiction="gross", warnings=warnings)
    warnings = (*result.warnings, *(each.text for each in found))
    if isinstance(result, StateEstimate) and isinstance(target, State) and result.entangled:
        lead = result.interval[0] - (target.entanglement_threshold() or 0) - target.slack
        if lead <= _LEVERAGE * worst.size:
            result = replace(result, entangled=False)
            warnings += (
                f"Entanglement is not claimed, since the fidelity clears its threshold by only {lead:.2g}.",
            )
    # A correction trusts its model, so it is no safer than entanglement is.
    if isinstance(result, Verdict) and result.preparation_sensitivity is not None:
        lead = result.lower_bound - result.threshold
        if result.verdict == "accept" and lead <= _LEVERAGE * worst.size:
            result = replace(result, verdict="inconclusive")
            warnings += (f"It is not accepted, since the fidelity clears its threshold by only {lead:.2g}.",)
    return replace(result, contradiction=result.contradiction or "mild", warnings=warnings)
