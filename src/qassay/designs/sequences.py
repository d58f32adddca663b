"""Sequences that repeat a Clifford gate between random Paulis, and what an ideal device answers to them."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from qassay.algebra import paulis
from qassay.algebra.stabilizer.repeats import Propagator, anticommute, flipping
from qassay.designs.base import Draws
from qassay.experiment import Counts, Scorer, axes
from qassay.targets import CliffordGate

MAX_CYCLE_DEPTH = 500

_X, _Z = 1, 3


class Trial(IntEnum):
    """What a sequence prepares and measures. Run folders store these numbers."""

    RETURN = 0  # a random basis, at a depth that takes every Pauli to itself, so that every bit is known
    PARITY = 1  # a random Pauli, and the one that it becomes
    SIGNS = 2  # after one repeat, single qubits in X or Z


class Probe(NamedTuple):
    trial: Trial
    depth: int
    group: int = 0  # which of the settings for the signs

    @property
    def lowest(self) -> float:
        """Of its signal."""
        return -0.5 if self.trial == Trial.RETURN else -1.0


@dataclass(frozen=True, eq=False)
class Signals(Scorer, kind="signals"):
    """The raw score is the signal: on average, that of a uniformly random Pauli."""

    mask: np.ndarray  # (settings, qubits) the bits that count
    reference: np.ndarray
    trial: np.ndarray  # (settings,)
    depth: np.ndarray

    def flips(self, counts: Counts) -> np.ndarray:
        return np.asarray((counts.outcomes ^ self.reference[counts.setting]) & self.mask[counts.setting])

    def raw(self, counts: Counts) -> np.ndarray:
        # A random Pauli within a basis includes each qubit with the chance 3/4.
        factor = np.where(self.trial[counts.setting] == Trial.RETURN, 1 / 4 - 3 / 4, -1.0)
        return np.asarray(factor ** self.flips(counts).sum(axis=1))


class _Ends(NamedTuple):
    """The axes to prepare and to measure, with 0 where none matters, and the outcome without twirls."""

    inputs: np.ndarray
    outputs: np.ndarray
    negative: np.ndarray


class Sequences:
    def __init__(self, gate: CliffordGate) -> None:
        self.qubits, self._propagator = gate.qubits, Propagator(gate.tableau)
        self.period = self._propagator.period(MAX_CYCLE_DEPTH)
        self._power = cache(lambda depth: CliffordGate(gate.tableau**depth))

    def probe(self, depth: int) -> Probe:
        is_closed = depth % self.period == 0 if self.period else depth == 0
        return Probe(Trial.RETURN if is_closed else Trial.PARITY, depth)

    @property
    def sign_probes(self) -> list[Probe]:
        return [Probe(Trial.SIGNS, 1, group) for group in range(len(self._sign_groups))]

    @cached_property
    def _sign_groups(self) -> list[_Ends]:
        """X and Z on each qubit, each in the first setting that can also make and measure it."""
        outputs = np.concatenate([code * np.eye(self.qubits, dtype=np.uint8) for code in (_Z, _X)])
        groups: list[_Ends] = []
        inputs, negative = self._power(-1).conjugate(outputs)
        for ends in map(_Ends, inputs, outputs, outputs.astype(bool) & negative[:, None]):
            for place, group in enumerate(groups):
                if not anticommute(np.array(group[:2]), np.array(ends[:2])).any():
                    groups[place] = _Ends(*map(np.maximum, group, ends))
                    break
            else:
                groups.append(ends)
        return groups

    def draw(self, probes: Sequence[Probe], which: np.ndarray, rng: np.random.Generator) -> Draws:
        """An independent sequence for each entry of `which`, an index into the probes."""
        inputs, outputs, reference = np.zeros((3, len(which), self.qubits), np.uint8)
        # Inputs of either sign twirl whatever errs between their pulses and the first Paulis.
        is_opposite = rng.integers(2, size=inputs.shape, dtype=np.uint8)
        twirls = np.empty(len(which), object)
        for index, probe in enumerate(probes):
            if not len(rows := np.flatnonzero(which == index)):
                continue
            start, outputs[rows], negative = self._ends(probe, len(rows), rng)
            inputs[rows] = np.where(start, start, _Z)
            layers = rng.integers(4, size=(len(rows), probe.depth + 1, self.qubits), dtype=np.uint8)
            twirls[rows] = _spelt(layers)
            layers[:, 0] ^= is_opposite[rows] * flipping(inputs[rows])
            reference[rows] = negative ^ anticommute(self._propagator.through(layers), outputs[rows])
        trial, depth, _ = np.array(probes)[which].T
        return Draws(
            paulis.to_strings(np.where(outputs, outputs, _Z)),
            Signals((outputs > 0).astype(np.uint8), reference, trial, depth),
            np.ones(len(which), np.int64),
            axes.spell_inputs(inputs, is_opposite),
            twirls.tolist(),
        )

    def _ends(self, probe: Probe, rows: int, rng: np.random.Generator) -> _Ends:
        if probe.trial == Trial.SIGNS:
            return self._sign_groups[probe.group]
        gate, shape = self._power(probe.depth), (rows, self.qubits)
        if probe.trial == Trial.RETURN:
            single, codes = np.eye(self.qubits, dtype=np.uint8), rng.integers(1, 4, shape, np.uint8)
            signs = np.array([gate.conjugate(single * np.uint8(code))[1] for code in (1, 2, 3)])
            return _Ends(codes, codes, signs[codes - 1, np.arange(self.qubits)])
        outputs, negative = gate.conjugate(codes := rng.integers(4, size=shape, dtype=np.uint8))
        is_first = np.arange(self.qubits) == (outputs > 0).argmax(axis=1)[:, None]
        return _Ends(codes, outputs, is_first & negative[:, None])


def _spelt(layers: np.ndarray) -> np.ndarray:
    """A tuple of strings for each row. Equal strings are one object, since a narrow gate has few."""
    flat = layers.reshape(-1, layers.shape[2])
    _, first, which = np.unique(paulis.to_indices(flat, 4), return_index=True, return_inverse=True)
    words = np.array(paulis.to_strings(flat[first]), object)[which].reshape(layers.shape[:2])
    return np.fromiter(map(tuple, words.tolist()), object, len(words))
