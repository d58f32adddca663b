"""Cirq circuits as Qiskit circuits. Only a Cirq object leads here, so Cirq is already loaded."""

from collections.abc import Iterable, Iterator
from typing import Any

import cirq
from qiskit import QuantumCircuit
from qiskit.circuit import Clbit, Gate, library

from qassay import limits
from qassay.algebra.matrices import reverse_qubits
from qassay.circuits.unitaries import impure
from qassay.errors import InputError

_GATES = [
    (cirq.H, library.HGate()),
    (cirq.X, library.XGate()),
    (cirq.Y, library.YGate()),
    (cirq.Z, library.ZGate()),
    (cirq.S, library.SGate()),
    (cirq.T, library.TGate()),
    (cirq.CNOT, library.CXGate()),
    (cirq.CZ, library.CZGate()),
    (cirq.SWAP, library.SwapGate()),
    (cirq.ISWAP, library.iSwapGate()),
    (cirq.CCX, library.CCXGate()),
]


def to_qiskit(circuit: cirq.AbstractCircuit) -> QuantumCircuit:
    """The same circuit on its qubits in sorted order, which is the order of Cirq's own vectors."""
    index = {qubit: position for position, qubit in enumerate(sorted(circuit.all_qubits()))}
    limits.check_qubits(len(index))
    for qubit in index:
        if qubit.dimension != 2:
            raise InputError(f"{qubit} is not a qubit. A target can act on two-level systems only.")
    result = QuantumCircuit(len(index))
    for count, operation in enumerate(_opened(circuit.all_operations(), depth=0, repeats=1), 1):
        limits.check_gates(count)
        qubits = [index[qubit] for qubit in operation.qubits]
        if is_readout(operation):
            bits = [Clbit() for _ in qubits]
            result.add_bits(bits)
            result.measure(qubits, bits)
        elif isinstance(operation.gate, cirq.ResetChannel):
            result.reset(qubits)
        elif qubits and not isinstance(operation.gate, cirq.WaitGate | cirq.IdentityGate):
            result.append(_gate(operation), qubits)
    return result


def as_circuit(source: Any) -> cirq.Circuit:
    """From a gate or an operation. An operation keeps its order of qubits, so that its control is qubit 0."""
    if isinstance(source, cirq.CircuitOperation):
        return cirq.Circuit(source)
    gate = getattr(source, "gate", source)
    if not isinstance(gate, cirq.Gate):
        raise InputError(
            f"A Cirq {type(source).__name__} is not a gate. Give a gate, an operation or a circuit."
        )
    return cirq.Circuit(gate.on(*cirq.LineQid.for_gate(gate)))


def is_readout(operation: cirq.Operation) -> bool:
    """A measurement and nothing more. Cirq also gives that name to whatever holds one, or has a key."""
    if isinstance(operation.gate, cirq.MeasurementGate | cirq.PauliMeasurementGate):
        return True
    is_channel = isinstance(operation.gate, cirq.KrausChannel | cirq.MixedUnitaryChannel)
    if is_channel or operation.gate is None or not cirq.is_measurement(operation):
        return False
    return cirq.decompose_once(operation, None) is None


def _opened(operations: Iterable[cirq.Operation], depth: int, repeats: int) -> Iterator[cirq.Operation]:
    """Operations in order, with sub-circuits and wide gates decomposed."""
    limits.check_nesting(depth)
    for tagged in operations:
        operation = tagged.untagged
        if names := cirq.parameter_names(operation):
            raise InputError(
                f"{_quote(operation)} has the unbound parameter {', '.join(sorted(names))}. "
                "Give it a value with cirq.resolve_parameters."
            )
        if operation.classical_controls or getattr(operation, "repeat_until", None):
            raise impure(f"{_quote(operation)} depends on a mid-circuit measurement")
        if isinstance(operation, cirq.CircuitOperation):
            turns = repeats * abs(int(operation.repetitions))
            limits.check_gates(turns * max(1, sum(map(len, operation.circuit))))
            yield from _opened(operation.mapped_circuit().all_operations(), depth + 1, turns)
            continue
        is_whole = is_readout(operation) or (len(operation.qubits) <= 3 and cirq.has_unitary(operation))
        parts = None if is_whole else cirq.decompose_once(operation, None)
        if parts is not None and all(set(part.qubits) <= set(operation.qubits) for part in parts):
            yield from _opened(parts, depth + 1, repeats)
        else:
            yield operation


def _gate(operation: cirq.Operation) -> Gate:
    for theirs, ours in _GATES:
        if operation.gate == theirs:
            return ours
    if not cirq.has_unitary(operation):
        raise impure(f"{_quote(operation)} is a noise channel or otherwise not a gate")
    limits.check_matrix(_quote(operation), len(operation.qubits))
    # `unitaries.operations` checks every matrix, and names the gate if it is not unitary.
    return library.UnitaryGate(reverse_qubits(cirq.unitary(operation)), check_input=False)


def _quote(operation: cirq.Operation) -> str:
    return f"`{' '.join(str(operation).split())[:60]}`"
