"""Circuits, layouts, inputs and flags on Qiskit's samplers, against dense linear algebra."""

import subprocess
import sys
from itertools import pairwise

import numpy as np
import pytest
import reference as ref
import stim
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qasm2, qasm3, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.random import random_circuit
from qiskit.primitives import BackendSamplerV2, StatevectorEstimator, StatevectorSampler
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator, Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_ibm_runtime import SamplerV2 as IBMSampler
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from scipy.stats import chi2

import qassay
from qassay import InputError, LimitError, Setting
from qassay.algebra.tensors import mps
from qassay.circuits import qasm
from qassay.experiment import axes
from qassay.sdks import owner_of_name
from qassay.sdks.compiling.synthesis import plain_circuit
from qassay.sdks.qiskit.device import QiskitDevice
from qassay.sdks.qiskit.export import export_circuit
from qassay.sdks.qiskit.named import named_device
from qassay.targets import inputs
from qassay.targets.storage import from_stored, to_stored

BASES = ["XYZ", "ZZY", "0.7:2.1 Y 2.4:-0.9"]
HEADER = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[3];\n'
INPUTS = [
    "Z-X+Y-",
    "Y+Z+X-",
    inputs.graph_input(np.array([[1, 1, 1], [1, 0, 1], [1, 1, 0]]), np.array([0, 1, 1])),
    HEADER + "ry(0.8) q[2]; t q[2]; cx q[2],q[0]; rx(0.4) q[0]; h q[1]; cu1(1.1) q[1],q[2];",
]
LINE = GenericBackendV2(
    6, ["ecr", "rz", "sx", "x"], coupling_map=[[k, k + 1] for k in range(5)], control_flow=True, seed=1
)


class Recorder:
    """A user's own sampler, without noise."""

    def __init__(self):
        self.calls, self.stream = [], np.random.default_rng(5)

    def run(self, pubs, *, shots=None):
        self.calls.append((pubs, shots))
        return AerSampler(seed=int(self.stream.integers(2**60))).run(pubs, shots=shots)


def lopsided():
    """Complex, without symmetry, and with a triangle that a line must route."""
    circuit = QuantumCircuit(3)
    for qubit, (first, second) in enumerate([(0, 1), (1, 2), (2, 0)]):
        circuit.u(0.5 + qubit, 0.3 * qubit, 1.1, first)
        circuit.cx(first, second)
        circuit.t(second)
    circuit.swap(0, 1)
    return circuit


def chances(circuit, setting):
    unitary = Operator(circuit).reverse_qargs().data
    vector = unitary @ ref.input_vector(setting.prepare or "Z+" * circuit.num_qubits)
    return ref.probabilities(ref.projector(vector), setting.basis)


def assert_fits(counts, expected, shots):
    seen = np.zeros(len(expected))
    for outcome, count in counts.items():
        seen[int(outcome, 2)] += count
    assert seen.sum() == shots
    assert ((seen - shots * expected) ** 2 / (shots * expected + 0.5)).sum() < chi2.isf(1e-5, len(seen) - 1)


def assert_runs(device, circuit, prepares=("",), shots=600):
    settings = [Setting(prepare, basis, shots) for prepare in prepares for basis in BASES]
    for setting, counts in zip(settings, device(settings), strict=True):
        assert_fits(counts, chances(circuit, setting), shots)


def flagged():
    """With chance 0.3 the flag is 1 and qubits 2 and 0 are a Bell pair. Otherwise they are not."""
    circuit = QuantumCircuit(QuantumRegister(3), ClassicalRegister(2, "out"), ClassicalRegister(2, "flags"))
    circuit.h(0)
    circuit.cx(0, 2)
    circuit.ry(2 * np.arcsin(0.3**0.5), 1)
    circuit.cx(1, 0, ctrl_state=0)
    circuit.measure([1, 0, 2], [3, 0, 1])
    return circuit


@pytest.mark.parametrize(
    "make",
    [
        StatevectorSampler,
        AerSampler,
        AerSimulator,
        Recorder,
        BasicSimulator,
        lambda: BackendSamplerV2(backend=AerSimulator()),
        lambda: IBMSampler(AerSimulator()),
    ],
)
@pytest.mark.filterwarnings("ignore:seed has no effect on Recorder")
def test_every_kind_of_runner_gives_the_right_statistics(make):
    assert_runs(QiskitDevice(make(), lopsided(), seed=1), lopsided(), ["", *INPUTS], shots=300)


@pytest.mark.parametrize("layout", [None, [4, 2, 3], [5, 0, 2]])
def test_routing_keeps_the_statistics_and_one_compiled_form(layout):
    sampler = Recorder()
    assert_runs(QiskitDevice(sampler, lopsided(), layout=layout, backend=LINE), lopsided(), INPUTS)
    forms, touched = set(), set()
    for circuit, _ in (pub for pubs, _ in sampler.calls for pub in pubs):
        steps = [
            (s.name, tuple(circuit.find_bit(q).index for q in s.qubits), *s.params) for s in circuit.data
        ]
        assert all(name == "barrier" or LINE.target.instruction_supported(name, on) for name, on, *_ in steps)
        first, last = (index for index, step in enumerate(steps) if step[0] == "barrier")
        forms.add((*steps[first:last], *(step for step in steps if step[0] == "measure")))
        touched |= {qubit for step in steps for qubit in step[1]}
        assert [register.name for register in circuit.cregs] == ["qassay"]
    assert len(forms) == 1
    assert layout != [4, 2, 3] or touched == {2, 3, 4}


def test_nothing_under_test_is_simplified():
    circuit, sampler = QuantumCircuit(2), Recorder()
    circuit.cx(0, 1)
    circuit.cx(0, 1)
    circuit.swap(0, 1)
    circuit.cz(0, 1)
    QiskitDevice(sampler, circuit, backend=FakeManilaV2())([Setting("Z+Z+", "ZZ", 1)])
    assert sampler.calls[0][0][0][0].count_ops()["cx"] == 6


def test_thousands_of_settings_share_one_template_and_single_shots_keep_their_order():
    rng, sampler = np.random.default_rng(2), Recorder()
    bits = rng.integers(2, size=(2000, 3))
    settings = [Setting(prepare, "ZZZ", 1) for prepare in axes.spell_inputs(np.full(bits.shape, 3), bits)]
    results = QiskitDevice(sampler, QuantumCircuit(3))(settings)
    assert list(results) == [{"".join(map(str, row)): 1} for row in bits]
    (([(_, angles)], shots),) = sampler.calls
    assert shots == 1
    assert np.array_equal(angles[:, 6:9] > 4, bits)


def test_a_transpiled_circuit_keeps_its_layout():
    measured = lopsided().measure_all(inplace=False)
    ready = transpile(measured, LINE, initial_layout=[5, 1, 3], optimization_level=3, seed_transpiler=1)
    sampler = Recorder()
    device = QiskitDevice(sampler, ready, backend=LINE)
    assert list(device.physical_qubits) == ready.layout.final_index_layout()
    assert_runs(device, lopsided(), ["", *INPUTS])
    assert sampler.calls[0][0][0][0].count_ops()["ecr"] == ready.count_ops()["ecr"]
    with pytest.raises(InputError, match="already transpiled"):
        QiskitDevice(LINE, ready, layout=[0, 1, 2])


def test_physical_qubits_of_a_file_stay_where_they_are(tmp_path):
    path = tmp_path / "ready.qasm"
    path.write_text('OPENQASM 3; include "stdgates.inc"; x $3; cx $3, $4;')
    device = QiskitDevice(Recorder(), path, measured=[4, 2], backend=FakeManilaV2())
    assert device.physical_qubits == (4, 2)
    assert device([Setting("", "ZZ", 5)]) == [{"10": 5}]


def test_a_gate_between_uncoupled_qubits_is_refused():
    ready = transpile(QuantumCircuit(3), FakeManilaV2(), initial_layout=[0, 1, 2])
    ready.cx(0, 2)
    with pytest.raises(InputError, match=r"`cx` on qubits \[0, 2\]"):
        QiskitDevice(IBMSampler(FakeManilaV2()), ready)


def test_calibration_runs_no_circuit_and_reads_the_final_qubits():
    sampler = Recorder()
    device = QiskitDevice(sampler, lopsided(), layout=[4, 2, 3], backend=LINE)
    words = ["100", "011", "000"]
    assert device([Setting(axes.calibration_input(w), "ZZZ", 7) for w in words]) == [{w: 7} for w in words]
    circuit = sampler.calls[0][0][0][0]
    assert "ecr" not in circuit.count_ops()
    read = [circuit.find_bit(step.qubits[0]).index for step in circuit.data if step.name == "measure"]
    assert tuple(read) == device.physical_qubits


def test_idle_qubits_with_inputs_are_not_borrowed_as_clean_ancillas():
    circuit = QuantumCircuit(6)
    circuit.mcx([0, 1, 2, 3], 4)
    device = QiskitDevice(Recorder(), circuit, backend=LINE)
    assert device([Setting("Z-Z-Z-Z-Z+Z-", "Z" * 6, 4)]) == [{"111111": 4}]


def test_a_hundred_qubits_run_on_the_stabilizer_method():
    result = qassay.estimate("ghz:100", AerSimulator(method="stabilizer"), epsilon=0.2, seed=1)
    assert result.fidelity == pytest.approx(1)


@pytest.mark.parametrize("name", ["ghz:40", "w:30"])
def test_aer_by_name_runs_wide_states(name):
    assert ref.holds(qassay.estimate(name, "aer", epsilon=0.3, seed=1).interval, 1)


def test_teleportation_holds_one(shared):
    made = QuantumCircuit(1)
    made.u(0.3, 0.2, 0.1, 0)
    path = shared / "circuits/openqasm/teleport.qasm"
    result = qassay.estimate(made, named_device("aer", circuit=path, measured=[2]), seed=1)
    assert ref.holds(result.interval, 1)
    device = named_device("aer", circuit=path, measured=[2], postselect={"c0": 1, "c1": 0})
    assert qassay.estimate(made, device, seed=1).kept_share == pytest.approx(0.25, abs=0.05)
    routed = QiskitDevice(Recorder(), path, measured=[2], layout=[0, 2, 1], backend=LINE)
    assert qassay.estimate(made, routed, seed=1).fidelity == pytest.approx(1)
    with pytest.raises(InputError, match="Use Aer"):
        QiskitDevice(StatevectorSampler(), path, measured=[2])
    with pytest.raises(InputError, match="discards the gate's input"):
        qassay.estimate(qassay.gate("x"), QiskitDevice(AerSimulator(), path, measured=[2]))


@pytest.mark.parametrize(
    ("runner", "flag"),
    [(AerSimulator, {"flags[1]": 1}), (StatevectorSampler, {3: 1}), (Recorder, {"flags[1]": True})],
)
def test_post_selection_reports_its_share(runner, flag):
    result = qassay.estimate(
        "bell", QiskitDevice(runner(), flagged(), measured=[2, 0], postselect=flag), seed=2
    )
    assert result.fidelity == pytest.approx(1)
    assert result.kept_share == pytest.approx(0.3, abs=0.04)


def test_post_selection_fills_every_setting_in_few_jobs():
    sampler = Recorder()
    device = QiskitDevice(sampler, flagged(), measured=[2, 0], postselect={3: 1})
    settings = [Setting("", "ZZ", 1)] * 500 + [Setting(axes.calibration_input("10"), "ZZ", 1)]
    results = device(settings)
    assert all(counts in ({"00": 1}, {"11": 1}) for counts in results[:-1])
    assert results[-1] == {"10": 1}
    assert len(sampler.calls) <= 5
    assert sum(len(angles) * shots for pubs, shots in sampler.calls for _, angles in pubs) < 2.2 * 500 / 0.3


def random_chain():
    rng, bonds = np.random.default_rng(3), [1, 2, *[3] * 10, 2, 1]
    shapes = [(left, 2, right) for left, right in pairwise(bonds)]
    return mps.right_canonical([rng.normal(size=shape) + 1j * rng.normal(size=shape) for shape in shapes])


def clifford(seed):
    rng, circuit = np.random.default_rng(seed), stim.Circuit()
    for _ in range(30):
        first, second = rng.choice(4, 2, replace=False)
        circuit += stim.Circuit(f"{rng.choice(['H', 'S', 'SQRT_Y', 'C_XYZ'])} {first}\nCX {first} {second}")
    return circuit.to_tableau()


@pytest.mark.parametrize(
    "source", [ref.haar_vector(4, 1), "dicke:5,2", random_chain(), *map(clifford, range(4))]
)
def test_synthesised_states(source):
    target = from_stored(to_stored(qassay.state(source)))
    assert target.circuit is None
    assert abs(np.vdot(Statevector(plain_circuit(target)).reverse_qargs().data, target.vector())) > 1 - 1e-9


@pytest.mark.parametrize("source", [ref.haar_unitary(3, 1), clifford(7)])
def test_synthesised_gates(source):
    target = from_stored(to_stored(qassay.gate(source)))
    assert Operator(plain_circuit(target)).reverse_qargs().equiv(target.matrix())


def test_too_large_a_target_asks_for_its_circuit():
    with pytest.raises(LimitError, match="Pass the circuit"):
        plain_circuit(qassay.state("haar:13,1"))


def test_names_tell_devices_apart_and_repeat():
    def names():
        other = lopsided()
        other.rz(1e-3, 0)
        wrapped = [QuantumCircuit(3).compose(each.to_gate()) for each in (lopsided(), other)]
        options = [{"circuit": each} for each in (None, lopsided(), other, *wrapped)]
        options += [{"layout": [0, 1]}, {"layout": [1, 0]}, {"measured": [1, 0]}]
        options += [{"circuit": flagged(), "measured": [2, 0], "postselect": {3: bit}} for bit in (0, 1)]
        return [QiskitDevice(runner, **each).name for runner in (Recorder(), LINE) for each in options]

    assert len(set(first := names())) == len(first)
    assert names() == first


def unbound():
    circuit = QuantumCircuit(1)
    circuit.rx(Parameter("a"), 0)
    return circuit


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"circuit": lopsided()}, "List in `measured`"),
        ({"circuit": lopsided(), "measured": [0, 3]}, "0 to 2"),
        ({"measured": [1, 1]}, "different qubits"),
        ({"layout": [0, 1, 2]}, "layout has 3"),
        ({"layout": [0, 6], "backend": LINE}, "has 6"),
        ({"circuit": unbound()}, "unbound"),
        ({"circuit": 5}, "QuantumCircuit"),
        ({"circuit": QuantumCircuit(QuantumRegister(2), ClassicalRegister(1, "qassay"))}, "Rename"),
        ({"postselect": {"c": 1}}, "needs a circuit"),
        ({"circuit": flagged(), "measured": [2, 0], "postselect": {"flag": 1}}, "no classical bit"),
        ({"circuit": flagged(), "measured": [2, 0], "postselect": {"out[0]": 1}}, "is no flag"),
        ({"circuit": flagged(), "measured": [2, 0], "postselect": {3: 2}}, "0 to 1"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_input_is_refused_before_any_job(options, cause):
    sampler = Recorder()
    with pytest.raises(InputError, match=cause):
        qassay.estimate("bell", QiskitDevice(sampler, **options))
    assert not sampler.calls


@pytest.mark.parametrize("bad", [Setting("", "XY", 9), Setting("Z+", "XYZ", 9), Setting("", "X 1:y Z", 9)])
def test_a_bad_setting_stops_its_whole_round(bad):
    sampler = Recorder()
    with pytest.raises(InputError):
        QiskitDevice(sampler, lopsided())([Setting("", "ZZZ", 2000), bad])
    assert not sampler.calls


def test_what_is_no_device_is_refused():
    assert all(map(owner_of_name, ["aer", "fake_torino", "ibm_fez"]))
    assert not any(map(owner_of_name, ["sim", "fake_", "aerial", "None"]))
    for make in (lambda: named_device("fake_atlantis"), lambda: QiskitDevice(StatevectorEstimator())):
        with pytest.raises(InputError):
            make()
    with pytest.raises(InputError, match="no circuit"):
        QiskitDevice(AerSimulator())([Setting("", "Z", 1)])


@pytest.mark.parametrize(
    ("name", "module", "extra"),
    [("aer", "qiskit_aer", "aer"), ("fake_manila", "qiskit_ibm_runtime.fake_provider", "ibm")],
)
def test_a_missing_extra_names_its_install_command(monkeypatch, name, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf'pip install "qassay\[{extra}\]"'):
        named_device(name)


@pytest.mark.study
def test_the_extras_are_imported_only_on_use():
    code = "import sys, qassay.sdks.qiskit.device\n"
    code += "sys.exit(bool({'qiskit_aer', 'qiskit_ibm_runtime'} & {*sys.modules}))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def run_text(text, version, shots):
    """Parsed by Qiskit with nothing but the standard library of gates."""
    circuit = qasm2.loads(text, strict=True) if version == 2 else qasm3.loads(text)
    counts = (
        AerSampler(seed=3).run([circuit.decompose("ch")], shots=shots).result()[0].data.qassay.get_counts()
    )
    return {outcome[::-1]: count for outcome, count in counts.items()}


@pytest.mark.parametrize("version", [2, 3])
def test_exported_programs_give_the_right_statistics(version):
    circuit = lopsided()
    circuit.ecr(0, 2)
    circuit.rzz(0.5, 1, 2)
    circuit.sx(1)
    wide = QuantumCircuit(4).compose(circuit, [3, 0, 2])
    wide.measure_all()
    text_of = export_circuit(wide, qassay.gate(circuit), [3, 0, 2], version)
    for prepare, basis in zip(["", *INPUTS], BASES * 2, strict=False):
        setting = Setting(prepare, basis, 2000)
        assert "gate " not in text_of(setting)
        assert text_of(setting).count("barrier") >= 1 + bool(prepare)
        assert_fits(run_text(text_of(setting), version, 2000), chances(circuit, setting), 2000)
    assert run_text(text_of(Setting(axes.calibration_input("110"), "ZZZ", 5)), version, 5) == {"110": 5}
    own = export_circuit(None, qassay.state(vector := ref.haar_vector(3, 4)), version=version)
    expected = ref.probabilities(ref.projector(vector), "YXZ")
    assert_fits(run_text(own(Setting("", "YXZ", 1)), version, 2000), expected, 2000)


@pytest.mark.parametrize("version", [2, 3])
def test_exported_teleportation_feeds_forward(shared, version):
    text_of = export_circuit(shared / "circuits/openqasm/teleport.qasm", None, [2], version)
    assert run_text(text := text_of(Setting("", "0.3:0.2", 1)), version, 300) == {"0": 300}
    assert qasm.parse(text).num_qubits == 3


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("seed", range(3))
def test_any_standard_gate_is_exported(version, seed):
    circuit = random_circuit(3, 8, max_operands=3, seed=seed)
    text = export_circuit(circuit, None, version=version)(Setting("", "ZZZ", 1))
    parsed = qasm2.loads(text, strict=True) if version == 2 else qasm3.loads(text)
    assert Operator(parsed.remove_final_measurements(inplace=False)).equiv(circuit)


def test_version_2_refuses_what_it_cannot_express():
    circuit = QuantumCircuit(2, 2)
    circuit.x(0)
    circuit.measure(0, 1)
    with circuit.if_test((circuit.clbits[1], 1)):
        circuit.x(1)
    with pytest.raises(InputError, match="version 3"):
        export_circuit(circuit, None, [1])
    assert run_text(export_circuit(circuit, None, [1], 3)(Setting("", "Z", 1)), 3, 9) == {"1": 9}


def holding_its_measurements(kind):
    inner, circuit = QuantumCircuit(3, 3).compose(lopsided()), QuantumCircuit(3, 3)
    if kind == "loop":
        circuit.compose(inner, inplace=True)
        with circuit.for_loop(range(2)):
            circuit.measure([0, 1, 2], [2, 0, 1])
        return circuit
    inner.measure([0, 1, 2], [2, 0, 1])
    if kind == "box":
        circuit.box(inner, range(3), range(3))
        return circuit
    for _ in range(1 + (kind == "nested")):
        circuit = QuantumCircuit(3, 3)
        circuit.append(inner.to_instruction(), range(3), range(3))
        inner = circuit
    return circuit


@pytest.mark.parametrize("kind", ["instruction", "nested", "box", "loop"])
def test_final_measurements_are_found_inside_other_instructions(kind):
    circuit, vector = holding_its_measurements(kind), Statevector(lopsided()).reverse_qargs().data
    assert abs(np.vdot(qassay.state(circuit).vector(), vector)) == pytest.approx(1)
    assert_runs(QiskitDevice(AerSimulator(), circuit, seed=1), lopsided(), [""])
    setting = Setting("", "XYZ", 1)
    plain = QuantumCircuit(3, 3).compose(lopsided())
    assert export_circuit(circuit, None)(setting) == export_circuit(plain, None)(setting)


def test_a_flag_and_earlier_turns_survive_inside_other_instructions():
    inner, circuit = QuantumCircuit(2, 2), QuantumCircuit(2, 2)
    inner.h(1)
    inner.cx(1, 0)
    inner.h(0)
    inner.measure([0, 1], [0, 1])
    circuit.append(inner.to_instruction(), [1, 0], [1, 0])
    device = QiskitDevice(AerSimulator(), circuit, measured=[1], postselect={0: 1}, seed=1)
    assert device([Setting("", "X", 50)]) == [{"1": 50}]
    looped = QuantumCircuit(1, 1)
    with looped.for_loop(range(2)):
        looped.h(0)
        looped.measure(0, 0)
    assert 60 < QiskitDevice(AerSimulator(), looped, seed=1)([Setting("", "Z", 200)])[0]["1"] < 140


@pytest.mark.parametrize(
    ("make", "arguments", "words"),
    [
        (Recorder, {"seed": 1}, "seed has no effect"),
        (StatevectorSampler, {"layout": [2, 1, 0]}, "layout changes no outcome"),
        (AerSampler, {"backend": LINE}, "backend changes no outcome"),
        (FakeManilaV2, {"backend": LINE}, "the sampler runs on fake_manila"),
    ],
)
def test_an_argument_without_effect_is_named(make, arguments, words):
    with pytest.warns(qassay.QassayWarning, match=words):
        QiskitDevice(make(), lopsided(), **arguments)
