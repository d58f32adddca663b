"""Any pytket backend that gives shots or counts."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import Target as InstructionSet

from qassay.devices.approval import Approval
from qassay.devices.jobs import JobFailed
from qassay.errors import InputError
from qassay.readers.formats.results import REGISTER
from qassay.sdks.compiling import arguments
from qassay.sdks.compiling.body import Body
from qassay.sdks.compiling.by_circuit import CircuitDevice, Program, Sent
from qassay.sdks.compiling.marks import mark
from qassay.sdks.compiling.whole import Placed
from qassay.support import notices
from qassay.targets import Target

try:
    from pytket.backends.backend import Backend
    from pytket.backends.backend_exceptions import CircuitNotRunError
    from pytket.backends.resulthandle import ResultHandle
    from pytket.backends.status import StatusEnum
    from pytket.circuit import Bit, Circuit, OpType, Qubit

    from qassay.sdks.pytket.circuits import PACKAGE, from_pytket, to_pytket
    from qassay.sdks.pytket.machine import Description
except ImportError as error:
    raise InputError('pytket devices need pytket. Install it with: pip install "qassay[pytket]"') from error

# A seed would repeat one stream in every circuit, and the others let the backend simplify the circuit.
_REFUSED = ("seed", "postprocess", "simplify_initial", "leakage_detection", "n_shots")
_ENDINGS = {StatusEnum.ERROR: "failed", StatusEnum.CANCELLED: "was cancelled"}


class PytketDevice(CircuitDevice):
    """Runs `circuit`, or the target's own, on a pytket `Backend`.

    Args:
        backend: The backend.
        circuit: A pytket or Qiskit circuit, or a file's path. One on the backend's nodes keeps them.
        measured: The circuit's qubits that hold the target, in order: pytket's own, or their places in
            `circuit.qubits`. By default all of them.
        layout: The number of the backend's node for each of the circuit's qubits.
        postselect: The value that a register, or a bit such as "flags[1]", must have.
        max_job_shots: The most shots of one job, within the backend's own limit.
        options: For the backend's `process_circuits`.
        ask: A backend with lasting handles shows the cost, and asks if there is a terminal or a notebook.
            With True it spends nothing without a yes, and with False it never asks.

    Example:
        >>> from pytket.extensions.qiskit import AerBackend
        >>> qassay.verify("bell", qassay.PytketDevice(AerBackend()), fidelity=0.9).verdict
        'accept'
    """

    package = PACKAGE

    def __init__(
        self,
        backend: Any,
        circuit: Any = None,
        *,
        measured: Sequence[Any] | None = None,
        layout: Sequence[int] | None = None,
        postselect: Mapping[Any, int] | None = None,
        max_job_shots: int | None = None,
        options: Mapping[str, Any] | None = None,
        ask: bool | None = None,
    ) -> None:
        if not (isinstance(backend, Backend) and (backend.supports_shots or backend.supports_counts)):
            raise InputError(f"A {type(backend).__name__} gives no shots. Give a pytket backend that does.")
        self._backend, self._options = backend, dict(options or {})
        if refused := self._options.keys() & set(_REFUSED):
            raise InputError(f"options cannot hold {min(refused)!r}, which would change what is measured.")
        self._is_remote = backend.persistent_handles and not getattr(backend, "is_local_emulator", False)
        self._machine = Description(backend, self._is_remote)
        info = self._machine.info
        # pytket has no common place for these limits. Its Quantinuum and Braket backends keep them here.
        stated = (getattr(info, "misc", None) or {}).get("n_shots") or getattr(
            backend, "_sample_max_shots", 0
        )
        self._most_shots = stated or self._most_shots
        self.least_shots = max(getattr(backend, "_sample_min_shots", 1), 1)
        if isinstance(circuit, Circuit):
            measured = _by_place(circuit, measured)
            circuit = from_pytket(circuit, makes_swaps=False)
        elif not isinstance(circuit, QuantumCircuit | str | os.PathLike | None):
            raise InputError(
                f"The circuit is a {type(circuit).__name__}. Give a pytket or Qiskit circuit, or a path."
            )
        flags = {
            str(key) if isinstance(key, Bit) else key: value
            for key, value in arguments.flag_values(postselect).items()
        }
        super().__init__(
            getattr(info, "device_name", None) or type(backend).__name__,
            None if circuit is None else arguments.load(circuit),
            measured,
            layout,
            flags,
            max_job_shots,
            Approval(ask) if self._is_remote or ask is not None else None,
        )

    @property
    def name(self) -> str:
        return f"pytket {type(self._backend).__name__} {self.label}"

    def identity(self) -> dict[str, str]:
        marks = {"options": self._options, "noise": getattr(self._backend, "_noise_model", None)}
        return {"device": self.name, **super().identity()} | {
            key: mark(each) for key, each in marks.items() if each
        }

    @property
    def keeps_jobs(self) -> bool:
        return self._is_remote

    def _places_freely(self) -> bool:
        return self._machine.has_couplers

    def _instruction_set(self, circuit: QuantumCircuit) -> InstructionSet:
        return self._machine.instruction_set(circuit, self._layout_for(circuit))

    def _take(self, body: Body) -> None:
        self._wires = self._machine.qubits(body.circuit.num_qubits)
        self._cells = [
            Bit(register.name, index) for register in body.circuit.cregs for index in range(len(register))
        ]
        self._cells += [Bit(REGISTER, index) for index in range(len(body.end))]
        super()._take(body)

    def bind(self, target: Target | None, qubits: int, seed: Sequence[int]) -> None:
        super().bind(target, qubits, seed)
        if self._is_remote and getattr(self._backend, "verbatim", True) is False:
            notices.warn(
                f"{self.label} is not run verbatim, so its service may simplify the circuit under test. Give "
                "Braket's own AwsDevice instead, which qassay runs verbatim."
            )

    def _program(self, steps: list[Placed]) -> Program:
        circuit = to_pytket(steps, self._wires, self._cells, self._machine.takes_barriers)
        self._backend.rebase_pass().apply(circuit)
        reads = {index: self._cells[index] for step in steps for index in step.bits}
        classical = [
            step for step in circuit.get_commands() if any(isinstance(each, Bit) for each in step.args)
        ]
        if all(step.op.type == OpType.Measure for step in classical):
            # Some backends know only the register c, and fill it in the order of the measurements.
            names: dict[Any, Any] = {
                bit: Bit(index) for index, bit in enumerate(dict.fromkeys(step.bits[0] for step in classical))
            }
            circuit.rename_units(names)
            reads = {index: names[bit] for index, bit in reads.items()}
        for rule in self._backend.required_predicates:
            if not rule.verify(circuit):
                raise InputError(
                    f"{self.label} cannot run the circuit, which breaks its {str(rule)[:200]}. Change the "
                    "circuit, the layout or the backend."
                )
        return Program(circuit, reads)

    def _send(self, program: Program, shots: int, tag: str) -> Sent:
        options = dict(self._options)
        if not self._is_remote:
            # Aer's streams overlap where its seeds are near, so it gets far more of them than others accept.
            is_aer = any("Aer" in kind.__name__ for kind in type(self._backend).__mro__)
            options["seed"] = int(self._rng.integers(1, 2**62 if is_aer else 2**31))
        if tag:
            program.circuit.name = tag
        (handle,) = self._backend.process_circuits([program.circuit], n_shots=shots, **options)
        return self._sent(handle, program)

    def _sent(self, handle: ResultHandle, program: Program) -> Sent:
        def wait() -> np.ndarray:
            try:
                result = self._backend.get_result(handle)
            except Exception as error:
                # Only the job's own state tells its failure from that of the network.
                with suppress(NotImplementedError):
                    if (status := self._backend.circuit_status(handle)).status in _ENDINGS:
                        cause = str(status.message or error)[:300].rstrip(".")
                        raise JobFailed(f"Job {handle[0]!r} {_ENDINGS[status.status]}: {cause}.") from error
                raise
            counts = result.get_counts(list(program.reads.values()))
            self._backend.pop_result(handle)
            outcomes = np.array(list(counts), np.uint8).reshape(-1, len(program.reads))
            return np.repeat(outcomes, list(counts.values()), axis=0)

        return Sent(wait, str(handle) if self._is_remote else None)

    def _look_up(self, program: Program, tag: str, job_id: str | None) -> Sent | None:
        if job_id is None:
            notices.warn(
                f"No handle came back for the circuit named {tag}, so pytket cannot tell whether it became a "
                "job. It is submitted anew. If your provider lists the first, cancel that."
            )
            return None
        try:
            self._backend.circuit_status(handle := ResultHandle.from_str(job_id))
        except CircuitNotRunError:
            notices.warn(
                f"{self.label} does not know the job {job_id[:80]}, so its setting is measured again."
            )
            return None
        return self._sent(handle, program)

    def rules_out(self, tag: str, job_id: str | None) -> bool:
        if not self._is_remote or job_id is None:
            return False
        return self._backend.circuit_status(ResultHandle.from_str(job_id)).status in _ENDINGS


def _by_place(circuit: Circuit, measured: Any) -> Any:
    if not np.iterable(measured):
        return measured
    if missing := [each for each in measured if isinstance(each, Qubit) and each not in circuit.qubits]:
        raise InputError(
            f"The circuit has no qubit {missing[0]}. Its qubits are {str(circuit.qubits)[:200]}."
        )
    return [circuit.qubits.index(each) if isinstance(each, Qubit) else each for each in measured]
