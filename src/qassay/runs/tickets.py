"""The files of the jobs that are under way: a ticket for each, and beside it the provider's id."""

import json
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import count, takewhile
from pathlib import Path

from qassay.runs.records import Ticket
from qassay.support import files


def name_of(slot: int) -> str:
    return f"job-{slot + 1}.npz" if slot else "job.npz"


def names(folder: Path) -> Iterator[str]:
    return takewhile(lambda name: (folder / name).exists(), map(name_of, count()))


def write_id(folder: Path, ticket: Ticket) -> None:
    """In place and at once. A file that is first synced and then renamed would be lost in a kill between."""
    path = _id_file(folder, ticket)
    with files.writing(path), path.open("wb", buffering=0) as file:
        file.write(json.dumps([ticket.tag, ticket.job_id]).encode())
        os.fsync(file.fileno())


def with_id(folder: Path, ticket: Ticket) -> Ticket:
    """A file that was cut short, or is an earlier job's, leaves the job to be found by its tag."""
    with suppress(FileNotFoundError, ValueError, TypeError):
        tag, job_id = json.loads(_id_file(folder, ticket).read_bytes())
        if tag == ticket.tag:
            return replace(ticket, job_id=str(job_id))
    return ticket


def drop(folder: Path) -> None:
    """The last first, so that a kill leaves no gap."""
    for name in reversed(list(names(folder))):
        (folder / name).unlink()
        (folder / name).with_suffix(".id").unlink(missing_ok=True)


def _id_file(folder: Path, ticket: Ticket) -> Path:
    return (folder / name_of(ticket.slot)).with_suffix(".id")
