"""Folders written by released versions. Add to them; never rewrite one."""

import json
import shutil
from pathlib import Path

import lab
import pytest
from reference import holds

import qassay
from qassay import designs
from qassay.designs.symmetric import parity_scan
from qassay.results import claimed
from qassay.runs.session import Session

STORED = Path(__file__).parents[1] / "stored"
RUNS = sorted(path.parent for path in STORED.glob("*/*/run.json"))
WAITING = sorted(STORED.glob("*/waiting-*"))
CLAIMS = [
    "interval",
    "process_interval",
    "raw_interval",
    "verdict",
    "lower_bound",
    "shots",
    "settings",
    "status",
]


@pytest.mark.parametrize("stored", RUNS, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_stored_run_gives_its_result_and_a_report(stored, tmp_path):
    run = Path(shutil.copytree(stored, tmp_path / "run"))
    assert qassay.report(run, tmp_path / "report.html")[0].stat().st_size > 1000
    before, now = json.loads((run / "result.json").read_text()), qassay.analyze(run).to_dict()
    assert before.keys() <= now.keys()
    for key in before.keys() & CLAIMS:
        assert now[key] == pytest.approx(before[key], abs=1e-6)


def test_a_waiting_run_goes_on(tmp_path):
    run = Path(shutil.copytree(STORED / "format-1" / "waiting", tmp_path / "run"))
    device = qassay.Simulator("w:3", "damp=0.05", seed=2)
    while lab.waiting(run):
        result = qassay.analyze(run, lab.measure(run, device, tmp_path / "counts.csv"))
    assert result.status == "done"
    assert result.fidelity == pytest.approx(0.95, abs=0.06)


@pytest.mark.parametrize("stored", WAITING, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_every_kind_of_waiting_run_is_finished_and_keeps_its_records(stored, tmp_path):
    run = Path(shutil.copytree(stored, tmp_path / "run"))
    with Session.open(run) as session:
        target = session.task.target
    assert qassay.analyze(run).status == "more"
    assert (run / "run.json").read_bytes() == (stored / "run.json").read_bytes()
    device = qassay.Simulator(target, "depolarize=0.02", seed=6)
    while lab.waiting(run):
        result = qassay.analyze(run, lab.measure(run, device, tmp_path / "counts.csv"))
    assert (result.status, result.contradiction) == ("done", None)
    assert holds(getattr(result, "direct_interval", None) or claimed(result)[1], device.fidelity())
    assert qassay.analyze(run).to_dict() == result.to_dict()
    assert json.loads((run / "run.json").read_text())["format"] == 2
    for record in stored.rglob("0*.npz"):
        assert (run / record.relative_to(stored)).read_bytes() == record.read_bytes()


def test_a_saved_reconstruction_opens():
    folder = STORED / "format-1" / "reconstruct"
    state = qassay.MatrixProductOperator.load(folder / "state.npz")
    stored = json.loads((folder / "result.json").read_text())
    assert (state.bond, state.purity()) == (stored["bond"], pytest.approx(stored["purity"]))


def test_a_run_keeps_its_design_when_the_table_changes(tmp_path, monkeypatch):
    before = qassay.estimate("ghz:3", epsilon=0.1, noise="damp=0.1", run=tmp_path, seed=1)
    monkeypatch.setattr(designs, "DESIGNS", [parity_scan.offers, *designs.DESIGNS])
    assert qassay.plan("estimate", "ghz:3").method == "parity-scan" != before.method
    assert qassay.analyze(tmp_path).interval == before.interval
    monkeypatch.setattr(designs, "DESIGNS", [parity_scan.offers])
    with pytest.raises(qassay.InputError, match="design 'ghz-tests'"):
        qassay.analyze(tmp_path)
