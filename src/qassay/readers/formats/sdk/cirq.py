"""Cirq's `Result` and its JSON, which is read directly, since `read_json` builds what a file names."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from qassay.errors import InputError
from qassay.readers.formats import arrays, results
from qassay.readers.table import cells
from qassay.readers.table.builder import TableBuilder
from qassay.support.objects import comes_from

_DAMAGED = "This is not a whole result of Cirq. Save it again with cirq.to_json."
# A key for each qubit, as `circuit_from_qasm` and `measure_each` give them: c_0, q(0) or q(1, 2).
_ONE_OF_A_REGISTER = re.compile(r"(\D*?)[_(\[]?(-?\d{1,6}(?:, ?-?\d{1,6})?)[)\]]?", re.ASCII)


def recognises(source: Any) -> bool:
    if isinstance(source, Mapping):
        return "cirq_type" in source
    return comes_from(source, "cirq") and hasattr(source, "records")


def read(source: Any, builder: TableBuilder) -> None:
    records, parameters = (
        _from_json(source) if isinstance(source, Mapping) else (source.records, source.params.param_dict)
    )
    details = {str(name): value for name, value in parameters.items()}
    if not builder.selection.keeps(details):
        return
    registers = _registers(records)
    parts = [records[key] for key in registers[results.chosen_register(list(registers), builder)]]
    if any(part.shape[1] != 1 for part in parts) or len(set(map(len, parts))) > 1:
        raise InputError(
            "A key was measured several times in each shot. Give the last measurement a key of its own."
        )
    with builder.described(details):
        builder.add_shots(builder.lone_group(), np.concatenate([part[:, 0] for part in parts], axis=1))


def _registers(records: Mapping[str, np.ndarray]) -> dict[str, list[str]]:
    """The keys of each register, in order."""
    found: defaultdict[str, list[tuple[list[int], str]]] = defaultdict(list)
    for key, record in records.items():
        numbered = _ONE_OF_A_REGISTER.fullmatch(key[:200]) if record.shape[2] == 1 else None
        found[numbered[1] if numbered else key].append(
            (list(map(int, numbered[2].split(","))) if numbered else [], key)
        )
    return {name: [key for _, key in sorted(keys)] for name, keys in found.items()}


def _from_json(data: Mapping[Any, Any]) -> tuple[dict[str, np.ndarray], dict[Any, Any]]:
    records, resolver = data.get("records", data.get("measurements")), data.get("params")
    if not isinstance(records, Mapping) or not records:
        raise InputError(
            f"It holds {cells.show(data['cirq_type'])}, with no measurements. Save the result of a run."
        )
    pairs = resolver.get("param_dict", []) if isinstance(resolver, Mapping) else []
    if not isinstance(pairs, list) or not all(isinstance(pair, list) and len(pair) == 2 for pair in pairs):
        raise InputError(_DAMAGED)
    parameters = {
        cells.text(name.get("name") if isinstance(name, Mapping) else name): value for name, value in pairs
    }
    return {cells.text(key): _unpacked(record) for key, record in records.items()}, parameters


def _unpacked(record: Any) -> np.ndarray:
    """As (shots, measurements, qubits). Older files lack the middle axis."""
    try:
        raw, is_binary = bytes.fromhex(record["packed_digits"]), record["binary"] is True
        shape = list(record["shape"]) if is_binary else []
    except (LookupError, TypeError, ValueError):
        raise InputError(_DAMAGED) from None
    if not is_binary:
        array = arrays.from_bytes(raw, _DAMAGED)
    elif (
        len(shape) <= 3
        and all(type(side) is int and side > 0 for side in shape)
        and len(raw) == -(-math.prod(shape) // 8)
    ):
        array = np.unpackbits(np.frombuffer(raw, np.uint8), count=math.prod(shape)).reshape(shape)
    else:
        raise InputError(_DAMAGED)
    array = arrays.numbers(array, "records", (3, 2))
    return array if array.ndim == 3 else array[:, None]
