"""Counts in Pauli bases, split at random in two, as the losses that a chain is fitted to."""

from functools import cached_property

import numpy as np

from qassay.algebra import paulis
from qassay.algebra.purified.descent import ChainLoss
from qassay.algebra.purified.strings import StringLoss
from qassay.algebra.purified.windows import WindowLoss, tallied
from qassay.algebra.sites import on_each_site
from qassay.experiment import axes
from qassay.limits import MAX_DENSE_FIT_QUBITS
from qassay.protocols.counts.dataset import Dataset
from qassay.protocols.reconstruct import marginals
from qassay.protocols.reconstruct.flips import flip_maps
from qassay.stats.readout import Calibration

WINDOW, _ROUGH_WINDOW = 5, 6

# By twice the basis code plus the bit. Under an I, both bits are the last symbol, which is else unused.
_SYMBOLS = np.array([6, 6, 0, 1, 2, 3, 4, 5], np.uint8)
_EFFECTS = np.array(
    [*((np.eye(4)[0] + sign * axis) / 2 for axis in np.eye(4)[1:] for sign in (1, -1)), np.eye(4)[0]]
)

_STRING_BITS = 6e5  # in the shots that count as whole strings
_FEWEST_STRINGS = 6000
_PROBE_WEIGHT = 6  # a basis of one or two letters shows global order, so more of its shots stay whole


def is_whole_pauli(data: Dataset) -> bool:
    """Whether the counts are whole outcomes of a state, in bases of I, X, Y and Z."""
    is_plain = all(axes.is_pauli(each.basis) and not each.prepare for each in data.settings)
    return is_plain and data.counts.exposure is None and not data.is_parity.any()


def pauli_shots(data: Dataset) -> marginals.Shots:
    return marginals.Shots(paulis.to_codes([each.basis for each in data.settings]), data.counts, seed=0)


class Folds:
    """Up to 8 qubits the loss is exact. Beyond, some shots count as whole strings and the rest by windows."""

    def __init__(self, shots: marginals.Shots) -> None:
        self.shots, self.qubits = shots, shots.bases.shape[1]
        self._kinds, self._is_exact = 6 if shots.bases.all() else 7, self.qubits <= MAX_DENSE_FIT_QUBITS

    @cached_property
    def _histogram(self) -> np.ndarray:
        return marginals.window_histogram([self.shots], min(WINDOW, self.qubits))

    @cached_property
    def tally(self) -> marginals.Expectations:
        """Every Pauli on up to five neighbours."""
        return marginals.window_tally(*marginals.signed(self._histogram)).distinct()

    @cached_property
    def _whole_shares(self) -> np.ndarray:
        """For each setting, the share of its shots that count as whole strings."""
        bases, counts = self.shots.bases, self.shots.counts
        if self._is_exact:
            return np.ones(len(bases))
        shots, rows = counts.shots(len(bases)), np.bincount(counts.setting, minlength=len(bases))
        letters = sum((bases == code).any(axis=1).astype(int) for code in (1, 2, 3))
        weights = np.where(letters < 3, _PROBE_WEIGHT, 1) * shots
        allowed = max(_STRING_BITS / self.qubits, _FEWEST_STRINGS) * weights / weights.sum()
        return np.asarray(np.where(rows <= allowed, 1, allowed / np.maximum(shots, 1)))

    @cached_property
    def _strings(self) -> tuple[np.ndarray, np.ndarray]:
        """The symbols of the whole strings, and their (2, rows) counts."""
        rng, symbols, counts = np.random.default_rng([self.shots.seed, 1]), [], []
        for setting, outcomes, folds in self.shots.chunks():
            whole = rng.binomial(folds.astype(np.int64), self._whole_shares[setting])
            kept = whole.any(axis=0)
            symbols.append(_SYMBOLS[2 * self.shots.bases[setting[kept]] + outcomes[kept]])
            counts.append(whole[:, kept])
        return np.vstack(symbols), np.hstack(counts).astype(float)

    def _tallied(self, folds: slice, width: int) -> np.ndarray:
        symbols, counts = self._strings
        return tallied(symbols, counts[folds].sum(axis=0), self._kinds, width)

    def losses(self, folds: slice, known: Calibration | None) -> list[ChainLoss]:
        """The last is the one that counts. Before it stands a quicker one, if a whole table takes long."""
        effects = _EFFECTS[: self._kinds] @ flip_maps(self.qubits, known)
        symbols, whole = self._strings[0], self._strings[1][folds].sum(axis=0)
        if self._is_exact:
            return [
                ChainLoss([WindowLoss(self._tallied(folds, width), self._kinds, width)], effects, whole.sum())
                for width in sorted({min(self.qubits, _ROUGH_WINDOW), self.qubits})
            ]
        merging = (np.arange(self._kinds)[:, None] == _SYMBOLS).astype(float)
        every = on_each_site(merging, self._histogram[folds].sum(axis=0), WINDOW)
        terms: list[WindowLoss | StringLoss] = []
        if (rest := every - self._tallied(folds, WINDOW)).any():
            terms.append(WindowLoss(rest, self._kinds, WINDOW))
        if whole.any():
            terms.append(StringLoss(symbols[whole > 0], whole[whole > 0], self._kinds))
        return [ChainLoss(terms, effects, every[0].sum())]
