"""The result of an Amazon Braket task, as its `results.json` or as the SDK's object."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from qassay.errors import InputError
from qassay.limits import MAX_CLASSICAL_BITS
from qassay.readers.formats import arrays, entries, results
from qassay.readers.table import cells
from qassay.readers.table.builder import TableBuilder
from qassay.support.objects import comes_from

_GATE_MODEL = "braket.task_result.gate_model_task_result"
_NO_SHOTS = "It holds no measured bits. Give the result of a task that ran one circuit with shots."
_OURS = re.compile(rf"{results.REGISTER}\[(\d{{1,5}})\] = measure (?:\w+\[|\$)(\d{{1,5}})")


def recognises(source: Any) -> bool:
    if isinstance(source, Mapping):
        return "braketSchemaHeader" in source or "measuredQubits" in source
    return comes_from(source, "braket") and (
        hasattr(source, "measured_qubits") or hasattr(source, "measuredQubits")
    )


def read(source: Any, builder: TableBuilder) -> None:
    data = source if isinstance(source, Mapping) else _as_saved(source)
    if cells.text(_field(data, "braketSchemaHeader", "name")) not in ("", _GATE_MODEL):
        raise InputError(_NO_SHOTS)
    shots, chances = _field(data, "measurements"), _field(data, "measurementProbabilities")
    has_shots = cells.is_sequence(shots) and len(shots) > 0
    if not has_shots and not (isinstance(chances, Mapping) and chances):
        raise InputError(_NO_SHOTS)
    digits = arrays.numbers(shots if has_shots else _rows(chances), "measurements", (2,))
    digits, group = _by_qubit(digits, data, builder), builder.lone_group()
    if has_shots:
        builder.add_shots(group, digits)
        return
    with builder.within(shots=_field(data, "taskMetadata", "shots")):
        for outcome, chance in zip(digits.tolist(), chances.values(), strict=True):
            entries.add_probability(builder, group, outcome, chance, is_exact=True)


def _field(node: Any, *keys: str) -> Any:
    for key in keys:
        node = node.get(key) if isinstance(node, Mapping) else None
    return node


def _as_saved(result: Any) -> Mapping[str, Any]:
    if hasattr(result, "measuredQubits"):
        return dict(result.dict())
    # Where a device gives probabilities, the SDK makes up shots to match them, and rounds without a word.
    is_made_up = result.measurements_copied_from_device is False
    return {
        "measurements": None if is_made_up else result.measurements,
        "measurementProbabilities": result.measurement_probabilities,
        "measuredQubits": result.measured_qubits,
        "taskMetadata": {"shots": getattr(result.task_metadata, "shots", None)},
        "additionalMetadata": {
            "action": {"source": getattr(getattr(result.additional_metadata, "action", None), "source", None)}
        },
    }


def _rows(chances: Mapping[Any, Any]) -> list[list[int]]:
    if not all(isinstance(key, str) and re.fullmatch("[01]+", key) for key in chances):
        raise InputError(
            "The keys of measurementProbabilities must be strings of bits. Save the result again."
        )
    return [list(map(int, key)) for key in chances]


def _by_qubit(digits: np.ndarray, data: Mapping[Any, Any], builder: TableBuilder) -> np.ndarray:
    """From the order of `measuredQubits` to that of the device's qubits, or of our own register."""
    qubits = range(digits.shape[1]) if data.get("measuredQubits") is None else data["measuredQubits"]
    is_list = cells.is_sequence(qubits) and all(
        cells.is_number(each) and each in range(MAX_CLASSICAL_BITS) for each in qubits
    )
    if not is_list or not len(set(qubits)) == len(qubits) == digits.shape[1]:
        raise InputError("measuredQubits does not name each column of the shots once. Save the result again.")
    column = {int(qubit): place for place, qubit in enumerate(qubits)}
    program = _field(data, "additionalMetadata", "action", "source")
    ours = sorted(
        (int(bit), int(qubit)) for bit, qubit in _OURS.findall(program if isinstance(program, str) else "")
    )
    wanted: Sequence[int] = builder.reading.measured or [qubit for _, qubit in ours] or sorted(column)
    if absent := set(wanted) - column.keys():
        raise InputError(
            f"Qubit {min(absent)} is not among the measuredQubits. Give measured as the device numbers them."
        )
    if not builder.reading.measured:
        return digits[:, [column[qubit] for qubit in wanted]]
    # `measured` counts the device's qubits, so each column goes to its qubit's place.
    builder.expect(len(digits) * (width := max(*column, builder.qubits - 1) + 1) // builder.qubits)
    spread = np.zeros((len(digits), width), digits.dtype)
    spread[:, list(column)] = digits
    return spread
