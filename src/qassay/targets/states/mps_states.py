"""Wide states of little entanglement, held as a matrix product state."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from qassay import limits
from qassay.algebra.tensors import mps
from qassay.experiment.axes import bloch_vector
from qassay.support.progress import progress
from qassay.support.records import Arrays
from qassay.targets.base import State

_CHUNK_ENTRIES = 2**15


class MpsState(State):
    kind = "chain"

    def __init__(self, cores: Sequence[np.ndarray]) -> None:
        self._given, self._cores, self.qubits = list(cores), mps.right_canonical(cores), len(cores)
        self.bond = max(len(core) for core in self._cores)

    def cores(self) -> list[np.ndarray]:
        return self._cores

    def vector(self) -> np.ndarray:
        limits.check_dense(self.qubits)
        return mps.to_vector(self._cores)

    def sample_paulis(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        codes, values = np.empty((count, self.qubits), np.uint8), np.empty(count)
        step = max(1, _CHUNK_ENTRIES // self.bond**2)
        with progress("Drawing Paulis", count, "draw") as bar:
            for start in range(0, count, step):
                size = min(step, count - start)
                codes[start : start + size], values[start : start + size] = mps.sample_paulis(
                    self._cores, size, rng
                )
                bar.update(size)
        return codes, values

    def product_axes(self) -> np.ndarray | None:
        return np.array([bloch_vector(core.ravel()) for core in self._cores]) if self.bond == 1 else None

    def to_arrays(self) -> Arrays:
        return mps.to_arrays(self._given)

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        return cls(mps.from_arrays(arrays))
