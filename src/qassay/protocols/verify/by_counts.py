"""Verification from counts already taken. Each end of their interval gets the whole error probability."""

from qassay.errors import InputError
from qassay.experiment import History
from qassay.experiment.claim import CountsClaim
from qassay.experiment.options import CountsGoal
from qassay.protocols.base import Protocol
from qassay.protocols.counts.protocol import ExistingCounts
from qassay.protocols.verify.by_scores import SHARED_OPTIONS, verdict_from
from qassay.results import Result, claimed
from qassay.targets import Gate, State


class VerificationOfCounts(Protocol):
    def __init__(self, target: State | Gate, claim: CountsClaim) -> None:
        if claim.method != "auto" or claim.tests is not None or claim.in_order:
            raise InputError(
                "method, tests and in_order choose what is measured, so they cannot judge counts that were "
                "taken without their plan. Leave them out, or start from `qassay plan`."
            )
        shared = {name: getattr(claim, name) for name in (*SHARED_OPTIONS, "drawn")}
        self.qubits, self._claim = target.qubits, claim
        self._estimation = ExistingCounts(
            target, CountsGoal(confidence=1 - 2 * min(claim.alpha, 0.45), **shared)
        )

    def conclude(self, history: History, finished: bool) -> Result:
        estimate, threshold = self._estimation.conclude(history, finished), self._claim.fidelity
        low, high = claimed(estimate)[1]
        if low > threshold:
            return verdict_from(estimate, self._claim, "accept", estimate.warnings)
        if high < threshold:
            warning = f"The fidelity is below {high:.4f}, at the same confidence."
            return verdict_from(estimate, self._claim, "reject", (*estimate.warnings, warning))
        warning = (
            f"These counts leave the fidelity between {low:.4f} and {high:.4f}, so they cannot decide. "
            "`qassay plan verify` gives the settings and shots that can."
        )
        return verdict_from(estimate, self._claim, "inconclusive", (*estimate.warnings, warning))
