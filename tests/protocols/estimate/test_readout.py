import itertools

import lab
import numpy as np
import pytest
from reference import (
    DenseDevice,
    eigenvectors,
    fidelity,
    haar_vector,
    holds,
    kron,
    most_misses,
    probabilities,
    setting_means,
    spoiled,
)

import qassay
from qassay import Setting
from qassay.algebra.sites import site_by_site
from qassay.designs.tuned import tuned_scores
from qassay.designs.tuned.tuned_scores import coordinates
from qassay.stats.readout import Calibration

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


def test_the_bias_bound_holds_for_the_worst_scores_of_a_fixed_state():
    rng, chances = np.random.default_rng(0), probabilities(spoiled(haar_vector(3, 1), "damped"), "ZZZ")
    tables = np.array(
        [np.eye(8)[chances.argmax()], [0, 1, 1, 0, 1, 0, 0, 1], [0, 0, 0, 0, 1, 1, 1, 1]], float
    )
    ratios = []
    for _ in range(300):
        known = Calibration(np.full((3, 2), 400), rng.binomial(400, RATES))
        errors = site_by_site(known.inverses().mT, tables) @ confusion(RATES) @ chances - tables @ chances
        ratios.append(np.abs(errors) / known.bias(1.0, 1.0, 0.2))
    assert (np.array(ratios) > 1).sum(axis=0).max() <= most_misses(300, 0.2)
    assert np.max(ratios) > 0.2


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


def test_the_sensitivity_is_the_worst_case_over_states():
    design = tuned_scores.tuned_state(coordinates(qassay.state(haar_vector(2, 1))), False, 0.9, 0.01)
    every = np.arange(9)
    drawn = design.take(every, every + 1).to_round(every + 1)
    table, norms = setting_means(drawn, DenseDevice(np.eye(4) / 4))[1] * design.weights[:, None], []
    for bit, sign in itertools.product((1, 2), (1, -1)):
        change = (table[:, np.arange(4) ^ bit] - table) * sign ** (np.arange(4) // bit % 2)
        bases = [eigenvectors(setting.basis) for setting in drawn.settings]
        norms.append(
            np.linalg.norm(sum((b * row) @ b.conj().T for b, row in zip(bases, change, strict=True)), 2)
        )
    assert design.sensitivity == pytest.approx(max(norms))
    assert design.sensitivity < np.ptp(design.span)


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


def test_a_calibration_is_refused_only_if_no_design_can_use_it():
    zeros, ones = {"0" * 6: 19_800, "1" * 6: 200}, {"1" * 6: 19_800, "0" * 6: 200}
    options = {"readout": {("Z+" * 6, "Z" * 6): zeros, ("Z-" * 6, "Z" * 6): ones}, "max_settings": 100}
    with pytest.raises(qassay.InputError, match="calibration alone") as refusal:
        qassay.plan("estimate", "cluster:6", epsilon=0.01, **options)
    advised = float(str(refusal.value).partition("at least ")[2].partition(",")[0])
    assert qassay.plan("estimate", "cluster:6", epsilon=advised, **options).method == "tuned-few-bases"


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
        ("w:30", {"readout": True}, "needs the method auto"),
        ("bell", {"readout": True, "method": "flammia-liu"}, "needs the method auto"),
        ("bell", {"readout": True, "counts": {"ZZ": {"00": 1}}}, "Give its file"),
        ("bell", {"readout": {("Z+Z+", "ZZ"): {"00": 9}}}, "never prepares"),
        ("bell", {"readout": {("Z+Z+", "ZZ"): {"00": 99}, ("Z-Z-", "ZZ"): {"11": 99}}}, "calibration alone"),
        ("ghz:300", {"readout": True}, "assumes readout errors of 2%"),
        ("bell", {"readout": True, "noise": "readout=0.5"}, "cannot be corrected"),
    ],
)
def test_refusals(target, options, cause):
    with pytest.raises(qassay.InputError, match=cause):
        qassay.estimate(target, **options)
