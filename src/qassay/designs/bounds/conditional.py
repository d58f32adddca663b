"""Conditional fidelities, after Huang, Preskill and Soleimanifar (arXiv:2404.07281): bounds for any state.

A test reads all but a few qubits in a fixed Pauli basis. Their outcome leaves a known state on those that are
kept, and plain scores estimate the fidelity with it. So a test is a projector that holds the target, and the
other eigenvalues of the tests' mean say how much a fault must and may show.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from qassay import limits
from qassay.algebra import paulis
from qassay.algebra.frames.bases import all_bases
from qassay.designs.base import Draws, GappedScores, Variety, draw_listed
from qassay.designs.bounds.bracket import BoundsOffer
from qassay.designs.bounds.layouts import balanced_tests
from qassay.designs.bounds.projections import LEAST_GAP, Projections, conditional_states, polarisations
from qassay.designs.guesses import FIRST_GUESS
from qassay.designs.plain import plain_scores, surveyed
from qassay.experiment import Counts, Goal, Scorer
from qassay.stats.betting import Distribution
from qassay.support.progress import progress
from qassay.support.rounding import shares
from qassay.targets import State, Target

NAME = "conditional-fidelities"

_USUAL_SETTINGS = 2500
_MOST_KEPT = 5
_FEWEST_TESTS, _MOST_TESTS, _MOST_WIDE_TESTS = 6, 30, 16
_WIDE_QUBITS = 20  # from here on fewer tests and layouts are tried
_MOST_TRIES, _ONE_TRY_QUBITS, _STEERING = 4, 19, 2.0
_AS_IF_RANDOM = 0.6  # a gap that leaves little to gain
_MOST_PROOFS = 10
_DOUBT, _DOUBT_IN_ALPHA = 1e-6, 1e-4
_SURVEY = 400
_SHOTS_BY_NAT = 1.3  # times the variance over the margin squared
_CHUNK_ROWS = 2**14


@dataclass(frozen=True, eq=False)
class ConditionalScores(Scorer, kind="conditional"):
    """It holds all that a run needs to go on, so that the spectrum is proven only once."""

    vector: np.ndarray
    tests: np.ndarray  # (tests, qubits) the axes' codes, and 0 where a qubit is kept
    gap: float
    steepest: float
    drawn: np.ndarray  # (settings,) the test times the number of bases on its kept qubits, plus that basis

    @property
    def local_bases(self) -> np.ndarray:
        return all_bases(int(np.count_nonzero(self.tests[0] == 0)))

    def raw(self, counts: Counts) -> np.ndarray:
        bases, scores = self.local_bases, np.empty(len(counts.count))
        tests, local = np.divmod(self.drawn[counts.setting], len(bases))
        with progress("scoring", len(self.tests), "test") as bar:
            for number, test in enumerate(self.tests):
                states, mine = conditional_states(self.vector, test)[0].T, np.flatnonzero(tests == number)
                for start in range(0, len(mine), _CHUNK_ROWS):
                    rows = mine[start : start + _CHUNK_ROWS]
                    read, kept = (
                        paulis.to_indices(counts.outcomes[rows][:, own], 2) for own in (test > 0, test == 0)
                    )
                    scores[rows] = plain_scores(states[read], bases[local[rows]])[1][
                        np.arange(len(rows)), kept
                    ]
                bar.update()
        return scores


class ConditionalFidelities(GappedScores):
    name = NAME
    bias = 1e-6  # for the fading, and for rounding

    def __init__(self, scores: ConditionalScores) -> None:
        self._scores, self._bases = scores, scores.local_bases
        self.gap, self.steepest, kept = scores.gap, scores.steepest, self._bases.shape[1]
        self.span = (-(2.0 ** (kept - 1)) - 1e-9, 2.0**kept + 1e-9)
        self.variety = Variety.uniform(len(scores.tests) * len(self._bases))
        rng, some = np.random.default_rng(0), []
        for test in scores.tests:
            states, chances = conditional_states(scores.vector, test)
            some.append(states.T[rng.choice(len(chances), _SURVEY // len(scores.tests), p=shares(chances))])
        states = np.vstack(some)
        self._survey = plain_scores(states, rng.choice(self._bases, len(states)))

    def forecast(self, fidelity: float) -> Distribution:
        return surveyed(*self._survey, 1 - self.typical_shortfall(fidelity))

    def sample(self, draws: int, rng: np.random.Generator, merge: bool) -> Draws:
        size = round(self.variety.size)
        drawn, times = draw_listed(np.full(size, 1 / size), draws, rng, merge)
        tests, local = np.divmod(drawn, len(self._bases))
        codes = self._scores.tests[tests]
        codes[codes == 0] = self._bases[local].ravel()
        return Draws(paulis.to_strings(codes), replace(self._scores, drawn=drawn), times)


@lru_cache(maxsize=6)
def with_tests(
    target: State, kept: int, count: int, doubt: float, tries: int = 1
) -> ConditionalFidelities | None:
    """The best of some tries, each of which keeps more often the qubits whose faults the last saw worst.

    None if some fault all but escapes the tests. Each try has the `doubt`.
    """
    vector, found = target.vector().astype(complex, copy=False), []
    needs = 1 + polarisations(vector)
    for left in reversed(range(tries)):
        projections = Projections(vector, tests := balanced_tests(kept, count, needs))
        found.append(
            ConditionalScores(vector, tests, *projections.proven_slopes(doubt), np.zeros(0, np.int64))
        )
        if left:
            needs *= np.exp(
                -_STEERING * np.array([projections.least_failing(each) for each in range(len(needs))])
            )
    best = max(found, key=lambda each: each.gap)
    return ConditionalFidelities(best) if best.gap >= LEAST_GAP else None


def _layouts(qubits: int, settings: int) -> list[tuple[int, int]]:
    """The kept qubits and the tests that are worth trying. More kept qubits raise the gap, and the noise."""
    is_wide = qubits >= _WIDE_QUBITS
    counts = {
        kept: min(settings // 3**kept, _MOST_WIDE_TESTS if is_wide else _MOST_TESTS)
        for kept in range(min(_MOST_KEPT, qubits - 1), 0, -1)
    }
    fitting = [(kept, count) for kept, count in counts.items() if count >= (_FEWEST_TESTS if kept > 1 else 2)]
    return fitting[: 2 if is_wide else 3]


def _tightest(target: State, goal: Goal, doubt: float, stored: Scorer | None) -> GappedScores | None:
    """The layout with the narrowest interval, from the shots that the cheapest would take."""
    if isinstance(stored, ConditionalScores):
        return ConditionalFidelities(stored)
    layouts, doubt = _layouts(target.qubits, goal.max_settings or _USUAL_SETTINGS), doubt / _MOST_PROOFS
    if not (fitting := {layout: each for layout in layouts if (each := with_tests(target, *layout, doubt))}):
        return None
    found = list(fitting.values())
    nats, guesses = _SHOTS_BY_NAT * -math.log(goal.alpha / 2), [each.forecast(FIRST_GUESS) for each in found]
    gaps, slopes = np.array([(each.gap, each.steepest) for each in found]).T
    shortfalls = np.array([1 - each.mean for each in guesses])
    margins = np.sqrt([nats * each.moment(2) for each in guesses]) * (1 / gaps + 1 / slopes)
    shots = min(goal.shot_limit, (margins.min() / 2 / goal.epsilon) ** 2)
    layout = list(fitting)[np.argmin(shortfalls * (1 / gaps - 1 / slopes) + margins / math.sqrt(shots))]
    tries = min(2 ** max(_ONE_TRY_QUBITS - target.qubits, 0), _MOST_TRIES)
    is_final = tries == 1 or fitting[layout].gap >= _AS_IF_RANDOM
    return fitting[layout] if is_final else with_tests(target, *layout, doubt, tries)


def offers(target: Target, goal: Goal) -> Iterator[BoundsOffer]:
    if isinstance(target, State) and 1 < target.qubits <= limits.MAX_BOUNDED_QUBITS:
        doubt, needs = min(_DOUBT, _DOUBT_IN_ALPHA * goal.alpha), "about 200 settings and 5,000 shots"
        yield BoundsOffer(NAME, partial(_tightest, target, goal, doubt), lambda: needs, doubt)
