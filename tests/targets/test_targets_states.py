"""The three kinds of state against dense algebra."""

import io
import math
from functools import reduce
from itertools import combinations, product

import numpy as np
import pytest
import stim
from qiskit.quantum_info import Statevector, random_clifford
from scipy import stats

from qassay.algebra import paulis
from qassay.errors import InputError, LimitError
from qassay.loading import state
from qassay.targets import DenseState, DickeState, StabilizerState
from qassay.targets.storage import from_stored, to_stored


def expectation(vector, codes):
    return np.vdot(vector, reduce(np.kron, paulis.MATRICES[list(codes)]) @ vector).real


def all_expectations(vector):
    qubits = len(vector).bit_length() - 1
    return np.array([expectation(vector, codes) for codes in product(range(4), repeat=qubits)])


def largest_schmidt_weight(vector):
    qubits = len(vector).bit_length() - 1
    tensor = vector.reshape((2,) * qubits)
    sides = (side for size in range(1, qubits) for side in combinations(range(qubits), size))
    matrices = (np.moveaxis(tensor, side, range(len(side))).reshape(2 ** len(side), -1) for side in sides)
    return max(np.linalg.eigvalsh(matrix @ matrix.conj().T)[-1] for matrix in matrices)


def random_stabilizer(qubits, seed):
    return state(random_clifford(qubits, seed=seed))


def assert_drawn_by(weights, codes):
    seen = np.bincount(paulis.to_indices(codes, 4), minlength=len(weights))
    expected = weights / weights.sum() * len(codes)
    assert not seen[expected < 1e-12].any()
    common = expected > 5
    statistic = ((seen - expected)[common] ** 2 / expected[common]).sum()
    assert stats.chi2.sf(statistic, common.sum()) > 1e-4


@pytest.mark.parametrize("name", ["haar:3,5", "w:4", "dicke:4,2", "dicke:5,3", "stabilizer"])
def test_paulis_are_drawn_by_their_squares(name):
    target = random_stabilizer(4, 1) if name == "stabilizer" else state(name)
    truth = all_expectations(target.vector())
    codes, values = target.sample_paulis(40_000, np.random.default_rng(0))
    assert codes.dtype == np.uint8
    assert values == pytest.approx(truth[paulis.to_indices(codes, 4)], abs=1e-12)
    assert_drawn_by(truth**2, codes)
    assert target.conditioning() == pytest.approx(np.abs(truth[np.abs(truth) > 1e-12]).min())
    assert target.sample_paulis(0, np.random.default_rng(0))[0].shape == (0, target.qubits)


def test_dense_sampler_without_a_list():
    target = state("haar:3,2")
    truth = all_expectations(target.vector())
    codes, values = target._sample_without_listing(6_000, np.random.default_rng(1))
    assert values == pytest.approx(truth[paulis.to_indices(codes, 4)], abs=1e-12)
    assert_drawn_by(truth**2, codes)


def test_wide_dense_states_are_sampled_but_not_listed():
    parts = [state(f"haar:4,{seed}").vector() for seed in range(3)]
    target = DenseState(reduce(np.kron, parts))
    for codes, value in zip(*target.sample_paulis(20, np.random.default_rng(2)), strict=True):
        assert value == pytest.approx(math.prod(map(expectation, parts, codes.reshape(3, 4))))
    assert target.conditioning() is None
    assert target.entanglement_threshold() is None
    with pytest.raises(LimitError):
        target.expectations()


@pytest.mark.parametrize("qubits", [1, 2, 9, 70, 300])
def test_sampled_stabilizers_agree_with_stim(qubits):
    target = random_stabilizer(qubits, qubits)
    simulator = stim.TableauSimulator()
    simulator.set_inverse_tableau(target.tableau.inverse())
    codes, signs = target.sample_stabilizers(200, np.random.default_rng(3))
    assert codes.any(axis=1).all()
    strings = map(stim.PauliString, paulis.to_strings(codes))
    assert [simulator.peek_observable_expectation(string) for string in strings] == signs.tolist()


def test_stabilizers_are_uniform_without_the_identity():
    target = random_stabilizer(3, 4)
    weights = all_expectations(target.vector()) ** 2
    weights[0] = 0
    assert_drawn_by(weights, target.sample_stabilizers(20_000, np.random.default_rng(4))[0])


def test_very_wide_ghz():
    target = state("ghz:2100")
    codes, signs = target.sample_stabilizers(50, np.random.default_rng(5))
    assert np.array_equal(signs, (-1) ** ((codes == 2).sum(axis=1) // 2))
    assert set((codes >= 2).sum(axis=1) % 2) == {0}
    assert target.entanglement_threshold() == 0.5
    assert not target.ghz_form()[0].any()


@pytest.mark.parametrize("seed", range(40))
def test_stabilizer_vector_and_threshold(seed):
    circuit = random_clifford(3, seed=seed).to_circuit().tensor(random_clifford(2, seed=seed).to_circuit())
    if seed % 2:
        circuit.cx(1, 3)
    circuit.swap(0, 3)
    target, truth = state(circuit), Statevector(circuit).reverse_qargs().data
    assert abs(np.vdot(truth, target.vector())) == pytest.approx(1, abs=1e-13)
    assert target.entanglement_threshold() == (0.5 if largest_schmidt_weight(truth) < 0.75 else None)
    codes, signs = target.generators()
    assert [expectation(truth, row) for row in codes] == pytest.approx(signs)
    again = state(truth * np.exp(0.35j))
    assert again.tableau.to_stabilizers(canonicalize=True) == target.tableau.to_stabilizers(canonicalize=True)
    assert again.slack == 0


def test_product_form():
    codes, bits = state(["-YZI", "-IZX", "+IIX"]).product_form()
    assert (codes.tolist(), bits.tolist()) == ([2, 3, 1], [0, 1, 0])
    assert state("+XXI,+ZZI,+IIZ").product_form() is None


@pytest.mark.parametrize("quarter", range(4))
@pytest.mark.parametrize("pattern", ["0111", "0010", "0101", "0100"])
def test_ghz_form(quarter, pattern):
    vector = np.zeros(16, complex)
    vector[[int(pattern, 2), 15 - int(pattern, 2)]] = np.array([1, 1j**quarter]) / np.sqrt(2)
    bits, phase = state(vector).ghz_form()
    assert ("".join(map(str, bits)), phase) == (pattern, pytest.approx(quarter * np.pi / 2))


@pytest.mark.parametrize("name", ["cluster:3", "ghz:1", "dicke:3,0", "+XXI,+ZZI,+IIZ", "+XI,+IX"])
def test_not_ghz(name):
    assert state(name).ghz_form() is None


@pytest.mark.parametrize(
    "name", ["haar:5,1", "w:3", "w:6", "dicke:4,2", "dicke:6,3", "dicke:7,3", "dicke:7,5"]
)
def test_thresholds_are_exact(name):
    target = state(name)
    assert target.entanglement_threshold() == pytest.approx(largest_schmidt_weight(target.vector()))


def test_a_product_across_a_hidden_cut_has_no_threshold():
    pairs = np.kron(state("haar:2,1").vector(), state("haar:2,2").vector())
    assert state(pairs.reshape(2, 2, 2, 2).swapaxes(1, 2).ravel()).entanglement_threshold() is None


def test_wide_dicke_states_do_not_overflow():
    rng = np.random.default_rng(7)
    codes, values = state("w:3000").sample_paulis(300, rng)
    flips = ((codes == 1) | (codes == 2)).any(axis=1)
    assert values == pytest.approx(np.where(flips, 2 / 3000, 1 - 2 * (codes == 3).sum(axis=1) / 3000))
    assert state("w:3001").conditioning() == pytest.approx(1 / 3001)
    assert DickeState(600, 300).sample_paulis(20, rng)[1].all()
    assert DickeState(5000, 2500).conditioning() is None


@pytest.mark.parametrize("name", ["+XZY,-ZXI,+IXZ", "haar:3,1", "dicke:5,2"])
def test_storage_round_trip(name):
    target = state(name)
    target.slack = 1e-6
    file = io.BytesIO()
    np.savez(file, **to_stored(target))
    file.seek(0)
    again = from_stored(np.load(file, allow_pickle=False))
    assert (type(again), again.label, again.slack) == (type(target), name, 1e-6)
    assert np.array_equal(again.vector(), target.vector())


def test_damaged_storage():
    stored = to_stored(state("ghz:3"))
    for change in ({"kind": np.array("other")}, {"x2x": stored["z2x"]}, {"slack": np.array(np.nan)}):
        with pytest.raises(InputError):
            from_stored(stored | change)
    with pytest.raises(InputError, match="lacks 'kind'"):
        from_stored({})
    assert isinstance(from_stored(stored), StabilizerState)
