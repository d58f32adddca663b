"""Bounds on both sides, from scores that fall short of 1 by `gap` to `steepest` times the infidelity."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from qassay.designs.base import Draws, GappedScores, SampledDesign
from qassay.experiment import Counts, Scorer
from qassay.stats.betting import Distribution


@dataclass(frozen=True)
class BoundsOffer:
    """As an `Offer`. A run that goes on gives `scores` the scorer of its first round."""

    name: str
    scores: Callable[[Scorer | None], GappedScores | None]  # None if the limits leave no room for them
    needs: Callable[[], str] = str  # the least that would do, for a refusal. It must be quick
    doubt: float = 0.0  # the chance that `gap` or `steepest` is wrong, half for each


@dataclass(frozen=True, eq=False)
class Bracketed(Scorer, kind="bracketed"):
    """Its scores fall short of 1 by `gap` to `steepest` times the infidelity, which is off by `slack`."""

    inner: Scorer
    gap: float
    steepest: float
    slack: float

    def raw(self, counts: Counts) -> np.ndarray:
        return self.inner.scores(counts)


class Bracket(SampledDesign):
    """The shortfall is counted in a `unit` from `gap` to `steepest`, so the mean lies between the bounds.

    A leaked shot's score of 0 is then one that a state orthogonal to the target could have.
    """

    def __init__(self, scores: GappedScores, unit: float, fidelity: float) -> None:
        self._scores, self._unit = scores, unit
        self.variety, self.bias = scores.variety, scores.bias / unit
        self.span = (1 - (1 - scores.span[0]) / unit, 1 - (1 - scores.span[1]) / unit)
        guessed = scores.forecast(fidelity)
        self.forecast = Distribution(1 - (1 - guessed.values) / unit, guessed.weights)

    def sample(self, draws: int, rng: np.random.Generator, merge: bool) -> Draws:
        scores, unit, drawn = self._scores, self._unit, self._scores.sample(draws, rng, merge)
        scorer = Bracketed(drawn.scorer, scores.gap / unit, scores.steepest / unit, scores.slack)
        return replace(drawn, scorer=scorer).rescaled(1 - 1 / unit, 1 / unit)
