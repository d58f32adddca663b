"""Gates that have a name, each as a circuit."""

import math
import re

from qiskit import QuantumCircuit
from qiskit.circuit import Gate as QiskitGate
from qiskit.circuit.library import get_standard_gate_name_mapping

from qassay import limits
from qassay.circuits import circuit_files
from qassay.errors import InputError
from qassay.targets.parsers import expressions

_ALIASES = {
    "cnot": "cx",
    "toffoli": "ccx",
    "ccnot": "ccx",
    "fredkin": "cswap",
    "i": "id",
    "identity": "id",
    "hadamard": "h",
    "sqrt-x": "sx",
    "ms": "rxx:pi/2",  # the fully entangling Mølmer–Sørensen gate
    "sqrt-iswap": "xx_plus_yy:-pi/2,0",
}


def named_gate(text: str) -> QuantumCircuit:
    plain = re.sub(r"^(?:sqrt|√)[ _-]?", "sqrt-", text.strip().lower())
    plain = re.sub(r"^(\w+)\((.*)\)$", r"\1:\2", plain)  # as OpenQASM writes angles
    if size := re.fullmatch(r"qft[:_ -]?0*([1-9][0-9]{0,7})", plain):
        return _fourier(int(size[1]))
    name, _, listed = _ALIASES.get(plain.removesuffix(":"), plain).partition(":")
    if name in _ALIASES:
        raise InputError(f"Write {text[:80]!r} as {name}, which takes no angle.")
    standard = get_standard_gate_name_mapping().get(name)
    if not isinstance(standard, QiskitGate) or not standard.num_qubits:
        raise InputError(
            f"{text[:80]!r} is not a gate. Give a name such as h, cx, cz, ccx, swap, ms, rx:pi/2 or qft:3, "
            f"or a file that ends in {', '.join((*circuit_files.PARSERS, '.npy'))}."
        )
    form = name + ":" * bool(standard.params) + ",".join(["ANGLE"] * len(standard.params))
    remedy = f"Write {text[:80]!r} as {form}, with any angles as numbers in radians."
    try:
        angles = list(map(_angle, listed.split(","))) if listed else []
    except InputError as error:
        raise InputError(f"{remedy} {error}") from None
    if len(angles) != len(standard.params) or not all(map(math.isfinite, angles)):
        raise InputError(remedy)
    circuit = QuantumCircuit(standard.num_qubits)
    circuit.append(standard.base_class(*angles), circuit.qubits)
    return circuit


def _angle(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return expressions.angle(text)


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
