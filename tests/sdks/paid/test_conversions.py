"""Each SDK's gates mean here what the SDK's own matrices say, as targets and as native programs."""

import inspect
import json

import clouds
import numpy as np
import pytest
import pytket
from braket import circuits as bk
from braket.devices import LocalSimulator
from pytket.circuit import CircBox, OpType, Unitary2qBox, fresh_symbol
from pytket.extensions.qiskit import AerBackend, AerStateBackend
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Statevector
from scipy.stats import unitary_group

import qassay
from qassay import BraketDevice, InputError, PytketDevice, Setting
from qassay.cli import main
from qassay.sdks.braket import circuits as braket_circuits
from qassay.sdks.pytket import circuits as pytket_circuits

ANGLES, ORDER = (0.37, 1.21, -0.8), [2, 0, 1]


def are_alike(first, second):
    return abs(np.vdot(first, second)) == pytest.approx(np.linalg.norm(first) * np.linalg.norm(second))


@pytest.mark.parametrize(
    "name", [*braket_circuits.SHARED.values(), "GPi", "GPi2", "MS", "XY", "PSwap", "CV", "CPhaseShift01"]
)
def test_braket_gates(name):
    kind = getattr(bk.gates, name)
    gate = kind(*ANGLES[: len(inspect.signature(kind).parameters)])
    circuit = bk.Circuit().i([0, 1, 2]).add_instruction(bk.Instruction(gate, ORDER[: gate.qubit_count]))
    assert are_alike(qassay.gate(circuit).matrix(), circuit.to_unitary())
    assert are_alike(qassay.gate(gate).matrix(), gate.to_matrix())


def test_braket_modifiers_boxes_and_gaps():
    circuit = bk.Circuit().h(5).ry(2, 0.4, control=[9, 5], control_state="00").x(9, power=0.3).gphase(1.0)
    mixed = bk.Circuit().ry(2, 0.4, control=[9, 5], control_state="01")
    assert are_alike(qassay.gate(mixed).matrix(), mixed.to_unitary())
    circuit.unitary([9, 2], unitary_group.rvs(4, random_state=1))
    expected = LocalSimulator().run(circuit.copy().state_vector(), shots=0).result().values[0]
    assert are_alike(qassay.state(bk.Circuit().add_verbatim_box(circuit).measure([2, 5])).vector(), expected)
    assert qassay.verify(circuit, LocalSimulator(), 0.9, seed=1).verdict == "accept"
    assert qassay.verify(circuit, "aer", 0.9, seed=1).verdict == "accept"


@pytest.mark.parametrize(
    "kind",
    [*set(pytket_circuits.SHARED.values()) - {OpType.Reset}, OpType.TK2, OpType.GPI2, OpType.FSim, OpType.V],
    ids=str,
)
def test_pytket_gates(kind):
    for angles, qubits in np.ndindex(4, 4):
        try:
            circuit = pytket.Circuit(3).add_gate(kind, ANGLES[:angles], ORDER[:qubits])
            break
        except (RuntimeError, ValueError):
            continue
    assert circuit.n_gates == 1
    assert are_alike(qassay.gate(circuit).matrix(), circuit.get_unitary())


def test_pytket_boxes():
    circuit = pytket.Circuit(3).add_gate(CircBox(pytket.Circuit(2).H(0).CRy(0.3, 0, 1)), [2, 0])
    circuit.add_gate(Unitary2qBox(unitary_group.rvs(4, random_state=2)), [1, 2]).measure_all()
    target = qassay.state(circuit)
    assert qassay.verify(target, AerBackend(), 0.9, seed=1).verdict == "accept"
    assert qassay.verify(target, "sim", 0.9, seed=1).verdict == "accept"


@pytest.mark.parametrize("kind", [*clouds.MACHINES, "chip", "trap"])
@pytest.mark.parametrize("seed", range(3))
def test_any_circuit_is_played_rightly_in_native_gates(kind, seed, tmp_path, monkeypatch):
    circuit = random_circuit(3, 5, seed=seed)
    for angle in (-2.5, -0.4, 2.0, 4.0):
        circuit.rxx(angle, 0, 1)
        circuit.rzz(angle, 2, 1)
    played = []
    monkeypatch.setattr(
        clouds,
        "evolved",
        lambda steps, size, real=clouds.evolved: played.append(real(steps, size, noise=0)) or played[-1],
    )
    service, remote = clouds.connect(kind, tmp_path)
    device = (BraketDevice if kind in clouds.MACHINES else PytketDevice)(remote, circuit, ask=False)
    device([Setting("X- 0.8:2.0 Y+", "Y 1.1:-0.6 X", 100)])
    used = service.jobs()[0]["used"]
    chances = np.diag(played[0]).real.reshape((2,) * len(used))
    chances = np.einsum(chances, range(len(used)), [used.index(qubit) for qubit in device.physical_qubits])

    def ket(theta, phi):
        return np.array([np.cos(theta / 2), np.exp(1j * phi) * np.sin(theta / 2)])

    def basis(theta, phi):
        return np.array([ket(theta, phi), ket(np.pi - theta, phi + np.pi)]).conj()

    half = np.pi / 2
    start = np.kron(np.kron(ket(half, np.pi), ket(0.8, 2.0)), ket(half, half))
    made = Statevector(start).evolve(circuit.reverse_bits()).data
    expected = np.kron(np.kron(basis(half, half), basis(1.1, -0.6)), basis(half, 0)) @ made
    assert chances.ravel() == pytest.approx(np.abs(expected) ** 2, abs=1e-8)


@pytest.mark.parametrize(
    ("machine", "circuit"),
    [
        ("iqm", bk.Circuit().prx(4, 4.0, 0.2).cz(4, 5).cz(4, 5).prx(5, -1.0, 0.3).prx(5, 1.0, 0.3)),
        ("ionq", bk.Circuit().gpi2(0, 0.3).ms(0, 1, 0.1, 0.2, 1.0).gpi(1, 0.5).gpi(1, 0.5)),
        ("rigetti", bk.Circuit().rx(8, -np.pi / 2).rz(9, 0.2).iswap(8, 9).rx(9, np.pi).rx(9, -np.pi)),
    ],
)
def test_a_verbatim_circuit_arrives_as_it_was_written(machine, circuit, tmp_path):
    service, remote = clouds.connect(machine, tmp_path)
    device = BraketDevice(remote, bk.Circuit().add_verbatim_box(circuit), ask=False)
    device([Setting("0.8:2.0 Y+", "XY", 100)])
    sent = bk.Circuit.from_ir(json.loads(service.jobs()[0]["action"])["source"]).instructions
    assert any(
        sent[start : start + len(circuit.instructions)] == circuit.instructions for start in range(len(sent))
    )


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: qassay.state(bk.Circuit().rx(0, bk.FreeParameter("a"))), "unbound parameter a"),
        (lambda: qassay.state(pytket.Circuit(1).Rx(fresh_symbol("b"), 0)), "unbound parameter b"),
        (lambda: qassay.state(bk.Circuit().h(0).bit_flip(0, 0.1)), "noise channel"),
        (lambda: qassay.state(bk.Circuit()), "qubit"),
        (lambda: qassay.gate(bk.noises.BitFlip(0.1)), "not a gate"),
        (lambda: qassay.estimate("bell", LocalSimulator("braket_ahs")), "circuits of gates"),
        (lambda: qassay.estimate("bell", AerStateBackend()), "gives no shots"),
        (lambda: qassay.estimate("bell", bk.Circuit()), "no Braket device"),
        (lambda: BraketDevice(LocalSimulator(), pytket.Circuit(1)), "Give a Braket or Qiskit"),
        (lambda: BraketDevice(LocalSimulator(), bk.Circuit().h(3), measured=[0]), "no qubit 0"),
        (lambda: BraketDevice(LocalSimulator(), options={"device_parameters": {}}), "mitigation"),
        (lambda: PytketDevice(AerBackend(), options={"seed": 1}), "seed"),
        (lambda: PytketDevice(AerBackend(n_qubits=2), pytket.Circuit(3).H(0)), "MaxNQubits"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


def test_the_command_line_knows_braket(capsys, monkeypatch, tmp_path):
    assert main(["verify", "ghz:3", "--device", "braket", "--fidelity", "0.9"]) == 0
    assert main(["verify", "ghz:3", "--device", "braket", "--decoupling"]) == 2
    service, remote = clouds.connect("iqm", tmp_path)
    monkeypatch.setattr("braket.aws.AwsDevice", lambda arn: remote)
    command = ["estimate", "bell", "--device", remote.arn, "--layout", "4,5", "--epsilon", "0.1"]
    assert main(command) == 2
    assert "--yes" in capsys.readouterr().err
    assert not service.jobs()
    assert main([*command, "--yes"]) == 0
    assert {tuple(job["used"]) for job in service.jobs()} == {(4, 5)}
