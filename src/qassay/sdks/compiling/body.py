"""The circuit under test without its final measurements, and where the target is before and after it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import BoxOp, CircuitInstruction, Clbit, ForLoopOp

from qassay import limits
from qassay.errors import InputError
from qassay.sdks.compiling import foreign

_IDLE = ("barrier", "delay")


@dataclass(frozen=True)
class Body:
    circuit: QuantumCircuit
    start: tuple[int, ...]  # the qubits that take a gate's input
    end: tuple[int, ...]  # the qubits that hold the target at last
    late: tuple[tuple[int, Clbit], ...]  # final measurements of other qubits, to be made along with ours
    is_placed: bool  # whether the qubits are physical already
    layout: tuple[int, ...] = ()  # where qassay put each qubit of the user's circuit

    def steps(self) -> Iterator[tuple[CircuitInstruction, list[int]]]:
        for step in self.circuit.data:
            if step.name not in _IDLE:
                yield step, [self.circuit.find_bit(qubit).index for qubit in step.qubits]

    def written(self) -> set[Clbit]:
        return {bit for step in self.circuit.data for bit in step.clbits} | {bit for _, bit in self.late}

    def check_takes_inputs(self) -> None:
        untouched = set(self.start)
        for step, qubits in self.steps():
            if step.name in ("reset", "initialize") and (lost := untouched.intersection(qubits)):
                raise InputError(
                    f"The circuit begins by resetting qubit {min(lost)}, which discards the gate's input. "
                    "Remove that reset."
                )
            untouched.difference_update(qubits)

    def check_repeats(self) -> None:
        if self.start != self.end:
            raise InputError(
                f"The circuit is routed from qubits {list(self.start)} to {list(self.end)}, so it cannot be "
                "repeated. Give a layout on which it needs no swaps, or a circuit that swaps them back."
            )


def active(circuit: QuantumCircuit) -> set[int]:
    """The qubits on which something is done."""
    used = {qubit for step in circuit.data if step.name not in _IDLE for qubit in step.qubits}
    return {circuit.find_bit(qubit).index for qubit in used}


def places(circuit: QuantumCircuit) -> tuple[list[int], list[int]]:
    """Where each of a circuit's original qubits begins and ends."""
    # OpenQASM 3's `$3` gives a layout that says only that the qubits are physical.
    if (layout := circuit.layout) is None or layout._input_qubit_count is None:
        first = list(range(circuit.num_qubits))
        return first, list(circuit.metadata.get(foreign.ENDS, first))
    return layout.initial_index_layout(filter_ancillas=True), layout.final_index_layout()


def body_of(circuit: QuantumCircuit, measured: Sequence[int] | None, qubits: int | None) -> Body:
    """`measured` counts the qubits of a transpiled circuit as they were before it was transpiled."""
    first, last = places(circuit)
    chosen = range(len(last)) if measured is None else measured
    if max(chosen) >= len(last):
        raise InputError(f"measured has qubit {max(chosen)}, but the circuit's are 0 to {len(last) - 1}.")
    if qubits is not None and len(chosen) != qubits:
        raise InputError(
            f"The target has {qubits} qubits, but {'the circuit' if measured is None else 'measured'} has "
            f"{len(chosen)}. List in `measured` the circuit's qubits that hold the target, in order."
        )
    end = tuple(last[qubit] for qubit in chosen)
    bare, final = circuit.copy_empty_like(), list[tuple[Any, Clbit]]()
    for step in _without_final_measurements(bare, circuit.data, set(), final, 0):
        bare._append(step)
    # Of two measurements into one bit, only the later one counts.
    writers = {bit: circuit.find_bit(qubit).index for qubit, bit in reversed(final)}
    late = tuple((qubit, bit) for bit, qubit in writers.items() if qubit not in end)
    return Body(bare, tuple(first[qubit] for qubit in chosen), end, late, circuit.layout is not None)


def _without_final_measurements(
    empty: QuantumCircuit,
    steps: Sequence[CircuitInstruction],
    busy: set[Any],
    final: list[tuple[Any, Clbit]],
    depth: int,
) -> list[CircuitInstruction]:
    """Walks backwards, adding to the wires that are `busy` later and to the `final` measurements."""
    limits.check_nesting(depth)
    kept: list[CircuitInstruction] = []
    for step in reversed(steps):
        if _is_readout(step) and busy.isdisjoint(step.qubits + step.clbits):
            final.append((step.qubits[0], step.clbits[0]))
            continue
        if step.clbits and not busy.issuperset(step.qubits) and (inner := _opened(empty, step)):
            found = len(final)
            inner = _without_final_measurements(empty, inner, busy, final, depth + 1)
            if len(final) > found:
                kept += reversed(inner)
                continue
        kept.append(step)
        if step.name not in _IDLE:
            busy.update(step.qubits + step.clbits)
        if step.name == "store":  # it reads bits without listing them
            busy.update(empty.clbits)
    return kept[::-1]


def _is_readout(step: CircuitInstruction) -> bool:
    """`measure`, or one of IBM's such as `measure_2`, but no sub-circuit with such a name."""
    return bool(re.fullmatch(r"measure(_\d+)?", step.name)) and step.operation.definition is None


def _opened(empty: QuantumCircuit, step: CircuitInstruction) -> list[CircuitInstruction]:
    """A sub-circuit or a box as its steps, or a loop with its last turn written out. Otherwise nothing."""
    operation, whole = step.operation, empty.copy_empty_like()
    if isinstance(operation, ForLoopOp):
        values, variable, block = operation.params
        if not values or _may_jump(block):
            return []
        if len(values) > 1:
            whole.append(ForLoopOp(values[:-1], variable, block), step.qubits, step.clbits)
        if variable in block.parameters:
            block = block.assign_parameters({variable: values[-1]})
    elif (block := operation.body if isinstance(operation, BoxOp) else operation.definition) is None:
        return []
    whole.compose(block, step.qubits, step.clbits, inplace=True, inline_captures=True)
    # The steps are only of use if they need no declarations of their own.
    return list(whole.data) if (whole.cregs, whole.num_vars) == (empty.cregs, empty.num_vars) else []


def _may_jump(block: QuantumCircuit) -> bool:
    return any(
        step.name in ("break_loop", "continue_loop")
        or (step.is_control_flow() and any(map(_may_jump, step.operation.blocks)))
        for step in block.data
    )
