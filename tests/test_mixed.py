import numpy as np
import pytest
from reference import I2, PAULI, X, Z, depolarized, haar_vector, kron, probabilities, projector
from scipy.linalg import expm
from scipy.stats import chisquare

import qassay
from qassay import Setting
from qassay.algebra.tensors import mpo, mps
from qassay.mixed import MatrixProductOperator, model_state

VECTOR = haar_vector(4, 2)
RHO = depolarized(projector(VECTOR), 0.1)


@pytest.fixture
def noisy():
    return MatrixProductOperator(
        mpo.after_channel(mpo.from_pure(mps.from_vector(VECTOR)), np.diag([1, 0.9, 0.9, 0.9]))
    )


def test_everything_agrees_with_the_dense_matrix(noisy):
    assert noisy.reduced(range(4)) == pytest.approx(RHO)
    assert noisy.density_matrix() == pytest.approx(RHO)
    assert np.asarray(noisy.to_quimb().to_dense()) == pytest.approx(RHO)
    assert noisy.expectation("YIZX") == pytest.approx(np.trace(RHO @ kron(*map(PAULI.get, "YIZX"))).real)
    assert noisy.purity() == pytest.approx(np.trace(RHO @ RHO).real)
    assert noisy.reduced([3, 0, 1]) == pytest.approx(
        np.einsum("abcdefch->dabhef", RHO.reshape((2,) * 8)).reshape(8, 8)
    )
    for target in map(qassay.state, (haar_vector(4, 3), "w:4", "XYZI,-ZZII,IZXI,IIIY")):
        assert noisy.fidelity(target) == pytest.approx(np.vdot(target.vector(), RHO @ target.vector()).real)
    other = model_state("lptn:4,1", 4)
    difference = np.linalg.norm(RHO - other.density_matrix()) ** 2
    assert noisy.distance(other) == pytest.approx(difference / np.linalg.norm(RHO) ** 2)


def test_the_density_matrix_is_physical():
    too_long = MatrixProductOperator([np.array([2, 0, 0, 2.4]).reshape(1, 4, 1)])
    assert too_long.density_matrix() == pytest.approx(np.diag([1, 0]))


@pytest.mark.parametrize("temperature", [0.2, 2])
def test_the_thermal_chain(temperature):
    def placed(operators, site):
        return kron(*[I2] * site, *operators, *[I2] * (6 - site - len(operators)))

    energy = sum(placed([Z, Z], site) for site in range(5)) + sum(placed([X], site) for site in range(6))
    exact = expm(-energy / temperature)
    exact /= np.trace(exact)
    made = model_state(f"ising:{temperature}", 6).reduced(range(6))
    assert np.linalg.norm(made - exact) < 3e-3 * np.linalg.norm(exact)


def test_two_hundred_qubits_neither_overflow_nor_underflow(tmp_path):
    wide = model_state("lptn:16,1", 200)
    assert wide.expectation("I" * 200) == pytest.approx(1)
    assert 2.0**-200 < wide.purity() < 2.0**-150
    assert np.linalg.eigvalsh(wide.reduced([0, 100, 199])).min() > 0
    wide.save(tmp_path / "state.npz")
    assert wide.distance(MatrixProductOperator.load(tmp_path / "state.npz")) < 1e-10
    assert MatrixProductOperator(mpo.from_pure(qassay.state("ghz:200").cores())).fidelity(
        "ghz:200"
    ) == pytest.approx(1)
    with pytest.raises(qassay.LimitError):
        wide.density_matrix()


def test_the_simulator_samples_a_mixed_state(noisy):
    bases = ["XYZY", "ZZXY", "0.4:1.1 Z Y 2.0:-0.3"]
    results = qassay.Simulator(noisy, "depolarize=0.2", seed=1)(
        [Setting("", basis, 50_000) for basis in bases]
    )
    for basis, counts in zip(bases, results, strict=True):
        expected = 50_000 * probabilities(depolarized(RHO, 0.2), basis)
        assert chisquare([counts[f"{index:04b}"] for index in range(16)], expected).pvalue > 1e-3


@pytest.mark.parametrize("content", [b"", b"PK\x03\x04 cut short", b"\x80\x04K\x01."])
def test_a_damaged_file_is_refused(content, tmp_path):
    (tmp_path / "state.npz").write_bytes(content)
    with pytest.raises(qassay.InputError, match="damaged"):
        MatrixProductOperator.load(tmp_path / "state.npz")
