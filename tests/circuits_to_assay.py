"""Circuits with a little magic, for the tests of wide states."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, Statevector


def doped(qubits, layers, angles, seed):
    """Random Cliffords, with a rotation about a random axis after evenly spaced layers."""
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(qubits)
    after = np.linspace(0, layers, len(angles) + 2)[1:-1].astype(int)
    for layer in range(layers):
        for qubit in range(qubits):
            getattr(circuit, rng.choice(["h", "s", "sx"]))(qubit)
        for pair in rng.permutation(qubits)[: qubits // 2 * 2].reshape(-1, 2).tolist():
            circuit.cx(*pair)
        for angle in np.array(angles)[after == layer]:
            getattr(circuit, rng.choice(["rx", "ry", "rz"]))(angle, int(rng.integers(qubits)))
    return circuit


def hypergraph(qubits, edges):
    circuit = QuantumCircuit(qubits)
    circuit.h(range(qubits))
    for *controls, last in edges:
        circuit.h(last)
        circuit.mcx(controls, last)
        circuit.h(last)
    return circuit


def far_triangles(qubits):
    """Three colours, and too entangled for an MPS."""
    third = qubits // 3
    edges = [
        (k, third + (k + step) % third, 2 * third + (k + 3 * step) % third)
        for step in (0, 1)
        for k in range(third)
    ]
    return hypergraph(qubits, edges)


def vector_of(circuit):
    return Statevector(circuit).reverse_qargs().data


def matrix_of(circuit):
    return Operator(circuit).reverse_qargs().data
