"""Measure a session's rounds on a device until it ends, losing nothing wherever the process dies.

A job's ticket is written before it is submitted, its id before anything else is done, and its counts as they
arrive. So a resumed run can always ask the provider for what it has paid for.
"""

import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qassay.devices.jobs import Job, JobDevice, JobFailed, JobLost, Patience
from qassay.errors import DeviceError, QassayError
from qassay.experiment import Counts
from qassay.limits import NOTABLE_SHOTS
from qassay.runs.leakage import sifted
from qassay.runs.records import Ticket
from qassay.runs.session import Pending, Session
from qassay.support import notices
from qassay.support.progress import progress


class _Queued(NamedTuple):
    job: Job
    asked: Pending
    ticket: Ticket


class _Refused(DeviceError):
    """The provider did not take a job, and none can be found."""


def collect_earlier_jobs(session: Session, device: JobDevice) -> None:
    """Fetch what an earlier process submitted. It spends nothing."""
    for ticket in session.open_tickets():
        if (pending := session.pending()) is None:
            return
        rows = {number: row for row, number in enumerate(pending.numbers.tolist())}
        if not rows.keys() >= set(ticket.numbers.tolist()):
            continue
        asked = pending.some(np.array([rows[number] for number in ticket.numbers.tolist()]), ticket.shots)
        with _blaming_the_device():
            job = device.find(asked.settings, ticket.tag, ticket.job_id)
        if job is None:
            continue
        try:
            _wait(session, _Queued(job, asked, ticket), Patience())
        except JobFailed as failure:
            notices.warn(f"{failure} Its settings are measured again.")
            if isinstance(failure, JobLost):
                nothing = asked.part(Counts.empty(session.protocol.qubits))
                session.record(replace(nothing, digest=ticket.tag, unused=int(ticket.shots.sum())))


def drive(session: Session, device: JobDevice) -> None:
    """After `collect_earlier_jobs`, if the device keeps its jobs."""
    patience = Patience()
    while (pending := session.pending()) is not None:
        _announce(session, pending)
        with _blaming_the_device():
            jobs = [pending.some(*np.array(job).T) for job in device.split(pending.settings)]
        # A provider may run its queue in any order, and a job that cannot be found again is lost in a crash.
        together = len(jobs) if device.keeps_jobs and not session.task.options.is_ordered else 1
        with progress("Measuring", len(jobs), "job") as bar:
            while jobs:
                queued: list[_Queued] = []
                with _naming_what_is_left(session, queued):
                    trouble = _queue(session, device, jobs[:together], queued)
                    for each in queued:
                        try:
                            _wait(session, each, patience)
                        except JobFailed as failure:  # the others are paid for too
                            trouble = trouble or failure
                        bar.update()
                if trouble is not None:
                    raise trouble
                jobs, together = jobs[len(queued) :], len(queued)


@contextmanager
def _naming_what_is_left(session: Session, queued: Sequence[_Queued]) -> Iterator[None]:
    """Without a folder, nothing else would tell of the jobs that an error or Ctrl-C leaves in the queue."""
    try:
        yield
    except BaseException:
        recorded = {part.digest for part in session.parts}
        left = [job.id for job, _, ticket in queued if job.id and ticket.tag not in recorded]
        if left and session.folder is None:
            notices.warn(
                f"These jobs are paid for unless you cancel them: {', '.join(left)}. With `run`, a repeated "
                "call would have collected them."
            )
        raise


def _queue(
    session: Session, device: JobDevice, jobs: Sequence[Pending], queued: list[_Queued]
) -> QassayError | None:
    """Add as many as the provider takes. Any trouble is to be raised once those are collected."""
    session.drop_tickets()
    for slot, asked in enumerate(jobs):
        try:
            queued.append(_submit(session, device, asked, slot))
        except QassayError as error:
            if not (queued and isinstance(error, _Refused)):
                return error
            notices.warn(f"{error} Its queue may be full, so jobs now go in {len(queued)} at a time.")
            break
    return None


def _submit(session: Session, device: JobDevice, asked: Pending, slot: int) -> _Queued:
    tag, shots = f"qassay-{secrets.token_hex(8)}", np.array([each.shots for each in asked.settings])
    session.keep(ticket := Ticket(tag, asked.numbers, shots, at_stake=device.keeps_jobs, slot=slot))
    try:
        with _blaming_the_device():
            job = device.submit(asked.settings, tag)
    except QassayError as error:
        # A job that was declined cost nothing. If the provider cannot confirm that, the ticket stands.
        is_free = False
        with suppress(Exception):
            is_free = ticket.at_stake and device.find(asked.settings, tag, None) is None
        if not is_free:
            raise
        session.keep(replace(ticket, at_stake=False))
        if isinstance(error, DeviceError):
            raise _Refused(f"{str(error).rstrip('.')}.") from error
        raise
    if job.id is not None:
        session.keep_id(ticket := replace(ticket, job_id=job.id))
    return _Queued(job, asked, ticket)


def _wait(session: Session, queued: _Queued, patience: Patience) -> None:
    (job, asked, ticket), leakage = queued, session.task.options.leakage
    try:
        with _blaming_the_device():
            answer = job.wait()
            counts = answer.counts(asked.settings, session.protocol.qubits, may_leak=leakage is not None)
    except JobFailed as failure:
        if not isinstance(failure, JobLost):
            session.keep(replace(ticket, at_stake=False))
        raise
    part = replace(asked.part(counts), digest=ticket.tag, kept=answer.kept, discarded=answer.discarded)
    part = sifted(replace(part, unused=max(answer.ran - counts.total, 0)), leakage)
    session.record(part)
    patience.note(part.kept, part.discarded)


def _announce(session: Session, pending: Pending) -> None:
    """A plan is a forecast for a good device, so a round far longer than it could still be a surprise."""
    shots = sum(setting.shots for setting in pending.settings)
    if shots > NOTABLE_SHOTS and session.task.options.max_shots is None:
        text = f"The next round takes {shots:,} shots. Set max_shots to limit the run."
        notices.warn(text)


@contextmanager
def _blaming_the_device() -> Iterator[None]:
    try:
        yield
    except QassayError:
        raise
    except Exception as error:
        raise DeviceError(f"The device failed with {type(error).__name__}: {error}") from error
