"""Pure matrix product states of any width, held as complex cores (left, 2, right)."""

from collections.abc import Iterator, Sequence

import numpy as np

from qassay.algebra.tensors.mps import branches, fidelity_after, right_canonical
from qassay.experiment import Counts
from qassay.simulator.engines.base import Engine, Measurements
from qassay.simulator.engines.collapse import collapse

_MAX_FIDELITY_WORK = 2e8
_MAX_FIDELITY_BOND = 32


class MpsEngine(Engine):
    """Samples an MPS, which need not be normalised or in any canonical form."""

    def __init__(self, cores: Sequence[np.ndarray]) -> None:
        self._cores = right_canonical(cores)

    def sample(self, asked: Measurements, rng: np.random.Generator) -> Iterator[Counts]:
        return collapse(
            np.ones(1, complex), lambda qubit, states: branches(states, self._cores[qubit]), asked, rng
        )

    def fidelity(self, transfers: np.ndarray) -> float | None:
        bonds = [len(core) for core in self._cores]
        if max(bonds) > _MAX_FIDELITY_BOND or sum(bond**5 for bond in bonds) > _MAX_FIDELITY_WORK:
            return None
        return fidelity_after(self._cores, transfers)
