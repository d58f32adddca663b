"""Pure matrix product states of any width, held as complex cores (left, 2, right)."""

from collections.abc import Iterator, Sequence

import numpy as np

from qassay.algebra import paulis
from qassay.algebra.tensors.mps import right_canonical
from qassay.experiment.counts import Counts
from qassay.simulator.engines.base import Batch, Engine
from qassay.simulator.engines.collapse import collapse

# The fidelity joins four copies of the chain, at a cost of bond⁵ a site.
_MAX_FIDELITY_WORK = 2e8
_MAX_FIDELITY_BOND = 32


class MpsEngine(Engine):
    """Samples a chain, which need not be normalised or in any canonical form."""

    def __init__(self, cores: Sequence[np.ndarray]) -> None:
        self._cores = right_canonical(cores)

    def sample(self, batch: Batch, rng: np.random.Generator) -> Iterator[Counts]:
        return collapse(np.ones(1, complex), self._split, batch, rng)

    def _split(self, qubit: int, states: np.ndarray) -> np.ndarray:
        core = self._cores[qubit]
        return np.asarray((states @ core.reshape(len(core), -1)).reshape(len(states), 2, -1))

    def fidelity(self, transfer: np.ndarray) -> float | None:
        bonds = [len(core) for core in self._cores]
        if max(bonds) > _MAX_FIDELITY_BOND or sum(bond**5 for bond in bonds) > _MAX_FIDELITY_WORK:
            return None
        # channel[s, t, u, v] = ⟨u| E(|s⟩⟨t|) |v⟩
        channel = np.einsum("ij,jts,iuv->stuv", transfer, paulis.MATRICES, paulis.MATRICES) / 2
        edge = np.ones((1, 1, 1, 1), complex)
        for core in self._cores:
            edge = np.tensordot(edge, core, (0, 0))  # b c d s A
            edge = np.tensordot(edge, core.conj(), (0, 0))  # c d s A t B
            edge = np.tensordot(edge, channel, ((2, 4), (0, 1)))  # c d A B u v
            edge = np.tensordot(edge, core.conj(), ((0, 4), (0, 1)))  # d A B v C
            edge = np.tensordot(edge, core, ((0, 3), (0, 1)))  # A B C D
        return float(edge.real.item())
