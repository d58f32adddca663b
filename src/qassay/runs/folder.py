"""The run folder. Records are only ever added; `settings.csv` and `result.json` are derived from them."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

import filelock

from qassay.errors import InputError
from qassay.experiment import Round
from qassay.protocols.tasks import Task
from qassay.runs import format_1, tickets
from qassay.runs.records import Part, Ticket
from qassay.support import files
from qassay.support.records import Arrays, Stored
from qassay.targets.storage import from_stored, stored_forms

FORMAT = 2
RESULT = "result.json"

_MANIFEST, _TARGET, _MEMORY, _LOCK = "run.json", "target.npz", "device.npz", ".lock"
_Record = TypeVar("_Record", bound=Stored)


def installed_versions() -> dict[str, str]:
    return {name: version(name) for name in ("qassay", "numpy", "scipy", "stim", "qiskit")}


class RunFolder:
    """A folder that this process alone may write, from now until `close`."""

    def __init__(self, path: Path, create: bool) -> None:
        self.path = path
        if not self.has_run:
            self._prepare(create)
        self._lock = filelock.FileLock(path / _LOCK, timeout=0)
        try:
            self._lock.acquire()
        except filelock.Timeout:
            raise InputError(f"Another process is working in {path}. Wait for it, or stop it.") from None
        except OSError as error:
            raise InputError(
                f"Cannot write in {path}: {error.strerror}. Copy it to a writable place."
            ) from error

    def _prepare(self, create: bool) -> None:
        if not create:
            raise InputError(f"{self.path} holds no run. Start one with `qassay plan ... --run {self.path}`.")
        try:
            self.path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot make the run folder {self.path}: {error.strerror}.") from error
        if any((self.path / name).exists() for name in ("settings.csv", RESULT, "rounds", "counts")):
            raise InputError(
                f"{self.path} holds no run, but has files that one would replace. Choose another folder."
            )

    def close(self) -> None:
        self._lock.release()

    @property
    def has_run(self) -> bool:
        return (self.path / _MANIFEST).is_file()

    def begin(self, task: Task, entropy: int, tag: str) -> None:
        files.write_arrays(self.path / _TARGET, task.target_arrays | stored_forms(task.target))
        manifest = {
            "format": FORMAT,
            "versions": installed_versions(),
            "task": task.kind,
            "options": task.option_values,
            "entropy": str(entropy),
            "tag": tag,
            "device": None,
        }
        files.write_json(self.path / _MANIFEST, manifest)

    def set_device(self, name: str | None, identity: dict[str, str]) -> None:
        self._amend(device=name, identity=identity)

    def _amend(self, **changes: Any) -> None:
        manifest = self.manifest()
        files.write_json(self.path / _MANIFEST, manifest | changes | {"entropy": str(manifest["entropy"])})

    def manifest(self) -> dict[str, Any]:
        with files.reading(self.path / _MANIFEST):
            manifest = json.loads((self.path / _MANIFEST).read_text(encoding="utf-8"))
            if manifest["format"] > FORMAT:
                raise InputError(f"{self.path} was written by a later qassay. Upgrade to open it.")
            return {
                **manifest,
                "entropy": int(manifest["entropy"]),
                "tag": str(manifest["tag"]),
                "device": manifest["device"],
                "identity": dict(manifest.get("identity", {})),
                "versions": {name: str(text) for name, text in dict(manifest.get("versions", {})).items()},
            }

    def task(self) -> Task:
        manifest = self.manifest()
        with files.reading(self.path / _TARGET):
            arrays = files.read_arrays(self.path / _TARGET)
            target = from_stored(arrays) if arrays else None
        with files.reading(self.path / _MANIFEST):
            return Task.of(manifest["task"], target, **manifest["options"])

    def add_round(self, index: int, proposed: Round) -> None:
        self._write(f"rounds/{index + 1:06}.npz", proposed)

    def rounds(self) -> list[Round]:
        return [self._read(name, Round, format_1.round_of) for name in self._records("rounds")]

    def add_part(self, index: int, part: Part) -> None:
        self._write(f"counts/{index + 1:06}.npz", part)

    def parts(self) -> list[Part]:
        return [self._read(name, Part, format_1.part_of) for name in self._records("counts")]

    def keep(self, ticket: Ticket) -> None:
        self._write(tickets.name_of(ticket.slot), ticket)

    def tickets(self) -> list[Ticket]:
        first = partial(format_1.ticket_of, device=self.manifest()["device"])
        found = (self._read(name, Ticket, first) for name in tickets.names(self.path))
        return [tickets.with_id(self.path, ticket) for ticket in found]

    def remember(self, memory: Arrays) -> None:
        """Keep what a device needs to run the very same circuit again."""
        if memory:
            files.write_arrays(self.path / _MEMORY, memory)
        else:
            (self.path / _MEMORY).unlink(missing_ok=True)

    @contextmanager
    def recalling(self) -> Iterator[Arrays]:
        with files.reading(path := self.path / _MEMORY):
            yield files.read_arrays(path) if path.exists() else {}

    def result(self) -> dict[str, Any]:
        """The result that was last written, or nothing."""
        with files.reading(self.path / RESULT):
            return (
                dict(json.loads((self.path / RESULT).read_bytes())) if (self.path / RESULT).exists() else {}
            )

    def _write(self, name: str, record: Stored) -> None:
        # An earlier qassay must refuse the folder from now on, and not misread it.
        if self.manifest()["format"] < FORMAT:
            self._amend(format=FORMAT)
        files.write_arrays(self.path / name, record.to_arrays())

    def _read(self, name: str, kind: type[_Record], from_format_1: Callable[[Arrays], _Record]) -> _Record:
        """A run that began in format 1 keeps those records as they are."""
        arrays = files.read_arrays(self.path / name)
        with files.reading(self.path / name):
            return kind.from_arrays(arrays) if "kind" in arrays else from_format_1(arrays)

    def _records(self, folder: str) -> list[str]:
        """Numbered without gaps, so that a lost file is noticed when it is read."""
        found = len(list((self.path / folder).glob("[0-9]*.npz")))
        return [f"{folder}/{number:06}.npz" for number in range(1, found + 1)]
