"""Product inputs off the Pauli axes, from every device through the files to the report."""

import csv
import json
from functools import reduce
from itertools import product

import cirq
import numpy as np
import pytest
import stim
from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import Operator, Statevector
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from scipy.stats import special_ortho_group

import qassay
from qassay import Setting
from qassay.designs import DESIGNS
from qassay.designs.base import ListedDesign, Offer
from qassay.designs.tables import table_draws
from qassay.errors import InputError, LimitError, QassayWarning
from qassay.experiment import axes
from qassay.readers import read_counts
from qassay.reports import hints
from qassay.runs.misreading import _mirrored
from qassay.sdks.qiskit.export import export_circuit
from qassay.stats.betting import Distribution
from qassay.targets import inputs

CIRCUIT = QuantumCircuit(2)
CIRCUIT.u(0.7, 0.3, 1.9, 0)
CIRCUIT.cx(0, 1)
CIRCUIT.rx(1.1, 1)
CIRCUIT.t(0)
UNITARY = Operator(CIRCUIT).reverse_qargs().data
GATE = qassay.gate(CIRCUIT)

# The first is Clifford, so that a simulator which looks at it alone chooses wrongly.
ASKED = [
    ("Z-Y+", "XZ"),
    ("Y- 1.2:0.4", "ZY"),
    ("2.5:-2.2 X-", "0.9:2.0 X"),
    ("0.6:1.7 2.1:-0.8", "2.2:-1.3 0.5:2.9"),
]
EIGENSTATES = {"Z+": (0, 0), "Z-": (2, 0), "X+": (1, 0), "X-": (1, 2), "Y+": (1, 1), "Y-": (1, 3)}


def ket(token, outcome=0):
    token += "+" * (len(token) == 1)
    theta, phi = map(float, token.split(":")) if ":" in token else np.pi / 2 * np.array(EIGENSTATES[token])
    theta += np.pi * outcome
    return np.array([np.cos(theta / 2), np.exp(1j * phi) * np.sin(theta / 2)])


def chances(prepare, basis, unitary=UNITARY):
    state = unitary @ reduce(np.kron, map(ket, axes.input_tokens(prepare)))
    bras = [np.conj([ket(token), ket(token, 1)]) for token in axes.tokens(basis)]
    return np.abs(reduce(np.kron, bras) @ state) ** 2


def assert_samples(device, unitary=UNITARY, within=0.04, shots=2000):
    if not isinstance(device, qassay.Simulator):
        device.bind(qassay.gate(unitary), 2, [1])
    for asked, counts in zip(ASKED, device([Setting(*each, shots) for each in ASKED]), strict=True):
        seen = [counts.get(f"{outcome:02b}", 0) / shots for outcome in range(4)]
        assert seen == pytest.approx(chances(*asked, unitary), abs=within)


def test_both_spellings_give_bloch_vectors_and_amplitudes():
    free = np.sin(1.2) * np.cos(0.4), np.sin(1.2) * np.sin(0.4), np.cos(1.2)
    expected = [[(0, 0, -1), (0, 1, 0)], [(0, -1, 0), free]]
    assert np.allclose(axes.input_directions(["Z-Y+", "Y- 1.2:0.4"]), expected)
    for (prepare, _), vector in zip(ASKED, inputs.vectors([each for each, _ in ASKED], 2), strict=True):
        assert abs(np.vdot(np.kron(*map(ket, axes.input_tokens(prepare))), vector)) == pytest.approx(1)
    assert axes.is_product_input("Y- 1.2:0.4")
    assert not axes.is_pauli_input("Y- 1.2:0.4")
    assert not axes.is_product_input("calibrate:01")
    assert _mirrored(Setting("Y- 1.2:0.4", "XZ", 1)) == Setting("1.2:0.4 Y-", "ZX", 1)


DEVICES = {
    "embedded": lambda: qassay.Simulator(GATE, seed=1),
    "aer": lambda: qassay.QiskitDevice(AerSimulator(), CIRCUIT),
    "sampler": lambda: qassay.QiskitDevice(StatevectorSampler(), CIRCUIT),
    "cirq": lambda: qassay.CirqDevice(cirq.Simulator()),
}


@pytest.mark.parametrize("name", DEVICES)
def test_a_device_prepares_them(name):
    assert_samples(DEVICES[name]())


def test_a_fake_backend_prepares_them_with_one_fenced_template():
    device = qassay.QiskitDevice(FakeManilaV2(), CIRCUIT)
    assert_samples(device, within=0.09)
    (pub,) = device._pubs([Setting(*each, 1) for each in ASKED])[1]
    names = [step.name for step in pub.circuit.data]
    assert names.count("barrier") == 2
    assert "cx" in names[names.index("barrier") : -names[::-1].index("barrier")]


@pytest.mark.parametrize("name", ["embedded", "aer", "cirq"])
@pytest.mark.parametrize(
    ("prepare", "message"),
    [
        ("Z+ nan:0.4", "'nan:0.4' is not a qubit's input"),
        ("Z+ 1e999:0.4", "two finite numbers"),
        ("Z 1.2:0.4", "'Z' is not a qubit's input"),
        ("1.2:0.4", "does not fit a 2-qubit gate"),
    ],
)
def test_a_bad_input_is_named(name, prepare, message):
    device = DEVICES[name]()
    if name != "embedded":
        device.bind(GATE, 2, [1])
    with pytest.raises(InputError, match=message):
        device([Setting(prepare, "ZZ", 1)])


@pytest.mark.parametrize("options", [{}, {"runtime_parameter_bind_enable": True}, {"method": "stabilizer"}])
def test_aer_leaves_the_stabilizer_method_for_a_clifford_gate(options, recwarn):
    clifford = QuantumCircuit(2)
    clifford.s(0)
    clifford.cx(0, 1)
    clifford.h(0)
    device = qassay.QiskitDevice(AerSimulator(**options), clifford)
    assert_samples(device, Operator(clifford).reverse_qargs().data)
    assert any(each.category is QassayWarning for each in recwarn) == ("method" in options)


def test_a_clifford_sampler_of_cirq_says_that_it_cannot():
    device = qassay.CirqDevice(cirq.CliffordSimulator())
    device.bind(qassay.gate("cnot"), 2, [1])
    assert not device.takes_any_axes
    with pytest.raises(InputError, match="runs only Clifford"):
        device([Setting("Z+ 1.2:0.4", "ZZ", 1)])


def test_a_wide_clifford_gate_takes_them_as_far_as_a_matrix_fits():
    def first_qubit(qubits, state):
        gate = qassay.gate(stim.Circuit(f"S 0\nCX 1 {qubits - 1}").to_tableau())
        setting = Setting(state + " Z+" * (qubits - 1), "Y" + "Z" * (qubits - 1), 4000)
        return qassay.Simulator(gate, seed=1)([setting])[0].get("0" * qubits, 0) / 4000

    assert first_qubit(9, "1.2:0.9") == pytest.approx((1 + np.sin(1.2) * np.cos(0.9)) / 2, abs=0.03)
    assert first_qubit(20, f"{np.pi / 2}:{np.pi}") == 0
    with pytest.raises(LimitError, match="off the Pauli axes"):
        first_qubit(20, "1.2:0.9")


@pytest.mark.parametrize(("version", "loads"), [(2, qasm2.loads), (3, qasm3.loads)])
def test_an_exported_program_prepares_them(version, loads):
    program = export_circuit(CIRCUIT, GATE, version=version)
    for asked in ASKED:
        circuit = loads(program(Setting(*asked, 1))).remove_final_measurements(inplace=False)
        assert Statevector(circuit).reverse_qargs().probabilities() == pytest.approx(chances(*asked))


ROWS = [("1.2:0.4 Z-", "0.9:2.0 X", "01", 7), ("Y+ 2.5:-2e-1", "ZY", "10", 5), ("Z+X-", "XZ", "11", 3)]
HEADER = ("prepare", "basis", "outcome", "count")
NESTED = {prepare: {basis: {outcome: count}} for prepare, basis, outcome, count in ROWS}


@pytest.mark.parametrize(
    ("suffix", "text"),
    [
        ("csv", "\n".join(",".join(map(str, row)) for row in [HEADER, *ROWS])),
        ("csv", "\n".join(";".join(map(str, row)).swapcase().replace(":", " : ") for row in [HEADER, *ROWS])),
        ("json", json.dumps(ROWS)),
        ("json", json.dumps([dict(zip(HEADER, row, strict=True)) for row in ROWS])),
        ("json", json.dumps([{"prepare": p, "basis": b, "counts": {o: n}} for p, b, o, n in ROWS])),
        ("json", json.dumps(NESTED)),
        ("json", json.dumps({"backend": "trap", "counts": NESTED})),
    ],
    ids=["csv", "typed", "rows", "records", "entries", "nested", "wrapped"],
)
def test_files_name_them(tmp_path, suffix, text):
    (path := tmp_path / f"counts.{suffix}").write_text(text)
    assert set(read_counts(path, 2).settings) == {Setting(p, b, n) for p, b, _, n in ROWS}
    assert Setting("Z- 1.2:0.4", "X 0.9:2.0", 7) in read_counts(path, 2, bit_order="all-last").settings


def test_a_reader_tells_inputs_from_bases_and_names_bad_ones():
    assert read_counts({"1.2:0.4": {"0.9:2.0": {"0": 3}}}, 1).settings == (Setting("1.2:0.4", "0.9:2.0", 3),)
    assert read_counts({"1.2:0.4": {"0": 3}}, 1).settings == (Setting("", "1.2:0.4", 3),)
    assert read_counts(ROWS[:1], 2, measured=[1, 0]).settings == (Setting("Z- 1.2:0.4", "X 0.9:2.0", 7),)
    for prepare, message in [("Z+ 1.2:inf", "finite"), ("1.2:0.4", "has width 1")]:
        with pytest.raises(InputError, match=message):
            read_counts([(prepare, "ZZ", "00", 1)], 2)


def spelled(vectors):
    return [f"{np.arccos(z):.6f}:{np.arctan2(y, x):.6f}" for x, y, z in vectors]


def turned_frames(frames):
    """All Pauli inputs and bases, in frames that are turned at random on each qubit."""
    for turns in special_ortho_group.rvs(3, 4 * frames, 1).reshape(frames, 4, 3, 3):
        tokens = [spelled([*turn, *-turn]) for turn in turns[:2]] + [spelled(turn) for turn in turns[2:]]
        yield from ((f"{a} {b}", f"{c} {d}") for a, b, c, d in product(*tokens))


def test_counts_without_a_plan_give_the_fidelity_and_a_report(tmp_path):
    device = qassay.Simulator(GATE, "damp=0.05", seed=1)
    settings = [Setting(*each, 25) for each in turned_frames(4)]
    counts = {each.configuration: dict(seen) for each, seen in zip(settings, device(settings), strict=True)}
    result = qassay.estimate(GATE, counts=counts, run=tmp_path / "run")
    low, high = result.process_interval
    assert low < device.fidelity() < high < low + 0.1
    assert not result.warnings
    assert "Transfer matrix" in qassay.report(tmp_path / "run", tmp_path / "report.html")[0].read_text()
    assert hints._label(Setting("1.234567:-0.456789 " * 3 + "Z+", "XYZX", 1)).endswith("… → XYZX")


class Turned(ListedDesign):
    """Classical shadows of the input and of the output."""

    def __init__(self, guess):
        def shadow(tokens, bits=(0, 0)):
            return np.kron(*(3 * np.outer(each, each.conj()) - np.eye(2) for each in map(ket, tokens, bits)))

        self.prepares, self.bases = zip(*turned_frames(1), strict=True)
        outputs = [UNITARY @ shadow(each.split()) @ UNITARY.conj().T for each in self.prepares]
        seen = [[shadow(each.split(), bits) for bits in np.ndindex(2, 2)] for each in self.bases]
        self.scores = np.einsum("sij,soji->so", outputs, seen).real / 4
        super().__init__(np.full(len(self.bases), 1 / len(self.bases)))
        self.span = self.scores.min(), self.scores.max()
        weights = np.ravel(list(map(chances, self.prepares, self.bases)))
        self.forecast = Distribution(self.scores.ravel(), weights / weights.sum())

    def take(self, indices, times):
        return table_draws(self.scores, self.bases, self.prepares, indices, times)


@pytest.fixture
def turned():
    DESIGNS.insert(0, offers := lambda target, goal: [Offer("turned", Turned, is_final=True)])
    yield
    DESIGNS.remove(offers)


def test_a_plan_takes_its_own_inputs_back_even_if_rounded(tmp_path, turned):
    qassay.plan("estimate", GATE, epsilon=0.1, run=(run := tmp_path / "run"), seed=1)
    with (run / "settings.csv").open() as sheet:
        rows = list(csv.DictReader(sheet))
    seen = qassay.Simulator(GATE, seed=1)([Setting(r["prepare"], r["basis"], int(r["shots"])) for r in rows])

    def records(change):
        return [
            dict(
                zip(
                    ("setting", *HEADER),
                    (row["setting"], change(row["prepare"]), row["basis"], *cell),
                    strict=True,
                )
            )
            for row, counts in zip(rows, seen, strict=True)
            for cell in counts.items()
        ]

    def rounded(prepare):
        return " ".join(":".join(f"{float(x):.5f}" for x in each.split(":")) for each in prepare.split())

    with pytest.raises(InputError, match="but the plan has"):
        qassay.analyze(run, records(axes.abridged))
    result = qassay.analyze(run, records(rounded))
    assert result.method == "turned"
    assert result.process_interval[0] > 0.3  # from the pilot alone
    qassay.report(run, tmp_path / "report.html")
