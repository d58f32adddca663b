"""From runs to the files of their report."""

import shlex
from dataclasses import dataclass
from pathlib import Path

from qassay.errors import InputError
from qassay.reports import page
from qassay.reports.comparing import ComparedRuns
from qassay.reports.contents import contents_of
from qassay.reports.figures.comparison import comparison
from qassay.reports.figures.style import Plot, journal_style
from qassay.results import Reconstruction, Verdict
from qassay.runs.folder import installed_versions
from qassay.runs.review.recent import Taken
from qassay.runs.review.views import View
from qassay.support import files
from qassay.support.wording import Rows, counted


@dataclass(frozen=True)
class Destination:
    output: Path
    figures: Path | None
    format: str

    def __post_init__(self) -> None:
        output = self.output
        if output.is_dir() or not output.parent.is_dir() or output.suffix.lower() not in (".html", ".htm"):
            raise InputError(
                f"Cannot write the report to {output}. Name an .html file in a folder that exists."
            )

    def write(self, html: str, plots: list[Plot]) -> list[Path]:
        files.write_text(self.output, html)
        written = [self.output]
        for plot in plots:
            if self.figures is not None:
                written.append(self.figures / f"{plot.name}.{self.format}")
                with files.replacing(written[-1]) as file:
                    plot.figure.savefig(file, format=self.format, dpi=300)
        return written


def write_report(view: View, place: Destination) -> list[Path]:
    taken = view.taken
    command = f"qassay analyze {shlex.quote(str(taken.folder))}" if taken and taken.folder else None
    with journal_style():
        contents = contents_of(view)
        html = page.of_run(_title(view), view.result, contents, _record(taken) if taken else [], command)
        return place.write(html, contents.plots)


def write_comparison(found: ComparedRuns, place: Destination) -> list[Path]:
    with journal_style():
        plots = list(filter(None, [comparison(found)]))
        return place.write(page.of_comparison(found, plots), plots)


def _title(view: View) -> str:
    result, task = view.result, view.taken and view.taken.task
    if isinstance(result, Reconstruction):
        return f"Reconstruction of {counted(task.qubits, 'qubit')}" if task else "Reconstruction"
    name = task.target.label if task and task.target else result.target
    return f"{'Verification' if isinstance(result, Verdict) else 'Fidelity'} of {name}"


def _record(taken: Taken) -> Rows:
    options = {name: value for name, value in taken.task.option_values.items() if value not in (None, False)}
    shown = (
        f"{name} = {'your own' if isinstance(value, dict | list) else value}"
        for name, value in options.items()
    )
    versions = {"measured with": taken.versions, "reported with": installed_versions()}
    return [
        ("counts from", taken.source),
        ("options", ", ".join(shown)),
        *((label, ", ".join(map(" ".join, known.items()))) for label, known in versions.items()),
    ]
