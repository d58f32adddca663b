"""Wide states that are not Clifford."""

import json
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from common import print_table, timed_command
from qiskit import QuantumCircuit
from qiskit.quantum_info import random_unitary

import qassay
from qassay.targets import MpsState

CIRCUITS = Path(__file__).resolve().parents[2] / "shared" / "circuits" / "qasmbench"


def summary(result):
    return [result.method, result.true_fidelity, *result.interval, result.shots, result.settings]


def circuit_rows():
    for name in ("wstate_n27.qasm", "ising_n26.qasm") if CIRCUITS.is_dir() else ():
        with tempfile.TemporaryDirectory() as run:
            flags = ["--epsilon", 0.1, "--confidence", 0.9, "--noise", "depolarize=0.003", "--seed", 1]
            cost = timed_command("estimate", CIRCUITS / name, *flags, "--run", run)
            stored = json.loads((Path(run) / "result.json").read_text())
        yield [f"`{name}`, ±0.1 at 90%", *summary(SimpleNamespace(**stored)), *cost]
    circuit = QuantumCircuit(100)
    for seed, first in enumerate([*range(0, 99, 2), *range(1, 99, 2)]):
        circuit.unitary(random_unitary(4, seed), [first, first + 1])
    start = time.perf_counter()
    result = qassay.estimate(
        circuit, noise="depolarize=0.0007", max_shots=2_000_000, max_settings=243, seed=1
    )
    yield ["two random layers, 100 qubits", *summary(result), time.perf_counter() - start, None]


def sampling_rows():
    rng = np.random.default_rng(0)
    for qubits in (25, 50, 100, 200):
        bonds = [1, *[16] * (qubits - 1), 1]
        target = MpsState([rng.normal(size=(bonds[k], 2, bonds[k + 1], 2)) @ [1, 1j] for k in range(qubits)])
        start = time.perf_counter()
        target.sample_paulis(1000, rng)
        yield [qubits, time.perf_counter() - start]


if __name__ == "__main__":
    header = ["Target", "Method", "F", "Low", "High", "Shots", "Settings", "Seconds", "Peak MB"]
    print_table("Wide circuits on the simulator", header, circuit_rows())
    print_table(
        "1,000 Paulis from an MPS of bond 16",
        ["Qubits", "Seconds"],
        sampling_rows(),
    )
