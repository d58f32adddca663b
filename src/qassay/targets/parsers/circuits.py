"""The state that a circuit makes, and the gate that it is."""

import hashlib
import math

from qiskit import QuantumCircuit

from qassay import limits
from qassay.algebra import cones, matrices
from qassay.algebra.stabilizer import clifford, hypergraph, rotations
from qassay.algebra.stabilizer.rotations import RotatedClifford
from qassay.algebra.tensors import quimb_mps
from qassay.circuits import unitaries
from qassay.errors import LimitError
from qassay.targets import CircuitGate, CircuitState, CliffordGate, Gate, StabilizerState, State
from qassay.targets.parsers.cores import structured
from qassay.targets.parsers.recognition import recognise, recognise_gate
from qassay.targets.reach import has_few_rotations, out_of_reach


def state_from_circuit(circuit: QuantumCircuit) -> State:
    """The state that a circuit makes from |0…0⟩."""
    unitary = unitaries.unitary_part(circuit)
    operations, qubits = unitaries.operations(unitary), unitary.num_qubits
    rounding = limits.WIDE_ROUNDING if qubits > limits.MAX_DENSE_QUBITS else limits.ROUNDING
    target: State
    if found := clifford.tableau_of(operations, qubits, rounding):
        target = StabilizerState(found[0])
        target.slack = found[1]
    else:
        target = _not_clifford(operations, qubits)
    target.circuit, target.cautions = unitary, unitaries.idle_warnings(circuit, unitary)
    return target


def _not_clifford(operations: list[matrices.Operation], qubits: int) -> State:
    rotated, graph = _rotated(operations, qubits, on_zeros=True), hypergraph.from_circuit(operations, qubits)
    target: State | None
    if qubits <= limits.MAX_DENSE_QUBITS:
        target = recognise(matrices.output_vector(operations, qubits))
    elif (target := _as_mps(operations, qubits, rotated)) is None:
        target = CircuitState(qubits, _fingerprint(operations))
        target.light_cones = cones.light_cones(operations, qubits)
        if not (target.light_cones or graph or has_few_rotations(rotated)):
            raise LimitError(
                f"The circuit needs an MPS of bond over {limits.MAX_MPS_BOND}, and no method serves it. "
                f"{out_of_reach(qubits, rotated)} Ordering its qubits along the line of its gates may lower "
                "the bond."
            )
    if not isinstance(target, StabilizerState):
        target.rotated, target.hypergraph = rotated, graph or target.hypergraph
    return target


def _as_mps(
    operations: list[matrices.Operation], qubits: int, rotated: RotatedClifford | None
) -> State | None:
    if rotated is not None and rotated.least_entanglement() > math.log2(limits.MAX_MPS_BOND):
        return None
    found = quimb_mps.simulate(unitaries.in_pairs(operations), qubits, limits.MAX_MPS_BOND)
    return None if found is None else structured(*found)


def gate_from_circuit(circuit: QuantumCircuit) -> Gate:
    unitary = unitaries.unitary_part(circuit, as_gate=True)
    operations, qubits = unitaries.operations(unitary), unitary.num_qubits
    is_wide = qubits > limits.MAX_GATE_QUBITS
    result: Gate
    if found := clifford.tableau_of(operations, qubits, limits.WIDE_ROUNDING if is_wide else limits.ROUNDING):
        result = CliffordGate(found[0])
        result.slack = found[1]
    else:
        rotated = _rotated(operations, qubits, on_zeros=False)
        if is_wide and not has_few_rotations(rotated):
            raise LimitError(f"No method serves this gate. {out_of_reach(qubits, rotated, is_gate=True)}")
        result = (
            CircuitGate(qubits, _fingerprint(operations))
            if is_wide
            else recognise_gate(matrices.unitary(operations, qubits), 0.0)
        )
        result.rotated = None if isinstance(result, CliffordGate) else rotated
    result.circuit, result.cautions = unitary, unitaries.idle_warnings(circuit, unitary)
    return result


def _rotated(operations: list[matrices.Operation], qubits: int, on_zeros: bool) -> RotatedClifford | None:
    return rotations.rotated_clifford(operations, qubits, on_zeros, unitaries.decomposed)


def _fingerprint(operations: list[matrices.Operation]) -> str:
    content = b"".join(matrix.tobytes() + repr(sites).encode() for matrix, sites in operations)
    return hashlib.sha256(content).hexdigest()
