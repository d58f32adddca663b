"""Names, generators, arrays and SDK objects all lead to the right state."""

import subprocess
import sys

import numpy as np
import pytest
import stim
from qiskit import QuantumCircuit, quantum_info, transpile
from qiskit.circuit import Gate, Parameter, library
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Statevector, random_clifford

from qassay.algebra.stabilizer import clifford
from qassay.circuits import unitaries
from qassay.errors import InputError, LimitError
from qassay.loading import state
from qassay.targets import DenseState, DickeState, StabilizerState


def assert_is(target, vector, tolerance=1e-12):
    assert abs(np.vdot(target.vector(), vector)) == pytest.approx(1, abs=tolerance)


def output(circuit):
    return Statevector(circuit).reverse_qargs().data


@pytest.mark.parametrize("name", ["bell", "ghz:4", "cluster:5", "w:2", "dicke:3,0", "dicke:3,3", "w:1"])
def test_named_stabilizer_states(name):
    target = state(name)
    assert isinstance(target, StabilizerState)
    assert_is(target, output(target.circuit))
    assert target.label == name


@pytest.mark.parametrize("name", ["w:3", "w:7", "dicke:6,3", "dicke:7,2", "dicke:7,4", "dicke:5,4"])
def test_named_dicke_states(name):
    target = state(name)
    assert_is(target, output(target.circuit))
    again = state(target.circuit)
    assert (type(again), again.weight, again.slack) == (DickeState, target.weight, 0)


def test_what_names_mean():
    assert_is(state("cluster:3"), np.array([1, 1, 1, -1, 1, 1, -1, 1]) / np.sqrt(8))
    assert_is(state(" W:2 "), np.array([0, 1, 1, 0]) / np.sqrt(2))
    assert_is(state("haar:3,1"), state("haar:3, 1").vector())
    assert not np.allclose(state("haar:3,1").vector(), state("haar:3,2").vector())
    assert state("haar:3,1").circuit is None


def test_names_do_not_load_an_sdk():
    code = "import sys; from qassay import state; state('ghz:8'); state('w:5'); state([1, 0])"
    code += "; assert not {'qiskit', 'cirq', 'scipy'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("ghz", "ghz:N"),
        ("ghz:0", "no qubits"),
        ("ghz:-1", "whole numbers"),
        ("ghz:99999999999", "limit"),
        ("haar:40,1", "limit"),
        ("dicke:3,4", "weight"),
        ("nonsense", "not a target"),
        ("missing.qasm", "Cannot read"),
        ("missing.npy", "Cannot read"),
        ("XX,ZI", r"1 \(\+XX\) and 2 \(\+ZI\) anticommute"),
        ("ZZI,IZZ,-ZIZ", r"3 \(-ZIZ\) is dependent"),
        ("XX,ZZ,-YY", r"3 \(-YY\) is dependent"),
        ("ZZI,IZZ", "1 of them is missing"),
        ("XX,Z", "Pad"),
        (["XX", "iZZ"], "real sign"),
        ([1, 1], "norm is 1.41"),
        ([0, 0], "norm is 0"),
        ([np.nan, 1], "NaN"),
        ([1, 0, 0], "dimension 3"),
        ([], "dimension 0"),
        ([[1, 0], [0]], "regular"),
        (np.eye(2) / 2, "purity is 0.5"),
        (np.eye(2), "trace is 2"),
        ([[1, 1], [0, 0]], "Hermitian"),
        (np.zeros((2, 4)), "shape"),
        (Statevector([1, 0, 0, 0], dims=(4,)), "qubit"),
        (quantum_info.Operator(np.eye(2)), "Operator"),
        (None, "NoneType"),
    ],
)
def test_bad_sources(source, message):
    with pytest.raises(InputError, match=message):
        state(source)


def test_generators_in_every_form():
    vector = np.kron([1, -1j], [0, 1]) / np.sqrt(2)
    for source in ("-YI,-IZ", "−Y_ YZ", ["-YI", stim.PauliString("-_Z")], np.array(["YZ", "-IZ"])):
        assert_is(state(source), vector)


def test_arrays_and_qiskit_states():
    theirs = quantum_info.random_statevector(8, seed=1)
    ours = theirs.reverse_qargs().data
    matrix = np.outer(ours, ours.conj())
    for source in (ours, ours.tolist(), ours[:, None], matrix, theirs, quantum_info.DensityMatrix(theirs)):
        target = state(source)
        assert isinstance(target, DenseState)
        assert_is(target, ours)
        assert target.slack == 0
    assert 0 < state(matrix.astype(np.complex64)).slack < 1e-6


def test_clifford_objects():
    operator = random_clifford(4, seed=2)
    vector = output(operator.to_circuit())
    tableau = stim.Tableau.from_state_vector(vector, endian="big")
    simulator = stim.TableauSimulator()
    simulator.do_tableau(tableau, range(4))
    for source in (
        operator,
        quantum_info.StabilizerState(operator),
        tableau,
        simulator,
        tableau.to_circuit(),
    ):
        target = state(source)
        assert isinstance(target, StabilizerState)
        assert_is(target, vector)


@pytest.mark.parametrize("name", ["+XZY,-ZXI,+IXZ", "dicke:4,2"])
@pytest.mark.parametrize("distance", [1e-10, 5e-6, 1e-4])
def test_rounding_is_kept_as_slack(name, distance):
    exact = state(name)
    vector, other = exact.vector(), state(f"haar:{exact.qubits},3").vector()
    other = other - np.vdot(vector, other) * vector
    target = state(np.sqrt(1 - distance**2) * vector + distance * other / np.linalg.norm(other))
    kind, slack = (type(exact), distance) if distance < 1e-5 else (DenseState, 0)
    assert (type(target), target.slack) == (kind, pytest.approx(slack, rel=1e-4))


@pytest.mark.parametrize(
    "vector",
    [[1, np.exp(0.35j)], [1, 1, 1, 1j], [1] * 7 + [-1], [1, 1, 1, 0, 1, 0, 0, 0], [0, 1, -1, 0, 1, 0, 0, 0]],
)
def test_lookalikes_stay_dense(vector):
    assert isinstance(state(vector / np.linalg.norm(vector)), DenseState)


@pytest.mark.parametrize(("qubits", "seed"), [(5, 0), (5, 1), (6, 2), (13, 3)])
def test_random_circuits(qubits, seed):
    circuit = random_circuit(qubits, 6, max_operands=4, seed=seed)
    measured = circuit.measure_all(inplace=False)
    assert_is(target := state(measured), output(circuit))
    assert [each.name for each in target.circuit.data] == [each.name for each in circuit.data]
    assert target.circuit.num_clbits == 0


@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")
def test_library_gates():
    circuit = QuantumCircuit(5)
    circuit.initialize(quantum_info.random_statevector(8, seed=4), [3, 0, 1])
    circuit.unitary(quantum_info.random_unitary(16, seed=5), [4, 2, 0, 1])
    circuit.append(random_clifford(2, seed=6), [3, 1])
    circuit.mcx([0, 1, 2, 4], 3, ctrl_state=5)
    circuit.cx(2, 0, ctrl_state=0)
    circuit.append(library.SGate().control(2, annotated=True), [4, 0, 2])
    circuit.append(library.PauliEvolutionGate(quantum_info.SparsePauliOp(["XYZI", "ZIIX"]), 0.7), range(4))
    circuit.delay(10, 0)
    assert_is(state(circuit), output(circuit), 1e-10)


@pytest.mark.parametrize("level", [1, 3])
@pytest.mark.parametrize("basis", [["rz", "sx", "cx"], ["u", "cz"], ["rz", "sx", "x", "ecr"]])
def test_transpiled_wide_cliffords(basis, level):
    rng = np.random.default_rng(level)
    circuit = QuantumCircuit(30)
    for first in rng.integers(29, size=80):
        circuit.compose(random_clifford(2, seed=rng).to_circuit(), [first, first + 1], inplace=True)
    compiled = transpile(circuit, basis_gates=basis, optimization_level=level, seed_transpiler=1)
    order = compiled.layout.final_index_layout() if compiled.layout else list(range(30))
    truth = stim.Tableau(30)
    truth.append(state(quantum_info.Clifford(circuit)).tableau, order)
    target = state(compiled)
    assert target.slack < 1e-6
    assert target.tableau.to_stabilizers(canonicalize=True) == truth.to_stabilizers(canonicalize=True)


def test_clifford_slack_bounds_the_distance():
    circuit = QuantumCircuit(3)
    circuit.ry(1.570797, 0)
    circuit.rz(0.3, 0)
    circuit.cx(0, 2)
    circuit.rz(-0.300001, 0)
    circuit.ccx(0, 1, 2)
    circuit.ccx(1, 0, 2)
    tableau, slack = clifford.tableau_of(unitaries.operations(circuit), 3)
    exact, given = StabilizerState(tableau).vector(), output(circuit)
    assert 1e-7 < np.linalg.norm(given - np.vdot(exact, given) * exact) <= slack < 2e-6


def test_small_rotations_are_not_rounded_away_one_by_one():
    circuit = QuantumCircuit(1)
    for _ in range(100):
        circuit.ry(1e-6, 0)
    assert isinstance(state(circuit), DenseState)


def test_stabilizer_output_of_other_gates():
    circuit = QuantumCircuit(3)
    circuit.t(2)
    circuit.x(0)
    circuit.h(1)
    circuit.ccx(0, 1, 2)
    target = state(circuit)
    assert isinstance(target, StabilizerState)
    assert_is(target, output(circuit))


def test_qiskit_loops_and_boxes():
    circuit, plain = QuantumCircuit(2), QuantumCircuit(2)
    with circuit.for_loop(range(1, 4)) as turn, circuit.box():
        circuit.rx(turn * 0.3, 1)
    plain.rx(1.8, 1)
    assert_is(state(circuit), output(plain))
    with circuit.for_loop(range(10**12)):
        circuit.x(0)
    with pytest.raises(LimitError):
        state(circuit)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda c: (c.measure(1, 0), c.cx(0, 1)), "`cx` on qubits 0, 1 follows .* `measure` on qubit 1"),
        (lambda c: c.reset(0), "`reset` on qubit 0"),
        (lambda c: c.initialize([0, 1], 0), "`reset` on qubit 0"),
        (lambda c: c.rz(Parameter("angle"), 1), "`rz` on qubit 1 has the unbound parameter angle"),
        (lambda c: c.append(quantum_info.Kraus([np.eye(2)[::-1] / 2**0.5] * 2), [0]), "`kraus`"),
        (lambda c: c.append(Gate("h", 1, []), [0]), "`h` on qubit 0 has no definition"),
        (lambda c: c.rx(float("nan"), 0), "`rx` on qubit 0 is not unitary"),
    ],
)
def test_refused_instructions(spoil, message):
    circuit = QuantumCircuit(2, 1)
    circuit.h(0)
    spoil(circuit)
    with pytest.raises(InputError, match=message):
        state(circuit)


def test_stim_gates():
    for name, gate in stim.gate_data().items():
        if gate.is_unitary:
            targets = "X0*Y2" if gate.takes_pauli_targets else "2 0"
            circuit = stim.Circuit(f"H 0 1\nS 1\nCX 1 2\nREPEAT 3 {{\n{name} {targets}\nTICK\n}}")
            assert state(circuit).tableau == circuit.to_tableau(), name


def test_stim_resets_and_final_measurements():
    target = state(stim.Circuit("RY 0\nRX 1\nR 2\nX 2\nMPP X0*Z1\nMRX 1\nM(0.1) 2\nDETECTOR rec[-1]"))
    assert_is(target, np.kron(np.kron([1, 1j], [1, 1]), [0, 1]) / 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("H 0\nDEPOLARIZE1(0.1) 0", "DEPOLARIZE1"),
        ("H 0\nHERALDED_ERASE(0.1) 0", "HERALDED_ERASE"),
        ("H 0\nMR 0\nH 0", "mid-circuit measurement"),
        ("MX 0\nH 0", "measure_mx"),
        ("H 0\nM 0\nCX rec[-1] 1", "`M 0`"),
        ("CX sweep[0] 1", "sweep"),
        ("H 0\nR 0", "reset"),
    ],
)
def test_refused_stim_circuits(text, message):
    with pytest.raises(InputError, match=message):
        state(stim.Circuit(text))


def test_cirq():
    cirq = pytest.importorskip("cirq")
    import sympy

    a, b, c, d = cirq.LineQubit.range(4)
    inner = cirq.CircuitOperation(cirq.FrozenCircuit(cirq.H(c), cirq.T(c), cirq.CNOT(c, a)), repetitions=3)
    circuit = cirq.Circuit(cirq.rx(0.4)(d), cirq.CNOT(d, b) ** 0.3, inner, cirq.qft(b, a, d, c))
    assert_is(state(circuit + cirq.measure(b, a)), circuit.final_state_vector(dtype=complex))
    for extra, message in [
        (cirq.depolarize(0.1)(a), "depolarize"),
        ([cirq.measure(a), cirq.X(a)], "measure"),
        ([cirq.measure(a, key="m"), cirq.X(b).with_classical_controls("m")], "measurement"),
        (cirq.X(a) ** sympy.Symbol("t"), "unbound parameter t"),
        (cirq.CircuitOperation(inner.circuit, repetitions=10**9, use_repetition_ids=False), "limit"),
    ]:
        with pytest.raises(InputError, match=message):
            state(circuit + cirq.Circuit(extra))
