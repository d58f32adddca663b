"""Seeded coverage of every kind of design, against truth from dense algebra.

A trial counts as a miss if the interval after any round misses, which covers stopping between rounds.
Few trials cannot measure a miss rate. So the quick form looks for bias at a high confidence, and holds each
planned run's intervals to their formula, whose miss rate test_stats.py sums exactly.
"""

import itertools

import formulas
import numpy as np
import pytest
import stim
from reference import DenseDevice, dicke_vector, fidelity, haar_vector, holds, most_misses, spoiled

import qassay
from qassay.designs.importance.terms import ImportanceDesign, StateTerms
from qassay.designs.pass_fail.exact_tests import PassRate, StabilizerGroup
from qassay.designs.symmetric.dicke import DickeDesign
from qassay.designs.tuned.streamed import StreamedDesign
from qassay.designs.tuned.tuned_scores import coordinates
from qassay.devices.jobs import FunctionDevice
from qassay.experiment import Goal
from qassay.protocols.estimate.adaptive import Adaptive
from qassay.protocols.tasks import Task
from qassay.runs.driver import drive
from qassay.runs.session import Session

SKEWED = qassay.state(stim.Circuit("H 0 2\nS 0\nCX 0 1\nCY 2 3\nCZ 1 2\nSQRT_X 3\nY 1"))
HAAR = haar_vector(3, 5)

# The method that must be chosen, if any, the target, and the options.
CASES = [
    ("tuned-scores", HAAR, {}),
    ("tuned-scores", HAAR, {"max_shots": 60}),
    ("tuned-scores", HAAR, {"shot_seconds": 1e-4, "setting_seconds": 1}),
    ("tuned-few-bases", "w:4", {}),
    ("stabilizers", SKEWED, {}),
    ("ghz-tests", "ghz:3", {}),
    ("projection", haar_vector(1, 3), {}),
    ("parity-scan", "ghz:5", {"max_settings": 6}),
    ("tuned-few-bases", "cluster:5", {"max_settings": 25, "max_shots": 3000}),
    ("flammia-liu", haar_vector(2, 8), {"method": "flammia-liu"}),
    ("flammia-liu", haar_vector(2, 8), {"method": "flammia-liu", "truncate": 0.02}),
]
# Designs that `auto` keeps for widths at which a dense truth would be slow.
WIDE_DESIGNS = {
    "repeated-stabilizers": (SKEWED.vector(), lambda guess: PassRate(StabilizerGroup(SKEWED), guess)),
    "dicke-pairs": (dicke_vector(4, 2), lambda guess: DickeDesign(4, 2, guess, 0.05)),
    "plain-scores": (HAAR, lambda guess: StreamedDesign(coordinates(qassay.state(HAAR)), guess, 0.1, False)),
    "streamed-tuned-scores": (
        HAAR,
        lambda guess: StreamedDesign(coordinates(qassay.state(HAAR)), guess, 0.1, True),
    ),
    "importance": (HAAR, lambda guess: ImportanceDesign(StateTerms(qassay.state(HAAR)), guess)),
}
GAPS = {"stabilizers": 8 / 15, "ghz-tests": 2 / 3, "projection": 1}
NOISES = ["depolarized", "rotated", "damped", "far"]
SIZES = [pytest.param(8, 0.99, id="quick"), pytest.param(1000, 0.95, id="study", marks=pytest.mark.study)]


def tally(name, trials, confidence, run_trial):
    misses = sum(not run_trial(NOISES[seed % 4], seed) for seed in range(trials))
    print(f"{name}: {trials - misses} of {trials} held at {confidence}")
    assert misses <= most_misses(trials, 1 - confidence)


def assert_follows_its_formula(intervals, history, method, confidence):
    """For the interval after each round."""
    alpha = 1 - confidence
    for end, interval in enumerate(intervals, 1):
        if method in GAPS:
            formulas.assert_matches(interval, formulas.binomial_looks(history[:end], alpha, GAPS[method]))
        elif method != "flammia-liu":  # which test_guarantees.py recomputes
            proven = formulas.betting(history[:end], alpha / 2)
            formulas.assert_matches(interval, formulas.holding_the_mean(proven, history[:end], alpha / 2))


@pytest.mark.parametrize(("trials", "confidence"), SIZES)
@pytest.mark.parametrize(
    ("method", "source", "options"), CASES, ids=[f"{c[0]}-{'-'.join(c[2])}" for c in CASES]
)
def test_planned_runs(method, source, options, trials, confidence):
    target = qassay.state(source)
    task = Task.of("estimate", target, epsilon=0.05, confidence=confidence, **options)
    protocol, devices = (
        task.protocol(),
        {kind: DenseDevice(spoiled(target.vector(), kind)) for kind in NOISES},
    )

    def run_trial(kind, seed):
        session = Session(task, protocol, seed, None)
        drive(session, FunctionDevice(devices[kind]))
        results = [
            protocol.conclude(session.history[: end + 1], False) for end in range(len(session.history))
        ]
        assert method in (None, results[-1].method)
        if seed < len(NOISES):
            assert_follows_its_formula(
                [each.interval for each in results], session.history, method, confidence
            )
        return all(holds(result.interval, fidelity(target.vector(), devices[kind].rho)) for result in results)

    tally(f"{method} {options}", trials, confidence, run_trial)


@pytest.mark.parametrize(("trials", "confidence"), SIZES)
@pytest.mark.parametrize("name", WIDE_DESIGNS)
def test_wide_designs(name, trials, confidence):
    vector, family = WIDE_DESIGNS[name]
    task = Task.of("estimate", qassay.state(vector))
    limits = {"max_settings": 14, "max_shots": 3000} if name.startswith("repeated") else {}
    estimator = Adaptive(name, family, Goal(epsilon=0.1, confidence=confidence, **limits))
    estimator.qubits, devices = (
        task.target.qubits,
        {kind: DenseDevice(spoiled(vector, kind)) for kind in NOISES},
    )

    def run_trial(kind, seed):
        session = Session(task, estimator, seed, None)
        drive(session, FunctionDevice(devices[kind]))
        looks = [estimator.estimate(session.history[: end + 1]) for end in range(len(session.history))]
        assert looks[-1].reached or limits
        if seed < len(NOISES):
            assert_follows_its_formula(
                [(look.low, look.high) for look in looks], session.history, name, confidence
            )
        return all(holds((look.low, look.high), fidelity(vector, devices[kind].rho)) for look in looks)

    tally(name, trials, confidence, run_trial)


def bases(qubits):
    return ["".join(letters) for letters in itertools.product("XYZ", repeat=qubits)]


TETRAHEDRON = ["Z", "1.910633:0", "1.910633:2.094395", "1.910633:4.188790"]
EXISTING = {
    "unequal shots": (HAAR, {basis: 1 + 7 * index % 90 for index, basis in enumerate(bases(3))}),
    "one shot each": (haar_vector(2, 1), dict.fromkeys(bases(2), 1)),
    "other axes": (
        haar_vector(2, 1),
        {f"{a} {b}": 300 for a in TETRAHEDRON for b in [*TETRAHEDRON[1:], "X"]},
    ),
    "parity scan": (
        "ghz:4",
        {"ZZZZ": 500} | {" ".join([f"1.570796:{0.4 * k + 0.1:.6f}"] * 4): 90 for k in range(8)},
    ),
}


@pytest.mark.parametrize(("trials", "confidence"), SIZES)
@pytest.mark.parametrize("name", EXISTING)
def test_existing_counts(name, trials, confidence):
    target, shots = qassay.state(EXISTING[name][0]), EXISTING[name][1]
    devices = {kind: DenseDevice(spoiled(target.vector(), kind)) for kind in NOISES}

    def run_trial(kind, seed):
        result = qassay.estimate(target, counts=devices[kind].table(shots), confidence=confidence)
        assert result.fidelity is not None
        return holds(result.interval, fidelity(target.vector(), devices[kind].rho))

    tally(f"counts, {name}", trials, confidence, run_trial)


@pytest.mark.parametrize(("trials", "confidence"), [pytest.param(4, 0.99, id="quick"), SIZES[1]])
def test_bounds_from_incomplete_counts(trials, confidence):
    vector = haar_vector(2, 4)
    devices = {kind: DenseDevice(spoiled(vector, kind)) for kind in NOISES}

    def run_trial(kind, seed):
        counts = devices[kind].table(dict.fromkeys(bases(2)[:7], 2000))
        result = qassay.estimate(vector, counts=counts, confidence=confidence)
        assert result.fidelity is None
        assert result.missing_settings == ("ZY", "ZZ")
        assert np.ptp(result.interval) < 0.7
        return holds(result.interval, fidelity(vector, devices[kind].rho))

    tally("counts, incomplete", trials, confidence, run_trial)
