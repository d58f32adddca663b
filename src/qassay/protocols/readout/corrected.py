"""An estimate corrected for readout error, with the raw one from the same shots beside it."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache

import numpy as np

from qassay.designs import twirled
from qassay.designs.base import Design, Offer, SampledDesign
from qassay.errors import InputError, LimitError
from qassay.experiment import Goal, History, Measured, Round, Scorer
from qassay.experiment.rounds import settings_used, shots_used
from qassay.protocols.estimate.adaptive import FIRST_GUESS, Adaptive
from qassay.protocols.estimate.estimator import Cost, Estimate, Estimator, checked_for_range, half_width
from qassay.protocols.estimate.evidence import pooled
from qassay.protocols.estimate.judging import judged_bets, steadied
from qassay.protocols.readout import calibration
from qassay.protocols.readout.first_release import FixedMargin
from qassay.protocols.readout.independent import IndependentFlips
from qassay.protocols.readout.model import (
    GUESSED_RATE,
    CalibrationSize,
    CorrectedBets,
    Finding,
    Model,
    best_size,
)
from qassay.protocols.readout.twirling import Twirling
from qassay.stats.readout import BLIND_RATE, Calibration
from qassay.stats.shared_error import Levels, SharedError, planned_stake
from qassay.targets import Target

# These are shares of the half-width aimed at, for the margin that the calibration would leave by itself.
_WORST_MARGIN = 0.8  # a user's own is refused beyond this, since the shots would have to make up too much
_ADVISED_MARGIN = 0.72  # a little less, so that the epsilon which a refusal advises is accepted
_WORST_MARGIN_IN_A_RUN = 0.96
_SETTLING_SHOTS = 5000  # with fewer, the bound on the calibration's error is still falling fast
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
            "gate, a state of up to 8 qubits or a gate of up to 4. Leave it out, or narrow the target."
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
        self.name, self._model, self._goal, self._alpha = name, model, goal, Levels.of(goal.alpha).bet
        self._stages = 2 if goal.readout is True else 0

    def _size(self, pilots: History) -> tuple[SampledDesign, CalibrationSize, float]:
        """The design and the calibration as forecast, and the half-width that the limits allow."""
        goal, half_width = self._goal, self._goal.epsilon
        for _ in range(2):  # a wider interval has a smaller stake
            design, sizes = self._model.outlook(pilots, planned_stake(half_width, self._alpha))
            size, reached = best_size(
                sizes, design.forecast.moment(2), goal, goal.shot_limit - shots_used(pilots)
            )
            if (half_width := min(reached, 1.0)) == goal.epsilon:
                break
        return design, size, half_width

    def _stake(self, history: History) -> float:
        if rounds := history[self._stages :]:
            return CorrectedBets.of(rounds[0]).planned_stake
        return planned_stake(self._size(history[:1])[2], self._alpha)

    def _left(self, shots: float, settings: float) -> Goal:
        """The goal, with what a calibration leaves of its limits."""
        goal = self._goal
        return replace(
            goal,
            max_shots=max(goal.shot_limit - round(shots), 1),
            max_settings=max(goal.setting_limit - round(settings), 1),
        )

    def _after(self, history: History) -> Goal:
        return self._left(shots_used(history[: self._stages]), len(settings_used(history[: self._stages])))

    def _aim(self, error: SharedError, rounds: History) -> float:
        """Epsilon, or as near as further shots can come. They cannot take back a stake, nor what it lost."""
        variance, stake, debt = error.variance(self._alpha), 0.0, -math.log(self._alpha)
        if len(rounds) > 1:
            if shots_used(rounds) < _SETTLING_SHOTS:
                return self._goal.epsilon
            evidence = pooled(rounds)
            stake = (evidence.lower.stake + evidence.upper.stake) / 2
            debt = max(debt, stake * half_width(*evidence.interval(self._alpha), clips=False))
        stake = max(stake, math.sqrt(2 * debt / variance))
        least = debt / stake + variance * stake / 2
        return min(max(self._goal.epsilon, least / _WORST_MARGIN_IN_A_RUN + error.bias), 0.5)

    def _inner(
        self, design: Callable[[], Design], error: SharedError, left: Goal, rounds: History = ()
    ) -> Adaptive:
        aim = self._aim(error, rounds)
        goal = replace(left, epsilon=max(aim - error.bias, aim / 2), confidence=1 - 2 * self._alpha)
        # A calibration that leaves no interval at all must not make the run endless.
        variance = min(
            error.variance(self._alpha),
            (_WORST_MARGIN_IN_A_RUN * goal.epsilon) ** 2 / (-2 * math.log(self._alpha)),
        )
        return Adaptive(self.name, lambda _: design(), goal, clips=False, shared_variance=variance)

    def _forecast(self, design: Design, error: SharedError, shots: float, rows: float) -> Cost:
        """After a calibration of so many shots and rows."""
        cost = self._inner(lambda: design, error, self._left(shots, rows)).forecast()
        width = min(cost.half_width + error.bias, 0.5)
        return Cost(
            cost.shots + shots,
            cost.settings + rows,
            cost.changes + 2 * rows,
            cost.rounds + self._stages,
            width,
        )

    def forecast(self) -> Cost:
        design, size, _ = self._size([])
        pilot = int(self._model.pilot(np.random.default_rng(0)).shots.sum())
        return replace(self._forecast(design, size.error, size.shots + pilot, size.rows), remedy=_ON_A_GUESS)

    def _hopelessness(self, history: History) -> tuple[str, ...]:
        """Why a run must end after its pilot, if it must."""
        if (len(history), self._stages) != (1, 2):
            return ()
        goal, (design, size, _) = self._goal, self._size(history)
        width = self._forecast(design, size.error, size.shots + shots_used(history), size.rows).half_width
        if width < (_USELESS if goal.max_shots or goal.max_settings else _FAR_SHORT * goal.epsilon):
            return ()
        return (
            f"With the readout errors that the first round shows, the limits allow a half-width of only "
            f"{width:.2g}, so no more shots are spent. Raise max_shots and max_settings, or use fewer "
            "qubits.",
        )

    def propose(self, history: History, rng: np.random.Generator) -> Round | None:
        calibrations, rounds, model = history[: self._stages], history[self._stages :], self._model
        if self._hopelessness(history):
            return None
        if len(history) < self._stages:
            return model.calibration(self._size(history)[1], rng) if history else model.pilot(rng)
        if rounds and self.estimate(history).reached:
            return None
        stake, guess = self._stake(history), min(max(pooled(rounds).mean, 0), 1) if rounds else FIRST_GUESS
        design, error = model.corrected(calibrations, stake, guess)
        if len(rounds) > 1:  # after a pilot, the bounds on the error are still too crude to size by
            found = model.finding(calibrations, rounds, self._goal.alpha, 0)
            error = self._as_found(found, rounds)
            aim = self._aim(error, rounds)
            if self._goal.epsilon < aim >= (found.high - found.low) / 2 or len(rounds) >= _MOST_ROUNDS:
                return None
        drawn = self._inner(lambda: design, error, self._after(history), rounds).next_round(rounds, rng)
        return drawn and replace(
            drawn,
            analysis=CorrectedBets(
                **vars(drawn.analysis), planned_stake=stake, score_range=model.score_range
            ),
        )

    def _as_found(self, found: Finding, rounds: History) -> SharedError:
        """With the bias that makes a forecast of no further shots give the present width."""
        evidence, variance = pooled(rounds), found.error.variance(self._alpha)
        low, high = evidence.interval(self._alpha)
        forecast = (high - low + variance * (evidence.lower.stake + evidence.upper.stake) / 2) / 2
        return replace(found.error, bias=max((found.high - found.low) / 2 - forecast, 0))

    def estimate(self, history: History) -> Estimate:
        goal, calibrations, rounds = self._goal, history[: self._stages], history[self._stages :]
        assumptions = (calibration.with_preparation(self._model.assumption, goal.preparation_error),)
        if not rounds:
            return Estimate(assumptions=assumptions, warnings=self._hopelessness(history))
        found = self._model.finding(calibrations, rounds, goal.alpha, 0)
        estimate = steadied(rounds, (found.low, found.high), goal, False, found.error.variance(self._alpha))
        estimate = replace(
            estimate, assumptions=assumptions, raw=judged_bets(_uncorrected(rounds), goal, False)
        )
        if goal.preparation_error:
            wider = self._model.finding(calibrations, rounds, goal.alpha, goal.preparation_error)
            estimate = replace(
                estimate, low=min(estimate.low, wider.low), high=max(estimate.high, wider.high)
            )
        if (
            not estimate.reached
            and len(rounds) > 1
            and self._aim(self._as_found(found, rounds), rounds) > goal.epsilon
        ):
            margin = min(found.error.margin(self._alpha) + found.error.bias, 1)
            warning = (
                f"The calibration alone leaves a margin of {margin:.2g}. Give it more shots to do better."
            )
            estimate = replace(estimate, warnings=(*estimate.warnings, warning))
        return checked_for_range(
            replace(estimate, details={"preparation_sensitivity": found.sensitivity}),
            lambda alpha: Estimate(
                None, *self._model.finding(calibrations, rounds, alpha, goal.preparation_error)[:2]
            ),
        )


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
        design, error = IndependentFlips(self._raw, self._qubits, self._goal, known).corrected(
            [], stake, FIRST_GUESS
        )
        return self._forecast(design, error, 0, 0), error

    def blind_forecast(self) -> Cost:
        if self._own is None:
            return self.forecast()
        typical = Calibration.expected(self._own.shots, BLIND_RATE)
        return self._with_own(typical, planned_stake(self._goal.epsilon, self._alpha))[0]

    def _stake(self, history: History) -> float:
        if self._own is None or history:
            return super()._stake(history)
        is_limited = self._goal.max_shots is not None
        return planned_stake(
            max(self._goal.epsilon, is_limited * self.blind_forecast().half_width), self._alpha
        )

    def forecast(self) -> Cost:
        if self._own is None:
            return super().forecast()
        cost, error = self._with_own(self._own, self._stake([]))
        if (margin := error.margin(self._alpha) + error.bias) <= _WORST_MARGIN * self._goal.epsilon:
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
        return FixedMargin(self._raw, known, self._after(history), rounds)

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
