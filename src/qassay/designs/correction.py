"""Scores corrected for readout error: each outcome scores the inverse-weighted sum over the true ones."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from qassay.designs.base import Draws, SampledDesign
from qassay.experiment import Counts, Scorer
from qassay.stats.betting import Distribution
from qassay.stats.boxes import Moments
from qassay.stats.readout import Calibration


def stretched(
    low: np.ndarray | float, high: np.ndarray | float, calibration: Calibration
) -> tuple[np.ndarray, np.ndarray]:
    """The range of corrected scores, from that of the raw ones."""
    middle, half = (
        np.add(low, high) / 2,
        np.subtract(high, low) / 2 * math.exp(min(calibration.log_stretch(), 200)),
    )
    return middle - half, middle + half


def inflated(
    variance: np.ndarray | float, score_range: np.ndarray | float, calibration: Calibration
) -> np.ndarray:
    """A guess at the variance of corrected scores."""
    factor = math.exp(min(-2 * float(np.log(calibration.contrasts).sum()), 200))
    return np.asarray(
        variance * factor + np.minimum(np.square(score_range) / 4, 1 + 4 * variance) * (factor - 1)
    )


def slopes(scorer: Scorer, counts: Counts) -> Iterator[np.ndarray]:
    """For each qubit, and for its zeros and then its ones: what flipping them would add to each row's score.

    The flip comes after the correction. None is larger than the range of the corrected scores.
    """
    assert scorer.inverses is not None
    scores, is_intact = scorer.scores(counts), ~counts.has_leaked
    flipped = scorer.corrected_after_flips(counts, scorer.inverses)
    for bits, inverse, other in zip(counts.outcomes.T, scorer.inverses, flipped, strict=True):
        change = (scorer.rescaled(other, counts) - scores) * is_intact / np.linalg.det(inverse)
        for value in (0, 1):
            yield change * (inverse[value] * np.where(np.arange(2) == value, 1, -1))[bits]


def slope_moments(observed: Iterable[tuple[np.ndarray, np.ndarray]]) -> Moments:
    """From the observations of each of the `slopes`, and how often each was seen."""
    parts = [Moments.of(*each) for each in observed]
    sums, squares = np.array([(part.sums, part.squares) for part in parts]).T.reshape(2, -1, 2)
    return Moments(parts[0].count, sums, squares)


class Corrected(SampledDesign):
    """Unbiased under the measured flip rates. What their own error adds is left to the caller."""

    def __init__(self, raw: SampledDesign, calibration: Calibration) -> None:
        self._raw, self._inverses = raw, calibration.inverses()
        self.variety, self.bias = raw.variety, raw.bias
        low, high = stretched(*raw.span, calibration)
        self.span = (float(low), float(high))
        deviation = math.sqrt(inflated(raw.forecast.moment(2), np.ptp(raw.span), calibration))
        self.forecast = Distribution(raw.forecast.mean + np.array([-deviation, deviation]), np.full(2, 0.5))

    def sample(self, draws: int, rng: np.random.Generator, merge: bool) -> Draws:
        drawn = self._raw.sample(draws, rng, merge)
        return replace(drawn, scorer=replace(drawn.scorer, inverses=self._inverses))
