"""Does a value depend on the period that it was put in at random?

Given the values, only the periods are random. So Chernoff's bound needs no model of the values at all.
"""

import math
from itertools import combinations

import numpy as np
from scipy.special import logsumexp

_TILTS = (1.0, 0.6, 0.35)  # times the best one for a normal distribution


def unsteady_window(
    values: np.ndarray, times: np.ndarray, periods: np.ndarray, count: int, alpha: float
) -> np.ndarray | None:
    """Which periods stand out most from the rest, if chance cannot explain the values.

    Each of a value's `times` copies got one of `count` periods, uniformly and independently. A straight
    trend gets half of `alpha`, and the windows of neighbouring periods share the rest.
    """
    steps, sums = np.arange(count), np.bincount(periods, times * values, count)
    windows = np.array([(start <= steps) & (steps < stop) for start, stop in combinations(range(count), 2)])
    contrasts = np.vstack([steps, windows])
    contrasts = contrasts - contrasts.mean(axis=1, keepdims=True)
    nats = np.log(4 * np.r_[1, np.full(len(windows), len(windows))] / alpha)
    seen, variances = contrasts @ sums, contrasts.var(axis=1) * max(float(times @ values**2), 1e-300)
    surprises = seen**2 / variances / 2
    for index in np.flatnonzero(surprises > nats):
        for tilt in np.multiply(_TILTS, seen[index] / variances[index]):
            growth = times @ (logsumexp(np.outer(tilt * values, contrasts[index]), axis=1) - math.log(count))
            if tilt * seen[index] - growth > nats[index]:
                return np.asarray(windows[surprises[1:].argmax()])
    return None
