"""The interval of `up_to` must hold the fidelity after the rotations that it names."""

from itertools import product

import lab
import numpy as np
import pytest
from photons import counted, labels
from qiskit import QuantumCircuit
from reference import (
    PAULI,
    ChannelDevice,
    DenseDevice,
    damped,
    fidelity,
    haar_unitary,
    haar_vector,
    holds,
    kron,
    most_misses,
    noisy_kraus,
    projector,
)
from scipy.linalg import expm

import qassay

pytestmark = pytest.mark.filterwarnings("ignore::qassay.QassayWarning")

SURE = 0.999  # so that one run shows whether an interval holds
GHZ = qassay.state("ghz:3").vector()
PAIR = haar_vector(2, 8)
BASES = ["".join(each) for each in product("XYZ", repeat=2)]
TURNS = {
    "phases": [[0, 0, 2.1], [0, 0, -0.4], [0, 0, 0.7]],
    "local": [[1, -2, 0.5], [0.3, 0.2, -1], [0, 2, 0]],
}


def turning(rotations):
    return kron(*(expm(-0.5j * np.tensordot(each, [PAULI[k] for k in "XYZ"], 1)) for each in rotations))


def made(vector, up_to):
    """A state that is damped and then turned, and its fidelity if the turn is undone."""
    turn, rho = turning(TURNS[up_to][: len(vector).bit_length() - 1]), damped(projector(vector), 0.05)
    return turn @ rho @ turn.conj().T, fidelity(vector, rho)


def truth(result, vector, rho):
    return fidelity(turning(result.rotations) @ vector, rho)


@pytest.mark.parametrize("axes", ["any", "pauli"])
@pytest.mark.parametrize("up_to", TURNS)
@pytest.mark.parametrize("vector", [GHZ, PAIR], ids=["ghz", "haar"])
def test_the_rotations_are_found_and_the_interval_holds(vector, up_to, axes):
    rho, best = made(vector, up_to)
    device = DenseDevice(rho)
    result = qassay.estimate(vector, device, 0.03, SURE, up_to=up_to, axes=axes, seed=1)
    assert holds(result.interval, truth(result, vector, rho))
    assert truth(result, vector, rho) > best - 0.01
    assert np.ptp(result.interval) <= 0.06
    assert up_to == "local" or not np.array(result.rotations)[:, :2].any()
    settings = [each for asked in device.rounds for each in asked]
    assert 0 < result.aligning_shots < result.shots == sum(each.shots for each in settings)
    assert axes == "any" or all(set(each.basis) <= set("XYZ") for each in settings)


def test_rotations_follow_a_gate():
    gate, turn = haar_unitary(2, 1), turning(TURNS["phases"][:2])
    device = ChannelDevice([turn @ each for each in noisy_kraus(gate, "non-unital")])
    result = qassay.estimate(gate, device, 0.03, gate=True, up_to="phases", axes="any", seed=1)
    assert holds(result.process_interval, device.fidelities(turning(result.rotations) @ gate)[0])
    assert np.array(result.rotations) == pytest.approx(np.array(TURNS["phases"][:2]), abs=0.2)


def tables(rho, seed, shots):
    return DenseDevice(rho, seed).table(dict.fromkeys(BASES, shots))


def coincidences(rho, seed, shots):
    return counted(rho, labels("HVDARL", 2), shots, np.random.default_rng(seed))


@pytest.mark.parametrize("counts", [tables, coincidences])
def test_counts_already_taken_are_split(counts):
    rho, best = made(PAIR, "local")
    result = qassay.estimate(PAIR, counts=counts(rho, 1, 5000), up_to="local")
    assert holds(result.interval, truth(result, PAIR, rho))
    assert truth(result, PAIR, rho) > best - 0.005
    assert 0 < result.aligning_shots < result.shots / 2
    assert result == qassay.estimate(PAIR, counts=counts(rho, 1, 5000), up_to="local")


def test_choosing_does_not_flatter_a_state_with_nothing_to_find():
    """Judged on the shots that chose them, rotations would raise this mean by about 0.07."""
    results = [qassay.estimate("bell", counts=tables(np.eye(4) / 4, s, 40), up_to="local") for s in range(25)]
    assert np.mean([each.unclipped_fidelity for each in results]) == pytest.approx(0.25, abs=0.035)


@pytest.mark.parametrize(
    "options",
    [
        {"readout": True, "noise": "phase=0.3,damp=0.05,readout=0.02"},
        {"in_order": True},
        {"min_shots": 100, "shot_price": 0.01, "setting_price": 1},
        {"max_shots": 700},
        {"max_settings": 12},
    ],
    ids=lambda options: next(iter(options)),
)
def test_it_goes_with_other_options(options):
    options = {"noise": "phase=0.3,damp=0.05"} | options
    result = qassay.estimate("ghz:4", epsilon=0.04, confidence=SURE, up_to="phases", seed=1, **options)
    rho = damped(projector(turning([[0, 0, 0.3]] * 4) @ qassay.state("ghz:4").vector()), 0.05)
    assert result.true_fidelity == pytest.approx(truth(result, qassay.state("ghz:4").vector(), rho))
    assert holds(result.interval, result.true_fidelity)
    assert result.entangled
    assert result.shots <= options.get("max_shots", np.inf)
    assert result.settings <= options.get("max_settings", np.inf)


@pytest.mark.parametrize("axes", ["any", None])
def test_a_laboratory_keeps_its_rotations_from_round_to_round(axes, tmp_path):
    rho, run, results = made(GHZ, "phases")[0], tmp_path / "run", []
    qassay.plan("estimate", GHZ, epsilon=0.04, up_to="phases", axes=axes, seed=1, run=run)
    device = DenseDevice(rho)
    while lab.waiting(run):
        results.append(qassay.analyze(run, lab.measure(run, device, tmp_path / "counts.csv")))
    assert len({each.rotations for each in results[1:]}) == 1
    assert holds(results[-1].interval, truth(results[-1], GHZ, rho))
    assert qassay.analyze(run).interval == results[-1].interval
    assert results[-1].fidelity > 0.85


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"up_to": "all"}, "phases"),
        ({"max_settings": 3}, "no room"),
        ({"counts": {"XX": {"00": 5}}, "drawn": "pauli"}, "Leave one"),
        ({"counts": {("Z+Z+", "XX"): {"00": 500}}}, "belong to a gate"),
        ({"counts": {"ZZ": {"20": 2, "00": 1}}, "leakage": "fail"}, "too few intact"),
        ({"readout": True, "twirl": True, "axes": "pauli"}, "axes"),
        ({"readout": True, "max_shots": 1200}, "30% of each limit"),
        ({"counts": {"ZZ": 1.0, "ZI": 0.0}, "shots_per_setting": 100}, "same shots"),
    ],
)
def test_what_would_break_the_guarantee_is_refused(options, message):
    with pytest.raises(qassay.InputError, match=message):
        qassay.estimate("bell", **{"up_to": "local"} | options)


def test_a_function_that_has_not_asked_gets_only_letters_and_advice():
    device = DenseDevice(projector(turning([[0, 0, 0], [0, 0, 0.4]]) @ np.array([1, 1, 0, 0]) / 2**0.5))
    result = qassay.estimate("|0+>", device, up_to="phases", seed=1)
    assert {letter for asked in device.rounds for each in asked for letter in each.basis} <= set("XYZ")
    assert "give axes as 'any'" in qassay.plan("estimate", "ghz:12", up_to="phases").advice
    assert result.fidelity > 0.98


def test_a_plan_allows_for_phases_that_change_a_w_state():
    plain, turned = (qassay.plan("estimate", "w:12", epsilon=0.05, up_to=each) for each in (None, "phases"))
    assert turned.settings > 5 * plain.settings


def test_tight_limits_still_see_a_phase_and_are_named():
    for seed in range(20, 30):
        result = qassay.estimate(
            "ghz:3", None, 0.1, noise="phase=1", up_to="phases", max_settings=14, seed=seed
        )
        assert "better ones may exist" in " ".join(result.warnings)
        assert result.true_fidelity > 0.9


def test_single_shots_in_many_bases_choose_too():
    rng, rho = np.random.default_rng(1), made(PAIR, "phases")[0]
    bases = [" ".join(f"{a:.6f}:{b:.6f}" for a, b in axes) for axes in rng.uniform(0, 3, (1500, 2, 2))]
    result = qassay.estimate(PAIR, counts=DenseDevice(rho).table(dict.fromkeys(bases, 1)), up_to="phases")
    assert truth(result, PAIR, rho) > 0.9
    few = qassay.estimate(PAIR, counts=tables(rho, 1, 1), up_to="phases")
    assert "too few to set any aside" in " ".join(few.warnings)


def test_a_near_relative_is_pointed_out_and_a_poor_state_has_none():
    assert "fit bell:psi- far better" in qassay.estimate("bell", qassay.Simulator("singlet")).warnings[0]
    assert "near relative" in qassay.estimate("ghz:4", noise="phase@1=3.1", epsilon=0.05).warnings[0]
    assert not qassay.estimate("ghz:4", noise="depolarize=0.3", epsilon=0.05).warnings


def test_a_loose_lower_bound_is_no_sign_of_a_relative():
    circuit = QuantumCircuit(4)
    circuit.u(0.9, 0.4, 0.2, range(4))
    circuit.cx([0, 2], [1, 3])
    result = qassay.estimate(circuit, None, 0.2, method="light-cone", noise="rotate=0.45", seed=1)
    assert result.interval[0] < 0.75 < result.true_fidelity
    assert "relative" not in " ".join(result.warnings)


def test_the_real_photons_are_nearer_to_psi_plus(shared):
    counts = shared / "data" / "photons-bell" / "counts.csv"
    assert "fit bell:psi+ far better" in qassay.estimate("bell", counts=counts).warnings[0]
    assert qassay.estimate("bell", counts=counts, up_to="local").interval[0] > 0.83


@pytest.mark.study
@pytest.mark.parametrize(
    ("vector", "up_to", "source"),
    [(GHZ, "phases", None), (PAIR, "local", tables), (PAIR, "local", coincidences)],
    ids=["device", "tables", "coincidences"],
)
def test_coverage_up_to_rotations(vector, up_to, source):
    rho, target = made(vector, up_to)[0], qassay.state(vector)
    misses = alarms = 0
    for seed in range(1000):
        options = {"counts": source(rho, seed, 200)} if source else {"epsilon": 0.03, "axes": "any"}
        device = None if source else DenseDevice(rho, seed)
        result = qassay.estimate(target, device, up_to=up_to, **options, **{} if source else {"seed": seed})
        alarms += result.contradiction is not None
        if result.rotations is None:  # a false alarm ended the run before they were chosen
            assert (result.contradiction, result.interval) == ("gross", (0, 1))
        else:
            misses += not holds(result.interval, truth(result, vector, rho))
    print(f"up to {up_to}: {misses} misses and {alarms} false alarms in 1,000")
    assert alarms <= most_misses(1000, 0.001)
    assert misses <= most_misses(1000, 0.05)
