"""Devices whose every job is one circuit, with a fee of its own."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit

from qassay.devices.approval import Outlay, Quote
from qassay.devices.jobs import Answer, Job
from qassay.errors import InputError
from qassay.experiment import Setting
from qassay.limits import MAX_SHOTS
from qassay.sdks.compiling import foreign
from qassay.sdks.compiling.body import Body
from qassay.sdks.compiling.device import CompiledDevice
from qassay.sdks.compiling.whole import Placed, WholeCircuits
from qassay.support.wording import counted
from qassay.targets import Target


class Program(NamedTuple):
    circuit: Any  # in the SDK's own form
    reads: dict[int, Any]  # for each classical bit that is written, what the SDK calls its source


class Sent(NamedTuple):
    wait: Callable[[], np.ndarray]  # (shots, the bits of `reads`), in any order of the shots
    id: str | None = None


class CircuitDevice(CompiledDevice):
    bills_circuits = True
    package: str
    _most_shots = MAX_SHOTS  # of one circuit, by the backend's own word

    @abstractmethod
    def _program(self, steps: list[Placed]) -> Program:
        """Raises if the backend would not run it."""

    @abstractmethod
    def _send(self, program: Program, shots: int, tag: str) -> Sent: ...

    @abstractmethod
    def _look_up(self, program: Program, tag: str, job_id: str | None) -> Sent | None:
        """As `find`."""

    def _layout_for(self, circuit: QuantumCircuit) -> Sequence[int] | None:
        """A circuit of the SDK's own keeps its qubits if they are physical, or on a simulator."""
        package, labels, is_placed = circuit.metadata.get(foreign.LABELS, (None, None, False))
        keeps_labels = package == self.package and (is_placed or not self._places_freely())
        return self._layout or (labels if keeps_labels else None)

    @abstractmethod
    def _places_freely(self) -> bool:
        """Whether the backend has couplers, so that a circuit's qubits must be found a place."""

    def _take(self, body: Body) -> None:
        self._whole = WholeCircuits(body, self._compiler)
        self._program(self._whole.of(Setting("", "X" * len(body.end), 1)))
        self._rng = np.random.default_rng()

    def bind(self, target: Target | None, qubits: int, seed: Sequence[int]) -> None:
        super().bind(target, qubits, seed)
        self._rng = np.random.default_rng(seed)

    @property
    def _largest(self) -> int:
        return min(self._most_shots, self._job_shots or MAX_SHOTS)

    def _jobs(self, settings: Sequence[Setting]) -> list[list[tuple[int, int]]]:
        for setting in {(each.prepare, type(each)): each for each in settings}.values():
            self._whole.of(setting)
        if self._largest < self.least_shots:
            raise InputError(
                f"{self.label} runs at least {self.least_shots:,} shots of a circuit. Raise max_job_shots."
            )
        room, jobs = max(int(self._largest * self._share), 1), []
        for index, setting in enumerate(settings):
            pieces = -(-setting.shots // room)
            jobs += [[(index, (setting.shots + piece) // pieces)] for piece in range(pieces)]
        return jobs

    def _jobs_expected(self, quote: Quote) -> int:
        """A later round mostly finds its shots in stock, or has settings of its own."""
        waiting = len(self._jobs(quote.waiting))
        return waiting if quote.rounds == 1 else max(quote.settings, waiting) + waiting

    def _in_words(self, outlay: Outlay) -> str:
        return f"{counted(outlay.shots, 'shot')} of {counted(outlay.jobs, 'circuit')}"

    def submit(self, settings: Sequence[Setting], tag: str) -> Job:
        (setting,) = settings
        shots = max(self._tries(setting.shots, 1, self._largest), self.least_shots)
        program = self._program(self._whole.of(setting))
        sent = self._send(program, shots, tag)
        self._spend(shots)
        return self._job(sent, program, setting)

    def find(self, settings: Sequence[Setting], tag: str, job_id: str | None) -> Job | None:
        if not self.keeps_jobs:
            return None
        (setting,) = settings
        sent = self._look_up(program := self._program(self._whole.of(setting)), tag, job_id)
        return None if sent is None else self._job(sent, program, setting)

    def _job(self, sent: Sent, program: Program, setting: Setting) -> Job:
        def wait() -> Answer:
            # Shots that were made from counts come sorted by their outcome, and only the first may be used.
            read = self._rng.permutation(sent.wait())
            bits = np.zeros((len(read), self._whole.bits), np.uint8)
            bits[:, list(program.reads)] = read
            answer = self._answer(bits, np.zeros(len(bits), np.int64), [setting])
            # A provider may drop shots, which is post-selection of its own.
            lost = max(setting.shots - len(bits), 0)
            kept = answer.kept if self._flags else len(bits)
            return replace(answer, kept=kept, discarded=answer.discarded + lost, ran=len(bits) + lost)

        return Job(wait, sent.id)
