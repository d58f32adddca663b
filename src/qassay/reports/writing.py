"""From a run folder to its report."""

import shlex
from pathlib import Path

import numpy as np

from qassay.errors import InputError
from qassay.experiment.rounds import as_drawn, complete_rounds
from qassay.experiment.spares import dealt
from qassay.protocols.estimate.bounds.cone_bound import ConeBound
from qassay.protocols.estimate.cycle.estimator import Cycle
from qassay.protocols.estimate.cycle.rates import Seen
from qassay.reports import diagnosis, figures, page
from qassay.reports.figures import Plot
from qassay.reports.stretches import stretches
from qassay.results import GateEstimate, Reconstruction, Result, StateEstimate, Verdict
from qassay.runs import running
from qassay.runs.folder import installed_versions
from qassay.runs.session import Session
from qassay.support import files
from qassay.support.wording import Rows

_NO_DIAGNOSIS = "These counts do not show where the infidelity sits, by qubit or by setting."
_NO_CLAIM = "The counts failed a check grossly, so no figure is drawn from them. The warnings say why."
_NO_ERRORS = (
    "The figures in the table that come from the fit have no error bars here, and only a direct interval has "
    "a guarantee. `qassay analyze --compute` gives error bars."
)


def write_report(
    session: Session, output: Path, figure_folder: Path | None, figure_format: str
) -> list[Path]:
    assert session.folder is not None
    if output.is_dir() or not output.parent.is_dir() or output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"Cannot write the report to {output}. Name an .html file in a folder that exists.")
    result = running.latest(session)
    plots, notes = _plots(session, result)
    command = f"qassay analyze {shlex.quote(str(session.folder.path))}"
    files.write_text(
        output, page.render(_title(session, result), result, plots, notes, _record(session), command)
    )
    written = [output]
    if figure_folder is None:
        return written
    for plot in plots:
        written.append(figure_folder / f"{plot.name}.{figure_format}")
        with files.replacing(written[-1]) as file:
            plot.figure.savefig(file, format=figure_format, dpi=300)
    return written


def _title(session: Session, result: Result) -> str:
    target = session.task.target
    if isinstance(result, Reconstruction) or target is None:
        return f"Reconstruction of {session.task.qubits} qubits"
    return f"{'Verification' if isinstance(result, Verdict) else 'Fidelity'} of {target.label}"


def _plots(session: Session, result: Result) -> tuple[list[Plot], list[str]]:
    if result.contradiction == "gross":
        return [], [_NO_CLAIM]
    if isinstance(result, Reconstruction):
        if (channel := result.channel) is not None:
            return [figures.transfer_matrix(channel)], [_NO_ERRORS]
        if (state := result.state) is None or state.qubits == 1:
            return [], [_NO_ERRORS] * (state is not None)
        errors = diagnosis.correlation_errors(dealt(session.history), state.qubits)
        return [figures.bonds(state), figures.correlations(state, errors)], [_NO_ERRORS]
    history, target = complete_rounds(dealt(session.history)), session.task.target
    if not history or target is None:
        return [], ["No round is complete yet, so there are no figures."]
    quantity = "process fidelity" if isinstance(result, GateEstimate) else "fidelity"
    if isinstance(result, GateEstimate) and result.method == Cycle.name:
        plots = [figures.against_depth(Seen.of(as_drawn(history)).signals, result)]
    else:
        bought = (session.history[:end] for end in range(1, len(history) + 1))
        plots = [
            figures.intervals([session.protocol.conclude(each, finished=False) for each in bought], quantity)
        ]
    if (seen := stretches(history)) is not None:
        plots.append(
            figures.against_time(
                seen, result, f"bound on the {quantity}" if result.method == ConeBound.name else quantity
            )
        )
    if result.method == Cycle.name:
        return plots, []
    if isinstance(result, StateEstimate) and result.qubit_terms:
        found = [diagnosis.cone_terms(np.array(result.qubit_terms), history)]
    else:
        found = diagnosis.diagnose(target, history)
    plots += map(figures.bars, found)
    return plots, [] if found else [_NO_DIAGNOSIS]


def _record(session: Session) -> Rows:
    assert session.folder is not None
    manifest = session.folder.manifest()
    options = {name: value for name, value in manifest["options"].items() if value not in (None, False)}
    shown = (
        f"{name} = {'your own' if isinstance(value, dict | list) else value}"
        for name, value in options.items()
    )
    names = list(dict.fromkeys(part.name for part in session.parts if part.name))
    source = session.device or ", ".join(names) or "nowhere yet"
    return [
        ("counts from", source),
        ("options", ", ".join(shown)),
        ("measured with", ", ".join(f"{name} {version}" for name, version in manifest["versions"].items())),
        ("reported with", ", ".join(f"{name} {version}" for name, version in installed_versions().items())),
    ]
