"""Stabilizer states, held as a tableau at any width."""

from functools import cached_property
from typing import Self

import numpy as np
import stim

from qassay import limits
from qassay.algebra import paulis
from qassay.algebra.paulis import from_bits, to_bits
from qassay.algebra.stabilizer.clifford import TABLEAU_PARTS
from qassay.algebra.stabilizer.graph import Graph
from qassay.algebra.stabilizer.parities import Span
from qassay.algebra.stabilizer.pauli_group import PauliGroup
from qassay.algebra.tensors import mps
from qassay.errors import LimitError
from qassay.support.records import Arrays
from qassay.targets.base import State

_POWERS_OF_I = np.array([1, 1j, -1, -1j])


class StabilizerState(State):
    """The state tableau|0…0⟩."""

    kind = "stabilizer"

    def __init__(self, tableau: stim.Tableau) -> None:
        limits.check_qubits(len(tableau))
        self.tableau = tableau.copy()
        self.qubits = len(tableau)

    def generators(self) -> tuple[np.ndarray, np.ndarray]:
        """Independent stabilizers, tableau·Zₖ·tableau†: (n, n) codes and (n,) signs of +1 or −1."""
        _, _, x, z, _, negative = self.tableau.to_numpy()
        return from_bits(x, z), np.where(negative, -1, 1)

    def sample_paulis(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        return self._group.sample(count, rng, identity=True)

    def sample_stabilizers(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """As `sample_paulis`, but uniform over the stabilizers other than the identity."""
        return self._group.sample(count, rng, identity=False)

    def conditioning(self) -> float:
        return 1.0

    def entanglement_threshold(self) -> float | None:
        # In reduced row echelon form, no generator straddles a cut across which the state is a product.
        support = self._reduced[0] != 0
        reached = np.arange(self.qubits) == 0
        frontier, unused = reached.copy(), np.ones(self.qubits, bool)
        while frontier.any():
            rows = unused & support[:, frontier].any(axis=1)
            unused &= ~rows
            frontier = support[rows].any(axis=0) & ~reached
            reached |= frontier
        return 0.5 if self.qubits > 1 and reached.all() else None

    def product_form(self) -> tuple[np.ndarray, np.ndarray] | None:
        """For a product state, (codes, bits): measuring axis codes[k] on qubit k surely gives bits[k]."""
        codes, signs = self._reduced
        if np.count_nonzero(codes) > self.qubits:
            return None
        rows = codes.argmax(axis=0)
        return codes.max(axis=0), (signs[rows] < 0).astype(np.uint8)

    def ghz_form(self) -> tuple[np.ndarray, float] | None:
        """(pattern, phase) with pattern[0] = 0, if the state is (|pattern⟩ + e^(i·phase)|not pattern⟩)/√2."""
        codes, signs = self.generators()
        x, z = to_bits(codes)
        flips_all = x.all(axis=1)
        if self.qubits < 2 or not flips_all.any() or x[~flips_all].any():
            return None
        # The reduced generators are one flip of every qubit, and then ±Zₖ·Z_last for each other k in order.
        differs_from_last = np.append(self._reduced[1][1:] < 0, False)
        pattern, row = (differs_from_last ^ differs_from_last[0]).astype(np.uint8), flips_all.argmax()
        power = 1 - signs[row] + z[row].sum() + 2 * np.count_nonzero(z[row] & pattern)
        return pattern, float(power % 4 * np.pi / 2)

    def vector(self) -> np.ndarray:
        # stim's own vectors are single precision. Here each independent flip doubles the support exactly.
        limits.check_dense(self.qubits)
        support = paulis.to_indices(self._first_outcome()[None], 2).astype(np.int32)
        powers = np.zeros(1, np.uint8)
        span = Span()
        for codes, sign in zip(*self.generators(), strict=True):
            x, z = (int(paulis.to_indices(part, 2)) for part in to_bits(codes))
            if span.add(x) is None:
                power = int(1 - sign) + (x & z).bit_count()
                powers = np.concatenate([powers, (powers + power + 2 * np.bitwise_count(support & z)) & 3])
                support = np.concatenate([support, support ^ x])
        vector = np.zeros(2**self.qubits, complex)
        for power, amplitude in enumerate(_POWERS_OF_I / np.sqrt(len(support))):
            vector[support[powers == power]] = amplitude
        return vector

    def cores(self) -> list[np.ndarray]:
        if (cores := Graph.of(self.tableau).cores(limits.MAX_MPS_BOND)) is not None:
            return mps.right_canonical(cores)
        if self.qubits > limits.MAX_DENSE_QUBITS:
            raise LimitError(
                f"This stabilizer state needs an MPS of bond over {limits.MAX_MPS_BOND}. "
                "Order its qubits so that entangled ones are near each other."
            )
        return super().cores()

    def to_arrays(self) -> Arrays:
        return dict(zip(TABLEAU_PARTS, self.tableau.to_numpy(bit_packed=True), strict=True))

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        return cls(stim.Tableau.from_numpy(**{part: arrays[part] for part in TABLEAU_PARTS}))

    @cached_property
    def _group(self) -> PauliGroup:
        return PauliGroup(*self.generators())

    @cached_property
    def _reduced(self) -> tuple[np.ndarray, np.ndarray]:
        """The generators in reduced row echelon form."""
        rows = self.tableau.to_stabilizers(canonicalize=True)
        codes = np.array([from_bits(*row.to_numpy()) for row in rows])
        return codes, np.array([row.sign.real for row in rows])

    def _first_outcome(self) -> np.ndarray:
        """The smallest bit string that measuring every qubit in Z can give."""
        simulator = stim.TableauSimulator()
        simulator.set_inverse_tableau(self.tableau.inverse())
        bits = np.zeros(self.qubits, np.uint8)
        for qubit in range(self.qubits):
            bits[qubit] = simulator.peek_z(qubit) < 0
            simulator.postselect_z(qubit, desired_value=bool(bits[qubit]))
        return bits
