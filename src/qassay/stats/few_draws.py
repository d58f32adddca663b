"""Bounds on the mean failure rate q of many tests, from a few that were drawn at random and then repeated.

No test may fail more often than 2q, as holds for the stabilizers of a state. So a draw says almost as much
about a rare failure as about a common one, where a bound for any rates would need 1/q draws.
"""

import math
from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np
from scipy.special import logsumexp
from scipy.stats import binom

# Rates are tested a stretch at a time: first a whole one, at a small share of the error probability, and if
# that stands, each of its pieces.
_STRETCHES = np.geomspace(1e-10, 1, 166)
_PIECES, _WHOLE_SHARE = 70, 0.02
_SPREADS = np.array([1, 1 / 8, 1 / 64])  # guesses at the variance of the tests' rates, over q²
_FLOOR = 0.1  # of a draw's factor on the wealth

_Test = Callable[[np.ndarray, np.ndarray], np.ndarray]


def rate_interval(
    failures: np.ndarray, shots: np.ndarray, unsure: np.ndarray, alpha: float
) -> tuple[float, float]:
    """Tests are drawn with or without replacement. A share `unsure` of one's shots may be misread."""
    # Fewer shots only raise a factor's mean. So the fewest count for all, in case the harder tests got those.
    seen, fewest, nats = failures / shots, int(shots.min()), math.log(2 / alpha)
    too_low = partial(_wealth, 1, np.maximum(seen - unsure, 0), fewest, nats)
    too_high = partial(_wealth, -1, np.minimum(seen + unsure, 1), fewest, nats)
    least = _first_to_stand(too_low, _STRETCHES, nats)
    return least * (least > _STRETCHES[0]), _first_to_stand(too_high, _STRETCHES[::-1], nats)


def _first_to_stand(wealth: _Test, edges: np.ndarray, nats: float) -> float:
    for start, stop in pairwise(edges):
        if wealth(np.array([min(start, stop)]), np.array([max(start, stop)]))[0] < nats - math.log(
            _WHOLE_SHARE
        ):
            pieces = np.geomspace(start, stop, _PIECES + 1)
            ends = np.sort([pieces[:-1], pieces[1:]], axis=0)
            if (stands := wealth(*ends) < nats - math.log(1 - _WHOLE_SHARE)).any():
                return float(pieces[stands.argmax()])
    return float(edges[-1])


def _wealth(
    sign: int, seen: np.ndarray, fewest: int, nats: float, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """The log of an e-value for each stretch of q, from bets on more failures, or for −1 on fewer."""
    low, high = low[:, None, None], high[:, None, None]  # stretches, bets, draws
    variance = low / fewest + _SPREADS[:, None] * low**2
    stake = np.minimum(np.sqrt(2 * nats / len(seen) / variance), (1 - _FLOOR) / low)
    gained = np.log(np.maximum(1 + sign * stake * (seen - low), _FLOOR)).sum(axis=2)

    if sign > 0:
        fair = 1 + stake * (high - low)
    else:
        # The factor falls and is convex, so its mean is largest if each test fails never or as often as it
        # may.
        most, reach = np.minimum(2 * high, 1), fewest * (low + (1 - _FLOOR) / stake)
        below = np.floor(reach)
        short = reach * binom.cdf(below, fewest, most) - fewest * most * binom.cdf(
            below - 1, fewest - 1, most
        )
        fair = (1 - low / most) * (1 + stake * low) + low / most * (_FLOOR + stake * short / fewest)
    return np.asarray(logsumexp(gained - len(seen) * np.log(fair[..., 0]), axis=1) - math.log(len(_SPREADS)))
