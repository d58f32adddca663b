"""The contrast of a parity: its mean on the error strings of a twirled calibration."""

import numpy as np
from scipy import sparse

from qassay.algebra.paulis import row_keys
from qassay.stats.boxes import Moments
from qassay.support.progress import progress

_CHUNK = 2**23


class ErrorStrings:
    """`errors` has a row for each kind of shot, with how often it came up and in which observation.

    Without `observation`, each shot is one.
    """

    def __init__(self, errors: np.ndarray, times: np.ndarray, observation: np.ndarray | None) -> None:
        strings, kind = _distinct(errors)
        self._strings, self._is_shared = sparse.csr_array(strings), observation is not None
        rows = np.zeros_like(kind) if observation is None else observation
        self._times = sparse.csr_array((times.astype(np.float64), (rows, kind)))
        self._shots = np.asarray(self._times.sum(axis=1)).reshape(-1, 1)
        self.count = float(len(self._shots) if self._is_shared else times.sum())

    def contrasts(self, supports: np.ndarray) -> Moments:
        """For each row of bits, the observations of their parity as ±1."""
        distinct, place = _distinct(supports)
        sums, squares = np.zeros((2, len(distinct)))
        step = max(_CHUNK // max(self._times.shape), 1)
        with progress("Calibrating", len(distinct), "parity") as bar:
            for start in range(0, len(distinct), step):
                part = slice(start, start + step)
                # Bytes wrap round at 256, which keeps a parity.
                odd = (self._strings @ np.ascontiguousarray(distinct[part].T)) & 1
                means = 1 - 2 * (self._times @ odd) / self._shots
                sums[part], squares[part] = means.sum(axis=0), (means**2).sum(axis=0)
                bar.update(means.shape[1])
        if self._is_shared:
            return Moments(self.count, sums[place], squares[place])
        return Moments(self.count, self.count * sums[place], np.full(len(place), self.count))


def _distinct(bits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    _, first, place = np.unique(row_keys(np.packbits(bits, axis=1)), return_index=True, return_inverse=True)
    return bits[first].astype(np.uint8), place
