"""stim circuits as Qiskit circuits, so that one set of rules cleans both."""

import re

import stim
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Clbit, Instruction, Measure, Reset, library

from qassay import limits
from qassay.circuits.unitaries import impure
from qassay.errors import InputError

_GATES = {
    "I": library.IGate(),
    "X": library.XGate(),
    "Y": library.YGate(),
    "Z": library.ZGate(),
    "H": library.HGate(),
    "S": library.SGate(),
    "S_DAG": library.SdgGate(),
    "SQRT_X": library.SXGate(),
    "SQRT_X_DAG": library.SXdgGate(),
    "CX": library.CXGate(),
    "CY": library.CYGate(),
    "CZ": library.CZGate(),
    "SWAP": library.SwapGate(),
    "ISWAP": library.iSwapGate(),
}
_ANNOTATIONS = {"TICK", "DETECTOR", "OBSERVABLE_INCLUDE", "QUBIT_COORDS", "SHIFT_COORDS", "MPAD"}
_AFTER_RESET = {"X": ["H"], "Y": ["H", "S"]}


def parse(text: str) -> QuantumCircuit:
    """The circuit in the text of a `.stim` file."""
    text = re.sub("#.*", "", text)
    depth = 0
    for brace in re.findall("[{}]", text):  # stim's parser recurses without a limit
        depth += 1 if brace == "{" else -1
        limits.check_nesting(depth)
    try:
        circuit = stim.Circuit(text.encode("ascii", errors="backslashreplace").decode() + "\n")
    except (ValueError, IndexError) as error:
        cause = str(error).partition("\n")[0][:200].rstrip(".")
        raise InputError(f"Not a valid stim circuit: {cause}. Correct the circuit.") from error
    return to_qiskit(circuit)


def to_qiskit(circuit: stim.Circuit) -> QuantumCircuit:
    """The same gates, resets and measurements. Noise and feedback have no counterpart, and are refused.

    A measurement in another basis is an opaque instruction such as `measure_mx`. The reset within `MR`
    appears only if the qubit is used again.
    """
    limits.check_qubits(circuit.num_qubits)
    limits.check_gates(_size(circuit, 0))
    limits.check_classical_bits(circuit.num_measurements)
    builder = _Builder(circuit.num_qubits)
    for instruction in circuit.flattened():
        builder.add(instruction)
    return builder.circuit


def _size(circuit: stim.Circuit, depth: int) -> int:
    limits.check_nesting(depth)
    return sum(
        item.repeat_count * max(1, _size(item.body_copy(), depth + 1))
        if isinstance(item, stim.CircuitRepeatBlock)
        else max(1, len(item.targets_copy()) // (1 + stim.gate_data(item.name).is_two_qubit_gate))
        for item in circuit
    )


class _Builder:
    def __init__(self, qubits: int) -> None:
        self.circuit = QuantumCircuit(qubits)
        self._wires = self.circuit.qubits
        self._owed_resets: dict[int, str] = {}
        self._last_measurement = "record"

    def add(self, instruction: stim.CircuitInstruction) -> None:
        name, kind = instruction.name, stim.gate_data(instruction.name)
        if name in _ANNOTATIONS:
            return
        measures = kind.produces_measurements and not name.startswith("HERALDED")
        if not (kind.is_unitary or kind.is_reset or measures):
            raise impure(f"{_quote(instruction)} is a noise channel")
        targets = instruction.targets_copy()
        if any(target.is_sweep_bit_target for target in targets):
            raise impure(f"{_quote(instruction)} depends on a sweep bit")
        if any(target.is_measurement_record_target for target in targets):
            raise impure(
                f"{_quote(instruction)} depends on the mid-circuit measurement {self._last_measurement}"
            )
        if kind.is_unitary and name not in _GATES:
            for part in _decomposed(instruction):
                self.add(part)
            return
        for group in instruction.target_groups():
            qubits = list(dict.fromkeys(target.value for target in group))
            for qubit in qubits:
                if qubit in self._owed_resets:
                    self._reset(qubit, self._owed_resets.pop(qubit))
            if measures:
                self._measure(name, qubits)
            elif kind.is_reset:
                self._reset(qubits[0], name)
            else:
                self._append(_GATES[name], qubits)
        if measures:
            self._last_measurement = _quote(instruction)

    def _measure(self, name: str, qubits: list[int]) -> None:
        bit = Clbit()
        self.circuit.add_bits([bit])
        other = Instruction(f"measure_{name.lower()}", len(qubits), 1, [])
        self._append(Measure() if name in ("M", "MR") else other, qubits, bit)
        if name.startswith("MR"):
            self._owed_resets[qubits[0]] = name

    def _reset(self, qubit: int, name: str) -> None:
        self._append(Reset(), [qubit])
        for gate in _AFTER_RESET.get(name[-1], []):
            self._append(_GATES[gate], [qubit])

    def _append(self, operation: Instruction, qubits: list[int], *bits: Clbit) -> None:
        self.circuit._append(CircuitInstruction(operation, [self._wires[qubit] for qubit in qubits], bits))


def _decomposed(instruction: stim.CircuitInstruction) -> stim.Circuit:
    circuit = stim.Circuit()
    circuit.append(instruction)
    try:
        return circuit.decomposed()
    except ValueError as error:
        raise impure(f"{_quote(instruction)} is not unitary") from error


def _quote(instruction: stim.CircuitInstruction) -> str:
    text = str(instruction)
    return f"`{text if len(text) <= 40 else text[:37] + '...'}`"
