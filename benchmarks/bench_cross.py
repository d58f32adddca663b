"""Cross approximation on the states of Lidiak et al., beside teneva."""

import functools
import time

import numpy as np
import teneva
from common import print_table

from qassay.algebra.cross import approximation
from qassay.algebra.tensors import models, mpo

WIDTHS = (10, 20, 40)
BOND = 10
STATE_SEEDS = range(5)
TIMINGS = 3
NOISY_RUNS, NOISY_QUBITS, NOISY_BOND, EPSILON = 80, 12, 6, 0.01

ising = functools.cache(models.thermal_ising)


def ours(ask, qubits, bond, seed, **options):
    crossed = approximation.approximate(ask, qubits, bond, np.random.default_rng(seed), **options)
    return crossed.operator, len(crossed.values)


def peer(ask, qubits, bond, seed):
    """teneva's cross at a fixed bond. One sweep there and back is its quickest run."""
    cache, start = {}, teneva.rand([4] * qubits, bond, seed=seed)
    return teneva.cross(ask, start, nswp=1, dr_min=0, dr_max=0, cache=cache), len(cache)


def exact(method, state, **options):
    """D, the entries asked, and the shortest of a few times."""
    seconds = []
    for _ in range(TIMINGS):
        start = time.perf_counter()
        operator, count = method(functools.partial(mpo.entries, state), len(state), BOND, 0, **options)
        seconds.append(time.perf_counter() - start)
    return mpo.distance(state, operator), count, min(seconds)


def exact_rows():
    for name, make in [
        ("Ising T = 2", lambda qubits: ising(qubits, 2.0)),
        ("Ising T = 0.2", lambda qubits: ising(qubits, 0.2)),
        ("random χ = 36", lambda qubits: models.locally_purified(qubits, 6, 0)),
    ]:
        for qubits in WIDTHS:
            yield name, qubits, *exact(ours, make(qubits))


def peer_rows():
    for seed in STATE_SEEDS:
        state = models.locally_purified(40, 4, seed)
        yield seed, *exact(ours, state), *exact(peer, state)


def noisy_distance(method, run):
    state, rng = models.locally_purified(NOISY_QUBITS, 4, run), np.random.default_rng([1, run])
    deviation = EPSILON * np.sqrt(mpo.overlap(state, state) / 2**NOISY_QUBITS)  # their Eq. 17

    def ask(codes):
        return mpo.entries(state, codes) + rng.normal(0, deviation, len(codes))

    return mpo.distance(state, method(ask, NOISY_QUBITS, NOISY_BOND, run)[0])


def noisy_rows():
    for name, method in [("qassay, not told the noise", ours), ("teneva", peer)]:
        distances = [noisy_distance(method, run) for run in range(NOISY_RUNS)]
        yield name, np.mean(distances), max(distances)


def greedy_rows():
    yield "random χ = 16", *exact(ours, models.locally_purified(40, 4, 0), variant="greedy")
    for temperature in (2.0, 0.2):
        yield f"Ising T = {temperature:g}", *exact(ours, ising(40, temperature), variant="greedy")


if __name__ == "__main__":
    print_table(
        f"Exact values, bond {BOND}",
        ["State", "Qubits", "D", "Entries", "Seconds"],
        exact_rows(),
    )
    print_table(
        f"Exact values, random χ = 16, 40 qubits, bond {BOND}",
        ["State seed", "D", "Entries", "Seconds", "teneva D", "teneva entries", "teneva seconds"],
        peer_rows(),
    )
    print_table(
        f"Gaussian noise of {EPSILON}, random χ = 16, {NOISY_QUBITS} qubits, bond {NOISY_BOND}, "
        f"{NOISY_RUNS} runs",
        ["Method", "Mean D", "Worst D"],
        noisy_rows(),
    )
    print_table(
        f"The greedy variant, 40 qubits, bond {BOND}", ["State", "D", "Entries", "Seconds"], greedy_rows()
    )
