import pytest
from pages import Page, page_of

import qassay
from qassay.cli import main
from qassay.reports.comparing import compared
from qassay.reports.figures.comparison import comparison


@pytest.fixture(scope="module")
def results():
    return [qassay.estimate(f"ghz:{n}", noise="depolarize=0.05", epsilon=0.05, seed=1) for n in (2, 4, 8)]


@pytest.mark.parametrize(
    ("keys", "against", "label", "places"),
    [
        (None, "width", "qubits", [2, 4, 8]),
        (None, "delay_us=0,0.5,20", "delay_us", [0, 0.5, 20]),
        ([1, 2, 300], "depth", "depth", [1, 2, 300]),
    ],
)
def test_runs_are_plotted_against_a_number(keys, against, label, places, results):
    runs = results if keys is None else dict(zip(keys, results, strict=True))
    (plane,) = comparison(compared(runs, against)).figure.axes
    assert plane.get_xlabel() == label
    assert plane.lines[-1].get_xydata().tolist() == [
        [place, each.fidelity] for place, each in zip(places, results, strict=True)
    ]
    bars = [segment[:, 1] for segment in plane.collections[0].get_segments()]
    assert bars == [pytest.approx(each.interval) for each in results]


def test_names_stay_text_and_every_kind_of_result_is_listed(results, tmp_path):
    runs = {
        "<script>$x^$": results[0],
        "passed": qassay.verify("bell", seed=1),
        "fitted": qassay.reconstruct(target="bell", max_shots=5000, seed=1),
    }
    page, names = page_of(runs, tmp_path)
    assert names == ["comparison"]
    assert "script" not in page.tags
    assert all(name in page.text for name in runs)
    assert "at least 85%" in page.text


def test_the_command_compares_folders_and_saved_results(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for width in (2, 3):
        qassay.estimate(f"w:{width}", epsilon=0.2, seed=1, run=f"w{width}")
    assert main(["report", "w2", "w3/result.json", "--against", "width"]) == 0
    assert len(Page((tmp_path / "report.html").read_text(encoding="utf-8")).sources) == 1


@pytest.mark.parametrize(
    ("against", "message"), [("depth", "does not record"), ("t=1,2", "3 runs"), ("t=1,nan,2", "3 runs")]
)
def test_numbers_that_cannot_be_had_are_refused(against, message, results, tmp_path):
    with pytest.raises(qassay.InputError, match=message):
        qassay.report(results, tmp_path / "report.html", against=against)
    assert not list(tmp_path.iterdir())
