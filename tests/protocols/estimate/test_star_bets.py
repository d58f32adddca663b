"""Recalculated bets spend nearly all of their error probability, so a slip in them shows in few trials."""

import lab
import numpy as np
import pytest
from reference import holds, most_misses

import qassay
from qassay import Setting
from qassay.experiment import Counts, Measured, Round
from qassay.protocols.estimate import sizing
from qassay.protocols.estimate.recalculation import is_used, planned, planned_shots
from qassay.runs.session import Session
from qassay.stats import star_bets

SKEWED = np.array([-4.0, 0.37, 1.1]), np.array([0.04, 0.3, 0.66])
LIKE_A_COIN = np.array([-0.3, 0.5, 1.9]), np.array([0.5, 0.0, 0.5])


def batched(values, times, rng, later=0, bias=0.0, seed=None):
    stakes = star_bets.Stakes((-4, 2), 0.6, (0.2, 0.6), bias, variance=0.5, earlier=20, later=later)
    return star_bets.in_batches(values, times, stakes, np.random.RandomState(seed or rng.integers(2**32)))


@pytest.mark.parametrize(
    ("trials", "alpha"), [(200, 0.1), pytest.param(10_000, 0.025, marks=pytest.mark.study)]
)
@pytest.mark.parametrize("distribution", [SKEWED, LIKE_A_COIN], ids=["skewed", "coin"])
def test_each_end_misses_almost_as_often_as_allowed(distribution, trials, alpha):
    (values, chances), rng, misses = distribution, np.random.default_rng(1), np.zeros(2)
    mean = values @ chances
    for _ in range(trials):
        first = rng.multinomial(500, chances)
        # Stop early whenever the start looks good.
        second = rng.multinomial(300 if first @ values > 500 * mean else 3000, chances)
        rounds = [batched(values, first, rng, later=1000), batched(values, second, rng)]
        seen = (first + second) @ values / (first + second).sum()
        low, high = star_bets.Candidates(rounds, seen - 0.2, seen, seen + 0.2, 1e-3, alpha).interval()
        misses += [low > mean, high < mean]
    print(f"recalculated ends: {misses} misses in {trials} at {alpha}")
    assert 0.4 * alpha * trials < misses.min() <= misses.max() <= most_misses(trials, alpha)
    assert misses.sum() <= most_misses(2 * trials, alpha)


def test_the_interval_is_nearly_the_normal_one_and_allows_for_bias():
    (values, chances), rng = SKEWED, np.random.default_rng(2)
    mean, times = values @ chances, (100_000 * chances).round().astype(int)
    normal = 1.96 * np.sqrt(chances @ (values - mean) ** 2 / times.sum())
    for bias in (0, 0.004):
        rounds = [batched(values, times, rng, bias=bias)]
        low, high = star_bets.Candidates(rounds, mean - 0.03, mean, mean + 0.03, 5e-5, 0.025).interval()
        assert 0.97 * normal < (high - low) / 2 - bias < 1.15 * normal  # a constant bet gives 1.39


def test_the_order_of_the_counts_does_not_matter():
    whole = batched(np.array([-4, 0.37, 1.1]), np.array([5, 40, 70]), None, seed=3)
    parts = batched(np.array([1.1, 0.37, -4, 1.1]), np.array([30, 40, 5, 40]), None, seed=3)
    assert whole.draws.sum() == 115
    assert np.array_equal(whole.gains, parts.gains)


def test_surplus_shots_are_left_out_evenly():
    asked = Round((Setting("", "X", 4), Setting("", "Y", 6), Setting("", "Z", 1)))
    counts = Counts(np.array([2, 0, 1, 0, 0, 2]), np.zeros((6, 1), np.uint8), np.array([3, 2, 6, 10, 8, 1]))
    scores, kept = np.array([20.0, 0, 10, 1, 2, 21]), []
    for seed in range(400):
        _, values, times = planned_shots(Measured(asked, counts), scores, np.random.RandomState(seed))
        kept.append(np.bincount(values.astype(int), times, 22))
        assert np.add.reduceat(kept[-1], [0, 10, 20]).tolist() == [4, 6, 1]
    assert np.mean(kept, axis=0)[[0, 1, 2, 20]] == pytest.approx([0.4, 2, 1.6, 0.75], abs=0.13)


def test_a_run_needs_fewer_shots_than_with_constant_bets(monkeypatch):
    def shots():
        runs = [qassay.estimate("haar:3,1", noise="damp=0.05", seed=seed) for seed in range(5)]
        assert all(run.status == "done" and run.rounds <= 4 for run in runs)
        return sum(run.shots for run in runs)

    recalculated = shots()
    monkeypatch.setattr(sizing, "_LEAST_LEVERAGE", np.inf)
    assert recalculated < 0.7 * shots()


def test_shared_draws_are_recalculated_with_surplus_shots(tmp_path):
    run, device = tmp_path / "run", qassay.Simulator("haar:4,1", "damp=0.05", seed=1)
    clock = {"shot_seconds": 1e-4, "setting_seconds": 5}
    qassay.plan("estimate", "haar:4,1", epsilon=0.04, confidence=0.999, run=run, seed=1, **clock)
    while rows := lab.waiting(run):
        padded = [row | {"shots": int(row["shots"]) + 9 * (place % 2)} for place, row in enumerate(rows)]
        result = qassay.analyze(run, lab.measure(run, device, tmp_path / "counts.csv", padded))
    with Session.open(run) as session:
        assert is_used(session.history)
        assert any(measured.round.sampling == "shared" for measured in session.history)
    assert result.status == "done"
    assert holds(result.interval, device.fidelity())


def test_no_number_of_steps_is_within_rounding_of_the_goal():
    stakes = star_bets.Stakes((0, 1), 0.5, (1, 1), 0, variance=1, earlier=1, later=0)
    steps = 2 * 0.03 / planned(stakes, 0.03, np.random.default_rng(0)).step
    assert abs(steps - round(steps)) > 1e-9


def test_a_score_outside_the_span_is_not_clipped_in_silence():
    with pytest.raises(ValueError, match="span"):
        batched(np.array([-4.1, 1.0]), np.array([1, 50]), None, seed=3)
