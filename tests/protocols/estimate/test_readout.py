import itertools
from dataclasses import replace

import lab
import numpy as np
import pytest
from reference import (
    DenseDevice,
    fidelity,
    haar_vector,
    holds,
    kron,
    most_misses,
    probabilities,
    spoiled,
)

import qassay
from qassay import Setting
from qassay.designs import correction
from qassay.designs.checks import Checks, Rule
from qassay.designs.tables import ScoreTable
from qassay.experiment import Counts
from qassay.protocols.checks import crosstalk
from qassay.stats.readout import Calibration

FLIPS = "readout0=0.005,readout1=0.015"
RATES = np.array([[0.02, 0.05], [0.01, 0.02], [0.04, 0.0]])


def confusion(rates):
    return kron(*([[1 - zero, one], [zero, 1 - one]] for zero, one in rates))


class Misreading(DenseDevice):
    def measure(self, prepare, basis, shots):
        if (prepare, basis) not in self.known:
            ideal = np.eye(8)[int(prepare[-3:], 2)] if prepare else probabilities(self.rho, basis)
            self.known[prepare, basis] = confusion(RATES) @ ideal
        return super().measure(prepare, basis, shots)

    def calibration(self, shots):
        return {
            (bits.replace("0", "Z+").replace("1", "Z-"), "ZZZ"): self.measure(bits, "ZZZ", shots)
            for bits in ("010", "101")
        }


@pytest.mark.parametrize("trials", [8, pytest.param(1000, marks=pytest.mark.study)])
@pytest.mark.parametrize(
    "source", [haar_vector(3, 2), "XYZ,-ZZI,IZX", "ghz:3"], ids=["haar", "stabilizer", "ghz"]
)
def test_corrected_intervals_cover_the_truth(source, trials):
    target = qassay.state(source)
    device = Misreading(spoiled(target.vector(), "damped"))
    truth = fidelity(target.vector(), device.rho)
    results = [qassay.estimate(target, device, 0.03, readout=True, seed=seed) for seed in range(trials)]
    misses = sum(not holds(result.interval, truth) for result in results)
    print(f"corrected, {results[0].method}: {trials - misses} of {trials} held at 0.95")
    assert misses <= most_misses(trials, 0.05)
    assert all(result.status == "done" and np.ptp(result.interval) <= 0.06 for result in results)
    assert np.mean([result.fidelity for result in results]) == pytest.approx(truth, abs=0.01)
    assert results[0].raw_interval[1] < truth
    assert "flips each qubit independently" in str(results[0])


@pytest.mark.parametrize("rule", [*Rule, None])
def test_slopes_are_what_a_flip_after_the_correction_does(rule):
    outcomes = np.array(list(itertools.product((0, 1), repeat=3)), np.uint8)
    counts, known = Counts(np.zeros(8, int), outcomes, np.ones(8, int)), Calibration(np.ones((3, 2)), RATES)
    scorer = ScoreTable(np.random.default_rng(1).normal(size=(1, 8)), np.zeros(1, int))
    if rule is not None:
        scorer = Checks(np.array([[1, 0, 1]], np.uint8), np.array([[0, 0, 1]], np.uint8), np.array([rule]))
    scorer = replace(scorer, offset=0.3, scale=-2.0)
    found = list(correction.slopes(replace(scorer, inverses=known.inverses()), counts))
    for slope, rates in zip(found, np.eye(6).reshape(6, 3, 2), strict=True):
        flipped = (confusion(rates) - np.eye(8)) @ np.linalg.inv(confusion(RATES))
        assert slope == pytest.approx(scorer.scores(counts) @ flipped)


@pytest.mark.parametrize("trials", [20, pytest.param(1000, marks=pytest.mark.study)])
@pytest.mark.parametrize("kind", ["damped", "far"])
def test_counts_with_a_small_calibration_cover_the_truth(kind, trials):
    """The calibration's error is several times that of the shots, and the confidence is low."""
    vector = haar_vector(3, 2)
    device, bases = Misreading(spoiled(vector, kind)), list(map("".join, itertools.product("XYZ", repeat=3)))
    results = [
        qassay.estimate(
            vector,
            counts=device.table(dict.fromkeys(bases, 10**5)),
            readout=device.calibration(3000),
            confidence=0.6,
        )
        for _ in range(trials)
    ]
    errors = np.array([result.unclipped_fidelity for result in results]) - fidelity(vector, device.rho)
    misses = sum(not holds(result.interval, fidelity(vector, device.rho)) for result in results)
    print(f"corrected counts, {kind}: {trials - misses} of {trials} held at 0.6")
    assert misses <= most_misses(trials, 0.4)
    assert 1.5 < np.mean([np.ptp(result.interval) / 2 for result in results]) / errors.std() < 8


def calibration_of(qubits, noise, shots):
    device = qassay.Simulator(f"ghz:{qubits}", noise, seed=3)
    zeros, ones = device([Setting("calibrate:" + bit * qubits, "Z" * qubits, shots // 2) for bit in "01"])
    return {("Z+" * qubits, "Z" * qubits): zeros, ("Z-" * qubits, "Z" * qubits): ones}


def test_twenty_qubits_are_cheap_and_need_only_a_small_calibration():
    noise = f"depolarize=0.012,{FLIPS}"
    planned = qassay.estimate("ghz:20", noise=noise, epsilon=0.02, readout=True, seed=1)
    own = qassay.estimate(
        "ghz:20", noise=noise, epsilon=0.05, readout=calibration_of(20, FLIPS, 10_000), seed=1
    )
    for result, epsilon, shots in ((planned, 0.02, 70_000), (own, 0.05, 6000)):
        assert (result.status, result.contradiction) == ("done", None)
        assert holds(result.interval, result.true_fidelity)
        assert np.ptp(result.interval) <= 2 * epsilon
        assert result.shots < shots


@pytest.mark.parametrize("twirl", [False, True])
def test_faulty_calibration_states_inflate_the_fidelity_as_stated_and_a_bound_covers_them(twirl):
    options = {
        "noise": f"depolarize=0.018,preparation=0.005,{FLIPS}",
        "readout": True,
        "twirl": twirl,
        "seed": 1,
    }
    trusting, wary = (qassay.estimate("ghz:8", preparation_error=error, **options) for error in (0, 0.005))
    excess = trusting.fidelity - trusting.true_fidelity
    assert excess == pytest.approx(5 * trusting.preparation_sensitivity, abs=0.01)
    assert trusting.interval[0] > trusting.true_fidelity + 0.03
    assert holds(wary.interval, wary.true_fidelity)
    assert np.ptp(wary.interval) < 0.02 + 1.4 * excess
    assert (wary.status, wary.shots) == ("done", trusting.shots)
    assert "each 0.1% of error" in str(trusting)
    assert "at most 0.005" in str(wary)


@pytest.mark.parametrize("crosstalk", ["crosstalk=0.005", "crosstalk@3=0.005"])
def test_crosstalk_in_a_calibration_is_reported_and_stops_a_narrow_acceptance(crosstalk, tmp_path):
    noise = f"depolarize=0.018,{crosstalk},{FLIPS}"
    planned = qassay.estimate("ghz:8", noise=noise, epsilon=0.02, readout=True, seed=1)
    with pytest.warns(qassay.QassayWarning, match="crosstalk"):
        qassay.estimate(
            "ghz:8", noise=noise, epsilon=0.03, readout=calibration_of(8, noise, 20_000), run=tmp_path
        )
    for result in (planned, qassay.analyze(tmp_path)):
        assert result.contradiction == "mild"
        assert any("add twirl" in warning for warning in result.warnings)
    assert (
        qassay.verify("ghz:8", None, 0.9, expect=0.91, noise=noise, readout=True, seed=1).verdict != "accept"
    )


def test_independent_flips_pass_for_crosstalk_as_seldom_as_promised(monkeypatch):
    monkeypatch.setattr(crosstalk, "FALSE_CROSSTALK", 0.2)
    device = qassay.Simulator("ghz:6", "readout0=0.02,readout1=0.1,readout1@2=0.3", seed=1)
    settings = [Setting(f"calibrate:{bits}", "Z" * 6, 500) for bits in ("000000", "111111", "010110")]
    alarms = sum(bool(crosstalk.correlated_flips(settings, device(settings).counts, 1)) for _ in range(200))
    assert 0 < alarms <= most_misses(200, 0.2)


@pytest.mark.parametrize(("threshold", "verdict"), [(0.85, "accept"), (0.94, "reject")])
def test_verify_judges_the_state_and_not_its_readout(threshold, verdict):
    options = {
        "fidelity": threshold,
        "expect": threshold + 0.05,
        "noise": f"depolarize=0.014,{FLIPS}",
        "seed": 2,
    }
    assert qassay.verify("ghz:8", **options).verdict == "reject"
    result = qassay.verify("ghz:8", readout=True, **options)
    assert result.verdict == verdict
    assert result.lower_bound < result.true_fidelity
    assert result.preparation_sensitivity > 0.005


def test_a_preparation_error_that_hides_the_answer_is_no_rejection():
    options = {"noise": "depolarize=0.03,readout=0.02", "readout": True, "preparation_error": 0.01, "seed": 1}
    result = qassay.verify("ghz:4", fidelity=0.85, expect=0.9, **options)
    assert result.verdict == "inconclusive"
    assert "preparation_error widens" in result.warnings[-1]


def test_a_short_run_with_crude_boxes_does_not_run_away():
    simulator = qassay.Simulator("ghz:10", "depolarize=0.001,readout=0.001", seed=1)

    def device(settings):
        assert sum(setting.shots for setting in settings) < 10_000
        return simulator(settings)

    assert all(
        qassay.estimate("ghz:10", device, 0.1, readout=True, seed=seed).status == "done" for seed in range(20)
    )


def test_verify_and_reconstruct_correct_counts_already_taken():
    vector = haar_vector(3, 2)
    device = Misreading(spoiled(vector, "damped"))
    counts = device.table(dict.fromkeys(map("".join, itertools.product("XYZ", repeat=3)), 20_000))
    threshold, own = fidelity(vector, device.rho) - 0.03, device.calibration(10**5)
    verdicts = [
        qassay.verify(vector, fidelity=threshold, counts=counts, readout=each).verdict
        for each in (False, own)
    ]
    assert verdicts == ["reject", "accept"]
    fits = [
        qassay.reconstruct(target=vector, counts=counts, readout=own),
        qassay.reconstruct(device, target=vector, readout=True, method="windows", seed=1),
        qassay.reconstruct(device, target=vector, readout=own, seed=1),
    ]
    for fit in fits:
        assert np.abs(fit.state.reduced(range(3)) - device.rho).max() < 0.01
        assert holds(fit.direct_interval, fidelity(vector, device.rho))
        assert (fit.contradiction, "flips each qubit" in str(fit)) == (None, True)
    assert (
        np.abs(qassay.reconstruct(qubits=3, counts=counts).state.reduced(range(3)) - device.rho).max() > 0.03
    )


def test_a_readout_that_leaves_no_interval_ends_the_run_after_its_pilot():
    with pytest.warns(qassay.QassayWarning):
        result = qassay.estimate("ghz:40", noise="readout=0.15", epsilon=0.01, readout=True, max_shots=10**5)
    assert (result.status, result.interval, result.rounds) == ("budget", (0, 1), 1)
    assert "no more shots are spent" in str(result)


def test_fifty_qubits():
    noise = "depolarize=0.002,readout0=0.01,readout1=0.03"
    result = qassay.estimate("ghz:50", noise=noise, epsilon=0.1, readout=True, seed=1)
    assert result.status == "done"
    assert holds(result.interval, result.true_fidelity)
    assert result.raw_fidelity < 0.45 < 0.75 < result.interval[0]


def test_a_gate_through_a_laboratory(tmp_path):
    run, device = (
        tmp_path / "run",
        qassay.Simulator(qassay.gate("cx"), "depolarize=0.04,readout1=0.08", seed=1),
    )
    qassay.plan("estimate", "cx", gate=True, readout=True, epsilon=0.03, run=run, seed=1)
    assert [row["prepare"] for row in lab.waiting(run)] == ["calibrate:00", "calibrate:11"]
    while lab.waiting(run):
        result = qassay.analyze(run, lab.measure(run, device, tmp_path / "counts.csv"))
    assert result.raw_interval[1] < device.fidelity()
    assert holds(result.process_interval, device.fidelity())


def test_the_users_own_calibration():
    vector = haar_vector(3, 2)
    device = Misreading(spoiled(vector, "damped"))
    counts = device.table(dict.fromkeys(map("".join, itertools.product("XYZ", repeat=3)), 4000))
    for source in ({"counts": counts}, {"device": device, "epsilon": 0.03, "seed": 1}):
        result = qassay.estimate(vector, readout=device.calibration(10**6), **source)
        assert holds(result.interval, fidelity(vector, device.rho))
        assert result.raw_interval[1] < result.interval[0]
    assert not any(setting.prepare for settings in device.rounds for setting in settings)
    poor = qassay.estimate(vector, counts=counts, readout=device.calibration(300))
    assert np.ptp(poor.interval) > 3 * np.ptp(poor.raw_interval)


def test_a_calibration_that_is_refused_serves_for_the_advised_epsilon():
    options = {"readout": calibration_of(6, "readout=0.01", 4000), "max_settings": 100}
    with pytest.raises(qassay.InputError, match="calibration alone") as refusal:
        qassay.plan("estimate", "cluster:6", epsilon=0.01, **options)
    advised = float(str(refusal.value).partition("at least ")[2].partition(",")[0])
    assert qassay.plan("estimate", "cluster:6", epsilon=advised, **options).epsilon == advised


def test_a_wide_parity_scan_that_was_already_taken():
    simulator = qassay.Simulator("ghz:20", "depolarize=0.005,readout0=0.01,readout1=0.03", seed=1)
    bases = ["Z" * 20, *(" ".join([f"1.570796:{np.pi * k / 20:.6f}"] * 20) for k in range(20))]
    counts = dict(zip(bases, simulator([Setting("", basis, 3000) for basis in bases]), strict=True))
    zeros, ones = simulator([Setting("calibrate:" + bit * 20, bases[0], 50_000) for bit in "01"])
    result = qassay.estimate(
        "ghz:20", counts=counts, readout={("Z+" * 20, bases[0]): zeros, ("Z-" * 20, bases[0]): ones}
    )
    assert result.raw_interval[1] < result.interval[0] < simulator.fidelity() < result.interval[1]


@pytest.mark.parametrize(
    ("target", "options", "cause"),
    [
        ("w:30", {"readout": True, "axes": "pauli"}, "needs the method auto"),
        ("bell", {"readout": True, "method": "flammia-liu"}, "needs the method auto"),
        ("bell", {"readout": True, "counts": {"ZZ": {"00": 1}}}, "Give its file"),
        ("bell", {"readout": {("Z+Z+", "ZZ"): {"00": 9}}}, "never prepares"),
        ("bell", {"readout": {("Z+Z+", "ZZ"): {"00": 99}, ("Z-Z-", "ZZ"): {"11": 99}}}, "calibration alone"),
        ("ghz:300", {"readout": True}, "assumes readout errors of 2%"),
        ("bell", {"readout": True, "noise": "readout=0.5"}, "cannot be corrected"),
        ("bell", {"preparation_error": 0.01}, "Give readout too"),
        ("bell", {"readout": True, "preparation_error": 2}, "between 0 and 0.2"),
        ("bell", {"readout": True, "in_order": True}, "stays as it was"),
    ],
)
def test_refusals(target, options, cause):
    with pytest.raises(qassay.InputError, match=cause):
        qassay.estimate(target, **options)
