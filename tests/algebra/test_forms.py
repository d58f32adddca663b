"""What a circuit is seen to be, and the proven ends of a spectrum, against dense algebra."""

import itertools

import numpy as np
import pytest
from circuits_to_assay import doped, hypergraph, matrix_of, vector_of
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import library
from qiskit.quantum_info import Statevector, random_unitary
from reference import PAULI, haar_unitary, haar_vector, kron, most_misses
from scipy.linalg import expm

import qassay
from qassay.algebra import paulis
from qassay.algebra.sites import site_by_site
from qassay.algebra.spectrum import narrowing_ends
from qassay.algebra.stabilizer.clifford import exact_unitary


def unitary_of(rotated):
    product = exact_unitary(rotated.tableau)
    for axis, angle in zip(paulis.to_strings(rotated.axes), rotated.angles, strict=True):
        product = expm(-0.5j * angle * kron(*(PAULI[letter] for letter in axis))) @ product
    return product


def around(gate):
    circuit = doped(4, 3, [], 1)
    circuit.append(gate, [2, 0, 3][: gate.num_qubits])
    return circuit.compose(doped(4, 3, [], 2))


@pytest.mark.parametrize(
    ("gate", "rotations"),
    [
        (library.TGate(), 1),
        (library.RXGate(-2.2), 1),
        (library.RYGate(3.3), 1),
        (library.UGate(0.3, 1.9, -0.8), 3),
        (library.RZZGate(0.4), 1),
        (library.RZXGate(4.0), 1),
        (library.CPhaseGate(0.7), 3),
        (library.CRYGate(0.7), 2),
        (library.XXPlusYYGate(0.5), 2),
        (library.CCXGate(), 7),
        (library.CSwapGate(), 7),
        (library.UnitaryGate(random_unitary(4, 5)), 27),
        (library.UnitaryGate(random_unitary(4, 1).data.round(7), check_input=False), 27),
    ],
    ids=lambda value: getattr(value, "name", value),
)
def test_a_gate_becomes_few_rotations(gate, rotations):
    circuit = around(gate)
    rotated = qassay.gate(circuit).rotated
    assert 0 < len(rotated.angles) <= rotations
    assert np.abs(rotated.angles).max() <= np.pi / 4 + 1e-9
    assert abs(np.vdot(unitary_of(rotated), matrix_of(circuit))) == pytest.approx(16)
    made = unitary_of(qassay.state(circuit).rotated or rotated)[:, 0]
    assert abs(np.vdot(made, vector_of(circuit))) == pytest.approx(1)


@pytest.mark.parametrize("basis", [["rz", "sx", "cz"], ["rz", "sx", "ecr"], ["rx", "ry", "rxx"]])
def test_transpiling_adds_no_rotations(basis):
    circuit = transpile(doped(5, 6, [0.4, -1.0], 3), basis_gates=basis, optimization_level=1)
    rotated = qassay.gate(circuit).rotated
    assert len(rotated.angles) == 2
    assert abs(np.vdot(unitary_of(rotated), matrix_of(circuit))) == pytest.approx(32)


def test_rotations_that_cancel_or_meet_an_eigenstate_cost_nothing():
    circuit = QuantumCircuit(3)
    circuit.t(2)
    circuit.h(0)
    circuit.t(0)
    circuit.cx(0, 1)
    circuit.t(0)
    circuit.rx(0.3, 2)
    assert len(qassay.state(circuit).rotated.angles) == 1
    assert len(qassay.gate(circuit).rotated.angles) == 2


def test_paths_average_to_the_rotated_pauli():
    rotated = qassay.gate(doped(3, 4, [0.5, -0.7, 0.3, 0.6], 4)).rotated
    turn = unitary_of(rotated) @ exact_unitary(rotated.tableau).conj().T
    for start in ("XYZ", "IYY", "ZIX"):
        ends, weights = rotated.follow(paulis.to_codes([start] * 40_000), np.random.default_rng(0))
        exact = paulis.expectations(turn @ kron(*(PAULI[letter] for letter in start)) @ turn.conj().T) / 8
        assert np.bincount(paulis.to_indices(ends, 4), weights, 64) / 40_000 == pytest.approx(exact, abs=0.03)


@pytest.mark.parametrize("source", ["circuit", "transpiled", "vector"])
def test_a_hypergraph_is_found(source):
    edges = {(0, 1, 2), (1, 2, 3, 4), (0, 4)}
    circuit = hypergraph(5, sorted(edges))
    if source == "transpiled":
        circuit = transpile(circuit, basis_gates=["rz", "sx", "cz"], optimization_level=0)
    found = qassay.state(1j * vector_of(circuit) if source == "vector" else circuit).hypergraph
    assert {tuple(row[row < 5].tolist()) for row in found.edges} == edges


def test_a_near_hypergraph_is_none():
    for spoil in (lambda circuit: circuit.cp(3.14, 0, 1), lambda circuit: circuit.rx(1e-3, 0)):
        spoil(circuit := hypergraph(4, [(0, 1, 2), (1, 2, 3)]))
        assert qassay.state(circuit).hypergraph is None


def test_the_proven_ends_err_no_oftener_than_they_may():
    """A lone eigenvalue just past a wide bulk is the hardest to find."""
    values, rng = np.r_[np.linspace(0.1, 0.5, 299), 0.56], np.random.default_rng(0)

    def misses(chance):
        start = rng.standard_normal(600).view(complex)
        steps = itertools.islice(narrowing_ends(lambda vector: values * vector, start, chance), 14)
        return any(ends.most < 0.56 for ends in steps)

    assert 0 < sum(misses(0.4) for _ in range(200)) <= most_misses(200, 0.2)
    assert not any(misses(1e-6) for _ in range(20))


def test_the_proven_ends_close_in():
    turn, values = haar_unitary(4, 1), np.linspace(0.2, 0.7, 16)
    start = np.random.default_rng(0).standard_normal(32).view(complex)
    steps = narrowing_ends(lambda vector: turn @ (values * (turn.conj().T @ vector)), start, 1e-6)
    *_, last = itertools.islice(steps, 30)
    assert 0.199 < last.least <= 0.2
    assert 0.7 <= last.most < 0.701


def test_wide_states_are_turned_in_groups_as_one_qubit_at_a_time():
    turns = np.array([[haar_unitary(1, 2 * qubit + row) for row in range(2)] for qubit in range(13)])
    states = np.array([haar_vector(13, row) for row in range(2)])
    for row, turned in enumerate(site_by_site(turns, states)):
        state = Statevector(states[row])
        for qubit, turn in enumerate(turns[:, row]):
            state = state.evolve(turn, [12 - qubit])
        assert turned == pytest.approx(state.data)
