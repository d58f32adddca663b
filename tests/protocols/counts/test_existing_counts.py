import itertools

import numpy as np
import pytest
from reference import DenseDevice, fidelity, haar_vector, holds, projector, spoiled

import qassay
from qassay import Setting


def laboratory(shared, name):
    return qassay.estimate(
        shared / "data" / name / "target.qasm", counts=shared / "data" / name / "counts.csv"
    )


def simulated(target, noise, shots_by_basis):
    simulator = qassay.Simulator(target, noise, seed=1)
    results = simulator([Setting("", basis, shots) for basis, shots in shots_by_basis.items()])
    return qassay.estimate(
        target, counts=dict(zip(shots_by_basis, results, strict=True))
    ), simulator.fidelity()


def test_three_ions(shared):
    result = laboratory(shared, "ions-3q")
    assert result.fidelity == pytest.approx(0.918, abs=0.02)
    assert np.ptp(result.interval) < 0.1
    assert (result.shots, result.settings, result.warnings) == (5400, 27, ())


def test_photons_match_and_their_marginals_are_warned_of(shared):
    result = laboratory(shared, "photons-bell")
    assert result.fidelity == pytest.approx(0.814, abs=0.008)
    assert np.ptp(result.interval) < 0.04
    assert "contradict one fixed state" in result.warnings[0]


def test_six_ions_get_bounds_and_no_value(shared):
    result = laboratory(shared, "ions-6q-incomplete")
    assert result.fidelity is None
    assert 0.5 < result.interval[0] < 0.82 < result.interval[1]
    assert result.missing_settings[0] in result.warnings[0]


def test_the_named_settings_complete_the_counts():
    vector = haar_vector(3, 2)
    device = DenseDevice(spoiled(vector, "damped"))
    counts = device.table({"XYZ": 500, "ZZX": 500, "YYY": 500})
    counts |= device.table(dict.fromkeys(qassay.estimate(vector, counts=counts).missing_settings, 500))
    assert qassay.estimate(vector, counts=counts).fidelity == pytest.approx(
        fidelity(vector, device.rho), abs=0.03
    )


def test_an_unmeasured_qubit_tells_nothing():
    counts = {"ZI": {"00": 900}, "IZ": {"00": 900}}
    result = qassay.estimate("ZI,IZ", counts=counts)
    assert result.fidelity is None
    assert result.interval[0] > 0.97


def test_a_parity_scan_of_sixty_qubits():
    scan = {" ".join([f"1.570796:{np.pi * k / 61:.6f}"] * 60): 300 for k in range(61)}
    result, truth = simulated("ghz:60", "depolarize=0.003,rotate=0.004", {"Z" * 60: 5000} | scan)
    assert result.method == "parity-scan"
    assert holds(result.interval, truth)
    assert np.ptp(result.interval) < 0.06


def test_too_coarse_a_scan_gives_no_value():
    scan = {" ".join([f"1.570796:{np.pi * k / 7:.6f}"] * 20): 300 for k in range(7)}
    result, truth = simulated("ghz:20", "depolarize=0.01", {"Z" * 20: 1000} | scan)
    assert result.fidelity is None
    assert holds(result.interval, truth)


def test_two_settings_bound_a_wide_cluster_state():
    result, truth = simulated("cluster:40", "depolarize=0.004", {"XZ" * 20: 5000, "ZX" * 20: 5000})
    assert result.fidelity is None
    assert 0.8 < result.interval[0] < truth < result.interval[1] < 0.95


def test_wide_stabilizers_keep_their_signs_and_ignore_unmeasured_qubits():
    pairs = [["-XY", "+YX"], ["+YZ", "-ZY"]] * 4
    generators = [
        text[0] + "II" * k + text[1:] + "II" * (7 - k) for k, pair in enumerate(pairs) for text in pair
    ]
    result, _ = simulated(generators, "", {"XYYZ" * 4: 500, "YXZY" * 4: 500})
    assert result.interval[0] > 0.97
    blind, _ = simulated(generators, "", {"XYYZ" * 4: 500, "YXZY" * 3 + "YXZI": 500})
    assert blind.interval == (0, 1)


def test_pair_settings_determine_a_wide_w_state():
    bases = {"Z" * 16: 8000}
    for pair, letter in itertools.product(itertools.combinations(range(16), 2), "XY"):
        bases["".join(letter if qubit in pair else "Z" for qubit in range(16))] = 100
    result, truth = simulated("w:16", "depolarize=0.01,damp=0.02", bases)
    assert result.fidelity == pytest.approx(truth, abs=0.03)
    assert holds(result.interval, truth)


def test_a_simulator_that_repeats_its_random_numbers_is_noticed():
    rho = projector(qassay.state("ghz:4").vector())
    bases = map("".join, itertools.product("XYZ", repeat=4))
    counts = {basis: DenseDevice(rho, seed=1).measure("", basis, 500) for basis in bases}
    assert "very same counts" in qassay.estimate("ghz:4", counts=counts).warnings[-1]


def test_honest_counts_raise_no_warning():
    device = DenseDevice(projector(haar_vector(2, 1)))
    for _ in range(20):
        result = qassay.estimate("bell", counts=device.table({a + b: 500 for a in "XYZ" for b in "XYZ"}))
        assert all("near relative" in text for text in result.warnings)  # which this state does have
