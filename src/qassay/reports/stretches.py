"""The fidelity against time, counted in shots. It carries no guarantee."""

from typing import NamedTuple

import numpy as np

from qassay.experiment import History
from qassay.protocols.checks.steadiness import fidelities

_MOST_POINTS, _FEWEST_OBSERVATIONS = 12, 30


class Stretches(NamedTuple):
    edges: np.ndarray  # of the stretches, in shots
    means: np.ndarray
    errors: np.ndarray


def stretches(history: History) -> Stretches | None:
    """None where the rounds' order says nothing of time, or too little was measured.

    A stretch holds whole passes where there are such, since each is a fair sample of the settings.
    """
    parts, start = [], 0
    for measured in history:
        drawn, ends = measured.round, start + measured.shots.cumsum()
        start += measured.counts.total
        has_order = drawn.shuffle is not None or drawn.blocks is not None or drawn.changes == 1
        if has_order and (seen := fidelities(measured)) is not None:
            groups = np.arange(len(ends)) if drawn.blocks is None else drawn.blocks
            last = np.searchsorted(groups, groups, side="right") - 1
            parts.append((seen.values, seen.times, ends[last][seen.setting], ends[:1] - measured.shots[0]))
    if not parts:
        return None
    values, times, ends, starts = map(np.concatenate, zip(*parts, strict=True))
    points = min(_MOST_POINTS, int(times.sum()) // _FEWEST_OBSERVATIONS)
    stretch = np.unique(np.ceil(points * (ends - starts[0]) / (ends.max() - starts[0])), return_inverse=True)[
        1
    ]
    if not stretch.any():
        return None
    sizes = np.bincount(stretch, times)
    means = np.bincount(stretch, times * values) / sizes
    # One imagined failure keeps a stretch without any from looking exact.
    errors = (
        np.sqrt(np.bincount(stretch, times * (values - means[stretch]) ** 2) + np.ptp(values) ** 2) / sizes
    )
    edges = np.r_[starts[0], np.zeros(len(sizes))]
    np.maximum.at(edges, stretch + 1, ends)
    return Stretches(edges, means, errors)
