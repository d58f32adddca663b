"""Crude intervals for many means at once, from sums and sums of squares. They hold after every round at once.

They are the empirical Bernstein bounds that a ladder of constant bets gives, since log(1 + x) is at least
x − curvature(b)·x² wherever |x| ≤ b.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

RISKS = 0.6 * 0.4 ** np.arange(9)  # the most of the wealth that each bet puts on one observation
_BOLD_RISKS = np.array([0.95, 0.8, 0.5, 0.25, 0.11, 0.045, 0.016, 0.005])


def loss(risk: np.ndarray) -> np.ndarray:
    """−x − log(1 − x): what a bet loses to curvature where it loses the share x. It is infinite from 1 on."""
    with np.errstate(divide="ignore"):
        return np.asarray(-np.minimum(risk, 1) - np.log1p(-np.minimum(risk, 1)))


def curvature(risk: np.ndarray) -> np.ndarray:
    risk = np.maximum(risk, 1e-4)
    return np.asarray(loss(risk) / risk**2)


def small_ceilings(count: np.ndarray, sums: np.ndarray, squares: np.ndarray, alpha: float) -> np.ndarray:
    """As `Moments.ceilings`, and far lower where few observations are mostly near 0. Any count may be 0.

    Since log(1 − λx) ≥ −λx − loss(λ)·x² for x ≤ 1, the squares are taken about 0.
    """
    risks = _BOLD_RISKS.reshape(-1, *[1] * max(map(np.ndim, (count, sums, squares))))
    excess = ((loss(risks) * squares + math.log(len(risks) / alpha)) / risks).min(axis=0)
    return np.asarray(np.minimum((sums + excess) / np.maximum(count, 1e-300), 1))


@dataclass(frozen=True, eq=False)
class Moments:
    """Of observations whose expectations average to the mean, given the past."""

    count: float
    sums: np.ndarray
    squares: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, times: np.ndarray) -> Self:
        return cls(float(times.sum()), values @ times, values**2 @ times)

    def __add__(self, later: "Moments") -> "Moments":
        return Moments(self.count + later.count, self.sums + later.sums, self.squares + later.squares)

    @property
    def means(self) -> np.ndarray:
        return np.asarray(self.sums / self.count)

    @property
    def variances(self) -> np.ndarray:
        return np.asarray(np.maximum(self.squares / self.count - self.means**2, 0))

    def ceilings(self, alpha: float) -> np.ndarray:
        """For observations of at most 1: no true mean is above its own, except with probability `alpha`."""
        # A negative one is below anyway, and no observation lies more than 1 above any other.
        return np.where(self.means < 0, 1, self.means + self.radii(1, 2 * alpha))

    def radii(self, width: float, alpha: np.ndarray | float) -> np.ndarray:
        """Each true mean is this near its observed one, except with probability `alpha`.

        No observation may lie further than `width` from it.
        """
        nats, best = math.log(2 * len(RISKS)) - np.log(alpha), np.full(np.shape(self.sums), width)
        for bet, drag in zip(RISKS / width, curvature(RISKS) * RISKS / width, strict=True):
            # The squares are taken about the true mean, which adds the square of the very error.
            first = nats / (bet * self.count) + drag * self.variances
            best = np.minimum(best, first / (1 - drag * np.minimum(first / (1 - drag * width), width)))
        return np.asarray(best)
