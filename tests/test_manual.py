"""Every `python` and `sh` block of the manual runs. A page's blocks run in order, in one empty folder."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

from qassay import designs, sdks
from qassay.cli import main
from qassay.readers import formats

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def with_marks(page):
    is_slow = any(re.search("import pennylane|from braket", text) for _, text in blocks(page))
    return pytest.param(page, id=page.name, marks=[pytest.mark.sdks] * is_slow)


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
    for language, text in blocks(page):
        assert language in ("python", "sh", "output", "text", "csv", "json"), "say what kind of block it is"
        if language == "python":
            Path("example.py").write_text(text, encoding="utf-8")
            names = runpy.run_path("example.py", names)
        elif language == "sh":
            for line in text.splitlines():
                program, *arguments = shlex.split(line, comments=True)
                assert (program, main(arguments)) == ("qassay", 0), line
        elif language == "output":
            assert text in printed
        printed = capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"(?s)```.*?```", "", page.read_text(encoding="utf-8"))
    links = re.findall(r"\]\((?!https?:)([^)#]+)", prose)
    assert [link for link in links if not (page.parent / link).exists()] == []
