"""Any settings on a small target: scores tuned for the settings and shots that were really taken."""

import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qassay.algebra import paulis
from qassay.algebra.frames.bases import covering_bases, measured_paulis
from qassay.algebra.frames.frame import Coordinates, fits
from qassay.designs.bounds import witness
from qassay.designs.guesses import Guess
from qassay.designs.tables import ScoreTable
from qassay.designs.tuned import tuning
from qassay.designs.tuned.tuned_scores import coordinates
from qassay.errors import QassayWarning
from qassay.protocols.counts.dataset import GUESSES, SMALL_BIAS, Dataset, only_bounds, two_sided
from qassay.protocols.estimate.estimator import Estimate
from qassay.stats.strata import Strata
from qassay.targets import State

MAX_TABLE_QUBITS = 12

_TUNED_FOR = 0.9
_WORK = 3e8  # table entries times solver steps
_SLOW_BOUNDS = (
    "These settings do not determine the fidelity, so only bounds can be given. At this size the search for "
    "them takes minutes. If they were drawn at random, say so with drawn, for a value in seconds. So do the "
    "settings that `qassay plan` draws."
)


def unbiased_scores(data: Dataset, target: Coordinates) -> tuning.Tuned | None:
    """Tuned scores, or None where the settings do not determine the fidelity."""
    frame, weights = data.frame, data.shots / data.shots.sum()
    steps = int(min(_WORK / max(frame.settings * frame.outcomes, target.values.size), 400))
    plain = tuning.complete(frame, target, weights, np.zeros((frame.settings, frame.outcomes)))
    if not plain.bias <= SMALL_BIAS:
        return None
    if steps < 10:
        return plain
    guess = tuning.cautious(tuning.expected(frame, target, Guess(_TUNED_FOR)), 0.1)
    tuned = tuning.tune(frame, target, guess, weights, sweeps=1, steps=steps)
    return tuned if tuned.bias <= SMALL_BIAS else plain


def from_table(
    data: Dataset, target: Coordinates, alpha: float, missing: Callable[[], list[str]]
) -> Estimate | None:
    """A value where the settings determine it; else bounds; None where the target is too large for those."""
    if (tuned := unbiased_scores(data, target)) is not None:
        strata, sensitivity = _strata(data, target, tuned.weights[:, None] * tuned.scores)
        return two_sided(replace(strata, bias=strata.bias + tuned.bias), alpha, "tuned-scores", sensitivity)
    if target.values.size > witness.MAX_COORDINATES:
        return None
    if target.values.size == witness.MAX_COORDINATES:
        warnings.warn(_SLOW_BOUNDS, QassayWarning, stacklevel=2)
    ends, falls = [], []
    for sign in (1, -1):
        table, constant = witness.below(data.frame, target, sign, data.shots, alpha / 2)
        strata, sensitivity = _strata(data, target, table)
        ends.append(sign * (constant + strata.lower_bound(alpha / 2)))
        falls.append(sensitivity)
    bounds = only_bounds(ends[0], ends[1], "witness-bounds", missing())
    return replace(bounds, details=bounds.details | {"preparation_sensitivity": falls[0]})


def _strata(data: Dataset, target: Coordinates, table: np.ndarray) -> tuple[Strata, float | None]:
    counts, frame = data.counts, data.frame
    table = frame.recorded(table) if data.is_parity.any() else table
    guessed = [tuning.moments(table, frame.probabilities(target.guess(fidelity))) for fidelity in GUESSES]
    low, high = table.min(axis=1), table.max(axis=1)
    raw = Strata(
        counts.setting,
        table[counts.setting, paulis.to_indices(counts.outcomes, 2)],
        counts.count,
        low,
        high,
        np.array([means for means, _ in guessed]),
        np.array([variances for _, variances in guessed]),
        bias=float((high - low) @ data.distance_from(data.directions)),
    )
    return data.corrected(raw, ScoreTable(table, np.arange(len(table))))


def small_state(target: State, data: Dataset, alpha: float) -> Estimate | None:
    if target.qubits > MAX_TABLE_QUBITS or not fits(data.directions):
        return None
    ideal = coordinates(target)

    def missing() -> list[str]:
        needed = np.abs(ideal.values[0]) > 1e-10
        needed[0] = needed[paulis.to_indices(data.codes[data.is_parity], 4)] = False
        if data.is_parity.all():
            return paulis.to_strings(paulis.to_digits(np.flatnonzero(needed), 4, target.qubits))
        return paulis.to_strings(covering_bases(needed & ~measured_paulis(data.codes[~data.is_parity])))

    return from_table(data, ideal, alpha, missing)
