"""What devices have in common if qassay compiles their circuit: placing it, post-selection and approval."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import Target as InstructionSet

from qassay.devices.answers import CountsByRound
from qassay.devices.approval import Approval, Outlay, Quote
from qassay.devices.jobs import OUT_OF_TURN, REPEATED_FLAGS, Answer, JobDevice
from qassay.errors import InputError
from qassay.experiment import Counts, Setting, axes
from qassay.experiment.settings import twirls_of
from qassay.sdks.compiling import arguments, memory, parts
from qassay.sdks.compiling.body import Body, body_of
from qassay.sdks.compiling.compiler import Compiler
from qassay.sdks.compiling.fair import fair_body
from qassay.sdks.compiling.health import Errors
from qassay.sdks.compiling.marks import mark
from qassay.sdks.compiling.synthesis import plain_circuit
from qassay.support import notices
from qassay.support.arguments import whole
from qassay.support.records import Arrays
from qassay.support.wording import counted, money
from qassay.targets import Gate, Target

_LEAST_SHARE = 0.01  # oversampling stops here, so that wrong flags cannot cost a fortune
_CHEAP_SHOTS = 2000  # about what one more job costs


class CompiledDevice(JobDevice):
    """`label` names the backend. `approval` is None for a device that costs nothing, or is not to ask."""

    takes_any_axes = True

    def __init__(
        self,
        label: str,
        circuit: QuantumCircuit | None,
        measured: Sequence[int] | None,
        layout: Sequence[int] | None,
        postselect: Mapping[Any, int] | None,
        max_job_shots: int | None,
        approval: Approval | None,
    ) -> None:
        self.label, self._circuit, self._approval = label, circuit, approval
        self._measured = arguments.indices("measured", measured)
        self._layout = arguments.indices("layout", layout)
        self._job_shots = None if max_job_shots is None else whole("max_job_shots", max_job_shots)
        self._flags = arguments.flags(circuit, postselect)
        self._flag_bits = sorted(
            (circuit.find_bit(bit).index, value) for bit, value in self._flags.items() if circuit is not None
        )
        self._kept = self._tried = 0
        self._is_ordered = self._is_synthesised = False
        self._placed: Body | None = None
        self._recalled: Body | None = None
        # A run that the first release began goes on with the circuit that it would have compiled.
        self._is_plain = False
        self._earlier: Errors | None = None
        if circuit is not None:
            self._compile(circuit, None)

    @abstractmethod
    def _instruction_set(self, circuit: QuantumCircuit) -> InstructionSet | None:
        """What the backend runs, as far as the circuit needs to know."""

    def _take(self, body: Body) -> None:
        """Called with each newly placed circuit. Raises if it would not be run faithfully."""

    def _layout_for(self, circuit: QuantumCircuit) -> Sequence[int] | None:
        return self._layout

    @property
    def _body(self) -> Body:
        if self._placed is None:
            raise InputError(
                f"The device has no circuit. Pass one to {type(self).__name__}, or give the device to a task."
            )
        return self._placed

    @property
    def physical_qubits(self) -> tuple[int, ...]:
        """The qubits that are finally measured, in the target's order."""
        return self._body.end

    def identity(self) -> dict[str, str]:
        body = self._body
        # Only where swaps go. How a gate is translated may follow the day's calibration.
        couplers = sorted({tuple(sorted(qubits)) for _, qubits in body.steps() if len(qubits) > 1})
        return {
            "circuit": mark(self._compiled_from),
            "layout": ",".join(map(str, body.layout)),
            "backend": self.label,
            "measured qubits": mark([body.start, body.end]),
            "routing": mark(couplers),
            "postselect": mark(self._flag_bits),
        }

    def memory(self) -> Arrays:
        if self._is_plain:
            return {}
        circuit = memory.circuit_to_arrays(self._body) if self._is_synthesised else {}
        errors = memory.errors_to_arrays(health.errors if (health := self._compiler.health) else {})
        return {"backend": np.array(self.label), **circuit, **errors}

    def recall(self, stored: Arrays | None) -> None:
        self._is_plain, self._recalled, self._earlier = stored is not None and not stored, None, None
        if not stored or str(stored["backend"]) != self.label:
            return
        self._earlier = memory.errors_from_arrays(stored)
        if "gates" in stored:
            body = memory.circuit_from_arrays(stored)
            self._recalled = body if self._layout in (None, body.layout) else None

    def bind(self, target: Target | None, qubits: int, seed: Sequence[int]) -> None:
        if self._circuit is None:
            is_ours = not (target is None or target.has_own_circuit or self._measured or self._is_plain)
            self._compile(arguments.load(plain_circuit(target)), qubits, target if is_ours else None)
        elif (qubits, self._is_plain, self._earlier) != (self.qubits, *self._compiled_for):
            self._compile(self._circuit, qubits)
        if isinstance(target, Gate):
            self._body.check_takes_inputs()
        if dead := self._compiler.dead_parts(self._body):
            notices.warn(
                f"The circuit uses {dead}, which {self.label} reports as dead, so the fidelity will be low. "
                "Give another layout, or transpile the circuit again."
            )
        self._kept = self._tried = 0
        self._is_ordered = False
        if self._approval is not None:
            self._approval.begin()

    def _compile(self, circuit: QuantumCircuit, qubits: int | None, ours: Target | None = None) -> None:
        """`ours` is the target, if the circuit was made for it here and may be improved."""
        body, layout = body_of(circuit, self._measured, qubits), self._layout_for(circuit)
        if unwritten := self._flags.keys() - body.written():
            raise InputError(
                f"Classical bit {min(circuit.find_bit(bit).index for bit in unwritten)} is no flag: nothing "
                "writes it but, at most, a final measurement of the target. Post-select on an ancilla's bit."
            )
        self._compiler = Compiler(self._instruction_set(circuit), self.label, self._earlier)
        if ours is None:
            body = self._compiler.place(body, layout, heeds_health=not self._is_plain)
        elif self._recalled is None:
            body = fair_body(ours, body, self._compiler, layout)
        else:
            self._compiler.check((body := self._recalled).circuit)
        self._take(body)
        self._placed, self._compiled_from, self.qubits = body, circuit, len(body.end)
        self._is_synthesised, self._compiled_for = ours is not None, (self._is_plain, self._earlier)

    def keep_order(self, strictly: bool) -> None:
        if self._flags and strictly:
            raise InputError(OUT_OF_TURN)
        self._is_ordered = not self._flags

    @abstractmethod
    def _jobs(self, settings: Sequence[Setting]) -> list[list[tuple[int, int]]]:
        """As `split`."""

    def split(self, settings: Sequence[Setting]) -> list[list[tuple[int, int]]]:
        # Whatever is wrong with a round is found before its first job.
        for basis in {setting.basis for setting in settings}:
            parts.directions([basis], len(self._body.end))
        if (least := min((setting.shots for setting in settings), default=0)) < 0:
            raise InputError(f"A setting asks for {least} shots. Give whole numbers from 0 up.")
        if self._flags and any(map(twirls_of, settings)):
            raise InputError(REPEATED_FLAGS)
        jobs = self._jobs(settings)
        if self._approval is not None:
            shots = round(sum(setting.shots for setting in settings) / self._share)
            if not self._approval.covers(total := self._approval.spent.plus(Outlay(shots, len(jobs)))):
                self._approval.request(
                    total,
                    f"The next round on {self.label} takes the run to {self._in_words(total)}, and "
                    f"{self._in_words(self._approval.approved)} were approved.{self._time(total)}",
                )
        return jobs

    def approve(self, quote: Quote) -> None:
        if self._approval is None:
            return
        outlay = Outlay(quote.shots, self._jobs_expected(quote))
        more = "" if quote.price is None else f" At your prices that is about {money(quote.price)}."
        if self._flags:
            more += " Post-selection adds the shots that it discards."
        if not quote.is_kept:
            more += " Without a run folder, an interruption loses the jobs under way."
        self._approval.request(
            outlay,
            f"The plan is about {self._in_words(outlay)} on {self.label}, measuring qubits "
            f"{','.join(map(str, self.physical_qubits))}.{self._time(outlay)}{more}",
        )

    def _jobs_expected(self, quote: Quote) -> int:
        return len(self._jobs(quote.waiting)) * quote.rounds

    def _in_words(self, outlay: Outlay) -> str:
        return f"{counted(outlay.shots, 'shot')} in {counted(outlay.jobs, 'job')}"

    def _time(self, outlay: Outlay) -> str:
        """A sentence on the time that would be billed, where that is known."""
        return ""

    def _spend(self, shots: int) -> None:
        """Called once a job is submitted, with the shots that it will really run."""
        if self._approval is not None:
            self._approval.spent = self._approval.spent.plus(Outlay(shots, 1))

    @property
    def _share(self) -> float:
        return max((self._kept + 1) / (self._tried + 1), _LEAST_SHARE)

    def _tries(self, block: int, rows: int, most: int) -> int:
        """Shots for a row of which `block` should pass, with a margin that is wider where that is cheap."""
        deviation = math.sqrt(block * (1 - self._share)) / self._share
        margin = deviation * (3 if 3 * deviation * rows <= _CHEAP_SHOTS else 1)
        return max(block, min(round(block / self._share + margin), most))

    def _answer(self, bits: np.ndarray, owner: np.ndarray, settings: Sequence[Setting]) -> Answer:
        """Each setting's first shots that pass. `bits` is (shots, classical bits), sorted by its `owner`."""
        asked = np.array([setting.shots for setting in settings])
        ran, kept, tried = len(bits), 0, 0
        if self._flags:
            columns = [self._body.circuit.find_bit(bit).index for bit in self._flags]
            passed = (bits[:, columns] == list(self._flags.values())).all(axis=1)
            judged = np.array([axes.calibration_bits(each.prepare) is None for each in settings])[owner]
            kept, tried = int((passed & judged).sum()), int(judged.sum())
            self._kept, self._tried = self._kept + kept, self._tried + tried
            owner, bits = owner[passed | ~judged], bits[passed | ~judged]
        rank = np.arange(len(owner)) - np.searchsorted(owner, np.arange(len(settings)))[owner]
        first = rank < asked[owner]
        counts = Counts(owner[first], bits[first, -self.qubits :], np.ones(int(first.sum()), np.int64))
        return Answer(CountsByRound(counts.merged(), len(settings)), kept, tried - kept, ran)
