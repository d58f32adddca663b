"""The tuned design: weights and a full table of scores, optimised together for a small target."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial

import numpy as np

from qassay.algebra import paulis
from qassay.algebra.frames.bases import all_bases, covering_bases
from qassay.algebra.frames.every_basis import EveryBasis
from qassay.algebra.frames.frame import Coordinates, Frame
from qassay.designs.base import Design, Draws, ListedDesign, Offer
from qassay.designs.tables import table_draws
from qassay.designs.tuned import tuning
from qassay.experiment import Goal, axes
from qassay.stats.betting import Distribution
from qassay.support.rounding import to_places
from qassay.targets import StabilizerState, State, Target

_MAX_TABLE = 6**8  # settings times outcomes: every basis of eight qubits, or of a four-qubit gate

_MAX_EVERY_BASIS_QUBITS, _MAX_FEW_BASES_QUBITS = 8, 10
_SWEEPS, _STEPS = 10, 10
_SCORE_BITS = 33


class TunedDesign(ListedDesign):
    def __init__(
        self,
        frame: Frame,
        codes: np.ndarray,
        target: Coordinates,
        fidelity: float,
        epsilon: float,
        prepares: Sequence[str] | None = None,
    ) -> None:
        """The frame's settings have the bases `codes`, and for a gate the inputs `prepares`."""
        self._bases, self._prepares = paulis.to_strings(codes), prepares
        expected = tuning.expected(frame, target, fidelity)
        guess = tuning.cautious(expected, tuning.uniform_share(fidelity, epsilon))
        uniform = np.full(frame.settings, 1 / frame.settings)
        tuned = tuning.tune(frame, target, guess, uniform, _SWEEPS, _STEPS)
        # With every setting's mean made equal, the spread between settings costs nothing.
        means = tuning.moments(tuned.scores, expected)[0]
        # Scores that differ only in their last bits must fall in the same bins on every processor.
        self._scores = to_places(tuned.scores + (tuned.weights @ means - means)[:, None], _SCORE_BITS)
        super().__init__(tuned.weights)
        self.bias = tuned.bias + 2.0**-_SCORE_BITS / 2
        self.span = (float(self._scores.min()), float(self._scores.max()))
        self.forecast = Distribution.binned(self._scores, expected * tuned.weights[:, None])

    def take(self, indices: np.ndarray, times: np.ndarray) -> Draws:
        return table_draws(self._scores, self._bases, self._prepares, indices, times)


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


@lru_cache(maxsize=8)
def tuned_state(target: Coordinates, few: bool, fidelity: float, epsilon: float) -> TunedDesign:
    """The tuned design for a state, on all Pauli bases or on `few_bases`."""
    codes = few_bases(target) if few else all_bases(target.qubits)
    assert codes is not None
    frame = Frame(axes.DIRECTIONS[codes]) if few else EveryBasis(target.qubits)
    return TunedDesign(frame, codes, target, fidelity, epsilon)


def tuned_offer(few: bool, design: Callable[[float], Design], is_final: bool) -> Offer:
    return Offer(
        "tuned-few-bases" if few else "tuned-scores", design, corrects_readout=True, is_final=is_final
    )


def offers(target: Target, goal: Goal) -> Iterator[Offer]:
    if not isinstance(target, State):
        return
    for few in state_menus(target):
        # A stabilizer state is tuned only to save settings.
        if few or not isinstance(target, StabilizerState):
            design = partial(tuned_state, coordinates(target), few, epsilon=goal.epsilon)
            yield tuned_offer(
                few, design, target.qubits <= _MAX_EVERY_BASIS_QUBITS and not goal.settings_cost
            )
