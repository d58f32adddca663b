"""Passes by default, and the proof of `in_order`."""

import itertools

import drifting
import lab
import numpy as np
import pytest
from qiskit import QuantumCircuit
from reference import DenseDevice, haar_vector, holds, most_misses, spoiled

import qassay
from qassay.protocols.checks import steadiness
from qassay.reports.stretches import stretches
from qassay.results import claimed
from qassay.runs.session import Session

SLOW = ["falling", "rising", "jump", "wandering"]
TRIALS = [6, pytest.param(1000, marks=pytest.mark.study)]


def trials_under(scenario, name, over, trials, **options):
    """Each run's result, and whether it holds the mean fidelity that it is about."""
    target = qassay.state(name)
    device_for = drifting.scenario(scenario, target.vector(), over)
    for seed in range(trials):
        result = qassay.estimate(target, device := device_for(seed), seed=seed, **options)
        yield result, holds(result.interval, device.mean(result.averaged_shots))


@pytest.mark.parametrize("trials", TRIALS)
@pytest.mark.parametrize("scenario", SLOW)
@pytest.mark.parametrize(
    ("name", "over", "axes"), [("ghz:4", 6000, None), ("w:6", 25_000, None), ("w:6", 12_000, "any")]
)
def test_the_default_covers_the_mean_or_says_that_the_device_drifted(name, over, axes, scenario, trials):
    runs = list(trials_under(scenario, name, over, trials, axes=axes))
    warned = [any("drift" in warning.lower() for warning in result.warnings) for result, _ in runs]
    silent = sum(not (held or said) for (_, held), said in zip(runs, warned, strict=True))
    print(f"{name}, axes {axes}, {scenario}: {silent} silent misses and {sum(warned)} warnings in {trials}")
    assert silent <= max(0.05 * trials, 1)


@pytest.mark.parametrize("trials", TRIALS)
@pytest.mark.parametrize(
    ("name", "scenario"),
    [*itertools.product(["ghz:3", "haar:2,1"], SLOW), ("ghz:3", "gambling"), ("w:3", "gambling")],
)
def test_in_order_covers_the_mean_under_any_drift(name, scenario, trials):
    runs = list(trials_under(scenario, name, 2000, trials, epsilon=0.03, in_order=True))
    misses = sum(not held for _, held in runs)
    print(f"in order, {name}, {scenario}: {trials - misses} of {trials} held at 0.95")
    assert misses <= most_misses(trials, 0.05)
    assert all(result.status == "done" and result.averaged_shots >= 0.8 * result.shots for result, _ in runs)
    assert np.mean([result.contradiction is None for result, _ in runs]) > 0.99


@pytest.mark.parametrize("trials", [2, pytest.param(1000, marks=pytest.mark.study)])
@pytest.mark.parametrize(
    ("name", "options"),
    [("t", {}), ("cx", {"shot_seconds": 0.01, "setting_seconds": 0.5})],
    ids=["shots", "blocks"],
)
def test_in_order_covers_a_drifting_gate(name, options, trials):
    options = options | {"gate": True, "noise": "depolarize=0.02..0.15,jump=1500", "in_order": True}
    results = [qassay.estimate(name, epsilon=0.03, seed=seed, **options) for seed in range(trials)]
    misses = sum(not holds(result.process_interval, result.true_fidelity) for result in results)
    print(f"in order, {name}: {trials - misses} of {trials} held at 0.95")
    assert misses <= most_misses(trials, 0.05)
    assert any("does not react" in text for text in results[0].assumptions) == ("shot_seconds" in options)


@pytest.mark.parametrize(
    ("name", "noise"), [("ghz:4", None), ("ghz:4", "depolarize=0.03"), ("w:4", "damp=0.05")]
)
def test_in_order_takes_about_twice_the_shots(name, noise):
    usual, ordered = (
        sum(
            qassay.estimate(name, noise=noise, epsilon=0.02, in_order=each, seed=seed).shots
            for seed in range(20)
        )
        for each in (False, True)
    )
    assert ordered < 2.3 * usual


def test_a_light_cone_bound_can_be_in_order():
    circuit = QuantumCircuit(3)
    circuit.u(0.9, 0.4, 0.2, range(3))
    circuit.cx(0, 1)
    options = {"noise": "damp=0..0.1,jump=2000", "method": "light-cone", "in_order": True, "seed": 1}
    result = qassay.estimate(circuit, epsilon=0.05, **options)
    assert result.true_fidelity - 0.15 < result.interval[0] < result.true_fidelity
    assert (len(result.qubit_terms), result.averaged_shots > 0) == (3, True)


def rounds_asked(name, **options):
    device = DenseDevice(spoiled(qassay.state(name).vector(), "damped"))
    return qassay.estimate(name, device, seed=1, **options), device.rounds


def changes(settings):
    return len(list(itertools.groupby(setting.basis for setting in settings)))


def test_every_setting_is_spread_over_the_whole_round():
    result, (_, main, *_) = rounds_asked("w:4")
    shots = np.array([setting.shots for setting in main])
    middles, bases = (shots.cumsum() - shots / 2) / shots.sum(), np.array([each.basis for each in main])
    assert len(set(bases)) == result.settings <= len(main) / 8
    for basis in set(bases):
        assert np.average(middles[bases == basis], weights=shots[bases == basis]) == pytest.approx(
            0.5, abs=0.06
        )


@pytest.mark.parametrize(("setting_seconds", "has_passes"), [(0.01, True), (30, False)])
def test_passes_respect_the_clock_and_are_counted_in_it(setting_seconds, has_passes):
    result, rounds = rounds_asked("w:4", shot_seconds=0.001, setting_seconds=setting_seconds)
    once = sum(len({setting.basis for setting in each}) for each in rounds)
    assert (sum(map(changes, rounds)) > once) == has_passes
    least, real = (
        0.001 * result.shots + setting_seconds * each for each in (once, sum(map(changes, rounds)))
    )
    assert real <= result.seconds + 1e-9 <= 1.1 * least


def test_the_order_differs_with_the_seed_in_every_task():
    for task, options in [
        (qassay.verify, {"target": "ghz:4"}),
        (qassay.reconstruct, {"qubits": 4, "max_shots": 5000}),
    ]:
        firsts = set()
        for seed in range(4):
            task(device=(device := DenseDevice(spoiled(haar_vector(4, 1), "damped"))), seed=seed, **options)
            firsts.add(device.rounds[0][0].basis)
        assert len(firsts) > 1


@pytest.mark.parametrize(
    ("name", "options"),
    [("ghz:4", {}), ("cluster:16", {}), ("w:4", {}), ("cluster:16", {"max_settings": 1500})],
    ids=["tests", "single shots", "scores", "shared draws"],
)
def test_drift_within_a_round_is_named_with_its_size(name, options):
    qubits = qassay.state(name).qubits
    steady, dipping = (qassay.Simulator(name, f"depolarize={each / qubits}", 1) for each in (0.1, 0.3))
    calls = []

    def device(settings):
        calls.append(1)
        start, stop = (len(settings) // 2, 3 * len(settings) // 4) if len(calls) == 2 else (0, 0)
        return [*steady(settings[:start]), *dipping(settings[start:stop]), *steady(settings[stop:])]

    result = qassay.estimate(name, device, seed=1, **options)
    (warning,) = [text for text in result.warnings if "within a round" in text]
    assert float(warning.split()[5]) == pytest.approx(steady.fidelity() - dipping.fidelity(), abs=0.04)
    assert "from 50% to 75%" in warning
    assert "in_order" in warning


@pytest.mark.parametrize(
    "options", [{}, {"setting_seconds": 1, "shot_seconds": 0.01}], ids=["passes", "one pass"]
)
def test_a_steady_device_passes_for_drifting_as_seldom_as_promised(options, monkeypatch):
    """Its settings differ in their mean scores, which must not look like time."""
    monkeypatch.setattr(steadiness, "FALSE_DRIFT", 0.3)
    results = [
        qassay.estimate("ghz:4", None, 0.03, noise="dephase=0.1", seed=seed, **options) for seed in range(30)
    ]
    assert sum(result.contradiction is not None for result in results) <= most_misses(30, 0.1)


@pytest.mark.parametrize("in_order", [False, True])
def test_a_laboratorys_run_shows_the_fidelity_against_time(in_order, tmp_path):
    run, jump = tmp_path / "run", 4000
    device = qassay.Simulator("ghz:3", f"depolarize=0.02..0.1,jump={jump}", seed=1)
    qassay.plan("estimate", "ghz:3", in_order=in_order, run=run, seed=1, epsilon=0.004, max_shots=12_000)
    while lab.waiting(run):
        result = qassay.analyze(run, lab.measure(run, device, tmp_path / "counts.csv"))
    assert holds(claimed(result)[1], device.fidelity(result.averaged_shots))
    with Session.open(run) as session:
        edges, means, errors = stretches(session.history)
    assert edges[-1] == result.shots
    for rows, noise in ((edges[1:] <= jump, 0.02), (edges[:-1] >= jump, 0.1)):
        level = qassay.Simulator("ghz:3", f"depolarize={noise}").fidelity()
        assert rows.any()
        assert (np.abs(means - level) < 4 * errors)[rows].all()
    assert "Fidelity against time" in qassay.report(run, tmp_path / "report.html")[0].read_text("utf-8")


@pytest.mark.parametrize(
    ("target", "options", "cause"),
    [
        ("w:200", {"method": "flammia-liu"}, "in_order works under the method auto"),
        ("bell", {"method": "flammia-liu"}, "in_order works under the method auto"),
        ("bell", {"counts": {"ZZ": {"00": 5}}}, "without its plan"),
        ("bell", {"leakage": "discard"}, "breaks the order"),
    ],
)
def test_refusals(target, options, cause):
    with pytest.raises(qassay.InputError, match=cause):
        qassay.estimate(target, in_order=True, **options)
