"""Counts that were already taken: shadows, random stabilizers and projector counts."""

import itertools
import tempfile
import time
from collections import Counter
from functools import reduce
from pathlib import Path

import numpy as np
import stim
from common import print_table, timed_command

import qassay

TARGET_SECONDS, TARGET_MEGABYTES = 20, 1024
KETS = {"H": [1, 0], "V": [0, 1], "D": [1, 1], "A": [1, -1], "R": [1, 1j], "L": [1, -1j]}


def measured(simulator, bases, shots):
    drawn = Counter(bases)
    settings = [qassay.Setting("", basis.replace("I", "Z"), times * shots) for basis, times in drawn.items()]
    return dict(zip(drawn, simulator(settings), strict=True))


def plain_shadows(vector, counts):
    """The seconds of the textbook estimator, a shot at a time and with no interval, for 1,000 shots."""
    pauli = {"X": np.array([[0, 1], [1, 0]]), "Y": np.array([[0, -1j], [1j, 0]]), "Z": np.diag([1, -1])}
    shots = [(basis, bits) for basis in itertools.islice(counts, 1000) for bits in counts[basis]][:1000]
    start = time.perf_counter()
    for basis, bits in shots:
        state = vector
        for axis, bit in zip(basis, bits, strict=True):
            state = ((np.eye(2) + (-1) ** int(bit) * 3 * pauli[axis]) / 2 @ state.reshape(2, -1)).T
        np.vdot(vector, state)
    return (time.perf_counter() - start) / len(shots)


def shadows(folder):
    seconds = []
    for name, shots in (("haar:10,1", 20_000), ("haar:10,1", 200_000), ("w:12", 20_000), ("w:14", 20_000)):
        target, rng = qassay.state(name), np.random.default_rng(0)
        simulator = qassay.Simulator(target, "depolarize=0.01", seed=1)
        counts = measured(simulator, map("".join, rng.choice(list("XYZ"), (shots, target.qubits))), 1)
        lines = (f"{basis},{bits}\n" * times for basis in counts for bits, times in counts[basis].items())
        (path := Path(folder, "shadow.csv")).write_text("basis,outcome\n" + "".join(lines))
        took, megabytes = timed_command("estimate", name, "--counts", path, "--drawn", "pauli")
        low, high = qassay.estimate(target, counts=path, drawn="pauli").interval
        seconds.append(took)
        assert len(seconds) > 1 or (took <= TARGET_SECONDS and megabytes <= TARGET_MEGABYTES)
        baseline = shots * plain_shadows(target.vector(), counts)
        yield f"`{name}`", shots, simulator.fidelity(), f"[{low:.2f}, {high:.2f}]", took, megabytes, baseline
    assert seconds[1] <= 10 * seconds[0]


def stabilizers():
    for name, noise in (("cluster:20", 0.01), ("cluster:200", 0.001)):
        generators, rng = qassay.state(name).tableau.to_stabilizers(), np.random.default_rng(0)
        subsets = rng.integers(2, size=(100, len(generators)))
        products = (reduce(stim.PauliString.__mul__, itertools.compress(generators, row)) for row in subsets)
        simulator = qassay.Simulator(name, f"depolarize={noise}", seed=1)
        counts = measured(simulator, [str(product)[1:].replace("_", "I") for product in products], 400)
        ends = (qassay.estimate(name, counts=counts, drawn=drawn).interval for drawn in ("stabilizers", None))
        yield f"`{name}`", simulator.fidelity(), *(f"[{low:.3f}, {high:.3f}]" for low, high in ends)


def projectors():
    for photons, letters in itertools.product((2, 4, 6), ("HVDR", "HVDARL")):
        target, rng = qassay.state(f"haar:{photons},1"), np.random.default_rng(0)
        amplitudes, bras = (
            target.vector(),
            np.array([np.conj(KETS[each]) / np.linalg.norm(KETS[each]) for each in letters]),
        )
        for _ in range(photons):
            amplitudes = (bras @ amplitudes.reshape(2, -1)).T
        chances = 0.9 * np.abs(amplitudes.ravel()) ** 2 + 0.1 / 2**photons
        labels = map("".join, itertools.product(letters, repeat=photons))
        counts = dict(zip(labels, rng.poisson(10**6 * chances / chances.sum()).tolist(), strict=True))
        start = time.perf_counter()
        result = qassay.estimate(target, counts=counts)
        middle = time.perf_counter()
        fitted = qassay.reconstruct(qubits=photons, counts=counts).state.fidelity(target)
        truth, ends = 0.9 + 0.1 / 2**photons, "[{:.3f}, {:.3f}]".format(*result.interval)
        yield photons, len(counts), truth, ends, middle - start, fitted, time.perf_counter() - middle


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        header = ["Target", "Shots", "True F", "Interval", "Seconds", "MB", "Textbook loop, seconds"]
        print_table("Classical shadows", header, shadows(scratch))
    print_table(
        "A hundred random stabilizers", ["Target", "True F", "With `drawn`", "Without"], stabilizers()
    )
    header = ["Photons", "Projectors", "True F", "Interval", "Seconds", "F of the fit", "Seconds of the fit"]
    print_table("A million coincidences", header, projectors())
