"""Mixed states, held as an MPO of Pauli expectations."""

from collections.abc import Iterator

import numpy as np

from qassay.algebra.tensors.mpo import Mpo
from qassay.algebra.tensors.mps import branches
from qassay.experiment import Counts
from qassay.simulator.engines.base import Engine, Measurements
from qassay.simulator.engines.collapse import collapse


class MixedEngine(Engine):
    def __init__(self, operator: Mpo) -> None:
        # Turn each bond so that tracing out all later qubits picks its first component.
        self._cores = list(operator)
        for site in range(len(operator) - 1, 0, -1):
            traced = self._cores[site][:, 0, :1]
            turn = np.linalg.qr(traced, mode="complete")[0]
            self._cores[site] = np.tensordot(turn.T, self._cores[site], 1)
            self._cores[site - 1] = self._cores[site - 1] @ turn

    def sample(self, asked: Measurements, rng: np.random.Generator) -> Iterator[Counts]:
        return collapse(
            np.ones(1), lambda qubit, states: branches(states, self._cores[qubit]), asked, rng, is_mixed=True
        )

    def fidelity(self, transfers: np.ndarray) -> None:
        return None
