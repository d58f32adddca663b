"""The circuits that qassay makes are as good as Qiskit's best, and the user's own stay as they are."""

import json
import math
from functools import cache

import numpy as np
import pytest
import stim
from qiskit import QuantumCircuit, transpile
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, coherent_unitary_error
from qiskit_ibm_runtime import SamplerV2, fake_provider
from reference import holds

import qassay
from qassay import InputError, QassayWarning, QiskitDevice
from qassay.sdks.compiling.synthesis import plain_circuit
from qassay.sdks.compiling.trees import best_tree
from qassay.sdks.qiskit.runners.twirling import works_locally

BACKENDS = ["FakeFez", "FakeTorino", "FakeSherbrooke"]
twirls_locally = pytest.mark.skipif(
    not works_locally(SamplerV2(AerSimulator())), reason="this qiskit-ibm-runtime twirls only on the service"
)


@cache
def backend(name):
    return getattr(fake_provider, name)()


def compiled(target, name="FakeFez", **options):
    """The circuit under test, and the qubits that hold the target after it."""
    target = qassay.state(target) if not hasattr(target, "qubits") else target
    device = QiskitDevice(backend(name), **options)
    device.bind(target, target.qubits, [])
    return device._body.circuit, device.physical_qubits


def steps(circuit):
    return [(step, tuple(circuit.find_bit(qubit).index for qubit in step.qubits)) for step in circuit.data]


def pairs_and_depth(circuit):
    return circuit.num_nonlocal_gates(), circuit.depth(lambda step: len(step.qubits) == 2)


def chance_of_no_error(circuit, measured, name):
    target, used = backend(name).target, [(step.name, qubits) for step, qubits in steps(circuit)]
    used += [("measure", (qubit,)) for qubit in measured]
    return math.prod(1 - (target[name][qubits].error or 0) for name, qubits in used if name != "barrier")


def on_its_qubits(circuit, measured):
    used = list(dict.fromkeys([*measured, *(qubit for _, qubits in steps(circuit) for qubit in qubits)]))
    small = QuantumCircuit(len(used))
    for step, qubits in steps(circuit):
        small.append(step.operation, [used.index(qubit) for qubit in qubits])
    return small


def graph_state(qubits, edges, *gates):
    lines = [f"H {' '.join(map(str, range(qubits)))}", *(f"CZ {a} {b}" for a, b in edges), *gates]
    return qassay.state(stim.Circuit("\n".join(lines)).to_tableau().to_stabilizers())


@pytest.mark.parametrize("name", BACKENDS)
@pytest.mark.parametrize("qubits", [12, 20, 33, 50])
def test_ghz_is_a_shallow_tree_on_live_couplers(name, qubits):
    circuit, measured = compiled(f"ghz:{qubits}", name)
    pairs, depth = pairs_and_depth(circuit)
    assert pairs == qubits - 1
    # On a heavy hexagon lattice, d layers reach about d(d + 1)/2 + 1 qubits.
    assert depth <= math.ceil((math.sqrt(8 * qubits - 7) - 1) / 2)
    assert chance_of_no_error(circuit, measured, name) > 0.15
    assert (
        qassay.verify(on_its_qubits(circuit, measured), qassay.Simulator(f"ghz:{qubits}")).verdict == "accept"
    )


@pytest.mark.parametrize(
    ("target", "most"),
    [
        (qassay.state(np.array([0, 0, 1, 0, 0, np.exp(0.7j), 0, 0]) / np.sqrt(2)), (2, 2)),
        (graph_state(7, [(3, leaf) for leaf in (0, 1, 2, 4, 5, 6)], "S 3", "X 1"), (6, 4)),
        (graph_state(6, [(a, b) for a in range(6) for b in range(a)], "Z 2"), (5, 3)),
        (graph_state(7, [(4, 0), (0, 2), (4, 6), (6, 1), (4, 3), (3, 5)], "S 5"), (6, 3)),
        (graph_state(12, [(qubit, (qubit + 1) % 12) for qubit in range(12)]), (12, 2)),
        (qassay.state("w:5"), (8, 8)),
        (qassay.state("haar:4,2"), (30, 30)),
    ],
    ids=["phase", "star", "complete", "tree", "ring", "w", "haar"],
)
def test_other_states_are_right_and_short(target, most):
    circuit, measured = compiled(target, "FakeSherbrooke")
    assert all(np.array(pairs_and_depth(circuit)) <= most)
    small = on_its_qubits(circuit, measured)
    made = Statevector(small).reverse_qargs().data.reshape(2**target.qubits, -1)[:, 0]
    assert abs(np.vdot(made, target.vector())) == pytest.approx(1)


@pytest.mark.parametrize("name", BACKENDS)
@pytest.mark.parametrize("target", ["haar:6,1", "dicke:6,2", "cluster:20"])
def test_no_worse_than_level_2(name, target):
    whole = plain_circuit(qassay.state(target)).copy()
    whole.measure_all()
    theirs = [
        transpile(whole, backend(name), optimization_level=2, seed_transpiler=seed) for seed in range(5)
    ]
    typical = np.median([chance_of_no_error(each, (), name) for each in theirs])
    assert chance_of_no_error(*compiled(target, name), name) > 0.995 * typical


def test_a_trees_own_qubits_as_layout_give_a_tree():
    layout = np.random.default_rng(1).permutation(compiled("ghz:20")[1]).tolist()
    circuit, measured = compiled("ghz:20", layout=layout)
    assert (pairs_and_depth(circuit), list(measured)) == ((19, 6), layout)


def test_a_tree_doubles_where_any_two_qubits_meet():
    couplers = {(a, b): 0.01 for b in range(36) for a in range(b)}
    assert best_tree(dict.fromkeys(range(36), 0.01), couplers, 32, 1e-3).depth == 5
    assert best_tree({0: 0, 1: 0, 2: 0}, {(0, 1): 0}, 3, 0) is None


def test_a_named_swap_is_really_made():
    assert pairs_and_depth(compiled(qassay.gate("swap"))[0]) == (3, 3)


def dead_pair():
    return next(pair for pair, own in backend("FakeFez").target["cz"].items() if own.error == 1)


def test_the_users_circuit_is_placed_on_live_parts_and_not_simplified():
    own = plain_circuit(qassay.state("haar:6,1")).copy()
    own.cz([0, 0], [1, 1])
    circuit, measured = compiled(qassay.state(own))
    assert chance_of_no_error(circuit, measured, "FakeFez") > 0.5
    twice = QuantumCircuit(2)
    twice.cz([0, 0], [1, 1])
    assert pairs_and_depth(compiled(qassay.gate(twice))[0]) == (2, 2)
    with pytest.warns(QassayWarning, match="coupler {}-{}.*dead".format(*sorted(dead_pair()))):
        circuit, measured = compiled(qassay.gate(twice), layout=dead_pair())
    assert (pairs_and_depth(circuit), measured) == ((2, 2), dead_pair())


def test_a_run_of_the_first_release_goes_on_with_its_chain(tmp_path, monkeypatch):
    def estimate():
        return qassay.estimate("ghz:4", backend("FakeManilaV2"), 0.05, seed=1, run=tmp_path)

    depths = []
    with monkeypatch.context() as old:
        old.setattr(QiskitDevice, "recall", lambda self, _, real=QiskitDevice.recall: real(self, {}))
        old.setattr(
            QiskitDevice, "approve", lambda self, _: depths.append(pairs_and_depth(self._body.circuit))
        )
        first = estimate()
    manifest = json.loads((tmp_path / "run.json").read_text())
    (tmp_path / "run.json").write_text(
        json.dumps({key: manifest[key] for key in manifest.keys() - {"identity"}})
    )
    assert depths == [(3, 3)]
    assert pairs_and_depth(compiled("ghz:4", "FakeManilaV2")[0]) == (3, 2)
    assert estimate().interval == first.interval
    assert json.loads((tmp_path / "run.json").read_text())["identity"] == manifest["identity"]


@twirls_locally
def test_twirled_gates_turn_coherent_errors_into_chances():
    """Four over-rotations add up to an angle, or under a twirl to four chances of a flip."""
    angle, circuit, noise = 0.25, QuantumCircuit(2), NoiseModel(["rz", "sx", "x", "cz"])
    circuit.h(0)
    circuit.cz([0] * 4, [1] * 4)
    error = np.diag(np.exp(-0.5j * angle * np.array([1, -1, -1, 1])))
    noise.add_all_qubit_quantum_error(coherent_unitary_error(error), "cz")
    for twirl_gates, truth in [(False, math.cos(2 * angle) ** 2), (True, (1 + math.cos(angle) ** 4) / 2)]:
        device = QiskitDevice(AerSimulator(noise_model=noise), twirl_gates=twirl_gates)
        assert holds(qassay.estimate(circuit, device, 0.04, seed=1).interval, truth)


@twirls_locally
def test_decoupling_is_switched_on_in_a_copy_and_belongs_to_the_run(tmp_path):
    sampler = SamplerV2(backend("FakeManilaV2"))
    plain = qassay.estimate("ghz:3", QiskitDevice(sampler), 0.05, seed=1, run=tmp_path)
    decoupled = QiskitDevice(sampler, decoupling=True)
    assert qassay.estimate("ghz:3", decoupled, 0.05, seed=1).fidelity == pytest.approx(
        plain.fidelity, abs=0.07
    )
    assert not sampler.options.dynamical_decoupling.enable
    with pytest.raises(InputError, match="differs from it in: dynamical_decoupling"):
        qassay.estimate("ghz:3", decoupled, 0.05, seed=1, run=tmp_path)
    with pytest.raises(InputError, match="durations"):
        QiskitDevice(AerSimulator(), decoupling=True)
    with pytest.raises(InputError, match="IBM's sampler"):
        QiskitDevice(StatevectorSampler(), twirl_gates=True)
