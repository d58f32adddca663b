"""Noise that differs by qubit, drifts or spoils the readout, against dense density matrices."""

import itertools

import numpy as np
import pytest
from reference import I2, X, Y, Z, fidelity, haar_unitary, haar_vector, kron, probabilities, projector
from scipy.linalg import expm
from scipy.stats import chi2

from qassay import MatrixProductOperator, Setting, Simulator, gate
from qassay.algebra.tensors import mpo, mps
from qassay.errors import InputError
from qassay.simulator.engines.mps import MpsEngine
from qassay.simulator.noise import Noise

VECTOR = haar_vector(3, 1)
BASES = ["XYZ", "YZX", "ZXY", "0.7:2.1 1.570796326795:3.141592653590 2.5:-0.4"]
UNEVEN = "depolarize=0.1,depolarize@2=0.3,depolarize@1=0,damp@0=0.2,rotate=0.3,phase=0.5,phase@1=-0.9"
UNEVEN_QUBITS = [
    {"depolarize": 0.1, "damp": 0.2, "rotate": 0.3, "phase": 0.5},
    {"rotate": 0.3, "phase": -0.9},
    {"depolarize": 0.3, "rotate": 0.3, "phase": 0.5},
]


def kraus(rotate=0, phase=0, damp=0, depolarize=0):
    turn = expm(-0.5j * phase * Z) @ expm(-0.5j * rotate * (X + Y + Z) / 3**0.5)
    decays = [np.diag([1, (1 - damp) ** 0.5]), np.array([[0, damp**0.5], [0, 0]])]
    errors = [(1 - 0.75 * depolarize) ** 0.5 * I2, *((depolarize / 4) ** 0.5 * each for each in (X, Y, Z))]
    return [error @ decay @ turn for error in errors for decay in decays]


def noisy(vector, by_qubit):
    rho = projector(vector)
    for qubit, noise in enumerate(by_qubit):
        wide = [kron(np.eye(2**qubit), k, np.eye(2 ** (2 - qubit))) for k in kraus(**noise)]
        rho = sum(k @ rho @ k.conj().T for k in wide)
    return rho


def confusion(*rates):
    return kron(*(np.array([[1 - up, down], [up, 1 - down]]) for up, down in rates))


def assert_drawn_from(answers, chances):
    seen = np.array([[answer.get(f"{outcome:03b}", 0) for outcome in range(8)] for answer in answers])
    expected = np.array(chances) * seen.sum(axis=1, keepdims=True)
    assert 1e-4 < chi2.sf(((seen - expected) ** 2 / expected).sum(), 7 * len(seen)) < 1 - 1e-4


def test_each_qubit_has_its_own_channel_and_readout():
    device = Simulator(VECTOR, UNEVEN + ",readout=0.02,readout1@0=0.2,readout@2=0.1", seed=1)
    rho, misread = noisy(VECTOR, UNEVEN_QUBITS), confusion((0.02, 0.2), (0.02, 0.02), (0.1, 0.1))
    answers = device([Setting("", basis, 10**8) for basis in BASES])
    assert_drawn_from(answers, [misread @ probabilities(rho, basis) for basis in BASES])
    assert device.fidelity() == device.fidelity(last=5) == pytest.approx(fidelity(VECTOR, rho), abs=1e-12)
    assert not device.drifts


def test_a_chain_and_a_distance_are_exact_under_uneven_noise():
    device, rho = Simulator(VECTOR, UNEVEN), noisy(VECTOR, UNEVEN_QUBITS)
    device._truth._engine = MpsEngine(mps.from_vector(VECTOR))
    assert device.fidelity() == pytest.approx(fidelity(VECTOR, rho), abs=1e-12)
    other = haar_vector(3, 2)
    distance = device.distance(MatrixProductOperator(mpo.from_pure(mps.from_vector(other))))
    assert distance == pytest.approx((np.linalg.norm(rho - projector(other)) / np.linalg.norm(rho)) ** 2)


def test_a_gate_under_uneven_noise():
    unitary = haar_unitary(3, 1)
    device, rho = Simulator(gate(unitary), UNEVEN, seed=2), noisy(unitary[:, 1], UNEVEN_QUBITS)
    answers = device([Setting("Z+Z+Z-", basis, 10**8) for basis in BASES])
    assert_drawn_from(answers, [probabilities(rho, basis) for basis in BASES])
    errors = itertools.product(*(kraus(**noise) for noise in UNEVEN_QUBITS))
    assert device.fidelity() == pytest.approx(sum(abs(np.trace(kron(*each)) / 8) ** 2 for each in errors))


@pytest.mark.parametrize(("shots", "repeats"), [(10**8, 1), (5, 4000)])
def test_crosstalk_acts_on_everything_and_preparation_only_on_calibrations(shots, repeats):
    noise = "damp=0.2,readout0=0.03,readout1=0.2,crosstalk=0.1,crosstalk@1=0.25"
    device = Simulator(VECTOR, noise + ",preparation=0.15,preparation@0=0.02", seed=3)
    misread = confusion(*[(0.03, 0.2)] * 3)
    for chance, pair in [(0.1, kron(X, X, I2)), (0.25, kron(I2, X, X))]:
        misread = ((1 - chance) * np.eye(8) + chance * pair.real) @ misread
    prepared = np.diag(confusion((0.02, 0.02), (0.15, 0.15), (0.15, 0.15))[:, 0b011])
    states = {"": noisy(VECTOR, [{"damp": 0.2}] * 3), "calibrate:011": prepared}
    for (prepare, rho), basis in itertools.product(states.items(), ["ZZZ", BASES[3]]):
        counts = device([Setting(prepare, basis, shots)] * repeats).counts
        totals = np.bincount(counts.outcomes @ [4, 2, 1], counts.count)
        answer = {f"{outcome:03b}": total for outcome, total in enumerate(totals)}
        assert_drawn_from([answer], [misread @ probabilities(rho, basis)])


def test_a_ramp_goes_on_through_settings_calibrations_and_calls():
    step = 10**6
    device = Simulator(VECTOR, f"damp=0.4..0.1,phase@1=0..2,over={200 * step}", seed=4)
    states = [
        noisy(VECTOR, [{"damp": 0.4 - 0.3 * time, "phase": 2 * time * (qubit == 1)} for qubit in range(3)])
        for time in np.arange(201) / 200
    ]
    states += states[-1:] * 59
    assert device.drifts
    assert device.fidelity() == pytest.approx(fidelity(VECTOR, states[0]))
    first = device([Setting("", "XYZ", 70 * step), Setting("calibrate:101", "ZZZ", 30 * step)])
    second = device([Setting("", "YXX", 20 * step), Setting("", "ZZZ", 0), Setting("", "ZXY", 140 * step)])
    assert (first[1], second[1], device.elapsed) == ({"101": 30 * step}, {}, 260 * step)
    spans = {"XYZ": states[:70], "YXX": states[100:120], "ZXY": states[120:]}
    chances = [probabilities(np.mean(span, axis=0), basis) for basis, span in spans.items()]
    assert_drawn_from([first[0], second[0], second[2]], chances)
    each = [fidelity(VECTOR, rho) for rho in states[:70] + states[100:]]
    assert device.fidelity() == device.fidelity(last=10**12) == pytest.approx(np.mean(each), abs=1e-12)
    last = np.average(each[-171:], weights=[0.5] + [1] * 170)
    assert device.fidelity(last=170 * step + step // 2) == pytest.approx(last, abs=1e-12)
    assert device.distance(MatrixProductOperator(mpo.from_pure(mps.from_vector(VECTOR)))) is None


def test_a_jump_comes_at_its_shot_also_after_a_resume_or_a_refused_round():
    device = Simulator(np.array([0, 1, 0, 0]), "damp=0..1,readout@0=0..1,jump=1000", seed=5)
    device.elapsed = 990
    with pytest.raises(InputError, match="2-qubit target"):
        device([Setting("", "ZZ", 50), Setting("", "Z", 1)])
    settings = [Setting("", "ZZ", 7), Setting("", "ZZ", 8), Setting("calibrate:01", "ZZ", 4)]
    assert device(settings) == [{"01": 7}, {"01": 3, "10": 5}, {"11": 4}]
    assert (device.fidelity(), device.fidelity(last=6)) == pytest.approx((10 / 15, 1 / 6))


def test_the_phase_wanders_as_a_random_walk_that_outlasts_its_time():
    def phases(elapsed, noise="wander=0.02,wander@0=0,over=1000"):
        timeline = Simulator("ghz:1000", noise, seed=6)._timeline
        ((step, _, _),) = timeline.cut(elapsed, np.array([1]))
        return timeline.values(step)["phase"]

    early, due, late = phases(250), phases(1000), phases(9000)
    assert late[0] == 0
    assert not phases(0).any()
    assert [early.std(), due.std(), late.std()] == pytest.approx([0.01, 0.02, 0.06], rel=0.08)
    assert abs(np.corrcoef(early, due - early)[0, 1]) < 0.1
    assert not phases(999, "wander=0.02,jump=1000").any()
    assert phases(9000, "wander=0.02,jump=1000").std() == pytest.approx(0.02, rel=0.08)


def test_a_walk_shows_in_the_counts_however_the_calls_are_cut():
    whole, parted, other = (Simulator([0.5**0.5] * 2, "wander=1,over=1000000", seed) for seed in (7, 7, 8))
    zeros = whole([Setting("", "X", 10**7)])[0]["0"]
    assert zeros / 10**7 == pytest.approx(whole.fidelity(), abs=6e-4)
    for shots in (1234, 5 * 10**6, 5 * 10**6 - 1234):
        parted([Setting("", "Y", shots)])
    other([Setting("", "X", 10**7)])
    assert parted.fidelity() == pytest.approx(whole.fidelity(), abs=1e-12) != other.fidelity()


@pytest.mark.parametrize(("noise", "most"), [("wander=0.1,over=100", 2000), ("damp=0..1,over=1000", 201)])
def test_a_very_long_run_has_few_steps(noise, most):
    assert len(list(Simulator("bell", noise)._timeline.cut(0, np.array([10**9])))) <= most


@pytest.mark.parametrize(("target", "digest"), [("haar:3,1", "41fb99e0aa5f"), ("ghz:30", "369888c3983a")])
def test_a_seed_gives_the_outcomes_that_stored_runs_hold(target, digest):
    device = Simulator(target, "damp=0.1,dephase=0.05,readout0=0.02,readout1=0.1", seed=5)
    qubits = device.target.qubits
    plain = Setting("", ("XYZ" * 10)[:qubits], 40)
    calibration = Setting("calibrate:" + "1" * qubits, "Z" * qubits, 9)
    device([calibration] * 2)
    device([plain, calibration, plain])
    assert device([plain] * 2).counts.digest()[:12] == digest


def test_noise_text_has_one_spelling():
    plain = "readout1=.2,depolarize=1,damp=0,rotate=-1e-5"
    assert str(Noise.parse(plain)) == "rotate=-1e-05,depolarize=1.0,readout1=0.2"
    noise = Noise.parse("over=1e5, damp@10=0, damp @ 2 = 0 .. .5, damp=0.1, phase=-1e-7..-2, wander@1=3")
    assert str(noise) == "phase=-1e-07..-2.0,wander@1=3.0,damp=0.1,damp@2=0.0..0.5,damp@10=0.0,over=100000"
    assert Noise.parse(str(noise)) == noise


@pytest.mark.parametrize(
    ("noise", "message"),
    [
        ("damp@2=0.1", "qubit 2, but the target's last is qubit 1"),
        ("crosstalk@1=0.1", "qubits 1 and 2"),
        ("damp@-1=0.1", "names no qubit"),
        ("damp@=0.1", "names no qubit"),
        ("damp@1=0.1,damp@01=0.2", "twice"),
        ("readout@1=0.1,readout0@1=0.2", "twice"),
        ("preparation@0=2", "preparation@0=2.0 is not a probability"),
        ("damp=0..2,over=5", "not a probability"),
        ("phase=0..inf,over=5", "not a finite number"),
        ("damp=0...1,over=5", "needs a plain number"),
        ("damp=0..,over=5", "needs a plain number"),
        ("damp=0..1", "Add over=N"),
        ("wander@0=0.1", "Add over=N"),
        ("wander=-1,over=5", "not a standard deviation"),
        ("damp=0..1,over=5,jump=5", "both over and jump"),
        ("over=0", "not a number of shots"),
        ("jump=2.5", "not a number of shots"),
        ("over=nan", "not a number of shots"),
        ("over=1..5", "needs a plain number"),
        ("over@1=5", "one over for all qubits"),
    ],
)
def test_bad_noise(noise, message):
    with pytest.raises(InputError, match=message):
        Simulator("bell", noise)


def test_bad_calibrations_and_times():
    device = Simulator("bell")
    for bits in ("0", "021", "0x", ""):
        with pytest.raises(InputError, match="a 0 or 1 for each"):
            device([Setting("calibrate:" + bits, "ZZ", 1)])
    with pytest.raises(InputError, match="last=0"):
        device.fidelity(last=0)
    device.elapsed = -1
    with pytest.raises(InputError, match="elapsed=-1"):
        device([])
