"""On Braket and pytket, every task agrees with density matrices that were worked out without qassay."""

import math

import clouds
import numpy as np
import pytest
import pytket
from braket import circuits as bk
from braket.circuits.noise_model import GateCriteria, MeasureCriteria, NoiseModel
from braket.devices import LocalSimulator
from cycling import Cycler, depolarizing, sequences
from pytket.extensions.qiskit import AerBackend
from qiskit_aer import noise as aer
from reference import holds

import qassay
from qassay import BraketDevice, PytketDevice, Setting

REMOTE = [*clouds.MACHINES, "chip", "trap"]
KINDS = ["braket", "aer", *REMOTE]
SURE = {"confidence": 0.999, "seed": 1}


def braket_circuit():
    return (
        bk.Circuit()
        .ry(0, 0.7)
        .rx(1, 1.9)
        .t(1)
        .cnot(0, 1)
        .rz(1, 0.4)
        .v(2)
        .ry(2, 0.3)
        .cnot(1, 2)
        .s(2)
        .ry(0, -0.5)
    )


def pytket_circuit():
    turn = 1 / math.pi
    circuit = pytket.Circuit(3).Ry(0.7 * turn, 0).Rx(1.9 * turn, 1).T(1).CX(0, 1).Rz(0.4 * turn, 1)
    return circuit.SX(2).Ry(0.3 * turn, 2).CX(1, 2).S(2).Ry(-0.5 * turn, 0)


def steps_of(circuit):
    return [(step.operator.to_matrix(), list(map(int, step.target))) for step in circuit.instructions]


def device_of(kind, folder):
    if kind == "braket":
        noise = bk.noises.TwoQubitDepolarizing(clouds.NOISE * 15 / 16)
        return LocalSimulator("braket_dm", NoiseModel().add_noise(noise, GateCriteria(bk.Gate.CNot)))
    if kind == "aer":
        model = aer.NoiseModel()
        for pair in ([0, 1], [1, 2], [1, 0], [2, 1]):
            model.add_quantum_error(aer.depolarizing_error(clouds.NOISE, 2), "cx", pair)
        return AerBackend(model)
    return clouds.connect(kind, folder / "jobs")[1]


def noise_of(kind):
    """A CX takes two iSWAP gates, and even noise on a pair commutes with what acts on that pair alone."""
    return 1 - (1 - clouds.NOISE) ** (2 if kind == "rigetti" else 1)


def is_pytket(kind):
    return kind in ("aer", "chip", "trap")


@pytest.mark.parametrize("kind", KINDS)
def test_an_asymmetric_complex_state(kind, tmp_path):
    steps = steps_of(braket_circuit())
    truth = np.trace(clouds.evolved(steps, 3, noise=0) @ clouds.evolved(steps, 3, noise=noise_of(kind))).real
    target = pytket_circuit() if is_pytket(kind) else braket_circuit()
    result = qassay.estimate(target, device_of(kind, tmp_path), 0.025, **SURE)
    assert holds(result.interval, truth)
    assert result.interval[1] < 0.98
    assert not result.warnings


@pytest.mark.parametrize("kind", KINDS)
def test_a_gate_whose_two_halves_would_cancel(kind, tmp_path):
    circuit = bk.Circuit().ry(0, 0.7).cnot(0, 1).cnot(0, 1).t(1).rx(1, 0.4)
    if is_pytket(kind):
        circuit = pytket.Circuit(2).Ry(0.7 / math.pi, 0).CX(0, 1).CX(0, 1).T(1).Rx(0.4 / math.pi, 1)
    truth = 1 - 15 / 16 * (1 - (1 - noise_of(kind)) ** 2)
    result = qassay.estimate(circuit, device_of(kind, tmp_path), 0.04, gate=True, **SURE)
    assert holds(result.process_interval, truth)
    assert result.process_interval[1] < 0.97


@pytest.mark.parametrize("kind", KINDS)
def test_a_verification_and_a_reconstruction(kind, tmp_path):
    device, truth = device_of(kind, tmp_path), 1 - 0.75 * noise_of(kind)
    assert qassay.verify("bell:psi-", device, truth - 0.12, expect=truth - 0.01, **SURE).verdict == "accept"
    assert qassay.verify("bell:psi-", device, truth + 0.03, **SURE).verdict == "reject"
    circuit = bk.Circuit().ry(0, 0.7).t(0).rx(1, 1.9).cnot(0, 1).s(1)
    fit = qassay.reconstruct(device, target=circuit, max_shots=9000, seed=1)
    expected = clouds.evolved(steps_of(circuit), 2, noise=noise_of(kind))
    assert np.abs(fit.state.density_matrix() - expected).max() < 0.04


@pytest.mark.parametrize("kind", ["braket", "aer"])
def test_a_local_run_resumes(kind, tmp_path, monkeypatch):
    device, method = device_of(kind, tmp_path), "run" if kind == "braket" else "process_circuits"
    real, calls = getattr(device, method), []

    def tiring(*arguments, **options):
        calls.append(options.get("shots") or options["n_shots"])
        if len(calls) == 5:
            raise KeyboardInterrupt
        return real(*arguments, **options)

    monkeypatch.setattr(device, method, tiring)
    with pytest.raises(KeyboardInterrupt):
        qassay.estimate("bell", device, 0.02, run=tmp_path / "run", **SURE)
    result = qassay.estimate("bell", device, 0.02, run=tmp_path / "run", **SURE)
    assert holds(result.interval, 1 - 0.75 * clouds.NOISE)
    assert result.shots == sum(calls) - calls[4]


@pytest.mark.parametrize("kind", ["iqm", "ionq", "chip"])
def test_entangled_inputs_and_calibrations(kind, tmp_path):
    device = device_of(kind, tmp_path)
    designed = qassay.estimate("h", device, 0.2, gate=True, method="two-design", seed=1)
    assert holds(designed.process_interval, 1)
    corrected = qassay.estimate("bell", device, 0.06, readout=True, **SURE)
    assert holds(corrected.interval, 1 - 0.75 * clouds.NOISE)
    wrapped = (
        PytketDevice(device, pytket.Circuit(2).CX(0, 1))
        if is_pytket(kind)
        else BraketDevice(device, bk.Circuit().cnot(0, 1))
    )
    bell = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; h q[0]; cx q[0],q[1]; x q[1];'
    undone, flipped = wrapped([Setting(bell, "XZ", 400), Setting("calibrate:10", "ZZ", 100)])
    assert undone["01"] > 340
    assert flipped == {"10": 100}


def test_noise_in_a_braket_circuit_stays_where_it_is():
    clean = bk.Circuit().ry(7, 1.1).cnot(7, 2).s(2)
    noisy = bk.Circuit().ry(7, 1.1).amplitude_damping(7, 0.3).cnot(7, 2).s(2).phase_flip(2, 0.05)
    model = NoiseModel().add_noise(bk.noises.BitFlip(0.1), MeasureCriteria(qubits=[7]))
    device = LocalSimulator("braket_dm", model)
    exact = LocalSimulator("braket_dm").run(noisy.copy().density_matrix([2, 7]), shots=0).result().values[0]
    vector = clean.to_unitary()[:, 0]
    result = qassay.estimate(clean, BraketDevice(device, noisy), 0.04, readout=True, **SURE)
    assert holds(result.interval, (vector.conj() @ exact @ vector).real)
    assert result.raw_interval[1] < result.fidelity - 0.03
    assert BraketDevice(LocalSimulator(), bk.Circuit().x(7).i(2), measured=[7, 2])(
        [Setting("", "ZZ", 5)]
    ) == [{"10": 5}]


def test_the_emulator_of_a_processor_accepts_our_programs(tmp_path):
    service = clouds.Amazon(tmp_path)
    service.gates = ["cz", "prx"]
    emulator = service.device().emulator()
    assert 0.7 < qassay.estimate("ghz:3", emulator, 0.05, seed=1).fidelity < 0.9


@pytest.mark.parametrize("kind", ["braket", "ionq", "aer", "chip"])
def test_post_selection_keeps_a_fair_sample(kind, tmp_path):
    device = LocalSimulator() if kind == "braket" else device_of(kind, tmp_path)
    if is_pytket(kind):
        circuit = pytket.Circuit(2).H(0).Ry(0.6, 1)
        circuit.Measure(circuit.qubits[1], circuit.add_c_register("flag", 1)[0])
        heralded = PytketDevice(device, circuit, measured=circuit.qubits[:1], postselect={"flag": 0})
    else:
        heralded = BraketDevice(device, bk.Circuit().h(0).ry(1, 0.6 * math.pi), postselect={1: 0})
    ones = sum(counts.get("1", 0) for counts in heralded([Setting("", "Z", 100)] * 12))
    assert abs(ones - 600) < 60
    result = qassay.estimate("X", heralded, 0.05, seed=1)
    assert result.kept_share == pytest.approx(math.cos(0.3 * math.pi) ** 2, abs=0.1)
    assert result.fidelity == 1


def test_feed_forward_and_noted_swaps_of_pytket():
    circuit = pytket.Circuit(3, 1).H(0).H(1).CX(0, 2).CX(1, 2).Measure(2, 0)
    circuit.X(1, condition_bits=[0], condition_value=1)
    assert (
        qassay.verify("bell", PytketDevice(AerBackend(), circuit, measured=[0, 1]), seed=1).verdict
        == "accept"
    )
    swapped = pytket.Circuit(3).X(0).H(1).SWAP(0, 1).SWAP(1, 2)
    swapped.replace_SWAPs()
    assert np.abs(qassay.state(swapped).vector() @ swapped.get_statevector().conj()) == pytest.approx(1)
    assert PytketDevice(AerBackend(), swapped)([Setting("", "XZZ", 5)]) == [{"001": 5}]


@pytest.mark.parametrize("kind", KINDS)
def test_a_repeated_gate_keeps_its_paulis_and_every_repeat(kind, tmp_path):
    circuit = bk.Circuit().ry(0, 0.7).cnot(0, 1).s(1)
    device = (PytketDevice if is_pytket(kind) else BraketDevice)(device_of(kind, tmp_path))
    device.bind(gate := qassay.gate(circuit), 2, [1])
    reference = Cycler(gate.matrix(), depolarizing(15 / 16 * noise_of(kind)))
    settings = [*sequences(2, [0, 1, 2, 3], 1500, seed=1), *sequences(2, [2, 6], 1500, seed=2)]
    for setting, counts in zip(settings, device(settings), strict=True):
        seen = [counts.get(f"{outcome:02b}", 0) / 1500 for outcome in range(4)]
        assert seen == pytest.approx(reference.chances([setting])[0], abs=0.045)


@pytest.mark.parametrize("kind", ["iqm", "chip"])
def test_a_gate_without_spam(kind, tmp_path):
    result = qassay.estimate("cz", device_of(kind, tmp_path), 0.1, gate=True, method="cycle", seed=1)
    assert holds(result.process_interval, 1 - 15 / 16 * clouds.NOISE)
    assert (result.status, result.warnings, result.settings < 1000) == ("done", (), True)
