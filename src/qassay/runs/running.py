"""Carry a task out from start to end, on a device or on counts that were already taken."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from qassay import mixed
from qassay.devices.approval import Quote
from qassay.devices.jobs import FunctionDevice, JobDevice
from qassay.errors import DeviceError, InputError
from qassay.experiment.rounds import shots_used
from qassay.protocols.checks.judgement import NO_CLAIM
from qassay.protocols.readout import calibration
from qassay.protocols.tasks import PROJECTOR_PLAN, Task
from qassay.readers import Reading
from qassay.readers.counts_table import CountsTable
from qassay.results import Reconstruction, Result, claimed
from qassay.results.claims import Estimated
from qassay.results.restoring import restored
from qassay.runs import intake, leakage
from qassay.runs.defaults import suited
from qassay.runs.driver import collect_earlier_jobs, drive
from qassay.runs.folder import RESULT
from qassay.runs.lookup import SIMULATOR, SimulatedDevice, as_device
from qassay.runs.misreading import misreadings, mistaken_target
from qassay.runs.review import recent
from qassay.runs.session import Pending, Session
from qassay.simulator.device import Simulator
from qassay.simulator.noise import Noise
from qassay.support import files, notices
from qassay.targets import Target

Folder = str | Path | None

STATE_FILE = "state.npz"
POST_SELECTED = (
    "the claim is about the shots that post-selection kept, and its flags do not depend on the basis"
)
_OUT_OF_TURN = (
    "The device dropped {:,} shots, and their rows were measured again out of turn. So the interval is not "
    "proven under drift."
)


def on_device(task: Task, device: Any, noise: str | None, seed: int | None, run: Folder) -> Result:
    real = as_device(device)
    task = suited(task, device, real, run)
    if real is None:
        made, how = _simulated(task, device), Noise.of(noise)
        return _on_simulator(task, lambda seed: Simulator(made, how, seed), device or "sim", seed, run)
    if noise is not None:
        raise InputError("noise belongs to the device sim, so it cannot be used with another device.")
    if type(device) is Simulator:
        return _on_simulator(task, lambda _: device, None, seed, run)
    with Session.start(task, seed, run) as session, notices.collected() as given:
        _attach(session, real)
        _warn_ahead(session, seed)
        try:
            collect_earlier_jobs(session, real)
            if not isinstance(real, FunctionDevice) and (pending := session.pending()) is not None:
                real.approve(_quote(session, pending))
            drive(session, real)
        except DeviceError:
            if session.parts:
                session.publish()  # so that a laboratory could take over
            raise
        return finish(session, given, bit_order="first" if isinstance(real, FunctionDevice) else None)


def _attach(session: Session, device: JobDevice) -> None:
    task, folder = session.task, session.folder
    with folder.recalling() if folder and session.has_spent else nullcontext() as memory:
        device.recall(memory)
    device.bind(task.target, task.qubits, _device_seed(session))
    if task.options.is_ordered:
        device.keep_order(strictly=task.options.may_drift)
    session.use_device(device.name, device)
    if folder is not None:
        folder.remember(device.memory())


def _quote(session: Session, pending: Pending) -> Quote:
    plan, waiting = session.protocol.plan(), pending.settings
    shots = sum(setting.shots for setting in waiting)
    left = 1 - shots_used(session.history) / max(plan.shots, 1)
    price = session.task.options.price(shots, len(waiting))
    return Quote(
        shots=max(round(left * plan.shots), shots),
        settings=plan.settings,
        rounds=max(plan.rounds - len(session.history) + 1, 1),
        price=price and max(left * (plan.price or 0), price),
        waiting=waiting,
        is_kept=session.folder is not None,
    )


def _on_simulator(
    task: Task, seeded: Callable[[list[int]], Simulator], name: str | None, seed: int | None, run: Folder
) -> Result:
    with Session.start(task, seed, run) as session, notices.collected() as given:
        simulator = seeded(_device_seed(session))
        is_resumed = bool(session.parts)
        if name is not None:  # the user's own simulator keeps its own clock
            simulator.elapsed = shots_used(session.history)
        device = SimulatedDevice(simulator, name)
        session.use_device(device.name, device)
        _warn_ahead(session, seed)
        drive(session, device)
        # A drifting simulator does not know what an earlier process drew.
        return finish(session, given, None if is_resumed and simulator.drifts else simulator)


def _device_seed(session: Session) -> list[int]:
    """A resumed simulator must not repeat the random numbers of its first jobs."""
    return [session.entropy, len(session.parts)]


def on_counts(task: Task, counts: Any, reading: Reading, run: Folder) -> Result:
    table = intake.read(counts, task.qubits, reading)
    result = _tried(task, table)
    with Session.start(task, 0, run) as session:
        intake.take_unplanned(session, table)
        return _publish(session, result)


def _tried(task: Task, table: CountsTable) -> Result:
    """The result of a table with its own bases. Counts that are refused here reach no folder."""
    with Session.start(task, 0, None) as trial:
        intake.take_unplanned(trial, table)
        result = _with_origin(trial, trial.result())
        advice = misreadings(trial, result, table.bit_order, table.has_outcomes)
    # Another reading may mend the counts, and a program that tries both in turn must go on.
    if (refusals := [text for text in result.warnings if text.startswith(NO_CLAIM)]) and not advice:
        raise InputError(f"{table.name}: {refusals[0]}")
    return warned(result, (*table.warnings, *(advice or mistaken_target(trial, result))))


def on_files(session: Session, sources: Sequence[Any], reading: Reading) -> Result:
    planned = session.task.options.leakage
    needs_every_shot = session.task.options.may_drift or session.task.options.method == "cycle"
    changes_claim = planned or reading.leakage == "fail" or needs_every_shot
    if reading.leakage not in (None, planned) and changes_claim:
        raise InputError(
            f"The run was not planned with leakage as {reading.leakage!r}, which changes what it claims. "
            "Plan a new one."
        )
    if session.task.kind == PROJECTOR_PLAN and sources:
        table = intake.read(list(sources) if len(sources) > 1 else sources[0], session.task.qubits, reading)
        result = _tried(session.task, table)
        if result.contradiction != "gross":
            if claimed(result)[0] is None:
                raise InputError(
                    f"{table.name} lacks projectors that the fidelity needs. This plan has one round, so "
                    "give all its rows at once, in one file or several."
                )
            intake.take_unplanned(session, table)
        return _publish(session, result)
    session.pending()
    before = len(session.parts)
    tables, given = intake.take_planned(
        session, sources, replace(reading, leakage=reading.leakage or planned)
    )
    if len(session.parts) > before:
        return finish(session, given, bit_order=tables[-1].bit_order)
    return warned(_publish(session, _as_stored(session)), given)


def finish(
    session: Session, given: Iterable[str], simulator: Simulator | None = None, bit_order: str | None = None
) -> Result:
    """`bit_order` is that which the outcomes were read in, where somebody else's code wrote them."""
    result = _with_origin(session, session.result())
    advice = [] if bit_order is None else misreadings(session, result, bit_order)
    result = warned(result, (*given, *(advice or mistaken_target(session, result))))
    if simulator is not None:
        if session.task.is_target(simulator.target):
            shots = sum(
                each.counts.total for each in session.history if not calibration.is_calibration(each.round)
            )
            rotations = None
            if isinstance(result, Estimated):
                shots = result.averaged_shots or shots - (result.aligning_shots or 0)
                rotations = result.rotations
            result = replace(result, true_fidelity=simulator.fidelity(shots or None, rotations))
        if isinstance(result, Reconstruction) and result.state is not None:
            result = replace(result, true_distance=simulator.distance(result.state))
    return _publish(session, result)


def latest(session: Session) -> Result:
    """A run's result as it stands, with what only its last command knew. A finished fit is not redone."""
    assert session.folder is not None
    stored = session.folder.result()
    is_current = stored.get("shots") == shots_used(session.history)
    if is_current and stored.get("state") and (path := session.folder.path / STATE_FILE).exists():
        with files.reading(session.folder.path / RESULT):
            known = restored({"target": session.task.target and session.task.target.description} | stored)
        assert isinstance(known, Reconstruction)
        return replace(known, state=mixed.MatrixProductOperator.load(path), state_file=None)
    return _as_stored(session)


def _as_stored(session: Session) -> Result:
    """The result, with what only the command that brought the last counts knew."""
    result = _with_origin(session, session.result())
    stored = session.folder.result() if session.folder is not None else {}
    if stored.get("shots") != result.shots:
        return result
    truths = {name: stored[name] for name in ("true_fidelity", "true_distance") if name in stored}
    return replace(warned(result, stored["warnings"]), **truths)


def warned(result: Result, given: Iterable[str]) -> Result:
    warnings = tuple(dict.fromkeys((*given, *result.warnings)))
    return recent.keep(replace(result, warnings=warnings), recent.behind(result))


def _with_origin(session: Session, result: Result) -> Result:
    """Add what the result owes to where its counts came from."""
    if (session.device or "").startswith(SIMULATOR):
        return replace(
            result, assumptions=(*result.assumptions, f"the counts come from {SIMULATOR}, not from a device")
        )
    if session.unused_shots:
        result = replace(result, shots_run=result.shots + session.unused_shots)
    if not (discarded := sum(part.discarded for part in session.parts)):
        return result
    if session.task.options.may_drift:
        result = warned(result, [_OUT_OF_TURN.format(discarded)])
    kept = sum(part.kept for part in session.parts)
    said = (POST_SELECTED,) * (leakage.ASSUMPTIONS["discard"] not in result.assumptions)
    return replace(result, kept_share=kept / (kept + discarded), assumptions=(*result.assumptions, *said))


def saved(result: Reconstruction, path: str | Path) -> Reconstruction:
    if result.state is None:
        return result
    result.state.save(path)
    return replace(result, state_file=str(path))


def _publish(session: Session, result: Result) -> Result:
    if session.folder is not None and isinstance(result, Reconstruction):
        result = saved(result, session.folder.path / STATE_FILE)
    session.publish(result)
    return recent.keep(result, recent.Taken.of(session))


def seed_warnings(session: Session, seed: int | None) -> tuple[str, ...]:
    if seed is None or seed == session.entropy:
        return ()
    return (f"seed = {seed} is not used, since the run folder keeps the seed that it began with.",)


def _warn_ahead(session: Session, seed: int | None) -> None:
    for text in seed_warnings(session, seed) + (() if session.history else session.protocol.plan().warnings):
        notices.warn(text)


def _simulated(task: Task, device: Any) -> Target:
    """What the embedded simulator should make, by the device's name."""
    if isinstance(device, str) and mixed.is_model(device):
        return mixed.model_state(device, task.qubits)
    if task.target is None:
        raise InputError(
            f"The simulator needs a state to make. Give a target, or the device {' or '.join(mixed.MODELS)}."
        )
    return task.target
