"""What the public functions have in common."""

from typing import Any

from qassay import loading
from qassay.errors import InputError
from qassay.protocols import calibration
from qassay.protocols.tasks import Task
from qassay.runs import intake, running
from qassay.runs.running import Folder
from qassay.support import notices

NO_COUNTS = "no counts were given"
_FOR_MEASURING = ("epsilon", "max_shots", "max_settings", "truncate", "shrinking_noise")


def readout_option(readout: Any, qubits: int, bit_order: str | None) -> Any:
    if readout is None or isinstance(readout, bool):
        return bool(readout)
    table = intake.read(readout, qubits, bit_order)
    for warning in (*table.warnings, *(found.text for found in table.contradictions)):
        notices.warn(warning)
    if table.settings is None:
        raise InputError(
            f"{table.name} is no calibration. It needs the columns prepare, basis, outcome and count."
        )
    return calibration.to_option(calibration.tallied(table.settings, table.counts))


def reconstruction_task(kind: str, target: Any, qubits: int | None = None, **options: Any) -> Task:
    meant = None if target is None else loading.state(target)
    if qubits is None and meant is None:
        raise InputError("reconstruct needs the number of qubits, or a target. Give qubits.")
    return Task.of(kind, meant, qubits=meant.qubits if qubits is None and meant else qubits, **options)


def carry_out(
    task: Task,
    device: Any,
    noise: str | None,
    seed: int | None,
    run: Folder,
    counts: Any,
    bit_order: str | None,
) -> Any:
    if counts is None:
        unused = warn_unused(NO_COUNTS, bit_order=bit_order)
        return running.warned(running.on_device(task, device, noise, seed, run), unused)
    if device is not None or noise is not None:
        raise InputError("Give either a device or counts that were already taken, not both.")
    given = {name: value for name, value in task.changed_options.items() if name in _FOR_MEASURING}
    unused = warn_unused("the counts are already taken", **given, seed=seed)
    return running.warned(running.on_counts(task, counts, bit_order, run), unused)


def warn_unused(reason: str, **options: Any) -> list[str]:
    """Warn of those that are not None, and return the warning for the result."""
    if not (names := [name for name, value in options.items() if value is not None]):
        return []
    text = f"{', '.join(names)} {'is' if len(names) == 1 else 'are'} not used, since {reason}."
    notices.warn(text)
    return [text]
