"""qiskit-experiments' tomography and qassay, on the same noisy Aer device in the same run."""

import time

import numpy as np
from common import Timed, print_table
from qiskit import QuantumCircuit
from qiskit.quantum_info import (
    DensityMatrix,
    Operator,
    Statevector,
    SuperOp,
    process_fidelity,
    state_fidelity,
)
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_experiments.library import ProcessTomography, StateTomography

import qassay

RUNS = 5


def noisy_aer():
    """Only the circuit under test has two-qubit gates, so the truth is that circuit's alone."""
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.02, 2), ["cx"])
    return AerSimulator(noise_model=model, method="density_matrix", max_parallel_threads=1)


def truth(circuit, is_gate):
    noisy = QuantumCircuit(circuit.num_qubits)
    for instruction in circuit.data:
        noisy.append(instruction)
        if instruction.name == "cx":
            noisy.append(depolarizing_error(0.02, 2).to_quantumchannel().to_instruction(), instruction.qubits)
    if is_gate:
        return process_fidelity(SuperOp(noisy), Operator(circuit))
    return state_fidelity(DensityMatrix(noisy), Statevector(circuit))


def ghz(qubits):
    circuit = QuantumCircuit(qubits)
    circuit.h(0)
    circuit.cx(range(qubits - 1), range(1, qubits))
    return circuit


def skewed(qubits):
    circuit = QuantumCircuit(qubits)
    for layer in range(2):
        for qubit in range(qubits):
            circuit.u(*np.random.default_rng([layer, qubit]).uniform(0, 3, 3), qubit)
        circuit.cx(range(qubits - 1), range(1, qubits))
    return circuit


def tomography(circuit, is_gate, shots):
    """Their fidelity, their analysis time and their data, from about so many shots in all.

    It is left unseeded, since with a seed every circuit gets the same random numbers.
    """
    experiment = (ProcessTomography if is_gate else StateTomography)(circuit)
    circuits = (12 if is_gate else 3) ** circuit.num_qubits
    analysis = experiment.analysis
    data = experiment.run(noisy_aer(), analysis=None, shots=-(-shots // circuits)).block_for_results()
    start = time.perf_counter()
    analysed = analysis.run(data, replace_results=True).block_for_results()
    seconds = time.perf_counter() - start
    name = "process_fidelity" if is_gate else "state_fidelity"
    return float(analysed.analysis_results(name, dataframe=True).iloc[0].value), seconds, circuits, data


def ours(circuit, is_gate, seed):
    """The result, and the seconds that went on anything but the device."""
    device, start = Timed(qassay.QiskitDevice(noisy_aer(), circuit, seed=seed)), time.perf_counter()
    result = qassay.estimate(circuit, device, gate=is_gate, seed=seed)
    return result, time.perf_counter() - start - device.seconds


def same_shots_rows():
    for name, circuit, is_gate in [
        ("GHZ, 4 qubits", ghz(4), False),
        ("random, 4 qubits", skewed(4), False),
        ("random gate, 2 qubits", skewed(2), True),
    ]:
        true = truth(circuit, is_gate)
        runs = [ours(circuit, is_gate, seed) for seed in range(RUNS)]
        shots = round(np.mean([result.shots for result, _ in runs]))
        values = [result.process_fidelity if is_gate else result.fidelity for result, _ in runs]
        seconds = np.mean([seconds for _, seconds in runs])
        yield [name, true, "qassay", shots, runs[0][0].settings, rms(values, true), "±0.01", seconds]
        theirs = [tomography(circuit, is_gate, shots) for _ in range(RUNS)]
        error, seconds = rms([run[0] for run in theirs], true), np.mean([run[1] for run in theirs])
        yield [name, true, "qiskit-experiments", shots, theirs[0][2], error, "none", seconds]


def rms(values, true):
    return np.sqrt(np.mean((np.array(values) - true) ** 2))


def same_counts_rows():
    circuit = ghz(7)
    true = truth(circuit, is_gate=False)
    value, seconds, _, data = tomography(circuit, False, 2187 * 1000)
    yield ["qiskit-experiments", true, value, "none", seconds]
    counts = {
        "".join("ZXY"[index] for index in row["metadata"]["m_idx"]): dict(row["counts"])
        for row in data.data()
    }
    start = time.perf_counter()
    result = qassay.estimate(circuit, counts=counts, bit_order="last")
    yield [
        "qassay",
        true,
        result.fidelity,
        "[{:.4f}, {:.4f}]".format(*result.interval),
        time.perf_counter() - start,
    ]


if __name__ == "__main__":
    header = ["Target", "F", "Tool", "Shots", "Circuits", "RMS error", "Guarantee", "Classical seconds"]
    print_table(f"The same number of shots on noisy Aer, over {RUNS} runs", header, same_shots_rows())
    title = "The same counts: 2,187 settings of a 7-qubit GHZ state"
    print_table(title, ["Tool", "F", "Estimate", "Interval", "Seconds"], same_counts_rows())
