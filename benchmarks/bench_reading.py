"""Time and peak memory of reading a large counts file, beside a bare csv.reader pass over it.

    python benchmarks/bench_reading.py [--rows 10000000] [--qubits 50]

Outcomes are uniformly random, so that next to no rows merge: the hardest case for memory.
"""

import argparse
import csv
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from qassay.readers import read_counts

SETTINGS = 10_000


def write(path: Path, rows: int, qubits: int) -> int:
    """Write a counts file and return its number of shots."""
    rng = np.random.default_rng(0)
    shots = 0
    with path.open("w") as file:
        file.write("setting,outcome,count\n")
        for start in range(0, rows, 100_000):
            size = min(100_000, rows - start)
            outcomes = rng.integers(48, 50, (size, qubits), np.uint8).view(f"S{qubits}").ravel().tolist()
            settings, counts = rng.integers(1, SETTINGS + 1, size).tolist(), rng.integers(1, 100, size)
            lines = zip(settings, outcomes, counts.tolist(), strict=True)
            file.writelines(f"s{setting},{bits.decode()},{count}\n" for setting, bits, count in lines)
            shots += int(counts.sum())
    return shots


def measure(path: Path, qubits: int) -> tuple[float, float, float, int]:
    """Seconds for the bare pass and for the reader, peak gigabytes, and the shots that were read."""
    start = time.perf_counter()
    with path.open(newline="") as file:
        for _ in csv.reader(file):
            pass
    middle = time.perf_counter()
    table = read_counts(path, qubits)
    end = time.perf_counter()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return middle - start, end - middle, peak / 1e9, table.counts.total


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--qubits", type=int, default=50)
    arguments = parser.parse_args()
    for rows in (arguments.rows // 10, arguments.rows):
        # A fresh process for each size, since peak memory never falls.
        pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
        with tempfile.TemporaryDirectory() as folder, pool:
            path = Path(folder, "counts.csv")
            shots = write(path, rows, arguments.qubits)
            bare, seconds, gigabytes, read = pool.submit(measure, path, arguments.qubits).result()
        if read != shots:
            raise SystemExit(f"Read {read:,} shots of {shots:,}.")
        print(
            f"{rows:>10,} rows of {arguments.qubits} qubits: {seconds:.1f} s (bare csv.reader {bare:.1f}), "
            f"{gigabytes:.2f} GB"
        )


if __name__ == "__main__":
    main()
