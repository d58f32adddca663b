"""What the public functions have in common."""

from dataclasses import replace
from typing import Any

from qassay import loading
from qassay.devices.jobs import FunctionDevice
from qassay.errors import InputError
from qassay.protocols.checks.crosstalk import correlated_flips
from qassay.protocols.readout import calibration
from qassay.protocols.tasks import Task
from qassay.readers import Reading
from qassay.runs import intake, running
from qassay.runs.lookup import as_device
from qassay.runs.running import Folder
from qassay.runs.session import begun_options
from qassay.support import notices
from qassay.support.arguments import whole
from qassay.targets import Gate, Target

NO_COUNTS = "no counts were given"
_FOR_MEASURING = (
    "epsilon",
    "max_shots",
    "max_settings",
    "truncate",
    "shrinking_noise",
    "expect",
    "axes",
    "min_shots",
)


def readout_option(readout: Any, qubits: int, reading: Reading) -> Any:
    if readout is None or isinstance(readout, bool):
        return bool(readout)
    # A calibration is saved as the counts are, but is no experiment of theirs.
    table = intake.read(
        readout,
        qubits,
        Reading(bit_order=reading.bit_order, measured=reading.measured, leakage=reading.leakage),
    )
    for warning in table.warnings:
        notices.warn(warning)
    if table.settings is None:
        raise InputError(
            f"{table.name} is no calibration. It needs the columns prepare, basis, outcome and count."
        )
    known = calibration.tallied(table.settings, table.counts)
    found = [*table.contradictions, *filter(None, [correlated_flips(table.settings, table.counts, 1.0)])]
    for each in found:
        notices.warn(each.text)
    return calibration.to_option(known, found)


def reconstruction_task(
    kind: str,
    target: Any,
    reading: Reading,
    run: Folder,
    gate: bool = False,
    qubits: int | None = None,
    readout: Any = False,
    **options: Any,
) -> Task:
    gate = gate or isinstance(target, Gate)
    meant = None if target is None else (loading.gate if gate else loading.state)(target)
    if qubits is None and meant is None:
        raise InputError(
            "reconstruct needs the number of qubits, or a target. Give either by its name, as in "
            "target='bell' or --target bell."
        )
    width = whole("qubits", meant.qubits if qubits is None and meant else qubits)
    # Cross was the default of the first release, whose calls must still resume their runs.
    if options.get("method", "auto") == "auto" and (begun := begun_options(run)) and begun.method == "cross":
        options["method"] = "cross"
    return Task.of(
        kind, meant, qubits=width, gate=gate, readout=readout_option(readout, width, reading), **options
    )


def carry_out(
    task: Task, device: Any, noise: str | None, seed: int | None, run: Folder, counts: Any, reading: Reading
) -> Any:
    if counts is None:
        if isinstance(task.options.readout, dict):
            reading = replace(reading, bit_order=None, measured=None)  # the calibration has used them
        if reading.measured is not None:
            raise InputError(
                "measured belongs to counts. For a device, give it to QiskitDevice, or its like for your SDK."
            )
        unused = warn_unused(NO_COUNTS, **reading.for_counts_only())
        if task.options.leakage and not isinstance(as_device(device), FunctionDevice):
            unused += warn_unused(
                "only counts and device functions mark leaked qubits", leakage=task.options.leakage
            )
            task = replace(task, options=replace(task.options, leakage=None))
        return running.warned(running.on_device(task, device, noise, seed, run), unused)
    if device is not None or noise is not None:
        raise InputError("Give either a device or counts that were already taken, not both.")
    given = {name: value for name, value in task.changed_options.items() if name in _FOR_MEASURING}
    unused = warn_unused("the counts are already taken", **given, seed=seed)
    return running.warned(running.on_counts(task, counts, reading, run), unused)


def task_for(name: str, target: Target, counts: Any, drawn: str | None, **options: Any) -> Task:
    """An estimate or a verification, on a device or on counts."""
    if counts is not None:
        return Task.of(
            {"estimate": "counts", "verify": "verify-counts"}[name], target, drawn=drawn, **options
        )
    if drawn is not None:
        raise InputError(
            "drawn says how the settings of your own counts were drawn. Give the counts, or leave it out."
        )
    return Task.of(name, target, **options)


def warn_unused(reason: str, **options: Any) -> list[str]:
    """Warn of those that are not None, and return the warning for the result."""
    if not (names := [name for name, value in options.items() if value is not None]):
        return []
    text = f"{', '.join(names)} {'is' if len(names) == 1 else 'are'} not used, since {reason}."
    notices.warn(text)
    return [text]
