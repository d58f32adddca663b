"""The options that a device supplies where the user gave none. A resumed run keeps those it began with."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from qassay.devices.jobs import JobDevice
from qassay.errors import InputError, LimitError
from qassay.experiment import Claim
from qassay.protocols.tasks import Task
from qassay.runs.lookup import takes_any_axes
from qassay.runs.session import begun_options

# Shots for a circuit that is billed. A provider's fee for one is of the order of that for so many shots.
_USUAL_SHOTS = 100
_FEWEST_SHOTS = 10  # where the user's own price or limit steers the plan
_FEW_CIRCUITS = 200


def suited(task: Task, device: Any, real: JobDevice | None, run: str | Path | None) -> Task:
    """`real` is what `as_device` gives."""
    if task.options.axes is None and takes_any_axes(device, real):
        begun = begun_options(run)
        task = _with(task, axes=begun.axes if begun else "any")
    if real is None or not real.bills_circuits:
        return task
    if task.options.min_shots is None:
        begun = begun_options(run)
        task = _with(task, min_shots=begun.min_shots) if begun else _in_few_circuits(task, real.least_shots)
    if task.options.least_shots < real.least_shots:
        raise InputError(
            f"The device runs at least {real.least_shots:,} shots of a circuit, and this run allows "
            f"{task.options.least_shots:,}. Start one with min_shots of at least {real.least_shots:,}."
        )
    return task


def _in_few_circuits(task: Task, floor: int) -> Task:
    options = task.options
    if isinstance(options, Claim) and options.in_order:  # each copy needs its own circuit in any case
        return _with(task, min_shots=floor)
    shots = _FEWEST_SHOTS if options.setting_price is not None else _USUAL_SHOTS
    if options.max_shots is None:
        return _with(task, min_shots=max(shots, floor))
    shots = min(shots, max(options.max_shots // _FEW_CIRCUITS, _FEWEST_SHOTS))
    # A default must not rule out a call that works without it.
    while shots > floor:
        try:
            (tried := _with(task, min_shots=shots)).protocol().plan()
        except LimitError:
            shots //= 3
        else:
            return tried
    return _with(task, min_shots=floor)


def _with(task: Task, **options: Any) -> Task:
    return replace(task, options=replace(task.options, **options))
