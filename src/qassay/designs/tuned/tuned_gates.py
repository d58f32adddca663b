"""The tuned design for a gate. Its inputs are products of Pauli eigenstates."""

from collections.abc import Iterator, Sequence
from functools import lru_cache, partial

import numpy as np

from qassay.algebra import paulis
from qassay.algebra.frames.bases import all_bases
from qassay.algebra.frames.frame import Coordinates, Frame
from qassay.designs.base import Offer
from qassay.designs.guesses import Guess
from qassay.designs.tuned import tuned_scores
from qassay.experiment import Goal, axes
from qassay.targets import Gate, Target, inputs

_MAX_TUNED_GATE_QUBITS = 4


def gate_frame(prepares: Sequence[str], directions: np.ndarray, is_parity: np.ndarray | None = None) -> Frame:
    place: dict[str, int] = {}
    input_of = np.array([place.setdefault(prepare, len(place)) for prepare in prepares])
    vectors = inputs.vectors(list(place), directions.shape[1])
    expectations = np.array([paulis.expectations(np.outer(vector, vector.conj())) for vector in vectors])
    whole = np.rint(expectations)
    expectations = np.where(np.abs(expectations - whole) < 1e-12, whole, expectations)
    return Frame(directions, expectations, input_of, is_parity)


def with_eigenstates(pairs: np.ndarray) -> tuple[list[str], np.ndarray]:
    """From rows of an input basis and an output basis to settings, one for each eigenstate of the input."""
    qubits = pairs.shape[1] // 2
    bits = np.tile(paulis.to_digits(np.arange(2**qubits), 2, qubits), (len(pairs), 1))
    pairs = np.repeat(pairs, 2**qubits, axis=0)
    return axes.spell_inputs(pairs[:, :qubits], bits), pairs[:, qubits:]


@lru_cache(maxsize=8)
def tuned_gate(target: Coordinates, few: bool, guess: Guess, epsilon: float) -> tuned_scores.TunedDesign:
    """The tuned design on all product inputs and Pauli bases, or on `tuned.few_bases`."""
    pairs = tuned_scores.few_bases(target) if few else all_bases(2 * target.qubits)
    assert pairs is not None
    prepares, codes = with_eigenstates(pairs)
    return tuned_scores.on_pauli_bases(
        gate_frame(prepares, axes.DIRECTIONS[codes]), codes, prepares, target, guess, epsilon
    )


def offers(target: Target, goal: Goal) -> Iterator[Offer]:
    if isinstance(target, Gate) and target.qubits <= _MAX_TUNED_GATE_QUBITS:
        ideal = Coordinates(target.transfer)
        for few in tuned_scores.menus(ideal):
            family = tuned_scores.TunedFamily(
                ideal, partial(tuned_gate, ideal, few, epsilon=goal.epsilon), gate_frame
            )
            yield tuned_scores.tuned_offer(few, family, True)
