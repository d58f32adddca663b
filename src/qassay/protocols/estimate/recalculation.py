"""Recalculated bets on a run's rounds, and the interval that they give."""

from weakref import WeakKeyDictionary

import numpy as np

from qassay.experiment import History, Measured
from qassay.protocols.estimate.bets import Bets, Recalculation
from qassay.protocols.estimate.evidence import pooled, weigh
from qassay.stats import star_bets

SHARE = 0.95
# Not quite whole, or a width could equal its goal, and rounding would decide whether the run has finished.
_STEPS_A_HALF_WIDTH = 150 + 1e-6

_split: WeakKeyDictionary[Measured, star_bets.Batches] = WeakKeyDictionary()
_candidates: WeakKeyDictionary[Measured, dict[float, star_bets.Candidates]] = WeakKeyDictionary()


def planned(stakes: star_bets.Stakes, half_width: float, rng: np.random.Generator) -> Recalculation:
    return Recalculation(stakes, SHARE, half_width / _STEPS_A_HALF_WIDTH, int(rng.integers(2**32)))


def is_used(history: History) -> bool:
    return bool(history) and Bets.of(history[0]).recalculation is not None


def candidates(history: History, alpha: float) -> star_bets.Candidates:
    """Each end of their interval errs with probability at most `alpha`, after all rounds at once."""
    known = _candidates.setdefault(history[-1], {})
    if alpha not in known:
        evidence, first = pooled(history), Bets.of(history[0]).recalculation
        assert first is not None
        low, high = evidence.interval(alpha - (own := alpha * first.share))
        rounds = [_batches(measured) for measured in history]
        known[alpha] = star_bets.Candidates(rounds, low, evidence.mean, high, first.step, own)
    return known[alpha]


def _batches(measured: Measured) -> star_bets.Batches:
    if measured not in _split:
        fixed, scores = Bets.of(measured).recalculation, weigh(measured).scores
        assert fixed is not None
        assert scores is not None
        # NumPy never changes this generator's stream, so a stored run keeps its interval.
        rng = np.random.RandomState(fixed.seed)
        setting, values, times = planned_shots(measured, scores, rng)
        if measured.round.sampling == "shared":
            values = np.bincount(setting, values * times) / measured.round.shots
            times = np.ones(len(values), np.int64)
        _split[measured] = star_bets.in_batches(values, times, fixed.stakes, rng)
    return _split[measured]


def planned_shots(
    measured: Measured, scores: np.ndarray, rng: np.random.RandomState
) -> tuple[np.ndarray, ...]:
    """Rows of a setting, a score and a count, with a setting's surplus shots left out at random."""
    counts, wanted, left = measured.counts, measured.round.shots.copy(), measured.shots.copy()
    is_over = (left > wanted)[counts.setting]
    if not is_over.any():
        return counts.setting, scores, counts.count
    pairs, row = np.unique(np.column_stack([counts.setting, scores])[is_over], axis=0, return_inverse=True)
    setting = pairs[:, 0].astype(np.intp)
    times = np.bincount(row.ravel(), counts.count[is_over]).astype(np.int64)  # NumPy 2.0.0 needs the ravel
    # Take every setting's lowest score, then every setting's next, and so on.
    rank = np.arange(len(setting)) - np.searchsorted(setting, setting)
    for rows in np.split(np.argsort(rank, kind="stable"), np.cumsum(np.bincount(rank))[:-1]):
        mine = setting[rows]
        left[mine] -= times[rows]
        chosen = rng.hypergeometric(times[rows], left[mine], np.maximum(wanted[mine], 1))
        times[rows] = np.minimum(chosen, wanted[mine])
        wanted[mine] -= times[rows]
    columns = [(counts.setting, setting), (scores, pairs[:, 1]), (counts.count, times)]
    return tuple(np.r_[whole[~is_over], thinned] for whole, thinned in columns)
