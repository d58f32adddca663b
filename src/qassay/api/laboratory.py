"""The functions that work on a run folder: `plan`, `analyze` and `export`."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, Never, cast, get_args

from qassay import loading
from qassay.api.shared import NO_COUNTS, readout_option, reconstruction_task, warn_unused
from qassay.errors import InputError
from qassay.experiment.claim import VerifyMethod
from qassay.experiment.options import Axes, GateMethod, Leakage, StateMethod, UpTo
from qassay.experiment.request import ReconstructMethod
from qassay.experiment.rounds import shots_planned
from qassay.experiment.settings import distinct
from qassay.experiment.spares import dealt
from qassay.protocols.counts.projector_plan import METHOD as PROJECTORS
from qassay.protocols.tasks import PROJECTOR_PLAN, Task
from qassay.readers import BitOrder, CountsFormat, Reading
from qassay.results import GateEstimate, Plan, Reconstruction, StateEstimate, Verdict
from qassay.runs import running, settings_file
from qassay.runs.running import Folder
from qassay.runs.session import Session
from qassay.support import files
from qassay.support.arguments import one_of, whole

TaskName = Literal["estimate", "verify", "reconstruct"]
_NOT_OPTIONS = ("task", "target", "gate", "run", "seed", "bit_order", "unknown")


def plan(
    task: TaskName,
    target: Any = None,
    *,
    gate: bool = False,
    run: Folder = None,
    seed: int | None = None,
    method: StateMethod | GateMethod | VerifyMethod | ReconstructMethod | Literal["projectors"] | None = None,
    max_shots: int | None = None,
    shot_seconds: float | None = None,
    setting_seconds: float | None = None,
    shot_price: float | None = None,
    setting_price: float | None = None,
    min_shots: int | None = None,
    confidence: float | None = None,
    epsilon: float | None = None,
    max_settings: int | None = None,
    shrinking_noise: bool | None = None,
    truncate: float | None = None,
    readout: Any = None,
    twirl: bool | None = None,
    preparation_error: float | None = None,
    bit_order: BitOrder | None = None,
    fidelity: float | None = None,
    expect: float | None = None,
    in_order: bool | None = None,
    tests: Any = None,
    qubits: int | None = None,
    max_bond: int | None = None,
    window: int | None = None,
    leakage: Leakage | None = None,
    axes: Axes | None = None,
    up_to: UpTo | None = None,
    **unknown: Never,
) -> Plan:
    """The expected cost of a task, before any shot is spent. An option that is None has the task's default.

    Args:
        task: "estimate", "verify" or "reconstruct".
        run: Also start a run in this folder, and write its first `settings.csv` for a laboratory to measure.
        method: As for the task's own function. For an estimate with one detector a qubit, "projectors" plans
            a counting time for each projector. `shot_seconds` is then one over the rate of a whole basis.
        target, gate, seed, max_shots, leakage, readout: As for the task's own function.
        shot_seconds, setting_seconds, shot_price, setting_price, min_shots: The same.
        axes: As for the task's own function. A plan is for a laboratory, so it takes "any" only if you give
            it.
        confidence, in_order, twirl, preparation_error: As for `estimate` and `verify`.
        epsilon, max_settings, shrinking_noise, truncate, bit_order, up_to: As for `estimate`.
        fidelity, expect, tests: As for `verify`.
        qubits, max_bond, window: As for `reconstruct`.
        unknown: Any other keyword is refused, with a list of the task's own.

    Returns:
        A `Plan`, with the `method`, `shots`, `settings` and `rounds`.

    Example:
        >>> qassay.plan("verify", "ghz:20", fidelity=0.95).shots
        89
    """
    options = {
        name: value for name, value in locals().items() if name not in _NOT_OPTIONS and value is not None
    } | unknown
    reading = Reading(bit_order=bit_order, leakage=leakage)
    if one_of("The task", task, get_args(TaskName)) == "reconstruct":
        if gate and _is_only_a_state(target):
            warn_unused("the target is a state", gate=gate)
            gate = False
        chosen = reconstruction_task(task, target, reading, run, gate, **options)
    else:
        meant = loading.target(target, gate)
        if readout is not None:
            options["readout"] = readout_option(readout, meant.qubits, reading)
        chosen = Task.of(
            PROJECTOR_PLAN if (task, method) == ("estimate", PROJECTORS) else task, meant, **options
        )
    if isinstance(readout, bool | None):
        warn_unused(NO_COUNTS, bit_order=bit_order)
    with Session.start(chosen, seed, run) as session:
        planned = session.protocol.full_plan()
        planned = replace(planned, warnings=(*running.seed_warnings(session, seed), *planned.warnings))
        session.publish()
        if planned.rounds > 1 or len(session.history) != 1:
            return planned
        drawn = session.history[0].round
        shots, settings = int(drawn.shots.sum()), len(distinct(drawn.settings))
        return replace(
            planned,
            shots=shots,
            spare_shots=shots - shots_planned(dealt(session.history)) if chosen.options.buys_rows else None,
            settings=settings,
            seconds=chosen.options.seconds(shots, drawn.changes),
            price=chosen.options.price(shots, len(drawn.settings)),
        )


def _is_only_a_state(target: Any) -> bool:
    """The first release let `gate` pass with such a target."""
    with suppress(InputError):
        loading.gate(target)
        return False
    with suppress(InputError):
        loading.state(target)
        return True
    return False


def analyze(
    run: str | Path,
    *counts: Any,
    bit_order: BitOrder | None = None,
    format: CountsFormat | None = None,
    shots_per_setting: int | None = None,
    select: Mapping[str, Any] | None = None,
    measured: Sequence[int] | None = None,
    leakage: Leakage | None = None,
) -> StateEstimate | GateEstimate | Verdict | Reconstruction:
    """Add a laboratory's counts to a run, and get its result so far.

    Args:
        run: The folder that `plan` or a task made.
        counts: Files, folders, tables or SDK results for the rows of `settings.csv`, by their ids or in their
            order.
        bit_order: Where qubit 0 stands in the outcomes: "first", or "last" as in Qiskit.
        format, shots_per_setting, select, measured: As for `estimate`.
        leakage: As the plan has it. "discard" may also be given here.

    Returns:
        What the run's task returns. While its `status` is "more", `settings.csv` has more to measure.

    Example:
        >>> _ = qassay.plan("verify", "bell", run="run")
        >>> qassay.analyze("run").status
        'more'
    """
    reading = Reading.from_arguments(locals())
    with Session.open(run) as session:
        unused = [] if counts else warn_unused(NO_COUNTS, **reading.for_counts_only(), leakage=leakage)
        result = running.warned(running.on_files(session, counts, reading), unused)
    return cast(StateEstimate | GateEstimate | Verdict | Reconstruction, result)


def export(
    run: str | Path, circuit: Any = None, *, measured: Sequence[int] | None = None, qasm: Literal[2, 3] = 2
) -> list[Path]:
    """Write each waiting setting as a whole OpenQASM file, in the order of `settings.csv`.

    Args:
        run: The folder that `plan` or a task made. The files go into its `circuits`.
        circuit: What should run: a Qiskit circuit or a file's path. Without it, one is made from the target.
        measured: The circuit's qubits that hold the target, in order. By default all of them.
        qasm: The version of OpenQASM, 2 or 3.

    Returns:
        The paths written.

    Example:
        >>> _ = qassay.plan("verify", "bell", run="run")
        >>> len(qassay.export("run"))
        3
    """
    from qassay.sdks.qiskit.export import export_circuit

    with Session.open(run) as session:
        text_of = export_circuit(circuit, session.task.target, measured, whole("qasm", qasm, 2, 3))
        if (pending := session.pending()) is None:
            raise InputError(f"{run} has nothing left to measure. Run `qassay analyze {run}` for its result.")
        paths = [Path(run) / "circuits" / f"{name}.qasm" for name in session.ids(pending)]
        paths[0].parent.mkdir(exist_ok=True)
        # Whoever runs every file of the folder must not pay for a finished setting again.
        for tag in map(session.tag, range(len(session.history))):
            for old in set(paths[0].parent.glob(f"{tag}-*.qasm")) - set(paths):
                if settings_file.read_id(old.stem) is not None:
                    old.unlink()
        for path, setting in zip(paths, pending.settings, strict=True):
            files.write_text(path, f"{text_of(setting)}\n// shots: {setting.shots}\n")
        return paths
