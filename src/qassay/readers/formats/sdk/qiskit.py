"""The `Result` of a Qiskit backend, and its `to_dict()`. Each circuit is named for its basis or its id."""

from collections import Counter
from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any

from qassay.errors import InputError
from qassay.limits import MAX_CLASSICAL_BITS
from qassay.readers.formats import results
from qassay.readers.formats.sdk import experiments
from qassay.readers.table import cells, labels
from qassay.readers.table.builder import TableBuilder
from qassay.support.objects import comes_from

_DAMAGED = "This is not a whole result of Qiskit. Save result.to_dict() again."


def recognises(source: Any) -> bool:
    if not isinstance(source, Mapping):
        return comes_from(source, "qiskit") and hasattr(source, "results") and hasattr(source, "to_dict")
    found = _unwrapped(source).get("results")
    first = found[0] if isinstance(found, list) and found else None
    return (
        isinstance(first, Mapping)
        and isinstance(first.get("data"), Mapping)
        and ("success" in first or "header" in first)
    )


def _unwrapped(saved: Mapping[Any, Any]) -> Mapping[Any, Any]:
    """IBM Runtime's encoder puts the same dictionary inside one of its own."""
    inner = saved.get("__value__")
    return inner if isinstance(inner, Mapping) else saved


def read(source: Any, builder: TableBuilder) -> None:
    circuits = (_unwrapped(source) if isinstance(source, Mapping) else source.to_dict())["results"]
    builder.expect(len(circuits))
    headers = [_part(circuit, "header") for circuit in circuits]
    is_six = experiments.has_six_inputs(headers)
    for circuit, header in zip(builder.place.numbered(circuits, "circuit", start=0), headers, strict=True):
        if circuit.get("success") is False:
            raise InputError("This circuit failed, so it has no counts. Run it again, or leave it out.")
        data, metadata = _part(circuit, "data"), _part(header, "metadata")
        counts, memory = data.get("counts"), data.get("memory")
        if counts is None and isinstance(memory, list) and all(isinstance(shot, str) for shot in memory):
            counts = Counter(memory)
        if "m_idx" in metadata:
            experiments.add_counts(counts, metadata, is_six, builder)
        elif builder.selection.keeps({"name": header.get("name"), **metadata}):
            label = {} if builder.label else _label(header, metadata, len(circuits) == 1, builder)
            details = {
                key: value for key, value in metadata.items() if not (label and experiments.is_label_key(key))
            }
            with (
                builder.apart() if label else nullcontext(),
                builder.described(details),
                builder.within(label),
            ):
                experiments.add_bits(counts, _bits(header, counts, builder), builder)


def _part(node: Any, key: str) -> Mapping[Any, Any]:
    if not isinstance(node, Mapping) or not isinstance(part := node.get(key), Mapping | None):
        raise InputError(_DAMAGED)
    return part or {}


def _label(
    header: Mapping[Any, Any], metadata: Mapping[Any, Any], is_lone: bool, builder: TableBuilder
) -> Mapping[str, Any]:
    own = experiments.label_in(metadata, builder) or labels.from_name(
        header.get("name"), builder.qubits, builder.reading
    )
    if not own and labels.looks_like_basis(header.get("name")):
        return {"basis": header["name"]}  # of the wrong width, which is then the message
    return own or (builder.file_label if is_lone and builder.label is None else {})


def _bits(header: Mapping[Any, Any], counts: Any, builder: TableBuilder) -> list[int]:
    """The classical bits to be read: a register's, or all."""
    registers, start = {}, 0
    listed = [] if header.get("creg_sizes") is None else header["creg_sizes"]
    for entry in listed if cells.is_sequence(listed) else [None]:
        if not (
            cells.is_sequence(entry)
            and len(entry) == 2
            and type(entry[1]) is int
            and 0 <= entry[1] <= MAX_CLASSICAL_BITS - start
        ):
            raise InputError(_DAMAGED)
        registers[cells.text(entry[0])] = list(range(start, start := start + entry[1]))
    width = header.get("memory_slots")
    width = (start or _width_of(counts, builder)) if width is None else width
    if type(width) is not int or not 0 < width <= MAX_CLASSICAL_BITS:
        raise InputError(_DAMAGED)
    is_chosen = builder.selection.asks_for("register") or results.REGISTER in registers
    if not is_chosen and (len(registers) < 2 or width == builder.qubits or builder.reading.measured):
        return list(range(width))
    # `measure_all` adds the register meas beside any that the circuit had.
    usual = "meas" if len(registers.get("meas", ())) == builder.qubits else None
    return registers[results.chosen_register(list(registers), builder, usual)]


def _width_of(counts: Any, builder: TableBuilder) -> int:
    """Where the header does not say: that of the widest outcome, or as many bits as are asked for."""
    keys = [cells.text(key).replace(" ", "") for key in counts] if isinstance(counts, Mapping) else []
    widths = (
        4 * len(key) - 12 + int(key[2:3] or "0", 36).bit_length()
        if key.startswith("0x") and key.isalnum() and key.isascii()
        else len(key)
        for key in keys
    )
    return max(builder.qubits, *widths, *(bit + 1 for bit in builder.reading.measured or (0,)))
