"""Coverage of the designs on free axes, also on states built to land on their most extreme scores."""

import warnings

import numpy as np
import pytest
from reference import (
    DenseDevice,
    dicke_vector,
    eigenvectors,
    haar_unitary,
    haar_vector,
    holds,
    input_vector,
    most_misses,
    noisy_kraus,
    projector,
    setting_means,
    spoiled,
)
from scipy.stats import binom

import qassay
from qassay import designs
from qassay.designs.guesses import Guess
from qassay.experiment import Claim, Goal
from qassay.results import claimed

SIZES = [pytest.param(8, 0.99, id="quick"), pytest.param(1000, 0.95, id="study", marks=pytest.mark.study)]
TARGETS = {
    "haar-2": qassay.state(haar_vector(2, 21)),
    "haar-4": qassay.state(haar_vector(4, 22)),
    "w-5": qassay.state("w:5"),
    "dicke-4-2": qassay.state(dicke_vector(4, 2)),
    "gate-1": qassay.gate(haar_unitary(1, 23)),
    "gate-2": qassay.gate(haar_unitary(2, 24)),
}
EPSILON = 0.01


class ChoiDevice(DenseDevice):
    """`rho` is a state, or a channel's Choi state."""

    def output(self, prepare):
        if not prepare:
            return self.rho
        ket = input_vector(prepare)
        return len(ket) * np.einsum("a,aibj,b->ij", ket, self.rho.reshape((len(ket),) * 4), ket.conj())


def is_gate(target):
    return hasattr(target, "matrix")


def choi(kraus):
    return sum(projector(each.T.ravel()) for each in kraus) / len(kraus[0])


def ideal(target):
    return choi([target.matrix()]) if is_gate(target) else projector(target.vector())


def listed(sampled, qubits):
    drawn = sampled.sample(10**12, np.random.default_rng(0), True)
    asked = drawn.to_round(drawn.times)
    return asked.settings, setting_means(asked, DenseDevice(np.eye(2**qubits)))[1]


def ordinary_devices(target):
    if is_gate(target):
        return [choi(noisy_kraus(target.matrix(), kind)) for kind in ("coherent", "non-unital", "correlated")]
    return [spoiled(target.vector(), kind) for kind in ("depolarized", "rotated", "damped", "far")]


def extreme_devices(target):
    """The target, but now and then the outcome that scores least, or most, in the design that it gets."""
    family = next(designs.offers(target, Goal(epsilon=EPSILON, axes="any"), every=False)).design
    for lost in (0.004, 0.012, 0.035):
        settings, table = listed(family.design(Guess(round(1 - lost, 3))), target.qubits)
        for pick in (np.argmin, np.argmax):
            row, outcome = np.unravel_index(pick(table), table.shape)
            stray = projector(eigenvectors(settings[row].basis)[:, outcome])
            stray = np.kron(np.eye(len(stray)) / len(stray), stray) if is_gate(target) else stray
            yield (1 - lost) * ideal(target) + lost * stray


def tally(name, target, states, trials, confidence, **options):
    devices, misses = [ChoiDevice(rho, seed) for seed, rho in enumerate(states)], 0
    for seed in range(trials):
        device = devices[seed % len(devices)]
        result = qassay.estimate(target, device, EPSILON, confidence, seed=seed, axes="any", **options)
        assert result.method in ("free-axes", "common-axis", "output-projection")
        misses += not holds(claimed(result)[1], np.vdot(ideal(target), device.rho).real)
        device.rounds.clear()
    print(f"{name} {options}: {trials - misses} of {trials} held at {confidence}")
    assert misses <= most_misses(trials, 1 - confidence)


@pytest.mark.parametrize(("trials", "confidence"), SIZES)
@pytest.mark.parametrize("devices", [ordinary_devices, extreme_devices])
@pytest.mark.parametrize("name", TARGETS)
def test_intervals(name, devices, trials, confidence):
    tally(f"{name}, {devices.__name__}", TARGETS[name], devices(TARGETS[name]), trials, confidence)


@pytest.mark.parametrize(("trials", "confidence"), [pytest.param(3, 0.99, id="quick"), SIZES[1]])
@pytest.mark.parametrize(
    "options",
    [{"in_order": True}, {"max_shots": 150}, {"shot_seconds": 1e-4, "setting_seconds": 0.1}],
    ids=str,
)
def test_intervals_under_other_options(options, trials, confidence):
    target = TARGETS["gate-1"]
    with warnings.catch_warnings(action="ignore", category=qassay.QassayWarning):
        tally("gate-1, extreme_devices", target, extreme_devices(target), trials, confidence, **options)


@pytest.mark.parametrize(("trials", "confidence"), [pytest.param(2, 0.99, id="quick"), SIZES[1]])
@pytest.mark.parametrize("name", ["haar-2", "w-5", "gate-1"])
def test_corrected_intervals(name, trials, confidence):
    noise, misses = "damp=0.03,rotate@0=0.2,readout0=0.01,readout1=0.03", 0
    for seed in range(trials):
        result = qassay.estimate(TARGETS[name], None, 0.03, confidence, seed=seed, noise=noise, readout=True)
        assert result.method in ("free-axes", "common-axis", "output-projection")
        misses += not holds(claimed(result)[1], result.true_fidelity)
    print(f"{name}, corrected: {trials - misses} of {trials} held at {confidence}")
    assert misses <= most_misses(trials, 1 - confidence)


@pytest.mark.parametrize(
    "trials", [pytest.param(40, id="quick"), pytest.param(1000, id="study", marks=pytest.mark.study)]
)
@pytest.mark.parametrize("name", ["haar-4", "w-5", "dicke-4-2", "gate-1", "gate-2"])
def test_the_device_that_tests_catch_least_passes_as_the_plan_says(name, trials):
    target, threshold = TARGETS[name], 0.95
    plan = qassay.plan("verify", target, fidelity=threshold, axes="any")
    strategy = max(
        (each for find in designs.STRATEGIES for each in find(target, Claim(axes="any"))),
        key=lambda each: each.gap,
    )
    if is_gate(target):  # the least caught of some unitary errors
        errors = [choi([target.matrix() @ haar_unitary(target.qubits, seed)]) for seed in range(30)]
    else:
        settings, passing = listed(strategy, target.qubits)
        failing = sum(
            each.shots * (vectors := eigenvectors(each.basis)) * (1 - row) @ vectors.conj().T
            for each, row in zip(settings, passing, strict=True)
        )
        errors = [projector(np.linalg.eigh(failing)[1][:, 1])]
    shares = [(1 - threshold) / (1 - np.vdot(ideal(target), error).real) for error in errors]
    devices = [
        ChoiDevice((1 - share) * ideal(target) + share * error)
        for share, error in zip(shares, errors, strict=True)
    ]
    drawn = strategy.sample(10**12, np.random.default_rng(0), True)
    device = max(devices, key=lambda each: drawn.times @ setting_means(drawn.to_round(drawn.times), each)[0])
    accepted = sum(
        qassay.verify(target, device, threshold, seed=seed, axes="any").verdict == "accept"
        for seed in range(trials)
    )
    print(f"{name}, {plan.method}: {accepted} of {trials} accepted at the threshold")
    least, most = plan.pass_chance(threshold)
    assert most <= 0.05
    assert binom.ppf(1e-3, trials, least) <= accepted <= most_misses(trials, most)
