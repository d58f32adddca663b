"""Any state that fits in a vector."""

from collections.abc import Iterator

import numpy as np

from qassay.algebra import paulis
from qassay.algebra.sites import on_each_site
from qassay.experiment import Counts
from qassay.simulator.engines.base import Engine, Measurements
from qassay.simulator.engines.collapse import collapse

MAX_FIDELITY_QUBITS = 11


class DenseEngine(Engine):
    """Samples a vector of amplitudes, qubit 0 most significant."""

    def __init__(self, vector: np.ndarray) -> None:
        self._vector = np.ascontiguousarray(vector, dtype=complex)
        self._qubits = len(vector).bit_length() - 1

    def sample(self, asked: Measurements, rng: np.random.Generator) -> Iterator[Counts]:
        return collapse(self._vector, lambda _, states: states.reshape(len(states), 2, -1), asked, rng)

    def fidelity(self, transfer: np.ndarray) -> float | None:
        if self._qubits > MAX_FIDELITY_QUBITS:
            return None
        ideal = paulis.expectations(np.outer(self._vector, self._vector.conj()))
        return float(ideal @ on_each_site(transfer, ideal, self._qubits) / 2**self._qubits)
