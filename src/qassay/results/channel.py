"""A fitted channel."""

from typing import Any

import numpy as np

from qassay import loading
from qassay.algebra.frames.frame import Coordinates
from qassay.algebra.matrices import reverse_qubits
from qassay.errors import InputError
from qassay.support.objects import need

_NEGLIGIBLE_WEIGHT = 1e-12


class Channel:
    """What a gate does to any input. A fitted one is completely positive, and keeps the trace.

    Args:
        transfer_matrix: tr(Q·E(P))/d at [Q, P], for Pauli strings in the order II, IX, IY, IZ, XI and so on,
            with qubit 0 first. It is kept as an attribute.

    Example:
        >>> channel = qassay.reconstruct(target="x", gate=True, max_shots=10_000, seed=1).channel
        >>> channel.transfer_matrix.diagonal().round(1)
        array([ 1.,  1., -1., -1.])
    """

    def __init__(self, transfer_matrix: Any) -> None:
        self.transfer_matrix = np.array(transfer_matrix, float, ndmin=2)
        self.qubits = (len(self.transfer_matrix).bit_length() - 1) // 2
        if self.transfer_matrix.shape != (4**self.qubits,) * 2 or not self.qubits:
            raise InputError(
                f"A transfer matrix is square, of size 4ⁿ. This is {self.transfer_matrix.shape}."
            )

    def __repr__(self) -> str:
        return f"<channel on {self.qubits} qubits>"

    def choi(self) -> np.ndarray:
        """The Choi state, of trace 1, with the input's qubits first."""
        own = Coordinates(self.transfer_matrix.T)
        return own.operator(own.fidelity_form)

    def kraus(self) -> list[np.ndarray]:
        """Its Kraus operators, the largest first, with qubit 0 most significant."""
        weights, vectors = np.linalg.eigh(self.choi())
        size = 2**self.qubits
        return [
            np.sqrt(size * weight) * vector.reshape(size, size).T
            for weight, vector in zip(weights[::-1], vectors.T[::-1], strict=True)
            if weight > _NEGLIGIBLE_WEIGHT
        ]

    def fidelity(self, gate: Any) -> float:
        """The process fidelity with anything that `qassay.gate` takes."""
        if (meant := loading.gate(gate)).qubits != self.qubits:
            raise InputError(
                f"This channel has {self.qubits} qubits and the gate {meant.qubits}. They must match."
            )
        return float(np.vdot(meant.transfer.T, self.transfer_matrix) / 4**self.qubits)

    def to_qiskit(self) -> Any:
        """As a `qiskit.quantum_info.PTM`, whose qubit k is qubit k here."""
        from qiskit.quantum_info import PTM, Kraus

        return PTM(Kraus([reverse_qubits(operator) for operator in self.kraus()]))

    def to_qutip(self) -> Any:
        """As a superoperator of QuTiP, whose first subsystem is qubit 0."""
        qutip, dims = need("qutip", "qutip", "This conversion"), [[2] * self.qubits] * 2
        return qutip.kraus_to_super([qutip.Qobj(operator, dims=dims) for operator in self.kraus()])
