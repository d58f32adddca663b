"""Mappings, in memory and in JSON: counts by basis, columns, and either of those among a run's details."""

from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any

import numpy as np

from qassay.errors import InputError
from qassay.experiment import axes
from qassay.readers import formats, limits
from qassay.readers.formats import entries, layouts, results
from qassay.readers.table import cells, headings, labels, projections
from qassay.readers.table.builder import TableBuilder
from qassay.support.wording import listed

SHAPES = (
    "Give the path of a file or a folder, an SDK's result, rows of (basis, outcome, count), a DataFrame, or "
    "a mapping such as {'XZ': {'01': 12}} or {'HV': 12}."
)
_DETAILS = ("metadata", "meta", "info", "header", "config", "parameters", "params", "notes", "qubits")


def read(data: Mapping[Any, Any], builder: TableBuilder) -> None:
    keys = list(islice(data, limits.HEADER_COLUMNS))
    named = [key for key in keys if headings.entry_role(key) in ("basis", "setting", "projection")]
    has_bases, has_numbers = _has_bases(data), bool(data) and all(map(cells.is_number, data.values()))
    if has_numbers and all(map(projections.is_label, data)):
        layouts.read_table(("projection", "count"), data.items(), builder)
        return
    if has_numbers and any(map(labels.looks_like_pauli_string, data)):
        layouts.read_table(("pauli", "expectation"), data.items(), builder)
        return
    # Where the counts are keyed by basis, the keys beside them are a run's details and no headings.
    has_headings = layouts.is_header(keys, builder) and not labels.are_bases(_keys_of(data))
    if has_headings and not has_bases and not (named and isinstance(data[named[0]], str)):
        _columns(data, named, builder)
    elif has_headings and any(isinstance(data[key], str) for key in named):
        entries.read(data, builder)
    elif has_bases or not (results.unwrap(data, builder) or _read_wrapped(data, builder)):
        is_lone = builder.file_label or (builder.reading.is_planned and has_numbers)
        if is_lone and not has_bases and not any(map(labels.is_id, keys)):
            results.read(data, builder)
        else:
            _nested(data, has_bases, builder)


def _has_bases(data: Mapping[Any, Any]) -> bool:
    """Angles spell inputs as well as bases, but only an input has bases under it."""
    return any(
        isinstance(key, str | bytes) and labels.looks_like_basis(key) and not _is_free_input(key, value)
        for key, value in data.items()
    )


def _is_free_input(key: Any, value: Any) -> bool:
    return (
        ":" in cells.text(key)
        and isinstance(value, Mapping)
        and labels.are_bases(name for name, counts in value.items() if not np.isscalar(counts))
    )


def _keys_of(data: Mapping[Any, Any]) -> Iterable[Any]:
    """The keys of the counts that stand among some details."""
    counts = data.get(results.payload_key(data))
    return counts if isinstance(counts, Mapping) else ()


def _read_wrapped(data: Mapping[Any, Any], builder: TableBuilder) -> bool:
    """Counts under a key of any name, which is no gate's input. False if there are none."""
    keys = [key for key, value in data.items() if isinstance(value, Mapping) and labels.are_bases(value)]
    if builder.selection.asks_for("key"):
        keys = [key for key in keys if builder.selection.matches("key", key)]
    if not keys or any(labels.looks_like_input(key) for key in keys):
        return False
    if len(keys) > 1:
        raise InputError(
            f"It holds several experiments, under the keys {listed(map(cells.show, keys), 6)}. Choose one "
            "with --select key=NAME. For a gate, the keys must be inputs such as Z+X-."
        )
    return results.unwrap(data, builder, keys[0])


def _columns(data: Mapping[Any, Any], named: list[Any], builder: TableBuilder) -> None:
    table, details = {}, {}
    outcomes = [key for key in data if headings.role(key) == "outcome"]
    index = data[next(iter(outcomes or named or data))]
    for key, values in data.items():
        if isinstance(values, Mapping) and isinstance(index, Mapping):
            # As pandas writes a frame by default: {column: {row label: cell}}.
            table[key] = [values.get(label) for label in index] if len(values) == len(index) else []
        elif cells.is_sequence(values) or getattr(values, "ndim", 0) == 1:
            table[key] = values
        elif headings.role(key):
            raise InputError(f"Column {cells.show(key)} is not a list. Give one value for each row.")
        else:
            details[key] = values
    lengths = {len(values) for values in table.values()} or {0}
    if len(lengths) > 1:
        raise InputError(
            f"The columns have from {min(lengths)} to {max(lengths)} values. Give each one for every row."
        )
    builder.expect(max(lengths))
    if builder.selection.keeps(details):
        shots = headings.shots_key(details)
        with builder.within(shots=details.get(shots)):
            layouts.read_table(list(table), zip(*table.values(), strict=True), builder)
        builder.passes_over(
            {key: value for key, value in details.items() if key != shots or not builder.derived}
        )


def _nested(data: Mapping[Any, Any], has_bases: bool, builder: TableBuilder) -> None:
    names = {} if has_bases else _named_settings(data, builder)
    details = {key: value for key, value in data.items() if has_bases and _is_detail(key, value)}
    if not builder.selection.keeps(details):
        return
    builder.passes_over(details)
    with builder.within(shots=details.get(headings.shots_key(details))):
        for key, result in data.items():
            builder.place.at(f"entry {cells.show(key)}")
            if key in details:
                continue
            parts = _labelled(key, result, has_bases, names)
            for label, counts in parts:
                if len(parts) > 1:
                    builder.place.at(f"entry {cells.show(key)}, {cells.show(label['basis'])}")
                with builder.within(label):
                    formats.read(counts, builder)


def _named_settings(data: Mapping[Any, Any], builder: TableBuilder) -> dict[str, dict[str, str]]:
    """The label that each key spells out, as a file's name would. Empty unless they all name a basis."""
    names = {
        key: labels.from_name(key, builder.qubits, builder.reading) for key in data if isinstance(key, str)
    }
    return {} if builder.reading.is_planned or any("basis" not in name for name in names.values()) else names


def _labelled(
    key: Any, result: Any, has_bases: bool, names: Mapping[str, Mapping[str, Any]]
) -> list[tuple[Mapping[str, Any], Any]]:
    """The counts under one key, each with the label of its setting."""
    if result is None or np.isscalar(result):
        raise InputError(f"It should hold the counts of one basis or setting. {SHAPES}")
    if isinstance(key, tuple) and len(key) == 2 and not axes.is_pauli(cells.text(key[0])):
        return [({"prepare": key[0], "basis": key[1]}, result)]
    if not has_bases and isinstance(result, Mapping) and labels.are_bases(result):
        # JSON has no tuples for keys, so a gate's counts are {prepare: {basis: counts}}.
        return [({"prepare": key, "basis": basis}, counts) for basis, counts in result.items()]
    if key in names:
        return [(names[key], result)]
    return [({"basis" if has_bases or isinstance(key, tuple) else "setting": key}, result)]


def _is_detail(key: Any, value: Any) -> bool:
    """Whether a key beside some bases says something about the run. A mistyped basis does not."""
    is_single = value is None or np.isscalar(value)
    return not labels.looks_like_basis(key) and (is_single or headings.plain(key) in _DETAILS)
