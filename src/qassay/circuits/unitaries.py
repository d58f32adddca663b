"""Qiskit circuits as targets: their unitary part, and that as a list of small matrices."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import (
    AnnotatedOperation,
    Barrier,
    BoxOp,
    CircuitInstruction,
    ControlFlowOp,
    Delay,
    ForLoopOp,
    Gate,
    Instruction,
    ParameterExpression,
    Reset,
)
from qiskit.circuit.library import PauliEvolutionGate, UnitaryGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford, Operator, SparsePauliOp
from qiskit.synthesis import qs_decomposition

from qassay import limits
from qassay.algebra import matrices
from qassay.algebra.matrices import Operation, reverse_qubits
from qassay.errors import InputError

# Wider gates are written out by their definitions wherever those are exact.
_SMALL_GATE_QUBITS = 3

# An instruction, with the indices that its qubits and bits have in the outermost circuit.
_Placed = tuple[CircuitInstruction, tuple[int, ...], tuple[int, ...]]


def unitary_part(circuit: QuantumCircuit, as_gate: bool = False) -> QuantumCircuit:
    """The circuit's gates, without final measurements, barriers, delays, leading resets or classical bits.

    Loops and boxes are written out. Anything else that is not a gate is refused by name. With `as_gate`
    that includes a leading reset, which would discard the input.
    """
    limits.check_qubits(circuit.num_qubits)
    clean = QuantumCircuit(circuit.qubits, *circuit.qregs, name=circuit.name, metadata=circuit.metadata)
    if not isinstance(circuit.global_phase, ParameterExpression):
        clean.global_phase = circuit.global_phase
    wires = clean.qubits
    used: set[int] = set()
    measured: dict[int, str] = {}  # by qubit, the measurement's description
    written: dict[int, str] = {}  # the same by classical bit
    placed = _unrolled(circuit, range(circuit.num_qubits), range(circuit.num_clbits), depth=0, repeats=1)
    for count, (instruction, qubits, clbits) in enumerate(placed, 1):
        limits.check_gates(count)
        if _is_gate(instruction):
            if not measured.keys().isdisjoint(qubits):
                measurement = next(measured[qubit] for qubit in qubits if qubit in measured)
                raise impure(f"{_describe(instruction, qubits)} follows the mid-circuit {measurement}")
            _check_bound(instruction, qubits)
            used.update(qubits)
            clean._append(instruction.replace(qubits=[wires[qubit] for qubit in qubits]))
        elif _is_measurement(instruction):
            measurement = f"measurement {_describe(instruction, qubits)}"
            measured.update(dict.fromkeys(qubits, measurement))
            written.update(dict.fromkeys(clbits, measurement))
        elif isinstance(instruction.operation, Reset):
            if as_gate:
                raise impure(f"{_describe(instruction, qubits)} discards the input")
            if qubits[0] in used:
                after = f"the mid-circuit {measured[qubits[0]]}" if qubits[0] in measured else "a gate"
                raise impure(f"{_describe(instruction, qubits)} follows {after}")
        elif isinstance(instruction.operation, ControlFlowOp):
            source = next((f"the mid-circuit {written[bit]}" for bit in clbits if bit in written), None)
            raise impure(f"{_describe(instruction, qubits)} depends on {source or 'a classical value'}")
        elif not _is_idle(instruction):
            raise impure(f"{_describe(instruction, qubits)} is a noise channel or otherwise not a gate")
    return clean


def idle_warnings(circuit: QuantumCircuit, unitary: QuantumCircuit) -> tuple[str, ...]:
    """Transpiling widens a circuit to the whole processor, and all of those qubits would be assayed."""
    width, active = unitary.num_qubits, len({qubit for step in unitary.data for qubit in step.qubits})
    is_widened = circuit.layout is not None or width - active >= max(active, 3)
    if not (is_widened and 0 < active < width):
        return ()
    return (
        f"The target has {width} qubits, but its gates touch only {active}. The idle ones are measured "
        "too, and their errors lower the fidelity. If the circuit was transpiled, give the original as the "
        "target, and the transpiled one as the device's circuit.",
    )


def operations(circuit: QuantumCircuit) -> list[Operation]:
    """A unitary circuit as (matrix, qubits) in order, up to a phase.

    A matrix's first qubit is its most significant. Each acts on at most three qubits, unless its gate
    is defined only by a larger matrix.
    """
    found: list[Operation] = []
    standard: dict[tuple[Any, ...], np.ndarray] = {}
    visited = 0

    def visit(block: QuantumCircuit, sites: Sequence[int], depth: int) -> None:
        nonlocal visited
        limits.check_nesting(depth)
        index = dict(zip(block.qubits, sites, strict=True))
        for instruction in block.data:
            visited += 1
            limits.check_gates(visited)
            qubits = tuple(index[qubit] for qubit in instruction.qubits)
            if not qubits or _is_idle(instruction):
                continue
            _check_bound(instruction, qubits)
            if instruction.is_standard_gate() and len(qubits) <= _SMALL_GATE_QUBITS:
                key = (instruction.name, *instruction.params)
                if key not in standard:
                    standard[key] = _checked(instruction.matrix, instruction, qubits)
                found.append((standard[key], qubits))
            elif isinstance(meaning := _meaning(instruction, qubits), QuantumCircuit):
                visit(meaning, qubits, depth + 1)
            else:
                found.append((_checked(meaning, instruction, qubits), qubits))

    visit(circuit, range(circuit.num_qubits), 0)
    return found


def decomposed(matrix: np.ndarray) -> list[Operation]:
    """The nearest unitary, from one-qubit gates and CX, up to a phase."""
    exact = matrices.nearest_unitary(matrix)  # Qiskit cannot decompose a matrix with rounded entries
    return operations(qs_decomposition(reverse_qubits(exact)))


def in_pairs(steps: Sequence[Operation]) -> list[Operation]:
    """The same unitary from gates on at most two qubits, with runs on one pair multiplied out."""
    paired: list[Operation] = []
    latest: dict[int, int] = {}
    for matrix, sites in steps:
        pieces = [(matrix, sites)]
        if len(sites) > 2:
            pieces = [(gate, tuple(sites[place] for place in places)) for gate, places in decomposed(matrix)]
        for piece in pieces:
            places = {latest.get(site) for site in piece[1]}
            if len(places) == 1 and (place := places.pop()) is not None:
                paired[place] = matrices.compose([paired[place], piece])
            else:
                latest |= dict.fromkeys(piece[1], len(paired))
                paired.append(piece)
    return paired


def _unrolled(
    block: QuantumCircuit, qubits: Sequence[int], clbits: Sequence[int], depth: int, repeats: int
) -> Iterator[_Placed]:
    """Instructions in order, with loops, boxes and sub-circuits that are not gates opened."""
    limits.check_nesting(depth)
    limits.check_gates(repeats * len(block.data))
    index = dict(zip([*block.qubits, *block.clbits], [*qubits, *clbits], strict=True))
    for instruction in block.data:
        sites = tuple(index[qubit] for qubit in instruction.qubits)
        bits = tuple(index[clbit] for clbit in instruction.clbits)
        if _is_gate(instruction) or _is_measurement(instruction) or _is_idle(instruction):
            yield instruction, sites, bits
        elif isinstance(operation := instruction.operation, ForLoopOp):
            values, variable, body = operation.params
            turns = len(values[: limits.MAX_GATES + 1])
            limits.check_gates(repeats * turns)
            for value in values:
                bound = body.assign_parameters({variable: value}) if variable in body.parameters else body
                yield from _unrolled(bound, sites, bits, depth + 1, repeats * turns)
        elif isinstance(operation, BoxOp):
            yield from _unrolled(operation.body, sites, bits, depth + 1, repeats)
        elif getattr(operation, "definition", None) is not None:
            yield from _unrolled(operation.definition, sites, bits, depth + 1, repeats)
        else:
            yield instruction, sites, bits


def _is_gate(instruction: CircuitInstruction) -> bool:
    gates = (Gate, Clifford, AnnotatedOperation)
    return instruction.is_standard_gate() or isinstance(instruction.operation, gates)


def _is_measurement(instruction: CircuitInstruction) -> bool:
    """`measure`, and the likes of `measure_x` and `measure_2`, but no sub-circuit with such a name."""
    if not (instruction.clbits and instruction.name.startswith("measure")):
        return False
    return instruction.operation.definition is None


def _is_idle(instruction: CircuitInstruction) -> bool:
    if _is_gate(instruction):
        return False
    snapshot = instruction.is_directive() and instruction.name.startswith("save_")  # Aer's
    return snapshot or isinstance(instruction.operation, Barrier | Delay)


def _meaning(instruction: CircuitInstruction, qubits: tuple[int, ...]) -> QuantumCircuit | np.ndarray:
    """A gate's definition or its matrix. Its name is never trusted."""
    gate = instruction.operation
    if isinstance(gate, Clifford):
        return gate.to_circuit()
    # OpenQASM 2 gates offer a matrix too, but only by simulating their definition without any limit.
    has_matrix = hasattr(gate, "__array__") and "qiskit.qasm2" not in str(type(gate))
    try:
        by_matrix = not isinstance(gate, Instruction) or _needs_matrix(gate)
        if not (by_matrix or (has_matrix and len(qubits) <= _SMALL_GATE_QUBITS)):
            if gate.definition is not None:
                return gate.definition
            if not has_matrix:
                raise InputError(
                    f"{_describe(instruction, qubits)} has no definition as a unitary gate. "
                    "Define it in terms of standard gates, or remove it."
                )
        limits.check_matrix(_describe(instruction, qubits), len(qubits))
        return Operator(gate).data
    except InputError:
        raise
    except (QiskitError, ArithmeticError, ValueError) as error:
        raise InputError(
            f"{_describe(instruction, qubits)} cannot be evaluated: {error}. Check its definition."
        ) from error


def _needs_matrix(gate: Instruction) -> bool:
    """Whether a gate's definition only approximates it."""
    if isinstance(gate, PauliEvolutionGate):  # defined by a product formula
        terms = gate.operator
        return not isinstance(terms, SparsePauliOp) or len(terms.group_commuting()) > 1
    return isinstance(gate, UnitaryGate)


def _checked(matrix: np.ndarray, instruction: CircuitInstruction, qubits: tuple[int, ...]) -> np.ndarray:
    """A gate's matrix in our bit order."""
    if not np.abs(matrix.conj().T @ matrix - np.eye(len(matrix))).max() <= limits.ROUNDING:
        raise InputError(
            f"{_describe(instruction, qubits)} is not unitary. Check its angles or matrix for NaN and typos."
        )
    ordered = np.array(reverse_qubits(matrix), dtype=complex)
    ordered.flags.writeable = False  # equal gates share one array
    return ordered


def _check_bound(instruction: CircuitInstruction, qubits: tuple[int, ...]) -> None:
    for value in instruction.params:
        if isinstance(value, ParameterExpression) and value.parameters:
            names = ", ".join(sorted(parameter.name for parameter in value.parameters))
            raise InputError(
                f"{_describe(instruction, qubits)} has the unbound parameter {names}. "
                "Give it a value, in Qiskit with assign_parameters."
            )


def _describe(instruction: CircuitInstruction, qubits: tuple[int, ...]) -> str:
    name = "if" if instruction.name == "if_else" else instruction.name
    listed = ", ".join(map(str, qubits[:6])) + (", ..." if len(qubits) > 6 else "")
    return f"`{name}` on qubit{'s' * (len(qubits) != 1)} {listed}"


def impure(cause: str) -> InputError:
    """The refusal that every circuit reader gives."""
    return InputError(
        f"The circuit is not unitary, and prepares no single pure state: {cause}. "
        "Keep only the gates that should make the target."
    )
