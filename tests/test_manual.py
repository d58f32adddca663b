"""Every `python` and `sh` block of the manual runs. A page's blocks run in order, in one empty folder.

An `output` block was printed letter for letter. A `sample` block depends on an SDK's version, so only its
rows and its fidelities must agree with what was printed.

A walk-through's pictures are the figures that its commands write. `make pictures` copies them to the manual.
"""

import os
import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

from qassay import designs, sdks
from qassay.cli import main
from qassay.readers import formats

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
KINDS = ("python", "sh", "output", "sample", "text", "csv", "json")


def blocks(page):
    """Each one's language, the name of the file that it is if any, and its text."""
    return re.findall(r"(?ms)^```(\w*) ?(\S*)\n(.*?)^```", page.read_text(encoding="utf-8"))


def rows(text):
    """The first word or number of each row, by its label."""
    return dict(re.findall(r"(?m)^(\S.*?)  +([^\s,]+)", text))


def assert_resembles(sample, printed):
    shown, found = rows(sample), rows(printed)
    assert shown
    assert [label for label in found if label in shown] == list(shown)
    for label in shown:
        if label.endswith("fidelity"):
            assert float(found[label]) == pytest.approx(float(shown[label]), abs=0.04), label


def name_of(page):
    return page.relative_to(ROOT).as_posix().removeprefix("docs/")


def with_marks(page):
    is_slow = any(re.search("import pennylane|from braket|--device fake", text) for *_, text in blocks(page))
    return pytest.param(page, id=name_of(page), marks=[pytest.mark.sdks] * is_slow)


@pytest.mark.filterwarnings("ignore::qassay.QassayWarning")
@pytest.mark.parametrize("page", list(map(with_marks, PAGES)))
def test_the_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for module, table in [
        (designs, "DESIGNS"),
        (formats, "FORMATS"),
        (sdks, "SDKS"),
    ]:  # which examples extend
        monkeypatch.setattr(module, table, list(getattr(module, table)))
    names, printed = {}, ""
    for language, file, text in blocks(page):
        assert language in KINDS, "say what kind of block it is"
        if file:
            Path(file).write_text(text, encoding="utf-8")
        elif language == "python":
            Path("example.py").write_text(text, encoding="utf-8")
            names = runpy.run_path("example.py", names)
        elif language == "sh":
            for line in text.splitlines():
                program, *arguments = shlex.split(line, comments=True)
                assert (program, main(arguments)) == ("qassay", 0), line
        elif language == "output":
            assert text in printed
        elif language == "sample":
            assert_resembles(text, printed)
        printed = capsys.readouterr().out
    for link, figure in re.findall(r"\((\S*pictures/\w+-(\S+))\)", page.read_text(encoding="utf-8")):
        assert Path("figures", figure).exists()
        if os.environ.get("REDRAW"):
            shutil.copy(Path("figures", figure), page.parent / link)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    prose = re.sub(r"(?s)```.*?```", "", page.read_text(encoding="utf-8"))
    for link, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)", prose):
        target = page.parent / link if link else page
        assert target.exists(), link
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8").lower())
            assert anchor in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
