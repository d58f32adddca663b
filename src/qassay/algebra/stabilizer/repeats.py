"""What a repeated Clifford gate does to Paulis, apart from their signs.

A Pauli is a row of codes. The codes of a product are the exclusive or of its factors' codes.
"""

import numpy as np
import stim
from scipy.sparse.csgraph import connected_components

from qassay.algebra.paulis import from_bits, to_bits


class Propagator:
    def __init__(self, tableau: stim.Tableau) -> None:
        x2x, x2z, z2x, z2z, *_ = tableau.to_numpy()
        self._matrix = np.block([[x2x, x2z], [z2x, z2z]]).astype(np.float32)
        self._links = x2x | x2z | z2x | z2z

    def through(self, layers: np.ndarray) -> np.ndarray:
        """The one Pauli at the end that (rows, layers, qubits) come to, with a repeat between each two."""
        net = layers[:, 0]
        for layer in layers.swapaxes(0, 1)[1:]:
            net = self.once(net) ^ layer
        return np.asarray(net)

    def once(self, codes: np.ndarray) -> np.ndarray:
        bits = (np.hstack(to_bits(codes)).astype(np.float32) @ self._matrix).astype(np.uint8) & 1
        return from_bits(*np.hsplit(bits, 2))

    def period(self, most: int) -> int | None:
        """The fewest repeats that take every Pauli to itself, unless that is over `most`."""
        power, identity = self._matrix, np.eye(len(self._matrix))
        for repeats in range(1, most + 1):
            if np.array_equal(power, identity):
                return repeats
            power = power @ self._matrix % 2
        return None

    def clusters(self) -> list[np.ndarray]:
        """The sets of qubits that the gate keeps apart, such as the pairs of a layer."""
        count, labels = connected_components(self._links, directed=False)
        return [np.flatnonzero(labels == label) for label in range(count)]


def anticommute(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Qubit by qubit."""
    return np.asarray((first != second) & (first > 0) & (second > 0))


def flipping(axes: np.ndarray) -> np.ndarray:
    """For each axis, a Pauli that swaps its two eigenstates."""
    return np.asarray(axes % 3 + 1)


def on_qubits(tableau: stim.Tableau, cluster: np.ndarray) -> stim.Tableau:
    """The part of a gate that acts on one of its clusters."""
    *blocks, x_signs, z_signs = tableau.to_numpy()
    x2x, x2z, z2x, z2z = (block[np.ix_(cluster, cluster)] for block in blocks)
    return stim.Tableau.from_numpy(
        x2x=x2x, x2z=x2z, z2x=z2x, z2z=z2z, x_signs=x_signs[cluster], z_signs=z_signs[cluster]
    )
