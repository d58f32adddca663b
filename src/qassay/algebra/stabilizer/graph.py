"""A stabilizer state rewritten as a graph state with one Clifford gate on each qubit."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import stim

from qassay.algebra.stabilizer.parities import to_integers
from qassay.limits import MAX_MPS_ENTRIES

HADAMARD = np.array([[1, 1], [1, -1]]) / np.sqrt(2)


@dataclass(frozen=True, eq=False)
class Graph:
    """The state ⊗ gates[k] · ∏ CZ · |+…+⟩, with a CZ on each edge."""

    neighbours: list[int]  # bit j of entry k is the edge between qubits j and k
    gates: np.ndarray  # (qubits, 2, 2)

    @classmethod
    def of(cls, tableau: stim.Tableau) -> Self:
        """The graph of tableau|0…0⟩. stim's own `graph_state` circuit takes minutes at 1,000 qubits."""
        qubits = len(tableau)
        _, _, x, z, _, _ = tableau.to_numpy()
        # A Hadamard on each qubit that has no pivot makes the generators' X part invertible.
        hadamard = ~_reduce(np.packbits(x, axis=1), qubits)
        packed = np.packbits(np.hstack([np.where(hadamard, z, x), np.where(hadamard, x, z)]), axis=1)
        _reduce(packed, qubits)
        edges = np.unpackbits(packed, axis=1)[:, qubits : 2 * qubits].astype(bool)
        phase = edges.diagonal().copy()
        np.fill_diagonal(edges, False)

        # Row reduction ignored the signs, so read them from the state itself.
        simulator = stim.TableauSimulator(seed=0)
        simulator.set_inverse_tableau(tableau.inverse())
        simulator.h(*np.flatnonzero(hadamard).tolist())
        simulator.s_dag(*np.flatnonzero(phase).tolist())
        signs = [
            simulator.peek_observable_expectation(stim.PauliString.from_numpy(xs=own, zs=others))
            for own, others in zip(np.eye(qubits, dtype=bool), edges, strict=True)
        ]
        gates = np.where(hadamard[:, None, None], HADAMARD, np.eye(2)).astype(complex)
        gates[:, :, 1] *= (np.where(phase, 1j, 1) * signs)[:, None]
        return cls(to_integers(edges), gates)

    def cores(self, max_bond: int) -> list[np.ndarray] | None:
        """The state as an MPS in qubit order, or None if that needs a larger bond."""
        # A bond's value is the set of later qubits on which the earlier ones have put a Z.
        cores, pending, entries = [], [0], 0
        for qubit, (neighbours, gate) in enumerate(zip(self.neighbours, self.gates, strict=True)):
            later = neighbours >> (qubit + 1)
            places: dict[int, int] = {}
            moves = [
                [places.setdefault((flips >> 1) ^ (later * bit), len(places)) for flips in pending]
                for bit in (0, 1)
            ]
            entries += 2 * len(pending) * len(places)
            if len(places) > max_bond or entries > MAX_MPS_ENTRIES:
                return None
            core = np.zeros((len(pending), 2, len(places)))
            core[range(len(pending)), 0, moves[0]] = 1
            core[range(len(pending)), 1, moves[1]] = [1 - 2 * (flips & 1) for flips in pending]
            cores.append(gate @ core)
            pending = list(places)
        return cores


def _reduce(packed: np.ndarray, columns: int) -> np.ndarray:
    """Row-reduce bit-packed rows over GF(2) in place. Returns which of the first columns have a pivot."""
    pivots = np.zeros(columns, bool)
    rank = 0
    for column in range(columns):
        rows = np.flatnonzero(packed[:, column // 8] & (128 >> column % 8))
        if len(rows) and rows[-1] >= rank:
            pivot = packed[rows[-1]].copy()
            packed[rows] ^= pivot
            packed[rows[-1]] = packed[rank]
            packed[rank] = pivot
            pivots[column] = True
            rank += 1
    return pivots
