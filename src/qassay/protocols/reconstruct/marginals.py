"""Measured Pauli expectations from counts. Every basis that measures a string adds to it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qassay.algebra import paulis
from qassay.algebra.sites import on_each_site, walsh
from qassay.experiment import Counts
from qassay.support.progress import progress

HELD_OUT_SHARE = 0.2
FITTING, HELD_OUT, BOTH = slice(0, 1), slice(1, 2), slice(0, 2)  # of the two folds
MAX_SUBSET_QUBITS = 12

_CHUNK_ROWS = 2**15
# From a qubit's (basis code, bit) to its contribution to I, X, Y and Z.
_SIGNS = np.array([np.ones(8), *(np.kron(np.eye(4)[code], [1, -1]) for code in (1, 2, 3))])


@dataclass(frozen=True, eq=False)
class Shots:
    """Counts, the Pauli codes of their settings' bases, and the seed that picks the held-out shots."""

    bases: np.ndarray
    counts: Counts
    seed: int
    held_out: float = HELD_OUT_SHARE

    def chunks(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Settings, outcomes and (2, rows) counts, for fitting and held out. The split is always the same."""
        counts, rng = self.counts, np.random.default_rng(self.seed)
        for start in range(0, len(counts.count), _CHUNK_ROWS):
            rows = slice(start, start + _CHUNK_ROWS)
            held = rng.binomial(counts.count[rows], self.held_out)
            yield (
                counts.setting[rows],
                counts.outcomes[rows],
                np.array([counts.count[rows] - held, held], float),
            )


@dataclass(frozen=True, eq=False)
class Expectations:
    """For each string, the sum of its ±1 outcomes and their number: row 0 for fitting, row 1 held out."""

    strings: np.ndarray
    sums: np.ndarray
    shots: np.ndarray

    def __getitem__(self, keep: np.ndarray) -> "Expectations":
        return Expectations(self.strings[keep], self.sums[:, keep], self.shots[:, keep])

    def joined(self, other: "Expectations") -> "Expectations":
        return Expectations(
            np.vstack([self.strings, other.strings]),
            np.hstack([self.sums, other.sums]),
            np.hstack([self.shots, other.shots]),
        ).distinct()

    def distinct(self) -> "Expectations":
        """The measured strings other than the identity, each once."""
        once = self[np.unique(paulis.row_keys(self.strings), return_index=True)[1]]
        return once[once.strings.any(axis=1) & (once.shots.sum(axis=0) > 0)]

    def estimates(self, folds: slice = BOTH) -> tuple[np.ndarray, np.ndarray]:
        """Values and inverse variances. A string without shots has the value 0 and no weight."""
        sums, shots = self.sums[folds].sum(axis=0), self.shots[folds].sum(axis=0)
        # Few shots can agree by chance, so their spread is judged as if some more had been random.
        return sums / np.maximum(shots, 1), shots / np.maximum(1 - (sums / (shots + 30)) ** 2, 0.05)


def of_strings(data: list[Shots], strings: np.ndarray) -> Expectations:
    sums, shots = np.zeros((2, 2, len(strings)))
    support = (strings > 0).astype(np.float32)
    letters = np.hstack([strings == code for code in (1, 2, 3)]).astype(np.float32)
    weights = support.sum(axis=1)
    for part in data:
        for setting, outcomes, folds in part.chunks() if len(strings) else ():
            present, place = np.unique(setting, return_inverse=True)
            groups = np.split(np.argsort(place, kind="stable"), np.cumsum(np.bincount(place))[:-1])
            for start in range(0, len(present), 256):
                bases = part.bases[present[start : start + 256]]
                fits = (
                    np.hstack([bases == code for code in (1, 2, 3)]).astype(np.float32) @ letters.T == weights
                )
                for rows, measured in zip(
                    groups[start : start + 256], map(np.flatnonzero, fits), strict=True
                ):
                    odd = (outcomes[rows] @ support[measured].T).astype(np.int16) & 1
                    total = folds[:, rows].sum(axis=1, keepdims=True)
                    sums[:, measured] += total - 2 * folds[:, rows] @ odd
                    shots[:, measured] += total
    return Expectations(strings, sums, shots)


def of_windows(data: list[Shots], width: int) -> tuple[np.ndarray, np.ndarray]:
    """Sums and shots (2, windows, 4ʷ) of all strings on each run of `width` neighbouring qubits."""
    return signed(window_histogram(data, width))


def signed(histogram: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From a `window_histogram` to the sums and shots of its strings."""
    width = (histogram.shape[-1].bit_length() - 1) // 3
    return on_each_site(_SIGNS, histogram, width), on_each_site(np.abs(_SIGNS), histogram, width)


def window_histogram(data: list[Shots], width: int) -> np.ndarray:
    """The (2, windows, 8ʷ) counts, with twice the basis code plus the bit as each qubit's digit."""
    qubits, size = data[0].bases.shape[1], 8**width
    histogram = np.zeros((2, qubits - width + 1, size))
    with progress("Tallying", sum(len(part.counts.count) for part in data), "row") as bar:
        for part in data:
            for setting, outcomes, folds in part.chunks():
                digits = np.ascontiguousarray((2 * part.bases[setting] + outcomes).T)
                key = np.zeros(len(setting), np.intp)
                for qubit, digit in enumerate(digits):
                    key = (key << 3 | digit) & (size - 1)
                    for fold in range(2 if qubit >= width - 1 else 0):
                        np.add.at(histogram[fold, qubit - width + 1], key, folds[fold])
                bar.update(len(setting))
    return histogram


def window_tally(sums: np.ndarray, shots: np.ndarray) -> Expectations:
    """The tables of `of_windows` as a list of strings, in which some repeat."""
    _, windows, size = sums.shape
    width = (size.bit_length() - 1) // 2
    strings = np.zeros((windows, size, windows + width - 1), np.uint8)
    for start in range(windows):
        strings[start, :, start : start + width] = paulis.to_digits(np.arange(size), 4, width)
    return Expectations(strings.reshape(windows * size, -1), sums.reshape(2, -1), shots.reshape(2, -1))


def of_subsets(data: list[Shots], most: int) -> Expectations:
    """Every marginal of every basis. Past `most` strings, the best measured and the clearly non-zero stay."""
    qubits = data[0].bases.shape[1]
    sums, shots = np.zeros((2, 2, 4**qubits))
    subsets, step = paulis.to_digits(np.arange(2**qubits), 2, qubits), max(1, 2**20 >> qubits)
    for part in data:
        for setting, outcomes, folds in part.chunks():
            present, place = np.unique(setting, return_inverse=True)
            outcome = paulis.to_indices(outcomes, 2)
            for start in range(0, len(present), step):
                bases = part.bases[present[start : start + step]]
                rows = np.flatnonzero((place >= start) & (place < start + step))
                index = (bases * 4.0 ** np.arange(qubits)[::-1] @ subsets.T).astype(np.intp)
                is_measured = (bases == 0) @ subsets.T.astype(float) == 0
                for fold in range(2):
                    table = np.bincount(
                        (place[rows] - start << qubits) + outcome[rows], folds[fold, rows], index.size
                    )
                    table = walsh(table.reshape(index.shape))
                    np.add.at(sums[fold], index[is_measured], table[is_measured])
                    np.add.at(shots[fold], index[is_measured], (table[:, :1] * is_measured)[is_measured])
    kept = np.flatnonzero(shots[0])
    if len(kept) > most:
        worth = np.where(sums[0, kept] ** 2 > 25 * shots[0, kept], np.inf, shots[0, kept])
        kept = kept[np.argpartition(-worth, most)[:most]]
    return Expectations(paulis.to_digits(kept, 4, qubits), sums[:, kept], shots[:, kept])
