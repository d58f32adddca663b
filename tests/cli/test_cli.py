import json
import subprocess
import sys

import lab
import pytest

import qassay
from qassay.cli import main


def run_json(capsys, *arguments, status=0):
    assert main([*map(str, arguments), "--json"]) == status
    return json.loads(capsys.readouterr().out)


def test_json_keys_are_the_attributes(capsys):
    printed = run_json(
        capsys, "estimate", "w:3", "--device", "sim", "--noise", "depolarize=0.02", "--seed", 4
    )
    result = qassay.estimate("w:3", noise="depolarize=0.02", seed=4)
    assert printed == json.loads(json.dumps({key: getattr(result, key) for key in printed}))
    assert {"fidelity", "interval", "confidence", "shots", "settings", "method", "status"} < set(printed)


def test_a_wide_ghz_circuit(capsys, shared):
    path = shared / "circuits/qasmbench/ghz_n127.qasm"
    printed = run_json(capsys, "estimate", path, "--noise", "depolarize=0.001", "--seed", 1)
    low, high = printed["interval"]
    assert low < 0.910 < high <= low + 0.02


def test_plan_then_analyze(capsys, tmp_path):
    run, device = tmp_path / "run", qassay.Simulator("ghz:3", "depolarize=0.05", seed=1)
    assert main(["plan", "estimate", "ghz:3", "--run", str(run), "--shot-seconds", "0.02"]) == 0
    shown = capsys.readouterr()
    assert "minutes" in shown.out
    assert "qassay analyze" in shown.err
    statuses = []
    while lab.waiting(run):
        statuses.append(
            run_json(capsys, "analyze", run, lab.measure(run, device, tmp_path / "c.csv"))["status"]
        )
    assert statuses == ["more"] * (len(statuses) - 1) + ["done"]


def test_warnings_go_to_standard_error_once(capsys):
    assert main(["estimate", "w:3", "--max-shots", "1e3"]) == 0
    shown = capsys.readouterr()
    assert shown.err.count("limits allow") == 1
    assert "limits allow" not in shown.out


@pytest.mark.parametrize(
    "arguments",
    ["estimate nothing.qasm", "estimate bell --epsilon 7", "estimate bell --device moon", "analyze /"],
)
def test_bad_input_exits_with_2(capsys, arguments):
    assert main(arguments.split()) == 2
    shown = capsys.readouterr()
    assert (shown.out, shown.err[:7]) == ("", "error: ")


def test_help_loads_no_numerical_library():
    shown = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "qassay", "--help"], capture_output=True, text=True
    )
    assert "estimate" in shown.stdout
    assert "numpy" not in shown.stderr


def test_a_closed_pipe_gives_no_traceback():
    command = [sys.executable, "-m", "qassay", "plan", "verify", "bell"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


def test_the_target_may_follow_the_counts(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for basis, outcomes in {"XX": ("00", "11"), "YY": ("01", "10"), "ZZ": ("00", "11")}.items():
        (tmp_path / f"{basis}.json").write_text(
            json.dumps(dict(zip(outcomes, (200, 200 + ord(basis[0]) % 9), strict=True)))
        )
    for words in ("--counts XX.json YY.json ZZ.json bell", "bell --counts XX.json --counts YY.json ZZ.json"):
        assert main(["verify", "--json", "--fidelity", "0.9", *words.split()]) == 0
        assert json.loads(capsys.readouterr().out)["settings"] == 3
    with pytest.raises(SystemExit):
        main(["estimate", "--counts", "XX.json"])


def test_percentages(capsys):
    common = ["estimate", "-|01>+|10>", "--seed", 1]
    typed = run_json(capsys, *common, "--confidence", "99.7%", "--epsilon", "5%", "--noise", "damp=7%")
    assert typed == run_json(
        capsys, *common, "--confidence", 0.997, "--epsilon", 0.05, "--noise", "damp=0.07"
    )
    assert qassay.verify("bell", fidelity="90 %", confidence="95%").threshold == 0.9
    assert main(["estimate", "bell", "--confidence", "95"]) == 2
    assert "write 95%" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "meant"),
    [
        ("estimate bell --shots 1000", "--max-shots  "),
        ("estimate --shots=1000 bell", "--epsilon  "),
        ("plan estimate bell --max_shots 5", "--max-shots  "),
        ("estimate bell --conf 0.9", "--confidence  "),
        ("verify bell --threshold 0.9", "--fidelity  "),
        ("verify bell --backend aer", "--device  "),
        ("report run -o page.html", "--output  "),
        ("estimate --target bell", "write it after the command"),
        ("reconstruct bell", "a target follows --target"),
        ("analyze run --zebra", "qassay analyze --help"),
    ],
)
def test_a_near_miss_points_to_the_flag(capsys, arguments, meant):
    with pytest.raises(SystemExit, match="2"):
        main(arguments.split())
    assert meant in capsys.readouterr().err
