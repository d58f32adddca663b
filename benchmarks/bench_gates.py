"""Shots to estimate a gate's fidelity, and how the published protocols grow with its width."""

import tempfile
import time
from pathlib import Path

import numpy as np
from common import print_table, random_clifford_circuit, timed_command
from scipy.stats import unitary_group

import qassay
from qassay.targets import CliffordGate

RUNS = 5
PUBLISHED = ["flammia-liu", "two-design", "classical"]


def haar_gate(qubits):
    return unitary_group.rvs(2**qubits, random_state=1)


def published_bound(gate):
    """Flammia and Liu's bound on the expected shots, with the gate's own support, at ±0.01 and 95%."""
    each = 2 * np.log(80) / 0.005**2
    if isinstance(gate, CliffordGate):
        return each
    return 1 / (0.005**2 * 0.025) + each * np.count_nonzero(gate.transfer) / 4**gate.qubits


def auto_rows():
    cases = [
        ("`ccx`", "ccx", 0.02),
        ("`qft:3`", "qft:3", 0.02),
        ("Haar-random, 3 qubits", haar_gate(3), 0.02),
        ("Haar-random, 4 qubits", haar_gate(4), 0.02),
        ("random Clifford, 50 qubits", random_clifford_circuit(50, 1), 0.0028),
    ]
    for name, source, noise in cases:
        gate = qassay.gate(source)
        results = [
            qassay.estimate(gate, noise=f"depolarize={noise}", axes="pauli", seed=seed)
            for seed in range(RUNS)
        ]
        assert all(result.status == "done" for result in results)
        shots = [result.shots for result in results]
        most = [max(result.settings for result in results), max(result.rounds for result in results)]
        yield [name, results[0].true_fidelity, np.mean(shots), max(shots), *most, published_bound(gate)]


def drawn_shots(gate, method):
    """The shots of a round that is really drawn. Their tail is heavy, so take the median of three."""
    shots = []
    for seed in range(3):
        with tempfile.TemporaryDirectory() as folder:
            options = {"epsilon": 0.1, "confidence": 0.9, "max_shots": 10**14, "seed": seed, "run": folder}
            shots.append(qassay.plan("estimate", gate, method=method, **options).shots)
    return np.median(shots)


def growth_rows():
    widths = [3, 4, 5, 6]
    shots = np.array(
        [[drawn_shots(qassay.gate(haar_gate(n)), method) for method in PUBLISHED] for n in widths]
    )
    yield from ([f"Haar-random, {n} qubits", *row] for n, row in zip(widths, shots, strict=True))
    yield ["factor for each qubit", *2 ** np.polyfit(widths, np.log2(shots), 1)[0]]
    for qubits in (10, 100, 1000):
        plan = qassay.plan(
            "estimate", random_clifford_circuit(qubits, 1), gate=True, epsilon=0.1, confidence=0.9
        )
        yield [f"random Clifford, {qubits} qubits", *(line.shots for line in plan.alternatives[1:])]


def planning_rows():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.save(folder / "haar10.npy", haar_gate(10))
        for qubits in (100, 1000):
            random_clifford_circuit(qubits, 1).to_file(folder / f"clifford{qubits}.stim")
        cases = [
            ("haar10.npy", "two-design"),
            ("haar10.npy", "classical"),
            ("clifford100.stim", "two-design"),
        ]
        for file, method in [
            *cases,
            ("clifford1000.stim", "flammia-liu"),
            ("clifford1000.stim", "classical"),
        ]:
            flags = ["--gate", "--method", method, "--epsilon", 0.1, "--confidence", 0.9]
            yield [
                file,
                method,
                *timed_command("plan", "estimate", folder / file, *flags, "--run", folder / (file + method)),
            ]


def wide_rows():
    for qubits, method in [(1000, "flammia-liu"), (100, "two-design"), (1000, "classical")]:
        gate, start = qassay.gate(random_clifford_circuit(qubits, 1, layers=3)), time.perf_counter()
        result = qassay.estimate(gate, "sim", 0.1, 0.9, method, seed=1, noise=f"depolarize={0.14 / qubits}")
        yield [
            qubits,
            method,
            result.true_fidelity,
            *result.process_interval,
            result.shots,
            time.perf_counter() - start,
        ]


if __name__ == "__main__":
    header = ["Gate", "F", "Mean", "Most", "Settings", "Rounds", "Published"]
    print_table(f"Shots of `auto` for ±0.01 at 95%, over {RUNS} runs", header, auto_rows())
    print_table("Shots of the published protocols for ±0.1 at 90%", ["Gate", *PUBLISHED], growth_rows())
    title = "Drawing and writing a plan for ±0.1 at 90%"
    print_table(title, ["Gate", "Method", "Seconds", "Peak MB"], planning_rows())
    header = ["Qubits", "Method", "F", "Low", "High", "Shots", "Seconds, with simulating"]
    print_table("Three random Clifford layers, run to ±0.1 at 90%", header, wide_rows())
