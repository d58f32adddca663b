"""Poisson counts behind single projectors, from a source whose brightness is unknown.

If the target is Σ a · Π and the identity is Σ b · Π, then the fidelity is the ratio of Σ a · rate to Σ b ·
rate.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qassay.algebra import paulis
from qassay.algebra.frames.bases import covering_bases
from qassay.algebra.frames.frame import Coordinates
from qassay.algebra.frames.likelihood import Likelihood
from qassay.designs.bounds import witness
from qassay.designs.tuned.tuned_scores import coordinates
from qassay.errors import InputError, LimitError
from qassay.protocols.counts.dataset import SMALL_BIAS, Dataset, only_bounds
from qassay.protocols.estimate.estimator import Estimate
from qassay.stats.poisson import PoissonRatio
from qassay.targets import State

MAX_PROJECTOR_QUBITS = 6

STEADY_SOURCE = (
    "the counts are Poisson, from a source and detectors that stayed equally bright, and each projector's "
    "counting time was fixed beforehand"
)

TUNED_FOR = 0.9
_CAUTION = 0.1  # the share of white noise in the guess, which keeps the scores' range small


def check_width(qubits: int) -> None:
    if qubits > MAX_PROJECTOR_QUBITS:
        raise LimitError(
            "Counts of single projectors, and corrections for times, efficiencies and accidentals, serve up "
            f"to {MAX_PROJECTOR_QUBITS} qubits, and this has {qubits}. Count all the outcomes of each basis "
            "alike, and leave those columns out."
        )


class Expansion:
    """Operators as sums of some projectors, with the least variance at a guessed state."""

    def __init__(self, target: Coordinates, model: Likelihood) -> None:
        self._target, self._model, projectors = target, model, model.projectors
        identity = np.eye(1, target.values.size)[0]
        mixed = projectors.probabilities(identity)
        self.chances = (1 - _CAUTION) * projectors.probabilities(target.guess(TUNED_FOR)) + _CAUTION * mixed
        signal = model.exposure * self.chances
        brightness = max(model.counts.sum() - model.background.sum(), 1) / signal.sum()
        weights = model.exposure**2 / (signal + model.background / brightness)
        self._expand: Callable[[np.ndarray], np.ndarray] = projectors.expansion(weights / weights.mean())
        self.ones, self.ones_bias = self.of(identity)
        ideal = np.maximum(projectors.probabilities(target.values), 0)
        orthogonal = np.maximum(mixed * target.norm - ideal, 0) / (target.norm - 1)
        self._guessed = model.exposure * np.array([orthogonal, ideal])

    def of(self, form: np.ndarray) -> tuple[np.ndarray, float]:
        """Each projector's coefficient, and the most by which their sum can miss the operator."""
        values = self._expand(form)
        return values, self._target.bias(self.residual(form, values))

    def residual(self, form: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.asarray(form - self._model.projectors.form(values))

    def bound(self, form: np.ndarray, side: int, alpha: float) -> float:
        """On an operator's mean: from below if `side` is 1, and from above if it is −1."""
        values, bias = self.of(form)
        ratio, margin = self.ratio(values), (bias + self.ones_bias) / (1 - self.ones_bias)
        return ratio.lower_bound(alpha) - margin if side > 0 else ratio.upper_bound(alpha) + margin

    def ratio(self, values: np.ndarray) -> PoissonRatio:
        model = self._model
        return PoissonRatio(
            model.counts, model.background, values / model.exposure, self.ones / model.exposure, self._guessed
        )


def checked_expansion(target: Coordinates, model: Likelihood) -> Expansion:
    if not (expansion := Expansion(target, model)).ones_bias <= SMALL_BIAS:
        raise InputError(
            "These projectors do not show how bright the source is, since no sum of them is the identity. "
            "Count every outcome of at least one basis, such as HH, HV, VH and VV."
        )
    return expansion


def projector_estimate(target: State, data: Dataset, alpha: float) -> Estimate | None:
    if data.counts.exposure is None:
        return None
    check_width(target.qubits)
    ideal, model = coordinates(target), data.likelihood
    expansion, form = checked_expansion(ideal, model), ideal.fidelity_form[0]
    values, bias = expansion.of(form)
    if bias <= SMALL_BIAS:
        low, high = (expansion.bound(form, side, alpha / 2) for side in (1, -1))
        ratio = expansion.ratio(values)
        found = Estimate(
            ratio.value(), low, high, error=ratio.standard_error(), details={"method": "projectors"}
        )
    else:
        low, high = (
            expansion.bound(_witness(ideal, model, side, alpha), side, alpha / 2) for side in (1, -1)
        )
        missing = paulis.to_strings(covering_bases(_beyond(expansion, form, values)))
        found = only_bounds(low, high, "projector-bounds", missing, "Count every outcome of each.")
    return replace(
        found, assumptions=(STEADY_SOURCE,), details=found.details | {"settings": len(model.counts)}
    )


def _beyond(expansion: Expansion, form: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A mask of the Paulis that the projectors would need for the form."""
    is_needed = np.abs(expansion.residual(form, values)) > 1e-6
    is_needed[0] = False
    return np.asarray(is_needed)


def _witness(target: Coordinates, model: Likelihood, side: int, alpha: float) -> np.ndarray:
    """The form of an operator in the projectors' span that lies below the target, or with −1 above it."""
    frame = model.projectors.frame
    shots = np.full(frame.settings, max(model.counts.sum(), 1) / frame.settings)
    measured = model.projectors.table(np.ones(len(model.counts)))
    table, constant = witness.below(frame, target, side, shots, alpha / 2, measured)
    form = frame.form(table)[0]
    form[0] += constant
    return np.asarray(side * form)
