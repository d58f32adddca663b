"""How far an error in the axes can move a mean score.

Turning a qubit's axis, or its input, by δ is the same as turning its state. That moves the mean of any score
by at most the score's standard deviation times twice that of the turn's generator (Mandelstam and Tamm).
"""

import math

import numpy as np

from qassay.designs.bounds.bracket import Bracketed
from qassay.experiment import History, axes
from qassay.targets import DickeState, Gate, Target

_MILLIRADIAN = 1e-3


def axis_sensitivity(target: Target, history: History) -> float | None:
    """The most that a milliradian in every axis can do, to first order. None if all are Pauli axes."""
    scored = [each for each in history if each.round.analysis is not None and each.round.sampling != "terms"]
    if all(axes.is_pauli(setting.basis) for each in scored for setting in each.round.settings):
        return None
    squares, shots = 0.0, 0
    for measured in scored:
        assert measured.round.analysis is not None
        if (values := measured.round.analysis.as_fidelity(measured.scores())) is None:
            return None
        if isinstance(scorer := measured.round.scorer, Bracketed):  # the lower bound moves most
            values = values / scorer.gap
        times = measured.counts.count
        squares += float(times @ (values - np.average(values, weights=times)) ** 2)
        shots += measured.counts.total
    # One more shot of the largest deviation keeps a run without a single failure from reporting 0.
    return _MILLIRADIAN * _leverage(target) * math.sqrt((squares + 1) / shots)


def _leverage(target: Target) -> float:
    """Twice the generator's standard deviation for a radian: at most 1 a qubit, and less on a Dicke state."""
    if isinstance(target, DickeState):
        return math.sqrt(target.qubits + 2 * target.weight * (target.qubits - target.weight))
    return target.qubits * (2 if isinstance(target, Gate) else 1)
