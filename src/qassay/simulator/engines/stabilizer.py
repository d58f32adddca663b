"""Stabilizer states: the cheapest exact sampler for each group of settings."""

from collections.abc import Callable, Iterator
from functools import cached_property, reduce

import numpy as np
import stim

from qassay.algebra.stabilizer.graph import Graph
from qassay.algebra.stabilizer.parities import to_integers
from qassay.errors import LimitError
from qassay.experiment import Counts
from qassay.limits import MAX_DENSE_QUBITS, MAX_MPS_BOND
from qassay.simulator.engines.base import WHOLE_SETTING_QUBITS, Engine, Measurements
from qassay.simulator.engines.dense import DenseEngine
from qassay.simulator.engines.mps import MpsEngine
from qassay.simulator.engines.parities import ParitySampler, along_paulis

_VECTOR_IS_FASTER_QUBITS = 12


class StabilizerEngine(Engine):
    """Samples tableau|0…0⟩. `vector` gives its amplitudes, and is called only where they fit."""

    def __init__(self, tableau: stim.Tableau, vector: Callable[[], np.ndarray]) -> None:
        self._tableau, self._vector, self._qubits = tableau, vector, len(tableau)

    @cached_property
    def _graph(self) -> Graph:
        return Graph.of(self._tableau)

    @cached_property
    def _parities(self) -> ParitySampler:
        return ParitySampler(self._graph)

    @cached_property
    def _chain(self) -> MpsEngine | None:
        cores = self._graph.cores(MAX_MPS_BOND)
        return None if cores is None else MpsEngine(cores)

    @cached_property
    def _dense(self) -> DenseEngine:
        return DenseEngine(self._vector())

    def sample(self, asked: Measurements, rng: np.random.Generator) -> Iterator[Counts]:
        if self._qubits <= _VECTOR_IS_FASTER_QUBITS:
            return self._dense.sample(asked, rng)
        # Parities are drawn shot by shot, so they lose once there are more shots than outcomes.
        crowded = self._qubits <= WHOLE_SETTING_QUBITS and asked.shots.max() > 2**self._qubits
        if along_paulis(asked.axes) and not crowded:
            return self._parities.sample(asked, rng)
        if self._chain is not None:
            return self._chain.sample(asked, rng)
        if self._qubits <= MAX_DENSE_QUBITS:
            return self._dense.sample(asked, rng)
        raise LimitError(
            f"This {self._qubits}-qubit stabilizer state is too wide for a vector ({MAX_DENSE_QUBITS} "
            f"qubits) and too entangled for an MPS (bond {MAX_MPS_BOND}), so it can be simulated only "
            "along X, Y and Z. Use those axes, and leave `rotate`, `phase` and `wander` out of the noise."
        )

    def fidelity(self, transfers: np.ndarray) -> float | None:
        fidelity = None if self._chain is None else self._chain.fidelity(transfers)
        if fidelity is not None or self._qubits > MAX_DENSE_QUBITS:
            return fidelity
        if np.array_equal(transfers, transfers * np.eye(4)):
            return self._mean_shrinking(transfers.diagonal(axis1=1, axis2=2))
        return self._dense.fidelity(transfers) if self._qubits <= _VECTOR_IS_FASTER_QUBITS else None

    def _mean_shrinking(self, factors: np.ndarray) -> float:
        """Pauli noise only shrinks each stabilizer's expectation, and the fidelity is their mean."""
        _, _, generator_x, generator_z, _, _ = self._tableau.to_numpy()
        x = z = np.zeros(1, np.uint32)
        for more_x, more_z in zip(to_integers(generator_x), to_integers(generator_z), strict=True):
            x, z = np.concatenate([x, x ^ more_x]), np.concatenate([z, z ^ more_z])
        by_bits, shrinking = factors[:, [[0, 3], [1, 2]]], np.ones(len(x))
        for low in range(0, self._qubits, 8):
            # One table holds the factor of every X part and Z part on eight qubits.
            table = reduce(np.kron, by_bits[low : low + 8][::-1])
            shrinking *= table[(x >> low).astype(np.uint8), (z >> low).astype(np.uint8)]
        return float(shrinking.mean())
