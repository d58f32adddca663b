"""Counts in bases that were drawn uniformly, from X, Y and Z or from all directions."""

import math

import numpy as np

from qassay.algebra.frames.frame import fits
from qassay.designs import shadows
from qassay.designs.tuned.tuned_scores import coordinates
from qassay.errors import InputError, LimitError
from qassay.protocols.counts.dataset import Dataset
from qassay.protocols.counts.draws import check_uniform
from qassay.protocols.estimate.estimator import Estimate
from qassay.stats.betting import MAX_RISK, bounded_wealth, heavy_tailed_wealth, mixture_bound
from qassay.targets import State

# Scores lose this share of what their basis would give on the target, which takes most of the luck of the
# draw out of them for a good device. It is also their guessed mean.
_STEADYING = 0.8
_CURVATURE = 0.3  # near its least, 1/4, since the scores' own variance is mostly far below its bound
_BOLDEST = 16  # the largest stake, over the one that suits that bound
_TABLE_ENTRIES = 10**7

_ENSEMBLES = {"pauli": "X, Y and Z", "haar": "all directions"}


def shadow_estimate(target: State, data: Dataset, alpha: float) -> Estimate | None:
    """None unless the bases were drawn, and are too few to determine the fidelity by themselves."""
    if data.drawn not in _ENSEMBLES:
        return None
    qubits, is_pauli = target.qubits, data.drawn == "pauli"
    if data.is_parity.any() or not (data.codes.all() if is_pauli else data.is_measured.all()):
        raise InputError(
            f"With drawn as {data.drawn!r}, each setting needs whole outcomes, and on every qubit an axis "
            f"from {_ENSEMBLES[data.drawn]}. Choose another value of drawn, or leave it out."
        )
    if qubits > shadows.MAX_SHADOW_QUBITS:
        raise LimitError(
            f"Random bases give a value up to {shadows.MAX_SHADOW_QUBITS} qubits, and this has {qubits}. "
            "Leave drawn out, or measure the settings that `qassay plan` draws."
        )
    if _suits_a_table(data, is_pauli):
        return None
    _check_axes(data)
    vector, counts = target.vector(), data.counts
    scores, ideal = shadows.shadow_scores(vector, data.directions, counts)
    # The counts do not say how many shots shared a draw, so each distinct basis is one observation.
    scores = counts.means(scores, len(ideal))
    steady = scores - _STEADYING * (ideal - 1)
    span = (-math.inf, math.inf)
    if is_pauli and qubits <= shadows.MAX_LISTED_SHADOW_QUBITS:
        span = shadows.pauli_span(coordinates(target), _STEADYING)
    moment = shadows.second_moment(vector)
    low, high = (
        side * _lower_bound(side * scores, side * steady, side * _STEADYING, side * end, moment, alpha / 2)
        for side, end in zip((1, -1), span, strict=True)
    )
    # The directions are within 10⁻⁵ of those written, and a score is at most 2ⁿ.
    bias = 2.0 ** (qubits + 1) * float(data.distance_from(data.directions).mean())

    assumption = f"each qubit's axis was drawn uniformly and independently from {_ENSEMBLES[data.drawn]}"
    return Estimate(
        float(steady.mean()),
        low - bias,
        high + bias,
        error=float(steady.std() / len(steady) ** 0.5),
        assumptions=(assumption,),
        details={"method": "shadows"},
    )


def _suits_a_table(data: Dataset, is_pauli: bool) -> bool:
    """Whether the bases determine the fidelity. It goes by their number, which the bets take as given."""
    qubits, settings = data.codes.shape[1], len(data.settings)
    if is_pauli:
        return bool(settings == 3**qubits and fits(data.directions))
    return bool(settings >= 2 * 3**qubits and settings * 4**qubits <= _TABLE_ENTRIES)


def _check_axes(data: Dataset) -> None:
    """Squared components have the mean 1/3, whether along a fixed axis or along another qubit's."""
    directions, qubits = data.directions, data.codes.shape[1]
    fixed = {"X": [1, 0, 0], "Y": [0, 1, 0], "Z": [0, 0, 1], "X + Y": [0.5**0.5, 0.5**0.5, 0]}
    along = {name: (directions @ axis) ** 2 for name, axis in fixed.items()}
    overall = {f"a qubit lies along {name}": squares.mean() for name, squares in along.items()}
    each = {
        f"qubit {qubit} lies along {name}": squares[:, qubit].mean()
        for qubit in range(qubits)
        for name, squares in along.items()
    }
    for second in range(qubits):
        for first in range(second):
            overlaps = (directions[:, first] * directions[:, second]).sum(axis=1)
            each[f"qubits {first} and {second} share an axis"] = (overlaps**2).mean()
    for means in (overall, each):
        check_uniform(list(means), np.array([*means.values()]), np.full(len(means), 1 / 3), len(directions))


def _lower_bound(
    scores: np.ndarray,
    steady: np.ndarray,
    centre: float,
    least: float,
    moment: float,
    alpha: float,
) -> float:
    """Bets on the steadied scores as far as their range allows, or else on the plain ones by their moment."""
    draws, safe = len(scores), MAX_RISK / (centre - least)
    cautious = min(math.sqrt(-math.log(alpha) / (0.4 * draws * moment)), 0.5)
    stakes = min(safe, _BOLDEST * cautious) / 2.0 ** np.arange(5)
    bets = [
        bounded_wealth((steady - centre) / draws, np.ones(draws), centre, draws * stake)
        for stake in stakes[stakes > cautious / 2]
    ]
    if safe < 1.5 * cautious:
        bets.append(heavy_tailed_wealth(scores, 0, centre, cautious, moment, curvature=_CURVATURE))
    return mixture_bound(bets, alpha)
