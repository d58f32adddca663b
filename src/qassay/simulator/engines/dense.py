"""Any state that fits in a vector."""

from collections.abc import Iterator
from functools import cached_property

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

    def fidelity(self, transfers: np.ndarray) -> float | None:
        if self._qubits > MAX_FIDELITY_QUBITS:
            return None
        noisy = self._expectations
        if (transfers == transfers[0]).all():
            noisy = on_each_site(transfers[0], noisy, self._qubits)
        else:
            for transfer in transfers:
                # Each turn moves a qubit to the end, so the order is restored after the last.
                noisy = noisy.reshape(4, -1).T @ transfer.T
        return float(self._expectations @ noisy.ravel() / 2**self._qubits)

    @cached_property
    def _expectations(self) -> np.ndarray:
        return paulis.expectations(np.outer(self._vector, self._vector.conj()))
