"""Time and peak memory of the Pauli samplers, beside stim's own loop where it has one."""

import json
import resource
import subprocess
import sys
import time
from collections.abc import Callable

import numpy as np
import stim
from common import print_table

from qassay.loading import state
from qassay.targets import StabilizerState


def seconds(work: Callable[[], object]) -> float:
    """The best of three runs, since other processes only ever add time."""
    times = []
    for _ in range(3):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def dense() -> tuple[str, float, None]:
    target, rng = state("haar:16,1"), np.random.default_rng(1)
    return "1,000 Pauli draws at 16 qubits", seconds(lambda: target.sample_paulis(1_000, rng)), None


def stabilizers() -> tuple[str, float, float]:
    qubits, draws = 1_000, 10_000
    tableau, rng = stim.Tableau.random(qubits), np.random.default_rng(1)
    no_flips = np.zeros(qubits, bool)
    inputs = [stim.PauliString.from_numpy(xs=no_flips, zs=rng.random(qubits) < 0.5) for _ in range(draws)]
    bare = seconds(lambda: [tableau(string) for string in inputs])
    # A new state each time, so that building its tables is counted.
    ours = seconds(lambda: StabilizerState(tableau).sample_stabilizers(draws, rng))
    return "10,000 stabilizers at 1,000 qubits", ours, bare


CASES = {"dense": dense, "stabilizers": stabilizers}


def rows():
    for case in CASES:  # a process each, so that each peak is its own
        child = subprocess.run([sys.executable, __file__, case], check=True, stdout=subprocess.PIPE)
        yield json.loads(child.stdout)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        figures = CASES[sys.argv[1]]()
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        print(json.dumps([*figures, peak / 1e6]))
    else:
        print_table(
            "Drawing Paulis", ["Work", "Seconds", "A bare loop over stim's tableau", "Peak MB"], rows()
        )
