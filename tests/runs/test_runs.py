import json
import shutil

import lab
import numpy as np
import pytest
from reference import DenseDevice, fidelity, haar_vector, holds, spoiled

import qassay
from qassay.runs.session import Session

VECTOR = haar_vector(3, 9)


@pytest.fixture
def device():
    return DenseDevice(spoiled(VECTOR, "damped"))


@pytest.fixture
def run(tmp_path):
    np.save(tmp_path / "target.npy", VECTOR)
    qassay.plan("estimate", tmp_path / "target.npy", epsilon=0.03, run=tmp_path / "run")
    (tmp_path / "target.npy").unlink()
    return tmp_path / "run"


def test_a_laboratory_finishes_without_the_target_file(run, device, tmp_path):
    ids = []
    while rows := lab.waiting(run):
        ids += [row["setting"] for row in rows]
        result = qassay.analyze(run, lab.measure(run, device, tmp_path / "counts.csv"))
        assert holds(result.interval, fidelity(VECTOR, device.rho))
    assert result.status == "done"
    assert len(ids) == len(set(ids))
    assert qassay.analyze(shutil.move(run, tmp_path / "elsewhere")) == result


def test_counts_may_come_in_parts_and_the_same_file_counts_once(run, device, tmp_path):
    rows = lab.waiting(run)
    half = [row | {"shots": int(row["shots"]) // 2} for row in rows[:10]]
    first = lab.measure(run, device, tmp_path / "a.csv", half)
    result = qassay.analyze(run, first)
    assert (result.status, result.fidelity, result.interval) == ("more", None, (0, 1))
    assert result.shots == sum(row["shots"] for row in half)
    resaved = tmp_path / "copy.csv"
    resaved.write_text(first.read_text().replace(",", ";"))
    again = qassay.analyze(run, first, resaved)
    assert again.shots == result.shots
    assert "counted once" in again.warnings[0]
    rest = qassay.analyze(run, lab.measure(run, device, tmp_path / "b.csv"))
    assert rest.shots == sum(int(row["shots"]) for row in rows)
    assert rest.fidelity is not None


def write(path, *rows):
    path.write_text("setting,outcome,count\n" + "".join(",".join(map(str, row)) + "\n" for row in rows))
    return path


def test_a_file_that_grows_is_not_counted_twice(run, tmp_path):
    first, second = (row["setting"] for row in lab.waiting(run)[:2])
    assert qassay.analyze(run, write(tmp_path / "a.csv", (first, "000", 1))).shots == 1
    assert qassay.analyze(run, write(tmp_path / "a.csv", (first, "000", 2), (first, "001", 1))).shots == 3
    grown = [(first, "000", 2), (first, "001", 1), (second, "111", 1)]
    assert qassay.analyze(run, write(tmp_path / "b.csv", *grown)).shots == 4
    with pytest.raises(qassay.InputError, match="either repeat those or add"):
        qassay.analyze(run, write(tmp_path / "c.csv", (second, "111", 2)))
    assert qassay.analyze(run, write(tmp_path / "d.csv", (second, "110", 1))).shots == 5


@pytest.mark.parametrize(("first", "second"), [(120, 110), (100, 130), (120, 119)])
def test_snapshots_of_one_tally_never_add_up(first, second, tmp_path):
    run = tmp_path / "run"
    qassay.plan("verify", "ZI,IZ", confidence=0.9, run=run)
    name = lab.waiting(run)[0]["setting"]
    qassay.analyze(run, write(tmp_path / "a.csv", (name, "00", first)))
    with pytest.raises(qassay.InputError, match="either repeat those or add"):
        qassay.analyze(run, write(tmp_path / "b.csv", (name, "00", second)))


@pytest.mark.parametrize("name", ["a.csv", "b.csv"])
def test_an_edited_file_is_not_taken_for_new_shots(name, run, device, tmp_path):
    path = lab.measure(run, device, tmp_path / "a.csv", [row | {"shots": 2} for row in lab.waiting(run)])
    qassay.analyze(run, path)
    _, first, *rest = (line.split(",") for line in path.read_text().split())
    edited = write(tmp_path / name, (first[0], f"{int(first[1], 2) ^ 1:03b}", first[2]), *rest)
    with pytest.raises(qassay.InputError, match="either repeat those or add"):
        qassay.analyze(run, edited)


def test_two_halves_may_share_the_first_ids(run, device, tmp_path):
    rows = lab.waiting(run)
    for name, rounding in (("a.csv", 0), ("b.csv", 1)):
        half = [row | {"shots": (int(row["shots"]) + rounding) // 2} for row in rows]
        result = qassay.analyze(run, lab.measure(run, device, tmp_path / name, half))
    assert result.shots == sum(int(row["shots"]) for row in rows)


def test_equal_batches_under_the_listed_ids_all_count(tmp_path):
    run = tmp_path / "run"
    qassay.plan("estimate", "ZI,IZ", max_shots=150, run=run)
    for _ in range(3):
        result = qassay.analyze(run, write(tmp_path / "a.csv", (lab.waiting(run)[0]["setting"], "00", 50)))
    assert (result.shots, result.fidelity) == (150, 1)


def test_counts_for_another_plan_leave_the_folder_as_it_was(run, device, tmp_path):
    qassay.plan("estimate", VECTOR, epsilon=0.03, run=tmp_path / "other")
    files = [
        lab.measure(folder, device, tmp_path / f"{folder.name}.csv") for folder in (run, tmp_path / "other")
    ]
    before = {path: path.read_bytes() for path in run.rglob("*.*")}
    with pytest.raises(qassay.InputError, match="another plan"):
        qassay.analyze(run, *files)
    assert {path: path.read_bytes() for path in run.rglob("*.*")} == before


@pytest.mark.parametrize("name", ["ghz:3", "haar:3,1"])
def test_a_laboratory_may_take_more_shots_than_planned(name, tmp_path):
    run, device = tmp_path / "run", qassay.Simulator(name, "damp=0.1", seed=1)
    qassay.plan("estimate", name, epsilon=0.03, confidence=0.999, run=run, seed=1)
    while rows := lab.waiting(run):
        generous = [row | {"shots": 3 * int(row["shots"]) + 5} for row in rows]
        result = qassay.analyze(run, lab.measure(run, device, tmp_path / "a.csv", generous))
    assert result.status == "done"
    assert holds(result.interval, device.fidelity())


def test_a_run_resumes_after_its_device_fails(device, tmp_path):
    def tiring(settings):
        if device.rounds:
            tiring.refused = list(settings)
            raise RuntimeError("the laser lost its lock")
        return device(settings)

    with pytest.raises(qassay.DeviceError):
        qassay.estimate(VECTOR, tiring, epsilon=0.03, run=tmp_path)
    assert [int(row["shots"]) for row in lab.waiting(tmp_path)] == [each.shots for each in tiring.refused]
    result = qassay.estimate(VECTOR, device, epsilon=0.03, run=tmp_path)
    assert device.rounds[1] == tiring.refused
    assert result.shots == sum(setting.shots for settings in device.rounds for setting in settings)
    assert (
        qassay.estimate(VECTOR, lambda settings: pytest.fail("measured"), epsilon=0.03, run=tmp_path)
        == result
    )


def test_simulated_and_real_counts_never_mix(run, device, tmp_path):
    counts = lab.measure(run, device, tmp_path / "a.csv")
    simulated = shutil.copytree(run, tmp_path / "simulated")
    qassay.analyze(run, counts)
    with pytest.raises(qassay.InputError, match="holds counts from files"):
        qassay.estimate(VECTOR, epsilon=0.03, run=run)
    qassay.estimate(VECTOR, epsilon=0.03, run=simulated)
    assert "embedded simulator" in qassay.analyze(simulated).assumptions[-1]
    with pytest.raises(qassay.InputError, match="holds counts from the embedded simulator"):
        qassay.analyze(simulated, counts)


def test_a_folder_keeps_to_its_own_task_and_one_writer(run):
    with pytest.raises(qassay.InputError, match=r"epsilon = 0\.03, not 0\.02"):
        qassay.estimate(VECTOR, epsilon=0.02, run=run)
    with pytest.raises(qassay.InputError, match="another target"):
        qassay.estimate("w:3", epsilon=0.03, run=run)
    with Session.open(run), pytest.raises(qassay.InputError, match="Another process"):
        qassay.analyze(run)


@pytest.mark.parametrize("name", ["run.json", "target.npz", "rounds/000001.npz"])
def test_a_damaged_file_is_named(run, name):
    (run / name).write_bytes((run / name).read_bytes()[:40])
    with pytest.raises(qassay.InputError, match=name):
        qassay.analyze(run)


def test_a_later_format_is_refused(run):
    (run / "run.json").write_text(json.dumps(json.loads((run / "run.json").read_text()) | {"format": 99}))
    with pytest.raises(qassay.InputError, match="later qassay"):
        qassay.analyze(run)


def test_existing_counts_can_be_kept_in_a_folder(device, tmp_path):
    counts = device.table({a + b + c: 50 for a in "XYZ" for b in "XYZ" for c in "XYZ"})
    result = qassay.estimate(VECTOR, counts=counts, run=tmp_path)
    assert qassay.estimate(VECTOR, counts=counts, run=tmp_path) == qassay.analyze(tmp_path) == result


def test_a_bare_list_of_results_answers_the_rows_in_order(run, device, tmp_path):
    rows = lab.waiting(run)
    results = [device.measure("", row["basis"], int(row["shots"])) for row in rows]
    (tmp_path / "all.json").write_text(json.dumps(results))
    (tmp_path / "some.json").write_text(json.dumps(results[1:]))
    with pytest.raises(qassay.InputError, match="one result for each row"):
        qassay.analyze(run, tmp_path / "some.json")
    result = qassay.analyze(run, tmp_path / "all.json")
    assert result.fidelity == pytest.approx(fidelity(VECTOR, device.rho), abs=0.15)
    assert qassay.analyze(run, tmp_path / "all.json").shots == result.shots


def test_a_list_is_not_taken_for_the_next_round(tmp_path):
    run, device = tmp_path / "run", qassay.Simulator("ghz:3", "depolarize=0.05", seed=1)
    qassay.plan(
        "estimate", "ghz:3", run=run, seed=1, setting_seconds=1
    )  # one pass, so rounds have equal rows
    for _ in range(2):
        rows = lab.waiting(run)
        results = [device([qassay.Setting("", row["basis"], int(row["shots"]))])[0] for row in rows]
        result = qassay.analyze(run, dict(zip((row["setting"] for row in rows), results, strict=True)))
    assert len(lab.waiting(run)) == len(results)
    for order in (None, "last"):
        assert qassay.analyze(run, results, bit_order=order).shots == result.shots


def test_later_rounds_of_one_seed_do_not_share_ids(tmp_path):
    for name, noise in (("a", "depolarize=0.01"), ("b", "depolarize=0.1")):
        qassay.plan("estimate", "cluster:4", epsilon=0.02, run=tmp_path / name, seed=1)
        device = qassay.Simulator("cluster:4", noise, seed=1)
        qassay.analyze(tmp_path / name, lab.measure(tmp_path / name, device, tmp_path / "first.csv"))
    with pytest.raises(qassay.InputError, match="another plan"):
        qassay.analyze(tmp_path / "a", lab.measure(tmp_path / "b", device, tmp_path / "second.csv"))


@pytest.mark.parametrize("task", ["estimate", "reconstruct"])
def test_files_can_be_read_again_in_the_other_bit_order(task, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    vector, run = np.kron(haar_vector(2, 9), [0, 1]), tmp_path / "run"
    simulator = qassay.Simulator(vector, "damp=0.05", seed=1)

    def backwards(settings):
        return [{outcome[::-1]: count for outcome, count in each.items()} for each in simulator(settings)]

    qassay.plan(
        task, vector, run=run, seed=1, **({"epsilon": 0.03} if task == "estimate" else {"method": "cross"})
    )
    half = lab.measure(run, backwards, tmp_path / "a.csv", lab.waiting(run)[:5])
    qassay.analyze(run, "a.csv")
    rest = lab.measure(run, backwards, tmp_path / "rest.csv").read_text().partition("\n")[2]
    half.write_text(half.read_text() + rest)
    qassay.analyze(run, half)
    misread = qassay.analyze(run, lab.measure(run, backwards, tmp_path / "b.csv"))
    result = qassay.analyze(run, "a.csv", "b.csv", bit_order="last")
    assert result.shots == misread.shots == qassay.analyze(run, half, bit_order="last").shots
    assert "replaces" in result.warnings[0]
    while lab.waiting(run):
        qassay.analyze(run, lab.measure(run, backwards, tmp_path / "c.csv"), bit_order="last")
    result = qassay.analyze(run)
    value = result.fidelity if task == "estimate" else result.target_fidelity
    assert value == pytest.approx(simulator.fidelity(), abs=0.04)


def test_an_ambiguous_file_stops_those_before_it(run, tmp_path):
    name = lab.waiting(run)[0]["setting"]
    files = [write(tmp_path / f"{count}.csv", (name, "000", count)) for count in (1, 2)]
    with pytest.raises(qassay.InputError, match="either repeat"):
        qassay.analyze(run, *files)
    assert qassay.analyze(run).shots == 0


def test_analysing_again_keeps_the_warnings_and_the_truth(tmp_path):
    with pytest.warns(qassay.QassayWarning):
        verdict = qassay.verify("bell", max_shots=10, run=tmp_path)
    assert verdict.warnings
    assert qassay.analyze(tmp_path) == verdict


def test_a_wrong_input_or_id_is_refused(tmp_path):
    qassay.plan("estimate", "cx", gate=True, run=tmp_path)
    row = lab.waiting(tmp_path)[0] | {"outcome": "00", "count": 1}
    other = "X+X+" if row["prepare"] != "X+X+" else "Z+Z+"
    with pytest.raises(qassay.InputError, match="but the plan has"):
        qassay.analyze(tmp_path, [row | {"prepare": other}])
    with pytest.raises(qassay.InputError, match="never listed"):
        qassay.analyze(tmp_path, [row | {"setting": row["setting"] + "999"}])


def test_export_removes_finished_circuits(run, device, tmp_path):
    qassay.export(run)
    qassay.analyze(run, lab.measure(run, device, tmp_path / "a.csv"))
    assert sorted(qassay.export(run)) == sorted((run / "circuits").iterdir())


def test_export_keeps_the_users_own_circuits(run):
    qassay.export(run)
    (own := run / "circuits" / "ghz-3.qasm").write_text("mine")
    qassay.export(run)
    assert own.read_text() == "mine"


def test_a_calibration_that_is_in_use_cannot_be_read_again(tmp_path):
    run, device = tmp_path / "run", qassay.Simulator("bell", "readout=0.05", seed=1)
    qassay.plan("estimate", "bell", epsilon=0.05, readout=True, run=run, seed=1)
    for name in ("sizing.csv", "calibration.csv"):
        result = qassay.analyze(run, lab.measure(run, device, tmp_path / name))
    with pytest.raises(qassay.InputError, match="already correct"):
        qassay.analyze(run, tmp_path / "calibration.csv", bit_order="last")
    assert qassay.analyze(run) == result


def test_a_simulator_object_says_that_it_is_one():
    simulator = qassay.Simulator("bell", "depolarize=0.1")
    result = qassay.estimate("bell", simulator, 0.1)
    assert result.true_fidelity == simulator.fidelity()
    assert "simulator" in result.assumptions[-1]
    assert qassay.estimate("ZI,IZ", simulator, 0.1).true_fidelity is None


@pytest.mark.parametrize("options", [{"noise": 0.1}, {"noise": {"depolarize": 0.1}}, {"run": 5}])
def test_arguments_of_the_wrong_type(options):
    with pytest.raises(qassay.InputError, match="cannot be a"):
        qassay.estimate("bell", **options)


def test_a_reversed_bit_order_is_noticed():
    vector = np.kron(haar_vector(2, 9), [0, 1])
    device = DenseDevice(spoiled(vector, "damped"))

    def backwards(counts):
        return {outcome[::-1]: count for outcome, count in counts.items()}

    result = qassay.estimate(vector, lambda settings: map(backwards, device(settings)), 0.05, seed=1)
    assert "bits reversed" in result.warnings[0]
    counts = device.table({a + b + c: 200 for a in "XYZ" for b in "XYZ" for c in "XYZ"})
    mirrored = {basis[::-1]: backwards(each) for basis, each in counts.items()}
    assert "'all-last'" in qassay.estimate(vector, counts=mirrored).warnings[0]
    assert qassay.estimate(vector, counts=mirrored, bit_order="all-last").interval[0] > 0.8
