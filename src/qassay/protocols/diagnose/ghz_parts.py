"""A GHZ state's populations and parity fringe, straight from the counts."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from qassay.protocols.counts.dataset import Dataset
from qassay.results.diagnosis import GhzParts
from qassay.stats.binomial import share_error
from qassay.targets import State, Target
from qassay.targets.ghz import Ghz, as_ghz

_SHOWS_PHASE = 1e-3  # the least share of the information that must lie across the rest


@dataclass(frozen=True, eq=False)
class GhzCounts:
    ghz: Ghz
    weights: np.ndarray  # the shots along Z in which 0 to n qubits differ from the target's first string
    angles: np.ndarray  # (settings, qubits) in the plane of X and Y, mirrored where that string has a 1
    shots: np.ndarray
    even: np.ndarray

    @classmethod
    def of(cls, target: Target, data: Dataset) -> Self | None:
        """None unless the target is such a state, and the counts have both kinds of setting."""
        if not isinstance(target, State) or (ghz := as_ghz(target)) is None:
            return None
        x, y, z = np.moveaxis(data.directions, -1, 0)
        is_whole = _are_whole(data) & data.is_measured.all(axis=1)
        is_polar, is_level = (np.abs(z) > 1 - 1e-9).all(axis=1) & ~data.is_parity, (z == 0).all(axis=1)
        if not ((is_polar := is_polar & is_whole).any() and (is_level := is_level & is_whole).any()):
            return None
        counts, settings = data.counts, len(data.settings)
        polar = counts.rows(is_polar[counts.setting])
        differing = (polar.outcomes ^ ghz.pattern ^ (z < 0)[polar.setting]).sum(axis=1, dtype=np.int64)
        even = counts.sums(counts.outcomes.sum(axis=1) % 2 == 0, settings)
        angles = np.arctan2(y, x)[is_level] * (1 - 2.0 * ghz.pattern)
        weights = np.bincount(differing, polar.count, target.qubits + 1)
        return cls(ghz, weights, angles, data.shots[is_level], even[is_level])

    @cached_property
    def fringe(self) -> tuple[np.ndarray, np.ndarray]:
        """The parity's amplitudes in phase and in quadrature with the target's, and their covariance."""
        phases = self.angles.sum(axis=1) - self.ghz.phase
        design = np.column_stack([np.cos(phases), np.sin(phases)])
        solver = np.linalg.pinv(design.T * self.shots @ design, _SHOWS_PHASE, hermitian=True) @ design.T
        amplitudes = solver @ (2 * self.even - self.shots)
        spread = np.maximum(1 - (design @ amplitudes) ** 2, 2 / self.shots.sum())
        return amplitudes, solver * (self.shots * spread) @ solver.T

    def parts(self) -> GhzParts:
        shots, right = self.weights.sum(), self.weights[[0, -1]].sum()
        known = {"population": float(right / shots), "population_error": float(share_error(right, shots))}
        amplitudes, covariance = self.fringe
        if np.linalg.matrix_rank(covariance, 1e-12 * covariance.trace()) < 2:
            return GhzParts(coherence=float(amplitudes[0]), coherence_error=covariance[0, 0] ** 0.5, **known)
        size, phase = float(np.hypot(*amplitudes)), float(np.arctan2(amplitudes[1], amplitudes[0]))
        turn = np.array([[np.cos(phase), np.sin(phase)], [-np.sin(phase), np.cos(phase)]])
        along, across = np.sqrt((turn @ covariance @ turn.T).diagonal()).tolist()
        phase_error = min(across / max(size, 1e-12), np.pi)
        return GhzParts(coherence=size, coherence_error=along, phase=phase, phase_error=phase_error, **known)


def _are_whole(data: Dataset) -> np.ndarray:
    """Projectors count as the outcomes of a basis where all of them were counted, and for equal times."""
    counts, settings = data.counts, len(data.settings)
    if counts.exposure is None:
        return np.ones(settings, bool)
    longest = np.zeros(settings)
    np.maximum.at(longest, counts.setting, counts.exposure)
    total = np.bincount(counts.setting, counts.exposure, settings)
    return np.asarray(np.isclose(total, longest * 2.0 ** counts.outcomes.shape[1]) & (data.shots > 0))
