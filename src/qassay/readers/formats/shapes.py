"""Tables in memory, and the same shapes in JSON: rows, records, columns and nested mappings."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np

from qassay.errors import InputError
from qassay.experiment import axes
from qassay.readers import formats, limits
from qassay.readers.formats import entries, layouts, results
from qassay.readers.table import cells, headings, labels, projections
from qassay.readers.table.builder import TableBuilder
from qassay.readers.table.columns import Row
from qassay.support.objects import comes_from
from qassay.support.wording import listed

_SHAPES = (
    "Give the path of a file or a folder, an SDK's result, rows of (basis, outcome, count), a DataFrame, or "
    "a mapping such as {'XZ': {'01': 12}} or {'HV': 12}."
)


_DETAILS = ("metadata", "meta", "info", "header", "config", "parameters", "params", "notes", "qubits")


def recognises(source: Any) -> bool:
    return True


def read(data: Any, builder: TableBuilder) -> None:
    if builder.label is not None:
        results.read(data, builder)
    elif hasattr(data, "columns") and hasattr(data, "itertuples"):
        _frame(data, builder)
    elif comes_from(data, "pandas") and getattr(data, "ndim", 0) == 1:
        if not data.index.is_unique:
            raise InputError("A label of the Series appears twice. Add its counts together.")
        _mapping(data.to_dict(), builder)
    elif isinstance(data, Mapping):
        _mapping(data, builder)
    elif cells.is_sequence(data) or isinstance(data, Iterator):
        _items(data if cells.is_sequence(data) else list(islice(data, limits.MAX_ROWS + 1)), builder)
    else:
        raise InputError(f"{cells.show(data)} is not a table of counts. {_SHAPES}")


def _mapping(data: Mapping[Any, Any], builder: TableBuilder) -> None:
    keys = list(islice(data, limits.HEADER_COLUMNS))
    named = [key for key in keys if headings.entry_role(key) in ("basis", "setting", "projection")]
    has_bases, has_numbers = _are_bases(data), bool(data) and all(map(cells.is_number, data.values()))
    if has_numbers and all(map(projections.is_label, data)):
        _table(("projection", "count"), data.items(), builder)
    elif has_numbers and any(map(labels.looks_like_pauli_string, data)):
        _table(("pauli", "expectation"), data.items(), builder)
    elif layouts.is_header(keys, builder) and not has_bases and _is_table(data, named):
        _columns(data, named, builder)
    elif layouts.is_header(keys, builder) and any(
        isinstance(data[key], str) and not _are_bases(_keys_of(data)) for key in named
    ):
        entries.read(data, builder)
    elif has_bases or not (results.unwrap(data, builder) or _read_wrapped(data, builder)):
        is_lone = builder.file_label or (builder.reading.is_planned and has_numbers)
        if is_lone and not has_bases and not any(map(labels.is_id, keys)):
            results.read(data, builder)
        else:
            _nested(data, builder)


def _is_table(data: Mapping[Any, Any], named: list[Any]) -> bool:
    """Whether a mapping holds columns, and not one setting or a list of the settings beside their counts."""
    return (not named or not isinstance(data[named[0]], str)) and not _are_bases(_keys_of(data))


def _keys_of(data: Mapping[Any, Any]) -> Iterable[Any]:
    """The keys of the counts that stand among some details."""
    counts = data.get(results.payload_key(data))
    return counts if isinstance(counts, Mapping) else ()


def _read_wrapped(data: Mapping[Any, Any], builder: TableBuilder) -> bool:
    """Counts under a key of any name, which is no gate's input. False if there are none."""
    keys = [key for key, value in data.items() if isinstance(value, Mapping) and _are_bases(value)]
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


def _frame(frame: Any, builder: TableBuilder) -> None:
    builder.expect(len(frame))
    header, values = list(frame.columns), [column for _, column in frame.items()]
    # Grouping a frame, or joining several, moves keys into the index.
    for level, name in enumerate(frame.index.names):
        index = frame.index.get_level_values(level)
        is_row_number = name is None and type(index).__name__ == "RangeIndex"
        if is_row_number or (name is not None and name in header):
            continue
        is_ours = headings.entry_role(name) or builder.selection.asks_for(name)
        if (
            name is None
            and len(index)
            and entries.is_label(index[0])
            and not layouts.is_header(header, builder)
        ):
            name, is_ours = "basis", True
        header.append(name if is_ours else f"{cells.text(name)} (index)" if name else "index")
        values.append(index)
    _table(header, zip(*values, strict=True), builder)


def _table(header: Row, rows: Iterable[Row], builder: TableBuilder) -> None:
    layouts.table_for(header, builder).read(builder.place.numbered(rows, "row"), builder)


def _columns(data: Mapping[Any, Any], named: list[Any], builder: TableBuilder) -> None:
    table, details = {}, {}
    index = data[
        next(
            (key for key in data if headings.role(key) == "outcome"), named[0] if named else next(iter(data))
        )
    ]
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
        shots = next((key for key in details if headings.entry_role(key) == "shots"), None)
        with builder.within(shots=details.get(shots)):
            _table(list(table), zip(*table.values(), strict=True), builder)
        builder.passes_over(
            {key: value for key, value in details.items() if key != shots or not builder.derived}
        )


def _items(items: Any, builder: TableBuilder) -> None:
    builder.expect(len(items))
    if not len(items):
        return
    first = items[0]
    head = [
        row
        for row in islice(items, limits.HEADER_ROWS)
        if cells.is_sequence(row) and len(row) <= limits.HEADER_COLUMNS
    ]
    if isinstance(first, Mapping) and (any(map(headings.role, first)) or headings.lists_entries(first)):
        _records(items, builder)
    elif results.is_whole_result(first) or (isinstance(first, np.ndarray) and first.ndim == 2):
        for result in builder.place.numbered(results.distinct_results(items), "result"):
            with builder.within({}):
                formats.read(result, builder)
    elif layouts.find_header(head, builder) is not None:
        layouts.read_titled(map(_row, items), builder, "row")
    elif layouts.is_header(fields := getattr(first, "_fields", None) or _dtype_names(first), builder):
        _table(fields, map(_row, items), builder)
    elif builder.file_label and not (
        cells.is_sequence(first) and any(isinstance(cell, str) for cell in first)
    ):
        results.read(items, builder)
    elif (
        cells.is_sequence(first)
        and len(first) == 2
        and (projections.is_label(first[0]) or cells.is_sequence(first[0]))
    ):
        _table(("projection", "count"), map(_row, items), builder)
    elif cells.is_sequence(first) and len(first) in (3, 4):
        is_id = len(first) == 3 and not _are_bases(row[0] for row in map(_row, items) if len(row))
        header = ("prepare", "setting" if is_id else "basis", "outcome", "count")[-len(first) :]
        _table(header, map(_row, items), builder)
    else:
        raise InputError(f"Its first item, {cells.show(first)}, is not a row of counts. {_SHAPES}")


def _dtype_names(row: Any) -> Sequence[str]:
    return (row.dtype.names or ()) if isinstance(row, np.void) else ()


def _row(item: Any) -> Row:
    if type(item) is tuple or type(item) is list:
        return item
    if not (cells.is_sequence(item) or _dtype_names(item)):
        raise InputError(f"The item {cells.show(item)} is not a row like the others. {_SHAPES}")
    return tuple(item)


def _are_bases(names: Iterable[Any]) -> bool:
    # One is enough, so that a mistyped basis is reported as one and does not turn them all into ids.
    return any(map(labels.looks_like_basis, {name for name in names if isinstance(name, str | bytes)}))


def _records(records: Any, builder: TableBuilder) -> None:
    keys = _keys(records, builder)
    roles = {name: key for key in keys if (name := headings.role(key))}
    others = sorted((key for key in keys if not headings.role(key)), key=cells.text)
    if "outcome" not in roles:
        # A record that lacks what is selected by is not the one that was asked for.
        blanks = dict.fromkeys(key for key in others if builder.selection.asks_for(key))
        for record in builder.place.numbered(records, "entry"):
            entries.read({**blanks, **record}, builder)
        return
    # Each record may bring keys of its own, and a cell for each would take the square of their number.
    builder.unused["column"] |= set(map(cells.show, others[limits.HEADER_COLUMNS :]))
    header = [*roles.values(), *others[: limits.HEADER_COLUMNS]]
    is_spelled_alike = len(roles) == sum(map(bool, map(headings.role, keys)))
    rows = records if is_spelled_alike else (_respelled(record, roles) for record in records)
    _table(header, (list(map(record.get, header)) for record in rows), builder)


def _keys(records: Any, builder: TableBuilder) -> list[Any]:
    """The keys of all the records together."""
    keys: dict[Any, None] = {}
    for record in builder.place.numbered(records, "row"):
        if not isinstance(record, Mapping):
            raise InputError(f"The item {cells.show(record)} is not a record like the first. {_SHAPES}")
        keys.update(dict.fromkeys(record))
    builder.place.at()
    return list(keys)


def _respelled(record: Mapping[Any, Any], roles: Mapping[str, Any]) -> dict[Any, Any]:
    return {
        **record,
        **{roles[name]: record[key] for name, key in headings.by_role(record).items() if headings.role(key)},
    }


def _nested(data: Mapping[Any, Any], builder: TableBuilder) -> None:
    has_bases = _are_bases(data)
    names = (
        {}
        if has_bases
        else {
            key: labels.from_name(key, builder.qubits, builder.reading)
            for key in data
            if isinstance(key, str)
        }
    )
    has_names = (
        bool(names) and not builder.reading.is_planned and all("basis" in name for name in names.values())
    )
    details = {key: value for key, value in data.items() if has_bases and _is_detail(key, value)}
    if not builder.selection.keeps(details):
        return
    builder.passes_over(details)
    with builder.within(
        shots=next((details[key] for key in details if headings.entry_role(key) == "shots"), None)
    ):
        for key, result in data.items():
            builder.place.at(f"entry {cells.show(key)}")
            if key in details:
                continue
            if result is None or np.isscalar(result):
                raise InputError(f"It should hold the counts of one basis or setting. {_SHAPES}")
            if isinstance(key, tuple) and len(key) == 2 and not axes.is_pauli(cells.text(key[0])):
                parts = [({"prepare": key[0], "basis": key[1]}, result)]
            elif not has_bases and isinstance(result, Mapping) and _are_bases(result):
                # JSON has no tuples for keys, so a gate's counts are {prepare: {basis: counts}}.
                parts = [({"prepare": key, "basis": basis}, counts) for basis, counts in result.items()]
            else:
                parts = [
                    (
                        names[key]
                        if has_names and key in names
                        else {"basis" if has_bases or isinstance(key, tuple) else "setting": key},
                        result,
                    )
                ]
            for label, counts in parts:
                if len(parts) > 1:
                    builder.place.at(f"entry {cells.show(key)}, {cells.show(label['basis'])}")
                with builder.within(label):
                    formats.read(counts, builder)


def _is_detail(key: Any, value: Any) -> bool:
    """Whether a key beside some bases says something about the run. A mistyped basis does not."""
    is_single = value is None or np.isscalar(value)
    return not labels.looks_like_basis(key) and (is_single or headings.plain(key) in _DETAILS)
