"""Who gets which axes, what that saves, and what the user is told."""

import json

import lab
import numpy as np
import pytest
from reference import DenseDevice, haar_unitary, haar_vector, holds, projector

import qassay
from qassay.cli import main
from qassay.errors import InputError
from qassay.protocols.estimate.in_order import OrderedBets
from qassay.results import claimed
from qassay.runs.session import Session

PAIR, GATE = qassay.state(haar_vector(2, 31)), qassay.gate(haar_unitary(2, 32))


def recording(target, noise=None):
    simulator, asked = qassay.Simulator(target, noise, seed=0), []
    return lambda settings: simulator(asked.extend(settings) or settings), asked


def is_pauli(settings):
    return not any(":" in each.prepare + each.basis for each in settings)


@pytest.mark.parametrize("target", [PAIR, GATE, qassay.state("w:5"), qassay.gate("t")], ids=range(4))
def test_a_function_gets_free_axes_only_if_it_asks_and_is_told_what_they_save(target):
    (device, asked), options = recording(target, "depolarize=0.004"), {"epsilon": 0.004, "seed": 1}
    unasked = qassay.estimate(target, device, **options)
    assert is_pauli(asked)
    free = qassay.estimate(target, device, axes="any", **options)
    assert not is_pauli(asked)
    assert free.shots < unasked.shots / 2
    assert (free.advice, unasked.warnings, unasked.axis_sensitivity) == (None, (), None)
    advised = int(unasked.advice.split("about ")[1].split()[0].replace(",", ""))
    assert 0.3 < advised / free.shots < 3
    assert unasked.advice in str(unasked)
    assert qassay.estimate(target, noise="depolarize=0.004", **options).method == free.method


def test_a_plan_advises_free_axes_only_where_they_would_halve_the_cost():
    assert "axes as 'any'" in str(qassay.plan("estimate", PAIR))
    assert "copies would do" in qassay.plan("verify", "haar:3,2").advice
    for task, target, options in [
        ("estimate", "ghz:5", {}),
        ("estimate", PAIR, {"axes": "pauli"}),
        ("verify", PAIR, {}),
    ]:
        assert qassay.plan(task, target, **options).advice is None
    with pytest.raises(InputError, match="axes as 'any'"):
        qassay.plan("estimate", "dicke:40,20", epsilon=0.02)


@pytest.mark.parametrize(
    ("task", "target", "options"),
    [
        (qassay.estimate, qassay.state(haar_vector(1, 3)), {"epsilon": 0.1}),
        (qassay.estimate, qassay.state("ghz:5"), {"epsilon": 0.1, "max_settings": 6}),
        (qassay.estimate, qassay.state("dicke:14,2"), {"epsilon": 0.3}),
        (qassay.verify, PAIR, {"fidelity": 0.8}),
        (qassay.verify, qassay.gate(np.diag([1, 1, 1, 1j])), {"fidelity": 0.9}),
    ],
)
@pytest.mark.filterwarnings("ignore::qassay.QassayWarning")
def test_pauli_axes_are_kept_to(task, target, options):
    device, asked = recording(target)
    task(target, device, axes="pauli", seed=1, **options)
    assert asked
    assert is_pauli(asked)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"axes": "all"}, "any"),
        ({"axes": "pauli", "twirl": True, "readout": True}, "reverses axes"),
        ({"axes": "pauli", "tests": [{"basis": "1.5707963267949:0 X"}, "ZZ"]}, "leave X, Y and Z"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(InputError, match=cause):
        qassay.verify("bell", **options)


@pytest.mark.parametrize("allowed", [None, "any"])
def test_a_planned_run_keeps_its_axes_on_the_simulator(allowed, tmp_path):
    planned = qassay.plan("estimate", PAIR, epsilon=0.05, run=tmp_path, axes=allowed)
    assert qassay.estimate(PAIR, epsilon=0.05, run=tmp_path).method == planned.method
    assert (planned.method == "free-axes") == (allowed == "any")


@pytest.mark.parametrize("target", [GATE, qassay.state("dicke:12,3")], ids=["gate", "dicke"])
def test_a_laboratory_measures_free_axes_and_gets_a_report(target, tmp_path):
    run, simulator = tmp_path / "run", qassay.Simulator(target, "damp=0.02", seed=2)
    qassay.plan("estimate", target, epsilon=0.03, run=run, axes="any", seed=2)
    for number in range(6):
        result = qassay.analyze(run, lab.measure(run, simulator, tmp_path / f"{number}.csv"))
        if result.status == "done":
            break
    assert holds(claimed(result)[1], simulator.fidelity())
    assert np.ptp(claimed(result)[1]) <= 0.06
    assert result.method in qassay.report(run, tmp_path / "report.html")[0].read_text()


@pytest.mark.parametrize("noise", ["damp=0.2", "dephase=0.06", "depolarize=0.05"])
@pytest.mark.parametrize("allowed", ["any", "pauli"])
def test_the_main_round_is_tuned_for_the_noise_of_the_pilot(noise, allowed, tmp_path):
    qassay.estimate("w:6", noise=noise, axes=allowed, run=tmp_path, seed=3)
    with Session.open(tmp_path) as session:
        assert [each.round.analysis.noise for each in session.history[:2]] == [
            "depolarize",
            noise.split("=")[0],
        ]


def test_a_limit_on_settings_holds_through_every_retuning():
    result = qassay.estimate("haar:3,7", noise="damp=0.005", max_settings=40, seed=1)
    assert (result.method, result.status) == ("free-axes", "done")
    assert result.settings <= 40


def test_a_run_in_order_ends_rather_than_bet_on_another_design(monkeypatch):
    device, asked = recording(PAIR, "depolarize=0.1")
    monkeypatch.setattr(OrderedBets, "can_bear", lambda *_: len(asked) < 1000)
    result = qassay.estimate(PAIR, device, axes="any", in_order=True, seed=1)
    assert result.status == "budget"


def test_the_axes_move_a_result_by_no_more_than_it_says():
    """The state is the target's neighbour, and the apparatus errs by the turn that takes it back."""
    angle, vector = 0.02, haar_vector(2, 31)
    turn = np.diag(np.exp(-0.5j * np.array([2, 0, 0, -2])))
    near, seen = (turn.diagonal() ** each * vector for each in (0.3, 0.3 - angle))
    result = qassay.estimate(PAIR, DenseDevice(projector(near)), axes="any", seed=1)
    moved = abs(np.vdot(vector, seen)) ** 2 - abs(np.vdot(vector, near)) ** 2
    assert moved < 1000 * angle * result.axis_sensitivity < 5 * moved
    assert "mrad" in str(result)


def test_a_plan_says_how_likely_a_device_is_to_pass(capsys):
    plan = qassay.plan("verify", "t", gate=True, axes="any")
    assert plan.shots == 448
    assert plan.pass_chance(0.999) == pytest.approx([(1 - 0.001 * 2 / 3) ** 448] * 2)
    assert "74% at a fidelity of 0.999" in str(plan)
    tolerant = qassay.plan("verify", "w:6", fidelity=0.9, expect=0.99, axes="any")
    assert tolerant.pass_chance(0.99)[0] >= 0.95 >= 0.05 >= tolerant.pass_chance(0.9)[1]
    by_scores = qassay.plan("verify", "haar:3,2", fidelity=0.9, expect=0.95)
    assert [by_scores.pass_chance(each) for each in (0.97, 0.93)] == [(0.95, 1), (0, 1)]
    with pytest.raises(InputError, match="Only a verification"):
        qassay.plan("estimate", "bell").pass_chance(0.9)
    assert main(["plan", "verify", "t", "--gate", "--axes", "any", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["pass_chances"][0] == [1, 1, 1]


def test_a_device_that_leaks_passes_as_often_as_it_was_promised():
    simulator, rng = qassay.Simulator("ghz:3", seed=0), np.random.default_rng(0)

    def leaky(settings):
        lost = [int(rng.binomial(each.shots, 0.03)) for each in settings]
        kept = simulator(
            [each.with_shots(each.shots - number) for each, number in zip(settings, lost, strict=True)]
        )
        return [{**counts, "222": number} for counts, number in zip(kept, lost, strict=True)]

    options = {"fidelity": 0.9, "expect": 0.97, "leakage": "fail"}
    assert qassay.plan("verify", "ghz:3", **options).pass_chance(0.97)[0] >= 0.95
    assert (
        sum(qassay.verify("ghz:3", leaky, seed=seed, **options).verdict == "accept" for seed in range(60))
        >= 52
    )


def test_a_verdict_from_scores_is_planned_at_its_threshold_and_promises_nothing_under_a_limit():
    options = {"fidelity": 0.999, "expect": 0.9995, "axes": "any"}
    plan, verdict = qassay.plan("verify", "w:6", **options), qassay.verify("w:6", seed=1, **options)
    assert (plan.method, verdict.verdict) == ("common-axis", "accept")
    assert verdict.shots < plan.shots < 10 * verdict.shots
    assert qassay.plan("verify", "w:6", max_shots=plan.shots * 2, **options).pass_chance(0.9995) == (0, 1)


def test_a_device_far_below_the_threshold_costs_no_more_than_the_plan():
    options = {"fidelity": 0.999, "expect": 0.9995, "axes": "any"}
    verdict = qassay.verify("w:6", noise="depolarize=0.03", seed=1, **options)
    assert verdict.verdict == "reject"
    assert verdict.shots < qassay.plan("verify", "w:6", **options).shots
