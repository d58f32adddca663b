"""The state that a circuit makes, and the gate that it is."""

import hashlib

from qiskit import QuantumCircuit

from qassay import limits
from qassay.algebra import cones, matrices
from qassay.algebra.stabilizer import clifford
from qassay.algebra.tensors import quimb_mps
from qassay.circuits import unitaries
from qassay.errors import LimitError
from qassay.targets import CliffordGate, Gate, ShallowState, StabilizerState, State
from qassay.targets.parsers.cores import structured
from qassay.targets.parsers.recognition import recognise, recognise_gate


def state_from_circuit(circuit: QuantumCircuit) -> State:
    """The state that a circuit makes from |0…0⟩."""
    unitary = unitaries.unitary_part(circuit)
    operations, qubits = unitaries.operations(unitary), unitary.num_qubits
    wide = qubits > limits.MAX_DENSE_QUBITS
    target: State
    if found := clifford.tableau_of(operations, qubits, limits.WIDE_ROUNDING if wide else limits.ROUNDING):
        target = StabilizerState(found[0])
        target.slack = found[1]
    elif wide:
        target = _from_wide_circuit(operations, qubits)
    else:
        target = recognise(matrices.output_vector(operations, qubits))
    target.circuit, target.cautions = unitary, unitaries.idle_warnings(circuit, unitary)
    return target


def _from_wide_circuit(operations: list[matrices.Operation], qubits: int) -> State:
    """A circuit that is not Clifford and is too wide for a state vector."""
    if found := quimb_mps.simulate(unitaries.in_pairs(operations), qubits, limits.MAX_MPS_BOND):
        return structured(*found)
    if (light_cones := cones.light_cones(operations, qubits)) is None:
        raise LimitError(
            f"The circuit is not Clifford, has {qubits:,} qubits, needs an MPS of bond over "
            f"{limits.MAX_MPS_BOND}, and has light cones of over {cones.MAX_CONE_QUBITS} qubits. Order "
            "its qubits along the line of its gates, make it shallower, or keep to "
            f"{limits.MAX_DENSE_QUBITS} qubits."
        )
    content = b"".join(matrix.tobytes() + repr(sites).encode() for matrix, sites in operations)
    target = ShallowState(qubits, hashlib.sha256(content).hexdigest())
    target.light_cones = light_cones
    return target


def gate_from_circuit(circuit: QuantumCircuit) -> Gate:
    unitary = unitaries.unitary_part(circuit, as_gate=True)
    operations, qubits = unitaries.operations(unitary), unitary.num_qubits
    rounding = limits.WIDE_ROUNDING if qubits > limits.MAX_GATE_QUBITS else limits.ROUNDING
    result: Gate
    if found := clifford.tableau_of(operations, qubits, rounding):
        result = CliffordGate(found[0])
        result.slack = found[1]
    else:
        limits.check_gate(qubits)
        result = recognise_gate(matrices.unitary(operations, qubits), 0.0)
    result.circuit, result.cautions = unitary, unitaries.idle_warnings(circuit, unitary)
    return result
