"""The counts behind a fit, kept for the error bars of whatever is computed from it later."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from qassay.algebra import paulis
from qassay.algebra.purified import chains
from qassay.algebra.purified.chains import Chain
from qassay.algebra.tensors.mpo import Mpo
from qassay.experiment import Counts, Setting
from qassay.limits import MAX_DENSE_FIT_QUBITS
from qassay.mixed import MatrixProductOperator
from qassay.protocols.counts.dataset import Dataset
from qassay.protocols.reconstruct import marginals
from qassay.protocols.reconstruct.marginals import FITTING, HELD_OUT
from qassay.protocols.reconstruct.positive import search
from qassay.protocols.reconstruct.positive.dense import DenseModel, as_operator
from qassay.protocols.reconstruct.positive.folds import Folds, is_whole_pauli, pauli_shots
from qassay.results.ball import Ball
from qassay.stats.readout import Calibration
from qassay.support.progress import progress

_SPLITS, _WIDE_SPLITS, _NARROW_QUBITS = 24, 8, 4


def _halved(known: Calibration | None, rng: np.random.Generator) -> list[Calibration | None]:
    """Two calibrations that are off by opposite amounts, each as much as half of its shots would be."""
    if known is None:
        return [None, None]
    moved = 2 * rng.binomial(known.flips, 0.5) - known.flips
    return [Calibration(known.shots, known.flips + sign * moved) for sign in (1, -1)]


@dataclass(frozen=True, eq=False)
class KeptCounts:
    settings: tuple[Setting, ...]
    packed: Counts  # in as few bytes as will do, since a program may keep many results
    qubits: int
    known: Calibration | None
    chain: Chain | None  # the fit, if it is one

    @classmethod
    def of(cls, data: Dataset, known: Calibration | None, chain: Chain | None = None) -> Self:
        counts = data.counts
        setting, count = (
            each.astype(np.min_scalar_type(each.max())) for each in (counts.setting, counts.count)
        )
        packed = replace(counts.packed(), setting=setting, count=count)
        return cls(data.settings, packed, counts.outcomes.shape[1], known, chain)

    @property
    def resolution(self) -> float:
        """About the least error that so many counts allow, even for a pure state."""
        qubits = self.qubits * (2 if self.settings[0].prepare else 1)
        return (2 * 2**qubits if self.chain is None else 4 * qubits) / self.packed.total

    def _data(self) -> Dataset:
        setting, count = (each.astype(np.int64) for each in (self.packed.setting, self.packed.count))
        return Dataset(
            self.settings, replace(self.packed.unpacked(self.qubits), setting=setting, count=count)
        )

    @cached_property
    def halves(self) -> list[list[MatrixProductOperator]]:
        """For some random splits of the shots, a fit to each half."""
        data, rng, pairs = self._data(), np.random.default_rng(1), []
        model, splits = (
            DenseModel(data, self.known),
            _SPLITS if self.qubits <= _NARROW_QUBITS else _WIDE_SPLITS,
        )
        with progress("Refitting for error bars", splits, "split") as bar:
            for _ in range(splits):
                pairs.append(list(map(MatrixProductOperator, self._refits(model, rng))))
                bar.update()
        return pairs

    def _refits(self, model: DenseModel, rng: np.random.Generator) -> list[Mpo]:
        calibrations, count = _halved(self.known, rng), model.data.counts.count
        if self.chain is None:
            first = rng.binomial(count, 0.5)
            pairs = zip((first, count - first), calibrations, strict=True)
            return [as_operator(model.fit(half, known, 0.5)) for half, known in pairs]
        folds = Folds(replace(pauli_shots(model.data), seed=int(rng.integers(2**63)), held_out=0.5))
        return [
            chains.to_mpo(search.refitted(folds.losses(half, known)[-1], self.chain))
            for half, known in zip((FITTING, HELD_OUT), calibrations, strict=True)
        ]

    def ball(self, sites: list[int], alpha: float) -> Ball | None:
        """Around the state of some qubits, from their own outcomes alone."""
        data = self._data()
        if self.known is not None or len(sites) > MAX_DENSE_FIT_QUBITS or not is_whole_pauli(data):
            return None
        counts = data.counts
        digits = 2 * pauli_shots(data).bases[:, sites][counts.setting] + counts.outcomes[:, sites]
        histogram = np.bincount(paulis.to_indices(digits, 8), counts.count, 8 ** len(sites))
        return Ball.measured(*marginals.signed(histogram), alpha)
