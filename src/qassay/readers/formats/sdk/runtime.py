"""The results of Qiskit's samplers, as objects or as IBM Runtime's encoder saved them.

Its decoder imports modules and builds objects that the file names, so the few fields are read directly.
"""

import base64
import math
import zlib
from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any

import numpy as np

from qassay.errors import InputError
from qassay.readers import limits
from qassay.readers.formats import arrays, results
from qassay.readers.formats.sdk import experiments
from qassay.readers.table import cells
from qassay.readers.table.builder import TableBuilder
from qassay.support.objects import comes_from

_BATCH_BITS = 2**24
_DAMAGED = "The saved result is damaged. Save the sampler job's result again with RuntimeEncoder."
_NO_BITS = "It holds no measured bits. Give the result of a Sampler job."
_OBJECTS = {"PrimitiveResult", "PubResult", "DataBin", "BitArray"}


def recognises(data: Any) -> bool:
    first = data[0] if isinstance(data, list) and data else data
    return (isinstance(first, Mapping) and "__type__" in first) or bool(_kinds(first) & _OBJECTS)


def _kinds(source: Any) -> set[str]:
    return {kind.__name__ for kind in type(source).__mro__} if comes_from(source, "qiskit") else set()


def read(data: Any, builder: TableBuilder) -> None:
    """Add one group for each row of each PUB, in order."""
    allowance, pubs = limits.MAX_UNPACKED_BYTES, _pubs(data)
    for pub in builder.place.numbered(pubs, "PUB", start=0):
        registers, details = _from_object(pub) if _kinds(pub) else _from_json(pub)
        if not registers:
            raise InputError(_NO_BITS)
        details = details if isinstance(details, Mapping) else {}
        if not builder.selection.keeps(details):
            continue
        # Those of qiskit-experiments measure into c_tomo.
        usual = "c_tomo" if "m_idx" in details and "c_tomo" in registers else None
        array, width = registers[results.chosen_register(list(registers), builder, usual)]
        if not isinstance(array, np.ndarray):
            array = _array(array, allowance)
            allowance -= array.nbytes
        label = {} if builder.label or builder.reading.is_planned else experiments.label_in(details, builder)
        is_lone = len(pubs) == 1 and array.ndim == 2 and builder.label is None
        # The rows of a plan are told apart by their order, whatever their circuits' metadata say.
        spare = {key: value for key, value in details.items() if label and not experiments.is_label_key(key)}
        with (
            builder.apart() if label else nullcontext(),
            builder.described(spare),
            builder.within(label or (builder.file_label if is_lone else {})),
        ):
            _add(array, width, builder)
    builder.outcomes.implied_last = True
    if builder.reading.bit_order == "first":
        builder.warnings.append("A sampler's result fixes its own bit order, so --bit-order was not used.")


def _pubs(data: Any) -> list[Any]:
    pubs: list[Any] = []
    for item in data if isinstance(data, list) else [data]:
        if _type(item) == "PrimitiveResult":
            found = _value(item, "PrimitiveResult").get("pub_results")
            if not isinstance(found, list):
                raise InputError(_DAMAGED)
            pubs += found
        else:
            pubs += list(item) if "PrimitiveResult" in _kinds(item) else [item]
    return pubs


def _from_object(pub: Any) -> tuple[dict[Any, tuple[Any, Any]], Any]:
    """Each register's packed shots and width, and the circuit's metadata."""
    if "BitArray" in (kinds := _kinds(pub)):
        return {results.REGISTER: (pub.array, pub.num_bits)}, None
    if not kinds & _OBJECTS:
        raise InputError(_NO_BITS)
    data, details = (pub.data, pub.metadata.get("circuit_metadata")) if "PubResult" in kinds else (pub, None)
    return {
        name: (bits.array, bits.num_bits) for name, bits in data.items() if "BitArray" in _kinds(bits)
    }, details


def _from_json(pub: Any) -> tuple[dict[Any, tuple[Any, Any]], Any]:
    if _type(pub) == "BitArray":
        bits = _value(pub, "BitArray")
        return {results.REGISTER: (bits.get("array"), bits.get("num_bits"))}, None
    result = _value(pub, "SamplerPubResult", "PubResult")
    if not isinstance(fields := _value(result.get("data"), "DataBin").get("fields"), Mapping):
        raise InputError(_DAMAGED)
    registers = {
        name: _value(field, "BitArray") for name, field in fields.items() if _type(field) == "BitArray"
    }
    metadata = result.get("metadata")
    details = metadata.get("circuit_metadata") if isinstance(metadata, Mapping) else None
    return {name: (bits.get("array"), bits.get("num_bits")) for name, bits in registers.items()}, details


def _type(node: Any) -> str:
    return cells.text(node.get("__type__")) if isinstance(node, Mapping) else ""


def _value(node: Any, *types: str) -> Mapping[str, Any]:
    if not isinstance(node, Mapping) or not isinstance(node.get("__value__"), Mapping):
        raise InputError(_DAMAGED)
    if _type(node) not in types:
        raise InputError(
            f"It holds {cells.show(node.get('__type__'))} where a sampler's result has {types[0]!r}. "
            "Save the result of a Sampler job."
        )
    value: Mapping[str, Any] = node["__value__"]
    return value


def _array(node: Any, allowance: int) -> np.ndarray:
    """Undo base64, zlib and .npy, unpacking no more than `allowance` bytes."""
    inflater = zlib.decompressobj()
    try:
        raw = inflater.decompress(base64.b64decode(node["__value__"], validate=True), allowance + 1)
    except (LookupError, TypeError, ValueError, zlib.error):
        raise InputError(_DAMAGED) from None
    spent = limits.MAX_UNPACKED_BYTES - allowance
    limits.check(spent + len(raw), limits.MAX_UNPACKED_BYTES, "bytes of unpacked arrays")
    if not inflater.eof:
        raise InputError(_DAMAGED)
    return arrays.from_bytes(raw, _DAMAGED)


def _add(array: np.ndarray, width: Any, builder: TableBuilder) -> None:
    if (
        type(width) is not int
        or width < 1
        or array.dtype != np.uint8
        or array.ndim < 2
        or array.shape[-1] != -(-width // 8)
    ):
        raise InputError(_DAMAGED)
    if width != builder.qubits and not builder.reading.measured:
        raise InputError(builder.outcomes.wrong_width(width, "The register has"))
    rows, shots = math.prod(array.shape[:-2]), array.shape[-2]
    limits.check(rows, limits.MAX_SETTINGS, "settings")
    if rows > 1 and builder.label:
        raise InputError(
            f"It has {rows:,} rows of parameters under one name. Give each row under its own basis, as in "
            "{'XZ': result.data.meas[0]}."
        )
    builder.expect(rows * shots)
    groups = np.array([builder.group() for _ in range(rows)])
    packed = array.reshape(rows * shots, array.shape[-1])
    step = max(1, _BATCH_BITS // width)
    for start in range(0, len(packed), step):
        # The bytes are one big-endian number, whose bit k is qubit k.
        bits = np.unpackbits(packed[start : start + step, ::-1], axis=1, bitorder="little")
        if bits[:, width:].any():
            raise InputError(_DAMAGED)
        builder.add_shots(
            groups[np.arange(start, start + len(bits)) // shots], bits[:, :width], is_fixed=True
        )
