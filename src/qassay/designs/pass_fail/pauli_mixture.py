"""The best mixture of Pauli bases, each passing every outcome that the target can give."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from qassay.algebra import paulis
from qassay.algebra.frames.bases import all_bases
from qassay.algebra.frames.frame import Coordinates, Frame
from qassay.designs.base import Strategy
from qassay.designs.pass_fail.exact_tests import exact_strategy
from qassay.designs.pass_fail.listed_tests import ListedTests, best_weights
from qassay.designs.tuned.tuned_gates import with_eigenstates
from qassay.designs.tuned.tuned_scores import coordinates
from qassay.experiment import Claim, axes
from qassay.targets import Gate, State, Target
from qassay.targets.gates import DenseGate

_MAX_MIXTURE_QUBITS, _MAX_GATE_QUBITS = 8, 3
_BEST_GAP = 0.666  # no mixture of Pauli tests beats 2/3 on an entangled state

_IMPOSSIBLE = 1e-14  # a probability below this is rounding error
_STEPS = 70


@lru_cache(maxsize=8)
def best_mixture(target: Coordinates) -> ListedTests | None:
    """None where Pauli tests that the target always passes cannot tell it from some other state."""
    codes = all_bases(target.qubits)
    forbidden = Frame(axes.DIRECTIONS[codes]).probabilities(target.values) < _IMPOSSIBLE
    useful = forbidden.any(axis=1)
    if not useful.any():
        return None
    codes, forbidden = codes[useful], forbidden[useful]
    frame, ideal = Frame(axes.DIRECTIONS[codes]), target.fidelity_form

    def failing(weights: np.ndarray) -> np.ndarray:
        return paulis.combination((frame.form(weights[:, None] * forbidden) + 2 * ideal).ravel())

    def caught(state: np.ndarray) -> np.ndarray:
        return np.asarray((frame.probabilities(state[None]) * forbidden).sum(axis=1))

    start = forbidden.mean(axis=1)
    if np.linalg.eigvalsh(failing(start / start.sum()))[0] < 1e-9:
        return None
    weights = best_weights(failing, caught, start, _STEPS)
    kept = weights > 0
    vector = np.linalg.eigh(paulis.combination(ideal.ravel()))[1][:, -1]
    return ListedTests(
        "pauli-mixture", vector, paulis.to_strings(codes[kept]), ~forbidden[kept], weights[kept]
    )


def for_gate(gate: Gate) -> ListedTests | None:
    """The Choi state's tests. An outcome on its first half becomes a uniform eigenstate to prepare."""
    vector, outcomes = gate.choi_vector(), 2**gate.qubits
    if (tests := best_mixture(Coordinates(paulis.expectations(np.outer(vector, vector.conj()))))) is None:
        return None
    pairs = paulis.to_codes(tests.bases)
    prepares, codes = with_eigenstates(pairs)
    # The first half is transposed, which swaps the eigenstates of Y.
    outcome = np.arange(outcomes) ^ paulis.to_indices(pairs[:, : gate.qubits] == 2, 2)[:, None]
    passing = tests.passing.reshape(len(pairs), outcomes, -1)[np.arange(len(pairs))[:, None], outcome]
    weights = tests.weights.repeat(outcomes)
    return ListedTests(
        tests.name, vector, paulis.to_strings(codes), passing.reshape(-1, outcomes), weights, prepares
    )


def strategies(target: Target, claim: Claim) -> Iterator[Strategy]:
    mixture = None
    if isinstance(target, State) and target.qubits <= _MAX_MIXTURE_QUBITS:
        exact = exact_strategy(target, claim)
        mixture = best_mixture(coordinates(target)) if exact is None or exact.gap < _BEST_GAP else None
    # A test rejects at one failure, where scores did not, so a function that gives no axes keeps its scores.
    elif isinstance(target, DenseGate) and claim.axes is not None and target.qubits <= _MAX_GATE_QUBITS:
        mixture = for_gate(target)
    if mixture is not None:
        yield mixture
