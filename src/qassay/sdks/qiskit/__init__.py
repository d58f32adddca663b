"""Qiskit's circuits, states and operators as targets, and its samplers and backends as devices."""

from typing import TYPE_CHECKING, Any

import numpy as np
import stim

from qassay.algebra.matrices import reverse_qubits
from qassay.devices.jobs import JobDevice
from qassay.errors import InputError
from qassay.sdks.base import Sdk
from qassay.targets import CliffordGate, Gate, StabilizerState, State
from qassay.targets.parsers.arrays import amplitudes, gate_from_array, gate_matrix
from qassay.targets.parsers.recognition import recognise

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


class Qiskit(Sdk):
    package = "qiskit"
    device_names = ("aer", "fake_NAME", "ibm_NAME")

    def circuit(self, source: Any) -> "QuantumCircuit | None":
        from qiskit import QuantumCircuit

        return source if isinstance(source, QuantumCircuit) else None

    def state(self, source: Any) -> State:
        from qiskit import quantum_info

        name = type(source).__name__
        source = source.clifford if isinstance(source, quantum_info.StabilizerState) else source
        if isinstance(source, quantum_info.Clifford):
            return StabilizerState(_tableau(source)).named(f"Qiskit {name}")
        if not isinstance(source, quantum_info.Statevector | quantum_info.DensityMatrix):
            raise InputError(f"A Qiskit {name} is not a target state. Give a circuit or a Statevector.")
        if set(source.dims()) != {2}:
            raise InputError(
                f"The target has subsystems of dimensions {source.dims()}. Each must be a qubit."
            )
        vector, slack = amplitudes(source.data)
        return recognise(reverse_qubits(vector), slack).named(f"Qiskit {name}")

    def density_matrix(self, source: Any) -> np.ndarray | None:
        from qiskit.quantum_info import DensityMatrix

        is_of_qubits = isinstance(source, DensityMatrix) and set(source.dims()) == {2}
        return reverse_qubits(source.data) if is_of_qubits else None

    def gate(self, source: Any) -> Gate:
        from qiskit import circuit, quantum_info

        from qassay.targets.parsers.circuits import gate_from_circuit

        if isinstance(source, quantum_info.Clifford):
            return CliffordGate(_tableau(source))
        if isinstance(source, quantum_info.Operator):
            return gate_from_array(reverse_qubits(gate_matrix(source.data)))
        if not isinstance(source, circuit.Operation):
            raise InputError(
                f"A Qiskit {type(source).__name__} is not a gate. Give a circuit, gate or Operator."
            )
        whole = circuit.QuantumCircuit(source.num_qubits, source.num_clbits)
        whole.append(source, whole.qubits, whole.clbits)
        return gate_from_circuit(whole)

    def device(self, source: Any) -> JobDevice | None:
        from qassay.sdks.qiskit.device import QiskitDevice

        return QiskitDevice(source) if hasattr(source, "run") else None

    def named_device(self, name: str, **flags: Any) -> JobDevice:
        from qassay.sdks.qiskit.named import named_device

        return named_device(name, **flags)


def _tableau(source: Any) -> stim.Tableau:
    # Unlike its labels, a Qiskit Clifford's arrays have qubit k in column k.
    return stim.Tableau.from_numpy(
        x2x=source.destab_x,
        x2z=source.destab_z,
        z2x=source.stab_x,
        z2z=source.stab_z,
        x_signs=source.destab_phase,
        z_signs=source.stab_phase,
    )
