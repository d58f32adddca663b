"""Cross approximation, checked against dense tensors."""

import functools
import itertools
from typing import get_args

import numpy as np
import pytest

import qassay
from qassay.algebra.cross import approximation, cross_checks
from qassay.algebra.cross.maxvol import maxvol, oversampled
from qassay.algebra.cross.rounds import in_rounds
from qassay.algebra.tensors import models, mpo

variants = pytest.mark.parametrize("variant", get_args(approximation.Variant))


def dense(operator):
    return functools.reduce(lambda table, core: np.tensordot(table, core, 1), operator)[0, ..., 0]


def dense_distance(tensor, operator):
    return np.square(dense(operator) - tensor).sum() / np.square(tensor).sum()


def reader(tensor, deviation=0.0):
    rng = np.random.default_rng(5)
    return lambda codes: tensor[tuple(codes.T)] + deviation * rng.normal(size=len(codes))


def crossed(tensor, bond, deviation=0.0, **options):
    ask = reader(tensor, deviation)
    return approximation.approximate(ask, tensor.ndim, bond, np.random.default_rng(0), **options)


def depolarized(name, chance=0.02):
    pure = mpo.from_pure(qassay.state(name).cores())
    return mpo.after_channel(pure, np.diag([1, *[1 - chance] * 3]))


def run_rounds(ask, error, *arguments):
    rounds, batches = in_rounds(*arguments), []
    try:
        batches.append(next(rounds))
        while True:
            batches.append(rounds.send((ask(batches[-1]), np.full(len(batches[-1]), error))))
    except StopIteration as stop:
        return stop.value, batches


def test_maxvol_interpolates_with_small_coefficients():
    basis = np.random.default_rng(0).normal(size=(60, 7))
    rows, coefficients = maxvol(basis)
    assert rows[0] == 0
    assert np.allclose(coefficients @ basis[rows], basis)
    assert np.abs(coefficients[:, 1:]).max() <= 1.05
    assert len(set(oversampled(basis, 10))) == 10


@variants
@pytest.mark.parametrize("qubits", [1, 2, 3, 8])
def test_a_state_within_the_bond_is_recovered(variant, qubits):
    tensor = dense(models.locally_purified(qubits, 2, 1))
    result = crossed(tensor, 6, variant=variant, tolerance=1e-9)
    assert np.allclose(dense(result.operator), tensor, atol=1e-9)
    assert mpo.bond(result.operator) <= 4
    assert result.held_out_error < 1e-15
    assert not result.warnings


def test_bonds_grow_past_what_two_sweeps_reach():
    tensor = dense(depolarized("haar:6,1"))
    assert dense_distance(tensor, crossed(tensor, 64).operator) < 1e-10


@variants
def test_each_string_is_asked_once_and_reported(variant):
    tensor, batches = dense(models.locally_purified(8, 4, 0)), []

    def ask(codes):
        batches.append(codes)
        return tensor[tuple(codes.T)]

    result = approximation.approximate(ask, 8, 4, np.random.default_rng(0), variant=variant)
    asked = np.vstack(batches)
    assert asked.dtype == np.uint8
    assert asked.any(axis=1).all()
    assert len(np.unique(asked, axis=0)) == len(asked) < 1500
    assert np.array_equal(result.strings, asked)
    assert np.array_equal(result.values, tensor[tuple(asked.T)])
    errors = (dense(result.operator) - tensor)[tuple(asked.T)]
    assert result.sampled_distance == pytest.approx(errors @ errors / (1 + result.values @ result.values))
    assert dense(result.operator).flat[0] == pytest.approx(1)


@variants
@pytest.mark.parametrize("name", ["ghz:8", "cluster:8", "w:8"])
@pytest.mark.parametrize("deviation", [0, 1e-3])
def test_sparse_states_come_out_whole(variant, name, deviation):
    tensor = dense(depolarized(name))
    assert dense_distance(tensor, crossed(tensor, 6, deviation, variant=variant).operator) < 0.01


def test_unknown_noise_that_ruins_a_wide_fit_is_repaired():
    state, rng = models.thermal_ising(30, 2.0), np.random.default_rng(0)
    result = approximation.approximate(
        lambda codes: mpo.entries(state, codes) + rng.normal(0, 3e-3, len(codes)), 30, 6, rng
    )
    assert mpo.distance(state, result.operator) < 0.05


def test_what_cannot_be_repaired_is_reported():
    assert "poor" in " ".join(crossed(dense(depolarized("haar:6,1")), 4).warnings)
    assert "branch" in " ".join(crossed(dense(depolarized("ghz:8")), 1).warnings)
    assert "blew up" in " ".join(crossed(np.ones((4,) * 6), 4).warnings)


def test_200_qubits_neither_overflow_nor_underflow():
    state = models.locally_purified(200, 2, 0)
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        result = approximation.approximate(
            functools.partial(mpo.entries, state), 200, 4, np.random.default_rng(0)
        )
    assert mpo.distance(state, result.operator) < 1e-9
    assert not result.warnings


def test_strings_are_drawn_by_their_squared_entries():
    operator = depolarized("haar:3,2")
    counts = np.zeros((4,) * 3)
    np.add.at(counts, tuple(cross_checks.drawn_by_square(operator, 40_000, np.random.default_rng(0)).T), 1)
    squares = np.square(dense(operator))
    assert np.allclose(counts / 40_000, squares / squares.sum(), atol=0.006)


@pytest.mark.parametrize(
    "options",
    [
        {"variant": "other"},
        {"max_bond": 0},
        {"expectations": lambda codes: np.zeros(1)},
        {"expectations": lambda codes: np.full(len(codes), np.nan)},
    ],
)
def test_bad_input_is_refused(options):
    usual = {"expectations": lambda codes: np.zeros(len(codes)), "qubits": 3, "max_bond": 2}
    with pytest.raises(qassay.QassayError):
        qassay.cross_approximate(**usual | options)


@pytest.mark.parametrize(("qubits", "rounds"), list(itertools.product([1, 2, 8], [1, 4])))
def test_rounds_recover_a_state_from_few_batches(qubits, rounds):
    tensor = dense(models.locally_purified(qubits, 2, 1))
    operator, batches = run_rounds(reader(tensor), 0, qubits, 6, rounds)
    assert dense_distance(tensor, operator) < 1e-12
    assert len(batches) <= rounds
    assert all(len(np.unique(batch, axis=0)) == len(batch) and batch.any(axis=1).all() for batch in batches)


def test_rounds_grow_the_bonds_and_replay():
    tensor = dense(models.locally_purified(8, 4, 1))
    (operator, batches), (_, again) = (run_rounds(reader(tensor, 1e-7), 1e-7, 8, 16, 3) for _ in range(2))
    assert dense_distance(tensor, operator) < 1e-5
    assert all(itertools.starmap(np.array_equal, zip(batches, again, strict=True)))


@pytest.mark.parametrize("seed", range(3))
def test_seeded_rounds_find_both_branches_of_ghz(seed):
    state, rng = depolarized("ghz:12"), np.random.default_rng(seed)

    def ask(codes):
        return mpo.entries(state, codes) + rng.normal(0, 0.005, len(codes))

    operator, _ = run_rounds(ask, 0.005, 12, 6, 3, cross_checks.drawn_by_square(state, 16, rng))
    assert mpo.distance(state, operator) < 0.01


def test_rounds_find_a_cluster_state_unseeded():
    tensor = dense(depolarized("cluster:8"))
    assert dense_distance(tensor, run_rounds(reader(tensor, 1e-3), 1e-3, 8, 6, 3)[0]) < 1e-3


def test_rounds_never_blow_up_even_if_errors_are_understated():
    operator, _ = run_rounds(reader(dense(models.locally_purified(8, 4, 0)), 0.5), 1e-4, 8, 6, 3)
    assert dense(operator).flat[0] == pytest.approx(1)
    assert np.square(dense(operator)).sum() / 2**8 < 2


def test_rounds_refuse_bad_input():
    with pytest.raises(qassay.QassayError, match="round"):
        next(in_rounds(4, 4, 0))
    with pytest.raises(qassay.QassayError, match="finite"):
        run_rounds(lambda codes: np.full(len(codes), np.nan), 0.1, 4, 4, 2)
