"""Any Braket device that runs circuits of gates."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.transpiler import Target as InstructionSet

from qassay.devices.approval import Approval
from qassay.errors import InputError
from qassay.sdks.compiling import arguments
from qassay.sdks.compiling.by_circuit import CircuitDevice, Program, Sent
from qassay.sdks.compiling.marks import mark
from qassay.sdks.compiling.whole import Placed
from qassay.support import notices

try:
    from braket.circuits import Circuit
    from braket.devices import Device

    from qassay.sdks.braket import tasks
    from qassay.sdks.braket.circuits import PACKAGE, from_braket, labels_of
    from qassay.sdks.braket.machine import Machine
    from qassay.sdks.braket.writing import to_braket
except ImportError as error:
    raise InputError('Braket devices need its SDK. Install it with: pip install "qassay[braket]"') from error

_OPTIONS = (
    "s3_destination_folder",
    "reservation_arn",
    "poll_timeout_seconds",
    "poll_interval_seconds",
    "tags",
)


class BraketDevice(CircuitDevice):
    """Runs `circuit`, or the target's own, on an `AwsDevice`, its emulator, or a `LocalSimulator`.

    Args:
        device: The Braket device.
        circuit: A Braket or Qiskit circuit, or a file's path. A verbatim one keeps its qubits.
        measured: The circuit's qubits that hold the target, in order. By default all of them, sorted.
        layout: The device's qubit for each of the circuit's.
        postselect: For a Braket circuit, the bit that each flag qubit must give, such as {2: 0}. Otherwise as
            for `QiskitDevice`.
        max_job_shots: The most shots of one task, within the device's own limit.
        options: For `AwsDevice.run`, such as `s3_destination_folder`, `reservation_arn` or `tags`.
        ask: A remote device shows the cost, and asks if there is a terminal or a notebook. With True it
            spends nothing without a yes, and with False it never asks.

    Example:
        >>> from braket.devices import LocalSimulator
        >>> qassay.verify("bell", qassay.BraketDevice(LocalSimulator()), fidelity=0.9).verdict
        'accept'
    """

    package = PACKAGE

    def __init__(
        self,
        device: Any,
        circuit: Any = None,
        *,
        measured: Sequence[int] | None = None,
        layout: Sequence[int] | None = None,
        postselect: Mapping[Any, int] | None = None,
        max_job_shots: int | None = None,
        options: Mapping[str, Any] | None = None,
        ask: bool | None = None,
    ) -> None:
        if not isinstance(device, Device):
            raise InputError(
                f"A {type(device).__name__} is no Braket device. Give an AwsDevice or a LocalSimulator."
            )
        self._device, self._is_remote, self._options = (
            device,
            hasattr(device, "aws_session"),
            dict(options or {}),
        )
        if unknown := self._options.keys() - set(_OPTIONS * self._is_remote):
            raise InputError(
                f"options cannot hold {min(unknown)!r}. A remote device takes {', '.join(_OPTIONS)}. Error "
                "mitigation would leave no independent shots."
            )
        self._machine = Machine(device.properties, device.name)
        self.least_shots, self._most_shots = self._machine.least_shots, self._machine.most_shots
        if isinstance(circuit, Circuit):
            circuit, measured, postselect = _by_place(circuit, measured, postselect)
        elif not isinstance(circuit, QuantumCircuit | str | os.PathLike | None):
            raise InputError(
                f"The circuit is a {type(circuit).__name__}. Give a Braket or Qiskit circuit, or a path."
            )
        super().__init__(
            device.name,
            None if circuit is None else arguments.load(circuit),
            measured,
            layout,
            postselect,
            max_job_shots,
            Approval(ask) if self._is_remote or ask is not None else None,
        )

    @property
    def name(self) -> str:
        return f"braket {getattr(self._device, 'arn', self.label)}"

    def identity(self) -> dict[str, str]:
        noise = getattr(self._device, "_noise_model", None)
        return {"device": self.name, **super().identity()} | (
            {"noise": mark(noise.to_dict())} if noise else {}
        )

    @property
    def keeps_jobs(self) -> bool:
        return self._is_remote

    def _places_freely(self) -> bool:
        return self._machine.is_processor

    def _instruction_set(self, circuit: QuantumCircuit) -> InstructionSet:
        return self._machine.instruction_set(circuit, self._layout_for(circuit))

    def _program(self, steps: list[Placed]) -> Program:
        return to_braket(steps, self._machine)

    def _send(self, program: Program, shots: int, tag: str) -> Sent:
        options = dict(self._options)
        if self._is_remote:
            options["tags"] = {**options.get("tags", {}), tasks.TAG: tag or tasks.TAG}
            options["disable_qubit_rewiring"] = self._machine.is_processor
        return self._sent(self._device.run(program.circuit, shots=shots, **options), program)

    def _sent(self, task: Any, program: Program) -> Sent:
        measured, wanted = labels_of(program.circuit), list(program.reads.values())
        return Sent(lambda: tasks.shots_of(task, measured, wanted), task.id if self._is_remote else None)

    def _look_up(self, program: Program, tag: str, job_id: str | None) -> Sent | None:
        if (task := tasks.found(self._device, tag, job_id)) is not None:
            return self._sent(task, program)
        if job_id is not None:
            notices.warn(f"This account has no task {job_id}, so its setting is measured again.")
        return None

    def rules_out(self, tag: str, job_id: str | None) -> bool:
        if not self._is_remote:
            return False
        # A task with an id exists, if perhaps in another account.
        task = tasks.found(self._device, tag, job_id)
        return job_id is None if task is None else tasks.has_ended(task)


def _by_place(circuit: Circuit, measured: Any, postselect: Any) -> tuple[QuantumCircuit, Any, Any]:
    """From Braket's numbers of the qubits to their places in the converted circuit."""
    result, labels = from_braket(circuit), labels_of(circuit)
    measured, flags = arguments.indices("measured", measured), arguments.flag_values(postselect)
    if missing := [qubit for qubit in (*(measured or ()), *flags) if qubit not in labels]:
        raise InputError(f"The circuit has no qubit {missing[0]!r}. Its qubits are {str(labels)[:200]}.")
    for qubit in flags:
        if f"q{qubit}" not in (register.name for register in result.cregs):
            result.add_register(bit := ClassicalRegister(1, f"q{qubit}"))
            result.measure(labels.index(qubit), bit[0])
    kept = measured or [qubit for qubit in labels if qubit not in flags]
    return result, list(map(labels.index, kept)), {f"q{qubit}": value for qubit, value in flags.items()}
