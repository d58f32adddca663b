"""What the counts cannot determine, and what a fit leaves unexplained on neighbouring qubits."""

import math

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

from qassay.algebra import paulis
from qassay.algebra.frames.bases import covering_bases, measured_paulis
from qassay.algebra.frames.frame import Coordinates, Frame
from qassay.protocols.counts.dataset import Dataset
from qassay.protocols.counts.projector_counts import MAX_PROJECTOR_QUBITS, checked_expansion
from qassay.protocols.reconstruct import marginals
from qassay.protocols.reconstruct.marginals import BOTH, HELD_OUT, Expectations
from qassay.support.wording import counted, listed, roughly

NOTABLE_DISTANCE = 0.05

_RESIDUAL, _MOST_STEPS = 0.003, 500
_RESOLVED_SHOTS = 100  # give an expectation value to ±0.1
_LEAST_VARIANCE = 0.05
_SURE = 6  # standard deviations, which is many since strings share their shots
_NOTABLE_EXCESS = 0.002  # of χ² for each shot
_BLIND_EXCESS = 0.02
_STILL_MOVING = 0.02


def undetermined(data: Dataset, frame: Frame) -> list[str]:
    """Whether other states, or channels, give exactly the same chances in these settings."""
    is_gate, qubits = bool(data.settings[0].prepare), frame.qubits
    if data.counts.exposure is not None:
        if _projectors_suffice(data):
            return []
        remedy = "Measure more, such as H, V, D and R on every qubit in all their combinations."
    elif is_gate or not data.is_pauli.all():
        if _spans_everything(frame):
            return []
        remedy = f"Measure X, Y and Z{', after the inputs Z+, Z-, X+ and Y+,' * is_gate} in all combinations."
    else:
        unseen = ~measured_paulis(data.codes * ~data.is_parity[:, None])
        unseen[paulis.to_indices(data.codes, 4)] = False
        if not unseen.any():
            return []
        missing = paulis.to_strings(covering_bases(unseen))
        remedy = (
            f"Nothing measures {np.count_nonzero(unseen):,} of its {4**qubits - 1:,} Pauli values, so the "
            f"fit guesses them. These settings would complete them: {listed(missing, 8)}."
        )
    kind = "channel" if is_gate else "state"
    return [
        f"These settings do not determine the {kind}, so others may fit them as well as this one. {remedy}"
    ]


def _random_form(frame: Frame) -> np.ndarray:
    """Settings that can express a combination of all the Paulis at random can express each one."""
    return np.asarray(np.random.default_rng(0).normal(size=frame.unknown.shape) * frame.unknown)


def _spans_everything(frame: Frame) -> bool:
    shape = frame.settings, frame.outcomes
    sizes = np.sqrt(frame.diagonal(np.ones(shape)))
    if not sizes[frame.unknown].all():
        return False
    scale = np.divide(1, sizes, out=np.zeros_like(sizes), where=frame.unknown)
    to_form = LinearOperator(
        (scale.size, math.prod(shape)),
        matvec=lambda table: (scale * frame.form(table.reshape(shape))).ravel(),
        rmatvec=lambda form: frame.probabilities(scale * form.reshape(scale.shape)).ravel(),
        dtype=float,
    )
    # Each direction that is missing leaves a residual of about 1.
    form, tolerance = _random_form(frame).ravel(), _RESIDUAL / 2 / scale.size**0.5
    return bool(lsqr(to_form, form, atol=1e-9, btol=tolerance, iter_lim=_MOST_STEPS)[3] <= _RESIDUAL)


def _projectors_suffice(data: Dataset) -> bool:
    frame, model = data.frame, data.likelihood
    if frame.qubits > MAX_PROJECTOR_QUBITS:  # the exact test would take too long, so this one only counts
        return len(model.counts) >= frame.unknown.size and bool(
            frame.diagonal(np.ones((frame.settings, 1))).all()
        )
    zeros = Coordinates(paulis.expectations(np.diag(np.eye(frame.outcomes)[0])))
    expansion, form = checked_expansion(zeros, model), _random_form(frame)[0]
    return bool(np.linalg.norm(expansion.residual(form, expansion.of(form)[0])) <= _RESIDUAL)


def too_noisy(distance: float, shots: int, tally: Expectations | None) -> list[str]:
    """`distance` is about how far shot noise moves the fit."""
    if distance <= NOTABLE_DISTANCE:
        return []
    return [
        f"Shot noise alone moves this fit by a distance D of about {distance:.1g}, so the counts cannot "
        f"determine it as a whole. {_resolved(tally)}Take "
        f"{roughly(2 * shots * distance / NOTABLE_DISTANCE, 1)} shots or more."
    ]


def _resolved(tally: Expectations | None) -> str:
    if tally is None:
        return ""
    weights, shots = np.count_nonzero(tally.strings, axis=1), tally.shots.sum(axis=0)
    most = sum(np.median(shots[weights == weight]) >= _RESOLVED_SHOTS for weight in np.unique(weights))
    if most == weights.max():
        return ""
    if not most:
        return "They do not even give the values of single qubits to ±0.1. "
    return f"They give values on up to {counted(int(most), 'qubit')} to ±0.1, and none beyond. "


def _excess_terms(tally: Expectations, folds: slice, fitted: np.ndarray) -> np.ndarray:
    """Each string's share of a χ², less what shot noise gives it."""
    number, variances = tally.shots[folds].sum(axis=0), np.clip(1 - fitted**2, 0, 1)
    squares = number * (tally.estimates(folds)[0] - fitted) ** 2
    return np.asarray((squares - variances * (number > 0)) / np.maximum(variances, _LEAST_VARIANCE))


def unexplained_windows(
    tally: Expectations, trial: np.ndarray, fitted: np.ndarray, shots: int, remedy: str
) -> list[str]:
    """A χ² of all the strings on up to five neighbours, which adds up misses that are each too small.

    The fit's own freedom lowers it on the shots that were fitted, and raises it on those that the `trial` fit
    did not see. So the two are weighed together such that this cancels.
    """
    terms, values = _excess_terms(tally, BOTH, fitted), tally.estimates()[0]
    kept = 1 - marginals.HELD_OUT_SHARE
    weight, scale = kept / marginals.HELD_OUT_SHARE, (1 + kept) * shots
    excess = (terms.sum() + weight * _excess_terms(tally, HELD_OUT, trial).sum()) / scale
    spread = math.sqrt(2 * len(terms) * (1 + weight**2)) / scale
    if excess > max(_SURE * spread, _NOTABLE_EXCESS):
        worst = int(terms.argmax())
        return [
            f"The fit leaves correlations between neighbouring qubits unexplained, by {excess / spread:.0f} "
            f"standard deviations in all. The worst is ⟨{paulis.by_site(tally.strings[worst])}⟩, which is "
            f"{values[worst]:.3f} in the shots and {fitted[worst]:.3f} in the fit. {remedy}"
        ]
    if spread > _BLIND_EXCESS:
        return [
            "There are too few shots to test the chain: its correlations are mostly shot noise, and a far "
            f"more entangled state would pass for it. {_resolved(tally)}Take "
            f"{roughly(2 * shots * spread / _BLIND_EXCESS, 1)} shots or more."
        ]
    return []


def cut_short(last_move: float, bond: int) -> list[str]:
    if last_move <= _STILL_MOVING:
        return []
    return [
        f"The chain was still growing when it reached its limit, at a bond of {bond}, and the last step "
        f"moved it by a distance D of {last_move:.1g}. The state's entanglement is not all explained, so the "
        "fit may be further off than that. Small reduced states are safer; `estimate` gives a fidelity "
        "without any fit."
    ]


def lacking_bases(bases: np.ndarray) -> list[str]:
    width = min(3, bases.shape[1])
    windows = np.lib.stride_tricks.sliding_window_view(bases, width, axis=1).swapaxes(0, 1)
    if all(len(np.unique(paulis.row_keys(each[each.all(axis=1)]))) == 3**width for each in windows):
        return []
    return [f"Some windows of {width} qubits lack bases, so the fit guesses their correlations."]
