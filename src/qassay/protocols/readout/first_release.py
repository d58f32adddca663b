"""Runs whose bets were placed under the first release's correction: a fixed margin at both ends."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qassay.designs.base import SampledDesign
from qassay.designs.correction import Corrected
from qassay.experiment import Goal, History, Round
from qassay.protocols.estimate.adaptive import Adaptive
from qassay.protocols.estimate.bets import Bets
from qassay.protocols.estimate.estimator import Estimate, checked_for_range
from qassay.protocols.estimate.evidence import pooled
from qassay.stats.binomial import clopper_pearson
from qassay.stats.readout import Calibration

_CALIBRATION_ALPHA = 0.2  # the margin's share of the error probability
_LEAST_LEFT = 0.3  # of epsilon, that the shots aim for beside a wide margin


class FixedMargin:
    """`goal` has the limits that the calibration left."""

    def __init__(
        self, raw: Callable[[], SampledDesign], known: Calibration, goal: Goal, rounds: History
    ) -> None:
        reach = Bets.of(rounds[0]).reach
        assert reach is not None
        self._known, self._goal, self._rounds, self._reach = known, goal, rounds, reach
        self._margin = margin(known, *reach)
        epsilon = max(goal.epsilon - self._margin, _LEAST_LEFT * goal.epsilon)
        narrower = replace(goal, epsilon=epsilon, confidence=1 - (1 - _CALIBRATION_ALPHA) * goal.alpha)
        self.inner = Adaptive("", lambda _: Corrected(raw(), known), narrower, clips=False)

    def propose(self, rng: np.random.Generator) -> Round | None:
        return None if self.estimate().reached else self.inner.propose(self._rounds, rng)

    def estimate(self) -> Estimate:
        inner = self.inner.estimate(self._rounds)
        low, high = inner.low - self._margin, inner.high + self._margin
        reached = (high - low) / 2 <= self._goal.epsilon or bool(inner.contradictions)

        def again(alpha: float) -> Estimate:
            low, high = pooled(self._rounds).interval(alpha / 4)
            wider = margin(self._known, *self._reach[:2], alpha / 2)
            return Estimate(None, low - wider, high + wider)

        return checked_for_range(replace(inner, low=low, high=high, reached=reached), again)


def margin(known: Calibration, score_range: float, sensitivity: float, alpha: float) -> float:
    """Except with probability `alpha`, corrected scores of this raw range are off by at most so much.

    Bernstein's inequality bounds the part that is linear in the errors of the rates, whose coefficients are
    at most `sensitivity`. Exact intervals on the rates bound the higher orders.
    """
    rates = known.rates
    lowest, highest = clopper_pearson(known.shots, known.flips, alpha / 2 / known.shots.size)
    errors = np.maximum(highest - rates, rates - lowest)
    least_contrast = known.contrasts - errors.sum(axis=1)
    if least_contrast.min() <= 0:
        return math.inf
    nats = math.log(4 / alpha)
    variance = float(((highest / known.shots).max(axis=1) / least_contrast**2).sum())
    step = float((1 / (known.shots.min(axis=1) * least_contrast)).max())
    linear = math.sqrt(2 * variance * nats) + 2 * step * nats / 3
    # The linear part was taken at the true contrasts, and the inverses have the measured ones.
    mismatch = float((errors.max(axis=1) * (1 / least_contrast - 1 / known.contrasts)).sum())
    norms = 2 * errors.max(axis=1) / known.contrasts
    higher = (math.expm1(min(float(np.log1p(norms).sum()), 100)) - float(norms.sum())) / 2
    return sensitivity * (linear + mismatch) + score_range * higher
