"""Reconstruction from shots on the simulator, beside the paper's figures.

The product picks bond and window.
"""

import multiprocessing
import resource
import time
import warnings

from common import Timed, print_table

import qassay
from qassay.mixed import model_state

CASES = [
    ("ising:1", 8, "cross", 10**7, "0.002 (the paper: 0.005 from 10⁹)"),
    ("lptn:16,1", 8, "cross", 10**9, "0.001"),
    ("ising:1", 40, "windows", 10**6, "0.02"),
    ("ising:2", 100, "windows", 10**7, "0.025, in 120 s and 2 GB"),
]


def row(case):
    name, qubits, method, shots, goal = case
    warnings.simplefilter("ignore", qassay.QassayWarning)
    truth = model_state(name, qubits)
    device = Timed(qassay.Simulator(truth, seed=1))
    start = time.perf_counter()
    result = qassay.reconstruct(device, qubits, method, max_shots=shots, seed=1)
    seconds = time.perf_counter() - start - device.seconds
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    cost = [result.shots, result.settings, result.rounds, seconds, peak]
    return [f"`{name}`, {qubits} qubits", method, truth.distance(result.state), goal, result.bond, *cost]


if __name__ == "__main__":
    header = ["State", "Method", "D", "Goal", "Bond", "Shots", "Settings", "Rounds", "Analysis, s", "Peak MB"]
    # A process for each row gives each its own peak memory.
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        print_table("Reconstruction from shots", header, pool.imap(row, CASES))
