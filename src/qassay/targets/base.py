"""What every target can tell a protocol about itself."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from qassay.algebra import cones
from qassay.algebra.matrices import Operation
from qassay.algebra.stabilizer.hypergraph import Hypergraph
from qassay.algebra.stabilizer.rotations import RotatedClifford
from qassay.algebra.tensors import mps
from qassay.support.records import Arrays
from qassay.support.wording import counted

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


class Target(ABC):
    """A state or a gate that a device should make."""

    kind: ClassVar[str]  # names the class in a run folder
    qubits: int
    label: str = "target"
    # Trace distance between what the user gave and what is held here. A fidelity moves by at
    # most this much, so every interval is widened by it.
    slack: float = 0.0
    cautions: tuple[str, ...] = ()  # about how it was read, to be given before any shot is spent
    rotated: RotatedClifford | None = None  # if its circuit is Clifford apart from a few rotations
    # Named targets build their circuit on demand, so that naming one does not import Qiskit.
    make_circuit: "Callable[[], QuantumCircuit] | None" = None

    @cached_property
    def circuit(self) -> "QuantumCircuit | None":
        """The unitary circuit that the target came from, if any. Its qubit k is qubit k here."""
        return self.make_circuit() if self.make_circuit else None

    @property
    def has_circuit(self) -> bool:
        """Without building it."""
        return self.make_circuit is not None or self.circuit is not None

    @property
    def has_own_circuit(self) -> bool:
        """Whether the user wrote its circuit, which must then run as it is."""
        return self.make_circuit is None and self.circuit is not None

    def named(self, label: str) -> Self:
        self.label = label
        return self

    @property
    def description(self) -> str:
        """What results call it. A label alone can mislead: X is both a gate and the stabilizer of |+⟩."""
        label = "".join(letter if letter.isprintable() else "?" for letter in self.label)
        noun, width = "state" if isinstance(self, State) else "gate", counted(self.qubits, "qubit")
        if re.fullmatch("[+-][IXYZ,+-]+", label):
            return f"the state stabilized by {label}, on {width}"
        return f"{label}, a {noun} on {width}"

    @abstractmethod
    def to_arrays(self) -> Arrays:
        """What `from_arrays` needs, apart from the label, the slack, and what its circuit shows."""

    @classmethod
    @abstractmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        """The inverse of `to_arrays`."""

    def __repr__(self) -> str:
        return f"<{self.kind} target {self.label!r} on {self.qubits} qubits>"


class State(Target):
    """A pure state. Build one with `qassay.state`."""

    hypergraph: Hypergraph | None = None  # if it is seen to be such a state, and is no stabilizer state

    @abstractmethod
    def vector(self) -> np.ndarray:
        """The amplitudes, qubit 0 most significant. Raises LimitError past MAX_DENSE_QUBITS."""

    def cores(self) -> list[np.ndarray]:
        """The normalised state as an MPS of (left, 2, right) arrays.

        Raises LimitError if that is too large.
        """
        return mps.from_vector(self.vector())

    @abstractmethod
    def sample_paulis(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Independent Paulis P, each with probability ⟨P⟩²/2ⁿ: (count, n) uint8 codes, and each ⟨P⟩."""

    def product_axes(self) -> np.ndarray | None:
        """Each qubit's Bloch vector, if the state is seen to be a product to rounding error."""
        return None

    def conditioning(self) -> float | None:
        """A proven lower bound on every non-zero |⟨P⟩|, or None where none is known."""
        return None

    def entanglement_threshold(self) -> float | None:
        """A fidelity above which a state is entangled across every cut, or None where none is known.

        It is at least the largest squared Schmidt coefficient over all bipartitions, and below 1.
        """
        return None

    @cached_property
    def light_cones(self) -> tuple[list[Operation], float] | None:
        """As `cones.light_cones`; None also for a state that came from no circuit."""
        if self.circuit is None:
            return None
        from qassay.circuits import unitaries

        return cones.light_cones(unitaries.operations(self.circuit), self.qubits)
