"""Write a placed circuit in a Braket device's own gates, one for one. Nothing is merged or cancelled."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from braket.circuits import Circuit, Instruction, gates
from qiskit.synthesis import OneQubitEulerDecomposer

from qassay.errors import InputError
from qassay.sdks.braket.circuits import SHARED, angles_of, moved
from qassay.sdks.braket.machine import Machine
from qassay.sdks.compiling import foreign
from qassay.sdks.compiling.by_circuit import Program
from qassay.sdks.compiling.whole import Placed

_QUARTER, _TINY = math.pi / 2, 1e-12
# Where a native gate has the phase of each of its qubits among its angles.
_PHASES = {"PRx": (1,), "GPi": (0,), "GPi2": (0,), "MS": (0, 1)}
_DIAGONAL = ("CZ", "ZZ", "CPhaseShift", "I")
_ONE_WAY = ("CNot", "ECR", "CY")


def to_braket(steps: Sequence[Placed], machine: Machine) -> Program:
    writer, reads = _Writer(machine), dict[int, int]()
    for operation, qubits, bits in steps:
        if operation.name == "measure":
            reads[bits[0]] = qubits[0]
        elif operation.name == "barrier":
            writer.barrier(qubits)
        elif late := set(reads.values()).intersection(qubits):
            raise InputError(f"Braket cannot act on qubit {min(late)} once it is measured. Measure it last.")
        else:
            writer.write(operation, qubits)
    return Program(writer.finished(set(reads.values())), reads)


class _Writer:
    """Without a native Z rotation, such a rotation shifts the phase of the qubit's later pulses."""

    def __init__(self, machine: Machine) -> None:
        self._machine, self._circuit = machine, Circuit()
        self._phases: dict[int, float] = defaultdict(float)
        self._used: set[int] = set()

    def write(self, operation: Any, qubits: tuple[int, ...]) -> None:
        name = SHARED.get(operation.name, "")
        if (step := foreign.original(operation)) is not None:
            self._add(moved(step, list(qubits)))
        elif name in ("XX", "ZZ") and self._machine.is_processor:
            self._ising(name, float(operation.params[0]), qubits)
        elif name.lower() in self._machine.gates and self._is_playable(name, operation.params):
            self._gate(name, qubits, *map(float, operation.params))
        else:
            self._turn(qubits[0], operation.to_matrix())

    def _is_playable(self, name: str, angles: Sequence[float]) -> bool:
        """A processor's Rx is a fixed pulse."""
        return name != "Rx" or not self._machine.is_processor or abs(angles[0]) in (_QUARTER, math.pi)

    def barrier(self, qubits: tuple[int, ...]) -> None:
        if self._machine.takes_barriers:
            self._circuit.barrier(list(qubits))

    def finished(self, measured: set[int]) -> Circuit:
        """Every qubit is measured, as some devices require. A phase that is left over changes no outcome."""
        qubits = measured | set(map(int, self._circuit.qubits))
        qubits = set(range(max(qubits) + 1)) if self._machine.needs_contiguous else qubits
        for qubit in sorted(qubits - self._used):
            self._idle(qubit)
        whole = Circuit().add_verbatim_box(self._circuit) if self._machine.is_processor else self._circuit
        return whole.measure(sorted(qubits))

    def _gate(self, name: str, qubits: Sequence[int], *angles: float) -> None:
        self._add(Instruction(getattr(gates, name)(*angles), list(qubits)))

    def _add(self, step: Instruction) -> None:
        operator, qubits = step.operator, [int(qubit) for qubit in step.target]
        if any(self._phases[qubit] for qubit in qubits) and operator.name not in _DIAGONAL:
            if operator.name not in _PHASES:
                raise InputError(
                    f"qassay cannot carry a Z rotation through `{operator.name}` on this device."
                )
            angles = angles_of(operator)
            for place, qubit in zip(_PHASES[operator.name], qubits, strict=True):
                angles[place] = (angles[place] - self._phases[qubit]) % math.tau
            step = Instruction(type(operator)(*angles), qubits)
        is_reversed = self._machine.is_processor and len(qubits) == 2 and not self._machine.lists(*qubits)
        if is_reversed and operator.name not in (*_ONE_WAY, "MS", "CPhaseShift01", "CPhaseShift10"):
            step = Instruction(step.operator, qubits[::-1])
        self._circuit.add_instruction(step)
        self._used.update(map(int, (*step.control, *step.target)))

    def _turn(self, qubit: int, matrix: np.ndarray) -> None:
        """Any gate on one qubit, as pulses about X between Z rotations."""
        theta, after, before = OneQubitEulerDecomposer("ZXZ").angles(matrix)
        is_free = "prx" in self._machine.gates or not self._machine.is_processor
        steps = [before, theta, after]
        if not (is_free or _is_near(theta, 0) or _is_near(theta, _QUARTER) or _is_near(theta, math.pi)):
            steps = [before - _QUARTER, _QUARTER, math.pi - theta, _QUARTER, after - _QUARTER]
        elif _is_near(theta, 0):
            steps = [before + after]
        if qubit not in self._used and "rz" not in self._machine.gates:
            # On |0⟩ any phase will do. This one leaves none over, so the circuit under test keeps its own.
            self._phases[qubit], steps[0] = 0.0, -sum(steps[2::2])
        for place, angle in enumerate(steps):
            (self._pulse if place % 2 else self._shift)(qubit, angle)

    def _shift(self, qubit: int, angle: float) -> None:
        if "rz" not in self._machine.gates:
            total = math.remainder(self._phases[qubit] + angle, math.tau)
            self._phases[qubit] = 0.0 if _is_near(total, 0) else total
        elif not _is_near(angle := math.remainder(angle, math.tau), 0):
            self._gate("Rz", [qubit], angle)

    def _pulse(self, qubit: int, angle: float) -> None:
        native = self._machine.gates
        exact = next((each for each in (_QUARTER, math.pi) if _is_near(angle, each)), angle)
        if "prx" in native:
            self._gate("PRx", [qubit], exact, 0.0)
        elif "rx" in native:
            self._gate("Rx", [qubit], exact)
        else:
            self._gate("GPi2" if exact == _QUARTER else "GPi", [qubit], 0.0)

    def _idle(self, qubit: int) -> None:
        """Braket knows a qubit only by its gates."""
        for name, angles in (("I", ()), ("Rz", (0.0,)), ("PRx", (0.0, 0.0))):
            if name.lower() in self._machine.gates:
                self._gate(name, [qubit], *angles)
                return
        self._gate("GPi2", [qubit], 0.0)
        self._gate("GPi2", [qubit], math.pi)

    def _ising(self, name: str, angle: float, qubits: tuple[int, ...]) -> None:
        """Ion traps take angles from 0 to π/2. Others differ from those by Paulis."""
        turns = math.ceil(angle / math.pi - 0.5 - _TINY)
        angle -= turns * math.pi
        along, across = (self._pulse, self._shift) if name == "XX" else (self._shift, self._pulse)
        for qubit in qubits * (turns % 2):
            along(qubit, math.pi)
        if angle < 0:
            across(qubits[0], math.pi)
        size = min(abs(angle), _QUARTER)
        if name.lower() in self._machine.gates:
            self._gate(name, qubits, size)
        else:
            self._gate("MS", qubits, 0.0, 0.0, size)
        if angle < 0:
            across(qubits[0], math.pi)


def _is_near(angle: float, other: float) -> bool:
    return abs(angle - other) < 1e-10
