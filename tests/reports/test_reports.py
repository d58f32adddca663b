import dataclasses
import json

import numpy as np
import pytest
from pages import Page, page_of
from reference import haar_vector

import qassay
from qassay.cli import main
from qassay.reports import words

COURSE = "interval-against-shots fidelity-against-time"
RUNS = {
    "estimate haar:2,1 --noise damp@0=0.2 --epsilon 0.03": (
        f"density-matrix pauli-expectations error-budget {COURSE}"
    ),
    "estimate cx --gate --noise readout=0.02 --readout --epsilon 0.05": f"pauli-expectations {COURSE}",
    "estimate ghz:7 --noise dephase=0.02 --max-settings 8 --epsilon 0.03": (
        f"populations-and-parity stabilizers error-budget {COURSE}"
    ),
    "estimate bell --noise depolarize=0.1..0.2,over=3000 --in-order --epsilon 0.03": (
        f"pauli-expectations error-budget {COURSE}"
    ),
    "verify ghz:20": "populations stabilizers",
    "reconstruct --target bell --max-shots 2e4": "density-matrix pauli-expectations",
    "reconstruct --target t --gate --max-shots 2e4": "transfer-matrix pauli-expectations",
    "reconstruct --qubits 6 --device ising:1 --method windows --max-shots 2e4": "correlations bonds",
    "plan estimate bell": "",
    "plan reconstruct --qubits 2": "",
}


@pytest.mark.parametrize(("command", "figures"), RUNS.items())
def test_every_kind_of_run_gets_a_self_contained_page_with_the_figures_that_it_can_fill(
    command, figures, tmp_path
):
    assert main([*command.split(), "--seed", "1", "--run", str(tmp_path / "run")]) == 0
    page, names = page_of(tmp_path / "run", tmp_path)
    assert names == figures.split()
    assert [source[:14] for source in page.sources] == ["data:image/svg"] * len(names)
    assert ("Methods." in page.text) == (not command.startswith("plan"))
    for text in (
        "any way" if "in-order" in command else "independent",
        f"qassay {qassay.__version__}",
        f"qassay analyze {tmp_path / 'run'}",
    ):
        assert text in page.text


def test_a_result_gives_the_figures_of_its_folder_and_its_json_only_the_words(tmp_path):
    result = qassay.estimate("w:3", noise="damp=0.1", epsilon=0.05, seed=1, run=tmp_path / "run")
    assert page_of(result, tmp_path)[0].sources == page_of(tmp_path / "run", tmp_path)[0].sources != []
    page, names = page_of(tmp_path / "run" / "result.json", tmp_path)
    assert not names
    assert "without its counts" in page.text
    assert words.for_a_paper(result).result in page.text


@pytest.mark.parametrize(
    "change", [{"interval": [0.5]}, {"interval": [0.1, float("nan")]}, {"shots": "many"}, {"status": "<b>"}]
)
def test_a_damaged_result_is_refused(change, tmp_path):
    stored = qassay.estimate("bell", epsilon=0.2, seed=1).to_dict() | change
    (tmp_path / "result.json").write_text(json.dumps(stored))
    with pytest.raises(qassay.InputError, match=f"is no result .its {next(iter(change))}"):
        qassay.report(tmp_path / "result.json", tmp_path / "report.html")


def test_users_text_stays_text(tmp_path):
    name = "<img src=x onerror=alert(1)> & $x$.npy"
    np.save(tmp_path / name, haar_vector(2, 1))
    result = qassay.estimate(tmp_path / name, epsilon=0.1, seed=1, run=tmp_path / "<b>run")
    (path,) = qassay.report(tmp_path / "<b>run", tmp_path / "report.html")
    page = Page(path.read_text(encoding="utf-8"))
    assert name in page.text
    assert "x" not in page.sources
    assert not {"b", "script"} & set(page.tags)
    assert result.findings()[0][1] in page.text
    assert "i" not in Page(dataclasses.replace(result, warnings=("<i>",))._repr_html_()).tags


@pytest.mark.parametrize(("kind", "start"), [("pdf", b"%PDF"), ("png", b"\x89PNG"), ("svg", b"<?xml")])
def test_figures_for_a_paper(kind, start, tmp_path):
    result = qassay.verify("bell", seed=1)
    _, path = qassay.report(result, tmp_path / "r.html", figures=tmp_path / "figures", format=kind)
    assert path.name == f"pauli-expectations.{kind}"
    assert path.read_bytes().startswith(start)
    assert kind != "svg" or 'width="243pt"' in path.read_text(encoding="utf-8")  # 3⅜ inches


@pytest.mark.parametrize("task", [qassay.estimate, qassay.verify])
def test_nothing_is_drawn_from_counts_that_no_state_explains(task, tmp_path):
    def stuck(settings):
        return [{"01" if setting.basis == "YY" else "00": setting.shots} for setting in settings]

    assert task("bell", stuck, seed=1, run=tmp_path / "run").contradiction == "gross"
    (path,) = qassay.report(tmp_path / "run", tmp_path / "report.html", figures=tmp_path / "figures")
    page = Page(path.read_text(encoding="utf-8"))
    assert not page.sources
    assert "nothing is claimed" in page.text
