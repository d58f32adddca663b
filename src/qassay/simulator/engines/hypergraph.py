"""A hypergraph state of any width, in the bases of its colours."""

from collections.abc import Iterator

import numpy as np

from qassay.algebra.stabilizer.hypergraph import Hypergraph
from qassay.errors import LimitError
from qassay.experiment import Counts
from qassay.simulator.engines.base import Engine, Measurements
from qassay.simulator.engines.rotated import check_axes


class HypergraphEngine(Engine):
    """The qubits read in Z are uniform. If they cut every edge down to one qubit, the rest are then |±⟩."""

    def __init__(self, graph: Hypergraph) -> None:
        self._graph = graph

    def sample(self, asked: Measurements, rng: np.random.Generator) -> Iterator[Counts]:
        check_axes(asked)
        graph = self._graph
        for setting, (codes, shots) in enumerate(zip(asked.codes, asked.shots.tolist(), strict=True)):
            directions = asked.axes[codes]
            in_x, in_z = np.abs(directions).argmax(axis=1) + 1 == graph.letters
            if (np.append(~in_z, False)[graph.edges].sum(axis=1) > 1).any():
                raise LimitError(
                    "So wide a hypergraph state can be simulated only in the bases of its colours, with Z on "
                    "all but one qubit of each edge. Use another device."
                )
            bits = rng.integers(2, size=(len(codes) + 1, shots), dtype=np.uint8)
            bits[-1], bits[:-1][in_x] = 1, 0
            for edge, is_set in zip(graph.edges, np.append(in_x, False)[graph.edges], strict=True):
                bits[edge[is_set]] ^= bits[edge[~is_set]].all(axis=0)
            flips = np.where(in_x, *graph.negative) ^ (directions.sum(axis=1) < 0)
            outcomes = np.ascontiguousarray(bits[:-1].T ^ flips)
            yield Counts(np.full(shots, setting), outcomes, np.ones(shots, np.int64))

    def fidelity(self, transfers: np.ndarray) -> None:
        return None
