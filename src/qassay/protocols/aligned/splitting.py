"""For counts already taken: a random part of the shots chooses the rotations, and the rest judges them."""

from dataclasses import replace

import numpy as np

from qassay.errors import InputError, LimitError
from qassay.experiment import Counts, History, Measured, Round
from qassay.experiment.options import CountsGoal
from qassay.experiment.rounds import shots_used
from qassay.experiment.settings import ParitySetting
from qassay.protocols.aligned import turns
from qassay.protocols.aligned.choosing import Alignment
from qassay.protocols.base import Protocol, expenses
from qassay.protocols.counts.dataset import Dataset, sharing_families
from qassay.protocols.counts.protocol import ExistingCounts, check_inputs
from qassay.protocols.diagnose.evidence import pooled
from qassay.results import Result, claimed
from qassay.results.claims import Estimated
from qassay.targets import Gate, State

_BALANCE = 1.5  # between the fidelity that the angles' errors lose, and the width that the lost shots add
_MOST_SHARE = 0.5
_USUAL_COINCIDENCES = 20_000
_MANY_SETTINGS = 200
_NONE_ASIDE = "These counts are too few to set any aside for choosing rotations, so none is used."
_UNJUDGED = "These settings cannot judge the target after the rotations that the counts favour, so {} used."


def of_counts(target: State | Gate, goal: CountsGoal) -> Protocol:
    return ExistingCounts(target, goal) if goal.up_to is None else AlignedCounts(target, goal, goal.up_to)


class AlignedCounts(Protocol):
    def __init__(self, target: State | Gate, goal: CountsGoal, up_to: str) -> None:
        if goal.drawn:
            raise InputError(
                "With drawn, the claim rests on settings that owe nothing to the target, and up_to would "
                "turn the target by them. Leave one of the two out."
            )
        self.qubits, self._target, self._up_to = target.qubits, target, up_to
        self._goal, self._alignment = replace(goal, up_to=None), Alignment(target, up_to)
        ExistingCounts(target, self._goal)  # which refuses options that counts cannot serve

    def conclude(self, history: History, finished: bool) -> Result:
        data = Dataset(history[0].round.settings, history[0].counts)
        check_inputs(self._target, data)
        if data.is_parity.any() and sharing_families(data).any():
            raise InputError(
                "up_to sets some shots aside, and these means may have been worked out from the same shots. "
                "Give whole outcomes, or leave up_to out."
            )
        # The total of Poisson counts is an outcome too, and so must have no say.
        shots = max(data.counts.total, 1) if data.counts.exposure is None else _USUAL_COINCIDENCES
        share = min((_BALANCE * self._alignment.angles) ** 0.5 / shots**0.25, _MOST_SHARE)
        choosers, judges = map(_as_history, _split(data, share))
        if data.counts.exposure is None and not judges[0].counts.intact().total:
            raise InputError("These counts have too few intact shots to set some aside. Leave up_to out.")
        choices = self._alignment.choices(pooled(choosers)) if choosers else [np.zeros((self.qubits, 3))]
        used, result = self._judged([*choices, choices[-1] * [0, 0, 1]], choosers, judges)
        warnings = [_NONE_ASIDE] * bool(share and not choosers)
        if not any(np.array_equal(used, each) for each in choices):
            warnings.append(_UNJUDGED.format("only their phases are" if used.any() else "none is"))
        result = replace(result, warnings=(*result.warnings, *warnings))
        assert isinstance(result, Estimated)
        spent, aside = expenses(history, self._goal), shots_used(choosers)
        result = replace(result, shots=spent["shots"], seconds=spent["seconds"], aligning_shots=aside)
        return turns.with_rotations(result, self._target, self._up_to, used)

    def _judged(
        self, choices: list[np.ndarray], choosers: History, judges: History
    ) -> tuple[np.ndarray, Result]:
        """The first choice that the settings give a value for, or else the one with the best bounds.

        The judges' settings have a say in this, but their outcomes have none.
        """
        bounded, none = [], np.zeros((self.qubits, 3))
        for rotations in {each.tobytes(): each for each in choices if each.any()}.values():
            if (result := self._tried(rotations, judges, self._goal)) is None:
                continue
            # Accidentals can leave projectors without a value, and outcomes must not choose the rotations.
            is_determined = claimed(result)[0] is not None or result.method == "projectors"
            if is_determined or result.contradiction == "gross":
                return rotations, result
            bounded.append(rotations)
        best = max([none, *bounded], key=lambda each: self._least(each, choosers)) if bounded else none
        return best, ExistingCounts(turns.turned_target(self._target, best), self._goal).conclude(
            judges, True
        )

    def _tried(self, rotations: np.ndarray, history: History, goal: CountsGoal) -> Result | None:
        try:
            turned = turns.turned_target(self._target, rotations)
            return ExistingCounts(turned, goal).conclude(history, True)
        except LimitError:
            return None

    def _least(self, rotations: np.ndarray, history: History) -> float:
        """Without any calibration, which must stay independent of the choice."""
        goal = replace(self._goal, readout=False, preparation_error=0.0)
        return 0.0 if (result := self._tried(rotations, history, goal)) is None else claimed(result)[1][0]


def _split(data: Dataset, share: float) -> tuple[Dataset, Dataset]:
    """Each shot is set aside with this chance, unless that would empty one of a few settings."""
    counts = data.counts.merged()
    # One fixed seed would favour the same outcomes in every table. NumPy never changes this generator's
    # stream.
    aside = np.random.RandomState(int(counts.digest()[:8], 16)).binomial(counts.count, share)
    if counts.exposure is None and (len(data.settings) < _MANY_SETTINGS or data.shots.mean() > 2):
        aside *= (np.bincount(counts.setting, aside, len(data.settings)) < data.shots)[counts.setting]
    return _part(data, counts, aside, share), _part(data, counts, counts.count - aside, 1 - share)


def _part(data: Dataset, counts: Counts, count: np.ndarray, share: float) -> Dataset:
    counts = replace(counts, count=count)
    if counts.exposure is not None and counts.background is not None:
        counts = replace(counts, exposure=share * counts.exposure, background=share * counts.background)
    shots = counts.shots(len(data.settings))
    settings = tuple(
        # All the shots that rounding leaves in doubt may have fallen into this part.
        replace(each, shots=own, rounding=min(each.rounding * whole / max(own, 1), 1))
        if isinstance(each, ParitySetting)
        else each.with_shots(own)
        for each, own, whole in zip(data.settings, shots.tolist(), data.shots.tolist(), strict=True)
    )
    part = Dataset(settings, counts.merged())
    return part if counts.exposure is not None else part.only(np.flatnonzero(shots))


def _as_history(data: Dataset) -> History:
    return [Measured(Round(data.settings), data.counts)] if data.settings else []
