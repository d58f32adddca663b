"""Processors differ in the last bits of linear algebra, and a seeded run must not depend on those."""

import numpy as np
import pytest

import qassay
from qassay.algebra import paulis, sites
from qassay.algebra.frames import bases
from qassay.algebra.frames.bases import all_bases
from qassay.algebra.frames.every_basis import EveryBasis, coverage
from qassay.algebra.frames.frame import Frame
from qassay.algebra.sites import on_each_site
from qassay.designs.free import free_scores
from qassay.designs.symmetric import common_axis
from qassay.designs.tuned import tuned_scores
from qassay.experiment import axes
from qassay.loading import state
from qassay.simulator.engines import dense
from qassay.simulator.engines.base import successes
from qassay.support import rounding


def nudged(values, seed):
    return values * (1 + 2e-16 * np.random.default_rng(seed).integers(-3, 4, values.shape))


def forget_designs():
    for cached in (
        tuned_scores.tuned_state,
        free_scores.free_design,
        free_scores._first_layout,
        common_axis._design,
    ):
        cached.cache_clear()


def printed(result):
    return str(result).split("\n", 1)[1]


@pytest.mark.parametrize("name", ["w:6", "dicke:4,2", "haar:3,5"])
@pytest.mark.parametrize("allowed", ["pauli", "any"])
def test_the_last_bits_of_every_transform_leave_an_estimate_alone(name, allowed, monkeypatch):
    exact, vector, results = on_each_site, state(name).vector(), set()
    for seed in range(3):
        for module in (sites, paulis, bases, dense):
            monkeypatch.setattr(module, "on_each_site", lambda *given, seed=seed: nudged(exact(*given), seed))
        forget_designs()
        results.add(
            printed(qassay.estimate(nudged(vector, seed), noise="depolarize=0.02", seed=1, axes=allowed))
        )
    forget_designs()
    assert len(results) == 1


@pytest.mark.parametrize("vector", [state("haar:2,1").vector(), np.array([0.6, 0.6j, 0.8, -0.8j]) / 2**0.5])
def test_the_last_bits_of_a_pair_leave_its_tests_alone(vector):
    def asked(seed):
        simulator, settings = qassay.Simulator(vector, seed=0), []
        qassay.verify(nudged(vector, seed), lambda given: simulator(settings.extend(given) or given), seed=1)
        return [(setting.basis, setting.shots) for setting in settings]

    assert all(asked(seed) == asked(0) for seed in range(1, 6))


def test_a_draw_at_one_half_does_not_hang_on_the_last_bit():
    trials = np.full(50, 1000)
    above, below = (np.full(50, np.nextafter(0.5, side)) for side in (1, 0))
    drawn = [successes(trials, chance, np.random.default_rng(1)) for chance in (above, below)]
    assert np.array_equal(*drawn)


def test_rounding_keeps_rare_outcomes_and_impossible_ones():
    weights = np.array([0, 1e-200, 1 / 3, 2 / 3])
    np.testing.assert_allclose(rounding.shares(weights), weights, rtol=1e-9)


@pytest.mark.parametrize("qubits", [1, 3, 6])
def test_the_fast_frame_of_every_basis_is_the_general_one(qubits):
    rng, codes = np.random.default_rng(qubits), all_bases(qubits)
    fast, general = EveryBasis(qubits), Frame(axes.DIRECTIONS[codes])
    values, table = rng.normal(size=(1, 4**qubits)), rng.random((3**qubits, 2**qubits))
    np.testing.assert_allclose(fast.probabilities(values), general.probabilities(values), atol=1e-12)
    np.testing.assert_allclose(fast.form(table), general.form(table), atol=1e-12)
    np.testing.assert_allclose(fast.normal(table)(values), general.normal(table)(values), atol=1e-12)
    np.testing.assert_allclose(fast.diagonal(table), general.diagonal(table), atol=1e-12)
    assert coverage(np.ones(3**qubits))[[0, -1]].tolist() == [3**qubits, 1]
