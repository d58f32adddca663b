"""Public results against the formulas of docs/guarantees.md. test_stats.py shows that the formulas hold."""

import formulas
import numpy as np
import pytest
from formulas import assert_matches
from qiskit import QuantumCircuit
from reference import (
    ChannelDevice,
    DenseDevice,
    haar_unitary,
    haar_vector,
    noisy_kraus,
    probabilities,
    projector,
    spoiled,
)
from scipy import stats

import qassay
from qassay.devices.answers import collect
from qassay.devices.jobs import FunctionDevice
from qassay.experiment import Measured
from qassay.experiment.rounds import as_drawn
from qassay.protocols.tasks import Task
from qassay.runs.driver import drive
from qassay.runs.session import Session

BELL = np.array([1, 0, 0, 1]) / np.sqrt(2)


def run(kind, target, device, seed=1, **options):
    task = Task.of(kind, target, **options)
    protocol = task.protocol()
    session = Session(task, protocol, seed, None)
    drive(session, FunctionDevice(device))
    return protocol.conclude(session.history, True), as_drawn(session.history)


def test_one_round_of_tests_gets_the_clopper_pearson_interval():
    target = qassay.state("ghz:3")
    result, (measured,) = run(
        "estimate", target, DenseDevice(spoiled(target.vector(), "damped")), max_shots=900
    )
    failures = measured.counts.count @ (measured.scores() < 0.5)
    least, most = stats.binomtest(failures, 900).proportion_ci(0.95)
    assert_matches(result.interval, (1 - 1.5 * most, 1 - 1.5 * least), leeway=1.001)


def test_the_looks_of_a_long_run_share_the_error_probability():
    """A run that is asked for ever more precision takes the late looks, which few runs reach."""
    target, device, history = qassay.state("bell"), DenseDevice(spoiled(BELL, "depolarized")), []
    for seed, epsilon in enumerate([0.05, 0.05, 0.04, 0.02, 0.01, 0.005]):
        protocol = Task.of("estimate", target, epsilon=epsilon).protocol()
        drawn = protocol.propose(history, np.random.default_rng(seed))
        history.append(Measured(drawn, collect(device(drawn.settings), drawn.settings, 2)))
        expected = formulas.binomial_looks(history, 0.05, gap=2 / 3)
        assert_matches(protocol.conclude(history, False).interval, expected)
    assert sum(measured.round.analysis.shape for measured in history) == 120
    assert sum(formulas.LOOK_SHARES.values()) < 1


def test_a_clifford_gate():
    unitary = qassay.gate("cx").matrix()
    result, history = run(
        "estimate", qassay.gate("cx"), ChannelDevice(noisy_kraus(unitary, "non-unital")), epsilon=0.05
    )
    expected = formulas.binomial_looks(history, 0.05, gap=8 / 15)
    assert_matches(result.process_interval, expected)
    assert_matches(result.average_interval, (4 * expected + 1) / 5)


@pytest.mark.parametrize(
    "options", [{}, {"truncate": 0.03}, {"shrinking_noise": True}, {"max_shots": 20_000}], ids=str
)
def test_flammia_and_liu_take_the_draws_and_shots_that_their_margin_needs(options):
    vector = haar_vector(2, 8)
    device = DenseDevice(spoiled(vector, "far"))
    result, (measured,) = run(
        "estimate", qassay.state(vector), device, method="flammia-liu", epsilon=0.1, **options
    )
    (mean,), margin, shots = formulas.flammia_liu(measured, 0.025, "shrinking_noise" in options)
    margin += options.get("truncate", 0)
    assert_matches(result.interval, (mean - margin, mean + margin), leeway=1.5)
    if "max_shots" not in options:
        assert np.ptp(result.interval) == pytest.approx(0.2)
        assert shots == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("method", ["flammia-liu", "two-design", "classical"])
def test_the_published_methods_for_gates(method):
    unitary = haar_unitary(1, 4)
    device = ChannelDevice(noisy_kraus(unitary, "correlated"))
    result, (measured,) = run("estimate", qassay.gate(unitary), device, method=method, epsilon=0.1)
    means, margin, _ = formulas.flammia_liu(measured, 0.05 / (4 if method == "classical" else 2))
    expected = means[0] + np.array([-margin, margin])
    if method == "classical":
        expected = (means.sum() - 1 - 2 * margin, means.min() + margin)
    assert_matches(
        result.process_interval, (3 * expected - 1) / 2 if method == "two-design" else expected, 1.5
    )


def test_a_light_cone_bound_has_all_of_the_error_at_its_lower_end():
    circuit = QuantumCircuit(3)
    circuit.u(0.9, 0.4, 0.2, range(3))
    circuit.cx(0, 1)
    target = qassay.state(circuit)
    device = DenseDevice(spoiled(target.vector(), "depolarized"))
    result, history = run("estimate", target, device, method="light-cone", epsilon=0.05)
    assert_matches(result.interval, (formulas.betting(history, 0.05)[0], 1), leeway=1.1)


def test_readout_correction_adds_the_calibrations_variance_to_that_of_the_shots():
    device = qassay.Simulator("ghz:3", "depolarize=0.1,readout0=0.01,readout1=0.04", seed=1)
    result, (_, calibration, *rounds) = run(
        "estimate", qassay.state("ghz:3"), device, readout=True, epsilon=0.02
    )
    counts = calibration.counts  # setting 0 prepares zeros, and setting 1 ones
    flips = np.array([counts.count * (counts.setting == bit) @ (counts.outcomes != bit) for bit in (0, 1)]).T
    slope = result.preparation_sensitivity / 0.001 / 6  # alike for all six rates
    variance = slope**2 * (flips / calibration.shots**2).sum() / 0.95**2
    stakes = sum(each.counts.total * np.array(each.round.analysis.bets) for each in rounds)
    assert_matches(
        result.interval, formulas.constant_bets(rounds, 0.94 * 0.025) + [-1, 1] * stakes * variance / 2, 1.2
    )


@pytest.mark.parametrize(
    "options", [{}, {"shot_seconds": 0.01, "setting_seconds": 1}], ids=["shots", "blocks"]
)
def test_in_order_averages_constant_bets_on_all_rounds_but_the_pilots(options):
    vector = haar_vector(2, 8)
    device = DenseDevice(spoiled(vector, "far"))
    result, history = run("estimate", qassay.state(vector), device, epsilon=0.05, in_order=True, **options)
    counted = [each for each in history if not each.round.analysis.is_pilot]
    assert 0 < len(counted) < len(history)
    assert result.averaged_shots == sum(each.counts.total for each in history[-len(counted) :])
    assert len({(*each.round.analysis.bets, *each.round.shots)[:3] for each in counted}) == 1
    assert_matches(result.interval, formulas.ladder(counted, 0.025), leeway=1.001)


def typical(rho, bases, shots):
    """Counts as near to their expectation as whole numbers can be."""
    width = len(rho).bit_length() - 1
    return {
        basis: {f"{o:0{width}b}": round(shots * chance) for o, chance in enumerate(probabilities(rho, basis))}
        for basis in bases
    }


def odd_rates(counts):
    return np.array(
        [
            np.average([o.count("1") % 2 for o in each], weights=list(each.values()))
            for each in counts.values()
        ]
    )


def chernoff(variance, alpha):
    """The margin of the best constant bet on many shots. An average of bets can only be wider."""
    return np.sqrt(-2 * variance * np.log(alpha))


def assert_margin(margin, least):
    assert 0.99 * least < margin < 1.45 * least


@pytest.mark.parametrize("alpha", [0.3, 0.01])
def test_counts_with_one_unbiased_estimate(alpha):
    counts = typical(spoiled(BELL, "damped"), ["XX", "YY", "ZZ"], 40_000)
    rates, result = odd_rates(counts), qassay.estimate("bell", counts=counts, confidence=1 - alpha)
    mean = (1 + (1 - 2 * rates) @ [1, -1, 1]) / 4
    for margin in (mean - result.interval[0], result.interval[1] - mean):
        assert_margin(margin, chernoff(rates @ (1 - rates) / 4 / 40_000, alpha / 2))


@pytest.mark.parametrize("alpha", [0.3, 0.01])
def test_counts_that_give_only_bounds(alpha):
    counts = typical(spoiled(BELL, "damped"), ["XX", "ZZ"], 40_000)
    rates, result = odd_rates(counts), qassay.estimate("bell", counts=counts, confidence=1 - alpha)
    assert_margin(1 - rates.sum() - result.interval[0], chernoff(rates @ (1 - rates) / 40_000, alpha / 2))


@pytest.mark.parametrize("alpha", [0.3, 0.01])
def test_counts_that_bound_a_wide_stabilizer_state(alpha):
    bases, simulator = ["X" * 14, "Z" * 14], qassay.Simulator("ghz:14", "depolarize=0.01", seed=1)
    counts = dict(zip(bases, simulator([qassay.Setting("", basis, 5000) for basis in bases]), strict=True))
    agreeing = counts[bases[1]]["0" * 14] + counts[bases[1]]["1" * 14]
    rates = np.array([odd_rates(counts)[0], 1 - agreeing / 5000])
    low, high = qassay.estimate("ghz:14", counts=counts, confidence=1 - alpha).interval
    assert_margin(1 - rates.sum() - low, chernoff(rates @ (1 - rates) / 5000, alpha / 2))
    least = stats.binomtest(round(5000 * rates.max()), 5000).proportion_ci(1 - alpha / 2).low
    assert high == pytest.approx(1 - least, abs=1e-6)


def test_counts_corrected_for_readout():
    shots, flips = np.full((1, 2), 20_000), np.array([[600, 1000]])
    readout = {("Z+", "Z"): {"0": 19_400, "1": 600}, ("Z-", "Z"): {"0": 1000, "1": 19_000}}
    result = qassay.estimate([1, 0], counts={"Z": {"0": 88_000, "1": 12_000}}, readout=readout)
    mean, variance = (0.88 - 0.05) / 0.92, 0.88 * 0.12 / 0.92**2 / 100_000
    shared = np.array([mean, 1 - mean]) ** 2 @ (flips / shots**2)[0] / 0.92**2
    least = chernoff(variance + shared, 0.94 * 0.025)
    for margin in (mean - result.interval[0], result.interval[1] - mean):
        assert_margin(margin, least)


def failing(times):
    """A Bell pair's counts, with so many failed tests spread evenly over the shots."""
    good, bad = DenseDevice(projector(BELL)), {"XX": "01", "YY": "11", "ZZ": "10"}

    def device(settings):
        edges = np.cumsum([0] + [setting.shots for setting in settings])
        return [
            good.measure("", setting.basis, setting.shots - failed) | {bad[setting.basis]: int(failed)}
            for setting, failed in zip(settings, np.diff(times * edges // edges[-1]), strict=True)
        ]

    return device


@pytest.mark.parametrize(
    "options",
    [{}, {"expect": 0.97}, {"expect": 0.95, "in_order": True}, {"expect": 0.93, "max_shots": 700}],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:max_shots allows")
def test_a_state_at_the_threshold_is_accepted_almost_as_often_as_allowed(options):
    allowed = qassay.plan("verify", "bell", fidelity=0.9, **options).allowed_failures
    best, last, beyond = (
        qassay.verify("bell", failing(times), 0.9, seed=1, **options) for times in (0, allowed, allowed + 1)
    )
    assert best.verdict == last.verdict == "accept" != beyond.verdict
    chances = stats.binom.cdf([allowed, allowed + 1], last.shots, 2 / 3 * 0.1)
    assert 0.03 < chances[0] <= 0.05 < chances[1]
    if "expect" in options and "max_shots" not in options:
        assert stats.binom.cdf(allowed, last.shots, 2 / 3 * (1 - options["expect"])) >= 0.95
    for result in (best, last, beyond):
        rate = stats.beta.isf(0.05, result.failures + 1, result.shots - result.failures)
        assert result.lower_bound == pytest.approx(1 - 1.5 * rate)


def test_a_verdict_from_scores_follows_the_interval():
    vector, verdicts = haar_vector(3, 1), []
    target = qassay.state(vector)
    for seed, quality in enumerate(np.linspace(0.74, 0.9, 12)):
        device = DenseDevice(
            quality * projector(vector) + (1 - quality) * (np.eye(8) - projector(vector)) / 7
        )
        result, history = run("verify", target, device, seed, fidelity=0.8, expect=0.9)
        low, high = formulas.betting(history, 0.05)
        assert low - 0.2 * (high - low) < result.lower_bound <= low + 1e-7
        assert (result.verdict == "accept") == (result.lower_bound > 0.8)
        assert result.verdict == "accept" or high < 0.9 + 1e-7
        verdicts.append(result.verdict)
    assert set(verdicts) == {"accept", "reject"}
