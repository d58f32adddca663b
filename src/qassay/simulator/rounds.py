"""A round's settings as arrays, and in parts of bounded size."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from qassay.algebra import paulis
from qassay.devices.answers import MAX_COUNT
from qassay.errors import InputError, LimitError
from qassay.experiment import Setting, axes
from qassay.experiment.settings import twirls_of
from qassay.simulator.engines.base import WHOLE_SETTING_QUBITS

_BATCH_ROWS = 2**17
_BATCH_BITS = 2**24
MAX_ROUND_BITS = 10**11


@dataclass(frozen=True, eq=False)
class Asked:
    """Some of a round's settings. Each field has one entry for each."""

    place: np.ndarray  # in the round
    prepare: np.ndarray
    basis: np.ndarray
    shots: np.ndarray
    calibrates: np.ndarray
    twirls: np.ndarray

    @classmethod
    def of(cls, settings: Sequence[Setting]) -> Self:
        return cls(
            np.arange(len(settings)),
            np.array([setting.prepare for setting in settings], dtype=object),
            np.array([setting.basis for setting in settings], dtype=object),
            _read_shots(settings),
            np.array([axes.calibration_bits(setting.prepare) is not None for setting in settings], bool),
            np.fromiter(map(twirls_of, settings), object, len(settings)),
        )

    def __getitem__(self, index: np.ndarray) -> Self:
        return type(self)(*(column[index] for column in vars(self).values()))


def _read_shots(settings: Sequence[Setting]) -> np.ndarray:
    shots = [setting.shots for setting in settings]
    for number in shots:
        if not isinstance(number, int | np.integer) or number < 0:
            raise InputError(f"A setting asks for {number!r} shots. Give an integer from 0 up.")
    if sum(map(int, shots)) >= MAX_COUNT:
        raise LimitError("A round of 2⁵³ shots or more cannot be counted exactly. Ask for fewer.")
    return np.array(shots, np.int64)


def read_bases(bases: list[str], qubits: int) -> tuple[np.ndarray, np.ndarray]:
    """The (k, 3) distinct directions, and the (settings, qubits) index into them."""
    axes.check_widths(bases, qubits)
    if axes.is_pauli(text := "".join(bases)):
        # I is a coin toss. Left in the table unused, it would make flips look common and slow them down.
        first = 0 if "I" in text else 1
        return axes.DIRECTIONS[first:], paulis.to_codes(bases) - first
    return axes.distinct_directions(bases)


def check_size(shots: np.ndarray, qubits: int) -> None:
    if int(_rows(shots, qubits).sum()) * qubits > MAX_ROUND_BITS:
        raise LimitError(
            f"A round of {shots.sum():,} shots on {qubits} qubits would take hours to simulate. "
            "Ask for fewer shots."
        )


def cut(sizes: np.ndarray, borders: Sequence[int]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Lay sizes end to end. Between each two borders: those that touch the stretch, and how much is in it."""
    ends = np.cumsum(sizes)
    starts = ends - sizes
    for low, high in pairwise(borders):
        index = np.arange(np.searchsorted(ends, low), np.searchsorted(starts, high, side="right"))
        yield index, np.minimum(ends[index], high) - np.maximum(starts[index], low)


def batches(shots: np.ndarray, qubits: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Groups of settings with bounded memory: their indices, and the shots that each gets in the group."""
    rows, capacity = _rows(shots, qubits), max(1, min(_BATCH_ROWS, _BATCH_BITS // qubits))
    borders, starts = range(0, int(rows.sum()) + capacity, capacity), np.cumsum(rows) - rows
    for low, (index, share) in zip(borders, cut(rows, borders), strict=False):
        if qubits <= WHOLE_SETTING_QUBITS:
            share = shots[index] * ((share > 0) & (starts[index] >= low))
        if share.any():
            yield index[share > 0], share[share > 0]


def _rows(shots: np.ndarray, qubits: int) -> np.ndarray:
    """The most rows of counts that an engine makes for each setting."""
    return np.minimum(shots, 2**qubits) if qubits <= WHOLE_SETTING_QUBITS else shots
