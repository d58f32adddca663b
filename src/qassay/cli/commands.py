"""Thin commands over the API. Results go to standard output, and all else to standard error."""

import itertools
import json
import shlex
import sys
from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import qassay
from qassay import papers, sdks
from qassay.errors import InputError, QassayError
from qassay.results import Plan, Quantity, Reconstruction, Record, Result, Verdict
from qassay.runs import running
from qassay.support.wording import aligned

_DEVICE_FLAGS = (
    "circuit",
    "measured",
    "layout",
    "postselect",
    "yes",
    "max_job_shots",
    "max_job_rows",
    "decoupling",
    "twirl_gates",
)

Wanted = Sequence[tuple[str, tuple[Any, ...]]]  # each --compute, with the arguments that it stands for


class Console:
    def __init__(self, as_json: bool) -> None:
        self._as_json = as_json
        self._warned: set[str] = set()

    def tell(self, text: str) -> None:
        print(text, file=sys.stderr)

    def warn(self, text: str) -> None:
        """A warning given before measuring comes again in the result, and is shown once."""
        if text not in self._warned:
            self._warned.add(text)
            self.tell(f"warning: {text}")

    def show(self, record: Any, computed: dict[str, Quantity] | None = None) -> None:
        for warning in getattr(record, "warnings", ()):
            self.warn(warning)
        if self._as_json:
            more = {"computed": {text: asdict(each) for text, each in computed.items()}} if computed else {}
            print(json.dumps(record.to_dict() | more, indent=2))
            return
        print(record.summary())
        if computed:
            print("", *aligned([(text, str(each)) for text, each in computed.items()]), sep="\n")

    def show_files(self, paths: list[Path]) -> None:
        names = list(map(str, paths))
        print(json.dumps({"files": names}, indent=2) if self._as_json else "\n".join(names))


def run_command(name: str, arguments: dict[str, Any], console: Console) -> int:
    """Run a command with its parsed flags, and give the exit status."""
    if pairs := arguments.get("select"):
        arguments["select"] = _required_values(pairs, "--select", "column")
    return _COMMANDS.get(name, partial(_task, name))(arguments, console)


def _required_values(pairs: list[tuple[Any, Any]], flag: str, kind: str) -> dict[Any, Any]:
    if len(set(pairs)) > len(values := dict(pairs)):
        raise InputError(f"{flag} requires two values of one {kind}. Give each {kind} once.")
    return values


def _task(name: str, arguments: dict[str, Any], console: Console) -> int:
    for flag in ("device", "noise") if name == "plan" else ():
        if arguments.pop(flag, None) is not None:
            console.warn(f"--{flag} is not used: a plan is the same on any device.")
    output, wanted = arguments.pop("output", None), arguments.pop("compute", ())
    if output is not None and (Path(output).is_dir() or not Path(output).parent.is_dir()):
        raise InputError(f"Cannot write {output}. Name a file in a folder that exists.")
    record = getattr(qassay, name)(**_with_device(arguments))
    if isinstance(record, Reconstruction) and (output or "run" not in arguments):
        record = running.saved(record, output or _unused_state_file())
    return _show(record, arguments.get("run"), console, wanted)


def _analyze(arguments: dict[str, Any], console: Console) -> int:
    run, wanted = arguments.pop("run"), arguments.pop("compute", ())
    return _show(qassay.analyze(run, *arguments.pop("counts"), **arguments), run, console, wanted)


def _export(arguments: dict[str, Any], console: Console) -> int:
    paths = qassay.export(**arguments)
    if "circuit" not in arguments:
        console.warn("The circuit was synthesised from the target. Pass --circuit to test your own.")
    console.show_files(paths)
    return 0


def _diagnose(arguments: dict[str, Any], console: Console) -> int:
    console.show(qassay.diagnose(**arguments))
    return 0


def _report(arguments: dict[str, Any], console: Console) -> int:
    runs = arguments.pop("run")
    console.show_files(qassay.report(runs if len(runs) > 1 else runs[0], **arguments))
    return 0


def _reproduce(arguments: dict[str, Any], console: Console) -> int:
    console.show(papers.reproduce(**arguments))
    return 0


def _with_device(arguments: dict[str, Any]) -> dict[str, Any]:
    """Fold the flags that describe an SDK's device into the device."""
    own = {"measured"} if "counts" in arguments else set()
    flags = {name: arguments.pop(name) for name in _DEVICE_FLAGS if name in arguments.keys() - own}
    if not flags:
        return arguments
    if (sdk := sdks.owner_of_name(arguments.get("device", "sim"))) is None:
        names = ", ".join(sdks.device_names())
        raise InputError(
            f"--{next(iter(flags)).replace('_', '-')} needs a device that runs circuits: {names}."
        )
    if "postselect" in flags:
        flags["postselect"] = _required_values(flags["postselect"], "--postselect", "bit")
    return arguments | {"device": sdk.named_device(arguments["device"], **flags)}


def _computed(record: Record, wanted: Wanted, console: Console) -> dict[str, Quantity]:
    """A figure that cannot be given must not cost the result that was paid for."""
    computed = {}
    for text, arguments in wanted:
        try:
            if not isinstance(record, Reconstruction):
                raise InputError("It belongs to a reconstruction.")
            computed[text] = record.compute(*arguments)
        except QassayError as error:
            console.warn(f"--compute {text} is left out. {error}")
    return computed


def _show(record: Record, run: str | None, console: Console, wanted: Wanted) -> int:
    console.show(record, _computed(record, wanted, console))
    is_waiting = isinstance(record, Plan) or (isinstance(record, Result) and record.status == "more")
    if run and is_waiting:
        console.tell(
            f"Measure {Path(run) / 'settings.csv'}, then run: qassay analyze {shlex.quote(run)} COUNTS"
        )
    return int(isinstance(record, Verdict) and record.verdict != "accept" and not is_waiting)


def _unused_state_file() -> str:
    names = (f"state-{number}.npz" if number > 1 else running.STATE_FILE for number in itertools.count(1))
    return next(name for name in names if not Path(name).exists())


_COMMANDS: dict[str, Callable[[dict[str, Any], Console], int]] = {
    "analyze": _analyze,
    "diagnose": _diagnose,
    "export": _export,
    "report": _report,
    "reproduce": _reproduce,
}
