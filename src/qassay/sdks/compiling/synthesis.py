"""A circuit for a target that came without one."""

from collections.abc import Sequence

import numpy as np
import stim
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import StatePreparation
from qiskit.quantum_info import Clifford, Statevector
from scipy.linalg import null_space

from qassay.algebra.tensors import mps
from qassay.errors import InputError, LimitError
from qassay.targets import CliffordGate, DickeState, Gate, StabilizerState, State, Target
from qassay.targets.parsers.state_names import dicke_circuit

_MAX_VECTOR_QUBITS = 12
_MAX_UNITARY_QUBITS = 7
_MAX_BOND = 16

_FROM_STIM = {"RX": "h", "S_DAG": "sdg", "H": "h", "S": "s", "X": "x", "Y": "y", "Z": "z", "CZ": "cz"}
_REMEDY = "Pass the circuit that makes it as `circuit`."


def plain_circuit(target: Target | None) -> QuantumCircuit:
    if target is None:
        raise InputError("There is no target to take a circuit from. Pass the one to run as `circuit`.")
    if target.circuit is not None:
        return target.circuit
    if isinstance(target, StabilizerState):
        return _graph_state(target.tableau)
    if isinstance(target, DickeState):
        return dicke_circuit(target.qubits, target.weight)
    if isinstance(target, CliffordGate):
        x2x, x2z, z2x, z2z, x_signs, z_signs = target.tableau.to_numpy()
        return Clifford(np.block([[x2x, x2z, x_signs[:, None]], [z2x, z2z, z_signs[:, None]]])).to_circuit()
    if isinstance(target, Gate) and target.qubits <= _MAX_UNITARY_QUBITS:
        circuit = QuantumCircuit(target.qubits)
        circuit.unitary(target.matrix(), circuit.qubits[::-1])
        return _plain(circuit)
    if isinstance(target, State):
        if target.qubits <= _MAX_VECTOR_QUBITS:
            return _from_vector(target)
        if max(map(len, cores := target.cores())) <= _MAX_BOND:
            return _from_mps(cores)
    raise LimitError(
        f"{target.label} came with no circuit, and one is synthesised only for a unitary of up to "
        f"{_MAX_UNITARY_QUBITS} qubits, a vector of up to {_MAX_VECTOR_QUBITS}, or an MPS of bond up to "
        f"{_MAX_BOND}. {_REMEDY}"
    )


def _plain(circuit: QuantumCircuit) -> QuantumCircuit:
    return transpile(circuit, basis_gates=["u", "cx"], optimization_level=1, seed_transpiler=0)


def _graph_state(tableau: stim.Tableau) -> QuantumCircuit:
    circuit = QuantumCircuit(len(tableau))
    for step in tableau.to_circuit("graph_state").flattened():
        for group in step.target_groups():
            getattr(circuit, _FROM_STIM[step.name])(*(qubit.value for qubit in group))
    return circuit


def _from_vector(target: State) -> QuantumCircuit:
    vector, circuit = target.vector(), QuantumCircuit(target.qubits)
    circuit.append(StatePreparation(vector, normalize=True), circuit.qubits[::-1])
    circuit = _plain(circuit)
    # A synthesis that rounds badly would be blamed on the device.
    if abs(np.vdot(Statevector(circuit).reverse_qargs().data, vector)) < 1 - 1e-8:
        raise InputError(f"Qiskit finds no accurate circuit for {target.label}. {_REMEDY}")
    return circuit


def _from_mps(cores: Sequence[np.ndarray]) -> QuantumCircuit:
    """Each right-canonical core is an isometry, from its left bond to its qubit and its right bond.

    A bond is held on the qubits that come next, so no ancilla is needed.
    """
    circuit = QuantumCircuit(len(cores))
    for site, core in enumerate(mps.right_canonical(cores)):
        left, _, right = core.shape
        width = 1 + (right - 1).bit_length()
        columns = np.pad(core, ((0, 0), (0, 0), (0, 2 ** (width - 1) - right))).reshape(left, -1).T
        fixed = np.zeros(2**width, bool)
        fixed[np.arange(left) << (width - (left - 1).bit_length())] = True
        unitary = np.empty((2**width, 2**width), complex)
        unitary[:, fixed], unitary[:, ~fixed] = columns, null_space(columns.conj().T)
        circuit.unitary(unitary, circuit.qubits[site : site + width][::-1])
    return _plain(circuit)
