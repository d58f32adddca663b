"""A device's identity changes with whatever changes what runs, and with nothing else."""

import json
import os
import subprocess
import sys

import cirq
import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.classical import expr
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import Clifford, SparsePauliOp
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, amplitude_damping_error
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_ibm_runtime import SamplerV2 as IBMSampler
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qassay
from qassay import CirqDevice, InputError, QiskitDevice

A, B = cirq.LineQubit.range(2)
MANILA = FakeManilaV2()


def damping(chance):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(amplitude_damping_error(chance), "sx")
    return model


def pair(first=0):
    circuit = QuantumCircuit(2, 1)
    circuit.h(first)
    circuit.cx(first, 1 - first)
    return circuit


def appended(operation):
    circuit = pair()
    circuit.append(operation, [0, 1])
    return circuit


def knows_loops():
    """Older versions of Qiskit take a loop's variable for an unbound parameter."""
    circuit = QuantumCircuit(1)
    with circuit.for_loop(range(2)) as turn:
        circuit.rx(turn, 0)
    return not circuit.parameters


def dynamic(case=0, unit="us"):
    circuit = pair()
    circuit.measure(0, 0)
    circuit.delay(5, 1, unit)
    with circuit.for_loop(range(2)) as turn:
        circuit.rx(turn if knows_loops() else 1, 0)
    with circuit.if_test(expr.logic_not(circuit.clbits[0])):
        circuit.x(0)
    with circuit.switch(circuit.cregs[0]) as cases, cases(case):
        circuit.x(1)
    return circuit


class Turn(cirq.Gate):
    def __init__(self, angle):
        self.angle = angle

    def _num_qubits_(self):
        return 1

    def _unitary_(self):
        return cirq.unitary(cirq.rx(self.angle))


class Turning(cirq.NoiseModel):
    def __init__(self, angle):
        self.angle = angle

    def noisy_operation(self, operation):
        return [operation, Turn(self.angle or np.random.default_rng().random()).on(A)]


def own_gate(angle):
    inner = cirq.FrozenCircuit(
        Turn(angle).on(A), cirq.measure(A, key="a"), cirq.X(B).with_classical_controls("a")
    )
    return cirq.Circuit(cirq.CircuitOperation(inner, repetitions=2, use_repetition_ids=True))


def identity(device, target="bell"):
    device.bind(qassay.state(target), 2, [0, 0])
    return device.identity()


def ibm(**options):
    return identity(QiskitDevice(IBMSampler(MANILA, options=options)))


def all_different():
    clifford = [Clifford(pair(first).remove_final_measurements(False)) for first in (0, 1)]
    evolutions = [PauliEvolutionGate(SparsePauliOp(text), 0.3) for text in ("XY", "YX")]
    circuits = [*map(appended, clifford + evolutions), dynamic(), dynamic(case=1), dynamic(unit="ms")]
    runners = [
        *(AerSimulator(noise_model=damping(chance)) for chance in (0.1, 0.2)),
        *(AerSampler(options={"run_options": {"noise_model": damping(chance)}}) for chance in (0.1, 0.2)),
        *(AerSimulator(matrix_product_state_max_bond_dimension=bond) for bond in (1, 2)),
    ]
    noises = [cirq.depolarize(0.1), cirq.depolarize(0.2), Turning(0.1), Turning(0.2), Turning(None)]
    return [
        ibm(),
        ibm(twirling={"enable_gates": True}),
        ibm(twirling={"enable_gates": True, "strategy": "all"}),
        ibm(twirling={"enable_measure": True}),
        ibm(dynamical_decoupling={"enable": True}),
        ibm(dynamical_decoupling={"enable": True, "sequence_type": "XY4"}),
        ibm(execution={"rep_delay": 4e-4}),
        identity(QiskitDevice(Plain(), backend=MANILA)),
        *(identity(QiskitDevice(runner)) for runner in runners),
        *(identity(QiskitDevice(StatevectorSampler()), pair(first)) for first in (0, 1)),
        identity(QiskitDevice(StatevectorSampler()), [0.6, 0.48j, 0, 0.64]),
        *(identity(QiskitDevice(Plain(), circuit)) for circuit in circuits),
        *(identity(CirqDevice(cirq.Simulator()), pair(first)) for first in (0, 1)),
        *(identity(CirqDevice(cirq.Simulator(noise=noise))) for noise in noises),
        *(identity(CirqDevice(cirq.Simulator(), own_gate(angle))) for angle in (0.1, 0.2)),
    ]


class Plain:
    def run(self, pubs, *, shots=None):
        return AerSampler().run(pubs, shots=shots)


def test_identities_differ_with_what_runs_and_are_the_same_in_every_process():
    here = all_different()
    assert [here.index(each) for each in here] == list(range(len(here)))
    assert all_different() == here  # Qiskit's made-up names have moved on
    elsewhere = subprocess.run(
        [sys.executable, __file__], capture_output=True, env=os.environ | {"PYTHONHASHSEED": "7"}, check=True
    )
    assert json.loads(elsewhere.stdout) == here


def test_tags_seeds_and_options_that_are_off_change_nothing():
    plain = identity(QiskitDevice(fake := FakeManilaV2()))
    assert plain == ibm(environment={"job_tags": ["a"]}, simulator={"seed_simulator": 3}, default_shots=9)
    assert plain == ibm(twirling={"enable_gates": False}, dynamical_decoupling={"sequence_type": "XY4"})
    fake.run(QuantumCircuit(1)).result()
    assert plain == identity(QiskitDevice(fake))
    assert identity(QiskitDevice(AerSimulator(seed_simulator=1, max_parallel_threads=1), seed=2)) == identity(
        QiskitDevice(AerSimulator())
    )
    assert identity(CirqDevice(cirq.Simulator(seed=1))) == identity(CirqDevice(cirq.Simulator()))


def test_a_folder_refuses_other_noise_even_if_it_was_set_after_the_device_was_made(tmp_path):
    device = QiskitDevice(backend := AerSimulator(noise_model=damping(0.1)))
    first = qassay.estimate("bell", device, 0.2, run=tmp_path)
    backend.set_options(noise_model=damping(0.2))
    with pytest.raises(InputError, match="noise_model"):
        qassay.estimate("bell", device, 0.2, run=tmp_path)
    assert qassay.estimate("bell", AerSimulator(noise_model=damping(0.1)), 0.2, run=tmp_path) == first


def test_names_are_those_that_version_0_1_stored():
    devices = [
        QiskitDevice(MANILA, pair(), layout=[1, 2]),
        QiskitDevice(AerSimulator(noise_model=damping(0.1))),
        CirqDevice(cirq.Simulator(), cirq.Circuit(cirq.H(A), cirq.CX(A, B), cirq.measure(A, B))),
    ]
    for device in devices:
        device.bind(qassay.state("bell"), 2, [0, 0])
    assert [device.name for device in devices] == [
        "qiskit fake_manila c386ec60df6e on qubits 1,2",
        "qiskit aer_simulator a94418115470 on qubits 0,1",
        "cirq Simulator 687a9cce",
    ]


if __name__ == "__main__":
    print(json.dumps(all_different()))
