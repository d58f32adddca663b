"""Scores on all Pauli bases, for states whose table is too large to keep.

The scores of a basis are rebuilt when needed, from a few vectors of 4ⁿ numbers: a tuned part, which is one
set of probabilities over another, and a plain part that cancels its bias. With no tuned part they are the
plain scores ⟨ψ| ⊗(3Π − 1) |ψ⟩.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from qassay.algebra import paulis
from qassay.algebra.frames.bases import all_bases
from qassay.algebra.frames.every_basis import EveryBasis, coverage
from qassay.algebra.frames.frame import Coordinates
from qassay.algebra.sites import walsh
from qassay.designs.base import Draws, ListedDesign, Offer
from qassay.designs.tables import looked_up
from qassay.designs.tuned import tuning
from qassay.designs.tuned.tuned_scores import coordinates, state_menus
from qassay.experiment import Counts, Goal, Scorer
from qassay.stats.betting import Distribution
from qassay.support.progress import progress
from qassay.support.rounding import to_places
from qassay.targets import DenseState, MpsState, Target

_MAX_TUNED_QUBITS = 10
_MAX_PLAIN_QUBITS = 12

_SWEEPS, _STEPS = 4, 7
_CHUNK_ENTRIES = 2**17
_SURVEY_BITS = 20


def _indices(codes: np.ndarray) -> np.ndarray:
    """For each basis, the index of the Pauli that each subset of the qubits measures."""
    index = np.zeros((len(codes), 1), np.intp)
    for place, code in enumerate(codes.astype(np.intp).T[::-1]):
        index = np.hstack([index, index + (code[:, None] << 2 * place)])
    return index


@dataclass(frozen=True, eq=False)
class StreamedScores(Scorer, kind="streamed"):
    codes: np.ndarray  # of each setting's basis
    plain: np.ndarray
    dual: np.ndarray | None = None  # the tuned part is the probabilities of this, over those of `divisor`
    divisor: np.ndarray | None = None

    def _tables(self) -> Iterator[np.ndarray]:
        step = max(1, _CHUNK_ENTRIES >> self.codes.shape[1])
        for start in range(0, len(self.codes), step):
            index = _indices(self.codes[start : start + step])
            table = walsh(self.plain[index])
            if self.dual is not None and self.divisor is not None:
                table += walsh(self.dual[index]) / walsh(self.divisor[index])
            yield table

    def raw(self, counts: Counts) -> np.ndarray:
        return looked_up(counts, self._tables(), len(self.codes))


def _survey(qubits: int, parts: StreamedScores, expected: np.ndarray) -> tuple[np.ndarray, ...]:
    """For each basis, about its scores' mean and variance at a guess, and bounds on the scores."""
    dtype = np.float32 if parts.dual is None else np.float64  # a quotient would magnify the errors
    frame, rows = EveryBasis(qubits, dtype), []
    blocks = frame.blocks(to_places(parts.plain, _SURVEY_BITS))
    if parts.dual is not None and parts.divisor is not None:
        blocks = map(np.add, blocks, map(np.divide, frame.blocks(parts.dual), frame.blocks(parts.divisor)))
    with progress("designing", frame.settings, "basis") as bar:
        for scores, chances in zip(blocks, frame.blocks(expected / frame.outcomes), strict=True):
            terms = chances * scores
            means = frame.by_basis(np.add, terms)
            terms *= scores
            ends = (frame.by_basis(end, scores) for end in (np.minimum, np.maximum))
            rows.append([means, frame.by_basis(np.add, terms), *ends])
            bar.update(len(means))
    means, squares, lows, highs = np.concatenate(rows, axis=1, dtype=float)
    # A score sums 2ⁿ rounded terms. By Parseval, their sizes add up to at most √2ⁿ times the largest score.
    error = 2 * qubits * float(np.finfo(dtype).eps) * frame.outcomes**0.5 * np.maximum(-lows, highs)
    error += frame.outcomes * 2.0**-_SURVEY_BITS
    return means, np.maximum(squares - means * means, 0), lows - error, highs + error


class StreamedDesign(ListedDesign):
    """Each basis is centred on its guessed mean, and weighted by its spread."""

    def __init__(self, target: Coordinates, fidelity: float, epsilon: float, is_tuned: bool) -> None:
        codes, dual, guess = all_bases(target.qubits), None, None
        expected, residual = tuning.coarse(target.guess(fidelity)[0]), target.fidelity_form[0]
        weights = np.full(len(codes), 1 / len(codes))
        if is_tuned:
            guess = (1 - tuning.uniform_share(fidelity, epsilon)) * expected
            guess[0], rough, frame = 1, EveryBasis(target.qubits, np.float32), EveryBasis(target.qubits)
            weights, (dual,) = tuning.optimise(
                rough, target, rough.probabilities(guess), weights, _SWEEPS, _STEPS
            )
            tuned = map(np.divide, frame.blocks(dual), frame.blocks(guess))
            weighted = map(np.multiply, tuned, frame.columns(weights))
            residual = residual - frame.form_of_blocks(weighted)[0]
        # Each Pauli's missing share, over the chance that a drawn basis measures it.
        self._parts = StreamedScores(codes, residual / coverage(weights), dual, guess)
        self.bias = 1e-10  # far above the rounding of those sums

        means, variances, lows, highs = _survey(target.qubits, self._parts, expected)
        spread = weights * np.sqrt(variances + 0.05 * (weights * variances).sum())
        super().__init__(spread / spread.sum())
        self._scale = weights / self.weights
        self._offset = weights @ means - self._scale * means
        self.span = (
            float((self._offset + self._scale * lows).min()),
            float((self._offset + self._scale * highs).max()),
        )
        deviation = np.sqrt(self.weights @ (self._scale**2 * variances))
        self.forecast = Distribution(weights @ means + np.array([-deviation, deviation]), np.full(2, 0.5))

    def take(self, indices: np.ndarray, times: np.ndarray) -> Draws:
        codes = self._parts.codes[indices]
        drawn = Draws(paulis.to_strings(codes), replace(self._parts, codes=codes), times)
        return drawn.rescaled(self._offset[indices], self._scale[indices])


def offers(target: Target, goal: Goal) -> Iterator[Offer]:
    if (
        isinstance(target, DenseState | MpsState)
        and target.qubits <= _MAX_PLAIN_QUBITS
        and not state_menus(target)
    ):
        is_tuned = target.qubits <= _MAX_TUNED_QUBITS
        yield Offer(
            "streamed-tuned-scores" if is_tuned else "plain-scores",
            lambda guess: StreamedDesign(coordinates(target), guess, goal.epsilon, is_tuned),
        )
