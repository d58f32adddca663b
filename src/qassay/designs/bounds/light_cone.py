"""A lower bound for shallow circuits: F ≥ 1 − Σₖ ⟨U |1⟩⟨1|ₖ U†⟩, by the union bound."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from qassay.algebra import matrices, paulis
from qassay.algebra.frames.bases import all_bases
from qassay.algebra.frames.frame import Coordinates, Frame
from qassay.algebra.matrices import Operation
from qassay.designs.base import Draws, ListedDesign
from qassay.designs.tuned import tuning
from qassay.errors import LimitError
from qassay.experiment import Counts, Scorer, axes
from qassay.stats.betting import Distribution
from qassay.support.progress import progress

MAX_TABLE_ENTRIES = 2**26

_MOST_DIGITS = 11
_TUNED_QUBITS = 6
_CHUNK_ROWS = 2**16


def packed_bases(supports: Sequence[Sequence[int]], qubits: int) -> np.ndarray:
    """3ᵐ bases in which every support sees each of its own bases equally often, for a small m.

    Each qubit gets a vector over GF(3), independent of the others in any support that it is in. A basis is a
    linear function of those vectors. On a line this gives the usual periodic settings.
    """
    mine: list[list[tuple[int, ...]]] = [[] for _ in range(qubits)]
    for support in set(map(tuple, supports)):
        for qubit in support:
            mine[qubit].append(support)
    for digits in range(max(map(len, supports)), _MOST_DIGITS + 1):
        every = (all_bases(digits) - 1).astype(np.int64)
        simplest_first = np.argsort(np.count_nonzero(every, axis=1), kind="stable")
        vectors = np.zeros((qubits, digits), np.int64)
        for qubit in range(qubits):
            is_free = every.any(axis=1)
            for support in mine[qubit]:
                if earlier := [other for other in support if other < qubit]:
                    is_free[paulis.to_indices(all_bases(len(earlier)) @ vectors[earlier] % 3, 3)] = False
            if not is_free.any():
                break
            vectors[qubit] = every[simplest_first[is_free[simplest_first].argmax()]]
        else:
            return np.asarray(every @ vectors.T % 3 + 1, np.uint8)
    raise LimitError(
        f"The light cones overlap too much to fit in 3^{_MOST_DIGITS} settings. Use a shallower circuit."
    )


def _local_guess(terms: Sequence[Operation], sites: tuple[int, ...]) -> np.ndarray:
    """The Pauli expectations of the most mixed state that satisfies every term within some sites."""
    state = np.eye(2 ** len(sites), dtype=complex).reshape(*(2,) * len(sites), -1)
    for projector, support in terms:
        if set(support) <= set(sites):
            state = state - matrices.apply(projector, [sites.index(site) for site in support], state)
    values = paulis.expectations(state.reshape(2 ** len(sites), -1))
    return np.asarray(values / values[0])[None]


@dataclass(frozen=True, eq=False)
class ConeScores(Scorer, kind="cones"):
    """The raw score is the sum over the terms. This is all that a run must keep of the circuit."""

    supports: np.ndarray  # each term's sites, padded with −1
    tables: np.ndarray  # each term's unbiased scores by local basis and outcome, one after another
    variance: float  # of their sum, at a guess
    table_bias: float
    codes: np.ndarray  # of each setting's basis

    def terms(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each term's sites, and its scores by the base-6 digits that pair each site's axis with its bit."""
        start = 0
        for row in self.supports:
            width = len(sites := row[row >= 0])
            table = self.tables[start : start + 6**width].reshape((3,) * width + (2,) * width)
            yield sites, table.transpose(np.arange(2 * width).reshape(2, -1).T.ravel()).ravel()
            start += table.size

    def by_term(self, counts: Counts) -> Iterator[tuple[int, slice, np.ndarray]]:
        """For each qubit's term and each block of rows, the scores."""
        terms = list(self.terms())
        for start in range(0, len(counts.count), _CHUNK_ROWS):
            rows = slice(start, start + _CHUNK_ROWS)
            digits = np.ascontiguousarray(
                (2 * (self.codes[counts.setting[rows]] - 1) + counts.outcomes[rows]).T
            )
            for qubit, (sites, table) in enumerate(terms):
                index = np.zeros(digits.shape[1], np.int32)
                for site in sites:
                    index = 6 * index + digits[site]
                yield qubit, rows, table.take(index)

    def raw(self, counts: Counts) -> np.ndarray:
        total = np.zeros(len(counts.count))
        for _, rows, scores in self.by_term(counts):
            total[rows] += scores
        return total


def cone_scores(terms: Sequence[Operation], error: float) -> ConeScores:
    """`error` bounds how far the terms' sum is from the circuit's."""
    if sum(6 ** len(sites) for _, sites in terms) > MAX_TABLE_ENTRIES:
        raise LimitError(
            "The light cones are too many and too wide for their tables of scores. Use a shallower circuit."
        )
    frames = cache(lambda width: Frame(axes.DIRECTIONS[all_bases(width)]))
    supports = np.full((len(terms), max(len(sites) for _, sites in terms)), -1)
    tables, variance, bias = [], 0.0, 0.0
    with progress("designing", len(terms), "qubit") as bar:
        for row, (projector, sites) in enumerate(terms):
            frame, term = frames(len(sites)), Coordinates(paulis.expectations(projector))
            expected = frame.probabilities(_local_guess(terms, sites))
            steps = 20 if len(sites) <= _TUNED_QUBITS else 2
            weights = np.full(frame.settings, 1 / frame.settings)
            tuned = tuning.tune(frame, term, tuning.cautious(expected, 0.3), weights, sweeps=1, steps=steps)
            means, variances = tuning.moments(tuned.scores, expected)
            tables.append((tuned.scores + (means.mean() - means)[:, None]).ravel())
            supports[row, : len(sites)] = sites
            variance, bias = variance + variances.mean(), bias + tuned.bias
            bar.update()
    return ConeScores(supports, np.concatenate(tables), variance, bias + error, np.zeros((0, len(terms))))


class LightCones(ListedDesign):
    """Its mean score is the bound, not the fidelity."""

    def __init__(self, scores: ConeScores, bound: float) -> None:
        self._scores, terms = replace(scores, offset=1.0, scale=-1.0), list(scores.terms())
        self._codes = packed_bases([sites.tolist() for sites, _ in terms], len(terms))
        super().__init__(np.full(len(self._codes), 1 / len(self._codes)))
        self.bias = scores.table_bias
        self.span = (1 - sum(table.max() for _, table in terms), 1 - sum(table.min() for _, table in terms))
        deviation = np.sqrt(scores.variance + 0.1)
        self.forecast = Distribution(bound + np.array([-deviation, deviation]), np.full(2, 0.5))

    def take(self, indices: np.ndarray, times: np.ndarray) -> Draws:
        codes = self._codes[indices]
        return Draws(paulis.to_strings(codes), replace(self._scores, codes=codes), times)
