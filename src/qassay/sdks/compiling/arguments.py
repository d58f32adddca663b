"""What the user says about the circuit that runs, checked: the circuit, lists of qubits, and flag bits."""

import hashlib
import numbers
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import Clbit

from qassay import limits
from qassay.circuits import circuit_files
from qassay.errors import InputError
from qassay.readers.formats.results import REGISTER
from qassay.sdks.compiling.body import places


def load(source: Any) -> QuantumCircuit:
    """A copy of a circuit with every classical bit in a register, since samplers report nothing else."""
    names: list[str] = []
    if isinstance(source, str | os.PathLike):
        circuit = circuit_files.read_circuit(source)
        # The OpenQASM 3 parser forgets the names of single bits, but keeps their order.
        text = re.sub(r"//[^\n]*|/\*.*?\*/", " ", circuit_files.read_text(Path(source)), flags=re.DOTALL)
        names = re.findall(r"\b(?:bit|creg)\s+(\w+)\s*[;=]", text)
    elif isinstance(source, QuantumCircuit):
        circuit = source.copy()
    else:
        raise InputError(f"The circuit is a {type(source).__name__}. Give a QuantumCircuit or a file's path.")
    limits.check_qubits(circuit.num_qubits)
    if circuit.parameters:
        raise InputError(
            f"The circuit has the unbound parameter {circuit.parameters[0].name}. "
            "Give it a value with assign_parameters."
        )
    loose = [bit for bit in circuit.clbits if not circuit.find_bit(bit).registers]
    if len(names) != len(loose):
        names = [f"{REGISTER}_bit{circuit.find_bit(bit).index}" for bit in loose]
    for name, bit in zip(names, loose, strict=True):
        circuit.add_register(ClassicalRegister(name=name, bits=[bit]))
    if any(register.name == REGISTER for register in circuit.cregs):
        raise InputError(f"The register name `{REGISTER}` is kept for the outcomes. Rename the circuit's.")
    return circuit


def indices(name: str, values: Any) -> tuple[int, ...] | None:
    if values is None:
        return None
    listed = list(values) if np.iterable(values) else []
    is_whole = all(isinstance(value, numbers.Integral) and not isinstance(value, bool) for value in listed)
    if not listed or not is_whole or min(listed) < 0 or len(set(listed)) < len(listed):
        raise InputError(f"{name} is {str(values)[:60]}. List different qubits by index, such as [0, 2, 1].")
    limits.check_qubits(max(listed) + 1)
    return tuple(map(int, listed))


def flag_values(postselect: Any) -> Mapping[Any, Any]:
    if postselect is not None and not isinstance(postselect, Mapping):
        raise InputError('postselect maps flag bits to their values. Write it like {"flag": 0}.')
    return postselect or {}


def flags(circuit: QuantumCircuit | None, postselect: Any) -> dict[Clbit, int]:
    """The value that each flag bit must have. A whole register's value has its bit 0 least significant."""
    required: dict[Clbit, int] = {}
    for key, value in flag_values(postselect).items():
        if circuit is None:
            raise InputError("Post-selection needs a circuit that measures its flags. Pass it as `circuit`.")
        bits = _bits(circuit, key)
        if not isinstance(value, numbers.Integral) or not 0 <= int(value) < 2 ** len(bits):
            raise InputError(f"The flag {key} cannot be {value!r}. Give 0 to {2 ** len(bits) - 1}.")
        for place, bit in enumerate(bits):
            if required.setdefault(bit, int(value) >> place & 1) != int(value) >> place & 1:
                raise InputError(f"The flag {key} is required to be both 0 and 1. Give each bit once.")
    return required


def _bits(circuit: QuantumCircuit, key: Any) -> list[Clbit]:
    registers = {register.name: list(register) for register in circuit.cregs}
    if isinstance(key, numbers.Integral) and 0 <= int(key) < circuit.num_clbits:
        return [circuit.clbits[int(key)]]
    if key in registers:
        return registers[key]
    found = re.fullmatch(r"(.+)\[(\d{1,9})\]", str(key))
    if found and int(found[2]) < len(registers.get(found[1], ())):
        return [registers[found[1]][int(found[2])]]
    known = ", ".join(f"{name} (size {len(bits)})" for name, bits in registers.items()) or "none"
    raise InputError(
        f"The circuit has no classical bit {str(key)[:60]!r}. Name a register, a bit such as flags[1], or a "
        f"bit's index. Its registers: {known[:200]}."
    )


def fingerprint(circuit: QuantumCircuit | None, *more: Any) -> str:
    """A circuit's part in a device's name. Stored folders rely on it as it is."""
    digest = hashlib.sha256(repr(more).encode())
    for piece in () if circuit is None else _pieces(circuit, 0):
        digest.update(piece.encode())
    return digest.hexdigest()[:12]


def _pieces(circuit: QuantumCircuit, depth: int) -> Iterator[str]:
    limits.check_nesting(depth)
    place = {bit: circuit.find_bit(bit).index for bit in (*circuit.qubits, *circuit.clbits)}
    yield f"({places(circuit)}"
    for step in circuit.data:
        operation = step.operation
        yield ";" + re.sub(r"circuit.\d+", "", step.name)
        yield str([place[bit] for bit in step.qubits + step.clbits])
        condition = getattr(operation, "condition", None)
        if isinstance(condition, tuple):
            bits = [condition[0]] if isinstance(condition[0], Clbit) else condition[0]
            yield f"{[place.get(bit) for bit in bits]}={int(condition[1])}"
        elif condition is not None:
            yield re.sub(r"uid=\d+|UUID\([^)]*\)", "", repr(condition))
        for value in step.params:
            if isinstance(value, QuantumCircuit):
                yield from _pieces(value, depth + 1)
            else:
                yield value.tobytes().hex() if isinstance(value, np.ndarray) else f" {value}"
        # A library gate is fixed by its name and parameters, and its definition can be slow to make.
        is_library = step.params and str(type(operation).__module__).startswith("qiskit.circuit.library")
        if not (step.is_standard_gate() or is_library) and getattr(operation, "definition", None) is not None:
            yield from _pieces(operation.definition, depth + 1)
    yield ")"
