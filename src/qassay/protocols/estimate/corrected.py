"""An estimate corrected for readout error, with the raw one from the same shots beside it."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from qassay.designs.base import Design, Offer, SampledDesign
from qassay.designs.correction import Corrected
from qassay.errors import InputError, LimitError
from qassay.experiment import Goal, History, Measured, Round, Scorer
from qassay.experiment.rounds import shots_used
from qassay.protocols import calibration
from qassay.protocols.calibration import CALIBRATION_ALPHA, READOUT_MODEL
from qassay.protocols.estimate.adaptive import FIRST_GUESS, Adaptive
from qassay.protocols.estimate.bets import Bets
from qassay.protocols.estimate.estimator import Cost, Estimate, Estimator, checked_for_range
from qassay.protocols.estimate.evidence import pooled
from qassay.stats.readout import Calibration
from qassay.stats.search import smallest

_MARGIN_SHARE = 0.4  # of epsilon, that the calibration aims for
_SHOT_SHARE = 0.4  # of max_shots, that it may take
_WORST_MARGIN = 0.7  # of epsilon. A wider margin leaves too little for the shots
_LEAST_LEFT = 0.3  # of epsilon, that the shots then aim for
_ADVISED_MARGIN = 0.66  # a little less, so that the epsilon which a refusal advises is accepted
_SIZING_SHOTS = 1000  # of each bit string
_SIZING_PART = 40  # under max_shots, each takes at most one shot in so many
_GUESSED_RATE = 0.02
_ON_A_GUESS = f"This forecast assumes readout errors of {_GUESSED_RATE:.0%}; smaller ones cost far less."


def correcting(offers: Iterable[Offer], qubits: int, goal: Goal) -> list[Estimator]:
    """The corrected form of each design that has one."""
    families = {offer.name: offer.design for offer in offers if offer.corrects_readout}
    if not families:
        raise LimitError(
            "Readout correction needs the method auto, and a stabilizer or product state, a Clifford "
            "gate, a state of up to 8 qubits or a gate of up to 4. Leave it out, or narrow the target."
        )
    if goal.readout is True and (goal.shot_limit < 1000 or goal.setting_limit < 3):
        raise InputError(
            "A calibration needs max_shots of at least 1,000 and max_settings of at least 3. Raise them."
        )
    # The user's own calibration helps to choose among the designs, so its margin must hold for them all.
    share = CALIBRATION_ALPHA / (1 if goal.readout is True else len(families))
    return [ReadoutCorrected(name, family, qubits, goal, share) for name, family in families.items()]


class ReadoutCorrected(Estimator):
    """A small calibration sizes the real one, which alone is used. Then the corrected scores are bet on.

    The raw design stays the first guess's throughout, since it must not depend on the calibration.
    """

    def __init__(
        self, name: str, family: Callable[[float], Design], qubits: int, goal: Goal, share: float
    ) -> None:
        """The calibration's margin gets `share` of the error probability."""
        self.name, self._family, self._qubits, self._goal = name, family, qubits, goal
        self._share = share
        self._users = calibration.from_option(goal.readout) if isinstance(goal.readout, dict) else None
        self._stages = 0 if self._users else 2

    @cached_property
    def _raw(self) -> SampledDesign:
        design = self._family(FIRST_GUESS)
        assert isinstance(design, SampledDesign)
        return design

    @property
    def _reach(self) -> tuple[float, float, float]:
        """The arguments of `Calibration.bias`."""
        return self._raw.span[1] - self._raw.span[0], self._raw.sensitivity, self._share * self._goal.alpha

    def _margin(self, known: Calibration) -> float:
        return known.bias(*self._reach)

    def _sized(self, rates: np.ndarray) -> Calibration:
        """The calibration that would be needed if the flip rates were as given."""

        def expected(shots: int) -> Calibration:
            return Calibration(np.full(rates.shape, shots), rates * shots)

        def is_enough(shots: int) -> bool:
            return self._margin(expected(shots)) <= _MARGIN_SHARE * self._goal.epsilon

        return expected(smallest(is_enough, int(_SHOT_SHARE * self._goal.shot_limit / 2), tolerance=0.02))

    def _sizing_shots(self) -> int:
        return min(_SIZING_SHOTS, self._goal.shot_limit // _SIZING_PART)

    def _inner(self, known: Calibration, margin: float, spent: int) -> Adaptive:
        goal = self._goal
        inner_goal = replace(
            goal,
            epsilon=max(goal.epsilon - margin, _LEAST_LEFT * goal.epsilon),
            confidence=1 - (1 - CALIBRATION_ALPHA) * goal.alpha,
            max_shots=max(goal.shot_limit - spent, 1),
            max_settings=goal.setting_limit - self._stages,
        )
        return Adaptive(self.name, lambda _: Corrected(self._raw, known), inner_goal, clips=False)

    def forecast(self) -> Cost:
        known = self._users or self._sized(np.full((self._qubits, 2), _GUESSED_RATE))
        margin = self._margin(known)
        if self._users is not None and margin > _WORST_MARGIN * self._goal.epsilon:
            refusal = (
                f"This calibration alone leaves a margin of {min(margin, 1):.2g}, too much for epsilon = "
                f"{self._goal.epsilon:.2g}. Ask for at least {min(margin / _ADVISED_MARGIN, 1):.2g}, "
                "or give it more shots."
            )
            return Cost(0, 0, 0, 0, 1 + margin, refusal)
        spent = self._stages * (int(known.shots.max()) + self._sizing_shots())
        cost, stages = self._inner(known, margin, spent).forecast(), self._stages
        width = min(cost.half_width + margin, 0.5)
        return Cost(
            cost.shots + spent,
            cost.settings + stages,
            cost.changes + 2 * stages,
            cost.rounds + stages,
            width,
            remedy="" if self._users else _ON_A_GUESS,
        )

    def _known(self, history: History) -> Calibration:
        if self._users is not None:
            return self._users
        latest = history[: self._stages][-1]
        return calibration.tallied(latest.round.settings, latest.counts)

    def propose(self, history: History, rng: np.random.Generator) -> Round | None:
        if not history and self._stages:
            return calibration.calibration_round(self._qubits, self._sizing_shots())
        known = self._known(history)
        if len(history) < self._stages:
            cautious = (known.flips + np.sqrt(known.flips) / 4 + 0.5) / (known.shots + 1)
            return calibration.calibration_round(self._qubits, int(self._sized(cautious).shots.max()))
        if len(history) > self._stages and self.estimate(history).reached:
            return None
        inner = self._inner(known, self._margin(known), shots_used(history[: self._stages]))
        if (proposed := inner.propose(history[self._stages :], rng)) is None:
            return None
        assert isinstance(proposed.analysis, Bets)
        return replace(proposed, analysis=replace(proposed.analysis, reach=self._reach))

    def estimate(self, history: History) -> Estimate:
        if not (rounds := history[self._stages :]):
            return Estimate(assumptions=(READOUT_MODEL,))
        known, reach = self._known(history), Bets.of(rounds[0]).reach
        assert reach is not None
        margin = known.bias(*reach)
        inner = self._inner(known, margin, 0)
        corrected, raw = inner.estimate(rounds), inner.estimate(list(map(_uncorrected, rounds)))
        low, high = corrected.low - margin, corrected.high + margin
        warnings: tuple[str, ...] = ()
        if margin > _WORST_MARGIN * self._goal.epsilon:
            warnings = (
                f"The calibration alone leaves a margin of {min(margin, 1):.2g}. Give it more shots to do "
                "better.",
            )
        estimate = Estimate(
            corrected.value,
            low,
            high,
            reached=(high - low) / 2 <= self._goal.epsilon or bool(corrected.contradictions),
            contradictions=corrected.contradictions,
            assumptions=(READOUT_MODEL,),
            warnings=warnings,
            raw=raw,
        )

        def again(alpha: float) -> Estimate:
            low, high = pooled(rounds).interval(alpha / 4)
            margin = known.bias(*reach[:2], alpha / 2)
            return Estimate(None, low - margin, high + margin)

        return checked_for_range(estimate, again)


def _uncorrected(measured: Measured) -> Measured:
    """The raw scores lie within the range of the corrected ones, so the same bets are safe."""
    scorer = replace(Scorer.of(measured), inverses=None)
    return Measured(replace(measured.round, scorer=scorer), measured.counts)
