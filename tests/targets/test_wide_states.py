import itertools

import lab
import numpy as np
import pytest
import quimb.tensor
from circuits_to_assay import vector_of
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, random_unitary
from reference import PAULI, DenseDevice, fidelity, haar_vector, holds, kron, most_misses, spoiled
from scipy.stats import chisquare

import qassay
from qassay.algebra import paulis
from qassay.algebra.tensors import mps, quimb_mps
from qassay.circuits import unitaries
from qassay.designs.bounds.light_cone import packed_bases
from qassay.targets import DickeState, MpsState, ShallowState

pytestmark = pytest.mark.filterwarnings("ignore::qassay.QassayWarning")


def layered(qubits, *layers):
    circuit = QuantumCircuit(qubits)
    for seed, pair in enumerate(itertools.chain(*layers)):
        circuit.unitary(random_unitary(4, seed), pair)
    return circuit


def brickwork(qubits, depth=2):
    return layered(qubits, *([(q, q + 1) for q in range(layer % 2, qubits - 1, 2)] for layer in range(depth)))


def test_the_chain_sampler_matches_the_dense_distribution():
    vector = haar_vector(3, 1)
    codes, values = MpsState(mps.from_vector(vector)).sample_paulis(100_000, np.random.default_rng(0))
    exact = np.array(
        [np.vdot(vector, kron(*map(PAULI.get, s)) @ vector).real for s in itertools.product("IXYZ", repeat=3)]
    )
    drawn = paulis.to_indices(codes, 4)
    assert values == pytest.approx(exact[drawn])
    assert chisquare(np.bincount(drawn, minlength=64), 100_000 * exact**2 / 8).pvalue > 1e-3


def test_a_circuit_becomes_the_right_chain():
    circuit = layered(7, [(0, 5), (6, 2), (3, 4), (4, 3)])
    circuit.ccx(5, 1, 3)
    circuit.t(3)
    cores, slack = quimb_mps.simulate(unitaries.in_pairs(unitaries.operations(circuit)), 7, 64)
    assert abs(np.vdot(mps.to_vector(cores), vector_of(circuit))) == pytest.approx(1, abs=1e-12)
    assert 0 < slack < 1e-6


def test_chains_from_arrays_files_and_quimb(tmp_path):
    chain = quimb.tensor.MPS_rand_state(13, 3, dtype="complex128", seed=1)
    cores = mps.from_vector(expected := np.asarray(chain.to_dense()).ravel())
    np.savez(tmp_path / "chain.npz", *cores)
    for source in (chain, cores, [cores[0][0], *cores[1:-1], cores[-1][..., 0]], str(tmp_path / "chain.npz")):
        target = qassay.state(source)
        assert isinstance(target, MpsState)
        assert abs(np.vdot(target.vector(), expected)) == pytest.approx(1)


@pytest.mark.parametrize(
    ("cores", "cause"),
    [
        ([np.ones((1, 2, 1))] * 20, "not normalised"),
        ([np.ones((1, 2, 2)), np.ones((3, 2, 1))], "Core 1"),
        ([np.ones((1, 2, 65)), np.ones((65, 2, 1))], "limit is 64"),
        ([np.full((1, 2, 1), np.nan)], "NaN"),
    ],
)
def test_bad_chains_are_refused(cores, cause):
    with pytest.raises(qassay.InputError, match=cause):
        qassay.state(cores)


def test_a_deep_wide_circuit_is_refused():
    with pytest.raises(qassay.LimitError, match=r"bond over 64.*came closest: any state of up to 22"):
        qassay.state(brickwork(30, depth=12))


def test_a_wide_chain_with_little_magic_gets_a_value(tmp_path):
    circuit = QuantumCircuit(30)
    circuit.ry(1.1, 0)
    circuit.cx(range(29), range(1, 30))
    circuit.t(7)
    cores = qassay.state(circuit).cores()
    result = qassay.estimate(cores, noise="depolarize=0.01", epsilon=0.05, seed=1, run=tmp_path)
    assert (result.method, result.status) == ("importance", "done")
    assert holds(result.interval, result.true_fidelity)
    assert qassay.analyze(tmp_path).interval == result.interval


def test_a_hopeless_chain_is_declined_with_the_alternative():
    with pytest.raises(qassay.LimitError, match="light-cone"):
        qassay.estimate(qassay.state(brickwork(60)).cores(), lambda settings: pytest.fail("measured"))


def test_other_peoples_wide_circuits(shared):
    w_state = qassay.state(shared / "circuits/qasmbench/wstate_n27.qasm")
    assert isinstance(w_state, DickeState)
    for target in (w_state, shared / "circuits/qasmbench/ising_n26.qasm"):
        result = qassay.estimate(target, noise="depolarize=0.002", epsilon=0.1, confidence=0.9, seed=1)
        assert result.status == "done"
        assert 0.7 < result.interval[0] < result.true_fidelity


def test_the_terms_are_the_conjugated_projectors():
    circuit = layered(5, [(0, 3), (4, 1)], [(3, 1)])
    circuit.cz(2, 0)
    unitary = Operator(circuit).reverse_qargs().data
    terms, _ = qassay.state(circuit).light_cones
    assert terms[2][1] == (2,)  # a CZ leaves the projector on |1⟩ where it is
    for qubit, (matrix, sites) in enumerate(terms):
        exact = unitary @ kron(*(np.diag([q != qubit, 1]) for q in range(5))) @ unitary.conj().T
        placed = Operator(np.eye(32)).compose(Operator(matrix), [4 - site for site in reversed(sites)])
        assert placed.data == pytest.approx(exact)


def test_cones_on_a_grid_share_few_settings():
    supports = [(q, q + 1, q + 6, q + 7) for q in range(29)] + [(0, 17, 35)]
    bases = packed_bases(supports, 36)
    assert len(bases) <= 243
    for support in supports:
        _, times = np.unique(bases[:, support], axis=0, return_counts=True)
        assert times.tolist() == [len(bases) // 3 ** len(support)] * 3 ** len(support)


@pytest.mark.parametrize(
    ("trials", "confidence"), [(16, 0.7), pytest.param(1000, 0.95, marks=pytest.mark.study)]
)
def test_the_bound_holds_even_where_it_is_tight(trials, confidence):
    circuit = layered(4, [(0, 2), (1, 3)], [(2, 1)])
    target, vector = qassay.state(circuit), vector_of(circuit)
    flipped = vector_of(
        QuantumCircuit(4).compose(Operator(PAULI["X"]).to_instruction(), [1]).compose(circuit)
    )
    one_flip = 0.8 * np.outer(vector, vector.conj()) + 0.2 * np.outer(flipped, flipped.conj())
    devices, misses = [DenseDevice(one_flip), DenseDevice(spoiled(vector, "rotated"))], [0, 0]
    for seed, kind in itertools.product(range(trials), range(2)):
        result = qassay.estimate(target, devices[kind], 0.05, confidence, "light-cone", seed=seed)
        misses[kind] += not holds(result.interval, fidelity(vector, devices[kind].rho))
        assert result.fidelity is None
        assert kind or result.qubit_terms == pytest.approx([0, 0.2, 0, 0], abs=0.12)
    print(f"light-cone: {trials - misses[0]} and {trials - misses[1]} of {trials} held at {confidence}")
    assert max(misses) <= most_misses(trials, 1 - confidence)


def test_auto_falls_back_on_the_bound_through_a_laboratory(tmp_path):
    target, run = qassay.state(brickwork(26)), tmp_path / "run"
    device = qassay.Simulator(target, "depolarize=0.002", seed=1)
    plan = qassay.plan("estimate", target, epsilon=0.15, run=run, seed=1)
    assert (plan.method, plan.settings) == ("light-cone", 81)
    while lab.waiting(run):
        result = qassay.analyze(run, lab.measure(run, device, tmp_path / "counts.csv"))
    assert 0.6 < result.interval[0] < device.fidelity() < result.interval[1] == 1
    assert "lower bound" in result.warnings[0]


def test_verify_uses_the_bound():
    result = qassay.verify(brickwork(26), fidelity=0.6, method="light-cone", noise="depolarize=0.001", seed=1)
    assert (result.verdict, result.method, result.gap) == ("accept", "light-cone", None)


def test_a_shallow_circuit_needs_no_chain():
    target = qassay.state(layered(40, [(q, 39 - q) for q in range(20)]))
    assert isinstance(target, ShallowState)
    assert qassay.plan("estimate", target, epsilon=0.1).settings == 9
    with pytest.raises(qassay.LimitError, match="other than the embedded simulator"):
        qassay.estimate(target, epsilon=0.1)
