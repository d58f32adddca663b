"""Strategies that are a list of tests on a small state, with the gap computed from the tests themselves."""

from functools import reduce

import numpy as np

from qassay.designs.base import Draws, Strategy, Variety, draw_listed
from qassay.designs.tables import table_draws
from qassay.experiment import axes
from qassay.support.rounding import shares


def outcome_bras(basis: str) -> np.ndarray:
    """Row o is the bra of outcome o."""
    return reduce(np.kron, axes.rotations(axes.directions([basis])[0]))


class ListedTests(Strategy):
    """Measure `bases[b]` with probability `weights[b]`, and pass the outcomes marked in `passing[b]`."""

    def __init__(
        self, name: str, vector: np.ndarray, bases: list[str], passing: np.ndarray, weights: np.ndarray
    ) -> None:
        self.name, self.bases, self.passing, self.weights = name, bases, passing, shares(weights)
        self.variety = Variety(np.ones(len(bases)), self.weights)
        # 1 − Ω, from the text of the bases, since that is what the device is given.
        failing = np.zeros((len(vector), len(vector)), complex)
        for basis, passes, weight in zip(bases, passing, self.weights, strict=True):
            bras = outcome_bras(basis)[~passes]
            failing += weight * bras.conj().T @ bras
        values = np.linalg.eigvalsh(failing)
        self.gap, self.steepest = min(float(values[1]), 1.0), min(float(values[-1]), 1.0)
        # Rounded axes leave the target not quite an eigenvector. That is charged like a rounded target.
        elsewhere = np.eye(len(vector)) - np.outer(vector, vector.conj())
        shortfall = -float(np.linalg.eigvalsh(failing - self.gap * elsewhere)[0])
        self.slack = max(shortfall, 0.0) / max(self.gap, 1e-300)

    def sample(self, draws: int, rng: np.random.Generator, merge: bool) -> Draws:
        return table_draws(self.passing, self.bases, None, *draw_listed(self.weights, draws, rng, merge))
