"""Measure a session's rounds on a device until it ends, losing nothing wherever the process dies.

A job's record is written before it is submitted, its id before it is waited for, and its counts before
anything else is submitted. So a resumed run can always ask the provider for what it has paid for.
"""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np

from qassay.devices.jobs import Job, JobDevice, JobFailed, JobLost, Patience
from qassay.errors import DeviceError, InputError, QassayError
from qassay.experiment import Counts
from qassay.experiment.settings import RepeatedSetting
from qassay.limits import NOTABLE_SHOTS
from qassay.runs.leakage import sifted
from qassay.runs.records import Ticket
from qassay.runs.session import Pending, Session
from qassay.support import notices
from qassay.support.progress import progress


def drive(session: Session, device: JobDevice) -> None:
    patience = Patience()
    _collect_earlier_job(session, device, patience)
    while (pending := session.pending()) is not None:
        if not device.repeats_gates and any(isinstance(each, RepeatedSetting) for each in pending.settings):
            raise InputError(
                f"These settings repeat the gate, which {device.name} cannot. Use plan and analyze."
            )
        _announce(session, pending)
        with _blaming_the_device():
            jobs = device.split(pending.settings)
        with progress("Measuring", len(jobs), "job") as bar:
            for job in jobs:
                asked = pending.some(*np.array(job).T)
                tag, shots = f"qassay-{secrets.token_hex(8)}", np.array(job)[:, 1]
                ticket = Ticket(tag, asked.numbers, shots, at_stake=device.keeps_jobs)
                submitted = _submit(session, device, asked, ticket)
                if submitted.id is not None:
                    ticket = replace(ticket, job_id=submitted.id)
                    session.keep(ticket)
                _wait(session, submitted, asked, ticket, patience)
                bar.update()


def _submit(session: Session, device: JobDevice, asked: Pending, ticket: Ticket) -> Job:
    session.keep(ticket)
    try:
        with _blaming_the_device():
            return device.submit(asked.settings, ticket.tag)
    except QassayError:
        # A job that was declined cost nothing. If the provider cannot confirm that, the ticket stands.
        with suppress(Exception):
            if ticket.at_stake and device.find(asked.settings, ticket.tag, None) is None:
                session.keep(replace(ticket, at_stake=False))
        raise


def _collect_earlier_job(session: Session, device: JobDevice, patience: Patience) -> None:
    if (ticket := session.open_ticket()) is None:
        return
    pending = session.pending()
    rows = {} if pending is None else {number: row for row, number in enumerate(pending.numbers.tolist())}
    if pending is not None and rows.keys() >= set(ticket.numbers.tolist()):
        asked = pending.some(np.array([rows[number] for number in ticket.numbers.tolist()]), ticket.shots)
        with _blaming_the_device():
            job = device.find(asked.settings, ticket.tag, ticket.job_id)
        if job is not None:
            try:
                _wait(session, job, asked, ticket, patience)
            except JobFailed as failure:
                notices.warn(f"{failure} Its settings are measured again.")
                if isinstance(failure, JobLost):
                    nothing = asked.part(Counts.empty(session.protocol.qubits))
                    session.record(replace(nothing, digest=ticket.tag, unused=int(ticket.shots.sum())))


def _wait(session: Session, job: Job, asked: Pending, ticket: Ticket, patience: Patience) -> None:
    leakage = session.task.options.leakage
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
