"""Counts that were already taken, in the form that their analyses share."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qassay.algebra import paulis
from qassay.algebra.frames.frame import Frame
from qassay.algebra.frames.likelihood import Likelihood
from qassay.algebra.frames.projectors import Projectors
from qassay.designs.tuned.tuned_gates import gate_frame
from qassay.experiment import Counts, Scorer, Setting, axes
from qassay.experiment.settings import ParitySetting
from qassay.protocols.counts.correcting import Correction
from qassay.protocols.estimate.estimator import Estimate
from qassay.stats.strata import Strata
from qassay.support.wording import listed

# The fidelities that centres and bets are guessed for. They are fixed, so they owe nothing to the counts.
GUESSES = np.array([0.99, 0.95, 0.85, 0.6])

# Scores that are this close to unbiased count as determining the fidelity. The bias widens the interval.
SMALL_BIAS = 2e-3

_ROUNDING = 1e-5
_MOST_COMPARISONS = 10**9
_AXIS_DECIMALS = 3


@dataclass(frozen=True, eq=False)
class Dataset:
    settings: tuple[Setting, ...]
    counts: Counts
    correction: Correction | None = None  # of the readout
    drawn: str | None = None  # how the user says that the settings were drawn

    def finished(self, strata: Strata) -> Strata:
        """Strata with a group for each setting, made safe for means that share shots or were rounded."""
        if not self.is_parity.any():
            return strata
        return replace(strata, families=sharing_families(self), unsure=self.rounding)

    def corrected(self, raw: Strata, scorer: Scorer) -> tuple[Strata, float | None]:
        """The same strata under any readout correction, and then their sensitivity to preparation error."""
        if self.correction is None:
            return self.finished(raw), None
        return self.correction.applied(raw, scorer, self.counts)

    @cached_property
    def shots(self) -> np.ndarray:
        return self.counts.shots(len(self.settings))

    @cached_property
    def is_parity(self) -> np.ndarray:
        return np.array([isinstance(setting, ParitySetting) for setting in self.settings], bool)

    @cached_property
    def rounding(self) -> np.ndarray:
        return np.array([each.rounding if isinstance(each, ParitySetting) else 0.0 for each in self.settings])

    @cached_property
    def frame(self) -> Frame:
        if not self.settings[0].prepare:
            return Frame(self.directions, is_parity=self.is_parity)
        return gate_frame([setting.prepare for setting in self.settings], self.directions, self.is_parity)

    @cached_property
    def likelihood(self) -> Likelihood:
        """For a state. Shots are Poisson counts of every outcome, with their setting's total as exposure."""
        counts = self.counts.merged()
        seen = Projectors(self.frame, counts.setting, paulis.to_indices(counts.outcomes, 2))
        if counts.exposure is not None and counts.background is not None:
            # With no polariser before it, a detector sees both outcomes.
            passed = 2.0 ** (~self.is_measured).sum(axis=1)[counts.setting]
            return Likelihood(seen, counts.count.astype(float), counts.exposure * passed, counts.background)
        table = np.maximum(self.frame.recorded(seen.table(counts.count)), 0)
        every = Projectors(self.frame, *np.indices(table.shape).reshape(2, -1))
        return Likelihood(every, table.ravel(), self.shots[every.setting].astype(float), np.zeros(table.size))

    def intact(self) -> "Dataset":
        """Without the shots that leaked, nor the settings that have no others."""
        if self.counts.leaked is None:
            return self
        kept = replace(self, counts=self.counts.intact())
        return kept.only(np.flatnonzero(kept.shots))

    @cached_property
    def _written(self) -> np.ndarray:
        return axes.directions([setting.basis for setting in self.settings])

    @cached_property
    def directions(self) -> np.ndarray:
        """Bloch directions, without the tiny components that angles such as 1.570796 leave."""
        return np.where(np.abs(self._written) < _ROUNDING, 0.0, self._written)

    def distance_from(self, directions: np.ndarray) -> np.ndarray:
        """For each setting, the most that any probability moves if it is read as having other directions."""
        return np.asarray(np.linalg.norm(self._written - directions, axis=2).sum(axis=1) / 2)

    @cached_property
    def is_measured(self) -> np.ndarray:
        """For each setting and qubit, whether its axis is not I."""
        return np.asarray(self.directions.any(axis=2))

    @cached_property
    def codes(self) -> np.ndarray:
        """Each qubit's Pauli code, with 0 also for any axis that is not exactly X, Y or Z."""
        return np.asarray(((self._written == 1) @ np.arange(1, 4)).astype(np.uint8))

    @cached_property
    def is_pauli(self) -> np.ndarray:
        """For each setting, whether every axis is exactly I, X, Y or Z."""
        return np.asarray(((self.codes > 0) == self.is_measured).all(axis=1))

    def name(self, index: int) -> str:
        """A setting as a message quotes it: its basis, after its input for a gate."""
        setting = self.settings[index]
        prepare = setting.prepare if axes.is_product_input(setting.prepare) else "a circuit's input"
        text = f"{prepare}/{setting.basis}" if setting.prepare else setting.basis
        if ":" in prepare:  # in full, the input's angles would leave no room for the basis
            return axes.abridged(text)
        return text if len(text) <= 60 else f"{text[:60]}..."

    def only(self, keep: np.ndarray) -> "Dataset":
        """The settings at some increasing indices."""
        if len(keep) == len(self.settings):
            return self
        place = np.full(len(self.settings), -1)
        place[keep] = np.arange(len(keep))
        rows = self.counts.rows(place[self.counts.setting] >= 0)
        kept = tuple(self.settings[index] for index in keep)
        return replace(self, settings=kept, counts=rows.renumbered(place[rows.setting]))


def sharing_families(data: Dataset) -> np.ndarray:
    """A number for each setting, such that those of one number cannot have been worked out from one shot."""
    # An axis and its opposite are the same measurement.
    products = (data.directions[..., None] * data.directions[..., None, :]).round(_AXIS_DECIMALS) + 0.0
    is_measured = data.is_measured
    axis = np.unique(products.reshape(-1, 9), axis=0, return_inverse=True)[1].reshape(is_measured.shape)
    prepare = np.unique([setting.prepare for setting in data.settings], return_inverse=True)[1]
    if axis.size * len(axis) > _MOST_COMPARISONS:
        # Two strings on the same qubits differ on one of them, unless they are the same string.
        repeats = Counter[bytes]()
        keys = []
        for row, own in zip(is_measured, np.c_[prepare, axis], strict=True):
            repeats[own.tobytes()] += 1
            keys.append(f"{row.tobytes().hex()} {repeats[own.tobytes()]}")
        return np.asarray(np.unique(keys, return_inverse=True)[1])
    families = np.zeros(len(axis), np.int64)
    for index, own in enumerate(axis):
        clashes = ((axis[:index] != own) & is_measured[:index] & is_measured[index]).any(axis=1)
        may_share = (
            ~clashes & (prepare[:index] == prepare[index]) & (data.is_parity[:index] | data.is_parity[index])
        )
        families[index] = np.bincount(families[:index][may_share], minlength=index + 1).argmin()
    return families


def two_sided(strata: Strata, alpha: float, method: str, sensitivity: float | None = None) -> Estimate:
    low, high = strata.lower_bound(alpha / 2), strata.upper_bound(alpha / 2)
    details = {"method": method, "preparation_sensitivity": sensitivity}
    return Estimate(strata.mean(), low, high, error=strata.standard_error(alpha / 2), details=details)


def only_bounds(low: float, high: float, method: str, missing: list[str], remedy: str = "") -> Estimate:
    """The estimate from settings that do not determine the fidelity; `missing` ones would."""
    if missing:
        remedy = f"These settings would complete them: {listed(missing, 12)}. {remedy}"
    warning = f"The settings do not determine the fidelity, so the interval holds bounds. {remedy}".strip()
    return Estimate(
        None, low, high, warnings=(warning,), details={"method": method, "missing_settings": tuple(missing)}
    )
