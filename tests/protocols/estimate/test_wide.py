"""Wide states as users meet them: which method runs, what it says, and what is refused."""

import itertools
import json

import lab
import numpy as np
import pytest
from circuits_to_assay import doped, far_triangles
from reference import holds

import qassay

pytestmark = pytest.mark.filterwarnings("ignore::qassay.QassayWarning")

SCRAMBLED = doped(30, 12, [np.pi / 4, -0.6], 1)


def never(settings):
    pytest.fail("A shot was spent.")


def noise_for(qubits, fidelity=0.9):
    """About that fidelity, for a state with no stabilizer on few qubits."""
    return f"depolarize={4 / 3 * (1 - fidelity ** (1 / qubits))}"


def test_a_cluster_from_two_settings():
    with pytest.warns(qassay.QassayWarning, match="allow only bounds"):
        result = qassay.estimate("cluster:50", noise=noise_for(50), max_settings=2, max_shots=20_000, seed=1)
    assert (result.method, result.settings, result.fidelity, result.status) == (
        "colourings",
        2,
        None,
        "budget",
    )
    assert 0.82 < result.interval[0] < result.true_fidelity < result.interval[1] < 0.97
    assert "bounds, not a value" in result.summary()


def test_the_upper_end_goes_by_the_worst_colour():
    result = qassay.estimate("ghz:20", noise="dephase=0.01", max_settings=2, seed=1)
    assert holds(result.interval, result.true_fidelity)
    assert result.interval[1] - result.interval[0] < 0.05


def test_any_state_gets_bounds():
    options = {"epsilon": 0.03, "max_settings": 300}
    plan = qassay.plan("estimate", "haar:13,2", **options)
    result = qassay.estimate("haar:13,2", noise=noise_for(13), seed=1, **options)
    assert (plan.method, plan.answer) == (result.method, "bounds") == ("conditional-fidelities", "bounds")
    assert result.interval == pytest.approx(plan.expected_bounds, abs=0.08)
    assert holds(result.interval, 0.9)
    assert result.settings <= 300
    assert json.loads(json.dumps(plan.to_dict()))["expected_bounds"] == list(plan.expected_bounds)


def test_thirteen_qubits_get_a_value_unless_it_is_out_of_reach():
    plan = qassay.plan("estimate", target := qassay.state("haar:13,1"), epsilon=0.05)
    assert (plan.method, plan.answer) == ("plain-scores", "value")
    assert plan.shots < 100_000
    assert qassay.plan("estimate", target, epsilon=0.05, max_shots=10_000).answer == "bounds"
    assert qassay.verify(target, fidelity=0.8, seed=1).method == "conditional-fidelities"
    assert qassay.plan("verify", target, fidelity=0.8, expect=0.85).method == "plain-scores"


def test_a_generous_limit_changes_no_verdict_from_bounds():
    options = {"fidelity": 0.8, "noise": noise_for(13, 0.82), "seed": 1}
    free, limited = (qassay.verify("haar:13,1", max_shots=limit, **options) for limit in (None, 10**7))
    assert (free.method, free.verdict) == ("conditional-fidelities", "reject")
    assert (limited.verdict, limited.warnings) == (free.verdict, free.warnings)


def test_a_limit_on_settings_is_no_cliff():
    plan = qassay.plan("estimate", "haar:8,1", max_settings=500)
    assert plan.shots < 300_000
    assert plan.expected_bounds[0] > 0.8


@pytest.mark.parametrize(
    ("target", "limits", "remedy"),
    [
        ("cluster:50", {"max_settings": 1}, "colourings need 2 settings"),
        ("haar:3,1", {"max_settings": 1}, r"a value to ±0.1 needs about \d+ shots"),
        ("haar:16,1", {"max_shots": 20, "max_settings": 5}, "conditional-fidelities need about"),
        ("ghz:30", {"max_shots": 2}, "a value to"),
        ("haar:9,1", {"max_shots": 10_000, "method": "flammia-liu"}, "Raise"),
    ],
)
def test_a_run_that_would_say_nothing_is_refused(target, limits, remedy, tmp_path):
    with pytest.raises(qassay.LimitError, match=rf"end as \[0, 1\].*{remedy}"):
        qassay.estimate(target, never, run=tmp_path / "run", **limits)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("is_gate", [False, True])
def test_a_few_rotations_get_a_value(is_gate):
    result = qassay.estimate(SCRAMBLED, gate=is_gate, noise=noise_for(30, 0.7), epsilon=0.08, seed=1)
    assert (result.method, result.status) == ("pauli-paths", "done")
    assert holds(result.process_interval if is_gate else result.interval, 0.7)


def test_a_wrong_rotation_shows():
    """The stabilizers that no rotation touches would all pass."""
    made = qassay.Simulator(doped(30, 12, [np.pi / 4, -0.6 + 1.2], 1), seed=1)
    assert holds(qassay.estimate(SCRAMBLED, made, epsilon=0.08, seed=1).interval, np.cos(0.6) ** 2)


def test_the_plan_shows_what_each_rotation_costs():
    plan = qassay.plan("estimate", doped(40, 12, [np.pi / 4] * 4, 1), epsilon=0.05)
    counts, shots = zip(*plan.shots_by_rotations, strict=True)
    assert counts == (0, 1, 2, 3, 4)
    assert list(shots) == sorted(shots)
    assert shots[-1] == pytest.approx(plan.shots, rel=0.01)
    assert "with 4 rotations" in str(plan)


@pytest.mark.parametrize("is_gate", [False, True])
def test_too_many_rotations_are_refused_with_what_came_closest(is_gate):
    with pytest.raises(qassay.LimitError, match=r"came closest: a Clifford circuit .* its 33 rotations"):
        qassay.estimate(doped(90, 35, [np.pi / 4] * 33, 1), never, gate=is_gate)


def test_a_wide_hypergraph_is_bounded_and_verified():
    target = qassay.state(far_triangles(45))
    result = qassay.estimate(target, noise="depolarize=0.001", epsilon=0.02, seed=1)
    assert (result.method, result.settings) == ("colourings", 3)
    assert holds(result.interval, (1 - 0.00075) ** 45)
    assert qassay.verify(target, fidelity=0.95, seed=1).verdict == "accept"
    verdict = qassay.verify(target, fidelity=0.95, noise="depolarize=0.003", seed=1)
    assert (verdict.verdict, verdict.method, verdict.settings) == ("reject", "colourings", 3)


def test_a_clock_makes_verify_take_the_colours():
    assert qassay.plan("verify", "cluster:30").method == "stabilizers"
    assert qassay.plan("verify", "cluster:30", shot_seconds=1e-3, setting_seconds=1).settings == 2
    rationed = {"fidelity": 0.95, "max_shots": 150, "shot_seconds": 1e-3, "setting_seconds": 1}
    assert qassay.verify(doped(20, 12, [], 1), seed=1, **rationed).verdict == "accept"


def test_rounded_angles_count_in_the_plan():
    circuit = doped(30, 12, [0.02], 1)
    for step in range(190):
        circuit.rz(np.pi / 2 + 9e-6, step % 30)
        circuit.cx(step % 30, (step + 7) % 30)
    with pytest.raises(qassay.LimitError):
        qassay.plan("verify", circuit, fidelity=0.9992)
    assert qassay.plan("estimate", circuit, epsilon=8e-4, max_shots=10**7).epsilon > 9e-4


def test_paths_verify_and_correct_the_readout():
    assert qassay.verify(SCRAMBLED, fidelity=0.7, seed=1).verdict == "accept"
    circuit = doped(13, 8, [np.pi / 4], 1)
    result = qassay.estimate(circuit, noise="readout=0.02", readout=True, epsilon=0.12, seed=1)
    assert result.method.startswith("pauli-paths")
    assert result.raw_interval[1] < 0.95 < result.interval[1]


@pytest.mark.parametrize(
    ("source", "is_gate", "options"),
    [
        (SCRAMBLED, False, {"epsilon": 0.1}),
        (SCRAMBLED, True, {"epsilon": 0.15}),
        (far_triangles(45), False, {"epsilon": 0.05}),
        ("haar:5,1", False, {"epsilon": 0.05, "max_settings": 110}),
    ],
    ids=["paths", "paths of a gate", "colourings", "conditional"],
)
def test_a_laboratory_needs_no_circuit_after_the_plan(source, is_gate, options, tmp_path):
    target, run = qassay.gate(source) if is_gate else qassay.state(source), tmp_path / "run"
    plan = qassay.plan("estimate", target, run=run, seed=1, **options)
    device = qassay.Simulator(target, noise_for(target.qubits), seed=1)
    for number in itertools.count():
        if (
            result := qassay.analyze(run, lab.measure(run, device, tmp_path / f"{number}.csv"))
        ).status != "more":
            break
    assert number > 0
    assert result.method == plan.method
    assert holds(result.process_interval if is_gate else result.interval, 0.9)
    assert qassay.analyze(run) == result
