import itertools
import json
import pickle

import numpy as np
import pytest
import qutip
from qiskit import quantum_info
from reference import DenseDevice, depolarized, haar_vector, holds, most_misses, projector, random_density

import qassay
from qassay.algebra import paulis
from qassay.algebra.matrices import nearest_physical
from qassay.algebra.tensors import mps
from qassay.cli import main
from qassay.results.ball import Ball

pytestmark = pytest.mark.filterwarnings("ignore::qassay.QassayWarning")

RHO = 0.85 * projector(haar_vector(3, 11)) + 0.15 * random_density(3, 5)
OTHER = random_density(3, 6, rank=3)


def operator(rho):
    return qassay.MatrixProductOperator(mps.from_vector(paulis.expectations(rho), 4))


def in_qutip(rho):
    return qutip.Qobj(rho, dims=[[2] * (len(rho).bit_length() - 1)] * 2)


def test_the_figures_match_qutip_and_qiskit():
    state, theirs = operator(RHO), in_qutip(RHO)
    assert state.purity([2, 0]) == pytest.approx(theirs.ptrace([0, 2]).purity())
    assert state.entropy([0, 1]) == pytest.approx(qutip.entropy_vn(theirs.ptrace([0, 1]), 2))
    assert state.concurrence([0, 2]) == pytest.approx(qutip.concurrence(theirs.ptrace([0, 2])))
    assert state.negativity([2], [0]) == pytest.approx(qutip.negativity(theirs.ptrace([0, 2]), 0))
    assert min(state.concurrence([0, 2]), state.negativity([2], [0])) > 0.01
    assert state.negativity([2]) == pytest.approx(quantum_info.negativity(state.to_qiskit(), [2]))
    assert state.fidelity(OTHER) == pytest.approx(quantum_info.state_fidelity(RHO, OTHER), abs=1e-6)


def test_conversions_keep_each_qubit_in_its_place():
    state = operator(RHO)
    assert state.to_qutip() == in_qutip(RHO)
    assert state.to_qutip([2, 0]) == in_qutip(RHO).ptrace([0, 2]).permute([1, 0])
    assert state.to_qiskit().expectation_value(quantum_info.Pauli("Y"), [0]) == pytest.approx(
        state.expectation("YII")
    )


def test_a_mixed_state_may_come_in_any_shape(tmp_path):
    other = operator(OTHER)
    other.save(tmp_path / "other.npz")
    np.save(tmp_path / "other.npy", OTHER)
    sources = [other, OTHER.tolist(), other.to_qiskit(), other.to_qutip(), *tmp_path.iterdir()]
    assert [operator(RHO).fidelity(each) for each in sources] == pytest.approx(
        [operator(RHO).fidelity(OTHER)] * 6
    )


def test_qutip_objects_are_targets():
    vector = haar_vector(2, 1)
    ket = qutip.Qobj(vector, dims=[[2, 2], [1]])
    for source in (ket, ket.proj()):
        assert abs(np.vdot(qassay.state(source).vector(), vector)) == pytest.approx(1)
    assert qassay.gate(qutip.gates.cnot()).transfer == pytest.approx(qassay.gate("cx").transfer)
    with pytest.raises(qassay.InputError, match="must be a qubit"):
        qassay.state(qutip.basis(3, 0))


@pytest.mark.parametrize(
    "call",
    [
        ("concurrence",),
        ("negativity", [0], [0]),
        ("entropy", [3]),
        ("entropy", "01"),
        ("fidelity",),
        ("fidelity", "bell"),
        ("fidelity", 2 * OTHER),
        ("trace",),
    ],
)
def test_refusals(call):
    with pytest.raises(qassay.InputError):
        qassay.reconstruct(DenseDevice(RHO), 3, max_shots=1000, seed=1).compute(*call)


def test_error_bars_need_the_counts_of_the_method_auto():
    fits = [
        qassay.reconstruct(target="bell", method=method, max_shots=999, seed=1)
        for method in ("auto", "cross")
    ]
    for result in (pickle.loads(pickle.dumps(fits[0])), fits[1]):
        with pytest.raises(qassay.InputError, match="plain value"):
            result.compute("purity")


def test_a_ball_bounds_the_figures_of_all_its_states():
    rng = np.random.default_rng(0)
    for seed, rank, radius in itertools.product(range(8), (1, 2, 9), (0.003, 0.05, 0.4)):
        ball, other = Ball(random_density(2, seed, rank), radius), random_density(2, 99 + seed, 1 + seed % 3)
        ranges = [ball.purity(), ball.entropy(), ball.negativity(1), ball.concurrence(), ball.fidelity(other)]
        moves = [
            random_density(2, int(rng.integers(1e6)), 1),
            other,
            np.eye(4) / 4,
            2 * ball.centre - np.eye(4) / 4,
        ]
        for move in (each - ball.centre for each in moves):
            state = operator(nearest_physical(ball.centre + radius * move / np.linalg.norm(move)))
            values = [
                state.purity(),
                state.entropy(),
                state.negativity(),
                state.concurrence(),
                state.fidelity(other),
            ]
            assert all(
                low - 1e-6 <= value <= high + 1e-6 for (low, high), value in zip(ranges, values, strict=True)
            )


@pytest.mark.parametrize("shots", [1, 10, 1000])
def test_the_ball_holds_the_state(shots):
    rng, truth = np.random.default_rng(shots), np.array([1, 0.1, -0.2, 0.15])
    # So loose an alpha lets a radius that is too small show.
    draws = 2 * rng.binomial(shots, (1 + truth) / 2, (400, 4)) - shots
    balls = (Ball.measured(sums, np.array([3, 1, 1, 1]) * shots, 0.9) for sums in draws)
    misses = sum(np.linalg.norm(ball.centre - paulis.combination(truth) / 2) > ball.radius for ball in balls)
    assert misses <= most_misses(400, 0.2)


CALLS = [("purity",), ("entropy", [1]), ("concurrence", [0, 2]), ("negativity", [0]), ("fidelity", OTHER)]


@pytest.mark.parametrize("runs", [6, pytest.param(100, marks=pytest.mark.study)])
def test_error_bars_match_the_errors(runs):
    truths, scores = [getattr(operator(RHO), name)(*rest) for name, *rest in CALLS], []
    for seed in range(runs):
        result = qassay.reconstruct(DenseDevice(RHO, seed), 3, max_shots=30_000, seed=seed)
        for call, truth in zip(CALLS, truths, strict=True):
            figure = result.compute(*call)
            assert holds(figure.guaranteed_interval, truth)
            scores.append((figure.value - truth) / figure.approximate_error)
    print(np.sqrt(np.mean(np.reshape(scores, (runs, -1)) ** 2, axis=0)), np.mean(np.abs(scores) < 2))
    assert 0.5 < np.sqrt(np.mean(np.square(scores))) < 1.6


def test_a_chain_has_error_bars_too():
    truth = operator(depolarized(projector(qassay.state("w:5").vector()), 0.05))
    result = qassay.reconstruct(qassay.Simulator(truth, seed=1), 5, max_shots=100_000, seed=1)
    figure = result.compute("concurrence", [0, 4])
    assert result.method == "purified-chain"
    assert abs(figure.value - truth.concurrence([0, 4])) < 3 * figure.approximate_error < 0.06
    assert "(approximate)" in str(figure)
    assert "(guaranteed)" in str(figure)


def test_a_correction_has_no_guarantee_and_its_calibration_adds_to_the_error():
    def purity(**options):
        return qassay.reconstruct(
            target="bell", noise="depolarize=0.05,readout=0.05", seed=1, **options
        ).compute("purity")

    assert purity(readout=True).guaranteed_interval is None
    assert purity(readout=True).approximate_error > 2.5 * purity().approximate_error


def test_the_command_computes_what_it_can(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    wanted = ["negativity:0/1", "entropy:7", "fidelity:bell"]
    flags = [word for each in wanted for word in ("--compute", each)]
    assert (
        main(["reconstruct", "--target", "bell", "--max-shots", "1e4", "--seed", "1", "--json", *flags]) == 0
    )
    out, err = capsys.readouterr()
    assert json.loads(out)["computed"]["negativity:0/1"]["value"] == pytest.approx(0.5, abs=0.01)
    assert list(json.loads(out)["computed"]) == ["negativity:0/1", "fidelity:bell"]
    assert "entropy:7 is left out" in err
