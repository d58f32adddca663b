"""The designs and tests on free axes, against operators that are built from the text of their settings."""

import numpy as np
import pytest
from reference import (
    DenseDevice,
    dicke_vector,
    eigenvectors,
    haar_unitary,
    haar_vector,
    input_vector,
    kron,
    on_each_qubit,
    probabilities,
    projector,
    setting_means,
)

import qassay
from qassay import designs
from qassay.algebra.frames.frame import Frame
from qassay.algebra.frames.free_frame import FreeFrame
from qassay.designs.free import outlook
from qassay.designs.guesses import Guess, channel
from qassay.designs.symmetric import common_axis, spin
from qassay.designs.tables import ScoreTable
from qassay.experiment import Claim, Counts, Goal

CCZ_PLUS = np.r_[np.ones(7), -1] / 8**0.5
NEARLY_PRODUCT = kron(haar_vector(1, 1), haar_vector(2, 2)) + 1e-3 * haar_vector(3, 3)
STATES = [haar_vector(2, 4), haar_vector(4, 9), CCZ_PLUS, NEARLY_PRODUCT / np.linalg.norm(NEARLY_PRODUCT)]
DICKE = [(3, 1), (4, 2), (5, 4), (6, 2)]
GATES = [haar_unitary(1, 5), haar_unitary(2, 6), np.diag([1, 1, 1, np.exp(0.3j)])]


def ideal_vector(target):
    return (
        target.matrix().T.ravel() / 2 ** (target.qubits / 2) if hasattr(target, "matrix") else target.vector()
    )


def operator_of(sampled, qubits):
    """Σ weight · score · projector, on the state or the Choi state, and all the scores.

    So many draws show every setting, and give its weight to seven digits.
    """
    drawn = sampled.sample(10**15, np.random.default_rng(0), True)
    asked = drawn.to_round(drawn.times)
    table, total = setting_means(asked, DenseDevice(np.eye(2**qubits)))[1], 0
    for setting, scores in zip(asked.settings, table, strict=True):
        vectors = eigenvectors(setting.basis)
        term = vectors * scores @ vectors.conj().T
        if setting.prepare:
            term = 2**qubits * np.kron(projector(input_vector(setting.prepare)).T, term)
        total += setting.shots / 1e15 * term
    return total, table


def free_design(target, guess, epsilon=0.01):
    offer = next(designs.offers(target, Goal(epsilon=epsilon, axes="any"), every=False))
    assert offer.design.is_sharp
    return offer.design.design(guess)


TARGETS = [
    *map(qassay.state, STATES),
    *(qassay.state(dicke_vector(*each)) for each in DICKE),
    *map(qassay.gate, GATES),
]


@pytest.mark.parametrize("guess", [Guess(0.9), Guess(0.9987, "damp")], ids=str)
@pytest.mark.parametrize("target", TARGETS, ids=range(len(TARGETS)))
def test_the_written_settings_give_the_fidelity_of_every_state_or_channel(target, guess):
    design, size = free_design(target, guess), 2**target.qubits
    operator, table = operator_of(design, target.qubits)
    miss = operator - projector(ideal_vector(target))
    if len(miss) > size:  # a channel keeps the trace, so a traceless term on its input alone has the mean 0
        on_input = np.einsum("aibi->ab", miss.reshape((size,) * 4)) / size
        miss -= np.kron(on_input - np.trace(on_input) / size * np.eye(size), np.eye(size))
    assert np.abs(np.linalg.eigvalsh(miss)).max() <= design.bias + 1e-6 < 3e-5
    assert design.span[0] <= table.min() <= table.max() <= design.span[1]


@pytest.mark.parametrize("target", TARGETS[:2] + TARGETS[4:6] + TARGETS[8:10], ids=range(6))
def test_the_variance_falls_with_the_infidelity_as_the_outlook_says(target):
    for fidelity in (0.965, 0.996):
        variance = free_design(target, Guess(fidelity), 0.002).forecast.moment(2)
        assert 0.5 < variance / outlook.for_scores(target).variance(fidelity) < 1.5


@pytest.mark.parametrize("allowed", ["any", "pauli"])
@pytest.mark.parametrize(
    "target", [*TARGETS, qassay.gate(np.diag([1, 1, 1, 1j]))], ids=range(len(TARGETS) + 1)
)
def test_every_strategy_has_the_gap_that_it_states(target, allowed):
    vector, claim = ideal_vector(target), Claim(axes=allowed)
    strategies = [each for find in designs.STRATEGIES for each in find(target, claim)]
    for strategy in strategies:
        failing = operator_of(Failures(strategy), target.qubits)[0]
        values = np.linalg.eigvalsh(failing)
        assert np.abs(failing @ vector).max() < 1e-6
        assert (values[1], values[-1]) == pytest.approx((strategy.gap, strategy.steepest), abs=1e-6)
        assert strategy.slack < 1e-7
    if allowed == "any" and target is not TARGETS[3] and (rough := outlook.gap_of_tests(target)):
        assert max(each.gap for each in strategies) > 0.7 * rough


class Failures:
    def __init__(self, strategy):
        self.sample = lambda *given: strategy.sample(*given).rescaled(1, -1)


def test_pauli_tests_of_a_toffoli_gate_have_a_third_as_their_gap():
    assert qassay.plan("verify", "ccx", gate=True, axes="pauli").gap == pytest.approx(1 / 3, abs=0.005)


@pytest.mark.parametrize(("sites", "inputs"), [(3, 0), (4, 2), (7, 0)])
def test_the_free_frame_is_the_general_one_and_knows_its_gradient(sites, inputs):
    rng = np.random.default_rng(sites)
    vectors, step = rng.normal(size=(2, 5, sites, 3))
    rows = np.array([kron(*(np.r_[1, each] for each in row[:inputs]), [1.0]) for row in vectors])
    free, general = FreeFrame(vectors, inputs), Frame(vectors[:, inputs:], rows, np.arange(5))
    values, table = rng.normal(size=free.unknown.shape), rng.normal(size=(5, free.outcomes))
    np.testing.assert_allclose(free.probabilities(values), general.probabilities(values), atol=1e-9)
    np.testing.assert_allclose(free.form(table), general.form(table), atol=1e-9)
    ahead, behind = (
        np.sum(table * FreeFrame(vectors + h * step, inputs).probabilities(values)) for h in (1e-6, -1e-6)
    )
    assert np.sum(free.gradient((table, values)) * step) == pytest.approx((ahead - behind) / 2e-6, rel=1e-5)


@pytest.mark.parametrize(
    ("noise", "kraus"),
    [
        ("damp", [np.diag([1, 0.7**0.5]), np.array([[0, 0.3**0.5], [0, 0]])]),
        ("dephase", [0.85**0.5 * np.eye(2), 0.15**0.5 * np.diag([1, -1])]),
    ],
)
def test_the_guesses_for_a_dicke_state_are_those_of_dense_algebra(noise, kraus):
    vector, transfer = dicke_vector(5, 2), channel(noise, 0.3)
    rho, ones = on_each_qubit(projector(vector), kraus), np.bitwise_count(np.arange(32))
    assert common_axis.fidelity_after(5, 2, transfer) == pytest.approx(np.vdot(vector, rho @ vector).real)
    expected = np.bincount(ones, probabilities(rho, " ".join(["0.8:2.1"] * 5)))
    np.testing.assert_allclose(
        common_axis.chances_after(5, 2, np.array([0.8]), transfer)[0], expected, atol=1e-12
    )


@pytest.mark.parametrize("qubits", [4, 5])
def test_scores_by_the_number_of_ones_are_corrected_as_their_full_table_is(qubits):
    rng = np.random.default_rng(qubits)
    rates = rng.uniform(0, 0.1, (qubits, 2))
    inverses = np.linalg.inv([[[1 - a, b], [a, 1 - b]] for a, b in rates])
    table, row = rng.normal(size=(3, qubits + 1)), np.array([2, 0])
    counts = Counts(
        rng.integers(2, size=30), rng.integers(2, size=(30, qubits), dtype=np.uint8), np.ones(30, int)
    )
    short, full = (
        spin.OnesScores(table, row),
        ScoreTable(table[:, np.bitwise_count(np.arange(2**qubits))], row),
    )
    np.testing.assert_allclose(
        short.corrected(counts, inverses), full.corrected(counts, inverses), atol=1e-12
    )
    flipped = (list(each.corrected_after_flips(counts, inverses)) for each in (short, full))
    np.testing.assert_allclose(*flipped, atol=1e-12)
