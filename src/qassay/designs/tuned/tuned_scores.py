"""The tuned design: weights and a full table of scores, optimised together for a small target."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from qassay.algebra import paulis
from qassay.algebra.frames.bases import all_bases, covering_bases
from qassay.algebra.frames.every_basis import EveryBasis
from qassay.algebra.frames.frame import Coordinates, Frame
from qassay.designs.base import Draws, ListedDesign, Offer
from qassay.designs.guesses import Guess, NoiseAware
from qassay.designs.tables import table_draws
from qassay.designs.tuned import tuning
from qassay.experiment import Goal, Measured, axes
from qassay.experiment.settings import in_standard_order
from qassay.stats.betting import Distribution
from qassay.targets import StabilizerState, State, Target

_MAX_TABLE = 6**8  # settings times outcomes: every basis of eight qubits, or of a four-qubit gate

_MAX_EVERY_BASIS_QUBITS, _MAX_FEW_BASES_QUBITS = 8, 10
_SWEEPS, _STEPS = 10, 10
_TELLING_SETTINGS = 1000  # enough to show the kind of noise


class TunedDesign(ListedDesign):
    """The frame's settings have the `bases`, and for a gate the inputs `prepares`."""

    def __init__(
        self,
        frame: Frame,
        bases: Sequence[str],
        prepares: Sequence[str] | None,
        tuned: tuning.Tuned,
        expected: np.ndarray,
    ) -> None:
        super().__init__(tuned.weights)
        self.frame, self._bases, self._prepares = frame, bases, prepares
        self.tuned = tuning.levelled(tuned, expected)
        self.bias, self.span, self.forecast = self.tuned.bias, self.tuned.span, self.tuned.forecast(expected)

    def take(self, indices: np.ndarray, times: np.ndarray) -> Draws:
        return table_draws(self.tuned.scores, self._bases, self._prepares, indices, times)


def on_pauli_bases(
    frame: Frame,
    codes: np.ndarray,
    prepares: Sequence[str] | None,
    target: Coordinates,
    guess: Guess,
    epsilon: float,
) -> TunedDesign:
    expected = tuning.expected(frame, target, guess)
    cautious = tuning.cautious(expected, tuning.uniform_share(guess.fidelity, epsilon))
    uniform = np.full(frame.settings, 1 / frame.settings)
    tuned = tuning.tune(frame, target, cautious, uniform, _SWEEPS, _STEPS)
    return TunedDesign(frame, paulis.to_strings(codes), prepares, tuned, expected)


@dataclass(frozen=True)
class TunedFamily(NoiseAware):
    target: Coordinates
    tuned_for: Callable[[Guess], TunedDesign]
    frame_of: Callable[[Sequence[str], np.ndarray], Frame]  # from inputs and the axes' directions
    is_sharp: bool = False

    def design(self, guess: Guess) -> TunedDesign:
        return self.tuned_for(guess)

    def forecast(self, guess: Guess, made: Guess) -> Distribution:
        design = self.design(guess)
        return design.tuned.forecast(tuning.expected(design.frame, self.target, made))

    def chances(self, measured: Measured, guesses: Sequence[Guess]) -> tuple[np.ndarray, np.ndarray]:
        settings, counts = in_standard_order(measured.round.settings, measured.counts.intact())
        counts = counts.between(0, len(settings := settings[:_TELLING_SETTINGS]))
        frame = self.frame_of(
            [each.prepare for each in settings], axes.directions([each.basis for each in settings])
        )
        cells = counts.setting, paulis.to_indices(counts.outcomes, 2)
        return counts.count, np.array(
            [tuning.expected(frame, self.target, guess)[cells] for guess in guesses]
        )


@lru_cache(maxsize=4)
def few_bases(target: Coordinates) -> np.ndarray | None:
    """Bases that determine the fidelity, where far fewer than all do.

    A gate's have the input's axes first.
    """
    bases = covering_bases(np.abs(target.values.ravel()) > 1e-10)
    sites = bases.shape[1]
    return bases if len(bases) <= min(3**sites // 2, _MAX_TABLE // 2**sites) else None


def menus(target: Coordinates) -> list[bool]:
    """The values of `few` that are worth tuning for."""
    has_few, table = few_bases(target) is not None, 6 ** (target.values.size.bit_length() // 2)
    # At the largest size, tuning on every basis takes seconds and seldom beats the few.
    return [True] * has_few + [False] * (table < _MAX_TABLE if has_few else table <= _MAX_TABLE)


@lru_cache(maxsize=2)
def coordinates(target: State) -> Coordinates:
    vector = target.vector()
    return Coordinates(paulis.expectations(np.outer(vector, vector.conj())))


def state_menus(target: State) -> list[bool]:
    return menus(coordinates(target)) if target.qubits <= _MAX_FEW_BASES_QUBITS else []


@lru_cache(maxsize=12)
def tuned_state(target: Coordinates, few: bool, guess: Guess, epsilon: float) -> TunedDesign:
    """The tuned design for a state, on all Pauli bases or on `few_bases`."""
    codes = few_bases(target) if few else all_bases(target.qubits)
    assert codes is not None
    frame = Frame(axes.DIRECTIONS[codes]) if few else EveryBasis(target.qubits)
    return on_pauli_bases(frame, codes, None, target, guess, epsilon)


def tuned_offer(few: bool, design: TunedFamily, is_final: bool) -> Offer:
    return Offer(
        "tuned-few-bases" if few else "tuned-scores", design, corrects_readout=True, is_final=is_final
    )


def offers(target: Target, goal: Goal) -> Iterator[Offer]:
    if not isinstance(target, State):
        return
    for few in state_menus(target):
        # A stabilizer state is tuned only to save settings.
        if few or not isinstance(target, StabilizerState):
            ideal = coordinates(target)
            tuned_for = partial(tuned_state, ideal, few, epsilon=goal.epsilon)
            design = TunedFamily(ideal, tuned_for, lambda _, directions: Frame(directions))
            yield tuned_offer(
                few, design, target.qubits <= _MAX_EVERY_BASIS_QUBITS and not goal.settings_cost
            )
