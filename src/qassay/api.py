"""The public tasks. Each builds a session, gets its counts from somewhere, and returns the result."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from qassay import loading
from qassay.errors import InputError
from qassay.experiment.settings import distinct
from qassay.protocols import calibration
from qassay.protocols.reconstruct import from_function, request
from qassay.protocols.tasks import Task
from qassay.results import Plan, Reconstruction, Verdict
from qassay.runs import intake, running, settings_file
from qassay.runs.running import Folder
from qassay.runs.session import Session
from qassay.support import files, notices
from qassay.support.arguments import one_of, whole

_NO_COUNTS = "no counts were given"
_FOR_MEASURING = ("epsilon", "max_shots", "max_settings", "truncate", "shrinking_noise")


def estimate(
    target: Any,
    device: Any = None,
    epsilon: float = 0.01,
    confidence: float = 0.95,
    method: str = "auto",
    max_settings: int | None = None,
    max_shots: int | None = None,
    seed: int | None = None,
    *,
    gate: bool = False,
    counts: Any = None,
    bit_order: str | None = None,
    run: Folder = None,
    noise: str | None = None,
    shot_seconds: float | None = None,
    setting_seconds: float | None = None,
    shrinking_noise: bool = False,
    truncate: float = 0.0,
    readout: Any = False,
) -> Any:
    """Estimate the fidelity, with an interval of half-width `epsilon` and coverage `confidence`.

    Args:
        target: A state or gate, or anything that `qassay.state` takes; with `gate`, that `qassay.gate` takes.
        device: A function from settings to counts, an SDK's sampler or backend, or "sim", the default.
        method: "auto" for the cheapest guaranteed method, or a published one by name.
        max_settings, max_shots: Limits on the whole run. If one ends it, `status` is "budget".
        seed: Fixes the drawn settings, and the embedded simulator.
        counts: A file or table of counts already taken, in place of a device.
        bit_order: Where qubit 0 stands in `counts`: "first", "last" or "all-last".
        run: A folder that keeps the run, and resumes it when the call is repeated.
        noise: The embedded simulator's noise, such as "depolarize=0.02".
        shot_seconds, setting_seconds: A clock for the plan to minimise.
        shrinking_noise, truncate: Flammia and Liu's optional assumption, and their β.
        readout: True to calibrate the readout and correct for it, or a file or table of your own calibration.
    """
    meant = loading.target(target, gate)
    task = Task.of(
        "estimate" if counts is None else "counts",
        meant,
        readout=_readout(readout, meant.qubits, bit_order),
        epsilon=epsilon,
        confidence=confidence,
        method=method,
        max_settings=max_settings,
        max_shots=max_shots,
        shot_seconds=shot_seconds,
        setting_seconds=setting_seconds,
        shrinking_noise=shrinking_noise,
        truncate=truncate,
    )
    is_calibration = not isinstance(readout, bool | None)
    return _carry_out(
        task, device, noise, seed, run, counts, None if is_calibration and counts is None else bit_order
    )


def verify(
    target: Any,
    device: Any = None,
    fidelity: float = 0.99,
    confidence: float = 0.95,
    expect: float | None = None,
    method: str = "auto",
    max_shots: int | None = None,
    seed: int | None = None,
    *,
    gate: bool = False,
    in_order: bool = False,
    tests: Any = None,
    run: Folder = None,
    noise: str | None = None,
    shot_seconds: float | None = None,
    setting_seconds: float | None = None,
) -> Verdict:
    """Accept a state whose fidelity is at most `fidelity` with probability at most 1 − `confidence`.

    Args:
        expect: A device this good is accepted with probability at least `confidence`. Without it, one
            failure rejects.
        method: "auto", or for a stabilizer state "stabilizers" or "generators".
        in_order: Give each copy its own setting, to be measured in order. The copies may then differ.
        tests: Your own tests, or a JSON file of them.

    The other arguments are those of `estimate`.
    """
    task = Task.of(
        "verify",
        loading.target(target, gate),
        fidelity=fidelity,
        confidence=confidence,
        expect=expect,
        method=method,
        max_shots=max_shots,
        in_order=in_order,
        tests=tests,
        shot_seconds=shot_seconds,
        setting_seconds=setting_seconds,
    )
    return cast(Verdict, running.on_device(task, device, noise, seed, run))


def reconstruct(
    device: Any = None,
    qubits: int | None = None,
    method: str = "cross",
    max_bond: int | None = None,
    max_shots: int | None = request.DEFAULT_SHOTS,
    seed: int | None = None,
    *,
    target: Any = None,
    window: int | None = None,
    counts: Any = None,
    bit_order: str | None = None,
    run: Folder = None,
    noise: str | None = None,
    shot_seconds: float | None = None,
    setting_seconds: float | None = None,
) -> Reconstruction:
    """Fit a matrix product operator to the state that a device makes. The result is no certificate.

    Args:
        device: As for `estimate`, or a built-in mixed state: "ising:T" or "lptn:BOND,SEED".
        method: "cross", which is adaptive, or "windows", which scales to any width. Counts use windows.
        max_bond: A limit on the bond, which is chosen on held-out shots.
        max_shots: The shots to spend.
        target: The state that was meant. It seeds the pivots, and the fit is checked against it.
        window: The neighbouring qubits of each reduced state. From 7 on, cross fills them.

    The other arguments are those of `estimate`.
    """
    task = _reconstruction(
        "reconstruct" if counts is None else "reconstruct-counts",
        target,
        qubits=qubits,
        method=method,
        max_bond=max_bond,
        max_shots=max_shots,
        window=window,
        shot_seconds=shot_seconds,
        setting_seconds=setting_seconds,
    )
    return cast(Reconstruction, _carry_out(task, device, noise, seed, run, counts, bit_order))


def cross_approximate(
    expectations: Callable[[np.ndarray], Any],
    qubits: int,
    max_bond: int = 10,
    seed: int | None = None,
    *,
    variant: str = "dmrg",
) -> Reconstruction:
    """Reconstruct a state from few of its Pauli expectation values, by "dmrg" or "greedy" cross.

    `expectations` takes an integer array (m, qubits), with 0 to 3 for I, X, Y and Z, and returns m values.
    """
    return from_function.approximate(
        expectations,
        whole("qubits", qubits, 1, request.MAX_QUBITS),
        whole("max_bond", max_bond, 1, 2 * request.MAX_BOND),
        one_of("variant", variant, from_function.VARIANTS),
        np.random.default_rng(None if seed is None else whole("seed", seed, 0, 2**128)),
    )


def plan(
    task: str,
    target: Any = None,
    *,
    gate: bool = False,
    run: Folder = None,
    seed: int | None = None,
    **options: Any,
) -> Plan:
    """The expected cost of a task, given its options. With `run`, also write the first `settings.csv`."""
    if one_of("The task", task, ["estimate", "verify", "reconstruct"]) == "reconstruct":
        chosen = _reconstruction(task, target, **options)
        _unused("reconstruct takes a state", gate=gate or None)
    else:
        meant = loading.target(target, gate)
        if "readout" in options:
            bit_order = options.pop("bit_order", None)
            if isinstance(options["readout"], bool | None):
                _unused(_NO_COUNTS, bit_order=bit_order)
            options["readout"] = _readout(options["readout"], meant.qubits, bit_order)
        chosen = Task.of(task, meant, **options)
    with Session.start(chosen, seed, run) as session:
        planned = session.protocol.full_plan()
        planned = replace(planned, warnings=(*running.seed_warnings(session, seed), *planned.warnings))
        session.publish()
        if planned.rounds == 1 and len(session.history) == 1:
            drawn = session.history[0].round
            shots, settings = int(drawn.shots.sum()), len(distinct(drawn.settings))
            return replace(
                planned,
                shots=shots,
                settings=settings,
                seconds=chosen.options.seconds(shots, drawn.changes),
            )
        return planned


def analyze(run: str | Path, *counts: Any, bit_order: str | None = None) -> Any:
    """Add counts for a run's settings. While the result's `status` is "more", `settings.csv` has more."""
    with Session.open(run) as session:
        unused = [] if counts else _unused(_NO_COUNTS, bit_order=bit_order)
        return running.warned(running.on_files(session, counts, bit_order), unused)


def export(
    run: str | Path, circuit: Any = None, *, measured: Sequence[int] | None = None, qasm: int = 2
) -> list[Path]:
    """Write each waiting setting as a whole OpenQASM file, in the order of `settings.csv`.

    `circuit` is what should run. Without it, one is synthesised from the stored target.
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


def report(
    run: str | Path, output: str | Path = "report.html", *, figures: Folder = None, format: str = "pdf"
) -> list[Path]:
    """Write a run's report as one HTML file. With `figures`, a folder, write each figure there too."""
    from qassay.reports import writing

    one_of("format", format, writing.FORMATS)
    if figures is None and format != "pdf":
        _unused("no folder was given as figures", format=format)
    with Session.open(run) as session:
        return writing.write_report(session, Path(output), None if figures is None else Path(figures), format)


def _readout(readout: Any, qubits: int, bit_order: str | None) -> Any:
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


def _reconstruction(kind: str, target: Any, qubits: int | None = None, **options: Any) -> Task:
    meant = None if target is None else loading.state(target)
    if qubits is None and meant is None:
        raise InputError("reconstruct needs the number of qubits, or a target. Give qubits.")
    return Task.of(kind, meant, qubits=meant.qubits if qubits is None and meant else qubits, **options)


def _carry_out(
    task: Task,
    device: Any,
    noise: str | None,
    seed: int | None,
    run: Folder,
    counts: Any,
    bit_order: str | None,
) -> Any:
    if counts is None:
        unused = _unused(_NO_COUNTS, bit_order=bit_order)
        return running.warned(running.on_device(task, device, noise, seed, run), unused)
    if device is not None or noise is not None:
        raise InputError("Give either a device or counts that were already taken, not both.")
    given = {name: value for name, value in task.changed_options.items() if name in _FOR_MEASURING}
    unused = _unused("the counts are already taken", **given, seed=seed)
    return running.warned(running.on_counts(task, counts, bit_order, run), unused)


def _unused(reason: str, **options: Any) -> list[str]:
    """Warn of those that are not None, and return the warning for the result."""
    if not (names := [name for name, value in options.items() if value is not None]):
        return []
    text = f"{', '.join(names)} {'is' if len(names) == 1 else 'are'} not used, since {reason}."
    notices.warn(text)
    return [text]
