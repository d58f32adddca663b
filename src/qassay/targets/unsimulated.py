"""Targets that are too wide to be held whole, and are known only by what their circuits show."""

from typing import Self

import numpy as np

from qassay import limits
from qassay.errors import LimitError
from qassay.support.records import Arrays
from qassay.targets.base import State, Target
from qassay.targets.gates import Gate


class _Fingerprinted(Target):
    def __init__(self, qubits: int, fingerprint: str) -> None:
        self.qubits, self._fingerprint = qubits, fingerprint

    def to_arrays(self) -> Arrays:
        return {"qubits": np.array(self.qubits), "fingerprint": np.array(self._fingerprint)}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        return cls(int(arrays["qubits"]), str(arrays["fingerprint"]))


class CircuitState(_Fingerprinted, State):
    """It has small light cones, few rotations or a hypergraph."""

    kind = "shallow"

    def vector(self) -> np.ndarray:
        raise self._too_entangled()

    def sample_paulis(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        raise self._too_entangled()

    def _too_entangled(self) -> LimitError:
        return LimitError(
            f"{self.label} needs an MPS of bond over {limits.MAX_MPS_BOND}, so its amplitudes are not known. "
            "Estimate or verify it on a device, with the method auto."
        )


class CircuitGate(_Fingerprinted, Gate):
    """It is Clifford apart from a few rotations."""

    kind = "circuit-gate"

    def matrix(self) -> np.ndarray:
        raise LimitError(
            f"{self.label} has over {limits.MAX_GATE_QUBITS} qubits and is not Clifford, so its matrix is "
            "not known. Estimate or verify it on a device, with the method auto."
        )
