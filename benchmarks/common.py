"""What the benchmarks share. They print Markdown, so that their output can go straight into the manual."""

import subprocess
import sys
import time

import numpy as np
import stim
from qiskit import QuantumCircuit

# A child's own account of its peak, since the kernel's per-child figure starts from the parent's size.
_CHILD = """
import atexit, re, runpy, sys
def peak():
    return re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
atexit.register(lambda: print(peak(), file=sys.stderr))
runpy.run_module("qassay", run_name="__main__")
"""


class Timed:
    """A device that adds up its own time, so that it can be left out of the classical cost."""

    def __init__(self, device):
        self.device, self.seconds = device, 0.0

    def __call__(self, settings):
        start = time.perf_counter()
        counts = self.device(settings)
        self.seconds += time.perf_counter() - start
        return counts


def timed_command(*arguments):
    """The seconds and peak megabytes of a qassay command, on Linux."""
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", _CHILD, *map(str, arguments)], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return time.perf_counter() - start, int(done.stderr.split()[-1]) / 1024


def random_clifford_circuit(qubits, seed, layers=30):
    rng, circuit = np.random.default_rng(seed), stim.Circuit()
    for _ in range(layers):
        for qubit in range(qubits):
            circuit.append(str(rng.choice(["H", "S", "SQRT_X", "C_XYZ"])), [qubit])
        circuit.append("CX", rng.permutation(qubits).tolist())
    return circuit


def layered(qubits, depth, seed):
    """Random rotations, between layers of CX on alternating pairs of neighbours."""
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(qubits)
    for layer in range(depth + 1):
        for qubit in range(qubits):
            circuit.u(*rng.uniform(0, 2 * np.pi, 3), qubit)
        for qubit in range(layer % 2, qubits - 1, 2) if layer < depth else ():
            circuit.cx(qubit, qubit + 1)
    return circuit


def print_table(title, header, rows):
    """Print each row as soon as it is computed."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(cell, row))} |", flush=True)


def cell(value):
    if value is None:
        return "n/a"
    if isinstance(value, str):
        return value
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e11 else f"{value:.3g}"


def doped(qubits, layers, rotations, seed, angle=np.pi / 4):
    """Random Cliffords on each qubit and CX between random pairs, with a few Z rotations among them."""
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(qubits)
    after = np.linspace(0, layers, rotations + 2)[1:-1].astype(int).tolist()
    for layer in range(layers):
        for qubit in range(qubits):
            getattr(circuit, rng.choice(["h", "s", "sx"]))(qubit)
        for control, target in rng.permutation(qubits)[: qubits // 2 * 2].reshape(-1, 2).tolist():
            circuit.cx(control, target)
        for _ in range(after.count(layer)):
            circuit.rz(angle, int(rng.integers(qubits)))
    return circuit
