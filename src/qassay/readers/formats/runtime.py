"""Sampler results that IBM Runtime's encoder saved as JSON.

Its decoder imports modules and builds objects that the file names, so the few fields are read directly.
"""

import base64
import io
import math
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from qassay.errors import InputError
from qassay.readers import limits
from qassay.readers.table import cells
from qassay.readers.table.builder import TableBuilder

REGISTER = "qassay"  # in which our own circuits measure the target
_BATCH_BITS = 2**24
_DAMAGED = "The saved result is damaged. Save the sampler job's result again with RuntimeEncoder."


def recognises(data: Any) -> bool:
    first = data[0] if isinstance(data, list) and data else data
    return isinstance(first, Mapping) and "__type__" in first


def read(data: Any, builder: TableBuilder) -> None:
    """Add one unnamed group for each row of each PUB, in order."""
    allowance = limits.MAX_UNPACKED_BYTES
    for pub in builder.place.numbered(_pubs(data), "PUB", start=0):
        register = _register(
            _value(_value(pub, "SamplerPubResult", "PubResult").get("data"), "DataBin"), builder
        )
        if cells.text(register.get("num_bits")) != str(builder.qubits):
            raise InputError(
                f"The register has width {cells.show(register.get('num_bits'))}, but the target has width "
                f"{builder.qubits}. Check that the result belongs to this target."
            )
        array = _array(register.get("array"), allowance)
        allowance -= array.nbytes
        _add(array, builder)
    if builder.bit_order == "first":
        builder.warnings.append(
            "A saved Runtime result fixes its own bit order, so --bit-order was not used."
        )


def _pubs(data: Any) -> list[Any]:
    pubs = []
    for item in data if isinstance(data, list) else [data]:
        if _type(item) == "PrimitiveResult":
            results = _value(item, "PrimitiveResult").get("pub_results")
            if not isinstance(results, list):
                raise InputError(_DAMAGED)
            pubs += results
        else:
            pubs.append(item)
    return pubs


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


def _register(data: Mapping[str, Any], builder: TableBuilder) -> Mapping[str, Any]:
    fields = data.get("fields")
    if not isinstance(fields, Mapping):
        raise InputError(_DAMAGED)
    names = [name for name, field in fields.items() if _type(field) == "BitArray"]
    if not names:
        raise InputError("It holds no measured bits. Save the result of a Sampler job.")
    if len(names) > 1 and REGISTER not in names:
        raise InputError(
            f"It has several registers ({', '.join(map(cells.show, names[:10]))}). "
            f"Measure the target's qubits into one named {REGISTER!r}."
        )
    chosen = REGISTER if REGISTER in names else names[0]
    builder.unused["register"] |= {cells.show(name) for name in fields if name != chosen}
    return _value(fields[chosen], "BitArray")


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
    try:
        return np.lib.format.read_array(io.BytesIO(raw), allow_pickle=False)
    except Exception:
        # NumPy's parser of headers lets through the errors of Python's tokenizer, among others.
        raise InputError(_DAMAGED) from None


def _add(array: np.ndarray, builder: TableBuilder) -> None:
    width = -(-builder.qubits // 8)
    if array.dtype != np.uint8 or array.ndim < 2 or array.shape[-1] != width:
        raise InputError(_DAMAGED)
    rows, shots = math.prod(array.shape[:-2]), array.shape[-2]
    limits.check(rows, limits.MAX_SETTINGS, "settings")
    builder.expect(rows * shots)
    groups = np.array([builder.group() for _ in range(rows)])
    packed = array.reshape(rows * shots, width)
    step = max(1, _BATCH_BITS // builder.qubits)
    for start in range(0, len(packed), step):
        # The bytes are one big-endian number, whose bit k is qubit k.
        bits = np.unpackbits(packed[start : start + step, ::-1], axis=1, bitorder="little")
        if bits[:, builder.qubits :].any():
            raise InputError(_DAMAGED)
        builder.add_shots(groups[np.arange(start, start + len(bits)) // shots], bits[:, : builder.qubits])
