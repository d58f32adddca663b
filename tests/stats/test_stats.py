"""The statistics, on numbers. Miss rates are summed exactly over all outcomes, at the worst cases.

At a tiny error probability every bound is close to the narrowest valid one, so a narrower one shows.
"""

import itertools

import numpy as np
import pytest
from scipy import stats

from qassay.stats import acceptance, binomial
from qassay.stats.betting import Wealth, bounded_wealth, heavy_tailed_wealth, mixture_bound
from qassay.stats.binomial import Stage
from qassay.stats.search import smallest
from qassay.stats.strata import event_strata

TINY = 1e-6


def assert_nearly_tight(chances, errors, margins, alpha=TINY):
    """The errors pass the margins at most `alpha` of the time, and two thirds of them more often."""
    assert np.sum(chances) == pytest.approx(1, abs=alpha / 100)
    assert np.sum(chances * (errors > margins)) <= alpha
    assert np.sum(chances * (errors > 2 / 3 * margins)) > alpha


def assert_bounds_a_coin(lower_bound, trials, rate, alpha=TINY):
    heads = np.arange(trials + 1)
    bounds = np.array([lower_bound(count) for count in heads])
    means = heads / trials
    assert_nearly_tight(stats.binom.pmf(heads, trials, rate), means - rate, means - bounds, alpha)


def coin_wealth(heads, trials, centre, bet):
    deviations = (np.array([1, 0]) - centre) / trials
    return bounded_wealth(deviations, np.array([heads, trials - heads]), centre, bet * trials)


@pytest.mark.parametrize(("rate", "bet"), [(0.5, 0.5), (0.9, 0.7), (0.1, 0.9)])
def test_a_constant_bet_is_nearly_tight(rate, bet):
    assert_bounds_a_coin(lambda heads: coin_wealth(heads, 400, rate, bet).bound(TINY), 400, rate)


def test_a_bet_of_everything_spends_exactly_its_error_probability():
    assert bounded_wealth(np.array([0.1]), np.array([5]), 0.5, 10).bound(1 / 32) == pytest.approx(0.5)


def test_a_bet_allows_for_bias():
    def bound(heads):  # on a mean that is 0.1 below the coin's
        return coin_wealth(heads, 400, 0.5, 0.5).allowing(0.1).bound(TINY) + 0.1

    assert_bounds_a_coin(bound, 400, 0.5)


def test_bets_may_stop_after_any_round():
    missed = np.zeros(2)
    standing = np.ones((2, 1))  # by heads so far, for the bound and for two thirds of its margin
    for trials in range(20, 801, 20):
        heads = np.arange(trials + 1)
        wealths = [coin_wealth(count, trials, 0.5, 0.3) for count in heads[trials // 2 :]]
        margins = np.r_[
            np.ones(trials // 2), heads[trials // 2 :] / trials - [w.bound(0.05) for w in wealths]
        ]
        standing = np.array([np.convolve(row, stats.binom.pmf(range(21), 20, 0.5)) for row in standing])
        is_miss = heads / trials - 0.5 > np.outer([1, 2 / 3], margins)
        missed, standing = missed + (standing * is_miss).sum(axis=1), standing * ~is_miss
    assert 0.025 < missed[0] <= 0.05 < missed[1]


def test_an_average_of_bets_is_nearly_tight():
    def bound(heads):
        return mixture_bound([coin_wealth(heads, 400, 0.5, bet) for bet in (0.1, 0.5, 1.5)], TINY)

    assert_bounds_a_coin(bound, 400, 0.5)


@pytest.mark.parametrize("centre", [0, 0.1])
def test_a_heavy_tailed_bet_is_nearly_tight(centre):
    def bound(heads):  # values of ±1 use all of their second moment
        values = np.repeat([1.0, -1], [heads, 1000 - heads])
        return (1 + heavy_tailed_wealth(values, 0, centre, 0.16, 1).bound(TINY)) / 2

    assert_bounds_a_coin(bound, 1000, 0.5)


def test_an_unseen_value_is_charged_as_the_worst():
    unseen = heavy_tailed_wealth(np.array([0.7]), 1, 0.9, 0.2, 2).bound(0.05)
    seen = [
        heavy_tailed_wealth(np.array([0.7, v]), 0, 0.9, 0.2, 2).bound(0.05) for v in np.arange(-9, 9, 0.1)
    ]
    assert unseen == pytest.approx(min(seen))


@pytest.mark.parametrize("sign", [1, -1])
def test_strata_are_nearly_tight(sign):
    sizes, gains, rates = np.array([12, 90]), np.array([0.2, -1.0]), np.array([0.6, 0.45])
    group, happened, rows = np.array([0, 1, 0, 1]), np.array([1, 1, 0, 0]), []
    events = np.array(list(itertools.product(range(13), range(91))))
    for each in events:
        strata = event_strata(group, happened, np.r_[each, sizes - each], gains, rates[None], 0.5)
        bound = strata.lower_bound(TINY) if sign > 0 else strata.upper_bound(TINY)
        rows.append([strata.mean() - 0.5 - gains @ rates, strata.mean() - bound])
    assert_nearly_tight(stats.binom.pmf(events, sizes, rates).prod(axis=1), *sign * np.array(rows).T)


@pytest.mark.parametrize(("rate", "alpha"), [(0.03, 0.025), (0.5, 0.025), (0.9, TINY)])
def test_a_binomial_bound_is_nearly_tight(rate, alpha):
    assert_bounds_a_coin(lambda heads: binomial.interval([Stage(300, heads)], 2 * alpha)[0], 300, rate, alpha)


@pytest.mark.parametrize("end", [0, 1])
def test_binomial_rounds_are_nearly_tight(end):
    rows = []
    for first in range(11):
        second = 30 if first < 4 else 70
        for later in range(second + 1):
            bound = binomial.interval([Stage(10, first, 1), Stage(second, later, 5)], 0.02)[end]
            chance = stats.binom.pmf([first, later], [10, second], 0.4).prod()
            rows.append([chance, (first + later) / (10 + second), bound])
    (chances, means, bounds), sign = np.array(rows).T, (1, -1)[end]
    assert_nearly_tight(chances, sign * (means - 0.4), sign * (means - bounds), 0.01)


@pytest.mark.parametrize(("rate", "alpha"), [(0.5, 0.1), (0.0067, 0.05), (1e-7, TINY)])
def test_strict_trials_are_the_fewest_that_are_sound(rate, alpha):
    trials = acceptance.strict_trials(rate, alpha)
    assert stats.binom.pmf(0, trials, rate) <= alpha < stats.binom.pmf(0, trials - 1, rate)


@pytest.mark.parametrize(("good", "bad", "alpha"), [(0.001, 0.01, 0.05), (0.05, 0.07, 0.1), (0.2, 0.5, TINY)])
def test_a_tolerant_design_keeps_both_of_its_promises(good, bad, alpha):
    trials, failures = acceptance.tolerant_design(good, bad, alpha)
    assert stats.binom.cdf(failures, trials, bad) <= alpha < stats.binom.cdf(failures, trials - 1, bad)
    assert alpha / 3 < stats.binom.sf(failures, trials, good) <= alpha


@pytest.mark.parametrize("trials", [10, 59, 400, 10**6])
def test_allowed_failures_are_the_most_that_are_sound(trials):
    failures = acceptance.allowed_failures(trials, 0.05, 0.05)
    assert stats.binom.cdf(failures, trials, 0.05) <= 0.05 < stats.binom.cdf(failures + 1, trials, 0.05)


def test_allowed_failures_are_sound_for_copies_that_differ():
    """Here the binomial tail alone would accept the 3 failures of 3 copies that always fail."""
    assert stats.binom.cdf(3, 30, 0.1) < 0.7
    assert acceptance.allowed_failures(30, 0.1, 0.7) == 2


@pytest.mark.parametrize(("trials", "failures"), [(1, 0), (1, 1), (20, 0), (20, 7), (10**6, 123)])
def test_one_round_is_clopper_pearson(trials, failures):
    exact = stats.binomtest(failures, trials).proportion_ci(0.9, "exact")
    assert binomial.interval([Stage(trials, failures, 7)], 0.1) == pytest.approx(exact, abs=1e-9)


def test_rounds_sized_by_earlier_ones_keep_their_coverage_exactly():
    paths = []
    for first in range(9):
        second = 2 if first < 3 else 25  # stop early whenever the start looks good
        for later in range(second + 1):
            paths.append(
                (
                    first,
                    second,
                    later,
                    binomial.upper_bound([Stage(8, first, 1), Stage(second, later, 4)], 0.2),
                )
            )
    first, second, later, bound = np.array(paths).T
    misses = [
        stats.binom.pmf(first, 8, p) * stats.binom.pmf(later, second, p) @ (bound < p)
        for p in np.linspace(0, 1, 201)
    ]
    assert 0.1 < max(misses) <= 0.2


def test_wealth_has_mean_at_most_one_for_unlike_observations():
    values, chances = np.array([[-1.0, 0.3], [-0.2, 2.0]]), np.array([[0.3, 0.7], [0.9, 0.1]])
    mean, total = 0.4 + (values * chances).sum(), 0
    for picks in itertools.product(range(2), repeat=2):
        wealth = bounded_wealth(values[[0, 1], picks], np.ones(2), 0.4, 0.9)
        total += chances[[0, 1], picks].prod() * np.exp(wealth.offset - wealth.stake * mean)
    assert 0.9 < total <= 1


@pytest.mark.parametrize("sign", [1, -1])
def test_heavy_tailed_wealth_has_mean_at_most_one(sign):
    values, chances = sign * np.array([-300.0, 0.8]), np.array([1e-5, 1 - 1e-5])
    each = [heavy_tailed_wealth(np.array([v]), 0, sign * 0.9, 0.2, chances @ values**2) for v in values]
    assert 0.99 < chances @ [np.exp(w.offset - w.stake * (chances @ values)) for w in each] <= 1


def test_mixture_bound_solves_its_equation():
    alternatives = [Wealth(90, 100), Wealth(270, 300), Wealth(5, 10)]
    bound = mixture_bound(alternatives, 0.05)
    assert np.mean([np.exp(w.offset - w.stake * bound) for w in alternatives]) == pytest.approx(20)


def test_strata_hold_exactly_with_wrong_guesses():
    sizes, gains, rates = np.array([3, 30]), np.array([2.0, -1.0]), np.array([0.6, 0.2])
    missed = 0
    for events in itertools.product(range(4), range(31)):
        times = np.r_[events, sizes - events]
        strata = event_strata(
            np.array([0, 1, 0, 1]), np.array([1, 1, 0, 0]), times, gains, np.full((1, 2), 0.4), 0.5
        )
        missed += stats.binom.pmf(events, sizes, rates).prod() * (
            strata.upper_bound(0.5) < 0.5 + gains @ rates
        )
    assert 0 < missed <= 0.5


def test_smallest():
    assert [smallest(lambda size, need=need: size >= need, 1000) for need in (1, 9, 777, 5000)] == [
        1,
        9,
        777,
        1000,
    ]
