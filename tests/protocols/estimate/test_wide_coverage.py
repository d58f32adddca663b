"""The designs for wide states, at widths where dense algebra gives their operators and the truth."""

import itertools
from functools import cache

import numpy as np
import pytest
import stim
from circuits_to_assay import doped, hypergraph, matrix_of, vector_of
from reference import (
    ChannelDevice,
    DenseDevice,
    eigenvectors,
    fidelity,
    haar_vector,
    holds,
    most_misses,
    noisy_kraus,
    projector,
    random_density,
    setting_means,
    spoiled,
)

import qassay
from qassay.designs import paths, plain
from qassay.devices.jobs import FunctionDevice
from qassay.experiment import Goal
from qassay.protocols.estimate import methods
from qassay.protocols.estimate.adaptive import Adaptive
from qassay.protocols.tasks import Task
from qassay.runs.driver import drive
from qassay.runs.session import Session

SIZES = [pytest.param(8, 0.99, id="quick"), pytest.param(1000, 0.95, id="study", marks=pytest.mark.study)]
MAGIC = doped(4, 5, [0.78, -0.5, 0.9], 2)


def turned_hypergraph():
    circuit = hypergraph(4, [(0, 1, 2), (2, 3), (1, 3)])
    circuit.s(0)
    circuit.y(1)
    circuit.h(2)
    return circuit


# The method, the target, and its max_settings.
BOUNDED = {
    "haar": ("conditional-fidelities", haar_vector(4, 1), 170),
    "sparse": ("conditional-fidelities", "w:4", 60),
    "graph": ("colourings", stim.Circuit("H 0 1 2 3\nCZ 0 1 1 2 2 3\nS 0\nH 1\nY 2"), 2),
    "scrambled graph": ("colourings", doped(4, 6, [], 3), 3),
    "hypergraph": ("colourings", turned_hypergraph(), 3),
    "tests": ("pass-rate-bounds", "w:4", 13),
    "few bases": ("witness", haar_vector(3, 1), 5),
}


def bounder(name, **options):
    method, source, settings = BOUNDED[name]
    target = qassay.state(source)
    (found,) = (
        each
        for each in methods.candidates(target, Goal(max_settings=settings, **options), False, every=True)
        if each.name == method
    )
    return target, found


@cache
def shortfall_operator(name):
    """1 minus the mean score, from the settings that a device would get and the scores of their outcomes."""
    target, estimator = bounder(name)
    drawn, size = estimator.propose([], np.random.default_rng(0)), 2**target.qubits
    scores = estimator._scores
    # So many draws give each setting its weight, to rounding.
    draws = scores.sample(10**14, np.random.default_rng(0), merge=True)
    tables = setting_means(draws.to_round(draws.times), DenseDevice(np.eye(size) / size))[1]
    mean = sum(
        times / 1e14 * (vectors := eigenvectors(basis)) * table @ vectors.conj().T
        for basis, times, table in zip(draws.bases, draws.times, tables, strict=True)
    )
    assert drawn.scorer.steepest / drawn.scorer.gap == pytest.approx(scores.steepest / scores.gap)
    assert scores.span[0] <= tables.min() <= tables.max() <= scores.span[1]
    return np.eye(size) - mean, scores


@pytest.mark.parametrize("name", BOUNDED)
def test_the_slopes_hold_for_every_state(name):
    (shortfall, scores), vector = shortfall_operator(name), qassay.state(BOUNDED[name][1]).vector()
    infidelity = np.eye(len(vector)) - projector(vector)
    assert np.linalg.eigvalsh(shortfall - scores.gap * infidelity)[0] > -1e-5
    if name != "few bases":
        assert np.linalg.eigvalsh(scores.steepest * infidelity - shortfall)[0] > -1e-5
        assert scores.gap > 0.97 * np.linalg.eigvalsh(shortfall)[1]


def run(task, estimator, device, seed):
    """The interval after each round."""
    estimator.qubits = task.target.qubits
    session = Session(task, estimator, seed, None)
    drive(session, FunctionDevice(device))
    looks = [estimator.estimate(session.history[: end + 1]) for end in range(len(session.history))]
    return [(look.low, look.high) for look in looks]


@pytest.mark.parametrize(("trials", "confidence"), SIZES)
@pytest.mark.parametrize("in_order", [False, True], ids=["steady", "in order"])
@pytest.mark.parametrize("name", BOUNDED)
def test_bounds_hold_for_the_worst_states(name, in_order, trials, confidence):
    """The fault that the tests see least makes the lower end tight, and that seen most the upper."""
    target, estimator = bounder(name, epsilon=0.08, confidence=confidence, in_order=in_order)
    vector, task = target.vector(), Task.of("estimate", target)
    infidelity = np.eye(len(vector)) - projector(vector)
    faults = np.linalg.eigh(infidelity @ shortfall_operator(name)[0] @ infidelity - projector(vector))[1]
    states = [0.8 * projector(vector) + 0.2 * projector(faults[:, place]) for place in (1, -1)]
    states += [projector(0.9**0.5 * vector + 0.1**0.5 * faults[:, 1]), spoiled(vector, "damped")]
    devices, trials = list(map(DenseDevice, states)), trials // (1 + in_order)
    misses = sum(
        not all(holds(ends, fidelity(vector, device.rho)) for ends in run(task, estimator, device, seed))
        for seed, device in zip(range(trials), itertools.cycle(devices), strict=False)
    )
    print(f"{name}, in_order={in_order}: {trials - misses} of {trials} held at {confidence}")
    assert misses <= most_misses(trials, 1 - confidence)


@pytest.mark.parametrize("name", ["haar", "graph", "hypergraph"])
def test_the_worst_states_reach_the_ends(name):
    target, estimator = bounder(name, epsilon=0.005)
    vector, task = target.vector(), Task.of("estimate", target)
    faults = np.linalg.eigh(shortfall_operator(name)[0])[1]
    for end, place in ((0, 1), (1, -1)):
        device = DenseDevice(0.8 * projector(vector) + 0.2 * projector(faults[:, place]))
        ends = run(task, estimator, device, 1)[-1]
        assert holds(ends, 0.8)
        assert ends[end] == pytest.approx(0.8, abs=0.025)


VALUES = {
    "paths": lambda guess: paths.PauliPaths(qassay.state(MAGIC).rotated, False, guess),
    "paths of a gate": lambda guess: paths.PauliPaths(qassay.gate(MAGIC).rotated, True, guess),
    "plain": lambda guess: plain.PlainDesign(qassay.state(MAGIC), guess),
}


def devices_for(name):
    if "gate" in name:
        unitary = matrix_of(MAGIC)
        devices = [
            ChannelDevice(noisy_kraus(unitary, kind)) for kind in ("coherent", "non-unital", "correlated")
        ]
        return [(device, device.fidelities(unitary)[0]) for device in devices]
    vector = vector_of(MAGIC)
    states = [spoiled(vector, kind) for kind in ("rotated", "damped", "far")] + [random_density(4, 1)]
    return [(DenseDevice(rho), fidelity(vector, rho)) for rho in states]


@pytest.mark.parametrize("name", VALUES)
def test_the_mean_score_is_the_fidelity(name):
    design = VALUES[name](0.9)
    draws = design.sample(3000 if "gate" in name else 200_000, np.random.default_rng(0), merge=True)
    for device, truth in devices_for(name)[:2]:
        means, table = setting_means(draws.to_round(draws.times), device)
        error = np.cov(means, fweights=draws.times) ** 0.5 / draws.times.sum() ** 0.5
        assert np.average(means, weights=draws.times) == pytest.approx(truth, abs=4 * error)
        assert design.span[0] <= table.min() <= table.max() <= design.span[1]


@pytest.mark.parametrize("vector", [haar_vector(5, 1), np.eye(32)[5], qassay.state("w:5").vector()])
def test_no_plain_score_is_past_the_proven_range(vector):
    bases = np.array(list(itertools.product((1, 2, 3), repeat=5)))
    largest = np.abs(plain.plain_scores(np.tile(vector, (len(bases), 1)), bases)[1]).max()
    assert largest <= plain.reach(qassay.state(vector)) <= 3 * largest


@pytest.mark.parametrize(("trials", "confidence"), SIZES)
@pytest.mark.parametrize("name", VALUES)
def test_values_hold(name, trials, confidence):
    task = Task.of("estimate", qassay.gate(MAGIC) if "gate" in name else qassay.state(MAGIC))
    estimator = Adaptive(name, VALUES[name], Goal(epsilon=0.15, confidence=confidence))
    misses = sum(
        not all(holds(ends, truth) for ends in run(task, estimator, device, seed))
        for seed, (device, truth) in zip(range(trials), itertools.cycle(devices_for(name)), strict=False)
    )
    print(f"{name}: {trials - misses} of {trials} held at {confidence}")
    assert misses <= most_misses(trials, 1 - confidence)
