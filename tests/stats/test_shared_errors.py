"""The statistics behind readout correction and the test for drift, on numbers."""

import numpy as np
import pytest
from reference import most_misses
from scipy import stats

from qassay.stats.betting import Wealth
from qassay.stats.boxes import Moments
from qassay.stats.contrasts import ErrorStrings
from qassay.stats.readout import Calibration, FlipError, Slopes
from qassay.stats.shared_error import SharedError
from qassay.stats.trends import unsteady_window


@pytest.mark.parametrize(("trials", "rate"), [(30, 0.5), (2000, 0.5), (2000, 0.002), (2000, 0.97)])
def test_a_box_holds_and_is_not_twice_too_wide(trials, rate):
    heads = np.arange(trials + 1.0)
    seen, chances = Moments(trials, heads, heads), stats.binom.pmf(heads, trials, rate)
    errors, radii = np.abs(seen.means - rate), seen.radii(1, 1e-6)
    assert chances @ (errors > radii) <= 1e-6 < chances @ (errors > radii / 3)
    assert chances @ (seen.ceilings(1e-6) < rate) <= 1e-6


@pytest.mark.parametrize(("stake", "most"), [(40, 1.04), (15, 1.35), (150, 1.35)])
def test_normal_errors_add_like_variances(stake, most):
    """The scores have the deviation 0.08 and their shared error 0.06, so the best stake is about 40."""
    alpha, error = 3e-4, SharedError(lambda stakes: (0.06 * stakes) ** 2 / 2, 0.0, 40)
    margin = -error.charged(Wealth(-((0.08 * stake) ** 2) / 2, stake), alpha).bound(alpha)
    exact = -np.log(alpha) / stake + stake * 0.1**2 / 2
    assert stats.norm.sf(margin / 0.1) < alpha
    assert margin < most * exact
    assert stake != 40 or margin > exact


def test_the_calibration_opens_the_bet_with_a_mean_of_at_most_1():
    """The worst case: a bit that is always 0, and a score that is 1 when it reads so."""
    shots, flips = np.full((1, 2), 3000), np.arange(20, 120)
    stakes, wealths = np.array([50, 300, 900]), []
    for count in flips:
        known = Calibration(shots, np.array([[count, 0]]))
        error = FlipError(known, 1, 0, 0.5).shared(Slopes(np.array([[-1.0, 0]]), 0.0), 1)
        off = known.inverses()[0, 0] @ [0.98, 0.02] - 1
        wealths.append(np.exp(np.outer([1, -1], stakes) * off - stakes * error.bias - error.growth(stakes)))
    means = np.tensordot(stats.binom.pmf(flips, 3000, 0.02), wealths, 1)
    assert (means <= 1).all()
    assert means[:, :2].min() > 0.5


def test_the_shared_error_grows_as_the_root_of_the_bits():
    """The score is the parity of 49 bits that are always 0, so that each bit's error counts in full."""
    rng, shots, rows = np.random.default_rng(1), np.full((49, 2), 10**6), []
    for _ in range(200):
        known = Calibration(shots, rng.binomial(shots, [0.01, 0]))
        parity = np.prod(known.inverses() @ [0.99, 0.01] @ [1, -1])
        error = FlipError(known, 2, 0, 0.01).shared(Slopes(np.tile([-2.0, 0], (49, 1)), 0.0), 2000)
        rows.append([parity - 1, error.margin(0.01) + error.bias])
    errors, margins = np.array(rows).T
    assert margins.mean() / errors.std() == pytest.approx(np.sqrt(2 * np.log(100)), rel=0.15)


@pytest.mark.parametrize("is_shared", [False, True])
def test_contrasts_match_a_plain_loop(is_shared):
    rng = np.random.default_rng(2)
    errors, supports = (rng.random((2, 40, 300)) < [[[0.9]], [[0.98]]]).astype(np.uint8)
    times, rows = rng.integers(1, 5, 40), np.arange(40) // 4
    seen = ErrorStrings(errors, times, rows if is_shared else None).contrasts(supports[[0, 1, 0]])
    for mean, variance, support in zip(seen.means, seen.variances, supports[[0, 1, 0]], strict=True):
        signs = np.array([(-1) ** int(support @ error.astype(int)) for error in errors])
        values = (
            np.bincount(rows, signs * times) / np.bincount(rows, times) if is_shared else signs.repeat(times)
        )
        assert (mean, variance) == pytest.approx((values.mean(), values.var()))


def test_periods_of_skewed_values_agree_as_often_as_promised_and_a_dip_is_seen():
    rng = np.random.default_rng(3)
    values = np.r_[np.full(5, -40.0), np.full(200, 1.0)]
    alarms = sum(
        unsteady_window(values, np.ones(205), rng.integers(8, size=205), 8, 0.05) is not None
        for _ in range(1000)
    )
    assert alarms <= most_misses(1000, 0.05)
    periods = rng.integers(8, size=4000)
    dipped = rng.normal(size=4000) - 0.3 * np.isin(periods, (2, 3))
    assert np.flatnonzero(
        unsteady_window(dipped - dipped.mean(), np.ones(4000), periods, 8, 1e-4)
    ).tolist() == [2, 3]
