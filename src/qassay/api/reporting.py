"""`qassay.diagnose` and `qassay.report`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, get_args

from qassay.api.shared import warn_unused
from qassay.protocols.diagnose.diagnosing import diagnosed
from qassay.results import Diagnosis, Result
from qassay.runs.review.views import view_of
from qassay.runs.running import Folder
from qassay.support.arguments import one_of

Run = str | Path | Result
FigureFormat = Literal["pdf", "svg", "png"]


def diagnose(run: Run) -> Diagnosis:
    """Say why a fidelity is low, by fitting simple faults to the counts. It is a model, with no guarantee.

    Args:
        run: The folder of a run that has a target, or a result that this process has just made.

    Returns:
        A `Diagnosis`. Its `causes` hold only what the counts show, the dearest first.

    Example:
        >>> result = qassay.estimate("haar:3,1", noise="damp@1=0.2", seed=1)
        >>> [(cause.kind, cause.qubits) for cause in qassay.diagnose(result).causes]
        [('damping', (1,))]
    """
    view = view_of(run)
    taken = view.with_counts()
    return diagnosed(taken.task.target, taken.task.options, taken.history, view.result)


def report(
    run: Run | Sequence[Run] | Mapping[Any, Run],
    output: str | Path = "report.html",
    *,
    figures: Folder = None,
    format: FigureFormat = "pdf",
    against: str | None = None,
) -> list[Path]:
    """Write one HTML file with a run's claim, words for a paper, a diagnosis and figures; or compare runs.

    Args:
        run: A run's folder, a result, or a file that `--json` wrote. To compare several, a list of those, or
            a mapping to them from names or from numbers.
        output: The HTML file.
        figures: A folder in which to write each figure too, as wide as a journal's column.
        format: That of those figures: "pdf", "svg" or "png".
        against: What to plot several runs against: "width"; a name with a number for each run, such as
            "delay_us=0,10,20"; or the name of a mapping's numbers.

    Returns:
        The paths written.

    Example:
        >>> results = [qassay.estimate(f"ghz:{width}", epsilon=0.1) for width in (2, 4, 8)]
        >>> qassay.report(results, "ghz.html", against="width")[0].name
        'ghz.html'
    """
    from qassay.reports import comparing, writing

    one_of("format", format, get_args(FigureFormat))
    if figures is None and format != "pdf":
        warn_unused("no folder was given as figures", format=format)
    place = writing.Destination(Path(output), None if figures is None else Path(figures), format)
    if isinstance(run, Mapping) or (isinstance(run, Sequence) and not isinstance(run, str)):
        return writing.write_comparison(comparing.compared(run, against), place)
    warn_unused("there is one run", against=against)
    return writing.write_report(view_of(run), place)
