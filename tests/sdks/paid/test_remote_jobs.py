"""Approval, limits, and runs that lose nothing, on stand-ins for the services."""

import io
import json
import subprocess
import sys
from functools import partial

import clouds
import pytest
import pytket
from braket.circuits import Circuit
from reference import holds

import qassay
from qassay import BraketDevice, DeviceError, InputError, PytketDevice, QassayWarning

both = pytest.mark.parametrize("kind", ["iqm", "chip"])
TRUTH = 1 - 0.75 * clouds.NOISE


def interrupted(kind, folder, moment="result", passing=0):
    service, device = clouds.connect(kind, folder / "jobs")
    service.trouble[moment] = passing, KeyboardInterrupt()
    with pytest.raises(KeyboardInterrupt):
        clouds.estimate(device, folder / "run")
    return clouds.connect(kind, folder / "jobs")


@both
def test_a_kill_at_any_write_loses_nothing(kind, tmp_path):
    done = subprocess.run(
        [sys.executable, clouds.__file__, kind, tmp_path], capture_output=True, check=True, timeout=600
    )
    runs = [json.loads(line) for line in done.stdout.splitlines()]
    assert len(runs) == len(list(tmp_path.glob("jobs-*"))) - 1 > 40, done.stderr[-2000:]
    assert all(shots == paid and holds(interval, TRUTH) for interval, shots, paid in runs)


@both
@pytest.mark.parametrize(("moment", "passing"), [("result", 0), ("result", 1), ("before", 2), ("result", 4)])
@pytest.mark.filterwarnings("ignore:No handle came back")
def test_a_resumed_run_pays_for_nothing_twice(kind, moment, passing, tmp_path):
    service, device = interrupted(kind, tmp_path, moment, passing)
    result = clouds.estimate(device, tmp_path / "run")
    assert holds(result.interval, TRUTH)
    assert result.shots == service.shots_paid()


def test_a_task_whose_id_never_arrived_is_found_by_its_tag(tmp_path):
    service, device = interrupted("iqm", tmp_path, "after", 2)
    assert clouds.estimate(device, tmp_path / "run").shots == service.shots_paid()
    assert service.log.count("search") == 2


def test_pytket_says_which_circuit_it_cannot_find(tmp_path):
    service, device = interrupted("chip", tmp_path, "after", 2)
    with pytest.warns(QassayWarning, match=service.jobs()[2]["tags"]["qassay"]):
        result = clouds.estimate(device, tmp_path / "run")
    assert service.shots_paid() - result.shots == len(service.jobs()[2]["shots"])


@both
def test_a_round_is_submitted_before_any_wait_unless_it_has_an_order(kind, tmp_path):
    service, device = clouds.connect(kind, tmp_path)
    qassay.estimate("cluster:3", device, 0.1, seed=1)
    assert service.log[: service.log.index("result")].count("before") > 4
    service.log.clear()
    result = qassay.estimate("bell", device, 0.2, in_order=True, seed=1)
    turns = [moment for moment in service.log if moment in ("before", "result")]
    assert turns == ["before", "result"] * (result.shots // 100)


@both
@pytest.mark.filterwarnings("ignore:No handle came back")
def test_a_full_queue_slows_the_run_and_does_not_end_it(kind, tmp_path):
    service, device = clouds.connect(kind, tmp_path, queue=2)
    with pytest.warns(QassayWarning, match="Too many tasks.*2 at a time"):
        assert qassay.estimate("cluster:3", device, 0.1, seed=1).shots == service.shots_paid()


@both
@pytest.mark.parametrize("state", ["FAILED", "CANCELLED"])
def test_only_a_failed_job_is_measured_again(kind, state, tmp_path):
    service, device = interrupted(kind, tmp_path)
    service.change("job0001", state=state)
    with pytest.warns(QassayWarning, match="job0001.*lost.*measured again"):
        assert clouds.estimate(device, tmp_path / "run").shots == service.shots_paid()


@both
def test_the_others_are_collected_before_a_failure_is_raised(kind, tmp_path, monkeypatch):
    service, device = clouds.connect(kind, tmp_path / "jobs")
    add = service.add
    monkeypatch.setattr(
        service,
        "add",
        lambda *job, **more: add(*job, **more, state="COMPLETED" if service.jobs() else "FAILED"),
    )
    with pytest.raises(DeviceError, match="job0000"):
        clouds.estimate(device, tmp_path / "run")
    assert qassay.analyze(tmp_path / "run").shots == service.shots_paid() > 0


@both
@pytest.mark.parametrize("moment", ["status", "result"])
def test_a_network_error_is_not_a_missing_job(kind, moment, tmp_path):
    service, device = interrupted(kind, tmp_path)
    service.trouble[moment] = 0, ConnectionError("down")
    with pytest.raises(DeviceError, match="down"):
        clouds.estimate(device, tmp_path / "run")
    assert len(service.jobs()) == 3
    assert clouds.estimate(device, tmp_path / "run").shots == service.shots_paid()


def test_results_that_are_deleted_short_or_mitigated(tmp_path):
    service, device = interrupted("iqm", tmp_path)
    service.change("job0000", deleted=True)
    service.change("job0001", survivors=60)
    with pytest.warns(QassayWarning, match="no longer in your S3 bucket"):
        result = clouds.estimate(device, tmp_path / "run")
    assert result.shots_run == service.shots_paid() > result.shots
    assert 0.9 < result.kept_share < 1
    (other := tmp_path / "other").mkdir()
    service, device = interrupted("forte", other)
    service.change("job0000", mitigated={"00": 0.49871, "11": 0.50129})
    with pytest.raises(DeviceError, match="Mitigated"):
        clouds.estimate(device, other / "run")


@both
def test_waiting_jobs_go_to_no_other_circuit_and_survive_a_recalibration(kind, tmp_path):
    service, device = interrupted(kind, tmp_path)
    wrapper, used = BraketDevice if kind == "iqm" else PytketDevice, tuple(service.jobs()[0]["used"])
    with pytest.raises(InputError, match="awaits the job"):
        clouds.estimate(wrapper(device, layout=[4, 5] if used != (4, 5) else [1, 3]), tmp_path / "run")
    with pytest.warns(QassayWarning, match="coupler {}-{}".format(*used)):
        result = clouds.estimate(clouds.connect(kind, tmp_path / "jobs", dead=[used])[1], tmp_path / "run")
    assert result.shots == service.shots_paid()
    assert {tuple(job["used"]) for job in service.jobs()} == {used}


@both
def test_our_circuit_avoids_a_dead_coupler_and_the_users_gets_a_warning(kind, tmp_path):
    service, device = clouds.connect(kind, tmp_path, dead=[(1, 3), (3, 4)])
    assert not qassay.estimate("ghz:4", device, 0.1, seed=1).warnings
    assert {(job["pairs"], *job["used"]) for job in service.jobs()} == {(3, 2, 3, 4, 5)}
    own = Circuit().add_verbatim_box(Circuit().cz(1, 3))
    if kind == "chip":
        own = pytket.Circuit(2).CZ(0, 1)
        own.rename_units(dict(zip(own.qubits, map(pytket.circuit.Node, (1, 3)), strict=True)))
    with pytest.warns(QassayWarning, match="coupler 1-3.*dead"):
        assert "coupler 1-3" in qassay.estimate(own, device, 0.3, gate=True, seed=1).warnings[0]


class Terminal(io.StringIO):
    def isatty(self):
        return True


@both
def test_the_cost_is_shown_and_approved_first(kind, tmp_path, monkeypatch, capsys):
    service, device = clouds.connect(kind, tmp_path)
    prices = {"shot_price": 0.01, "setting_price": 0.3, "seed": 1}
    monkeypatch.setattr("sys.stdin", Terminal("n\n"))
    with pytest.raises(InputError, match="not approved"):
        qassay.estimate("bell", device, 0.05, **prices)
    assert "At your prices" in capsys.readouterr().err
    monkeypatch.setattr("sys.stdin", io.StringIO("y\n"))
    with pytest.raises(InputError, match="no terminal"):
        qassay.estimate("bell", (BraketDevice if kind == "iqm" else PytketDevice)(device, ask=True), 0.05)
    assert not service.jobs()
    monkeypatch.setattr("sys.stdin", Terminal("y\n" * 5))
    result = qassay.estimate("bell", device, 0.05, **prices)
    assert result.price == pytest.approx(0.01 * service.shots_paid() + 0.3 * len(service.jobs()))


@pytest.mark.parametrize("kind", ["iqm", "ionq", "trap"])
def test_circuits_are_few_and_within_the_limits(kind, tmp_path):
    service, device = clouds.connect(kind, tmp_path / "plain")
    qassay.estimate("w:3", device, 0.03, seed=1)
    assert len(service.jobs()) < 30
    assert min(len(job["shots"]) for job in service.jobs()) >= 100
    service, device = clouds.connect(kind, tmp_path / "capped")
    capped = (PytketDevice if kind == "trap" else BraketDevice)(device, max_job_shots=250)
    assert qassay.estimate("bell", capped, 0.015, seed=1).shots == service.shots_paid()
    assert 125 < max(len(job["shots"]) for job in service.jobs()) <= 250


def test_the_devices_own_minimum_holds_and_ours_gives_way(tmp_path):
    with pytest.raises(InputError, match="at least 100 shots"):
        qassay.estimate("bell", clouds.connect("ionq", tmp_path)[1], min_shots=10)
    fit = qassay.reconstruct(clouds.connect("iqm", tmp_path)[1], target="ghz:3", max_shots=200, seed=1)
    assert fit.shots == 200


@pytest.mark.filterwarnings("ignore:The circuit uses")
def test_the_users_routed_circuit_survives_a_recalibration(tmp_path):
    circuit = Circuit().h(0).cnot(0, 1).cnot(1, 2).cnot(2, 3).cnot(3, 0).cnot(0, 2).cnot(1, 3)
    service, device = clouds.connect("iqm", tmp_path / "jobs")
    service.trouble["result"] = 1, KeyboardInterrupt()
    with pytest.raises(KeyboardInterrupt):
        qassay.estimate(circuit, device, 0.2, seed=1, run=tmp_path / "run")
    service, device = clouds.connect("iqm", tmp_path / "jobs", dead=[(3, 4)])
    assert qassay.estimate(circuit, device, 0.2, seed=1, run=tmp_path / "run").shots == service.shots_paid()
    assert len({(job["pairs"], *job["used"]) for job in service.jobs()}) == 1


def test_jobs_that_are_left_without_a_folder_are_named(tmp_path):
    service, device = clouds.connect("iqm", tmp_path)
    service.trouble["result"] = 1, KeyboardInterrupt()
    with pytest.warns(QassayWarning, match=r"cancel them: \S*job0001, "), pytest.raises(KeyboardInterrupt):
        clouds.estimate(device, None)


def test_dropped_shots_void_the_proof_under_drift(tmp_path, monkeypatch):
    service, device = clouds.connect("iqm", tmp_path)
    monkeypatch.setattr(service, "add", partial(service.add, survivors=19))
    result = qassay.estimate("bell", device, 0.2, in_order=True, min_shots=20, seed=1)
    assert any("not proven under drift" in text for text in result.warnings)
