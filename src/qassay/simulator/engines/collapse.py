"""Sampling by measuring one qubit after another, for all settings and shots at once.

Shots that agree so far in their axes and outcomes share one collapsed state, and shots of one setting
that agree are one row, which a binomial draw divides at each qubit. So the work follows the number of
distinct histories: never more than the shots, and never more than the outcomes.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from qassay.experiment import Counts
from qassay.experiment.axes import rotations
from qassay.simulator.engines.base import IMPOSSIBLE, Measurements, successes, unpacked_outcomes

# Given a qubit and (m, d) states of it and all later qubits, the (m, 2, d') components in which that
# qubit is 0 and 1. Both are written in orthonormal bases. For a mixed state, the (m, 4, d') components of
# that qubit's Paulis instead, with the trace over the later qubits first.
Split = Callable[[int, np.ndarray], np.ndarray]

_MAX_AMPLITUDES = 2**18


@dataclass(eq=False)
class _Rows:
    setting: np.ndarray
    count: np.ndarray
    words: np.ndarray  # the outcome so far
    node: np.ndarray  # index of the collapsed state

    def take(self, index: np.ndarray) -> "_Rows":
        return _Rows(self.setting[index], self.count[index], self.words.take(index, axis=0), self.node[index])


def collapse(
    root: np.ndarray, split: Split, asked: Measurements, rng: np.random.Generator, is_mixed: bool = False
) -> Iterator[Counts]:
    """Sample the state `root`, which `split` takes apart qubit by qubit."""
    settings, qubits = asked.codes.shape
    columns = np.ascontiguousarray(asked.codes.T)
    bras = _effects(asked.axes) if is_mixed else rotations(asked.axes).reshape(-1, 2)
    x, y, z = np.ascontiguousarray(asked.axes.T)

    def walk(start: int, states: np.ndarray, rows: _Rows) -> Iterator[Counts]:
        for qubit in range(start, qubits):
            halves = split(qubit, states)
            norm, bloch = _first_mixed_qubit(halves) if is_mixed else _first_qubit(halves)
            axis = columns[qubit][rows.setting].astype(np.intp)
            mean = x[axis] * bloch[0][rows.node] + y[axis] * bloch[1][rows.node]
            mean += z[axis] * bloch[2][rows.node]
            rows.node = rows.node * len(bras) + 2 * axis
            rows = _measure(rows, qubit, (1 - mean) / 2, rng)
            if qubit == qubits - 1:
                break
            branches, rows.node = _renumber(rows.node, len(halves) * len(bras))
            parent, bra = np.divmod(branches, len(bras))
            # Dividing by the parent's norm keeps a long chain of collapses from underflowing.
            weights = bras.take(bra, axis=0) * (1 / norm if is_mixed else norm**-0.5)[parent, None]
            parts = min(len(parent), -(-len(parent) * halves.shape[2] // _MAX_AMPLITUDES))
            if parts > 1:
                # Depth first bounds the memory, and equal parts bound the depth.
                for part in range(parts):
                    low, high = len(parent) * part // parts, len(parent) * (part + 1) // parts
                    some = rows.take(np.flatnonzero((rows.node >= low) & (rows.node < high)))
                    some.node -= low
                    yield from walk(qubit + 1, _project(halves, parent[low:high], weights[low:high]), some)
                return
            states = _project(halves, parent, weights)
        yield Counts(rows.setting, unpacked_outcomes(rows.words, qubits), rows.count)

    words = np.zeros((settings, -(-qubits // 64)), np.uint64)
    return walk(0, root[None], _Rows(np.arange(settings), asked.shots, words, np.zeros(settings, np.intp)))


def _first_qubit(halves: np.ndarray) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
    """Each state's squared norm, and the Bloch vector of its first qubit."""
    zero, one = halves[:, 0], halves[:, 1]
    up, down = np.vecdot(zero, zero).real, np.vecdot(one, one).real
    norm = up + down
    cross, scale = np.vecdot(zero, one), 2 / norm
    return norm, (cross.real * scale, cross.imag * scale, (up - down) / norm)


def _effects(axes: np.ndarray) -> np.ndarray:
    """The Pauli components of each axis's two projectors."""
    signed = (axes[:, None] * np.array([1, -1])[:, None]).reshape(-1, 3)
    return np.column_stack([np.ones(len(signed)), signed]) / 2


def _first_mixed_qubit(parts: np.ndarray) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
    trace = parts[:, 0, 0]
    return trace, tuple(parts[:, code, 0] / trace for code in (1, 2, 3))


def _measure(rows: _Rows, qubit: int, chance: np.ndarray, rng: np.random.Generator) -> _Rows:
    """Divide each row by the qubit's outcome, and add that outcome to its node."""
    # An impossible branch would have no state to normalise.
    chance[chance < IMPOSSIBLE] = 0
    chance[chance > 1 - IMPOSSIBLE] = 1
    ones = successes(rows.count, chance, rng)
    bit = ones == rows.count
    mixed = np.flatnonzero((ones > 0) & ~bit)
    if len(mixed):
        old = len(bit)
        rows = rows.take(np.concatenate([np.arange(old), mixed]))
        rows.count[old:] = ones[mixed]
        rows.count[mixed] -= ones[mixed]
        bit = np.concatenate([bit, np.ones(len(mixed), bool)])
    rows.words[:, qubit // 64] |= bit.astype(np.uint64) << np.uint64(qubit % 64)
    rows.node += bit
    return rows


def _renumber(keys: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The distinct keys, all below `size`, and the place of each key among them."""
    if size > 16 * len(keys):
        return np.unique(keys, return_inverse=True)
    present = np.zeros(size, bool)
    present[keys] = True
    distinct = np.flatnonzero(present)
    place = np.empty(size, np.int32)
    place[distinct] = np.arange(len(distinct))
    return distinct, place[keys].astype(np.intp)


def _project(halves: np.ndarray, parent: np.ndarray, weights: np.ndarray) -> np.ndarray:
    if len(parent) == 1:
        # The largest states come one at a time, and are not worth copying.
        return np.asarray(weights @ halves[parent[0]])
    return np.asarray(np.einsum("ms,msd->md", weights, halves.take(parent, axis=0)))
