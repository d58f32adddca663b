"""The protocol of `verify`: the strategy that needs the fewest copies, or else a test from scores."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from qassay.designs import STRATEGIES
from qassay.designs.base import Strategy
from qassay.designs.pass_fail.exact_tests import Generators, StabilizerGroup
from qassay.designs.pass_fail.own_tests import own_strategy
from qassay.errors import InputError, LimitError
from qassay.experiment import Claim, History, Round
from qassay.experiment.options import ON_PAULI_AXES
from qassay.protocols import advice
from qassay.protocols.base import Protocol
from qassay.protocols.verify.by_scores import ScoreRun, estimation_for
from qassay.protocols.verify.by_tests import Acceptance, TestRun, judge
from qassay.results import Plan, Result
from qassay.stats.acceptance import strict_trials
from qassay.targets import Gate, StabilizerState, State

_EVEN = 1.01  # up to this ratio of steepest to gap, tests catch all errors alike


class Verification(Protocol):
    def __init__(self, target: State | Gate, claim: Claim) -> None:
        if target.slack >= claim.room / 2:
            raise InputError(
                f"The target is only known to within {target.slack:.2g}, which is too coarse for this "
                "threshold. Lower it, or give the target more precisely."
            )
        self.qubits, self._target, self._claim = target.qubits, target, claim

    @cached_property
    def _tests(self) -> TestRun | None:
        claim = self._claim
        if claim.readout or (claim.method == "light-cone" and not claim.in_order):
            return None
        runs = [TestRun(self._target, strategy, claim) for strategy in _strategies(self._target, claim)]
        best = min(runs, key=lambda run: run.rank, default=None)
        must_test = claim.in_order or claim.tests is not None or claim.method != "auto"
        if best is not None and best.is_possible:
            # Scores need more shots than this, so only a tiny gap is worth comparing with them.
            is_clearly_best = best.copies * claim.room < -5 * math.log(claim.alpha) / min(claim.room, 0.2)
            # On free axes scores are cheap too, and tests suffer where some errors fail them far oftener than
            # others.
            is_clearly_best &= not (
                claim.axes == "any"
                and claim.expect not in (None, 1)
                and best.steepest > _EVEN * best.strategy.gap
            )
            # A state's scores may need far fewer settings than its tests.
            is_dear = claim.buys_rows and best.cost > 2 * claim.cost(best.copies, 1, 1)
            is_clearly_best &= not (is_dear and isinstance(self._target, State))
            return best if must_test or is_clearly_best or best.cost <= self._scores_cost() else None
        if best is not None and must_test:
            raise InputError(
                f"Under the tests {best.strategy.name!r}, a device of the expected fidelity can fail as "
                f"often as one at the threshold, since their gap is only {best.strategy.gap:.3g}. Raise "
                "expect, or leave out method, tests and in_order."
            )
        if must_test:
            raise InputError(
                "in_order needs tests that the target always passes, and qassay has none for "
                f"{self._target.label} under the method {claim.method}. Give your own as tests, or leave "
                "in_order out." + ON_PAULI_AXES * (claim.axes == "pauli")
            )
        return None

    def _scores_cost(self) -> float:
        try:
            return self._scores.cost
        except LimitError:  # no estimate serves this target and threshold
            return math.inf

    @cached_property
    def _scores(self) -> ScoreRun:
        return ScoreRun(self._target, self._claim)

    def plan(self) -> Plan:
        planned = (self._tests or self._scores).plan()
        return replace(planned, advice=self._advice(planned.shots) or planned.advice)

    def _advice(self, shots: int) -> str | None:
        return advice.on_verification(self._target, self._claim, shots)

    def full_plan(self) -> Plan:
        claim = self._claim
        try:
            unlimited = replace(claim, max_shots=None)
            estimate = (
                estimation_for(self._target, unlimited, min(claim.room, 0.5), claim.confidence).plan().shots
            )
        except InputError:  # an estimate that precise is out of reach
            estimate = None
        return replace(
            self.plan(),
            nonlocal_copies=strict_trials(1 - claim.fidelity, claim.alpha),
            estimate_shots=estimate,
        )

    def propose(self, history: History, rng: np.random.Generator) -> Round | None:
        if history:
            return None if _is_tests(history) else self._scores.propose(history, rng)
        return self._tests.draw(rng) if self._tests else self._scores.propose(history, rng)

    def conclude(self, history: History, finished: bool) -> Result:
        verdict = (
            judge(self._target, self._claim, history)
            if _is_tests(history)
            else self._scores.conclude(history, finished)
        )
        return replace(verdict, advice=self._advice(verdict.shots) or verdict.advice)


def _is_tests(history: History) -> bool:
    return isinstance(history[0].round.analysis, Acceptance)


def _strategies(target: State | Gate, claim: Claim) -> list[Strategy]:
    if claim.tests is not None:
        if isinstance(target, Gate):
            raise InputError("Your own tests can be given for a state only. Leave them out.")
        own = own_strategy(target, claim.tests)
        if claim.axes == "pauli" and not own.is_pauli:
            raise InputError("Your tests leave X, Y and Z, but axes is 'pauli'. Leave axes out.")
        return [own]
    if claim.method == "auto":
        return [strategy for design in STRATEGIES for strategy in design(target, claim)]
    if claim.method == "light-cone":
        return []
    if not isinstance(target, StabilizerState):
        raise InputError(
            f"The method {claim.method} needs a stabilizer state, and {target.label} is none. Use auto."
        )
    return [StabilizerGroup(target) if claim.method == "stabilizers" else Generators(target)]
