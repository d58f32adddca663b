"""Reconstruction from shots on the simulator. No target is given, and the product picks the bond."""

import multiprocessing
import resource
import time
import warnings

import numpy as np
from common import Timed, layered, print_table
from qiskit import QuantumCircuit

import qassay
from qassay.mixed import model_state

NOISE = "depolarize=0.02"

MODELS = [
    ("ising:1", 8, "cross", 10**7),
    ("lptn:16,1", 8, "cross", 10**9),
    ("ising:1", 40, "windows", 10**6),
    ("ising:2", 100, "windows", 10**7),
]


def bell_ring(qubits):
    circuit = QuantumCircuit(qubits)
    for qubit in range(1, qubits, 2):
        circuit.h(qubit)
        circuit.cx(qubit, (qubit + 1) % qubits)
    return circuit


def quenched(qubits, duration, steps=8):
    """|0…0⟩ under a critical Ising Hamiltonian."""
    circuit = QuantumCircuit(qubits)
    for _ in range(steps):
        circuit.rx(2 * duration / steps, range(qubits))
        for qubit in [*range(0, qubits - 1, 2), *range(1, qubits - 1, 2)]:
            circuit.rzz(2 * duration / steps, qubit, qubit + 1)
    return circuit


def melted(qubits):
    """|0101…⟩ after three layers of partial swaps."""
    circuit = QuantumCircuit(qubits)
    circuit.x(range(1, qubits, 2))
    for layer in range(3):
        for qubit in range(layer % 2, qubits - 1, 2):
            circuit.rxx(0.5, qubit, qubit + 1)
            circuit.ryy(0.5, qubit, qubit + 1)
    return circuit


def turned_ghz(qubits):
    circuit, rng = QuantumCircuit(qubits), np.random.default_rng(3)
    circuit.h(0)
    circuit.cx(range(qubits - 1), range(1, qubits))
    for qubit in range(qubits):
        circuit.u(*rng.uniform(0, 2 * np.pi, 3), qubit)
    return circuit


def grid(rows, columns):
    circuit = QuantumCircuit(rows * columns)
    circuit.h(range(rows * columns))
    for qubit in range(rows * columns):
        if (qubit + 1) % columns:
            circuit.cz(qubit, qubit + 1)
        if qubit >= columns:
            circuit.cz(qubit - columns, qubit)
    return circuit


# The name, the state, its noise and the shots.
NARROW = [
    ("`haar:6`", "haar:6,7", NOISE, 10**5),
    ("`haar:8`", "haar:8,7", NOISE, 10**5),
    ("`haar:8`", "haar:8,7", NOISE, 10**6),
]
WIDE = [
    ("`w:20`", "w:20", NOISE, 10**6),
    ("`ghz:30`", "ghz:30", NOISE, 10**6),
    ("`dicke:20,2`", "dicke:20,2", NOISE, 10**6),
    ("`dicke:24,3`, dephased", "dicke:24,3", "dephase=0.02", 10**6),
    ("ring of Bell pairs, 24", bell_ring(24), NOISE, 10**6),
    ("quenched chain, 30", quenched(30, 0.6), NOISE, 10**6),
    ("GHZ on random axes, 26", turned_ghz(26), NOISE, 10**6),
    ("cluster on a grid, 5 × 4", grid(5, 4), NOISE, 10**6),
    ("`w:30`, damped and turned †", "w:30", "damp=0.05,rotate=0.05", 10**6),
    ("`dicke:26,3`, damped †", "dicke:26,3", "damp=0.02", 10**6),
    ("melting Néel state, 28 †", melted(28), NOISE, 10**6),
    ("cluster on a ladder, 10 × 2 †", grid(10, 2), NOISE, 10**6),
    ("three random layers, 26, damped †", layered(26, 3, seed=5), "damp=0.03", 10**6),
]


def timed(simulator, method, shots):
    """The result, its distance, and the seconds and peak megabytes of all but the device."""
    warnings.simplefilter("ignore", qassay.QassayWarning)
    device, start = Timed(simulator), time.perf_counter()
    result = qassay.reconstruct(device, simulator.target.qubits, method, max_shots=shots, seed=1)
    seconds = time.perf_counter() - start - device.seconds
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return result, simulator.distance(result.state), [seconds, peak]


def model_row(case):
    name, qubits, method, shots = case
    result, distance, cost = timed(qassay.Simulator(model_state(name, qubits), seed=1), method, shots)
    spent = [result.shots, result.settings, result.rounds]
    return [f"`{name}`, {qubits} qubits", method, distance, result.bond, *spent, *cost]


def family_row(case):
    name, target, noise, shots = case
    result, distance, cost = timed(qassay.Simulator(target, noise, seed=1), "auto", shots)
    warned = result.warnings[-1].split(". ")[0] if result.warnings else "none"
    return [name, shots, result.method, distance, result.noise_distance, result.bond, *cost, warned]


if __name__ == "__main__":
    cost = ["Analysis, s", "Peak MB"]
    # A process for each row gives each its own peak memory.
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        header = ["State", "Shots", "Fit", "D", "`noise_distance`", "Bond", *cost, "Last warning"]
        title = "The method auto († was not tuned on)"
        print_table(title, header, pool.imap(family_row, NARROW + WIDE))
        cases = [
            (name, qubits, method, shots) for name, qubits, own, shots in MODELS for method in (own, "auto")
        ]
        header = ["State", "Method", "D", "Bond", "Shots", "Settings", "Rounds", *cost]
        print_table("Thermal and random states", header, pool.imap(model_row, cases))
