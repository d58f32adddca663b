"""Exact bounds on a failure probability, from rounds whose sizes depend on earlier rounds.

Given the past, a round's exact binomial tail probability is a valid p-value whatever size was chosen. Each
is turned into a gamma variable of a shape fixed before the round, and the variables are summed (Lancaster,
1961). At the true probability the sum is stochastically below a gamma variable of the summed shape. With
one round this is the Clopper–Pearson bound.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import betaincc, betainccinv, betaincinv, gammainccinv


@dataclass(frozen=True)
class Stage:
    """One round. The numbers may be fractional when a round is forecast rather than measured."""

    trials: float
    failures: float
    shape: float = 1.0


def upper_bound(stages: Sequence[Stage], alpha: float) -> float:
    """The failure probability is below this, except with probability `alpha`."""
    trials, failures, shapes = np.array([(s.trials, s.failures, s.shape) for s in stages], float).T
    critical = gammainccinv(shapes.sum(), alpha)
    informative = failures < trials  # a round of failures alone has the p-value 1, which adds nothing
    trials, failures, shapes = trials[informative], failures[informative], shapes[informative]

    def excess(probability: float) -> float:
        so_few_failures = betaincc(failures + 1, trials - failures, probability)
        return float(gammainccinv(shapes, np.maximum(so_few_failures, 1e-300)).sum() - critical)

    return 1.0 if excess(1.0) <= 0 else brentq(excess, 0.0, 1.0, xtol=1e-14)


def interval(stages: Sequence[Stage], alpha: float) -> tuple[float, float]:
    """Bounds on the failure probability, with `alpha` split evenly between the two ends."""
    passes = [Stage(stage.trials, stage.trials - stage.failures, stage.shape) for stage in stages]
    return 1 - upper_bound(passes, alpha / 2), upper_bound(stages, alpha / 2)


def clopper_pearson(
    trials: np.ndarray | float, failures: np.ndarray | float, alpha: float
) -> tuple[np.ndarray, np.ndarray]:
    """`interval` for single rounds, in closed form."""
    return (
        np.where(failures > 0, betaincinv(failures, trials - failures + 1, alpha / 2), 0.0),
        np.where(failures < trials, betainccinv(failures + 1, trials - failures, alpha / 2), 1.0),
    )


def standard_error(rate: float, trials: float) -> float:
    return float(np.sqrt(rate * (1 - rate) / trials))


def share_error(hits: np.ndarray, shots: np.ndarray | float) -> np.ndarray:
    """With one imagined shot of each kind, so that no share looks exact."""
    return np.asarray(np.sqrt((hits + 1) * (shots - hits + 1) / (shots + 2.0) ** 3))
