"""Hints at where the infidelity sits, which need no model of faults and carry no guarantee."""

from collections.abc import Sequence

import numpy as np

from qassay.algebra import paulis
from qassay.algebra.tensors import mps
from qassay.designs.bounds.light_cone import ConeScores
from qassay.errors import LimitError
from qassay.experiment import Counts, History, Setting, axes
from qassay.experiment.rounds import as_drawn, shots_planned
from qassay.protocols.counts.dataset import Dataset
from qassay.protocols.diagnose.evidence import thinned
from qassay.reports.blame import Bars, by_qubit, by_setting
from qassay.runs.settings_file import input_name
from qassay.targets import Gate, State, Target, inputs

_DENSE_QUBITS = 10
_MOST_BOND = 16
_MOST_ROW_QUBITS = 500_000
_MOST_AMPLITUDES = 2**22
_TELLING_SHOTS = 20
_LABEL = 40  # characters


def hints(target: Target, data: Dataset) -> list[Bars]:
    """By qubit, and then by setting, as far as the counts hold whole outcomes."""
    data = (
        data.only(np.flatnonzero(data.is_measured.all(axis=1) & ~data.is_parity)) if data.settings else data
    )
    settings, counts = data.settings, data.counts
    if not counts.total or counts.exposure is not None:
        return []
    if target.qubits <= _DENSE_QUBITS:
        return _from_tables(target, settings, counts)
    try:
        cores = target.cores() if isinstance(target, State) and target.kind != "dense" else None
    except LimitError:
        cores = None
    if cores is not None and max(map(len, cores)) <= _MOST_BOND:
        return [
            _flip_shares(
                *_mps_likelihoods(cores, settings, thinned(counts, _MOST_ROW_QUBITS / target.qubits))
            )[0]
        ]
    return []


def _from_tables(target: Target, settings: Sequence[Setting], counts: Counts) -> list[Bars]:
    qubits, shots = target.qubits, counts.shots(len(settings))
    kept = np.argsort(-shots, kind="stable")[: min(_MOST_AMPLITUDES >> qubits, 20_000)]
    if isinstance(target, Gate):
        states = inputs.vectors([settings[index].prepare for index in kept], qubits) @ target.matrix().T
    else:
        assert isinstance(target, State)
        states = np.tile(target.vector(), (len(kept), 1))
    ideal = axes.probabilities(
        states, axes.rotations(axes.directions([settings[index].basis for index in kept]))
    )
    row = np.full(len(settings), len(kept))
    row[kept] = np.arange(len(kept))
    counts = counts.renumbered(row[counts.setting])
    counts, shots = counts.rows(counts.setting < len(kept)), shots[kept]

    some, flips = thinned(counts, _MOST_ROW_QUBITS / target.qubits), np.r_[0, 2 ** np.arange(qubits)[::-1]]
    likelihoods = ideal[some.setting[:, None], paulis.to_indices(some.outcomes, 2)[:, None] ^ flips]
    qubit_bars, overall = _flip_shares(likelihoods * 2**qubits, some.count)

    is_rare = ideal < 0.9 / 2**qubits
    rare = counts.sums(is_rare[counts.setting, paulis.to_indices(counts.outcomes, 2)], len(kept))
    if not len(telling := np.flatnonzero((shots >= _TELLING_SHOTS) & is_rare.any(axis=1))):
        return [qubit_bars]
    labels, expected = [_label(settings[index]) for index in kept[telling]], (ideal * is_rare).sum(axis=1)
    return [qubit_bars, by_setting(labels, shots[telling], rare[telling], expected[telling], overall)]


def _label(setting: Setting) -> str:
    prepare = (
        f"input {input_name(setting.prepare)[:6]}" if inputs.is_circuit(setting.prepare) else setting.prepare
    )
    basis = axes.abridged(setting.basis)
    if ":" in prepare:  # its angles must leave room for the basis
        prepare = _cut(axes.abridged(prepare), max(_LABEL // 2, _LABEL - len(basis) - 3))
    return _cut(f"{prepare} → {basis}" if prepare else basis, _LABEL)


def _cut(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def _mps_likelihoods(
    cores: list[np.ndarray], settings: Sequence[Setting], counts: Counts
) -> tuple[np.ndarray, np.ndarray]:
    """For each row, 2ⁿ times the target's probability of the outcome, and of it with each bit flipped."""
    used, place = np.unique(counts.setting, return_inverse=True)
    turns = 2**0.5 * axes.rotations(axes.directions([settings[index].basis for index in used]))

    amplitudes = mps.flipped_amplitudes(
        cores, lambda qubit, flip: turns[place, qubit, counts.outcomes[:, qubit] ^ flip], len(place)
    )
    return np.minimum(np.abs(amplitudes), 1e150) ** 2, counts.count


def _flip_shares(likelihoods: np.ndarray, times: np.ndarray) -> tuple[Bars, float]:
    """Fit a mixture of the target, the target with one bit flipped, and uniform noise.

    Also gives the share that is not the target.
    """
    likelihoods = np.column_stack([likelihoods, np.ones(len(times))])
    shares = np.full(likelihoods.shape[1], 0.1 / likelihoods.shape[1])
    shares[0] = 0.9
    for _ in range(500):
        shares *= times / (likelihoods @ shares + 1e-300) @ likelihoods / times.sum()
        # One imagined flip on every qubit keeps a single event from taking all of the blame.
        flips = shares[1:-1] * times.sum()
        shares[1:-1] = shares[1:-1].sum() * (flips + 1) / (flips + 1).sum()
    # The likelihood's curvature. One imagined shot of each kind bounds the errors where it is flat.
    padded = shares + 1 / times.sum()
    slopes = likelihoods * padded / (likelihoods @ padded)[:, None]
    covariance = np.linalg.inv(slopes.T * times @ slopes + np.eye(len(shares))) * np.outer(padded, padded)
    meaning = (
        "A bar is the share of shots that is best explained as the target with this qubit's outcome flipped. "
        "Flips that no setting can tell apart are shared out evenly."
    )
    return by_qubit("share of shots", meaning, shares[1:-1], covariance[1:-1, 1:-1]), 1 - shares[0]


def cone_terms(terms: np.ndarray, history: History) -> Bars:
    """The terms of a light-cone bound, with errors from the spread of their scores."""
    squares = np.ones(len(terms))  # one imagined failure, for a term whose scores never varied
    for measured in as_drawn(history):
        counts, weights = measured.counts, measured.planned_counts
        for qubit, rows, scores in ConeScores.of(measured).by_term(counts):
            deviations = weights[rows] * (scores - terms[qubit])
            if measured.round.sampling == "shared":  # the shots of one draw are one observation
                squares[qubit] += (np.bincount(counts.setting[rows], deviations) ** 2).sum()
            else:
                squares[qubit] += (deviations**2 / counts.count[rows]).sum()
    shots = shots_planned(history)
    meaning = (
        "The bound is 1 minus the sum of these terms. A qubit's term holds errors from its whole light cone, "
        "and a negative one is shot noise."
    )
    return by_qubit("term of the bound", meaning, terms, np.diag(squares / shots**2))


def correlation_errors(history: History, qubits: int) -> np.ndarray:
    """For XX, YY and ZZ on each pair, the most that a measured covariance's standard error can be."""
    shots = np.zeros((3, qubits, qubits))
    for measured in history:
        is_along = axes.directions([setting.basis for setting in measured.round.settings]).T == 1
        shots += is_along * measured.shots.astype(float) @ is_along.transpose(0, 2, 1)
    return np.where(shots > 0, shots, np.nan) ** -0.5
