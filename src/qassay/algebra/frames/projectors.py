"""Some outcomes of a frame's settings, as a list of projectors on a state."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from qassay.algebra import paulis
from qassay.algebra.frames.frame import Frame

_RIDGE = 1e-10
_REFINEMENTS = 4
_DENSE_SHARE = 0.05  # of entries that are not zero, past which BLAS is quicker than a sparse product
_CHUNK_ROWS = 1024


@dataclass(frozen=True, eq=False)
class Projectors:
    frame: Frame
    setting: np.ndarray
    outcome: np.ndarray  # as an index. No pair of a setting and an outcome comes twice

    def probabilities(self, coordinates: np.ndarray) -> np.ndarray:
        return np.asarray(self.frame.probabilities(coordinates.reshape(1, -1))[self.setting, self.outcome])

    def table(self, values: np.ndarray) -> np.ndarray:
        """A value for each projector as (settings, outcomes), with zeros for the other outcomes."""
        table = np.zeros((self.frame.settings, self.frame.outcomes))
        table[self.setting, self.outcome] = values
        return table

    def form(self, values: np.ndarray) -> np.ndarray:
        """The linear form that takes coordinates to Σ values · probabilities."""
        return np.asarray(self.frame.form(self.table(values))[0])

    def operator(self, values: np.ndarray) -> np.ndarray:
        """The matrix Σ values · projector."""
        return paulis.combination(self.form(values))

    def expansion(self, weights: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """A function from a form to the values that give it with the least Σ values²/weights.

        Where no values give the form, these come near it. Sets such as H, V, D and R on each of six photons
        are too ill-conditioned for conjugate gradients, so this factorises.
        """
        gram = self._gram(weights)
        diagonal = gram.diagonal()
        np.fill_diagonal(gram, diagonal + _RIDGE * np.maximum(diagonal, diagonal.mean()))
        factor = linalg.cho_factor(gram, overwrite_a=True, check_finite=False)

        def expand(form: np.ndarray) -> np.ndarray:
            values = np.zeros(len(weights))
            for _ in range(_REFINEMENTS):
                step = linalg.cho_solve(factor, form - self.form(values), check_finite=False)
                values += weights * self.probabilities(step)
            return values

        return expand

    @cached_property
    def _rows(self) -> sparse.csr_array:
        return self.frame.rows(self.setting, self.outcome)

    def _gram(self, weights: np.ndarray) -> np.ndarray:
        rows = sparse.diags_array(np.sqrt(weights)).tocsr() @ self._rows
        if rows.nnz < _DENSE_SHARE * rows.shape[0] * rows.shape[1]:
            return np.asarray((rows.T @ rows).toarray())
        gram = np.zeros((rows.shape[1],) * 2)
        for start in range(0, rows.shape[0], _CHUNK_ROWS):
            chunk = rows[start : start + _CHUNK_ROWS].toarray()
            gram += chunk.T @ chunk
        return gram
