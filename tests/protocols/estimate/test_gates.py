import itertools

import cirq
import lab
import numpy as np
import pytest
import stim
from qiskit import QuantumCircuit
from qiskit.circuit.library import CRYGate
from qiskit.quantum_info import Operator, random_clifford
from reference import (
    PAULI,
    ChannelDevice,
    haar_unitary,
    holds,
    input_vector,
    kron,
    most_misses,
    noisy_kraus,
    probabilities,
    setting_means,
)

import qassay
from qassay import Setting
from qassay.algebra import paulis
from qassay.algebra.frames.frame import Coordinates
from qassay.designs.guesses import Guess
from qassay.designs.importance.gate_terms import BasisTerms, PauliPairs
from qassay.designs.importance.unbiased_bases import BasisStates
from qassay.designs.tuned import tuned_gates
from qassay.targets import CliffordGate

METHODS = ["auto", "flammia-liu", "two-design", "classical"]
NOISES = ["coherent", "non-unital", "correlated"]
CLIFFORD = Operator(random_clifford(2, seed=5)).data
HAAR = haar_unitary(2, 1)


def same_up_to_phase(first, second):
    return abs(np.vdot(first, second)) == pytest.approx(np.linalg.norm(first) ** 2)


def ladder(qubits):
    circuit = stim.Circuit()
    for qubit in range(qubits):
        circuit.append(["H", "SQRT_X", "S", "C_XYZ", "Y"][qubit % 5], [qubit])
    circuit.append("CX", range(qubits - qubits % 2))
    circuit.append("CY", range(1, qubits - 1 + qubits % 2))
    return circuit


class TestLoading:
    def test_controls_come_first_however_the_gate_is_given(self, tmp_path):
        expected = np.kron(np.diag([1, 0]), np.eye(2)) + np.kron(np.diag([0, 1]), cirq.unitary(cirq.ry(0.7)))
        circuit = QuantumCircuit(2)
        circuit.cry(0.7, 0, 1)
        np.save(tmp_path / "gate.npy", expected)
        (tmp_path / "gate.qasm").write_text('OPENQASM 2.0;include "qelib1.inc";qreg q[2];cry(0.7) q[0],q[1];')
        second, first = cirq.LineQubit.range(2)
        sources = ["cry:0.7", expected, circuit, CRYGate(0.7), Operator(circuit), cirq.ry(0.7).controlled()]
        sources += [
            cirq.ry(0.7).controlled().on(first, second),
            tmp_path / "gate.npy",
            str(tmp_path / "gate.qasm"),
        ]
        for source in sources:
            assert same_up_to_phase(qassay.gate(source).matrix(), expected)

    def test_the_fourier_transform(self):
        assert same_up_to_phase(qassay.gate("qft:3").matrix(), np.fft.ifft(np.eye(8), norm="ortho"))

    def test_cliffords_are_recognised(self):
        clifford = random_clifford(3, seed=1)
        expected = Operator(clifford).reverse_qargs().data
        for source in (clifford, clifford.to_circuit(), expected, expected.round(6)):
            gate = qassay.gate(source)
            assert isinstance(gate, CliffordGate)
            assert same_up_to_phase(gate.matrix(), expected)
        assert 0 < gate.slack < 1e-4

    @pytest.mark.parametrize(
        ("source", "cause"),
        [
            (np.diag([1, 0.9]), "not unitary"),
            (np.ones((2, 2)) / 2**0.5, "not unitary"),
            (np.eye(3), "size 2ⁿ"),
            ("rx", "rx:ANGLE"),
            ("measure", "not a gate"),
            ("qft:13", "up to 12"),
            (stim.Circuit("H 0\nM 0\nH 0"), "measurement"),
            (stim.Circuit("R 0\nH 0"), "discards the input"),
        ],
    )
    def test_refusals(self, source, cause):
        with pytest.raises(qassay.InputError, match=cause):
            qassay.gate(source)

    def test_a_gate_too_large_for_its_method_names_another(self):
        with pytest.raises(qassay.LimitError, match="two-design"):
            qassay.estimate(qassay.gate("qft:9"), method="flammia-liu")


@pytest.mark.parametrize("qubits", [1, 2, 3, 4])
def test_the_bases_are_a_two_design_and_their_circuits_make_them(qubits):
    size = 2**qubits
    rows = paulis.to_digits(np.arange(size**2 + size), 2, 1 + 2 * qubits)
    states = BasisStates(rows)
    vectors = np.array([input_vector(prepare) for prepare in states.prepares()])
    assert np.abs(np.einsum("ij,ij->i", vectors.conj(), states.vectors())) == pytest.approx(1)
    # The frame potential has this least value for 2-designs alone.
    assert np.mean(np.abs(vectors.conj() @ vectors.T) ** 4) == pytest.approx(2 / (size * (size + 1)))
    codes, negative = states.stabilizers(
        np.random.default_rng(0).integers(2, size=(len(rows), qubits), dtype=np.uint8)
    )
    for vector, string, is_negative in zip(vectors, paulis.to_strings(codes), negative, strict=True):
        assert np.vdot(vector, kron(*map(PAULI.get, string)) @ vector) == pytest.approx(1 - 2 * is_negative)


@pytest.mark.parametrize("kind", NOISES)
class TestUnbiased:
    @pytest.mark.parametrize(("source", "few"), [(HAAR, False), ("cp:0.7", True)])
    def test_tuned_scores(self, kind, source, few):
        gate = qassay.gate(source)
        device = ChannelDevice(noisy_kraus(gate.matrix(), kind))
        design = tuned_gates.tuned_gate(Coordinates(gate.transfer), few, Guess(0.9), 0.01)
        every = np.arange(len(design.weights))
        means, _ = setting_means(design.take(every, every * 0 + 1).to_round(every * 0 + 1), device)
        assert design.weights @ means == pytest.approx(device.fidelities(gate.matrix())[0], abs=1e-9)

    @pytest.mark.parametrize("unitary", [HAAR, CLIFFORD], ids=["haar", "clifford"])
    @pytest.mark.parametrize("bases", ["pairs", "all", "Z", "X"])
    def test_terms(self, kind, unitary, bases):
        gate, device, rng = (
            qassay.gate(unitary),
            ChannelDevice(noisy_kraus(unitary, kind)),
            np.random.default_rng(1),
        )
        source = PauliPairs(gate) if bases == "pairs" else BasisTerms(gate, bases)
        terms, times = source.sample(200_000, rng).merged()
        real = ~terms.is_identity
        drawn = source.measure(terms[real], np.full(real.sum(), 10**9), rng)
        ratios = np.bincount(drawn.scorer.term, setting_means(drawn, device)[0] * drawn.shots / 1e9)
        if bases in ("pairs", "all"):
            expected = device.fidelities(unitary)[bases == "all"]
        else:
            inputs = [f"{bases}{a}{bases}{b}" for a in "+-" for b in "+-"]
            ideal = ChannelDevice([unitary])
            expected = np.mean([np.trace(ideal.output(text) @ device.output(text)).real for text in inputs])
        assert (times[~real].sum() + times[real] @ ratios) / times.sum() == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize(
    ("trials", "confidence"),
    [pytest.param(12, 0.8, id="quick"), pytest.param(1000, 0.95, marks=pytest.mark.study)],
)
@pytest.mark.parametrize("unitary", [HAAR, CLIFFORD], ids=["haar", "clifford"])
@pytest.mark.parametrize("method", METHODS)
def test_coverage(method, unitary, trials, confidence):
    gate, devices = qassay.gate(unitary), [ChannelDevice(noisy_kraus(unitary, kind)) for kind in NOISES]
    truths, misses = [device.fidelities(unitary) for device in devices], 0
    for seed in range(trials):
        result = qassay.estimate(gate, devices[seed % 3], 0.06, confidence, method, seed=seed)
        process, average = truths[seed % 3]
        misses += not (holds(result.process_interval, process) and holds(result.average_interval, average))
        assert result.status == "done"
        assert method == "classical" or np.ptp(result.process_interval) <= 0.12 + 1e-9
    print(f"{method}: {trials - misses} of {trials} held at {confidence}")
    assert misses <= most_misses(trials, 1 - confidence)


def test_hofmanns_bounds_are_on_the_process_fidelity():
    device = ChannelDevice([0.9**0.5 * np.eye(2), 0.1**0.5 * PAULI["Y"]])
    result = qassay.estimate("id", device, gate=True, method="classical", seed=1)
    assert result.process_fidelity is result.average_fidelity is None
    assert result.classical_fidelities == pytest.approx((0.9, 0.9), abs=0.003)
    assert result.process_interval == pytest.approx((0.8 - 0.0133, 0.9 + 0.0067), abs=0.004)
    assert holds(result.average_interval, 0.9333)


def test_toffoli_takes_few_shots():
    result = qassay.estimate(qassay.gate("ccx"), noise="depolarize=0.02", seed=1)
    assert result.shots <= 40_000
    assert holds(result.process_interval, 0.985**3)
    assert result.diamond_bound == 2
    assert "preparation and readout errors count against the gate" in str(result)


def test_the_diamond_bound():
    result = qassay.estimate(qassay.gate("h"), epsilon=0.001, seed=1)
    # Wallman and Flammia bound half of the norm by √(d(d + 1)r), for the average infidelity r.
    assert result.diamond_bound == pytest.approx(2 * np.sqrt(2 * 3 * (1 - result.average_interval[0])))
    # A rotation by θ is at the distance 2·sin(θ/2) from the identity.
    turned = qassay.estimate(qassay.gate("h"), epsilon=0.001, seed=1, noise="rotate=0.2")
    assert 2 * np.sin(0.1) < turned.diamond_bound < 0.5


@pytest.mark.parametrize("method", METHODS)
def test_wide_cliffords(method):
    result = qassay.estimate(ladder(20), "sim", 0.15, 0.9, method, seed=1, gate=True, noise="depolarize=0.01")
    assert holds(result.process_interval, 0.9925**20)
    assert result.process_interval[0] > 0.5


@pytest.mark.parametrize("unitary", ["qft:5", haar_unitary(5, 1)], ids=["qft", "haar"])
def test_auto_past_four_qubits_gives_a_value(unitary):
    result = qassay.estimate(qassay.gate(unitary), noise="depolarize=0.05,rotate=0.1", epsilon=0.1, seed=1)
    assert result.status == "done"
    assert result.process_fidelity == pytest.approx(result.true_fidelity, abs=0.1)
    assert np.ptp(result.process_interval) <= 0.2


@pytest.mark.parametrize("qubits", [3, 9])
def test_the_simulator_gives_only_possible_outcomes_and_all_of_them(qubits):
    gate, rng = qassay.gate(ladder(qubits)), np.random.default_rng(2)
    ideal = ChannelDevice([ladder(qubits).to_tableau().to_unitary_matrix(endian="big")])
    prepares = BasisStates(rng.integers(2, size=(6, 1 + 2 * qubits), dtype=np.uint8)).prepares()
    prepares += ["".join(rng.choice(["X+", "X-", "Y+", "Y-", "Z-"], qubits)) for _ in range(6)]
    settings = [Setting(prepare, "".join(rng.choice(list("XYZ"), qubits)), 20_000) for prepare in prepares]
    for setting, counts in zip(settings, qassay.Simulator(gate, seed=1)(settings), strict=True):
        possible = np.flatnonzero(probabilities(ideal.output(setting.prepare), setting.basis) > 1e-5)
        assert sorted(int(outcome, 2) for outcome in counts) == possible.tolist()


def test_entangled_inputs_reach_a_laboratory_as_files(tmp_path):
    device = ChannelDevice(noisy_kraus(HAAR, "coherent"))
    plan = qassay.plan("estimate", HAAR, gate=True, method="two-design", epsilon=0.1, run=tmp_path, seed=1)
    assert any(row["prepare"].endswith(".qasm") for row in lab.waiting(tmp_path))
    result = qassay.analyze(tmp_path, lab.measure(tmp_path, device, tmp_path / "mine.csv"))
    assert (result.status, result.shots) == ("done", plan.shots)
    assert holds(result.process_interval, device.fidelities(HAAR)[0])


def test_the_plan_compares_the_protocols():
    plan = qassay.plan("estimate", "ccx", gate=True)
    table = {line.method: (line.inputs, line.entangled_inputs, line.answer) for line in plan.alternatives}
    assert table == {
        "auto": (216, False, "value"),
        "flammia-liu": (216, False, "value"),
        "two-design": (72, True, "value"),
        "classical": (16, False, "bounds"),
    }
    # Toffoli's transfer matrix has no entry between 0 and 1/2, so Hoeffding's count is four times a
    # Clifford's.
    assert plan.alternatives[1].shots == pytest.approx(4 * 350_563, rel=0.03)
    assert "two-design" in str(plan)


@pytest.mark.parametrize(
    ("name", "process", "average", "within"),
    [("ibm-idle-gate", 0.9854, 0.9903, 0.001), ("ion-rx90-gate", 0.799, 0.866, 0.015)],
)
def test_real_counts(shared, name, process, average, within):
    result = qassay.estimate(
        qassay.gate(shared / "data" / name / "target.qasm"), counts=shared / "data" / name / "counts.csv"
    )
    assert (result.process_fidelity, result.average_fidelity) == pytest.approx((process, average), abs=within)
    assert holds(result.process_interval, process)


def test_a_truth_table_gives_bounds_and_names_what_is_missing():
    gate = qassay.gate("cx")
    device = ChannelDevice(noisy_kraus(gate.matrix(), "non-unital"))
    truth = device.fidelities(gate.matrix())[0]
    pairs = [(f"{x}{a}{x}{b}", x + x) for x, a, b in itertools.product("ZX", "+-", "+-")]
    counts = {pair: device.measure(*pair, 3000) for pair in pairs}
    bounds = qassay.estimate(gate, counts=counts)
    assert bounds.process_fidelity is None
    assert 0.85 < bounds.process_interval[0] < truth < bounds.process_interval[1] < 0.99
    counts |= {
        tuple(text.split("/")): device.measure(*text.split("/"), 3000) for text in bounds.missing_settings
    }
    assert qassay.estimate(gate, counts=counts).process_fidelity == pytest.approx(truth, abs=0.01)
