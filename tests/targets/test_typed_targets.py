"""Targets as people type them, against amplitudes and matrices that are written out."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector
from scipy.linalg import expm, sqrtm

import qassay
from qassay import InputError, LimitError
from qassay.targets import DickeState, StabilizerState
from qassay.targets.parsers.expressions import angle

X = np.array([[0, 1], [1, 0]])
ISWAP = np.array([[1, 0, 0, 0], [0, 0, 1j, 0], [0, 1j, 0, 0], [0, 0, 0, 1]])


def overlap(first, second):
    first, second = np.ravel(first), np.ravel(second)
    return abs(np.vdot(first, second)) / np.linalg.norm(first) / np.linalg.norm(second)


@pytest.mark.parametrize(
    ("text", "amplitudes"),
    [
        ("|01> - |10>", [0, 1, -1, 0]),
        ("(|00⟩ + i|11⟩)/√2", [1, 0, 0, 1j]),
        ("1/sqrt(2)(|00> − |11>)", [1, 0, 0, -1]),
        ("0.6|01> + 0.8j|10>", [0, 0.6, 0.8j, 0]),
        ("1/2|0> + sqrt(3)/2 |1>", [0.5, 0.75**0.5]),
        ("|00> + e^{i pi/3}|01>", [1, np.exp(1j * np.pi / 3), 0, 0]),
        ("cos(0.3)|HH> + exp(-0.7i) sin(0.3)|VH>", [np.cos(0.3), 0, np.exp(-0.7j) * np.sin(0.3), 0]),
        ("|0>(|0> + (1+2i)|1>)", [1, 1 + 2j, 0, 0]),
        ("|+,1> + 2*|0>⊗|0>", [2, 0.5**0.5, 0, 0.5**0.5]),
        ("-|0> + sqrt(-1)|1>", [-1, 1j]),
        ("|RA>", [1, -1, 1j, -1j]),
        ("|L>", [1, -1j]),
        ("001", [0, 1, 0, 0, 0, 0, 0, 0]),
        ("plus:2", [1, 1, 1, 1]),
        ("Ψ⁺", [0, 1, 1, 0]),
        ("phi-", [1, 0, 0, -1]),
        ("GHZ3", [1, 0, 0, 0, 0, 0, 0, 1]),
        ("W_3", [0, 1, 1, 0, 1, 0, 0, 0]),
        ("xx,-zz", [0, 1, 1, 0]),
    ],
)
def test_states(text, amplitudes):
    assert overlap(qassay.state(text).vector(), amplitudes) == pytest.approx(1)


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ("graph:0-1,3-1,1-2,2-3", [(0, 1), (1, 3), (1, 2), (2, 3)]),
        ("cluster:2x3", [(0, 1), (1, 2), (3, 4), (4, 5), (0, 3), (1, 4), (2, 5)]),
    ],
)
def test_graphs(text, edges):
    target = qassay.state(text)
    circuit = QuantumCircuit(target.qubits)
    circuit.h(circuit.qubits)
    circuit.cz(*zip(*edges, strict=True))
    assert overlap(target.vector(), Statevector(circuit).reverse_qargs().data) == pytest.approx(1)
    assert Statevector(target.circuit).equiv(Statevector(circuit))


def test_the_structure_of_kets_is_recognised():
    assert isinstance(qassay.state("|011> - i|100>"), StabilizerState)
    wide = " + ".join(f"|{'0' * place}1{'0' * (19 - place)}>" for place in range(20))
    assert isinstance(qassay.state(wide), DickeState)
    cat = f"|{'01' * 15}> + exp(0.4i)|{'10' * 15}>"
    result = qassay.estimate(cat, epsilon=0.05, noise="dephase=0.005", seed=1)
    assert result.interval[0] < (1 + 0.99**30) / 2 < result.interval[1]


@pytest.mark.parametrize(
    ("text", "matrix"),
    [
        ("ms", expm(-0.25j * np.pi * np.kron(X, X))),
        ("sqrt-iswap", sqrtm(ISWAP)),
        ("√iSWAP", sqrtm(ISWAP)),
        ("rx:pi/2", expm(-0.25j * np.pi * X)),
        ("RX(-3π/4)", expm(0.375j * np.pi * X)),
        ("rx:30deg", expm(-1j * np.pi / 12 * X)),
        ("QFT2", np.fft.ifft(np.eye(4))),
    ],
)
def test_gates(text, matrix):
    assert overlap(qassay.gate(text).matrix(), matrix) == pytest.approx(1)


@pytest.mark.parametrize(
    ("text", "value"), [("-2^2", -4), ("2^-1", 0.5), ("1-2-3", -4), ("8/2/2", 2), ("1e-3", 1e-3)]
)
def test_arithmetic_has_the_usual_order(text, value):
    assert angle(text) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("|01> + |1>", "terms of 1 and 2 qubits"),
        ("|0> + 1", "terms of 0 and 1"),
        ("|02>", "'2' in a ket"),
        ("|+> - (|0> + |1>)/sqrt(2)", "cancel"),
        ("0|1>", "cancel"),
        ("(|0> + |1>", r"a \) is missing"),
        ("|0>/|1>", "where a number must"),
        ("|0>/0", "no finite value"),
        ("9^9^9|0>", "no finite value"),
        ("|0> + e^i0.3|1>", "exponent needs brackets"),
        ("|0> + exp(1/2pi i)|1>", "needs brackets"),
        ("__import__('os')|0>", "was not expected"),
        ("graph:0-1,1-0", "each edge once"),
        ("graph:0-0", "each edge once"),
        ("gzh:4", "Did you mean ghz:N"),
        ("x", "pass --gate"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        qassay.state(text)


@pytest.mark.parametrize(
    "text", ["(|0>+|1>)" * 40, "(" * 500 + "|0>", "-" * 5000 + "|0>", "cluster:9999x9999", "graph:0-999999"]
)
def test_limits(text):
    with pytest.raises(LimitError):
        qassay.state(text)


def test_a_graph_that_counts_from_one_gets_a_warning():
    assert "count from 0" in qassay.plan("verify", "graph:1-2,2-3").warnings[0]
