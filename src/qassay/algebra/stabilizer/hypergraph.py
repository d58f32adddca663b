"""Hypergraph states: |+…+⟩, a controlled Z on each edge of any size, and then a Clifford on each qubit."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from qassay import limits
from qassay.algebra import matrices, paulis
from qassay.algebra.matrices import Operation
from qassay.algebra.stabilizer.graph import HADAMARD, Graph
from qassay.algebra.stabilizer.parities import set_bits
from qassay.support.records import Stored

MAX_EDGES = 100_000

_WIDEST_BLOCK = 6


@dataclass(frozen=True, eq=False)
class Hypergraph(Stored, kind="hypergraph"):
    edges: np.ndarray  # (edges, largest size) qubits, padded with the number of qubits
    letters: np.ndarray  # (2, qubits) the codes that X and Z have become
    negative: np.ndarray  # (2, qubits) whether they have changed sign
    error: float  # a bound on the trace distance from the target


def from_vector(vector: np.ndarray) -> Hypergraph | None:
    """If all amplitudes are equal up to their signs."""
    qubits, first = len(vector).bit_length() - 1, vector[0]
    if abs(abs(first) ** 2 * len(vector) - 1) > 0.1 or (found := _edges(vector / first * abs(first))) is None:
        return None
    return _hypergraph(found[0], np.tile(np.eye(2), (qubits, 1, 1)), found[1])


def from_graph(graph: Graph) -> Hypergraph | None:
    """None if it has too many edges."""
    if sum(others.bit_count() for others in graph.neighbours) > 2 * MAX_EDGES:
        return None
    edges = [(qubit, other) for qubit, others in enumerate(graph.neighbours) for other in set_bits(others)]
    return _hypergraph([edge for edge in edges if edge[0] < edge[1]], graph.gates, 0.0)


def from_circuit(operations: Iterable[Operation], qubits: int) -> Hypergraph | None:
    """The state made from |0…0⟩. A gate that is no edge waits, and absorbs later ones until it is."""
    frames, error = np.tile(HADAMARD.astype(complex), (qubits, 1, 1)), 0.0
    edges: set[tuple[int, ...]] = set()
    waiting: dict[int, Operation] = {}
    for matrix, sites in operations:
        if len(sites) == 1 and sites[0] not in waiting:
            frames[sites[0]] = matrix @ frames[sites[0]]
            continue
        blocks = list({id(block): block for qubit in sites if (block := waiting.get(qubit))}.values())
        blocks += [(frames[qubit], (qubit,)) for qubit in sites if qubit not in waiting]
        if sum(len(own) for _, own in blocks) > _WIDEST_BLOCK:
            return None
        matrix, sites = matrices.compose([*blocks, (matrix, sites)])
        if (found := _split(matrix.tobytes(), len(sites))) is None:
            waiting.update(dict.fromkeys(sites, (matrix, sites)))
            continue
        frames[list(sites)], error = found[0], error + found[2]
        edges ^= {tuple(sites[place] for place in edge) for edge in found[1]}
        for qubit in sites:
            waiting.pop(qubit, None)
    return None if waiting else _hypergraph(sorted(edges), frames, error)


@lru_cache(maxsize=1024)
def _split(data: bytes, width: int) -> tuple[np.ndarray, list[tuple[int, ...]], float] | None:
    """A matrix as edges and then a gate on each qubit; and the error of that."""
    matrix = np.frombuffer(data, complex).reshape(2**width, -1)
    tensor, frames = matrix.reshape(*(2,) * width, -1), []
    for qubit in range(width):
        # If it is of that form, its first column is the product of the gates' first columns.
        halves = np.moveaxis(tensor[..., 0], qubit, 0).reshape(2, -1)
        frames.append(np.linalg.svd(halves)[0])
        tensor = matrices.apply(frames[-1].conj().T, [qubit], tensor)
    rest = tensor.reshape(matrix.shape)
    if (stray := float(np.linalg.norm(rest - np.diag(rest.diagonal())))) > limits.ROUNDING:
        return None
    phases = rest.diagonal() / rest[0, 0]
    own = phases[2 ** np.arange(width)[::-1]]
    phases = phases / np.prod(own ** paulis.to_digits(np.arange(2**width), 2, width), axis=1)
    if (found := _edges(phases / 2 ** (width / 2))) is None:
        return None
    turned = np.array(frames) * np.column_stack([np.ones(width), own])[:, None]
    return turned, found[0], 2 * stray + found[1] * 2 ** (width / 2)


def _edges(vector: np.ndarray) -> tuple[list[tuple[int, ...]], float] | None:
    """The edges that give a unit vector's signs, and its distance from their state."""
    qubits, is_negative = len(vector).bit_length() - 1, vector.real < 0
    distance = float(np.linalg.norm(vector - (1 - 2.0 * is_negative) / len(vector) ** 0.5))
    if distance > limits.ROUNDING:
        return None
    for qubit in range(qubits):  # the Möbius transform gives the signs' polynomial over GF(2)
        halves = is_negative.reshape(2**qubit, 2, -1)
        halves[:, 1] ^= halves[:, 0]
    if np.count_nonzero(is_negative) > MAX_EDGES:
        return None
    members = paulis.to_digits(np.flatnonzero(is_negative), 2, qubits)
    return [tuple(np.flatnonzero(row).tolist()) for row in members], distance


def _hypergraph(edges: list[tuple[int, ...]], frames: np.ndarray, error: float) -> Hypergraph | None:
    """None unless each qubit's gate is a Clifford."""
    turned = frames @ paulis.MATRICES[[1, 3], None] @ frames.conj().mT
    bloch = np.einsum("sqab,kba->sqk", turned, paulis.MATRICES[1:]).real / 2
    if (tilts := np.linalg.norm(bloch - bloch.round(), axis=2)).max() > limits.ROUNDING:
        return None
    padded = np.full((len(edges), max(map(len, edges), default=1)), len(frames))
    for row, edge in zip(padded, edges, strict=True):
        row[: len(edge)] = edge
    letters = np.abs(bloch).argmax(axis=2).astype(np.uint8) + 1
    return Hypergraph(padded, letters, bloch.sum(axis=2) < 0, error + float(tilts.sum()))
