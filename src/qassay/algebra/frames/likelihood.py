"""The positive matrix that makes Poisson counts likeliest. Its trace is the source's brightness."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg
from scipy.optimize import minimize
from scipy.special import rel_entr, xlogy

from qassay.algebra import paulis
from qassay.algebra.frames.projectors import Projectors

_MOST_STEPS = 3000
_SETTLED = 1e-4  # nats gained by a step
_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class Likelihood:
    """A projector's count has the mean `exposure · tr(projector · matrix) + background`."""

    projectors: Projectors
    counts: np.ndarray
    exposure: np.ndarray
    background: np.ndarray

    def means(self, matrix: np.ndarray) -> np.ndarray:
        signal = self.exposure * self.projectors.probabilities(paulis.expectations(matrix))
        return np.asarray(np.maximum(signal, _TINY) + self.background)

    def deviance(self, means: np.ndarray) -> float:
        """The nats by which some means explain the counts less well than the counts themselves do."""
        return float((rel_entr(self.counts, means) - self.counts + means).sum())

    def fit(self, good_enough: float = 0.0) -> np.ndarray:
        """Searches over T·T†, from the fully mixed state, and stops early at a deviance of `good_enough`."""
        size = self.projectors.frame.outcomes
        # In these units the projectors add up to the identity, which evens out the curvature.
        values, vectors = np.linalg.eigh(self.projectors.operator(self.exposure))
        units = vectors / np.sqrt(np.maximum(values, 1e-9 * values[-1]))
        last = np.inf

        def root(flat: np.ndarray) -> np.ndarray:
            return np.asarray(units @ flat.view(complex).reshape(size, size))

        def loss(flat: np.ndarray) -> tuple[float, np.ndarray]:
            factor = root(flat)
            means = self.means(factor @ factor.conj().T)
            slope = self.projectors.operator(self.exposure * (1 - self.counts / means)) @ factor
            return self.deviance(means), 2 * (units.conj().T @ slope).view(float).ravel()

        def stop(intermediate_result: Any) -> None:
            nonlocal last
            gain, last = last - intermediate_result.fun, intermediate_result.fun
            if last <= good_enough or gain < _SETTLED:
                raise StopIteration

        signal = max(float(self.counts.sum() - self.background.sum()), 1.0)
        start = (np.sqrt(signal / size) * np.eye(size, dtype=complex)).view(float).ravel()
        options = {"maxiter": _MOST_STEPS, "maxcor": 30, "ftol": 0, "gtol": 0}
        factor = root(minimize(loss, start, jac=True, method="L-BFGS-B", callback=stop, options=options).x)
        return np.asarray(factor @ factor.conj().T)

    def least_deviance(self, means: np.ndarray) -> float:
        """A floor under every positive matrix's deviance. It is tight if the means are the best ones.

        For any u ≥ 0, a cell's deviance is at least count · ln u + mean · (1 − u). Here u is scaled until the
        sum of the second terms cannot be negative.
        """
        ratios = self.counts / means
        seen, offered = (self.projectors.operator(self.exposure * each) for each in (ratios, 1))
        offered += _TINY * np.trace(offered).real * np.eye(len(offered))
        ratios /= max(float(linalg.eigvalsh(seen, offered)[-1]), _TINY)
        return float((xlogy(self.counts, ratios) + self.background * (1 - ratios)).sum())
