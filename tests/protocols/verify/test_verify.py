import json

import lab
import numpy as np
import pytest
from reference import (
    DenseDevice,
    eigenvectors,
    fidelity,
    haar_unitary,
    haar_vector,
    kron,
    most_misses,
    projector,
    setting_means,
    spoiled,
)
from scipy.stats import binom

import qassay
from qassay.cli import main
from qassay.protocols.tasks import Task

FRAME = np.kron(haar_unitary(1, 1), haar_unitary(1, 2))


def schmidt(theta, frame=FRAME):
    return frame @ np.array([np.sin(theta), 0, 0, np.cos(theta)])


def emitted_omega(target, **options):
    """Ω from the settings of a run of many copies, with the share of the copies that each really got."""
    task = Task.of("verify", qassay.state(target), fidelity=1 - 2e-5, max_shots=10**9, **options)
    drawn = task.protocol().propose([], np.random.default_rng(0))
    _, passing = setting_means(drawn, DenseDevice(projector(task.target.vector())))
    omega = sum(
        setting.shots * (eigenvectors(setting.basis) * passes) @ eigenvectors(setting.basis).conj().T
        for setting, passes in zip(drawn.settings, passing, strict=True)
    )
    return omega / drawn.shots.sum(), drawn.analysis.gap


@pytest.mark.parametrize("frame", [np.eye(4), FRAME], ids=["plain", "rotated"])
@pytest.mark.parametrize(
    ("theta", "copies"), [(0, 230), (np.pi / 4, 345), (np.pi / 8, 541), (3 * np.pi / 8, 541)]
)
def test_a_perfect_device_is_accepted_after_the_papers_copies(theta, copies, frame):
    vector = schmidt(theta, frame)
    result = qassay.verify(vector, DenseDevice(projector(vector)), 0.99, 0.9, seed=1)
    assert (result.verdict, result.shots, result.failures, result.warnings) == ("accept", copies, 0, ())
    assert 0.99 <= result.lower_bound < 0.9901


@pytest.mark.parametrize(
    ("target", "options", "gap"),
    [
        *[
            (schmidt(t), {}, 1 / (2 + np.sin(t) * np.cos(t)))
            for t in (1e-4, 0.2, np.pi / 8, np.pi / 4 - 1e-4)
        ],
        (schmidt(0), {}, 1),
        (schmidt(np.pi / 4), {}, 2 / 3),
        (kron(*(haar_vector(1, seed) for seed in range(3))), {}, 1),
        ("ghz:4", {}, 2 / 3),
        ("XYZ,-ZZI,IZX", {"method": "stabilizers"}, 4 / 7),
        ("XYZ,-ZZI,IZX", {"method": "generators"}, 1 / 3),
        ("cluster:4", {}, 2 / 3),
        ("bell", {"tests": ["XX", {"basis": "ZZ", "passes": ["00", "11"], "weight": 3}]}, 1 / 4),
    ],
)
def test_the_gap_is_that_of_the_emitted_settings(target, options, gap):
    omega, reported = emitted_omega(target, **options)
    vector = qassay.state(target).vector()
    assert omega @ vector == pytest.approx(vector, abs=1e-9)
    assert reported == pytest.approx(gap, abs=2e-3 if str(target) == "cluster:4" else 1e-9)
    assert 1 - np.linalg.eigvalsh(omega)[-2] == pytest.approx(gap, abs=0.006)


def test_a_state_rounded_to_a_special_one_says_so():
    with pytest.warns(qassay.QassayWarning, match="threshold is raised"):
        result = qassay.verify(schmidt(5e-7), fidelity=0.99999, seed=1)
    assert result.shots > np.log(0.05) / np.log(0.99999) * 1.04


@pytest.mark.parametrize(
    ("name", "least"), [("cluster:6", 0.66), ("w:6", 0.25), ("dicke:6,3", 0.33), ("ghz:200", 0.666)]
)
def test_better_strategies(name, least):
    result = qassay.verify(name, seed=1)
    assert result.verdict == "accept"
    assert result.gap >= least


@pytest.mark.parametrize("trials", [150, pytest.param(2000, marks=pytest.mark.study)])
@pytest.mark.parametrize("expect", [None, 0.99])
@pytest.mark.parametrize(
    ("target", "options"),
    [
        (schmidt(np.pi / 8), {}),
        ("ghz:3", {"in_order": True}),
        ("w:3", {}),
        ("cluster:3", {"method": "generators"}),
    ],
    ids=["two-qubit", "ghz", "w", "generators"],
)
def test_the_worst_state_at_the_threshold(target, options, expect, trials):
    target = qassay.state(target)
    _, vectors = np.linalg.eigh(emitted_omega(target, method=options.get("method", "auto"))[0])

    def accepted(mixed_with, quality):
        device = DenseDevice(projector(quality**0.5 * target.vector() + (1 - quality) ** 0.5 * mixed_with))
        runs = (
            qassay.verify(target, device, 0.9, 0.9, expect, seed=seed, **options) for seed in range(trials)
        )
        return sum(result.verdict == "accept" for result in runs)

    wrongly = accepted(vectors[:, -2], 0.9)
    print(f"{target.label}, expect {expect}: accepted {wrongly} of {trials} at the threshold, 0.1 allowed")
    assert 0 < wrongly <= most_misses(trials, 0.1)
    if expect:
        assert trials - accepted(vectors[:, 0], expect) <= most_misses(trials, 0.1)


def test_the_tolerant_design_is_the_smallest():
    plan = qassay.plan("verify", "bell", fidelity=0.95, expect=0.99)
    bad, good = 2 / 3 * 0.05, 2 / 3 * 0.01
    copies, failures = np.meshgrid(np.arange(1, plan.shots + 1), np.arange(12))
    works = (binom.cdf(failures, copies, bad) <= 0.05) & (binom.cdf(failures, copies, good) >= 0.95)
    assert list(zip(copies[works], failures[works], strict=True)) == [(plan.shots, plan.allowed_failures)]
    assert plan.nonlocal_copies == 59 < plan.shots < plan.estimate_shots


def test_a_rejection_says_what_it_means(capsys):
    assert main(["verify", "ghz:4", "--noise", "depolarize=0.1", "--seed", "1", "--json"]) == 1
    shown = capsys.readouterr()
    assert json.loads(shown.out)["verdict"] == "reject"
    assert 0.5 < json.loads(shown.out)["lower_bound"] < 0.74
    assert "not verified" in shown.err
    assert "expect" in shown.err


def test_copies_in_order_are_not_merged():
    device = DenseDevice(projector(qassay.state("bell").vector()))
    result = qassay.verify("bell", device, in_order=True, seed=1)
    assert {setting.shots for setting in device.rounds[0]} == {1}
    assert len({setting.basis for setting in device.rounds[0][:20]}) == 3
    assert "may differ" in result.assumptions[0]
    assert "one state" in qassay.verify("bell", device, seed=1).assumptions[0]


def test_missing_counts_are_inconclusive(tmp_path):
    run, device = tmp_path / "run", qassay.Simulator("cluster:9", seed=1)
    qassay.plan("verify", "cluster:9", run=run)
    partial = qassay.analyze(run, lab.measure(run, device, tmp_path / "a.csv", lab.waiting(run)[1:]))
    assert (partial.verdict, partial.status) == ("inconclusive", "more")
    assert partial.lower_bound < 0.99
    assert qassay.analyze(run, lab.measure(run, device, tmp_path / "b.csv")).verdict == "accept"


def test_too_few_shots_never_accept():
    with pytest.warns(qassay.QassayWarning, match="cannot accept"):
        result = qassay.verify("bell", max_shots=100, seed=1)
    assert (result.verdict, result.status, result.shots) == ("inconclusive", "budget", 100)


@pytest.mark.parametrize("trials", [20, pytest.param(2000, marks=pytest.mark.study)])
def test_any_other_state_is_judged_by_its_scores(trials):
    vector = haar_vector(3, 1)
    target, device = qassay.state(vector), DenseDevice(spoiled(vector, "rotated"))
    truth = fidelity(vector, device.rho)
    at = [qassay.verify(target, device, truth, 0.9, truth + 0.1, seed=seed) for seed in range(trials)]
    below = [qassay.verify(target, device, truth - 0.1, 0.9, truth, seed=seed) for seed in range(trials)]
    assert {(result.gap, result.failures, result.status) for result in at} == {(None, None, "done")}
    wrongly = sum(result.verdict == "accept" for result in at)
    print(f"scores: accepted {wrongly} of {trials} at the threshold, 0.1 allowed")
    assert wrongly <= most_misses(trials, 0.1)
    assert sum(result.verdict != "accept" for result in below) <= most_misses(trials, 0.1)


def test_gates_can_be_verified():
    assert qassay.verify(qassay.gate("cx"), seed=1).gap == pytest.approx(8 / 15)
    assert qassay.verify("t", gate=True, fidelity=0.9, noise="depolarize=0.3", seed=1).verdict == "reject"


@pytest.mark.parametrize(
    ("target", "options", "cause"),
    [
        ("bell", {"fidelity": 1}, "fidelity must"),
        ("bell", {"expect": 0.98}, "expect must"),
        ("w:3", {"method": "generators"}, "needs a stabilizer state"),
        ("ghz:5", {"method": "generators", "expect": 0.995}, "as often"),
        ("haar:3,1", {"in_order": True, "axes": "pauli"}, "has none"),
        ("bell", {"tests": ["ZZ"]}, "gap of 0"),
        ("bell", {"tests": ["ZZ", "YY"]}, "Test 2: the target fails"),
        ("bell", {"tests": [{"basis": "Z"}]}, "each of the 2 qubits"),
        ("bell", {"tests": "nowhere.json"}, "JSON file"),
    ],
)
def test_refusals(target, options, cause):
    with pytest.raises(qassay.InputError, match=cause):
        qassay.verify(target, **options)


def test_failures_are_reported_where_they_decide_nothing_yet(tmp_path):
    for name in ("surplus", "short"):
        qassay.plan("verify", "ZI,IZ", fidelity=0.9, run=tmp_path / name, seed=1)
    setting = lab.waiting(tmp_path / "short")[0]["setting"]
    surplus = qassay.analyze(tmp_path / "surplus", {setting: {"00": 10**6, "01": 5}})
    assert "5 of the others failed" in surplus.warnings[1]
    short = qassay.analyze(tmp_path / "short", {setting: {"01": 5}})
    assert short.verdict == "inconclusive"
    assert "cannot lead to accept" in short.warnings[0]
