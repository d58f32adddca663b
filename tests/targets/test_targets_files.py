"""Target files, with the traps of their parsers."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

from qassay.circuits.circuit_files import read_circuit
from qassay.errors import InputError, LimitError
from qassay.loading import state
from qassay.targets import DenseState, DickeState, StabilizerState

QASM2 = 'OPENQASM 2.0;\ninclude "qelib1.inc";\n'
QASM3 = 'OPENQASM 3.0;\ninclude "stdgates.inc";\n'


@pytest.fixture
def load(tmp_path):
    def load(text, suffix=".qasm", encoding="utf-8"):
        path = tmp_path / f"target{suffix}"
        path.write_bytes(text.encode(encoding))
        return state(path)

    return load


def assert_prepares(circuit, target):
    assert abs(np.vdot(Statevector(circuit).reverse_qargs().data, target.vector())) == pytest.approx(1)


@pytest.mark.parametrize(
    ("name", "kind", "qubits"),
    [
        ("qasmbench/ghz_n127.qasm", StabilizerState, 127),
        ("qasmbench/wstate_n3.qasm", DickeState, 3),
        ("qasmbench/wstate_n3_transpiled.qasm", DickeState, 3),
        ("qasmbench/ising_n10.qasm", DenseState, 10),
        ("qasmbench/adder_n10.qasm", StabilizerState, 10),
        ("openqasm/qft.qasm", DenseState, 4),
        ("mqt-qecc/steane_zero_non_ft_opt.stim", StabilizerState, 7),
        ("mqt-qecc/steane_zero_ft_opt_opt.stim", StabilizerState, 8),
    ],
)
def test_other_peoples_circuits(shared, name, kind, qubits):
    target = state(str(shared / "circuits" / name))
    assert (type(target), target.qubits, target.label) == (kind, qubits, name.split("/")[1])
    assert (1e-6 < target.slack < 2e-6) if kind is DickeState else target.slack == 0
    if qubits <= 10:
        assert_prepares(target.circuit, target)
    else:
        assert not target.ghz_form()[0].any()


@pytest.mark.parametrize("name", ["qasmbench/inverseqft_n4.qasm", "openqasm/teleport.qasm"])
def test_feedback_is_refused_by_its_measurement(shared, name):
    assert "measure" in read_circuit(shared / "circuits" / name).count_ops()
    with pytest.raises(InputError, match="mid-circuit measurement `measure` on qubit 0"):
        state(shared / "circuits" / name)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252"])
def test_encodings(load, encoding):
    qasm = QASM2 + "// é; gate x {\nqreg q[2];\nx q[1];"
    for text, suffix in [(qasm, ".QASM"), ("# é\nI 0\nX 1", ".stim")]:
        assert load(text.replace("\n", "\r\n"), suffix, encoding).vector()[1] == 1


def test_legacy_gates(load):
    body = "qreg p[2]; sx p[0]; u(1,2,3) p[1]; rzz(0.3) p[0],p[1]; ecr p[1],p[0]; swap p[0],p[1];"
    circuit = QuantumCircuit(2)
    circuit.sx(0)
    circuit.u(1, 2, 3, 1)
    circuit.rzz(0.3, 0, 1)
    circuit.ecr(1, 0)
    circuit.swap(0, 1)
    assert_prepares(circuit, load(QASM2 + body + "u0(1000000000) p[0];"))


@pytest.mark.parametrize("header", [QASM2, QASM3])
def test_a_files_own_gate_wins(load, header):
    target = load(header + "gate swap a,b { cx a,b; }\ngate h a { x a; }\nqreg q[2]; h q[0]; swap q[0],q[1];")
    assert target.vector()[0b11] == 1
    # Transpilers and simulators go by names.
    assert set(target.circuit.count_ops()) == {"h_own", "swap_own"}


def test_own_clifford_gate_of_other_pieces_at_any_width(load):
    body = "gate g a,b { t a; cx a,b; t a; }\nqreg q[40]; h q[0];"
    target = load(QASM2 + body + "".join(f"g q[{k}],q[{k + 1}];" for k in range(39)))
    assert target.ghz_form()[1] == pytest.approx(39 % 4 * np.pi / 2)


@pytest.mark.parametrize("header", [QASM2, QASM3])
def test_include_reads_no_file(load, tmp_path, header):
    (other := tmp_path / "other.inc").write_text("private words")
    with pytest.raises(InputError, match="no other file is read") as caught:
        load(header + f'include // a comment\n "{other}"; qreg q[1];')
    assert "private" not in str(caught.value)


@pytest.mark.parametrize("header", [QASM2, QASM3])
def test_parameters_bind_in_the_order_declared(load, header):
    gates = "gate f(b, unused, a) w { ry(b) w; rz(a) w; } gate g(b, a) w { f(a, 0, b + 1) w; }"
    circuit = QuantumCircuit(1)
    for ry, rz in [(0.3, 1.1), (0.7, 1.2)]:
        circuit.ry(ry, 0)
        circuit.rz(rz, 0)
    assert_prepares(circuit, load(header + gates + "qreg q[1]; f(0.3, 5, 1.1) q[0]; g(0.2, 0.7) q[0];"))


def test_qasm3_loops_constants_and_modifiers(load):
    target = load(
        QASM3 + "const int n = 3; const float a = 1; qubit[n] q; gate g(n) w { ry(n/2) w; }\n"
        "g(1) q[0]; for int x in [0:n-2] { cx q[x], q[x+1]; x q[x]; rx(a/2*x) q[x]; }\n"
        "negctrl @ inv @ g(4/2) q[2], q[0];"
    )
    circuit = QuantumCircuit(3)
    circuit.ry(0.5, 0)
    for qubit in range(2):
        circuit.cx(qubit, qubit + 1)
        circuit.x(qubit)
        circuit.rx(qubit / 2, qubit)
    circuit.cry(-1, 2, 0, ctrl_state=0)
    assert_prepares(circuit, target)
    assert load(QASM3 + "h $3; cx $3, $7;").qubits == 8


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (QASM3 + "qubit q;\nrz(1/2*pi) q;", "line 4, 1/2 is integer division"),
        (QASM3 + "qubit q; for int i in [0:3] { rz(i/2) q; }", "integer division"),
        (QASM3 + "input float theta; qubit q; rz(theta) q;", "unbound parameter theta"),
        (QASM3 + "qubit q;\nh q q;", "line 4"),
        (QASM3 + "qubit[2] q; h q[5];", "range"),
        (QASM3 + "qubit q; rz(1/0) q;", "zero"),
        (QASM2 + "qreg q[1];\nfoo q[0];", "line 4.*foo"),
        (QASM2 + "opaque magic a; qreg q[1]; magic q[0];", "`magic` on qubit 0 has no definition"),
        (QASM2 + "gate g(a) q { rx(1/a) q; } qreg q[1]; g(0) q[0];", "`g` on qubit 0"),
        (QASM2 + "qreg q[1]; rx(1e999) q[0];", "`rx`"),
        (QASM2, "no qubits"),
        ("// nothing", "empty"),
    ],
)
def test_bad_qasm(load, capfd, text, message):
    with pytest.raises(InputError, match=message):
        load(text)
    assert capfd.readouterr().err == ""


DOUBLING = "gate g0 a { x a; }" + "".join(f"gate g{k + 1} a {{ g{k} a; g{k} a; }}" for k in range(40))
NESTED = "gate g0 a { x a; }" + "".join(f"gate g{k + 1} a {{ g{k} a; }}" for k in range(60))
OVERSIZED = {
    "register": (QASM2 + "qreg q[1000000000];", ".qasm"),
    "classical register": (QASM2 + "qreg q[1]; creg c[1000000000];", ".qasm"),
    "index": (QASM2 + f"qreg q[1]; x q[{10**30}];", ".qasm"),
    "doubling": (QASM2 + DOUBLING + "qreg q[1]; g40 q[0];", ".qasm"),
    "nesting": (QASM2 + NESTED + "qreg q[1]; g60 q[0];", ".qasm"),
    "broadcast": (QASM2 + "qreg q[5000];" + "h q;" * 1000, ".qasm"),
    "brackets": (QASM2 + "qreg q[1]; rx" + "(" * 10**5 + "1" + ")" * 10**5 + " q[0];", ".qasm"),
    "register 3": (QASM3 + "qubit[100000*100000] q;", ".qasm"),
    "physical qubit": (QASM3 + "x $1000000000;", ".qasm"),
    "doubling 3": (QASM3 + DOUBLING + "qubit q; g40 q;", ".qasm"),
    "nesting 3": (QASM3 + NESTED + "qubit q; g60 q;", ".qasm"),
    "loops": (QASM3 + "qubit q; for int i in [0:9999] { for int j in [0:9999] { x q; } }", ".qasm"),
    "repeat": ("REPEAT 1000000 {\nREPEAT 1000000 {\nH 0\n}\n}", ".stim"),
    "stim qubit": ("H 10000000", ".stim"),
    "stim nesting": ("REPEAT 1 {\n" * 10**5, ".stim"),
}


@pytest.mark.parametrize("case", OVERSIZED)
def test_limits(load, case):
    with pytest.raises(LimitError):
        load(*OVERSIZED[case])


def test_file_size_limit(load, monkeypatch):
    monkeypatch.setattr("qassay.limits.MAX_CIRCUIT_FILE_BYTES", 10)
    with pytest.raises(LimitError, match="larger"):
        load(QASM2)


def test_npy(tmp_path):
    path, vector = tmp_path / "target.npy", state("haar:3,1").vector()
    np.save(path, vector)
    assert np.array_equal(state(path).vector(), vector)
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(InputError, match="not a complete"):
        state(path)
    np.save(path, vector.astype(object), allow_pickle=True)
    with pytest.raises(InputError, match="pickled"):
        state(path)
