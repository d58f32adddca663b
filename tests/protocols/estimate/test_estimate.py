import dataclasses
import itertools
import math

import numpy as np
import pytest
from reference import DenseDevice, depolarized, fidelity, haar_vector, holds, projector, spoiled

import qassay
from qassay.algebra import paulis


def half_width(result):
    return (result.interval[1] - result.interval[0]) / 2


def device_for(source, noise=0.02, seed=0):
    return DenseDevice(depolarized(projector(qassay.state(source).vector()), noise), seed)


@pytest.mark.parametrize(("name", "most"), [("w:6", 70_000), ("dicke:6,3", 100_000), ("haar:4,1", 140_000)])
def test_auto_reaches_the_goal_in_few_shots(name, most):
    device = device_for(name)
    result = qassay.estimate(name, device, seed=1)
    assert (result.status, result.confidence) == ("done", 0.95)
    assert half_width(result) <= 0.01
    assert holds(result.interval, fidelity(qassay.state(name).vector(), device.rho))
    asked = [setting for settings in device.rounds for setting in settings]
    assert result.shots == sum(setting.shots for setting in asked) <= most
    assert result.settings == len({setting.basis for setting in asked})
    assert result.rounds == len(device.rounds) <= 5


def test_a_perfect_stabilizer_device_needs_one_small_round():
    result = qassay.estimate("cluster:30", seed=1)
    assert (result.fidelity, result.interval[1], result.rounds, result.true_fidelity) == (
        1,
        1,
        1,
        pytest.approx(1),
    )
    assert result.shots < 700


def test_a_wide_w_state():
    result = qassay.estimate("w:50", noise="depolarize=0.003", epsilon=0.05, seed=1)
    assert result.shots < 40_000
    assert holds(result.interval, result.true_fidelity)


def test_results_are_frozen_and_repeat_with_their_seed():
    first, again, other = (qassay.estimate("w:3", noise="damp=0.1", epsilon=0.05, seed=s) for s in (1, 1, 2))
    assert first == again != other
    with pytest.raises(dataclasses.FrozenInstanceError):
        first.fidelity = 1


@pytest.mark.parametrize(
    ("source", "noise", "entangled"),
    [("ghz:4", 0.02, True), ("ghz:4", 0.4, False), ("XXII,ZZII,IIXX,IIZZ", 0, False)],
)
def test_entanglement_is_claimed_only_when_proven(source, noise, entangled):
    result = qassay.estimate(source, device_for(source, noise), epsilon=0.05, seed=1)
    assert result.entangled == entangled == ("across every cut" in str(result))


@pytest.mark.parametrize("method", ["auto", "flammia-liu"])
@pytest.mark.parametrize("name", ["ghz:5", "cluster:5", "haar:3,1", "w:4"])
@pytest.mark.parametrize(
    "limit", [{"max_shots": 1}, {"max_shots": 900}, {"max_settings": 4, "max_shots": 10**5}]
)
def test_limits_are_kept_and_warned_of_first(name, method, limit):
    device = device_for(name, 0.05)

    def watchful(settings):
        assert any("limits allow" in str(warning.message) for warning in caught)
        return device(settings)

    with pytest.warns(qassay.QassayWarning) as caught:
        result = qassay.estimate(name, watchful, method=method, seed=2, **limit)
    assert result.status == "budget"
    assert result.shots <= limit["max_shots"]
    assert result.settings <= limit.get("max_settings", math.inf)
    assert holds(result.interval, fidelity(qassay.state(name).vector(), device.rho))


def test_few_settings_on_a_wide_stabilizer_state():
    target, limits = qassay.state("cluster:100"), {"max_settings": 300, "max_shots": 100_000}
    results = [
        qassay.estimate(target, noise="depolarize=0.0014", epsilon=0.03, seed=seed, **limits)
        for seed in range(20)
    ]
    assert all(result.status == "done" and result.settings <= 300 for result in results)
    assert sum(holds(result.interval, 0.9) for result in results) >= 18


def test_the_ion_example_fits_five_minutes():
    options = {"noise": "dephase=0.16", "epsilon": 0.06, "confidence": 0.8, "seed": 1}
    result = qassay.estimate("w:8", shot_seconds=0.02, setting_seconds=0.4, **options)
    assert result.status == "done"
    assert result.seconds < 300


def test_a_hopeless_run_is_refused_and_a_long_one_announced():
    with pytest.raises(qassay.LimitError, match="max_shots"):
        qassay.estimate("haar:23,1", lambda settings: pytest.fail("measured"))
    assert "will take about" in qassay.plan("estimate", "haar:3,1", epsilon=5e-4).warnings[0]


class TestFlammiaLiu:
    def test_the_schedule_is_their_equation_6(self):
        vector, epsilon, delta = haar_vector(2, 3), 0.05, 0.05
        device = DenseDevice(spoiled(vector, "rotated"))
        result = qassay.estimate(vector, device, 2 * epsilon, 1 - 2 * delta, "flammia-liu", seed=1)
        draws, ideal = 8000, paulis.expectations(projector(vector))
        each = np.ceil(2 * math.log(2 / delta) / (ideal[1:] ** 2 * draws * epsilon**2))
        assert result.shots == pytest.approx(draws * ideal[1:] ** 2 / 4 @ each, rel=0.05)
        assert half_width(result) == pytest.approx(2 * epsilon)
        assert result.fidelity == pytest.approx(fidelity(vector, device.rho), abs=0.04)

    def test_well_conditioned_states_use_hoeffding(self):
        assert qassay.plan("estimate", "cluster:100", method="flammia-liu").shots == 350_563

    def test_shrinking_noise_saves_settings_and_is_named(self):
        options = {"method": "flammia-liu", "epsilon": 0.2, "seed": 1}
        plain, assuming = (
            qassay.estimate("w:100", shrinking_noise=flag, **options) for flag in (False, True)
        )
        assert assuming.settings < plain.settings / 2
        assert any("shrinks" in text for text in set(assuming.assumptions) - set(plain.assumptions))

    def test_truncation_drops_small_paulis_and_keeps_the_half_width(self):
        vector = np.array([np.cos(0.02), 0, 0, np.sin(0.02)])
        device = device_for(vector, 0.3)
        result = qassay.estimate(vector, device, 0.12, method="flammia-liu", truncate=0.1, seed=1)
        assert {setting.basis for setting in device.rounds[0]} == {"ZZ"}
        assert half_width(result) == pytest.approx(0.12)


@pytest.mark.parametrize(
    "options",
    [
        {"epsilon": 0},
        {"epsilon": float("nan")},
        {"epsilon": "0.1"},
        {"confidence": 95},
        {"method": "magic"},
        {"max_shots": 0},
        {"max_settings": 2.5},
        {"seed": -1},
        {"device": 3},
        {"noise": "wobble=1"},
        {"truncate": 0.001},
        {"device": "sim", "counts": {"ZZ": {"00": 1}}},
    ],
)
def test_bad_arguments_are_refused(options):
    with pytest.raises(qassay.InputError):
        qassay.estimate("bell", **options)


def test_a_failing_device_is_a_device_error():
    with pytest.raises(qassay.DeviceError, match="ZeroDivisionError"):
        qassay.estimate("bell", lambda settings: 1 / 0)
    with pytest.raises(qassay.DeviceError, match="returned 0 shots"):
        qassay.estimate("bell", lambda settings: [{} for _ in settings])
    with pytest.raises(qassay.DeviceError, match="was asked for"):
        qassay.estimate("bell", lambda settings: [{"00": setting.shots + 1} for setting in settings])


def test_equal_settings_come_side_by_side():
    device = device_for("haar:4,1")
    result = qassay.estimate("haar:4,1", device, 0.05, shot_seconds=1e-5, setting_seconds=1, seed=1)
    changes = sum(len(list(itertools.groupby(s.basis for s in settings))) for settings in device.rounds)
    assert result.seconds == pytest.approx(changes + 1e-5 * result.shots)


def test_a_limit_just_under_all_settings_is_used():
    with pytest.warns(qassay.QassayWarning):
        result = qassay.estimate("haar:4,1", device_for("haar:4,1"), max_settings=80, seed=1)
    assert 75 <= result.settings <= 80


def test_a_product_state_is_projected_on_whatever_the_clock():
    assert qassay.plan("estimate", [0.6, 0.8], shot_seconds=0.001, setting_seconds=1).method == "projection"
