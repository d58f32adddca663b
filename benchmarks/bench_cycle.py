"""A gate's own error: the method cycle beside interleaved randomized benchmarking, and on wider gates."""

import time
import warnings

import numpy as np
from common import print_table
from qiskit import QuantumCircuit
from qiskit.circuit.library import CZGate, RZZGate
from qiskit.quantum_info import SuperOp, process_fidelity, random_clifford
from qiskit_aer import AerSimulator, noise
from qiskit_experiments.library import InterleavedRB

import qassay

RUNS, EPSILON = 20, 0.001
LENGTHS, SAMPLES = [1, 10, 20, 40, 70, 100], 10

ERRORS = {
    "depolarizing": noise.depolarizing_error(0.005 * 16 / 15, 2),
    "ZZ rotation": noise.coherent_unitary_error(RZZGate(0.1415).to_matrix()),
}


def noisy_aer(error):
    """One-qubit gates are perfect, so both methods have the same truth."""
    model = noise.NoiseModel(basis_gates=["cz", "rz", "sx", "x"])
    model.add_all_qubit_quantum_error(error, "cz")
    model.add_all_qubit_readout_error(noise.ReadoutError([[0.99, 0.01], [0.03, 0.97]]))
    return AerSimulator(noise_model=model, method="density_matrix", max_parallel_threads=1)


def by_cycles(backend, seed, **rates):
    result = qassay.estimate("cz", backend, EPSILON, method="cycle", gate=True, seed=seed, **rates)
    return result.shots, result.settings, result.process_fidelity, *result.process_interval


def by_interleaving(backend, seed, shots):
    """Its error per Clifford is an average infidelity, which is 4/5 of the process infidelity."""
    experiment = InterleavedRB(CZGate(), (0, 1), LENGTHS, backend, num_samples=SAMPLES, seed=seed)
    circuits = 2 * SAMPLES * len(LENGTHS)
    experiment.analysis.set_options(plot=False)
    # With a seed, Aer would give all its circuits the same random numbers, and spoil its error bars.
    data = experiment.run(shots=shots // circuits).block_for_results()
    error = 1.25 * data.analysis_results("EPC", dataframe=True).iloc[0].value
    return shots // circuits * circuits, circuits, *(1 - error.n + np.array([0, -1.96, 1.96]) * error.s)


def summary(name, tool, truth, runs):
    shots, circuits, values, lows, highs = np.array(runs).T
    covered = int(((lows <= truth) & (truth <= highs)).sum())
    rms, half = np.sqrt(np.mean((values - truth) ** 2)), np.mean(highs - lows) / 2
    return name, tool, shots.mean(), shots.max(), circuits.mean(), rms, half, f"{covered} of {len(runs)}"


def beside_interleaving():
    for name, error in ERRORS.items():
        backend, truth = noisy_aer(error), process_fidelity(SuperOp(error))
        ours = [by_cycles(backend, seed) for seed in range(RUNS)]
        yield summary(name, "qassay", truth, ours)
        theirs = [by_interleaving(backend, seed, run[0]) for seed, run in enumerate(ours)]
        yield summary(name, "interleaved RB", truth, theirs)


def layer(qubits):
    circuit = QuantumCircuit(qubits)
    circuit.cz(range(0, qubits, 2), range(1, qubits, 2))
    return circuit


def on_the_simulator():
    cases = [
        ("CZ", "cz", "depolarize=0.0033,readout=0.01", 0.001, {}),
        ("CZ", "cz", "depolarize=0.0033,readout=0.03", 0.001, {}),
        ("CZ", "cz", "rotate@0=0.1415,readout=0.03", 0.001, {}),
        ("CZ, `min_shots=100`", "cz", "depolarize=0.0033,readout=0.02", 0.001, {"min_shots": 100}),
        ("√X", "sx", "rotate=0.02,readout=0.02", 0.00003, {}),
        ("10 CZ gates", layer(20), "depolarize=0.003,readout=0.02", 0.01, {}),
        ("random Clifford, 5 qubits", random_clifford(5, seed=1), "depolarize=0.002,readout=0.02", 0.002, {}),
        (
            "random Clifford, 20 qubits",
            random_clifford(20, seed=1),
            "depolarize=0.002,readout=0.02",
            0.015,
            {},
        ),
    ]
    for name, source, faults, epsilon, rates in cases:
        gate, start = qassay.gate(source), time.perf_counter()
        results = [
            qassay.estimate(gate, None, epsilon, method="cycle", noise=faults, seed=seed, **rates)
            for seed in range(3)
        ]
        fields = np.array(
            [[each.depth, each.systematic_error, each.shots, each.settings, each.rounds] for each in results]
        )
        half = np.mean([np.ptp(each.process_interval) / 2 for each in results])
        yield (
            name,
            f"`{faults}`",
            1 - results[0].true_fidelity,
            half,
            *fields.mean(axis=0),
            (time.perf_counter() - start) / 3,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print_table(
        "A CZ without SPAM",
        ["Error", "Tool", "Shots", "Most", "Circuits", "RMS error", "Half-width", "Covered"],
        beside_interleaving(),
    )
    print_table(
        "Other gates",
        [
            "Gate",
            "Noise",
            "1 − F",
            "Half-width",
            "Depth",
            "Systematic",
            "Shots",
            "Sequences",
            "Rounds",
            "Seconds",
        ],
        on_the_simulator(),
    )
