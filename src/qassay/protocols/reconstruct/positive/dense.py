"""The likeliest density matrix or Choi state, from counts of any kind."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from qassay.algebra import paulis
from qassay.algebra.frames.bases import all_bases
from qassay.algebra.frames.every_basis import EveryBasis
from qassay.algebra.frames.frame import Frame
from qassay.algebra.frames.free_frame import FreeFrame
from qassay.algebra.frames.misread import Misread
from qassay.algebra.frames.projectors import Projectors
from qassay.algebra.purified import channels
from qassay.algebra.tensors import mpo, mps
from qassay.algebra.tensors.mpo import Mpo
from qassay.errors import InputError, LimitError
from qassay.protocols.counts.dataset import Dataset
from qassay.stats.readout import Calibration

_STEPS_TIMES_ENTRIES = 4e8
_FEWEST_STEPS, _MOST_STEPS = 150, 3000
_SPARSE_ENTRIES = 2**20  # of a frame; past that, free axes are quicker one qubit at a time


def as_operator(matrix: np.ndarray) -> Mpo:
    return mpo.with_unit_trace(mps.from_vector(paulis.expectations(matrix), 4))


class DenseModel:
    """For merged counts, whose settings are in standard order."""

    def __init__(self, data: Dataset, known: Calibration | None) -> None:
        self.data, counts = data, data.counts
        if known is not None and (counts.exposure is not None or data.is_parity.any()):
            raise LimitError(
                "A reconstruction is corrected for readout only from whole outcomes, and not from means or "
                "projector counts. Leave readout out."
            )
        if counts.background is not None and counts.total <= counts.background.sum():
            raise InputError(
                "There are no more counts than accidentals, so no state is left. Check that column."
            )

    @cached_property
    def frame(self) -> Frame:
        data, qubits = self.data, self.data.counts.outcomes.shape[1]
        if data.settings[0].prepare or data.is_parity.any() or data.counts.exposure is not None:
            return data.frame
        if np.array_equal(data.codes, all_bases(qubits)):
            return EveryBasis(qubits)
        is_large = len(data.settings) * 4**qubits > _SPARSE_ENTRIES
        return FreeFrame(data.directions, 0) if is_large and not data.is_pauli.all() else data.frame

    def _seen(self, known: Calibration | None) -> Projectors:
        frame, counts = self.frame if known is None else Misread(self.frame, known.rates), self.data.counts
        return Projectors(frame, counts.setting, paulis.to_indices(counts.outcomes, 2))

    def fit(self, count: np.ndarray, known: Calibration | None, share: float = 1.0) -> np.ndarray:
        """From a `count` for each row, to which each shot belongs with the chance `share`."""
        if self.data.counts.exposure is None:
            steps = _STEPS_TIMES_ENTRIES / (self.frame.settings * self.frame.outcomes)
            most = int(np.clip(steps, _FEWEST_STEPS, _MOST_STEPS))
            return channels.likeliest_choi(self._seen(known), count.astype(float), most)
        whole = self.data.likelihood
        matrix = replace(whole, counts=count.astype(float), background=share * whole.background).fit()
        return np.asarray(matrix / np.trace(matrix))

    def loss(self, matrix: np.ndarray, count: np.ndarray, known: Calibration | None) -> float:
        """Minus the log-likelihood of whole outcomes. The digit under an I counts for nothing."""
        counts = self.data.counts
        # A frame takes that digit to be a coin toss, which is then misread like any other.
        tilts = 0.0 if known is None else (known.rates @ [-1, 1]) * (1 - 2.0 * counts.outcomes)
        tosses = np.where(self.data.is_measured[counts.setting], 1, (1 + tilts) / 2).prod(axis=1)
        return float(-count @ np.log(channels.chances(self._seen(known), matrix) / tosses))
