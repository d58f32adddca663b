"""Verification by random tests that the target always passes, in one round."""

from dataclasses import dataclass, replace

import numpy as np

from qassay.designs.base import Strategy
from qassay.errors import LimitError
from qassay.experiment import Analysis, Claim, History, Round
from qassay.limits import DEFAULT_MAX_SETTINGS, MAX_SHOTS
from qassay.protocols.base import expenses
from qassay.protocols.estimate.claims import basic_assumptions
from qassay.protocols.estimate.in_order import STEADY_BLOCKS
from qassay.protocols.failures import failed, planned_failures, surplus_warnings
from qassay.results import Plan, Verdict
from qassay.results.claims import Decision
from qassay.stats import acceptance, binomial
from qassay.targets import Target

_SHOWN = (0.01, 0.1, 0.3)  # the infidelities whose chances a plan lists, over the threshold's

DIFFERING_COPIES = (
    "the copies are independent but may differ, and the settings are measured in the listed order; "
    "the claim is about their mean fidelity"
)
_ONE_OF_EACH = "; the copy is one of those shots, taken at random"


@dataclass(frozen=True, eq=False)
class Acceptance(Analysis, kind="acceptance"):
    gap: float
    slack: float
    accept_up_to: int  # failures; −1 where a limit leaves too few copies to accept anything
    reject_above: int
    is_cut_short: bool
    thinning_seed: int

    takes_passes = False  # it is short, and in_order is its guard against drift


class TestRun:
    """A strategy with the copies and the allowed failures that a claim needs."""

    __test__ = False  # not a class of pytest's

    def __init__(self, target: Target, strategy: Strategy, claim: Claim) -> None:
        self.strategy, self._claim, self._slack = strategy, claim, target.slack + strategy.slack
        # A leaked shot fails whatever the test.
        self.steepest = max(strategy.steepest, float(claim.leakage == "fail"))
        # The least that a state at the threshold fails, and the most that the expected device does.
        self._bad_rate = strategy.gap * (1 - claim.fidelity - self._slack)
        good_rate = (
            0.0
            if claim.expect in (None, 1)
            else self.steepest * (1 - claim.room - claim.fidelity + self._slack)
        )
        self.is_possible = good_rate < self._bad_rate
        self.copies, self._allowed = MAX_SHOTS, 0
        if self.is_possible and good_rate:
            self.copies, self._allowed = acceptance.tolerant_design(good_rate, self._bad_rate, claim.alpha)
        elif self.is_possible:
            self.copies = acceptance.strict_trials(self._bad_rate, claim.alpha)

    def _expenses(self, copies: int) -> tuple[int, float, float, float]:
        """The arguments of `Rates.cost`."""
        claim, variety = self._claim, self.strategy.variety
        settings = variety.seen(copies)
        if claim.in_order and (settings > 1 or claim.buys_rows):
            return copies, settings, copies, copies * claim.least_shots
        return copies, settings, settings, variety.paid(copies, 1, claim.least_shots)

    @property
    def cost(self) -> float:
        """To compare with a test from scores: the copies, unless rows are paid for."""
        return self._claim.cost(*self._expenses(self.copies)) if self._claim.buys_rows else self.copies

    @property
    def rank(self) -> tuple[bool, float]:
        """By the copies, or by the time or the price, among the runs that max_shots allows."""
        if (is_cut_short := self.copies > self._most_copies) or not self._claim.has_rates:
            return is_cut_short, self.copies
        return False, self._claim.cost(*self._expenses(self.copies))

    @property
    def _most_copies(self) -> int:
        claim = self._claim
        if claim.in_order:
            return max(claim.shot_limit // claim.least_shots, 1)
        return self.strategy.variety.usable(claim.shot_limit, 1, claim.least_shots)

    def _affordable(self) -> tuple[int, int]:
        """The copies to take, and the most failures that accept."""
        limit = self._most_copies
        if self.copies <= limit:
            return self.copies, self._allowed
        return limit, acceptance.allowed_failures(limit, self._bad_rate, self._claim.alpha)

    def plan(self) -> Plan:
        claim, (copies, allowed) = self._claim, self._affordable()
        warnings = claim.announce(copies, "A lower threshold, or a higher expect, is cheaper.")
        settings = self.strategy.variety.seen(copies)
        changes = copies if claim.in_order else settings
        if changes > DEFAULT_MAX_SETTINGS:
            raise LimitError(
                f"This needs {changes:,.0f} rows of settings, and the limit is {DEFAULT_MAX_SETTINGS:,}. "
                "Lower the threshold."
            )
        if copies < self.copies:
            effect = (
                "cannot accept any state" if allowed < 0 else "may not accept a device as good as expected"
            )
            warnings.append(
                f"max_shots allows {copies:,} of the {self.copies:,} copies needed, so the run {effect}."
            )
        if self._slack > 1e-9:
            warnings.append(
                f"The tests belong to a state within {self._slack:.1e} of the target, so the threshold is "
                "raised by that."
            )
        planned = Plan(
            method=self.strategy.name,
            settings=max(1, round(settings)),
            rounds=1,
            gap=self.strategy.gap,
            allowed_failures=max(allowed, 0),
            warnings=tuple(warnings),
            **claim.quote(copies, settings, changes, self._expenses(copies)[-1]),
        )
        if allowed < 0:
            return replace(planned, pass_chances=((1.0, 0.0, 0.0),))
        planned, lost = replace(planned, steepest=self.steepest), 1 - claim.fidelity
        fidelities = {claim.fidelity, claim.expect or 1.0, *(round(1 - share * lost, 12) for share in _SHOWN)}
        return replace(
            planned,
            pass_chances=tuple(
                (each, *planned.pass_chance(each)) for each in sorted(fidelities, reverse=True)
            ),
        )

    def draw(self, rng: np.random.Generator) -> Round:
        copies, allowed = self._affordable()
        drawn = self.strategy.sample(copies, rng, merge=not self._claim.in_order)
        is_cut_short, seed = copies < self.copies, int(rng.integers(2**63))
        return replace(
            drawn.to_round(drawn.times),
            analysis=Acceptance(self.strategy.gap, self._slack, allowed, self._allowed, is_cut_short, seed),
            method=self.strategy.name,
            blocks=np.arange(copies) if self._claim.in_order else None,
        )


def judge(target: Target, claim: Claim, history: History) -> Verdict:
    (measured,) = history
    fixed, missing = Acceptance.of(measured), int(measured.missing.sum())
    failures, copies = planned_failures(measured, fixed.thinning_seed), int(measured.round.shots.sum())
    # A copy that is missing may have failed.
    worst = failures + missing
    rate = binomial.upper_bound([binomial.Stage(copies, worst)], claim.alpha)
    rate = max(rate, (worst + 1) / copies) if worst else rate  # as in `acceptance.is_sound`
    verdict: Decision = "inconclusive"
    if not missing and failures <= fixed.accept_up_to:
        verdict = "accept"
    elif not missing and failures > fixed.reject_above:
        verdict = "reject"
    warnings = surplus_warnings(history)
    if warnings and (left_out := int(measured.counts.count @ failed(measured)) - failures):
        warnings += (f"The shots that count were picked at random, and {left_out:,} of the others failed.",)
    if missing and failures > fixed.accept_up_to >= 0:
        warnings += ("Too many copies have failed already, so the remaining ones cannot lead to accept.",)
    is_cut_short = fixed.is_cut_short and verdict == "inconclusive"
    copies_assumption, *others = basic_assumptions(target)
    if claim.in_order and claim.least_shots > 1:
        others.insert(0, STEADY_BLOCKS.format(claim.least_shots) + _ONE_OF_EACH)
    return Verdict(
        verdict=verdict,
        threshold=claim.fidelity,
        lower_bound=max(0.0, 1 - rate / fixed.gap - fixed.slack),
        failures=failures,
        allowed_failures=max(fixed.accept_up_to, 0),
        gap=fixed.gap,
        confidence=claim.confidence,
        method=measured.round.method,
        status="more" if missing else "budget" if is_cut_short else "done",
        assumptions=(DIFFERING_COPIES if claim.in_order else copies_assumption, *others),
        warnings=warnings + (claim.rejection(has_tests=True),) * (verdict == "reject"),
        **expenses(history, claim),
    )
