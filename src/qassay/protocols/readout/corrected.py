"""An estimate corrected for readout error, with the raw one from the same shots beside it."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from qassay.designs import twirled
from qassay.designs.base import Design, Offer, SampledDesign
from qassay.designs.guesses import FIRST_GUESS
from qassay.errors import InputError, LimitError
from qassay.experiment import Goal, History, Measured, Round, Scorer
from qassay.experiment.rounds import settings_used, shots_used
from qassay.protocols.estimate.claims import clip
from qassay.protocols.estimate.estimator import Cost, Estimate, Estimator, checked_for_range
from qassay.protocols.estimate.evidence import pooled
from qassay.protocols.estimate.judging import judged_bets, steadied
from qassay.protocols.readout import calibration
from qassay.protocols.readout.budget import Budget
from qassay.protocols.readout.first_release import FixedMargin
from qassay.protocols.readout.independent import IndependentFlips
from qassay.protocols.readout.model import (
    GUESSED_RATE,
    CorrectedBets,
    Finding,
    Model,
)
from qassay.protocols.readout.twirling import Twirling
from qassay.stats.readout import BLIND_RATE, Calibration
from qassay.stats.shared_error import SharedError
from qassay.targets import Target

# These are shares of epsilon, for the margin that the calibration would leave by itself.
_WORST_MARGIN = 0.8  # a user's own is refused beyond this, since the shots would have to make up too much
_ADVISED_MARGIN = 0.72  # a little less, so that the epsilon which a refusal advises is accepted
_MOST_ROUNDS = 8  # after the calibration. By then it is what limits the interval
_USELESS, _FAR_SHORT = 0.49, 1.2  # a half-width; and times epsilon, where the user has set no limit
_LEAST_SHOTS, _LEAST_SETTINGS, _LEAST_TWIRLED_SETTINGS = 1000, 3, 400
_ON_A_GUESS = f"This forecast assumes readout errors of {GUESSED_RATE:.0%}; smaller ones cost far less."


def correcting(offers: Iterable[Offer], target: Target, goal: Goal) -> list[Estimator]:
    """The corrected form of each design that has one."""
    families = {offer.name: offer.design for offer in offers if offer.corrects_readout}
    if not families:
        raise LimitError(
            "Readout correction needs the method auto, and a stabilizer or product state, a Clifford "
            "circuit with at most a few rotations, a state of up to 8 qubits or a gate of up to 4; with axes "
            "as 'any', also a Dicke state of up to 100. Leave it out, or narrow the target."
        )
    settings = _LEAST_TWIRLED_SETTINGS if goal.twirl else _LEAST_SETTINGS
    if goal.readout is True and (goal.shot_limit < _LEAST_SHOTS or goal.setting_limit < settings):
        raise InputError(
            f"A calibration needs max_shots of at least {_LEAST_SHOTS:,} and max_settings of at least "
            f"{settings}. Raise them."
        )
    if goal.twirl:
        return [ReadoutCorrected(twirled.NAME, Twirling(target, goal), goal)]
    return [_Independently(name, family, target.qubits, goal) for name, family in families.items()]


class ReadoutCorrected(Estimator):
    """Two rounds of calibration, unless the user brings one, and then bets on corrected scores."""

    def __init__(self, name: str, model: Model, goal: Goal) -> None:
        self.name, self._model, self._goal, self._budget = name, model, goal, Budget(goal)
        self._stages = 2 if goal.readout is True else 0

    def forecast(self) -> Cost:
        pilot = self._model.pilot(np.random.default_rng(0))
        return replace(self._forecast([], int(pilot.shots.sum())), remedy=_ON_A_GUESS)

    def _forecast(self, pilots: History, their_shots: int) -> Cost:
        design, size, _ = self._budget.calibration(self._model, pilots)
        return self._budget.forecast(design, size.error, size.shots + their_shots, size.rows)

    def _hopelessness(self, history: History) -> tuple[str, ...]:
        """Why a run must end after its pilot, if it must."""
        if (len(history), self._stages) != (1, 2):
            return ()
        goal, width = self._goal, self._forecast(history, shots_used(history)).half_width
        if width < (_USELESS if goal.max_shots or goal.max_settings else _FAR_SHORT * goal.epsilon):
            return ()
        return (
            f"With the readout errors that the first round shows, the limits allow a half-width of only "
            f"{width:.2g}, so no more shots are spent. Raise max_shots and max_settings, or use fewer "
            "qubits.",
        )

    def _first_stake(self, calibrations: History) -> float:
        """The guarantee needs it to owe nothing to the calibration that is used."""
        return self._budget.stake(self._budget.calibration(self._model, calibrations[:1])[2])

    def _left(self, calibrations: History) -> Goal:
        return self._budget.left(shots_used(calibrations), len(settings_used(calibrations)))

    def propose(self, history: History, rng: np.random.Generator) -> Round | None:
        if self._hopelessness(history) or (len(history) > self._stages and self.estimate(history).reached):
            return None
        if len(history) >= self._stages:
            return self._scores(history[: self._stages], history[self._stages :], rng)
        if not history:
            return self._model.pilot(rng)
        return self._model.calibration(self._budget.calibration(self._model, history)[1], rng)

    def _scores(self, calibrations: History, rounds: History, rng: np.random.Generator) -> Round | None:
        model, budget = self._model, self._budget
        # The guarantee is for one design, and another version or processor may have found another.
        if rounds and not math.isclose(
            CorrectedBets.of(rounds[0]).score_range, model.score_range, rel_tol=1e-4
        ):
            return None
        stake = CorrectedBets.of(rounds[0]).planned_stake if rounds else self._first_stake(calibrations)
        design, error = model.corrected(
            calibrations, stake, clip(pooled(rounds).mean) if rounds else FIRST_GUESS
        )
        if len(rounds) > 1:  # after a pilot, the bounds on the error are still too crude to size by
            found = model.finding(calibrations, rounds, self._goal.alpha, 0)
            aim = budget.aim(error := budget.as_found(found, rounds), rounds)
            if (aim > self._goal.epsilon and found.half_width <= aim) or len(rounds) >= _MOST_ROUNDS:
                return None
        if (
            drawn := budget.bets(design, error, self._left(calibrations), rounds).next_round(rounds, rng)
        ) is None:
            return None
        fixed = CorrectedBets(**vars(drawn.analysis), planned_stake=stake, score_range=model.score_range)
        return replace(drawn, analysis=fixed)

    def estimate(self, history: History) -> Estimate:
        goal, rounds = self._goal, history[self._stages :]
        assumptions = (calibration.with_preparation(self._model.assumption, goal.preparation_error),)
        if not rounds:
            return Estimate(assumptions=assumptions, warnings=self._hopelessness(history))
        finding = partial(self._model.finding, history[: self._stages], rounds)
        found = finding(goal.alpha, 0)
        estimate = steadied(
            rounds, (found.low, found.high), goal, False, found.error.variance(self._budget.alpha)
        )
        wider = finding(goal.alpha, goal.preparation_error) if goal.preparation_error else found
        estimate = replace(
            estimate,
            low=min(estimate.low, wider.low),
            high=max(estimate.high, wider.high),
            assumptions=assumptions,
            warnings=estimate.warnings + (() if estimate.reached else self._shortfall(found, rounds)),
            raw=judged_bets(_uncorrected(rounds), goal, False),
            details={"preparation_sensitivity": found.sensitivity},
        )
        return checked_for_range(
            estimate, lambda alpha: Estimate(None, *finding(alpha, goal.preparation_error)[:2])
        )

    def _shortfall(self, found: Finding, rounds: History) -> tuple[str, ...]:
        budget = self._budget
        if len(rounds) < 2 or budget.aim(budget.as_found(found, rounds), rounds) <= self._goal.epsilon:
            return ()
        margin = min(found.error.margin(budget.alpha) + found.error.bias, 1)
        return (f"The calibration alone leaves a margin of {margin:.2g}. Give it more shots to do better.",)


class _Independently(ReadoutCorrected):
    """The raw design stays the first guess's throughout, since it must not depend on the calibration."""

    def __init__(self, name: str, family: Callable[[float], Design], qubits: int, goal: Goal) -> None:
        @cache
        def raw() -> SampledDesign:
            design = family(FIRST_GUESS)
            assert isinstance(design, SampledDesign)
            return design

        self._raw, self._qubits = raw, qubits
        self._own = calibration.from_option(goal.readout) if isinstance(goal.readout, dict) else None
        super().__init__(name, IndependentFlips(raw, qubits, goal, self._own), goal)

    def _with_own(self, known: Calibration, stake: float) -> tuple[Cost, SharedError]:
        model = IndependentFlips(self._raw, self._qubits, self._goal, known)
        design, error = model.corrected([], stake, FIRST_GUESS)
        return self._budget.forecast(design, error), error

    def blind_forecast(self) -> Cost:
        if self._own is None:
            return self.forecast()
        typical = Calibration.expected(self._own.shots, BLIND_RATE)
        return self._with_own(typical, self._budget.stake(self._goal.epsilon))[0]

    def _first_stake(self, calibrations: History) -> float:
        if self._own is None:
            return super()._first_stake(calibrations)
        allowed = self.blind_forecast().half_width if self._goal.max_shots else 0
        return self._budget.stake(max(self._goal.epsilon, allowed))

    def forecast(self) -> Cost:
        if self._own is None:
            return super().forecast()
        cost, error = self._with_own(self._own, self._first_stake([]))
        if (margin := error.margin(self._budget.alpha) + error.bias) <= _WORST_MARGIN * self._goal.epsilon:
            return cost
        refusal = (
            f"This calibration alone leaves a margin of {min(margin, 1):.2g}, too much for epsilon = "
            f"{self._goal.epsilon:.2g}. Ask for at least {min(margin / _ADVISED_MARGIN, 1):.2g}, or give it "
            "more shots."
        )
        return replace(cost, refusal=refusal)

    def _old(self, history: History) -> FixedMargin | None:
        if not (rounds := history[self._stages :]) or isinstance(rounds[0].round.analysis, CorrectedBets):
            return None
        known = self._own or calibration.of_round(history[self._stages - 1])
        return FixedMargin(self._raw, known, self._left(history[: self._stages]), rounds)

    def propose(self, history: History, rng: np.random.Generator) -> Round | None:
        return old.propose(rng) if (old := self._old(history)) else super().propose(history, rng)

    def estimate(self, history: History) -> Estimate:
        if (old := self._old(history)) is None:
            return super().estimate(history)
        raw = old.inner.estimate(_uncorrected(history[self._stages :]))
        return replace(old.estimate(), assumptions=super().estimate([]).assumptions, raw=raw)


def _uncorrected(rounds: History) -> History:
    """The raw scores lie within the range of the corrected ones, so the same bets are safe."""
    return [
        Measured(replace(each.round, scorer=Scorer.of(each).uncorrected()), each.counts) for each in rounds
    ]
