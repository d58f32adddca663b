"""The one loop behind a live device, a resumed run and a laboratory that answers a day later."""

import copy
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from qassay.devices.jobs import JobDevice
from qassay.errors import InputError
from qassay.experiment import Counts, Measured, Round, Setting
from qassay.experiment.options import Options
from qassay.protocols.base import Protocol
from qassay.protocols.checks.judgement import judged
from qassay.protocols.checks.protocol import is_refuted
from qassay.protocols.tasks import PROJECTOR_PLAN, Task
from qassay.results import Result
from qassay.runs import tickets
from qassay.runs.folder import RESULT, RunFolder
from qassay.runs.ownership import hand_over
from qassay.runs.records import Part, Ticket
from qassay.runs.settings_file import round_tag, run_tag, setting_id, write_projectors, write_settings
from qassay.support import files
from qassay.support.arguments import whole


@dataclass(frozen=True, eq=False)
class Pending:
    """What is still to be measured."""

    numbers: np.ndarray  # of the settings, through the whole run
    since: np.ndarray  # the shots that each already has
    settings: tuple[Setting, ...]

    def some(self, rows: np.ndarray, shots: np.ndarray) -> "Pending":
        """Some of the settings, with some of their shots."""
        chosen = zip((self.settings[row] for row in rows.tolist()), shots.tolist(), strict=True)
        settings = tuple(each.with_shots(number) for each, number in chosen)
        return Pending(self.numbers[rows], self.since[rows], settings)

    def part(self, counts: Counts) -> Part:
        """From counts whose settings are indices into these."""
        return Part(counts.renumbered(self.numbers[counts.setting]), self.since[counts.setting])


class Session:
    """A task with its history, kept in a folder if there is one. Use it in a `with` statement."""

    def __init__(self, task: Task, protocol: Protocol, entropy: int, folder: RunFolder | None) -> None:
        self.task, self.protocol, self.entropy, self.folder = task, protocol, entropy, folder
        self.history: list[Measured] = []
        self.parts: list[Part] = []
        self._finished = False
        self._tags = [folder.manifest()["tag"] if folder is not None else ""]
        self.device: str | None = folder.manifest()["device"] if folder is not None else None
        if folder is not None:
            self._restore(folder.rounds(), folder.parts())

    @classmethod
    def start(cls, task: Task, seed: int | None, run: str | Path | None) -> Self:
        """A new run, or the one that `run` already holds, which must be of the same task."""
        protocol = task.protocol()
        entropy = secrets.randbits(128) if seed is None else whole("seed", seed, 0, 2**128)
        if run is None:
            return cls(task, protocol, entropy, None)
        if not (_as_path(run) / "run.json").exists():
            protocol.plan()  # refuse a hopeless task before its folder exists
        folder = RunFolder(Path(run), create=True)
        with _closing_on_error(folder):
            if folder.has_run:
                _check_same(folder, task)
                entropy = folder.manifest()["entropy"]
            else:
                folder.begin(task, entropy, run_tag(f"{entropy} {task.identity()}"))
            return cls(task, protocol, entropy, folder)

    @classmethod
    def open(cls, run: str | Path) -> Self:
        folder = RunFolder(_as_path(run), create=False)
        with _closing_on_error(folder):
            task = folder.task()
            return cls(task, task.protocol(), folder.manifest()["entropy"], folder)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self.folder is not None:
            self.folder.close()

    def _restore(self, rounds: list[Round], parts: list[Part]) -> None:
        nothing, replaced = Counts.empty(self.protocol.qubits), {part.replaces for part in parts}
        self.parts = [
            Part(nothing, nothing.setting) if index in replaced else part for index, part in enumerate(parts)
        ]
        self.history, self._finished = [], False
        counts = Counts.join([nothing, *(part.counts for part in self.parts)])
        for proposed in rounds:
            self.history.append(
                Measured(proposed, counts.between(self.drawn, self.drawn + len(proposed.settings)))
            )

    def rehearsal(self) -> Self:
        """A copy that writes nothing."""
        other = copy.copy(self)
        other.folder, other.history, other.parts = None, list(self.history), list(self.parts)
        return other

    def tag(self, index: int) -> str:
        """The letters that start the ids of a round."""
        for measured in self.history[len(self._tags) : index + 1]:
            self._tags.append(round_tag(self._tags[0], measured.round.settings))
        return str(self._tags[index])

    @property
    def drawn(self) -> int:
        """How many settings the rounds so far have."""
        return sum(len(measured.round.settings) for measured in self.history)

    @property
    def unused_shots(self) -> int:
        """Run but not counted: discarded by post-selection, beyond those asked for, or lost."""
        return sum(max(part.unused, part.discarded) for part in self.parts)

    def add_round(self, proposed: Round) -> None:
        if self.folder is not None:
            self.folder.add_round(len(self.history), proposed)
        self.history.append(Measured(proposed, Counts.empty(self.protocol.qubits)))

    def pending(self) -> Pending | None:
        """The rest of the open round, or a new round, or None at the end."""
        while not (self.history and self.history[-1].missing.any()):
            # A laboratory reads the warning after each round, but a device would go on spending.
            if self._finished or (self.device and is_refuted(self.history, self.task.options)):
                return None
            rng = np.random.default_rng(
                np.random.SeedSequence(self.entropy, spawn_key=(0x5E77, len(self.history)))
            )
            if (proposed := self.protocol.propose(self.history, rng)) is None:
                self._finished = True
            else:
                self.add_round(proposed)
        last = self.history[-1]
        waiting = np.flatnonzero(last.missing).tolist()
        settings, visits = last.round.settings, last.round.visits
        # Within a block, equal settings go side by side, so that the apparatus changes only once for them.
        first = {visits[row]: row for row in reversed(waiting)}
        waiting.sort(key=lambda row: (visits[row][0], first[visits[row]]))
        since, shots = last.shots[waiting], last.missing[waiting].tolist()
        asked = [settings[row] for row in waiting]
        if since.any():
            least = self.task.options.least_shots
            asked = [each.with_shots(max(rest, least)) for each, rest in zip(asked, shots, strict=True)]
        return Pending(self.drawn - len(settings) + np.array(waiting), since, tuple(asked))

    def record(self, part: Part) -> None:
        """Add counts for the open round, or a new reading of earlier ones."""
        last = self.history[-1]
        if self.folder is not None:
            self.folder.add_part(len(self.parts), part)
        self.parts.append(part)
        if part.replaces >= 0:
            self._restore([measured.round for measured in self.history], self.parts)
            return
        new = part.counts.between(self.drawn - len(last.round.settings), self.drawn)
        self.history[-1] = Measured(last.round, Counts.join([last.counts, new]))

    def use_device(self, name: str | None, device: JobDevice | None = None) -> None:
        """Refuse to mix the shots of two devices, or to give one's job to another. None stands for files."""
        if self.folder is not None:
            hand_over(self.folder, name, device, bool(self.parts), self.open_tickets())
        self.device = name

    @property
    def has_spent(self) -> bool:
        return bool(self.parts) or any(ticket.at_stake for ticket in self.open_tickets())

    def open_tickets(self) -> list[Ticket]:
        """The jobs that were started and never recorded."""
        recorded = {part.digest for part in self.parts}
        return [each for each in self.folder.tickets() if each.tag not in recorded] if self.folder else []

    def keep(self, ticket: Ticket) -> None:
        if self.folder is not None:
            self.folder.keep(ticket)

    def keep_id(self, ticket: Ticket) -> None:
        if self.folder is not None:
            tickets.write_id(self.folder.path, ticket)

    def drop_tickets(self) -> None:
        if self.folder is not None:
            tickets.drop(self.folder.path)

    def ids(self, pending: Pending) -> list[str]:
        tag = self.tag(len(self.history) - 1) if len(pending.numbers) else ""
        return [
            setting_id(tag, *pair)
            for pair in zip(pending.numbers.tolist(), pending.since.tolist(), strict=True)
        ]

    def result(self) -> Result:
        pending = self.pending()
        result = self.protocol.conclude(self.history, finished=pending is None)
        in_files = dict.fromkeys(found for part in self.parts for found in part.contradictions)
        assumed = dict.fromkeys(text for part in self.parts for text in part.assumptions)
        # A row that is measured in two jobs or two files is paid for twice.
        rows = sum(len(np.unique(part.counts.setting)) for part in self.parts)
        price = self.task.options.price(result.shots + self.unused_shots, rows)
        result = replace(result, assumptions=(*result.assumptions, *assumed), price=price)
        return judged(result, self.task.target, in_files)

    def publish(self, result: Result | None = None) -> None:
        """Bring the folder's derived files up to date."""
        if self.folder is not None:
            if self.task.kind == PROJECTOR_PLAN:
                write_projectors(self.folder.path, self.protocol.counting_times)
            else:
                pending = self.pending() or Pending(np.zeros(0, int), np.zeros(0, int), ())
                write_settings(self.folder.path, self.ids(pending), pending.settings)
            if result is not None:
                files.write_json(self.folder.path / RESULT, result.to_dict())


def begun_options(run: str | Path | None) -> Options | None:
    """A run goes on with the axes and the method that it began with, whatever the defaults are now."""
    if run is None or not (_as_path(run) / "run.json").exists():
        return None
    folder = RunFolder(Path(run), create=False)
    try:
        return folder.task().options
    finally:
        folder.close()


def _as_path(run: object) -> Path:
    if not isinstance(run, str | os.PathLike):
        raise InputError(f"The run cannot be a {type(run).__name__}. Give the path of a folder.")
    return Path(run)


@contextmanager
def _closing_on_error(folder: RunFolder) -> Iterator[None]:
    try:
        yield
    except BaseException:
        folder.close()
        raise


def _check_same(folder: RunFolder, task: Task) -> None:
    stored = folder.task()
    pairs = {"task": (stored.kind, task.kind)}
    if stored.kind == task.kind:
        pairs |= {name: (value, task.essentials[name]) for name, value in stored.essentials.items()}
    differences = [f"{name} = {was!r}, not {now!r}" for name, (was, now) in pairs.items() if was != now]
    if differences or not stored.is_target(task.target):
        what = differences[0] if differences else "another target"
        raise InputError(
            f"{folder.path} holds a run with {what}. Repeat its command to resume, or use a new folder."
        )
