"""The files of the jobs that are under way: a ticket for each, and beside it the provider's id."""

import json
import os
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from qassay.runs.records import Ticket
from qassay.support import files


def name_of(slot: int) -> str:
    return f"job-{slot + 1}.npz" if slot else "job.npz"


def names(folder: Path) -> list[str]:
    """In the order of their slots."""
    found = (path.name for path in folder.glob("job*.npz") if re.fullmatch(r"job(-\d+)?\.npz", path.name))
    return sorted(found, key=lambda name: (len(name), name))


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
    for name in names(folder):
        (folder / name).unlink()
        (folder / name).with_suffix(".id").unlink(missing_ok=True)


def _id_file(folder: Path, ticket: Ticket) -> Path:
    return (folder / name_of(ticket.slot)).with_suffix(".id")
