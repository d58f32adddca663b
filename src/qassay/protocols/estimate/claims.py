"""From an estimator's raw interval to the claim that the user sees."""

import math
from typing import Any

from qassay.protocols.base import INDEPENDENT_COPIES, TRUSTED_MEASUREMENTS
from qassay.protocols.checks.judgement import judged
from qassay.protocols.estimate.estimator import Estimate, possible
from qassay.results import GateEstimate, Result, StateEstimate
from qassay.targets import State, Target

INDEPENDENT_USES = "every shot is an independent use of one channel"
TRUSTED_AXES = "any inputs and the axes are as specified, so their errors are taken for the target's"
TRUSTED_PREPARATION = (
    "inputs and measurements are as specified, so preparation and readout errors count against the gate, "
    "unless they happen to undo its own"
)
_WITHOUT = "the method cycle measures a Clifford gate without"
_WITH_SPAM = f"the fidelity includes SPAM; {_WITHOUT} it"
_WITH_PREPARATION = f"the fidelity includes the preparation's part of SPAM; {_WITHOUT} any"


def basic_assumptions(target: Target) -> tuple[str, str]:
    """That of independence, and that of trust in the apparatus."""
    return (
        (INDEPENDENT_COPIES, TRUSTED_MEASUREMENTS)
        if isinstance(target, State)
        else (INDEPENDENT_USES, TRUSTED_PREPARATION)
    )


def clip(value: float, low: float = 0.0, high: float = 1.0) -> float:
    return float(min(max(value, low), high))


def word_result(target: Target, estimate: Estimate, confidence: float, common: dict[str, Any]) -> Result:
    """Widen the interval by the target's slack, clip it, and add what every claim assumes."""
    return judged(_worded(target, estimate, confidence, common), target, estimate.contradictions)


def _worded(target: Target, estimate: Estimate, confidence: float, common: dict[str, Any]) -> Result:
    low, high = possible(estimate.low - target.slack, estimate.high + target.slack)
    value = None if estimate.value is None else clip(estimate.value, low, high)
    fields: dict[str, Any] = (
        common | estimate.details | {"confidence": confidence, "warnings": estimate.warnings}
    )
    if value is not None and estimate.error is not None:
        # One imagined failure keeps a run without any from looking exact.
        fields["standard_error"] = math.hypot(estimate.error, 1 / max(common["shots"], 1))
    copies, trust = basic_assumptions(target)
    assumptions = (estimate.copies or copies, estimate.trust or trust, *estimate.assumptions)
    if (raw := estimate.raw) is not None:
        assumptions = (assumptions[0], TRUSTED_AXES, *estimate.assumptions)
        raw_interval = possible(raw.low - target.slack, raw.high + target.slack)
        fields |= {
            "raw_interval": raw_interval,
            "raw_fidelity": None if raw.value is None else clip(raw.value, *raw_interval),
        }
    if isinstance(target, State):
        threshold = target.entanglement_threshold()
        return StateEstimate(
            fidelity=value,
            unclipped_fidelity=estimate.value,
            interval=(low, high),
            entangled=threshold is not None and low > threshold + target.slack,
            assumptions=assumptions,
            **fields,
        )
    qubits = target.qubits
    if estimate.trust is None:
        assumptions += (_WITH_SPAM if raw is None else _WITH_PREPARATION,)
    return GateEstimate(
        process_fidelity=value,
        process_interval=(low, high),
        average_fidelity=None if value is None else to_average(value, qubits),
        average_interval=(to_average(low, qubits), to_average(high, qubits)),
        unclipped_process_fidelity=estimate.value,
        diamond_bound=min(2.0, 2 * 2.0 ** min(qubits, 100) * math.sqrt(1 - low)),
        assumptions=assumptions,
        **fields,
    )


def to_average(process_fidelity: float, qubits: int) -> float:
    """(d·F + 1)/(d + 1), written so that d cannot overflow."""
    return (process_fidelity + 0.5**qubits) / (1 + 0.5**qubits)
