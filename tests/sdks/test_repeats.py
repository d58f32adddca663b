"""Every SDK plays a sequence's Paulis, and keeps each repeat of the gate."""

import cirq
import lab
import numpy as np
import pytest
from cycling import Cycler, sequences
from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import Operator, Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from reference import holds

import qassay
from qassay import CirqDevice, InputError, QiskitDevice, RepeatedSetting
from qassay.sdks.compiling.compiler import Compiler


def skewed():
    circuit = QuantumCircuit(2)
    circuit.ry(0.7, 0)
    circuit.cx(0, 1)
    circuit.s(1)
    return circuit


GATE = qassay.gate(skewed())
IDEAL = Cycler(GATE.matrix(), [np.eye(4)])


@pytest.mark.parametrize(
    "make",
    [
        lambda: QiskitDevice(AerSimulator()),
        lambda: QiskitDevice(StatevectorSampler()),
        lambda: CirqDevice(cirq.Simulator()),
    ],
    ids=["aer", "statevector", "cirq"],
)
def test_sequences_agree_with_density_matrices(make):
    device, settings = make(), sequences(2, [0, 1, 2, 3, 4] * 3, 4000, seed=1)
    device.bind(GATE, 2, [1])
    for setting, counts in zip(settings, device(settings), strict=True):
        seen = [counts.get(f"{outcome:02b}", 0) / 4000 for outcome in range(4)]
        assert seen == pytest.approx(IDEAL.chances([setting])[0], abs=0.04)


def test_a_cz_on_aer_is_compiled_once_for_each_depth(monkeypatch):
    noise, compiled, translated = NoiseModel(), [], Compiler.translated
    noise.add_all_qubit_quantum_error(depolarizing_error(0.02 * 16 / 15, 2), "cz")
    noise.add_all_qubit_readout_error(ReadoutError([[0.99, 0.01], [0.03, 0.97]]))

    def counting(self, circuit, *level):
        if circuit.num_parameters:
            compiled.append(circuit.count_ops().get("cz", 0))
        return translated(self, circuit, *level)

    monkeypatch.setattr(Compiler, "translated", counting)
    result = qassay.estimate("cz", AerSimulator(noise_model=noise), 0.012, method="cycle", gate=True, seed=1)
    assert holds(result.process_interval, 0.98)
    assert (result.status, result.warnings, result.process_interval[1] < 0.995) == ("done", (), True)
    assert len(set(compiled)) == len(compiled)
    assert {0, 1, result.depth} < set(compiled)


def test_a_backend_keeps_every_repeat_and_refuses_a_circuit_that_moves_its_qubits():
    device = QiskitDevice(FakeManilaV2(), layout=[1, 2])
    device.bind(qassay.gate("cx"), 2, [1])
    short, long = (RepeatedSetting("Z+Z+", "ZZ", 2000, ("XI",) + ("II",) * depth) for depth in (2, 40))
    assert device._templates.circuit(long).count_ops()["cx"] == 40
    first, second = device([short, long])
    assert first["10"] > second["10"] + 200 > 1000
    apart = QiskitDevice(
        FakeManilaV2(), QuantumCircuit.from_qasm_str(ROUTED), measured=[0, 1, 2], layout=[0, 1, 2]
    )
    with pytest.raises(InputError, match="cannot be repeated"):
        apart(sequences(3, [2], 5, seed=1))


ROUTED = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[3]; cx q[0],q[2];'


def test_flags_cannot_be_repeated():
    circuit = QuantumCircuit(2, 1)
    circuit.measure(1, 0)
    a, flag = cirq.LineQubit.range(2)
    for device in (
        QiskitDevice(AerSimulator(), circuit, measured=[0], postselect={0: 0}),
        CirqDevice(
            cirq.Simulator(),
            cirq.Circuit(cirq.I(a), cirq.M(flag, key="f")),
            measured=[a],
            postselect={"f": 0},
        ),
    ):
        with pytest.raises(InputError, match="overwrite the flags"):
            qassay.estimate("id", device, method="cycle", gate=True)


@pytest.mark.parametrize("version", [2, 3])
def test_exported_files_hold_every_repeat(version, tmp_path):
    gate = QuantumCircuit(2)
    gate.h(0)
    gate.cx(0, 1)
    gate.s(1)
    qassay.plan("estimate", gate, gate=True, method="cycle", run=tmp_path, seed=1)
    ideal = Cycler(Operator(gate).reverse_qargs().data, [np.eye(4)])
    for path, row in list(
        zip(qassay.export(tmp_path, gate, qasm=version), lab.waiting(tmp_path), strict=True)
    )[::40]:
        circuit = (qasm2 if version == 2 else qasm3).loads(path.read_text())
        assert circuit.count_ops().get("cx", 0) == int(row["repeats"])
        circuit.remove_final_measurements()
        setting = RepeatedSetting(row["prepare"], row["basis"], 1, tuple(row["twirls"].split()))
        assert Statevector(circuit).reverse_qargs().probabilities() == pytest.approx(
            ideal.chances([setting])[0], abs=1e-9
        )


def test_circuit_for_gives_the_whole_sequence():
    for setting in sequences(2, [0, 1, 3], 1, seed=2):
        assert [step.name for step in qassay.circuit_for(setting)].count("circuit") == setting.repeats
        circuit = QuantumCircuit(2)
        for name, qubits, angles in qassay.circuit_for(setting, GATE):
            getattr(circuit, name)(*angles, *qubits)
        assert Statevector(circuit).reverse_qargs().probabilities() == pytest.approx(
            IDEAL.chances([setting])[0], abs=1e-9
        )
