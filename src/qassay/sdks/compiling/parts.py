"""A setting's text, checked and read: the input to make, and the axes to measure."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit

from qassay.circuits import qasm, unitaries
from qassay.errors import InputError
from qassay.experiment import axes
from qassay.targets import inputs


class Input(NamedTuple):
    """A product state, and the gates that then entangle it. Many inputs share those gates."""

    bloch: np.ndarray  # (qubits, 3)
    gates: QuantumCircuit | None
    key: str  # equal for equal gates


def directions(bases: list[str], qubits: int) -> np.ndarray:
    axes.check_widths(bases, qubits)
    return axes.exact_directions(bases)


def calibration(prepare: str, basis: str, qubits: int) -> np.ndarray | None:
    """The bits that a calibration setting asks for, and None for any other setting."""
    if (bits := axes.calibration_bits(prepare)) is None:
        return None
    if len(bits) != qubits or set(bits) - set("01") or axes.tokens(basis) != ["Z"] * qubits:
        raise InputError(f"{prepare[:60]!r} is no calibration. Give {qubits} bits, and measure them in Z.")
    return np.array([bit == "1" for bit in bits])


@lru_cache(maxsize=8192)
def read_input(prepare: str, qubits: int) -> Input:
    if not inputs.is_circuit(prepare):
        inputs.check_products([prepare], qubits)
        return Input(axes.input_directions([prepare])[0], None, "")
    circuit = unitaries.unitary_part(qasm.parse(prepare))
    if circuit.num_qubits != qubits:
        raise InputError(f"An input circuit has {circuit.num_qubits} qubits, but the gate has {qubits}.")
    states = np.tile([1 + 0j, 0], (qubits, 1))
    gates, key, joined = QuantumCircuit(qubits), [], set()
    for step in circuit.data:
        sites = [circuit.find_bit(qubit).index for qubit in step.qubits]
        if len(sites) == 1 and sites[0] not in joined and step.is_standard_gate():
            states[sites[0]] = step.matrix @ states[sites[0]]
        else:
            joined.update(sites)
            gates._append(step.replace(qubits=[gates.qubits[site] for site in sites]))
            key.append(f"{step.name}{step.params}{sites}" if step.is_standard_gate() else prepare)
    cross = 2 * states[:, 0].conj() * states[:, 1]
    bloch = np.stack([cross.real, cross.imag, np.abs(states) ** 2 @ [1, -1]], axis=1)
    # Rounding keeps Clifford angles exact, which a stabilizer simulator needs.
    return Input(bloch.round(14) + 0.0, gates if key else None, "".join(key))
