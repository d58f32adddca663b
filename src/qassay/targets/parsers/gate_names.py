"""Gates that have a name, each as a circuit."""

import math

from qiskit import QuantumCircuit
from qiskit.circuit import Gate as QiskitGate
from qiskit.circuit.library import get_standard_gate_name_mapping

from qassay import limits
from qassay.circuits import circuit_files
from qassay.errors import InputError

_ALIASES = {"cnot": "cx", "toffoli": "ccx", "ccnot": "ccx", "fredkin": "cswap", "i": "id", "identity": "id"}


def named_gate(text: str) -> QuantumCircuit:
    name, _, listed = text.strip().lower().partition(":")
    if name == "qft" and listed.isascii() and listed.isdigit() and 0 < len(listed) < 9 and int(listed) > 0:
        return _fourier(int(listed))
    standard = get_standard_gate_name_mapping().get(_ALIASES.get(name, name))
    if not isinstance(standard, QiskitGate) or not standard.num_qubits:
        raise InputError(
            f"{text[:80]!r} is not a gate. Give a name such as h, cx, cz, ccx, swap, rx:0.5 or qft:3, or a "
            f"file that ends in {', '.join((*circuit_files.PARSERS, '.npy'))}."
        )
    try:
        angles = [float(angle) for angle in listed.split(",")] if listed else []
    except ValueError:
        angles = [math.nan]
    if len(angles) != len(standard.params) or not all(map(math.isfinite, angles)):
        form = name + ":" * bool(standard.params) + ",".join(["ANGLE"] * len(standard.params))
        raise InputError(f"Write {text[:80]!r} as {form}, with any angles as numbers in radians.")
    circuit = QuantumCircuit(standard.num_qubits)
    circuit.append(standard.base_class(*angles), circuit.qubits)
    return circuit


def _fourier(qubits: int) -> QuantumCircuit:
    """The matrix exp(2πi·jk/d)/√d, with qubit 0 the most significant bit of j and k."""
    limits.check_gate(qubits)
    circuit = QuantumCircuit(qubits)
    for qubit in range(qubits):
        circuit.h(qubit)
        for later in range(qubit + 1, qubits):
            circuit.cp(math.pi / 2 ** (later - qubit), later, qubit)
    for qubit in range(qubits // 2):
        circuit.swap(qubit, qubits - 1 - qubit)
    return circuit
