"""The best mixture of Pauli bases, each passing every outcome that the target can give."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy.special import softmax

from qassay.algebra import paulis
from qassay.algebra.annealing import anneal, soft_minimum
from qassay.algebra.frames.bases import all_bases
from qassay.algebra.frames.frame import Coordinates, Frame
from qassay.designs.base import Strategy
from qassay.designs.pass_fail.exact_tests import exact_strategy
from qassay.designs.pass_fail.listed_tests import ListedTests
from qassay.designs.tuned.tuned_scores import coordinates
from qassay.experiment import Claim, axes
from qassay.targets import State, Target

_MAX_MIXTURE_QUBITS = 8
_BEST_GAP = 0.666  # no mixture of Pauli tests beats 2/3 on an entangled state

_IMPOSSIBLE = 1e-14  # a probability below this is rounding error
_SOFTNESS = (0.03, 0.006, 0.001, 0.0002)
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
        """1 − Ω, with the target's own eigenvalue lifted out of the way."""
        return paulis.combination((frame.form(weights[:, None] * forbidden) + 2 * ideal).ravel())

    def loss(logits: np.ndarray, softness: float) -> tuple[float, np.ndarray]:
        weights = softmax(logits)
        gap, worst = soft_minimum(failing(weights), softness)
        caught = (frame.probabilities(worst[None]) * forbidden).sum(axis=1)
        return -gap, weights * (weights @ caught - caught)

    logits = np.log(forbidden.mean(axis=1))
    if np.linalg.eigvalsh(failing(softmax(logits)))[0] < 1e-9:
        return None
    weights = softmax(anneal(loss, logits, _SOFTNESS, _STEPS))
    kept = weights > 1e-4 / len(weights)
    vector = np.linalg.eigh(paulis.combination(ideal.ravel()))[1][:, -1]
    return ListedTests(
        "pauli-mixture", vector, paulis.to_strings(codes[kept]), ~forbidden[kept], weights[kept]
    )


def strategies(target: Target, claim: Claim) -> Iterator[Strategy]:
    if isinstance(target, State) and target.qubits <= _MAX_MIXTURE_QUBITS:
        exact = exact_strategy(target)
        if (exact is None or exact.gap < _BEST_GAP) and (mixture := best_mixture(coordinates(target))):
            yield mixture
