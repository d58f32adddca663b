"""Every design's mean score is the fidelity, whatever state was made, and its scores keep to their span."""

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import (
    DenseDevice,
    dicke_vector,
    fidelity,
    haar_vector,
    kron,
    projector,
    random_density,
    setting_means,
)

import qassay
from qassay.designs.guesses import Guess
from qassay.designs.importance.terms import StateTerms
from qassay.designs.pass_fail.exact_tests import (
    PassRate,
    ProductTest,
    StabilizerGroup,
    best_stabilizer_strategy,
)
from qassay.designs.symmetric.dicke import DickeDesign
from qassay.designs.symmetric.parity_scan import ParityScan
from qassay.designs.tuned import tuned_scores
from qassay.designs.tuned.streamed import StreamedDesign
from qassay.designs.tuned.tuned_scores import coordinates

SEEDS = st.integers(0, 2**32)
EXAMPLES = settings(max_examples=8, deadline=None, derandomize=True)


def ghz_like(pattern, phase):
    vector = np.zeros(2 ** len(pattern), complex)
    index = int(pattern, 2)
    vector[index], vector[-1 - index] = 1, np.exp(1j * phase)
    return vector / np.sqrt(2)


def assert_listed_design_is_unbiased(design, vector, seed):
    rho = random_density(len(vector).bit_length() - 1, seed)
    every = np.arange(len(design.weights))
    means, table = setting_means(design.take(every, every * 0 + 1).to_round(every * 0 + 1), DenseDevice(rho))
    assert design.weights @ means == pytest.approx(fidelity(vector, rho), abs=design.bias + 1e-12)
    assert design.bias < 1e-9
    assert design.span[0] - 1e-9 <= table.min() <= table.max() <= design.span[1] + 1e-9


def assert_sampled_design_is_unbiased(design, vector, seed, draws=100_000, merge=True):
    rho = 0.5 * projector(vector) + 0.5 * random_density(len(vector).bit_length() - 1, seed, rank=1)
    batch = design.sample(draws, np.random.default_rng(seed), merge)
    means, table = setting_means(batch.to_round(batch.times), DenseDevice(rho))
    assert batch.times.sum() == draws
    mean = batch.times @ means / draws
    error = np.sqrt(batch.times @ (means - mean) ** 2) / draws
    assert mean == pytest.approx(fidelity(vector, rho), abs=4.5 * error + 1e-9)
    assert design.span[0] - 1e-9 <= table.min() <= table.max() <= design.span[1] + 1e-9


@EXAMPLES
@given(st.integers(2, 4), SEEDS, SEEDS, st.floats(0.4, 0.999))
def test_tuned_scores(qubits, target_seed, seed, guess):
    vector = haar_vector(qubits, target_seed)
    design = tuned_scores.tuned_state(coordinates(qassay.state(vector)), False, Guess(guess), 0.01)
    assert_listed_design_is_unbiased(design, vector, seed)


@EXAMPLES
@given(st.sampled_from([(4, 1), (5, 1), (5, 2)]), SEEDS)
def test_tuned_scores_on_few_bases(shape, seed):
    phases = kron(*([1, 1j**qubit] for qubit in range(shape[0])))
    vector = dicke_vector(*shape) * phases
    design = tuned_scores.tuned_state(coordinates(qassay.state(vector)), True, Guess(0.9), 0.01)
    assert len(design.weights) < 3 ** shape[0] / 2
    assert_listed_design_is_unbiased(design, vector, seed)


@EXAMPLES
@given(st.integers(2, 5), SEEDS, SEEDS)
@pytest.mark.parametrize("is_tuned", [False, True])
def test_streamed_scores(is_tuned, qubits, target_seed, seed):
    vector = haar_vector(qubits, target_seed)
    design = StreamedDesign(coordinates(qassay.state(vector)), 0.9, 0.01, is_tuned)
    assert_listed_design_is_unbiased(design, vector, seed)


@EXAMPLES
@given(st.sampled_from(["00", "011", "0100", "00110"]), st.integers(0, 3), SEEDS)
def test_ghz_designs(pattern, quarter_turns, seed):
    vector = ghz_like(pattern, quarter_turns * np.pi / 2)
    target = qassay.state(vector)
    assert_listed_design_is_unbiased(ParityScan(*target.ghz_form(), 0.9), vector, seed)
    strategy = best_stabilizer_strategy(target)
    assert strategy.gap == 2 / 3
    assert_sampled_design_is_unbiased(PassRate(strategy, 0.9), vector, seed)


@EXAMPLES
@given(SEEDS)
def test_stabilizer_group(seed):
    target = qassay.state(stim.Circuit("H 0 2\nS 0\nCX 0 1\nCY 2 3\nCZ 1 2\nSQRT_X 3\nY 1"))
    assert_sampled_design_is_unbiased(PassRate(StabilizerGroup(target), 0.9), target.vector(), seed)


@EXAMPLES
@given(SEEDS, SEEDS)
def test_projection_on_a_product_state(target_seed, seed):
    vector = kron(haar_vector(1, target_seed), [0, 1], haar_vector(1, target_seed + 1))
    design = PassRate(ProductTest(qassay.state(vector).product_axes()), 0.9)
    assert_sampled_design_is_unbiased(design, vector, seed, draws=3)


@EXAMPLES
@given(st.sampled_from([(3, 1), (5, 1), (4, 2), (5, 3), (6, 3)]), st.sampled_from([1500, 10**8]), SEEDS)
def test_dicke_pairs(shape, draws, seed):
    assert_sampled_design_is_unbiased(DickeDesign(*shape, 0.9, 0.01), dicke_vector(*shape), seed, draws)


@EXAMPLES
@given(SEEDS, SEEDS)
def test_importance_terms(target_seed, seed):
    vector, rho = haar_vector(2, target_seed), random_density(2, seed)
    source, rng = StateTerms(qassay.state(vector)), np.random.default_rng(seed)
    terms, _ = source.sample(200_000, rng).merged()
    terms = terms[~terms.is_identity]
    ratios, _ = setting_means(source.measure(terms, np.ones(len(terms.values), int), rng), DenseDevice(rho))
    unseen = max(0, 1 - (1 + terms.values @ terms.values) / 4)
    assert (1 + terms.values**2 @ ratios) / 4 == pytest.approx(fidelity(vector, rho), abs=unseen**0.5 + 1e-9)


def test_tuning_beats_plain_scores():
    target = coordinates(qassay.state("w:6"))
    plain, streamed = (
        StreamedDesign(target, 0.9, 0.01, is_tuned).forecast.moment(2) for is_tuned in (False, True)
    )
    assert tuned_scores.tuned_state(target, True, Guess(0.9), 0.01).forecast.moment(2) < 0.6
    assert streamed < 1 < 2 < plain
