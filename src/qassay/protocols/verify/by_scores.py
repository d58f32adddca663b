"""Verification from an estimate, for targets that have no test which they always pass.

Each end of the interval gets the whole error probability. The lower end makes `accept` sound. The run goes
on until the interval is no wider than the room between the threshold and the expected fidelity, so a device
that good is accepted unless the upper end fails.
"""

from dataclasses import replace
from operator import attrgetter

import numpy as np

from qassay.errors import LimitError
from qassay.experiment import Claim, History, Round
from qassay.experiment.options import ThresholdGoal
from qassay.protocols.estimate.protocol import Estimation
from qassay.results import Plan, Result, Verdict, claimed
from qassay.results.claims import Decision
from qassay.targets import Gate, State

SHARED_OPTIONS = ("leakage", "readout", "twirl", "preparation_error", "axes")


def estimation_for(
    target: State | Gate,
    claim: Claim,
    epsilon: float,
    confidence: float,
    method: str = "auto",
    one_sided: bool = False,
) -> Estimation:
    limits = {name: getattr(claim, name) for name in ("max_shots", *SHARED_OPTIONS)} | claim.rates
    return Estimation(
        target,
        ThresholdGoal(
            threshold=claim.fidelity, epsilon=epsilon, confidence=confidence, method=method, **limits
        ),
        one_sided=one_sided,
    )


class ScoreRun:
    def __init__(self, target: State | Gate, claim: Claim) -> None:
        if claim.room <= 2e-7:
            raise LimitError(
                "This target has no test that it always passes, so this threshold is out of reach. Lower it."
            )
        self._claim = claim
        self._estimation = estimation_for(
            target, claim, claim.room / 2, 1 - 2 * min(claim.alpha, 0.45), claim.method, one_sided=True
        )

    def plan(self) -> Plan:
        claim, planned = self._claim, self._estimation.plan()
        # The promise to a good device needs an interval on its fidelity that can become narrow enough.
        is_promised = self._estimation.forecast().accepts_expected and not (
            claim.max_shots or claim.preparation_error
        )
        chances = (
            (claim.expect or 1.0, claim.confidence * is_promised, 1.0),
            (claim.fidelity, 0.0, claim.alpha),
        )
        return replace(planned, epsilon=None, answer=None, expected_bounds=None, pass_chances=chances)

    @property
    def cost(self) -> float:
        """As `TestRun.cost`, even of a run that `plan` would refuse."""
        shots, settings, changes, paid = attrgetter("shots", "settings", "changes", "paid")(
            self._estimation.forecast()
        )
        return self._claim.cost(shots, settings, changes, paid) if self._claim.buys_rows else float(shots)

    def propose(self, history: History, rng: np.random.Generator) -> Round | None:
        if history:
            low, high = claimed(self._estimation.conclude(history, finished=False))[1]
            if not low <= self._claim.fidelity <= high:
                return None
        return self._estimation.propose(history, rng)

    def conclude(self, history: History, finished: bool) -> Verdict:
        claim, estimate = self._claim, self._estimation.conclude(history, finished)
        low, high = claimed(estimate)[1]
        verdict: Decision = "inconclusive"
        is_done = estimate.status == "done" and not estimate.contradiction
        is_widened = is_done and bool(claim.preparation_error) and high - low > claim.room
        if finished and low > claim.fidelity:
            verdict = "accept"
        elif finished and (high < claim.fidelity or (is_done and not is_widened)):
            verdict = "reject"
        is_decided = verdict != "inconclusive"
        warnings = (
            self._estimation.conclude(history, finished=False).warnings if is_decided else estimate.warnings
        )
        if is_widened and not is_decided:
            warnings += (
                f"preparation_error widens the interval to [{low:.4f}, {high:.4f}], which cannot decide. "
                "More shots would hardly help: that takes a smaller bound, or a lower threshold.",
            )
        return verdict_from(
            estimate, claim, verdict, warnings + (claim.rejection(has_tests=False),) * (verdict == "reject")
        )


def verdict_from(estimate: Result, claim: Claim, verdict: Decision, warnings: tuple[str, ...]) -> Verdict:
    fields = ("method", "shots", "settings", "rounds", "seconds", "assumptions", "contradiction", "advice")
    return Verdict(
        verdict=verdict,
        threshold=claim.fidelity,
        lower_bound=claimed(estimate)[1][0],
        confidence=claim.confidence,
        status=estimate.status if verdict == "inconclusive" else "done",
        warnings=warnings,
        preparation_sensitivity=getattr(estimate, "preparation_sensitivity", None),
        **{name: getattr(estimate, name) for name in fields},
    )
