"""What tells one circuit, noise model or set of options from another, in any process."""

import dataclasses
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
from qassay.sdks.qiskit.circuits.body import places
from qassay.sdks.qiskit.runners.twirling import is_twirled
from qassay.support.objects import comes_from

# Options that change no outcome's chance: labels, seeds, resources, and shots, which qassay sets.
_INERT = re.compile(
    r"_.*|.*seed.*|.*(tags?|threads?|timeout)|(job_)?name|(default_)?shots|environment|log_level|memory"
    r"|executor|max_(parallel.*|execution_time|memory_mb|job_size|shot_size)"
    r"|scheduler_timing|stretch_values|warn_absent"
)
# What an operation may hold beyond its name and parameters.
_FIELDS = ("condition", "target", "unit", "lvalue", "rvalue", "operator", "tableau", "base_op", "modifiers")


def mark(value: Any) -> str:
    return digest(_pieces(value, {}, 0))


def options_of(sampler: Any, backend: Any) -> dict[str, str]:
    """A mark for each option that is not at its default, so that an SDK may add options."""
    options: Any = getattr(sampler, "options", None)
    is_ibms = comes_from(options, "qiskit_ibm_runtime")
    marks = _changed(options, type(options)() if is_ibms else None)
    if is_ibms and not options.dynamical_decoupling.enable:
        marks.pop("dynamical_decoupling", None)
    if not is_twirled(sampler):
        marks.pop("twirling", None)
    if backend is not None:
        own = _changed(backend.options, backend._default_options())
        # A fake backend puts its calibration's noise among its options when it first runs.
        inner = getattr(getattr(backend, "sim", None), "options", {})
        if "noise_model" in own and inner.get("noise_model") is backend.options.noise_model:
            del own["noise_model"]
        marks |= {f"the backend's {key}": value for key, value in own.items()}
        if (calibration := getattr(backend, "calibration_id", None)) is not None:
            marks["calibration_id"] = mark(calibration)
    return marks


def _changed(options: Any, usual: Any) -> dict[str, str]:
    marks, defaults = {}, _entries(usual) or {}
    for key, value in (_entries(options) or {}).items():
        if _INERT.fullmatch(str(key)):
            continue
        if _entries(value) is not None:
            if inner := _changed(value, defaults.get(key)):
                marks[str(key)] = mark(inner)
        elif value is not None and (own := mark(value)) != mark(defaults.get(key)):
            marks[str(key)] = own
    return marks


def _entries(options: Any) -> Mapping[Any, Any] | None:
    if isinstance(options, Mapping):
        return options
    is_record = dataclasses.is_dataclass(options) or comes_from(options, "pydantic")
    return vars(options) if is_record or type(options).__name__ == "SimpleNamespace" else None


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
