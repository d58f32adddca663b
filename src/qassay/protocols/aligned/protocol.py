"""On a device: the first rounds choose the rotations, and an ordinary estimate follows.

Where the axes are free they turn with the target, so that the estimate keeps the target's own design.
Otherwise the turned target gets whichever design suits it.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from qassay.errors import InputError, LimitError
from qassay.experiment import Goal, History, Measured, Round, axes
from qassay.experiment.rounds import Turned, complete_rounds, shots_used
from qassay.protocols import advice
from qassay.protocols.aligned import turns
from qassay.protocols.aligned.choosing import Alignment
from qassay.protocols.aligned.settings import near_settings
from qassay.protocols.axis_errors import axis_sensitivity
from qassay.protocols.base import Protocol, expenses
from qassay.protocols.diagnose.evidence import pooled
from qassay.protocols.estimate.protocol import Estimation
from qassay.results import Plan, Result
from qassay.results.claims import Estimated
from qassay.support.files import pack_texts, unpack_texts
from qassay.targets import Gate, State

_METHOD = "alignment"
_SHOTS_AN_ANGLE = 8  # over epsilon. The angles' errors then lose about a fifth of epsilon
_FEWEST_SHOTS, _MOST_SHOTS = 400, 10**6
_ROWS_AN_ANGLE, _FEWEST_ROWS = 4, 24  # in each round
_MOST_SHARE = 0.3  # of a limit on the run's shots or settings
_TYPICAL = np.array([0.2, 0.1, 0.3])  # the rotation that a plan expects on a qubit
_FREE_AXES = "On X, Y and Z alone, a turned target can be far dearer. Give axes as 'any' if you can."
_SHARED_LIMITS = f"up_to takes as much as {_MOST_SHARE:.0%} of each limit to choose the rotations."
_CUT = "The limits leave few shots or settings to choose the rotations, so better ones may exist."

_unturned: WeakKeyDictionary[Measured, Measured] = WeakKeyDictionary()


def estimation(target: State | Gate, goal: Goal) -> Protocol:
    return Estimation(target, goal) if goal.up_to is None else Aligning(target, goal, goal.up_to)


class Aligning(Protocol):
    def __init__(self, target: State | Gate, goal: Goal, up_to: str) -> None:
        if goal.twirl and goal.axes != "any":
            raise InputError("twirl needs the axes to turn with the target under up_to. Give axes as 'any'.")
        self.qubits, self._target, self._goal, self._up_to = target.qubits, target, goal, up_to
        self._alignment = Alignment(target, up_to)
        angles = self._alignment.angles
        # Large rotations about unknown axes hide each other, so a second round starts from the first's.
        self._rounds = min(angles, 1 if up_to == "phases" else 2)
        wanted_shots = min(max(_SHOTS_AN_ANGLE * angles / goal.epsilon, _FEWEST_SHOTS), _MOST_SHOTS)
        shots, most_rows = (
            _MOST_SHARE * limit // max(self._rounds, 1)
            for limit in (min(wanted_shots / _MOST_SHARE, goal.shot_limit), goal.setting_limit)
        )
        wanted_rows = max(_ROWS_AN_ANGLE * angles * (2 if isinstance(target, Gate) else 1), _FEWEST_ROWS)
        self._rows = int(min(wanted_rows, most_rows, shots // goal.least_shots if goal.max_shots else np.inf))
        if self._rounds and self._rows < 2:
            raise InputError(
                "These limits leave no room to find the rotations. Raise max_shots or max_settings, or leave "
                "up_to out."
            )
        self._shots_a_row = max(int(shots // max(self._rows, 1)), goal.least_shots)
        rows = self._rounds * self._rows
        self._inner_goal = replace(
            goal,
            up_to=None,
            max_shots=goal.max_shots and goal.max_shots - rows * self._shots_a_row,
            max_settings=goal.max_settings and goal.max_settings - rows,
        )
        self._is_cut = self._rounds > 0 and (
            2 * self._rows < wanted_rows or 2 * rows * self._shots_a_row < wanted_shots
        )
        self._estimations: dict[bytes, Estimation] = {}  # by their rotations
        with self._explaining():
            self._plain = Estimation(target, self._inner_goal)

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        """An estimate's refusal may puzzle a user, since it has smaller limits and another target."""
        try:
            yield
        except (InputError, LimitError) as error:
            causes = [_SHARED_LIMITS] * bool(self._goal.max_shots or self._goal.max_settings)
            causes += [_FREE_AXES] * (self._goal.axes != "any" and isinstance(error, LimitError))
            raise type(error)(" ".join([str(error), *causes])) from None

    def _estimation(self, rotations: np.ndarray | None) -> Estimation:
        if rotations is None or self._goal.axes == "any":
            return self._plain
        if (key := rotations.tobytes()) not in self._estimations:
            # A turned target must not bring angles to a device that has not asked for them.
            goal = replace(self._inner_goal, axes="pauli")
            self._estimations[key] = Estimation(turns.turned_target(self._target, rotations), goal)
        return self._estimations[key]

    def plan(self) -> Plan:
        # Unequal, since equal phases leave a W state as it is.
        sizes = 1 + np.sin(np.arange(self.qubits) ** 2)
        typical = np.outer(sizes, _TYPICAL * ([0, 0, 1] if self._up_to == "phases" else 1))
        with self._explaining():
            plan = self._estimation(typical * bool(self._rounds)).plan()
        rows = self._rounds * self._rows
        shots = rows * self._shots_a_row
        return replace(
            plan,
            shots=plan.shots + shots,
            settings=plan.settings + rows,
            rounds=plan.rounds + self._rounds,
            seconds=plan.seconds and plan.seconds + (self._goal.seconds(shots, rows) or 0),
            price=plan.price and plan.price + (self._goal.price(shots, rows) or 0),
            warnings=(*plan.warnings, *[_CUT] * self._is_cut),
            advice=self._advice(plan.shots),
        )

    def _advice(self, shots: int) -> str | None:
        """Free axes would turn with the target, and so cost no more than the plain one does."""
        if self._goal.axes is not None:
            return None
        plain = self._plain.plan()
        return plain.advice or advice.on_turning(plain.shots, shots)

    def propose(self, history: History, rng: np.random.Generator) -> Round | None:
        aligning, scored = _parts(history)
        rotations = _stored(scored)
        if rotations is None:
            rotations = (
                self._alignment.choices(pooled(aligning))[0] if aligning else np.zeros((self.qubits, 3))
            )
            if len(aligning) < self._rounds:
                return self._aligning_round(rotations, rng)
        if (drawn := self._estimation(rotations).propose(list(map(_as_drawn, scored)), rng)) is None:
            return None
        is_calibration = axes.calibration_bits(drawn.settings[0].prepare) is not None
        if self._goal.axes != "any" or is_calibration or not rotations.any():
            return replace(drawn, turned=Turned(rotations))
        bases = pack_texts([each.basis for each in drawn.settings])
        settings = turns.turned_settings(drawn.settings, rotations)
        return replace(drawn, settings=settings, turned=Turned(rotations, bases))

    def _aligning_round(self, so_far: np.ndarray, rng: np.random.Generator) -> Round:
        turns_axes = self._goal.axes == "any" and so_far.any()
        target = self._target if turns_axes else turns.turned_target(self._target, so_far)
        settings = near_settings(target, self._up_to, self._rows, self._shots_a_row, rng)
        return Round(turns.turned_settings(settings, so_far) if turns_axes else settings, method=_METHOD)

    def conclude(self, history: History, finished: bool) -> Result:
        aligning, scored = _parts(history)
        rotations = _stored(scored)
        result = self._estimation(rotations).conclude(list(map(_as_drawn, scored)), finished)
        assert isinstance(result, Estimated)
        if any(each.round.turned and each.round.turned.bases is not None for each in scored) and finished:
            result = replace(result, axis_sensitivity=axis_sensitivity(self._target, complete_rounds(scored)))
        result = replace(
            result,
            aligning_shots=shots_used(aligning),
            advice=self._advice(result.shots) if finished else None,
            warnings=(*result.warnings, *[_CUT] * self._is_cut),
            **expenses(history, self._goal),
        )
        return turns.with_rotations(result, self._target, self._up_to, rotations)


def _parts(history: History) -> tuple[History, History]:
    aligning = sum(each.round.method == _METHOD for each in history)
    return history[:aligning], history[aligning:]


def _stored(scored: History) -> np.ndarray | None:
    """A run keeps the rotations that it began its estimate with."""
    return turned.rotations if scored and (turned := scored[0].round.turned) else None


def _as_drawn(measured: Measured) -> Measured:
    """With the axes that the estimate asked for. Protocols remember their work by a round's identity."""
    if (turned := measured.round.turned) is None or turned.bases is None:
        return measured
    if measured not in _unturned:
        pairs = zip(measured.round.settings, unpack_texts(turned.bases), strict=True)
        settings = tuple(replace(each, basis=basis) for each, basis in pairs)
        _unturned[measured] = Measured(replace(measured.round, settings=settings), measured.counts)
    return _unturned[measured]
