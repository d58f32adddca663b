"""Operations of other SDKs that Qiskit has no name for. They pass through the transpiler as they are."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Instruction
from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping
from qiskit.transpiler import InstructionProperties, Target

from qassay.algebra.matrices import reverse_qubits

# Keys of a circuit's metadata.
LABELS = "qassay_labels"  # the SDK, its own number for each qubit, and whether those are physical
ENDS = "qassay_ends"  # where each qubit ends, if swaps were only noted and not made


class Original:
    """Holds an SDK's object. Qiskit copies operations, and not every such object can be copied."""

    def __init__(self, content: Any) -> None:
        self.content = content

    def __deepcopy__(self, _: Any) -> "Original":
        return self


def foreign_gate(name: str, content: Any, matrix: np.ndarray) -> Gate:
    """Other backends get the matrix, whose first qubit is the most significant."""
    qubits = len(matrix).bit_length() - 1
    gate, meaning = Gate(name, qubits, []), QuantumCircuit(qubits)
    meaning.append(UnitaryGate(reverse_qubits(matrix), check_input=False), meaning.qubits)
    gate.definition, gate.original = meaning, Original(content)
    return gate


def foreign_step(name: str, content: Any, text: str, qubits: int, bits: int = 0) -> Instruction:
    """What is no gate, such as noise. The `text` tells it from others of its name."""
    step = Instruction(name, qubits, bits, [text])
    step.original = Original(content)
    return step


def original(operation: Any) -> Any:
    """None for one of Qiskit's own."""
    return operation.original.content if hasattr(operation, "original") else None


def instruction_set(
    names: Iterable[str],
    others: Iterable[Instruction],
    qubits: Mapping[int, tuple[float, float]] | None = None,
    couplers: Mapping[tuple[int, int], float] | None = None,
) -> Target:
    """Standard gates by name, and some foreign operations.

    `qubits` has the error of each one's gates and readout, and `couplers` that of each allowed direction.
    Without them, anything may act anywhere.
    """
    known = get_standard_gate_name_mapping()
    operations = {name: known[name] for name in (*sorted(names), "measure")}
    operations |= {each.name: Instruction(each.name, each.num_qubits, each.num_clbits, []) for each in others}
    target = Target(num_qubits=max(qubits) + 1 if qubits else None)
    for name, operation in operations.items():
        if not (qubits and couplers):
            target.add_instruction(operation, name=name)
        elif operation.num_qubits <= 2:
            errors: Mapping[Any, float] = couplers
            if operation.num_qubits == 1:
                errors = {(qubit,): own[name == "measure"] for qubit, own in qubits.items()}
            properties = {sites: InstructionProperties(error=error) for sites, error in errors.items()}
            target.add_instruction(operation, properties, name=name)
    return target
