"""What tells one circuit, noise model or option from another, in any process."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import BoxOp, CircuitInstruction, Clbit, Operation
from qiskit.circuit.classical import expr
from qiskit.quantum_info import SparsePauliOp

from qassay import limits
from qassay.devices.jobs import digest
from qassay.sdks.compiling.body import places
from qassay.support.objects import comes_from

# What an operation may hold beyond its name and parameters.
_FIELDS = ("condition", "target", "unit", "lvalue", "rvalue", "operator", "tableau", "base_op", "modifiers")


def mark(value: Any) -> str:
    return digest(_pieces(value, {}, 0))


def _pieces(value: Any, place: Mapping[Any, int], depth: int) -> Iterator[Any]:
    """`place` has the index of each bit, whose own name Qiskit may have made up."""
    parts: Any = ()
    if isinstance(value, QuantumCircuit):
        limits.check_nesting(depth := depth + 1)
        place = {bit: value.find_bit(bit).index for bit in (*value.qubits, *value.clbits)}
        parts = [str(places(value)), *value.data]
    elif isinstance(value, CircuitInstruction):
        yield [place.get(bit, bit) for bit in value.qubits + value.clbits]
        parts = [value.name, *value.params] if value.is_standard_gate() else [value.operation]
    elif isinstance(value, Operation):
        parts = _contents(value)
    elif isinstance(value, Clbit):
        yield place.get(value)
    elif isinstance(value, expr.Expr):
        text = repr(value)
        for each in expr.iter_vars(value):
            text = text.replace(repr(each), each.name or digest(_pieces(each.var, place, depth)))
        yield re.sub(r"UUID\([^)]*\)", "", text)
    elif isinstance(value, SparsePauliOp):
        parts = value.to_list()
    elif comes_from(value, "qiskit_aer") and hasattr(value, "to_dict"):
        errors = sorted(mark(error | {"id": ""}) for error in value.to_dict()["errors"])
        relaxation = [each for done in value._custom_noise_passes for each in vars(done).values()]
        parts = [*errors, *(each for each in relaxation if isinstance(each, np.ndarray | float))]
    elif isinstance(value, Mapping):
        parts = sorted(value.items(), key=lambda item: str(item[0]))
    elif isinstance(value, list | tuple | ClassicalRegister):
        parts = value
    elif isinstance(value, set | frozenset):
        parts = sorted(map(mark, value))
    else:
        yield value.to_sparse_list() if hasattr(value, "to_sparse_list") else value
    for part in parts:
        yield from _pieces(part, place, depth)
    yield ")"


def _contents(operation: Any) -> list[Any]:
    params = list(getattr(operation, "params", ()))
    contents = [operation.name, params, *(getattr(operation, field, None) for field in _FIELDS)]
    if operation.name == "switch_case":
        contents.append([values for values, _ in operation.cases_specifier()])
    if isinstance(operation, BoxOp):
        contents.append(operation.duration)
    # A library gate is fixed by the above, and its definition can be slow to make.
    is_library = params and type(operation).__module__.startswith("qiskit.circuit.library")
    return contents if is_library else [*contents, getattr(operation, "definition", None)]
