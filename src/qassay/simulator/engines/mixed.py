"""Mixed states, held as a train of Pauli expectations."""

from collections.abc import Iterator

import numpy as np

from qassay.algebra.tensors.mpo import Train
from qassay.experiment.counts import Counts
from qassay.simulator.engines.base import Batch, Engine
from qassay.simulator.engines.collapse import collapse


class MixedEngine(Engine):
    def __init__(self, train: Train) -> None:
        # Turn each bond so that tracing out all later qubits picks its first component.
        self._cores = list(train)
        for site in range(len(train) - 1, 0, -1):
            traced = self._cores[site][:, 0, :1]
            turn = np.linalg.qr(traced, mode="complete")[0]
            self._cores[site] = np.tensordot(turn.T, self._cores[site], 1)
            self._cores[site - 1] = self._cores[site - 1] @ turn

    def sample(self, batch: Batch, rng: np.random.Generator) -> Iterator[Counts]:
        return collapse(np.ones(1), self._split, batch, rng, is_mixed=True)

    def _split(self, qubit: int, states: np.ndarray) -> np.ndarray:
        core = self._cores[qubit]
        return np.asarray((states @ core.reshape(len(core), -1)).reshape(len(states), 4, -1))

    def fidelity(self, transfer: np.ndarray) -> None:
        return None
