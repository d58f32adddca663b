"""The intervals of docs/guarantees.md, recomputed from a run's history.

The package lends only the scores, which test_designs.py checks, and the bookkeeping of recalculated bets,
which test_star_bets.py checks. Every share of the error probability is written out here.
"""

import math
from fractions import Fraction

import numpy as np
from scipy import stats
from scipy.optimize import brentq
from scipy.special import logsumexp

from qassay.stats import star_bets

LOOK_SHARES = {1: 0.05, 16: 0.02, 20: 0.87, 30: 0.03, 60: 0.015, 120: 0.0075, 240: 0.00375}


def assert_matches(interval, expected, leeway=1.25):
    """A result may be a little more cautious than its formula, and never less."""
    low, high = np.clip(sorted(expected), 0, 1)
    assert interval[0] <= low + 1e-7
    assert interval[1] >= high - 1e-7
    assert np.ptp(np.clip(interval, 0, 1)) <= leeway * (high - low) + 1e-7


def observations(measured):
    """The round's independent observations, and how often each was seen."""
    counts, sampling, values = measured.counts, measured.round.sampling, measured.scores()
    if sampling == "fresh":
        return values, counts.count
    group = measured.round.scorer.term[counts.setting] if sampling == "terms" else counts.setting
    means = np.bincount(group, values * counts.count) / np.bincount(group, counts.count)
    means = np.r_[means, np.ones(getattr(measured.round.scorer, "identities", 0))]
    return means, np.ones(len(means), int)


def constant_bets(history, alpha):
    """Each end errs with `alpha`."""

    def log_wealth(mean, side):
        total, sign = 0, (1, -1)[side]
        for measured in history:
            fixed, scorer, (values, times) = (
                measured.round.analysis,
                measured.round.scorer,
                observations(measured),
            )
            bet, centre = fixed.bets[side], fixed.centre
            x, drift = sign * bet * (values - centre), sign * bet * (mean - centre)
            if measured.round.sampling == "terms":
                drift += bet**2 * (scorer.second_moment - 2 * centre * mean + centre**2) / 2
                total += times @ (np.log(1 + x + x**2 / 2) - drift) - scorer.unseen * (np.log(2) + drift)
            else:
                total += times @ (np.log(1 + x) - drift - bet * fixed.bias)
        return total

    return [brentq(lambda mean, s: log_wealth(mean, s) + np.log(alpha), -1e6, 1e6, (s,)) for s in (0, 1)]


def betting(history, alpha):
    """Recalculated if the run's bets were. Each end errs with `alpha`."""
    if history[0].round.analysis.recalculation is None:
        return constant_bets(history, alpha)
    batches, means, stakes = [], [], []
    for measured in history:
        fixed, (values, times) = measured.round.analysis, observations(measured)
        rng = np.random.RandomState(fixed.recalculation.seed)
        batches.append(star_bets.in_batches(values, times, fixed.recalculation.stakes, rng))
        means.append(np.average(values, weights=times))
        stakes.append(times.sum() * sum(fixed.bets))
    (low, high), step = constant_bets(history, 0.05 * alpha), history[0].round.analysis.recalculation.step
    return star_bets.Candidates(
        batches, low, np.average(means, weights=stakes), high, step, 0.95 * alpha
    ).interval()


def holding_the_mean(interval, history, alpha):
    """Widened to hold the large-sample interval of the mean over all the shots, corrected for skew."""
    shots = np.array([measured.round.shots.sum() for measured in history])
    rounds, weights = [np.repeat(*observations(measured)) for measured in history], shots / shots.sum()
    variance, third = (
        weights**order @ [((each - each.mean()) ** order).sum() / len(each) ** order for each in rounds]
        for order in (2, 3)
    )
    mean, deviate = weights @ [each.mean() for each in rounds], stats.norm.isf(alpha)
    shift = (2 * deviate**2 + 1) / 6 * third / max(variance, 1e-300)
    ends = [*interval, mean, *(mean + shift + np.array([-deviate, deviate]) * np.sqrt(variance))]
    return min(ends), max(ends)


def binomial_looks(history, alpha, gap):
    """The narrowest look. Both ends together err with `alpha`."""
    trials = np.array([measured.counts.total for measured in history])
    failures = np.array([measured.counts.count @ (measured.scores() < 0.5) for measured in history])
    shapes = np.array([measured.round.analysis.shape for measured in history])

    def highest_rate(events, rounds):
        shape = shapes[:rounds].sum()
        critical = stats.gamma.isf(LOOK_SHARES[shape] * alpha / 2, shape)

        def excess(rate):
            tails = np.maximum(stats.binom.cdf(events, trials, rate), 1e-200)
            return stats.gamma.isf(tails, shapes)[:rounds].sum() - critical

        return brentq(excess, 0, 1, xtol=1e-10) if excess(1) > 0 else 1

    ends = range(1, len(history) + 1)
    rates = [(highest_rate(failures, end), 1 - highest_rate(trials - failures, end)) for end in ends]
    return min(1 - np.array(rates) / gap, key=lambda look: np.ptp(np.clip(look, 0, 1)))


def flammia_liu(measured, delta, least_value=0.0):
    """Each source's mean, the margin that the draws and shots prove, and the shots over those of Eq. 6."""
    fixed, scorer, counts = measured.round.analysis, measured.round.scorer, measured.counts
    term = scorer.term[counts.setting]
    shots = np.bincount(term, counts.count)
    means = np.bincount(term, counts.count * measured.scores()) / shots
    ideal = 2 * np.bincount(scorer.term) / np.bincount(scorer.term, scorer.scale)
    shares = fixed.term_shares
    draws = math.lcm(*(Fraction(share).limit_denominator(10**6).denominator for share in np.unique(shares)))
    sampling = np.sqrt(min(1 / delta, 2 * np.log(2 / delta) / max(least_value**2, 1e-99)) / draws)
    noise = np.sqrt(2 * np.log(2 / delta) * ((shares / ideal) ** 2 / shots).sum(axis=1).max())
    each = np.ceil(2 * np.log(2 / delta) / (ideal**2 * draws * sampling**2) - 1e-9)
    return fixed.known + shares @ means, sampling + noise, shots / (each * draws * shares.sum(axis=0))


def ladder(history, alpha):
    """The average wealth of sixteen constant stakes. Each end errs with `alpha`."""
    fixed = history[0].round.analysis
    values, times = map(np.concatenate, zip(*map(observations, history), strict=True))
    weights = np.array([0.06, 0.2, 0.4, 0.2, 0.09, 0.02] + [0.003] * 10)
    assert weights.sum() <= 1 + 1e-12

    def log_wealth(mean, side):
        multiples = 2.0 ** np.array([1, 0.5, 0, -0.5, *range(-1, -13, -1)])
        bets = (1, -1)[side] * np.minimum(fixed.bets[side] * multiples, fixed.most_bets[side])
        gains = np.log1p(np.outer(bets, values - fixed.centre)) @ times
        return logsumexp(gains - times.sum() * bets * (mean - fixed.centre), b=weights) + np.log(alpha)

    return [brentq(log_wealth, -10, 10, (side,)) for side in (0, 1)]
