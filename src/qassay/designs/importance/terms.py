"""Importance sampling of Pauli terms, as Flammia and Liu do it.

A term is drawn with probability proportional to the square of its ideal value. The ratio X of its measured
value to the ideal one has the fidelity as its mean, and E[X²] ≤ 1.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from qassay.designs.base import Design, Draws, Offer, Variety, group_rows
from qassay.designs.checks import Checks, pauli_checks
from qassay.errors import LimitError
from qassay.experiment import Goal, Measured, Round
from qassay.limits import MAX_SHOTS
from qassay.stats.betting import Distribution
from qassay.support.rounding import to_significant
from qassay.targets import DenseState, DickeState, MpsState, StabilizerState, State, Target


@dataclass(frozen=True, eq=False)
class PauliTerms:
    """Drawn terms: the Pauli to measure and its ideal value."""

    codes: np.ndarray
    values: np.ndarray
    inputs: np.ndarray  # one row of small integers a term, which its source understands; empty for a state

    def __getitem__(self, keep: np.ndarray | slice) -> "PauliTerms":
        return PauliTerms(self.codes[keep], self.values[keep], self.inputs[keep])

    @classmethod
    def join(cls, parts: Sequence["PauliTerms"]) -> "PauliTerms":
        columns = zip(*((part.codes, part.values, part.inputs) for part in parts), strict=True)
        return cls(*map(np.concatenate, columns))

    @property
    def is_identity(self) -> np.ndarray:
        """Such a term has X = 1 for every state, and needs no shots."""
        return np.asarray(np.count_nonzero(self.codes, axis=1) == 0)

    def merged(self) -> tuple["PauliTerms", np.ndarray]:
        """The distinct terms, and how often each was drawn."""
        rows, times = group_rows(np.column_stack([self.inputs, self.codes]), merge=True)
        return self[rows], times


class TermSource(ABC):
    """The importance distribution of one target."""

    conditioning: float | None = None  # a lower bound on the size of every ideal value
    survey_draws = 400
    log2_dimension: int  # of the d for which dropping values below β/√d biases the mean by at most β

    @abstractmethod
    def sample(self, count: int, rng: np.random.Generator) -> PauliTerms:
        """Independent terms."""

    @abstractmethod
    def measure(self, terms: PauliTerms, shots: np.ndarray, rng: np.random.Generator) -> Round:
        """Settings for non-identity terms. Its scorer is `TermScores`."""

    @abstractmethod
    def most_settings(self, draws: int, typical_shots: np.ndarray) -> float:
        """How many distinct settings so many terms can need."""

    def check_size(self, draws: int) -> None:  # noqa: B027
        """Refuse so many draws if their settings could not be held."""

    @cached_property
    def survey(self) -> np.ndarray:
        """The sizes of typical ideal values, with ∞ for the identity. It only forecasts costs."""
        terms = self.sample(self.survey_draws, np.random.default_rng(0))
        return np.where(terms.is_identity, np.inf, np.abs(terms.values))


class StateTerms(TermSource):
    def __init__(self, target: State) -> None:
        self._target = target
        self.conditioning = target.conditioning()
        self.log2_dimension = target.qubits
        if isinstance(target, DenseState):  # where each draw costs 2ⁿ
            self.survey_draws = min(max(2 ** (25 - target.qubits), 4), 2000)
        elif isinstance(target, MpsState):  # whose values have a heavy tail
            self.survey_draws = min(max(2**26 // (target.qubits * target.bond**3), 100), 4000)

    def sample(self, count: int, rng: np.random.Generator) -> PauliTerms:
        return PauliTerms(*self._target.sample_paulis(count, rng), np.zeros((count, 0), np.uint8))

    def measure(self, terms: PauliTerms, shots: np.ndarray, rng: np.random.Generator) -> Round:
        drawn = pauli_checks(terms.codes, terms.values < 0, merge=False)
        return parity_round(drawn, terms.values, shots, np.arange(len(shots)))

    def most_settings(self, draws: int, typical_shots: np.ndarray) -> float:
        target = self._target
        if isinstance(target, StabilizerState):
            return min(draws, 2**target.qubits - 1)
        return min(draws, 3**target.qubits)


@dataclass(frozen=True, eq=False)
class TermScores(Checks, kind="terms"):
    """A shot scores its parity over the ideal value of its term."""

    term: np.ndarray  # (settings,)
    # For betting on the terms:
    identities: int = 0  # drawn, and not measured
    unseen: int = 0  # drawn, and cut off by a limit
    second_moment: float = np.inf  # a bound on E[X²]

    def means(self, measured: Measured) -> np.ndarray:
        """Each term's measured X. A term's rows keep their planned shares, whatever shots they really got."""
        planned = measured.round.shots
        means = measured.counts.means(self.scores(measured.counts), len(planned))
        return np.bincount(self.term, planned * means) / np.bincount(self.term, planned)


def parity_round(checks: Draws, ideal: np.ndarray, shots: np.ndarray, term: np.ndarray) -> Round:
    parities = vars(checks.rescaled(-1 / np.abs(ideal), 2 / np.abs(ideal)).scorer)
    return replace(checks, scorer=TermScores(term=term, **parities)).to_round(shots, "terms")


def whole_shots(shots: np.ndarray) -> np.ndarray:
    if shots.sum() > MAX_SHOTS:
        raise LimitError(
            f"The drawn Paulis need over {MAX_SHOTS:.0e} shots, as their ideal values are tiny. "
            "Ask for a wider interval, or truncate."
        )
    return np.asarray(np.ceil(shots).astype(np.int64))


class ImportanceDesign(Design):
    """The same terms, judged by their known second moment instead of Chebyshev's inequality.

    A term of ideal value c gets repeats/(NOISE · c²) shots, so shot noise adds at most NOISE/repeats to it.
    """

    NOISE = 4.0
    span = (-np.inf, np.inf)
    variety = Variety.uniform(np.inf)

    def __init__(self, source: TermSource, fidelity: float) -> None:
        self._source = source
        spread = 1 - fidelity**2
        deviation = np.sqrt(spread + self.NOISE)
        self.forecast = Distribution(fidelity + np.array([-deviation, deviation]), np.full(2, 0.5))
        self.between = spread / deviation**2

    def _shots(self, values: np.ndarray, repeats: int) -> np.ndarray:
        # Simple values ask for whole numbers, which a last bit must not raise by one.
        return np.asarray(np.ceil(to_significant(repeats / self.NOISE / np.maximum(values**2, 1e-200), 40)))

    def shots_a_draw(self, repeats: int) -> float:
        return max(1.0, float(self._shots(self._source.survey, repeats).mean()))

    def draw(self, draws: int, repeats: int, rng: np.random.Generator, most_shots: int) -> Round:
        terms = self._source.sample(draws, rng)
        shots = np.where(terms.is_identity, 0, self._shots(terms.values, repeats))
        # Stop at the draw that would break the limit. It is charged as the worst outcome, not forgotten.
        kept = int(np.searchsorted(np.cumsum(shots), most_shots, side="right"))
        terms, shots = terms[:kept], shots[:kept]
        real = ~terms.is_identity
        drawn = self._source.measure(terms[real], whole_shots(shots[real]), rng)
        assert isinstance(drawn.scorer, TermScores)
        identities, second_moment = kept - int(real.sum()), 1 + self.NOISE / repeats * (1 + 2.0**-39)
        scorer = replace(
            drawn.scorer, identities=identities, unseen=int(kept < draws), second_moment=second_moment
        )
        return replace(drawn, scorer=scorer)


def offers(target: Target, goal: Goal) -> Iterator[Offer]:
    if isinstance(target, DenseState | MpsState | DickeState):
        yield Offer("importance", partial(ImportanceDesign, StateTerms(target)), is_bounded=False)
