"""pytket circuits as Qiskit circuits and back, gate for gate. Only a pytket object leads here."""

import math
from collections.abc import Sequence
from typing import Any

from pytket.circuit import Bit, Circuit, Node, OpType, Qubit
from pytket.passes import DecomposeBoxes
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping

from qassay import limits
from qassay.errors import InputError
from qassay.sdks.compiling import foreign
from qassay.sdks.compiling.whole import Placed

PACKAGE = "pytket"
# Qiskit's name and pytket's, for gates that differ only in the unit of their angles.
_NAMES = {
    "id": "noop", "h": "H", "x": "X", "y": "Y", "z": "Z", "s": "S", "sdg": "Sdg", "t": "T", "tdg": "Tdg",
    "sx": "SX", "sxdg": "SXdg", "rx": "Rx", "ry": "Ry", "rz": "Rz", "p": "U1", "u": "U3", "r": "PhasedX",
    "cx": "CX", "cy": "CY", "cz": "CZ", "ch": "CH", "cp": "CU1", "crz": "CRz", "ecr": "ECR", "swap": "SWAP",
    "iswap": "ISWAPMax", "rxx": "XXPhase", "ryy": "YYPhase", "rzz": "ZZPhase", "ccx": "CCX", "cswap": "CSWAP",
    "reset": "Reset",
}  # fmt: skip
SHARED = {ours: getattr(OpType, theirs) for ours, theirs in _NAMES.items()}
_BY_TYPE = {kind: name for name, kind in SHARED.items()}


def from_pytket(source: Circuit, makes_swaps: bool = True) -> QuantumCircuit:
    """On its qubits in sorted order. pytket may only note a swap, which `makes_swaps` turns into a gate."""
    if symbols := source.free_symbols():
        raise InputError(
            f"The circuit has the unbound parameter {min(map(str, symbols))}. Give it a value with "
            "symbol_substitution."
        )
    limits.check_qubits(source.n_qubits)
    circuit = source.copy()
    DecomposeBoxes().apply(circuit)
    if makes_swaps:
        circuit.replace_implicit_wire_swaps()
    limits.check_gates(circuit.n_gates)
    place = {qubit: index for index, qubit in enumerate(circuit.qubits)}
    result, known, sizes = QuantumCircuit(len(place)), get_standard_gate_name_mapping(), dict[str, int]()
    for bit in circuit.bits:
        sizes[bit.reg_name] = max(sizes.get(bit.reg_name, 0), _number(bit) + 1)
    registers = {name: ClassicalRegister(size, name) for name, size in sizes.items()}
    if clash := registers.keys() & {register.name for register in result.qregs}:
        raise InputError(f"The circuit's bits are named `{min(clash)}`. Rename that register.")
    for register in registers.values():
        result.add_register(register)
    for step in circuit.get_commands():
        qubits = [place[each] for each in step.args if isinstance(each, Qubit)]
        bits = [registers[each.reg_name][_number(each)] for each in step.args if isinstance(each, Bit)]
        if step.op.type == OpType.Measure:
            result.measure(qubits[0], bits[0])
        elif step.op.type == OpType.Barrier:
            result.barrier(*qubits)
        elif step.op.type in _BY_TYPE:
            angles = (math.pi * float(each) for each in step.op.params)
            result.append(known[_BY_TYPE[step.op.type]].base_class(*angles), qubits)
        elif qubits or bits:  # a global phase has neither
            result.append(_foreign(step, len(qubits), len(bits)), qubits, bits)
    if circuit.has_implicit_wireswaps:
        wires = {last: first for first, last in circuit.implicit_qubit_permutation().items()}
        result.metadata[foreign.ENDS] = [place[wires[qubit]] for qubit in place]
    if all(len(qubit.index) == 1 for qubit in place) and len({qubit.reg_name for qubit in place}) == 1:
        is_placed = all(qubit.reg_name == Node(0).reg_name for qubit in place)
        result.metadata[foreign.LABELS] = PACKAGE, tuple(qubit.index[0] for qubit in place), is_placed
    return result


def _number(bit: Bit) -> int:
    if len(bit.index) != 1:
        raise InputError(f"The bit {bit} has no single index. Give the circuit plain registers.")
    return int(bit.index[0])


def _foreign(step: Any, qubits: int, bits: int) -> Any:
    name = f"{PACKAGE}_{step.op.type.name.lower()}_{qubits}_{bits}"
    content = step.op, [isinstance(each, Qubit) for each in step.args]
    if bits or not step.op.is_gate():
        return foreign.foreign_step(name, content, str(step.op), qubits, bits)
    limits.check_matrix(f"`{step.op.type.name}`", qubits)
    return foreign.foreign_gate(name, content, Circuit(qubits).add_gate(step.op, range(qubits)).get_unitary())


def to_pytket(
    steps: Sequence[Placed], qubits: dict[int, Qubit], bits: Sequence[Bit], takes_barriers: bool
) -> Circuit:
    """With only the qubits and bits that it uses."""
    circuit = Circuit()
    for qubit in sorted({qubit for step in steps for qubit in step.qubits}):
        circuit.add_qubit(qubits[qubit])
    for bit in sorted({bit for step in steps for bit in step.bits}):
        circuit.add_bit(bits[bit])
    for step in steps:
        operation, wires, cells = (
            step.operation,
            [qubits[each] for each in step.qubits],
            [bits[each] for each in step.bits],
        )
        if (content := foreign.original(operation)) is not None:
            own, are_qubits = content
            circuit.add_gate(own, [(wires if is_qubit else cells).pop(0) for is_qubit in are_qubits])
        elif operation.name == "measure":
            circuit.Measure(wires[0], cells[0])
        elif operation.name != "barrier":
            circuit.add_gate(
                SHARED[operation.name], [float(each) / math.pi for each in operation.params], wires
            )
        elif takes_barriers:
            circuit.add_barrier(wires)
    return circuit
