"""Braket circuits as Qiskit circuits, gate for gate. Only a Braket object leads here."""

from typing import Any

import numpy as np
from braket.circuits import Circuit, Gate, Instruction, Noise, gates
from braket.circuits.measure import Measure
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping

from qassay import limits
from qassay.errors import InputError
from qassay.sdks.compiling import foreign

PACKAGE = "braket"
# Gates that both have, with the same angles and order of qubits: Qiskit's name, and Braket's class.
SHARED = {
    "id": "I", "h": "H", "x": "X", "y": "Y", "z": "Z", "s": "S", "sdg": "Si", "t": "T", "tdg": "Ti",
    "sx": "V", "sxdg": "Vi", "rx": "Rx", "ry": "Ry", "rz": "Rz", "p": "PhaseShift", "u": "U", "r": "PRx",
    "cx": "CNot", "cy": "CY", "cz": "CZ", "cp": "CPhaseShift", "ecr": "ECR", "swap": "Swap", "iswap": "ISwap",
    "rxx": "XX", "ryy": "YY", "rzz": "ZZ", "ccx": "CCNot", "cswap": "CSwap",
}  # fmt: skip
_BY_CLASS = {getattr(gates, theirs): ours for ours, theirs in SHARED.items()}


def labels_of(circuit: Circuit) -> list[int]:
    return sorted(map(int, circuit.qubits))


def from_braket(circuit: Circuit) -> QuantumCircuit:
    """On its qubits in sorted order. A measurement of qubit 3 goes to the register `q3`."""
    if circuit.parameters:
        name = min(parameter.name for parameter in circuit.parameters)
        raise InputError(
            f"The circuit has the unbound parameter {name}. Give it a value with make_bound_circuit."
        )
    place = {label: index for index, label in enumerate(labels_of(circuit))}
    limits.check_qubits(len(place))
    limits.check_gates(len(circuit.instructions))
    result, known, is_verbatim = QuantumCircuit(len(place)), get_standard_gate_name_mapping(), False
    for step in circuit.instructions:
        operator, qubits = step.operator, [place[int(qubit)] for qubit in (*step.control, *step.target)]
        if isinstance(operator, Measure):
            result.add_register(bit := ClassicalRegister(1, f"q{int(step.target[0])}"))
            result.measure(qubits[0], bit[0])
        elif operator.name == "Barrier":
            result.barrier(*qubits)
        elif operator.name in ("StartVerbatimBox", "EndVerbatimBox"):
            is_verbatim = True
        elif type(operator) in _BY_CLASS and not step.control and step.power == 1:
            result.append(known[_BY_CLASS[type(operator)]].base_class(*angles_of(operator)), qubits)
        elif qubits:  # a global phase has none
            result.append(_foreign(step, len(qubits)), qubits)
    result.metadata[foreign.LABELS] = PACKAGE, tuple(place), is_verbatim
    return result


def angles_of(operator: Any) -> list[float]:
    return [float(angle) for angle in getattr(operator, "parameters", ())]


def _foreign(step: Instruction, qubits: int) -> Any:
    operator = step.operator
    kind = f"{'ctrl_' * bool(step.control)}{'pow_' * (step.power != 1)}{operator.name.lower()}"
    name = f"{PACKAGE}_{kind}_{qubits}"
    if isinstance(operator, Noise):
        return foreign.foreign_step(name, step, repr(np.round(operator.to_matrix(), 9).tolist()), qubits)
    limits.check_matrix(f"`{operator.name}`", qubits)
    alone = Circuit().add_instruction(moved(step, list(range(qubits))))
    try:
        return foreign.foreign_gate(name, step, alone.to_unitary())
    except (TypeError, NotImplementedError) as error:
        raise InputError(
            f"Braket's `{operator.name}` has no matrix, so qassay cannot place it. Use gates instead."
        ) from error


def moved(step: Instruction, qubits: list[int]) -> Instruction:
    """Onto other qubits, of which the controls come first."""
    controls = len(step.control)
    return Instruction(
        step.operator,
        qubits[controls:],
        control=qubits[:controls],
        control_state=step.control_state.as_tuple if controls else None,
        power=step.power,
    )


def as_circuit(source: Any) -> Circuit:
    """From a gate or an instruction, whose qubits keep their order."""
    if isinstance(source, Instruction):
        return Circuit().add_instruction(moved(source, list(range(len(source.control) + len(source.target)))))
    if not isinstance(source, Gate):
        raise InputError(f"A Braket {type(source).__name__} is not a gate. Give a gate or a circuit.")
    return Circuit().add_instruction(Instruction(source, range(source.qubit_count)))
