"""A lower bound for a small state from a handful of bases, too few for any conditional tests."""

from collections.abc import Iterator
from math import inf

import numpy as np

from qassay.algebra import paulis
from qassay.algebra.frames.bases import telling_bases
from qassay.algebra.frames.frame import Frame
from qassay.designs.base import Draws, GappedScores, Variety, draw_listed
from qassay.designs.bounds import witness
from qassay.designs.bounds.bracket import BoundsOffer
from qassay.designs.guesses import FIRST_GUESS, Guess
from qassay.designs.tables import table_draws
from qassay.designs.tuned import tuning
from qassay.designs.tuned.tuned_scores import coordinates
from qassay.experiment import Goal, axes
from qassay.stats.betting import Distribution
from qassay.targets import State, Target

_MOST_QUBITS, _MOST_BASES = 8, 100
_USUAL_SHOTS = 20  # over epsilon squared


class FewBases(GappedScores):
    """The mean score is below the fidelity of every state, and says nothing of how far."""

    name = "witness"
    gap, steepest = 1.0, inf

    def __init__(self, target: State, goal: Goal) -> None:
        ideal = coordinates(target)
        codes = telling_bases(ideal.values.ravel() ** 2, goal.setting_limit)
        frame, count = Frame(axes.DIRECTIONS[codes]), len(codes)
        shots = min(goal.shot_limit, _USUAL_SHOTS / goal.epsilon**2) / count
        table, constant = witness.below(frame, ideal, 1, np.full(count, shots), goal.alpha / 2)
        chances = tuning.expected(frame, ideal, Guess(FIRST_GUESS))
        means = tuning.moments(table, chances)[0]
        self._scores = constant + count * (table + (means.mean() - means)[:, None])
        self._bases, self.variety = paulis.to_strings(codes), Variety.uniform(count)
        self._guessed = Distribution.binned(self._scores, chances)
        self.span = (min(float(self._scores.min()), 0.0), max(float(self._scores.max()), 1.0))

    def forecast(self, fidelity: float) -> Distribution:
        return Distribution(self._guessed.values + fidelity - FIRST_GUESS, self._guessed.weights)

    def sample(self, draws: int, rng: np.random.Generator, merge: bool) -> Draws:
        weights = np.full(len(self._bases), 1 / len(self._bases))
        return table_draws(self._scores, self._bases, None, *draw_listed(weights, draws, rng, merge))


def offers(target: Target, goal: Goal) -> Iterator[BoundsOffer]:
    if isinstance(target, State) and target.qubits <= _MOST_QUBITS and goal.setting_limit <= _MOST_BASES:
        yield BoundsOffer(FewBases.name, lambda _: FewBases(target, goal))
