"""Cut a round into jobs whose rows all have the same number of shots, with no padding.

A setting becomes several rows where that saves jobs: 37 shots can be three rows in a job of ten shots a row,
and seven in a job of one.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

_RADICES = (2, 3, 4, 6, 10, 16, 32, 100, 320, 1000, 10**4, 10**9)
_MOST_LAYERS = 2048

_Layer = tuple[int, np.ndarray]  # the shots of a row, and the rows of each setting


@dataclass(frozen=True)
class Limits:
    shots: int  # of one row
    rows: int = 10_000
    circuits: int = 10_000
    executions: int = 10_000_000
    job_cost: int = 30  # in rows: what it is worth to save a job


def jobs(shots: np.ndarray, keys: Sequence[str], limits: Limits, tries: float) -> list[list[tuple[int, int]]]:
    """As `JobDevice.split`. Equal `keys` share a circuit, and each shot takes `tries` executions."""
    if not shots.any():
        return []
    largest = max(1, int(min(limits.shots, limits.executions) / tries))

    def room(block: int) -> int:
        return max(1, min(limits.rows, limits.executions // math.ceil(block * tries)))

    def cost(layers: list[_Layer]) -> int:
        totals = [(int(rows.sum()), room(block)) for block, rows in layers]
        return sum(total + limits.job_cost * -(-total // most) for total, most in totals)

    # Single shots were drawn in an order that guards against drift.
    order = (
        range(len(shots))
        if min(shots.max(), limits.shots) == 1
        else sorted(range(len(shots)), key=keys.__getitem__)
    )
    return [
        job
        for block, rows in min(_ways(shots, largest), key=cost)
        for job in _filled(block, rows.tolist(), order, keys, room(block), limits.circuits)
    ]


def block_of(shots: Sequence[int], largest: int) -> int:
    """The shots of a row in one job. It follows from the job alone, so a resumed run can read it."""
    common = math.gcd(*shots)
    return next(block for block in range(min(common, largest), 0, -1) if common % block == 0)


def _ways(shots: np.ndarray, largest: int) -> Iterator[list[_Layer]]:
    unit = block_of(shots.tolist(), largest)
    for radix in _RADICES:
        blocks = [unit]
        while blocks[-1] * radix <= min(largest, shots.max()):
            blocks.append(blocks[-1] * radix)
        yield _layers(shots, blocks[::-1])
        yield _layers(shots, [largest // unit * unit, *blocks[::-1]])
    full, rest = np.divmod(shots, largest)
    if len(values := np.unique(rest[rest > 0])) <= _MOST_LAYERS:
        layers = [(largest, full), *((int(value), (rest == value).astype(int)) for value in values)]
        yield [layer for layer in layers if layer[1].any()]


def _layers(shots: np.ndarray, blocks: Sequence[int]) -> list[_Layer]:
    layers = []
    for block in blocks:
        rows, shots = np.divmod(shots, block)
        if rows.any():
            layers.append((block, rows))
    return layers


def _filled(
    block: int, rows: list[int], order: Sequence[int], keys: Sequence[str], most_rows: int, most_circuits: int
) -> Iterator[list[tuple[int, int]]]:
    job: list[tuple[int, int]] = []
    used = circuits = 0
    for index in order:
        while rows[index]:
            is_new = not job or keys[job[-1][0]] != keys[index]
            if used == most_rows or circuits + is_new > most_circuits:
                yield job
                job, used, circuits = [], 0, 0
                continue
            taken = min(rows[index], most_rows - used)
            job.append((index, taken * block))
            rows[index], used, circuits = rows[index] - taken, used + taken, circuits + is_new
    if job:
        yield job
