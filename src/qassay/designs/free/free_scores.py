"""The tuned design on free axes, for states of up to eight qubits and gates of up to three."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from threadpoolctl import threadpool_limits

from qassay.algebra.frames.frame import Coordinates
from qassay.algebra.frames.free_frame import FreeFrame
from qassay.designs.base import Offer
from qassay.designs.free.search import Aim, Layout, searched, trimmed
from qassay.designs.free.written import frame_of, sites_of, written
from qassay.designs.guesses import FIRST_GUESS, Guess
from qassay.designs.tuned import tuning
from qassay.designs.tuned.tuned_scores import TunedDesign, TunedFamily, coordinates
from qassay.experiment import Goal, axes
from qassay.targets import DickeState, Gate, StabilizerState, State, Target
from qassay.targets.gates import DenseGate


@dataclass(frozen=True)
class Effort:
    spare: float  # the settings, over the fewest that determine any state or channel
    steps: int
    later_steps: int  # for another guess, from the first one's axes
    solver_steps: int
    last_turn: float  # in radians
    sweeps: int  # once the angles are written
    closing_steps: int  # of the solver, in each of those
    dtype: type = np.float64  # single precision is twice as fast, but depends on the processor


# By the qubits, which count twice for a gate.
_EFFORTS = {
    2: Effort(1.7, 120, 120, 8, 0.003, 12, 25),
    3: Effort(1.6, 150, 150, 6, 0.003, 12, 40),
    4: Effort(1.8, 200, 200, 9, 0.002, 12, 60),
    5: Effort(1.8, 150, 150, 5, 0.005, 8, 40),
    6: Effort(2.0, 100, 100, 4, 0.008, 6, 30),
    7: Effort(2.2, 40, 25, 3, 0.03, 3, 10, np.float32),
    8: Effort(2.2, 20, 8, 2, 0.06, 2, 6, np.float32),
}
_MAX_GATE_QUBITS = 3
_LEAST_SPARE = 1.25  # under a limit on settings. With fewer, some scores are huge
_FIRST_TURN, _COOLING_STAGES = 0.35, 8
_DECIMALS = 6
_TOLERABLE_BIAS = 2e-3  # of epsilon


def fewest_settings(target: Target) -> int | None:
    """That determine any state or channel of the target's size, or None if this design does not serve it."""
    if isinstance(target, DenseGate) and 1 < target.qubits <= _MAX_GATE_QUBITS:
        return int(12**target.qubits)
    is_generic = isinstance(target, State) and not isinstance(target, StabilizerState | DickeState)
    return 3**target.qubits if is_generic and target.qubits in _EFFORTS else None


def _effort(target: Coordinates) -> Effort:
    return _EFFORTS[target.inputs + target.qubits]


@lru_cache(maxsize=4)
def _first_layout(target: Coordinates, settings: int, epsilon: float) -> Layout:
    effort, aim = _effort(target), Aim.at(target, Guess(FIRST_GUESS), epsilon)
    turns = np.geomspace(_FIRST_TURN, effort.last_turn, effort.steps)
    start = Layout.random(settings, target.inputs + target.qubits)
    return searched(target, start, [aim], turns, effort.solver_steps, effort.dtype)


def _later_layout(target: Coordinates, first: Layout, guess: Guess, epsilon: float) -> Layout:
    """Forbidden outcomes are narrow dips, which the axes find only if the guess improves by stages."""
    effort, stages = _effort(target), np.geomspace(1 - FIRST_GUESS, 1 - guess.fidelity, _COOLING_STAGES)
    aims = [Aim.at(target, guess._replace(fidelity=1 - lost), epsilon) for lost in stages.round(9).tolist()]
    last_turn = effort.last_turn * min(stages[-1] / stages[0], 1) ** 0.25
    first_turn = _FIRST_TURN / 2 * (effort.later_steps / effort.steps) ** 2
    turns = np.geomspace(max(first_turn, last_turn), last_turn, effort.later_steps)
    return searched(target, first, aims, turns, effort.solver_steps, effort.dtype)


@lru_cache(maxsize=10)
def free_design(
    target: Coordinates, settings: int, keeps_axes: bool, guess: Guess, epsilon: float
) -> TunedDesign:
    """With `keeps_axes`, every guess gets the settings of the first."""
    effort, aim, tolerance = _effort(target), Aim.at(target, guess, epsilon), _TOLERABLE_BIAS * epsilon
    # On matrices this small, threads only wait for each other.
    with threadpool_limits(1):
        layout = _first_layout(target, settings, epsilon)
        if not keeps_axes and guess != Guess(FIRST_GUESS):
            layout = _later_layout(target, layout, guess, epsilon)
        prepares, bases = written(layout.sites, target.inputs, _DECIMALS)
        sites = sites_of(prepares, axes.directions(bases))
        rough = FreeFrame(sites, target.inputs, tolerance / 2, effort.dtype)
        weights, scores = trimmed(layout, rough, aim, epsilon, effort.sweeps, effort.closing_steps)
        frame = rough if effort.dtype is np.float64 else FreeFrame(sites, target.inputs, tolerance)
        tuned = tuning.complete(frame, target, weights, scores + guess.fidelity, rough)
        return TunedDesign(rough, bases, prepares, tuned, tuning.expected(rough, target, guess))


def offers(target: Target, goal: Goal) -> Iterator[Offer]:
    fewest = fewest_settings(target)
    if goal.axes != "any" or fewest is None or goal.setting_limit < _LEAST_SPARE * fewest:
        return
    ideal = Coordinates(target.transfer) if isinstance(target, Gate) else coordinates(target)
    settings = min(round(_effort(ideal).spare * fewest), goal.setting_limit)
    keeps_axes = goal.max_settings is not None or goal.buys_rows
    design = partial(free_design, ideal, settings, keeps_axes, epsilon=goal.epsilon)
    yield Offer("free-axes", TunedFamily(ideal, design, frame_of, is_sharp=True), corrects_readout=True)
