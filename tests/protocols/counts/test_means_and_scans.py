"""Means of Pauli strings, GHZ scans of any phase, and verdicts from counts."""

import itertools

import numpy as np
import pytest
from qiskit import QuantumCircuit
from reference import DenseDevice, fidelity, haar_vector, holds, mean_of, most_misses, projector, spoiled

import qassay

VECTOR = haar_vector(2, 7)
RHO = spoiled(VECTOR, "damped")
BASES = ["".join(pair) for pair in itertools.product("XYZ", repeat=2)]


def means(device, qubits, shots):
    strings = ["".join(each) for each in itertools.product("IXYZ", repeat=qubits)]
    return {each: mean_of(each, device.measure("", each.replace("I", "Z"), shots)) for each in strings}


def test_means_give_the_sum_that_people_take_by_hand(tmp_path):
    found = means(DenseDevice(RHO), 2, 4000)
    ideal = means(DenseDevice(projector(VECTOR)), 2, 10**12)
    result = qassay.estimate(VECTOR, counts=found, shots_per_setting=4000, run=tmp_path)
    assert result.fidelity == pytest.approx(sum(found[each] * ideal[each] for each in found) / 4, abs=1e-5)
    assert holds(result.interval, fidelity(VECTOR, RHO))
    assert qassay.analyze(tmp_path) == result
    assert qassay.report(tmp_path, tmp_path / "page.html")[0].exists()
    state = qassay.reconstruct(qubits=2, counts=found, shots_per_setting=4000).state
    assert np.abs(state.density_matrix() - RHO).max() < 0.03


def test_a_mean_says_nothing_of_its_parts():
    result = qassay.estimate("ZI,IZ", counts={"ZZ": 1.0}, shots_per_setting=1000)
    assert (result.interval[0], result.missing_settings) == (0, ("IZ", "ZI"))


def test_means_from_the_same_shots():
    """All 31 strings of Z on five qubits, from one setting. Taken as independent, they would miss mostly."""
    rng, misses = np.random.default_rng(1), 0
    strings = ["".join(each) for each in itertools.product("IZ", repeat=5)][1:]
    for failures in rng.binomial(500, 0.3, 60):
        counts = {"00000": 500 - failures, "10110": failures}
        found = {each: mean_of(each, counts) for each in strings}
        misses += not holds(
            qassay.estimate(np.eye(32)[0], counts=found, shots_per_setting=500, confidence=0.8).interval, 0.7
        )
    assert misses <= most_misses(60, 0.2) // 2


def test_rounded_means_widen_the_interval():
    found = {each: round(mean, 2) for each, mean in means(DenseDevice(RHO), 2, 10**8).items()}
    result = qassay.estimate(VECTOR, counts=found, shots_per_setting=10**8)
    assert holds(result.interval, fidelity(VECTOR, RHO))
    assert 0.004 < np.ptp(result.interval) < 0.025


def test_means_of_generators_bound_a_wide_state():
    records = [
        {
            "pauli": f"X{q} " + " ".join(f"Z{k}" for k in (q - 1, q + 1) if 0 <= k < 40),
            "mean": 0.9925,
            "shots": 4000,
        }
        for q in range(40)
    ]
    result = qassay.estimate("cluster:40", counts=records)
    assert result.fidelity is None
    assert 0.6 < result.interval[0] < 1 - 40 * 0.0075 / 2


def flipped_ghz(qubits, phase):
    pattern, circuit = [int(qubit % 3 == 0) for qubit in range(qubits)], QuantumCircuit(qubits)
    circuit.h(0)
    circuit.p(phase, 0)
    circuit.cx(range(qubits - 1), range(1, qubits))
    circuit.x(np.flatnonzero(pattern))
    return circuit, 1 - 2 * np.array(pattern)


def scanned(qubits, signs, offsets, simulator):
    bases = [
        " ".join(f"1.570796:{angle:.6f}" for angle in signs * np.pi * k / (qubits + 1) + offsets)
        for k in range(qubits + 1)
    ]
    results = simulator(
        [qassay.Setting("", basis, 400) for basis in bases] + [qassay.Setting("", "Z" * qubits, 4000)]
    )
    return dict(zip([*bases, "Z" * qubits], results, strict=True))


@pytest.mark.parametrize("qubits", [5, 14, 30])
@pytest.mark.parametrize("has_offsets", [False, True])
def test_a_scan_of_any_phase_and_pattern(qubits, has_offsets):
    circuit, signs = flipped_ghz(qubits, 0.7)
    simulator = qassay.Simulator(circuit, noise := f"depolarize={0.1 / qubits}", seed=1)
    offsets = np.random.default_rng(0).uniform(0, 6, qubits) * has_offsets
    result = qassay.estimate(circuit, counts=scanned(qubits, signs, offsets, simulator))
    assert result.method == "parity-scan"
    # Depolarizing noise treats every GHZ state alike.
    assert holds(result.interval, qassay.Simulator(f"ghz:{qubits}", noise).fidelity())
    assert np.ptp(result.interval) < 0.09


def test_populations_and_parities_in_two_files(tmp_path):
    circuit, signs = flipped_ghz(16, 2.0)
    simulator = qassay.Simulator(circuit, "dephase=0.01", seed=2)
    counts = scanned(16, signs, 0, simulator)
    whole, populations = qassay.estimate(circuit, counts=counts), counts.pop("Z" * 16)
    lines = (f"{basis},{mean_of('X' * 16, each)},400\n" for basis, each in counts.items())
    (tmp_path / "scan.csv").write_text("basis,parity,shots\n" + "".join(lines))
    result = qassay.estimate(circuit, counts=[tmp_path / "scan.csv", {"Z" * 16: populations}])
    assert result.interval == pytest.approx(whole.interval)
    wrong_way = qassay.estimate(circuit, counts=scanned(16, np.ones(16), 0, simulator))
    assert (wrong_way.fidelity, wrong_way.interval[0]) == (None, 0)
    assert "turn the other way" in wrong_way.warnings[0]


def test_verdicts_from_counts(tmp_path):
    counts, truth = DenseDevice(RHO).table(dict.fromkeys(BASES, 2000)), fidelity(VECTOR, RHO)
    verdicts = [qassay.verify(VECTOR, counts=counts, fidelity=truth + gap) for gap in (-0.04, 0, 0.04)]
    assert [each.verdict for each in verdicts] == ["accept", "inconclusive", "reject"]
    assert verdicts[0].lower_bound == pytest.approx(
        qassay.estimate(VECTOR, counts=counts, confidence=0.9).interval[0]
    )
    kept = qassay.verify(VECTOR, counts=counts, fidelity=0.5, run=tmp_path)
    assert qassay.analyze(tmp_path) == kept
    assert qassay.report(tmp_path, tmp_path / "page.html")[0].exists()
    with pytest.raises(qassay.InputError, match="cannot judge counts"):
        qassay.verify(VECTOR, counts=counts, in_order=True)
