"""Where the circuit is ours, it should not be what the device is blamed for."""

from collections.abc import Sequence

import numpy as np
import rustworkx
from qiskit import QuantumCircuit
from qiskit.synthesis import OneQubitEulerDecomposer

from qassay.algebra.stabilizer.graph import HADAMARD, Graph
from qassay.sdks.compiling.body import Body, body_of
from qassay.sdks.compiling.compiler import Compiler
from qassay.sdks.compiling.health import Health
from qassay.sdks.compiling.trees import Tree, best_tree
from qassay.targets import StabilizerState, State, Target
from qassay.targets.ghz import as_ghz

_Y_BASIS = np.array([[1, 1], [1j, -1j]]) / np.sqrt(2)


def fair_body(target: Target, body: Body, compiler: Compiler, layout: Sequence[int] | None) -> Body:
    """`body` is the target's plain circuit. The result is placed and optimised."""
    compiler.check_room(body, layout)
    if (health := compiler.health) is not None and isinstance(target, State) and target.qubits > 1:
        graph = Graph.of(target.tableau) if isinstance(target, StabilizerState) else None
        turns = _from_ghz(target, graph)
        if turns is not None and (tree := _tree(health, target.qubits, layout)) is not None:
            layout = layout or sorted([tree.root, *(child for _, child in tree.gates)])
            body = body_of(_turned(_spreading(tree, layout), turns), None, None)
        elif turns is None and graph is not None:
            body = body_of(_turned(_in_layers(graph), graph.gates), None, None)
    return compiler.optimised(body, layout, isinstance(target, State))


def _tree(health: Health, size: int, layout: Sequence[int] | None) -> Tree | None:
    qubits = {qubit: loss for qubit, loss in health.qubit_losses.items() if layout is None or qubit in layout}
    return best_tree(qubits, health.coupler_losses, size, health.idling)


def _from_ghz(target: State, graph: Graph | None) -> np.ndarray | None:
    """A gate for each qubit that turns the plain GHZ state into the target, if there are such."""
    size = target.qubits
    if (ghz := as_ghz(target)) is not None:
        turns = np.array([np.eye(2), np.eye(2)[::-1]], complex)[ghz.pattern]
        turns[0, :, 1] *= np.exp(1j * ghz.phase)
        return np.asarray(turns)
    degrees = np.array([each.bit_count() for each in graph.neighbours] if graph else [0])
    if graph is None or degrees.max() < size - 1:
        return None
    if degrees.sum() == 2 * (size - 1):  # a star
        turns = np.array([HADAMARD] * size, complex)
        turns[degrees.argmax()] = np.eye(2)
    elif degrees.min() == size - 1:  # a complete graph, which is a GHZ state along Y
        turns = np.array([_Y_BASIS] * size)
        turns[0, :, 1] *= 1j
    else:
        return None
    return np.asarray(graph.gates @ turns)


def _spreading(tree: Tree, layout: Sequence[int]) -> QuantumCircuit:
    circuit, place = QuantumCircuit(len(layout)), {site: qubit for qubit, site in enumerate(layout)}
    circuit.h(place[tree.root])
    for control, target in tree.gates:
        circuit.cx(place[control], place[target])
    return circuit


def _in_layers(graph: Graph) -> QuantumCircuit:
    """A CZ for each edge, in at most one layer more than any qubit has neighbours."""
    size, links = len(graph.neighbours), rustworkx.PyGraph()
    edges = [(a, b) for a, near in enumerate(graph.neighbours) for b in range(a + 1, size) if near >> b & 1]
    links.extend_from_edge_list(edges)
    is_bipartite = rustworkx.is_bipartite(links)
    layers = (
        rustworkx.graph_bipartite_edge_color if is_bipartite else rustworkx.graph_misra_gries_edge_color
    )(links)
    circuit = QuantumCircuit(size)
    circuit.h(range(size))
    for index in sorted(range(len(edges)), key=layers.__getitem__):
        circuit.cz(*edges[index])
    return circuit


def _turned(circuit: QuantumCircuit, turns: np.ndarray) -> QuantumCircuit:
    for qubit, turn in enumerate(turns):
        circuit.compose(OneQubitEulerDecomposer("U")(turn), [qubit], inplace=True)
    return circuit
