"""Classical shadows and random stabilizers."""

import itertools
from collections import Counter
from functools import reduce

import numpy as np
import pytest
import stim
from reference import (
    DenseDevice,
    eigenvectors,
    fidelity,
    haar_vector,
    holds,
    mean_of,
    most_misses,
    projector,
    spoiled,
)
from scipy.stats import binom

import qassay
from qassay.designs import shadows
from qassay.designs.tuned.tuned_scores import coordinates
from qassay.experiment import Counts, axes
from qassay.experiment.counts import low_bits
from qassay.stats.few_draws import rate_interval


def pauli_bases(qubits, draws, rng):
    return ["".join(row) for row in rng.choice(list("XYZ"), (draws, qubits))]


def haar_bases(qubits, draws, rng):
    thetas, phis = np.arccos(rng.uniform(-1, 1, (draws, qubits))), rng.uniform(0, 2 * np.pi, (draws, qubits))
    return [
        " ".join(f"{a:.6f}:{b:.6f}" for a, b in zip(*row, strict=True))
        for row in zip(thetas, phis, strict=True)
    ]


def measured(device, bases, shots=1):
    drawn = Counter(bases)
    return dict(
        zip(
            drawn,
            device([qassay.Setting("", basis, times * shots) for basis, times in drawn.items()]),
            strict=True,
        )
    )


def test_scores_range_and_moment_against_dense_matrices():
    vector, outcomes = haar_vector(3, 4), low_bits(np.arange(8), 3)
    mean, second, steadied = np.zeros((8, 8), complex), np.zeros((8, 8), complex), []
    for basis in map("".join, itertools.product("XYZ", repeat=3)):
        snapshots = [
            reduce(
                np.kron,
                [
                    3 * projector(eigenvectors(axis)[:, bit]) - np.eye(2)
                    for axis, bit in zip(basis, bits, strict=True)
                ],
            )
            for bits in outcomes
        ]
        expected, kets = np.array([fidelity(vector, each) for each in snapshots]), eigenvectors(basis)
        scores, (ideal,) = shadows.shadow_scores(
            vector, axes.directions([basis]), Counts(np.zeros(8, int), outcomes, np.ones(8, int))
        )
        assert scores == pytest.approx(expected)
        mean += kets * expected @ kets.conj().T / 27
        second += kets * expected**2 @ kets.conj().T / 27
        steadied += list(expected - 0.8 * (ideal - 1))
    assert mean == pytest.approx(projector(vector))
    low, high = shadows.pauli_span(coordinates(qassay.state(vector)), 0.8)
    assert 0 < min(steadied) - low < 0.02 > high - max(steadied) > 0
    assert shadows.second_moment(vector) == pytest.approx(np.linalg.eigvalsh(second)[-1])


@pytest.mark.parametrize("name", ["ghz:5", "w:6", "haar:5,2", "cluster:6", "ZIII,IZII,IIZI,IIIZ"])
def test_the_bound_from_purities_is_above_the_eigenvalue(name):
    vector = qassay.state(name).vector()
    exact, bound = (
        shadows.second_moment(vector),
        shadows._by_purities(vector.reshape((2,) * qassay.state(name).qubits)),
    )
    assert exact <= bound * (1 + 1e-9) < 3.5 * exact


def shadow_misses(vector, rho, drawn, draws, shots, trials, confidence):
    rng, device, target = np.random.default_rng(draws), DenseDevice(rho), qassay.state(vector)
    bases = pauli_bases if drawn == "pauli" else haar_bases
    results = [
        qassay.estimate(
            target,
            counts=measured(device, bases(target.qubits, draws, rng), shots),
            drawn=drawn,
            confidence=confidence,
        )
        for _ in range(trials)
    ]
    assert {result.method for result in results} == {"shadows"}
    return sum(not holds(result.interval, fidelity(vector, rho)) for result in results), results


@pytest.mark.parametrize(
    ("drawn", "draws", "shots"), [("pauli", 500, 1), ("pauli", 150, 50), ("haar", 300, 1)]
)
def test_shadows_give_a_value(drawn, draws, shots):
    vector = haar_vector(5, 1)
    rho = 0.6 * projector(vector) + 0.4 * projector(haar_vector(5, 2))
    misses, results = shadow_misses(vector, rho, drawn, draws, shots, 8, 0.8)
    assert misses <= 2
    assert np.mean([result.fidelity for result in results]) == pytest.approx(fidelity(vector, rho), abs=0.06)
    assert max(np.ptp(result.interval) for result in results) < 0.7
    assert "drawn uniformly" in results[0].assumptions[-1]


@pytest.mark.study
@pytest.mark.parametrize(
    ("drawn", "draws", "shots"), [("pauli", 150, 1), ("pauli", 100, 40), ("haar", 150, 1)]
)
@pytest.mark.parametrize("name", ["haar:4,3", "ghz:4", "ZIII,IZII,IIZI,IIIZ"])
def test_shadow_coverage(name, drawn, draws, shots):
    vector = qassay.state(name).vector()
    rho = 0.55 * projector(vector) + 0.45 * projector(haar_vector(4, 9))
    misses = shadow_misses(vector, rho, drawn, draws, shots, 1000, 0.8)[0]
    print(f"{name}, {draws} {drawn} bases of {shots}: {misses} misses, of 200 allowed")
    assert misses <= most_misses(1000, 0.2)


def test_shots_that_share_a_draw_are_one_observation():
    """Two qubits have so few bases that their repeats cannot show it."""
    assert (
        shadow_misses(qassay.state("bell").vector(), projector(np.eye(4)[0]), "pauli", 8, 10, 60, 0.95)[0]
        <= 3
    )


def test_fourteen_qubits():
    rng, simulator = np.random.default_rng(1), qassay.Simulator("w:14", "depolarize=0.01", seed=1)
    result = qassay.estimate("w:14", counts=measured(simulator, pauli_bases(14, 100, rng)), drawn="pauli")
    assert result.fidelity is not None
    assert holds(result.interval, simulator.fidelity())


def test_all_the_bases_need_no_assumption():
    device, rng = DenseDevice(spoiled(vector := haar_vector(2, 1), "damped")), np.random.default_rng(2)
    counts = measured(device, pauli_bases(2, 900, rng))
    with_word, without = (qassay.estimate(vector, counts=counts, drawn=drawn) for drawn in ("pauli", None))
    assert with_word.interval == without.interval
    assert "does not rest on that" in with_word.assumptions[-1]


@pytest.mark.parametrize(
    ("drawn", "bases", "message"),
    [
        (
            "pauli",
            lambda rng: ["".join(row) for row in rng.choice(list("XYZ"), (400, 7), p=[0.2, 0.2, 0.6])],
            "along Z",
        ),
        (
            "pauli",
            lambda rng: [basis + basis[0] for basis in pauli_bases(6, 300, rng)],
            "qubits 0 and 6 share",
        ),
        (
            "haar",
            lambda rng: [" ".join(f"{a}:{b}" for a, b in rng.uniform(0, np.pi, (7, 2))) for _ in range(600)],
            "along Z",
        ),
        ("pauli", lambda rng: haar_bases(7, 5, rng), "an axis from X, Y and Z"),
        ("stabilizers", lambda rng: ["XXXXXXZ"], "no stabilizer of the target"),
    ],
)
def test_settings_that_were_not_drawn_so(drawn, bases, message):
    counts = {basis: {"0" * 7: 1} for basis in bases(np.random.default_rng(3))}
    with pytest.raises(qassay.InputError, match=message):
        qassay.estimate("ghz:7", counts=counts, drawn=drawn)


def random_stabilizers(name, draws, rng):
    generators = qassay.state(name).tableau.to_stabilizers()
    products = (
        reduce(
            stim.PauliString.__mul__, itertools.compress(generators, row), stim.PauliString(len(generators))
        )
        for row in rng.integers(2, size=(draws, len(generators)))
    )
    return [str(product)[1:].replace("_", "I") for product in products]


def test_a_hundred_stabilizers_of_a_cluster_state():
    simulator = qassay.Simulator("cluster:20", "depolarize=0.01,rotate=0.03", seed=1)
    strings = random_stabilizers("cluster:20", 100, np.random.default_rng(4))
    filled = measured(simulator, [string.replace("I", "Z") for string in strings], 400)
    counts = dict(zip(strings, filled.values(), strict=True))
    result = qassay.estimate("cluster:20", counts=counts, drawn="stabilizers")
    assert holds(result.interval, simulator.fidelity())
    assert np.ptp(result.interval) < 0.05
    assert qassay.estimate("cluster:20", counts=filled, drawn="stabilizers").interval == result.interval
    means = {string: mean_of(string, counts[string]) for string in strings}
    assert (
        qassay.estimate("cluster:20", counts=means, shots_per_setting=400, drawn="stabilizers").interval
        == result.interval
    )


def test_many_shots_on_some_stabilizers_do_not_stand_in_for_the_others():
    shots = np.repeat([10, 1000], 50)
    most = rate_interval(np.zeros(100), shots, np.zeros(100), 0.05)[1]
    # If only those with few shots can fail, no failure at all must be rare at that rate.
    assert (1 - 2 * most) ** (50 * 10) < 0.025


def test_generators_are_no_random_stabilizers():
    counts = {
        "".join("X" if k == q else "Z" if abs(k - q) == 1 else "I" for k in range(30)): {"0" * 30: 100}
        for q in range(30)
    }
    with pytest.raises(qassay.InputError, match="not drawn uniformly"):
        qassay.estimate("cluster:30", counts=counts, drawn="stabilizers")


@pytest.mark.parametrize(("rate", "shots"), [(0.03, 1), (0.004, 60), (0.2, 7), (0.45, 2)])
@pytest.mark.parametrize("spread", [0, 1])
def test_the_miss_rate_for_few_draws_summed_exactly(rate, shots, spread):
    """Three draws. With all the spread, each test fails never or twice as often as the mean."""
    failures = np.arange(shots + 1)
    chances = sum(binom.pmf(failures, shots, rate * (1 + sign * spread)) for sign in (1, -1)) / 2
    misses = np.zeros(2)
    for seen in itertools.combinations_with_replacement(failures[chances > 1e-4], 3):
        low, high = rate_interval(np.array(seen), np.full(3, shots), np.zeros(3), 0.6)
        weight = chances[list(seen)].prod() * len(set(itertools.permutations(seen)))
        misses += weight * np.array([low > rate, high < rate])
    assert 0 < misses.max() <= 0.3


@pytest.mark.study
@pytest.mark.parametrize(("draws", "shots"), [(10, 1000), (100, 200), (400, 1)])
@pytest.mark.parametrize("errors", [1, 40])
def test_stabilizer_coverage(draws, shots, errors):
    """A mixture of the target and of some states that one Pauli makes from it. One is the worst case."""
    rng, misses = np.random.default_rng(draws + errors), 0
    for _ in range(1000):
        rates = 0.15 * rng.integers(2, size=(draws, errors)).mean(axis=1)
        misses += not holds(
            rate_interval(rng.binomial(shots, rates), np.full(draws, shots), np.zeros(draws), 0.05), 0.075
        )
    print(f"{draws} stabilizers of {shots} shots, {errors} errors: {misses} misses")
    assert misses <= most_misses(1000, 0.05)
