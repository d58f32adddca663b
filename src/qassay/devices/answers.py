"""From whatever a device function returned to one checked table of counts, and back."""

import numbers
import reprlib
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any, overload

import numpy as np

from qassay.errors import DeviceError
from qassay.experiment import Counts, Setting
from qassay.experiment.counts import LEAKED, from_digits
from qassay.support.objects import has_qubit_0_last

_SHAPE = "a mapping from outcome to count, or a 0/1 array of shape (shots, qubits)"
_IF_LEAKED = f" If {LEAKED} marks a leaked or lost qubit, give leakage as 'fail' or 'discard'."
# Counts are summed as doubles further on, which are exact up to here.
MAX_COUNT = 2**53


class CountsByRound(Sequence[Mapping[str, int]]):
    """A round's results, read as a list with one outcome-to-count dict for each setting.

    The dicts are made on demand. `collect` takes the flat table underneath and never makes them.
    """

    def __init__(self, counts: Counts, settings: int) -> None:
        is_sorted = (np.diff(counts.setting) >= 0).all()
        self.counts = counts if is_sorted and counts.is_huge else counts.merged()
        self._starts = np.searchsorted(self.counts.setting, np.arange(settings + 1))

    def __len__(self) -> int:
        return len(self._starts) - 1

    @overload
    def __getitem__(self, index: int) -> dict[str, int]: ...
    @overload
    def __getitem__(self, index: slice) -> list[dict[str, int]]: ...
    def __getitem__(self, index: int | slice) -> dict[str, int] | list[dict[str, int]]:
        if isinstance(index, slice):
            return [self[position] for position in range(len(self))[index]]
        position = range(len(self))[index]
        rows = slice(self._starts[position], self._starts[position + 1])
        own = self.counts.rows(rows).merged()
        width = own.outcomes.shape[1]
        text = (own.outcomes + ord("0")).tobytes().decode()
        outcomes = (text[start : start + width] for start in range(0, len(text), width))
        return dict(zip(outcomes, own.count.tolist(), strict=True))

    def __eq__(self, other: object) -> bool:
        return list(self) == list(other) if isinstance(other, Sequence) else NotImplemented

    def __repr__(self) -> str:
        return reprlib.repr(self[:7])


def collect(
    results: Iterable[Any], settings: Sequence[Setting], qubits: int, may_leak: bool = False
) -> Counts:
    """Check a device's answer to `settings` and merge it. A setting may get any number of shots."""
    if isinstance(results, CountsByRound):
        _check_number(len(results), len(settings))
        if len(results) and results.counts.outcomes.shape[1] != qubits:
            raise _wrong_width(0, results.counts.outcomes.shape[1], qubits)
        return results.counts
    if isinstance(results, Mapping | str | bytes) or not np.iterable(results):
        raise DeviceError(
            f"The device returned {reprlib.repr(results)}. Return a list with one result for each "
            f"setting, even for a single setting: {_SHAPE}."
        )
    mappings: dict[int, Mapping[Any, Any]] = {}
    arrays: dict[int, np.ndarray] = {}
    # One past the end is enough to refuse a generator that never stops.
    for index, result in enumerate(islice(results, len(settings) + 1)):
        if index == len(settings):
            _check_number(index + 1, len(settings))
        elif isinstance(result, Mapping):
            is_last = has_qubit_0_last(result)
            mappings[index] = {str(key)[::-1]: n for key, n in result.items()} if is_last else result
        else:
            arrays[index] = _packed_shots(index, result, qubits, may_leak)
    _check_number(len(mappings) + len(arrays), len(settings))
    counts = Counts.join([_from_mappings(mappings, qubits, may_leak), _from_arrays(arrays, qubits)])
    return counts if counts.is_huge else counts.merged()


def _check_number(got: int, asked: int) -> None:
    if got != asked:
        number = "more" if got > asked else "fewer"
        detail = "" if got > asked else f" ({got})"
        raise DeviceError(
            f"The device returned {number} results{detail} than the {asked} settings that it was given. "
            "Return exactly one result for each setting, in the same order."
        )


def _wrong_width(index: int, got: int, qubits: int) -> DeviceError:
    return DeviceError(
        f"The device's result {index} has outcomes of {got} bits, but the target has {qubits} qubits. "
        "Measure every qubit of the target and no others."
    )


def _packed_shots(index: int, result: Any, qubits: int, may_leak: bool) -> np.ndarray:
    """The bits, and with `may_leak` a second layer that marks the leaked qubits."""
    try:
        array = np.asarray(result)
    except (TypeError, ValueError):
        array = np.array(None)
    if array.shape == (0,):
        array = np.zeros((0, qubits), np.uint8)
    if array.ndim != 2 or array.dtype.kind not in "biuf":
        raise DeviceError(f"The device's result {index} is {reprlib.repr(result)}. Return {_SHAPE}.")
    if array.shape[1] != qubits:
        raise DeviceError(
            f"The device's result {index} has shape {array.shape}, but the target has {qubits} qubits. "
            "Return one row for each shot and one column for each qubit."
        )
    layers = np.array([array == digit for digit in (1, LEAKED)[: 1 + may_leak]])
    if np.count_nonzero(layers) != np.count_nonzero(array):
        value = array[~layers.any(axis=0) & (array != 0)][0]
        raise DeviceError(
            f"The device's result {index} holds the value {value}. Return 0 for the +1 eigenvalue and 1 for "
            f"the -1 eigenvalue.{_IF_LEAKED * int(value == LEAKED)}"
        )
    return np.packbits(layers, axis=2)


def _from_arrays(arrays: Mapping[int, np.ndarray], qubits: int) -> Counts:
    if not arrays:
        return Counts.empty(qubits)
    setting = np.repeat(np.fromiter(arrays, np.int64), [array.shape[1] for array in arrays.values()])
    bits, *leaked = np.unpackbits(np.concatenate(list(arrays.values()), axis=1), axis=2, count=qubits)
    return Counts(
        setting, bits, np.ones(len(setting), np.int64), *(each > 0 for each in leaked if each.any())
    )


def _from_mappings(mappings: Mapping[int, Mapping[Any, Any]], qubits: int, may_leak: bool) -> Counts:
    setting = np.repeat(np.fromiter(mappings, np.int64), [len(mapping) for mapping in mappings.values()])
    if not len(setting):
        return Counts.empty(qubits)
    keys = [key for mapping in mappings.values() for key in mapping]
    values = [value for mapping in mappings.values() for value in mapping.values()]
    return from_digits(
        setting, _outcomes(keys, setting, qubits, LEAKED if may_leak else 1), _counts(values, setting)
    )


def _outcomes(keys: list[Any], setting: np.ndarray, qubits: int, top: int) -> np.ndarray:
    texts = [key if isinstance(key, str) else _spell(key) for key in keys]
    lengths = np.fromiter(map(len, texts), np.int64, len(texts))
    # Any other character becomes one byte, which wraps round to more than the top digit.
    bits = np.frombuffer("".join(texts).encode("ascii", "replace"), np.uint8) - np.uint8(ord("0"))
    if bits.max(initial=0) > top:
        row = np.searchsorted(np.cumsum(lengths), np.argmax(bits > top), side="right")
        raise DeviceError(
            f"The device's result {setting[row]} has the outcome {reprlib.repr(keys[row])}. Write an "
            f"outcome as a string or tuple of {qubits} zeros and ones, qubit 0 first, without spaces."
            + _IF_LEAKED
            * int(bits.max() == LEAKED)
        )
    if (lengths != qubits).any():
        row = np.argmax(lengths != qubits)
        raise _wrong_width(setting[row], lengths[row], qubits)
    return bits.reshape(-1, qubits)


_DIGITS: dict[Any, str] = {key: str(digit) for digit in (0, 1, LEAKED) for key in (digit, str(digit))}


def _spell(key: Any) -> str:
    # A bare integer is refused: nothing says which end of it is qubit 0.
    return "".join([_DIGITS.get(bit, "?") for bit in key]) if isinstance(key, tuple) else "?"


def _counts(values: list[Any], setting: np.ndarray) -> np.ndarray:
    if all(issubclass(kind, int | float | np.integer | np.floating) for kind in set(map(type, values))):
        array = np.array(values)
        if array.dtype.kind in "iuf":
            array = array.astype(float)
            if ((array >= 0) & (array < MAX_COUNT) & (array == np.floor(array))).all():
                return array.astype(np.int64)
    for index, value in zip(setting, values, strict=True):
        if not isinstance(value, numbers.Real) or value < 0 or not value < MAX_COUNT:
            remedy = "Return the number of shots that gave each outcome: a whole number from 0 to 2⁵³."
        elif value % 1:
            remedy = "Return whole numbers of shots: probabilities and mitigated values give no guarantee."
        else:
            continue
        raise DeviceError(f"The device's result {index} has the count {reprlib.repr(value)}. {remedy}")
    return np.array([int(value) for value in values], np.int64)
