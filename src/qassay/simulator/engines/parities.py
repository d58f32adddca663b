"""Pauli measurements of a stabilizer state of any width.

The outcomes of a basis are uniform, apart from one fixed parity for each stabilizer that the basis can
read. So a setting costs one elimination over GF(2), and its shots cost almost nothing.
"""

from collections.abc import Iterator

import numpy as np

from qassay.algebra import paulis
from qassay.algebra.stabilizer.graph import Graph
from qassay.algebra.stabilizer.parities import parity, to_integers
from qassay.experiment import Counts
from qassay.simulator.engines.base import Measurements, unpacked_outcomes

_Y, _Z = 1, 2  # as Bloch coordinates


def along_paulis(axes: np.ndarray) -> bool:
    """Whether every axis is ±X, ±Y or ±Z."""
    return bool((np.sort(np.abs(axes), axis=1)[:, 1] < 1e-11).all())


class ParitySampler:
    """Samples a graph state with local gates, in batches for which `along_paulis` holds."""

    def __init__(self, graph: Graph) -> None:
        self._generators = [(1 << qubit, others, 0) for qubit, others in enumerate(graph.neighbours)]
        self._qubits = qubits = len(graph.neighbours)
        # frames[k] takes an axis on qubit k to the axis that it is on the bare graph state.
        xyz = paulis.MATRICES[1:]
        turned = graph.gates[:, None] @ xyz @ graph.gates.conj().swapaxes(1, 2)[:, None]
        self._frames = np.einsum("kiab,jba->kij", turned, xyz).real / 2
        # Generator k, for qubit k read in X and in Y: the high half marks where it would be unreadable,
        # and the low half records which generators have been multiplied together.
        self._rows = np.array(
            [
                [(others | (y << k)) << qubits | 1 << k for k, others in enumerate(graph.neighbours)]
                for y in (0, 1)
            ],
            dtype=object,
        )

    def sample(self, asked: Measurements, rng: np.random.Generator) -> Iterator[Counts]:
        qubits = self._qubits
        seen = self._frames @ asked.axes.T
        letter_of, negative_of = np.abs(seen).argmax(axis=1).astype(np.uint8), seen.sum(axis=1) < 0
        step = max(1, 2**24 // qubits**2)
        for start in range(0, len(asked.shots), step):
            codes, shots = asked.codes[start : start + step], asked.shots[start : start + step]
            setting = np.repeat(np.arange(len(shots)), shots)
            outcomes = self._draw(letter_of[np.arange(qubits), codes], setting, rng)
            outcomes ^= negative_of[np.arange(qubits), codes][setting]
            yield Counts(setting + start, outcomes, np.ones(len(setting), np.int64))

    def _draw(self, letters: np.ndarray, setting: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """One outcome of the bare graph state for each entry of `setting`."""
        words = -(-self._qubits // 64)
        rows = self._rows[(letters == _Y).astype(np.intp), np.arange(self._qubits)]
        used = letters != _Z
        found = [
            self._parities(row[keep].tolist(), mask)
            for row, keep, mask in zip(rows, used, to_integers(used), strict=True)
        ]
        flat = [each for parities in found for each in parities]
        fixed = np.array([qubit for qubit, _, _ in flat], np.uint64)
        odd = np.array([sign for _, _, sign in flat], np.uint64)
        text = b"".join([support.to_bytes(8 * words, "little") for _, support, _ in flat])
        supports = np.frombuffer(text, "<u8").reshape(-1, words)
        number = np.array([len(parities) for parities in found])
        first = np.cumsum(number) - number

        bits = rng.integers(0, 2**64, (len(setting), words), dtype=np.uint64)
        shots = np.arange(len(setting))
        for rank in range(number.max()):
            shots = shots[number[setting[shots]] > rank]
            which = first[setting[shots]] + rank
            read = np.bitwise_xor.reduce(bits[shots] & supports[which], axis=1)
            wrong = (np.bitwise_count(read) ^ odd[which]) & 1
            bits[shots, fixed[which] // 64] ^= wrong << fixed[which] % 64
        return unpacked_outcomes(bits, self._qubits)

    def _parities(self, rows: list[int], used: int) -> list[tuple[int, int, int]]:
        """For each readable stabilizer: a qubit in no other one, its support, and its outcomes' parity."""
        mask = used << self._qubits | used
        products = readable_products([row & mask for row in rows], self._qubits)
        return [(product.bit_length() - 1, *parity(self._generators, product)) for product in products]


def readable_products(rows: list[int], qubits: int) -> list[int]:
    """The products of generators, as bit masks, that span the stabilizers which a basis can read.

    Above its own bit among the low `qubits`, a generator's row marks the qubits where it is unreadable.
    """
    pivots, found = [0] * (2 * qubits + 1), []
    for row in rows:
        while pivot := pivots[row.bit_length()]:
            row ^= pivot
        if (top := row.bit_length()) > qubits:
            pivots[top] = row
        else:
            found.append(row)
    return found
