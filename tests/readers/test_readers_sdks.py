"""The results of SDKs, as objects and as they save them. Qubit 0 is set in every one."""

import csv
import json
from types import SimpleNamespace

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qasm2
from qiskit.circuit.library import HGate
from qiskit.primitives import StatevectorSampler
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.result import QuasiDistribution
from test_readers import content

import qassay
from qassay.errors import InputError
from qassay.readers import read_counts

EXPECTED = {("ZXZ", "100"): 8}


def both(source, saved, qubits=3, **options):
    first, second = (content(read_counts(each, qubits, **options)) for each in (source, json.loads(saved)))
    assert first == second
    return first


def flipped(name="ZXZ", registers=(("c", 3),), **more):
    circuit = QuantumCircuit(
        QuantumRegister(3), *(ClassicalRegister(size, label) for label, size in registers), name=name, **more
    )
    circuit.x(0)
    circuit.measure(range(3), circuit.clbits[-3:])
    return circuit


@pytest.mark.parametrize(
    "circuit",
    [
        flipped(),
        flipped("('Z', 'X', 'Z')"),
        flipped("state_zxz_run2", (("a", 1), ("b", 2))),
        flipped("any", (("c", 3), ("meas", 3)), metadata={"basis": "ZXZ"}),
    ],
)
def test_qiskit_results(circuit):
    result = BasicSimulator().run(circuit, shots=8).result()
    assert both(result, json.dumps(result.to_dict(), default=str)) == EXPECTED


def test_other_results_of_qiskit():
    result = StatevectorSampler().run([flipped(metadata={"basis": "ZXZ"})], shots=8).result()
    for source in (
        result,
        {"ZXZ": result[0]},
        {"ZXZ": result[0].data.c},
        {"ZXZ": QuasiDistribution({1: 1.0}, shots=8)},
    ):
        assert content(read_counts(source, 3)) == EXPECTED
    saved = BasicSimulator().run(flipped(registers=(("a", 2), ("b", 3))), shots=8).result().to_dict()
    assert (
        content(read_counts(saved, 3, select={"register": "b"}))
        == content(read_counts(saved, 3, measured=[2, 3, 4]))
        == EXPECTED
    )
    with pytest.raises(InputError, match="--select register"):
        read_counts(saved, 3)
    saved["results"][0]["success"] = False
    with pytest.raises(InputError, match="circuit 0: This circuit failed"):
        read_counts(saved, 3)


def test_a_sweep_is_not_pooled():
    circuits = [flipped(f"ZXZ_delay{delay}", metadata={"basis": "ZXZ", "delay": delay}) for delay in (0, 20)]
    circuits[1].compose(HGate(), [1], front=True, inplace=True)
    sampled = StatevectorSampler(seed=np.random.default_rng(0)).run(circuits, shots=400).result()
    with pytest.raises(InputError, match="--select delay=0"):
        read_counts(sampled, 3)
    assert content(read_counts(sampled, 3, select={"delay": 0})) == {("ZXZ", "100"): 400}
    for circuit in circuits:
        circuit.metadata = {}
    named = BasicSimulator().run(circuits, shots=400, seed_simulator=1).result()
    assert read_counts(named, 3).contradictions[0].is_gross
    with pytest.raises(InputError, match="given twice"):
        read_counts([named, named], 3)


def test_records_of_qiskit_experiments():
    record = {
        "counts": {"001 10": 5, "001 01": 3},
        "metadata": {"m_idx": [0, 1, 0], "clbits": [2, 3, 4], "cond_clbits": None},
    }
    assert content(read_counts([record], 3)) == EXPECTED
    for indices, prepare in (([3, 2, 1], "Y+X+Z-"), ([3, 2, 5], "X-X+Y-")):
        table = read_counts([record | {"metadata": record["metadata"] | {"p_idx": indices}}], 3)
        assert table.settings[0].prepare == prepare
    batch = [
        record | {"metadata": {"composite_metadata": [inner], "composite_index": [index]}}
        for index, inner in enumerate([{"state_label": "0"}, record["metadata"]])
    ]
    assert content(read_counts(batch, 3, select={"composite_index": 1})) == EXPECTED
    for metadata, message in (({"cond_clbits": [0]}, "conditional"), ({"m_idx": [0, 3, 0]}, "no index")):
        with pytest.raises(InputError, match=message):
            read_counts([record | {"metadata": record["metadata"] | metadata}], 3)


@pytest.mark.parametrize("is_gate", [False, True])
def test_qiskit_experiments_itself(is_gate):
    library, aer = pytest.importorskip("qiskit_experiments.library"), pytest.importorskip("qiskit_aer")
    circuit = QuantumCircuit(2)
    circuit.u(1.1, 0.6, 0.2, 0)
    circuit.cx(0, 1)
    circuit.rx(0.5, 1)
    experiment = (library.ProcessTomography if is_gate else library.StateTomography)(circuit)
    data = experiment.run(aer.AerSimulator(seed_simulator=1), analysis=None, shots=500).block_for_results()
    result = qassay.estimate(circuit, gate=is_gate, counts=data)
    assert qassay.results.claimed(result)[1][0] > 0.93


def test_cirq():
    cirq = pytest.importorskip("cirq")
    qubits = cirq.LineQubit.range(3)
    for measuring in (cirq.measure(*qubits, key="m"), cirq.measure_each(*qubits[::-1])):
        result = cirq.Simulator().run(cirq.Circuit(cirq.X(qubits[0]), measuring), repetitions=8)
        assert both({"ZXZ": result}, cirq.to_json({"ZXZ": result})) == EXPECTED
    lost = cirq.ResultDict(
        params=cirq.ParamResolver({"delay": 5}), records={"m": np.array([[[1, 2, 0]], [[1, 0, 0]]])}
    )
    assert (
        read_counts(json.loads(cirq.to_json({"ZXZ": lost})), 3, leakage="fail", select={"delay": 5})
        .counts.intact()
        .total
        == 1
    )
    with pytest.raises(InputError, match="several times"):
        read_counts({"ZXZ": cirq.ResultDict(records={"m": np.zeros((2, 2, 3), int)})}, 3)


BRAKET = {
    "braketSchemaHeader": {"name": "braket.task_result.gate_model_task_result"},
    "measuredQubits": [7, 2, 4],
    "taskMetadata": {"shots": 8},
}


def test_braket():
    shots, chances = {"measurements": [[0, 1, 0]] * 8}, {"measurementProbabilities": {"010": 1.0}}
    made_up = type("Result", (SimpleNamespace,), {"__module__": "braket.tasks"})(
        measured_qubits=[7, 2, 4],
        measurements=np.zeros((7, 3)),
        measurements_copied_from_device=False,
        measurement_probabilities={"010": 1.0},
        task_metadata=SimpleNamespace(shots=8),
        additional_metadata=None,
    )
    for result in (BRAKET | shots, BRAKET | chances, made_up):
        assert content(read_counts({"ZXZ": result}, 3)) == EXPECTED
        assert content(read_counts({"XZ": result}, 2, measured=[7, 2])) == {("XZ", "01"): 8}
    ours = {"action": {"source": "qassay[0] = measure q[4];\nqassay[1] = measure q[2];"}}
    assert content(read_counts([BRAKET | shots | {"additionalMetadata": ours}], 2)) == {(0, "01"): 8}
    with pytest.raises(InputError, match="no measured bits"):
        read_counts({"ZXZ": BRAKET}, 3)


@pytest.mark.parametrize(
    ("result", "options"),
    [
        ({"1": 8}, {"format": "ionq"}),
        ({"1": 1}, {"format": "ionq", "shots_per_setting": 8}),
        (["1"] * 8, {"format": "ionq"}),
        ({"target": "qpu.aria-1", "shots": 8, "data": {"histogram": {"1": 1.0}}}, {}),
        ({"histogram": {"registers": {"output_all": {"100": 8}}}}, {"bit_order": "first"}),
        ({"shots": [{"registers": {"output_all": [1, 0, 0]}}] * 8}, {}),
    ],
)
def test_ionq(result, options):
    assert content(read_counts({"ZXZ": result}, 3, **options)) == EXPECTED


def on_a_backend(paths, shots, folder):
    """One file for each id."""
    for seed, (path, number) in enumerate(zip(paths, shots, strict=True)):
        result = BasicSimulator().run(qasm2.load(path), shots=number, seed_simulator=seed).result()
        (folder / f"{path.stem}.json").write_text(json.dumps(result.to_dict(), default=str))
    return folder


def in_files_by_order(paths, shots, folder):
    on_a_backend(paths, shots, folder)
    return tuple(
        (folder / f"{path.stem}.json").rename(folder / f"result{k}.json") for k, path in enumerate(paths)
    )


def on_a_sampler(paths, shots, folder):
    pubs = [(qasm2.load(path), None, number) for path, number in zip(paths, shots, strict=True)]
    return StatevectorSampler(seed=np.random.default_rng(sum(shots))).run(pubs).result()


def on_cirq(paths, shots, folder):
    cirq = pytest.importorskip("cirq")
    pytest.importorskip("ply")
    from cirq.contrib.qasm_import import circuit_from_qasm

    texts = (
        "\n".join(line for line in path.read_text().splitlines() if "barrier" not in line) for path in paths
    )
    simulator = cirq.Simulator(seed=1)
    return [
        simulator.run(circuit_from_qasm(text), repetitions=n) for text, n in zip(texts, shots, strict=True)
    ]


@pytest.mark.parametrize("stack", [on_a_backend, in_files_by_order, on_a_sampler, on_cirq])
def test_results_of_exported_circuits_need_no_flags(tmp_path, stack):
    qassay.plan("estimate", "haar:2,3", epsilon=0.05, run=(run := tmp_path / "run"), seed=1)
    (tmp_path / "results").mkdir()
    while (result := qassay.analyze(run)).status == "more":
        shots = [int(row["shots"]) for row in csv.DictReader((run / "settings.csv").open())]
        answer = stack(qassay.export(run), shots, tmp_path / "results")
        qassay.analyze(run, *answer if isinstance(answer, tuple) else [answer])
    assert result.interval[0] > 0.88
