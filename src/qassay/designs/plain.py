"""Plain scores ⟨ψ| ⊗(3Π − 1) |ψ⟩ on uniform Pauli bases, for states whose bases are too many to list."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from qassay.algebra import paulis
from qassay.algebra.sites import on_each_site
from qassay.designs.base import Draws, Offer, SampledDesign, Variety, group_rows
from qassay.designs.tables import looked_up
from qassay.experiment import Counts, Goal, Scorer, axes
from qassay.stats.betting import Distribution
from qassay.support.progress import progress
from qassay.support.rounding import to_significant
from qassay.targets import DenseState, MpsState, State, Target

_WIDTHS = range(13, 16)  # proving the range takes 4ⁿ steps
_INVERSE = np.array([[2.0, -1], [-1, 2]])
_CHUNK_ENTRIES = 2**16
_SURVEY = 100
_BLOCK_QUBITS = 3
_SINGLE_PRECISION = 1e-5  # far above the error of one expectation value


def plain_scores(states: np.ndarray, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each state's probabilities in its own basis, and the outcomes' scores."""
    chances = axes.probabilities(states, axes.rotations(axes.DIRECTIONS)[codes])
    return chances, on_each_site(_INVERSE, chances, codes.shape[1])


def surveyed(chances: np.ndarray, scores: np.ndarray, fidelity: float) -> Distribution:
    """The scores of some random bases, under white noise."""
    found = Distribution.binned(scores.round(9), fidelity * chances + (1 - fidelity) / chances.shape[1])
    return Distribution(to_significant(found.values - found.mean + fidelity), to_significant(found.weights))


@dataclass(frozen=True, eq=False)
class PlainScores(Scorer, kind="plain"):
    vector: np.ndarray
    codes: np.ndarray  # of each setting's basis

    def tables(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """As `plain_scores`, for a few settings at a time."""
        step = max(1, _CHUNK_ENTRIES // len(self.vector))
        for start in range(0, len(self.codes), step):
            codes = self.codes[start : start + step]
            yield plain_scores(np.broadcast_to(self.vector, (len(codes), len(self.vector))), codes)

    def raw(self, counts: Counts) -> np.ndarray:
        return looked_up(counts, (scores for _, scores in self.tables()), len(self.codes))


@lru_cache(maxsize=2)
def reach(target: State) -> float:
    """No score is larger in size.

    A score is a signed sum of expectation values, with the factor 1/2 for each I and 3/2 for the rest.
    Here all count by their sizes, and each qubit in turn takes the largest of X, Y and Z.
    """
    qubits, hadamard = target.qubits, np.array([[1, 1], [1, -1]], np.float32)
    vector = target.vector().astype(np.complex64).reshape(2**_BLOCK_QUBITS, -1)
    leading, rest = map(np.arange, vector.shape)
    both, apart, rows = vector.real + vector.imag, vector.imag - vector.real, []
    with progress("designing", len(rest), "block") as bar:
        for flip in rest:
            # ⟨X^x Z^z⟩ is real or imaginary, so one real transform over z gives all their sizes.
            real, imag = (
                part[:, rest ^ flip][leading[:, None] ^ leading] for part in (vector.real, vector.imag)
            )
            sizes = np.abs(
                on_each_site(hadamard, (real * both + imag * apart).reshape(len(leading), -1), qubits)
            )
            rows.append(_largest(sizes, _BLOCK_QUBITS)[0])
            bar.update()
    found = float(_largest(np.array(rows), qubits - _BLOCK_QUBITS)[0, 0])
    return math.ceil(found * (1 + _SINGLE_PRECISION) + 2.0**qubits * _SINGLE_PRECISION)


def _largest(sizes: np.ndarray, sites: int) -> np.ndarray:
    """Take the first qubits out of a table with a row for each X part and a column for each Z part."""
    for _ in range(sites):
        (identity, z), (x, y) = sizes.reshape(2, len(sizes) // 2, 2, -1).swapaxes(1, 2)
        sizes = (identity + 3 * np.maximum(np.maximum(x, y), z)) / 2
    return sizes


class PlainDesign(SampledDesign):
    prefers_repeats = True  # on a scrambled state every basis has nearly the same mean
    bias = 1e-9

    def __init__(self, target: State, fidelity: float) -> None:
        self._vector, self._qubits = target.vector(), target.qubits
        self.variety, self.span = Variety.uniform(3**target.qubits), (-reach(target), reach(target))
        some = PlainScores(self._vector, self._bases(_SURVEY, np.random.default_rng(0)))
        chances, scores = map(np.vstack, zip(*some.tables(), strict=True))
        self.forecast = surveyed(chances, scores, fidelity)
        self.between = min(float(np.vecdot(chances, scores).var()) / self.forecast.moment(2), 1.0)

    def _bases(self, draws: int, rng: np.random.Generator) -> np.ndarray:
        return rng.integers(1, 4, size=(draws, self._qubits), dtype=np.uint8)

    def sample(self, draws: int, rng: np.random.Generator, merge: bool) -> Draws:
        rows, times = group_rows(codes := self._bases(draws, rng), merge)
        return Draws(paulis.to_strings(codes[rows]), PlainScores(self._vector, codes[rows]), times)


def offers(target: Target, goal: Goal) -> Iterator[Offer]:
    if isinstance(target, DenseState | MpsState) and target.qubits in _WIDTHS:
        yield Offer("plain-scores", partial(PlainDesign, target))
