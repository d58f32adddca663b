"""Tables in memory, and the same shapes in JSON: rows, records, columns and nested mappings."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np

from qassay.errors import InputError
from qassay.readers import limits
from qassay.readers.table import cells, columns, labels, unused
from qassay.readers.table.builder import TableBuilder
from qassay.readers.table.spares import Spare
from qassay.support.objects import has_qubit_0_last

_SHAPES = (
    "Give a file's path, rows of (basis, outcome, count), a DataFrame, "
    "or a mapping such as {'XZ': {'01': 12}}."
)


def recognises(source: Any) -> bool:
    return True


def read(data: Any, builder: TableBuilder) -> None:
    if hasattr(data, "columns") and hasattr(data, "itertuples"):
        _frame(data, builder)
    elif isinstance(data, Mapping):
        if any(columns.role(key) == "outcome" for key in data):
            _columns(data, builder)
        else:
            _nested(data, builder)
    elif _is_sequence(data) or isinstance(data, Iterator):
        _items(data if _is_sequence(data) else list(islice(data, limits.MAX_ROWS + 1)), builder)
    else:
        raise InputError(f"{cells.show(data)} is not a table of counts. {_SHAPES}")


def _is_sequence(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Sequence) and not isinstance(value, str | bytes | bytearray)


def _frame(frame: Any, builder: TableBuilder) -> None:
    builder.expect(len(frame))
    header, values = list(frame.columns), [column for _, column in frame.items()]
    # Grouping a frame, or joining several, moves keys into the index.
    for level, name in enumerate(frame.index.names):
        index = frame.index.get_level_values(level)
        is_row_number = name is None and type(index).__name__ == "RangeIndex"
        if is_row_number or (name is not None and name in header):
            continue
        header.append(name if columns.role(name) else f"{cells.text(name)} (index)" if name else "index")
        values.append(index)
    _table(header, zip(*values, strict=True), builder)


def _table(header: columns.Row, rows: Iterable[columns.Row], builder: TableBuilder) -> None:
    columns.Columns(header, builder).read(builder.place.numbered(rows, "row"), builder)


def _columns(data: Mapping[Any, Any], builder: TableBuilder) -> None:
    table, details = {}, {}
    index = next(values for key, values in data.items() if columns.role(key) == "outcome")
    for key, values in data.items():
        if isinstance(values, Mapping) and isinstance(index, Mapping):
            # As pandas writes a frame by default: {column: {row label: cell}}.
            table[key] = [values.get(label) for label in index] if len(values) == len(index) else []
        elif _is_sequence(values) or getattr(values, "ndim", 0) == 1:
            table[key] = values
        elif columns.role(key):
            raise InputError(f"Column {cells.show(key)} is not a list. Give one value for each row.")
        else:
            details[key] = values
    lengths = {len(values) for values in table.values()}
    if len(lengths) > 1:
        raise InputError(
            f"The columns have from {min(lengths)} to {max(lengths)} values. Give each one for every row."
        )
    builder.expect(max(lengths))
    builder.unused["key"] = {cells.show(key) for key, value in details.items() if cells.text(value)}
    _table(list(table), zip(*table.values(), strict=True), builder)


def _items(items: Any, builder: TableBuilder) -> None:
    builder.expect(len(items))
    if not len(items):
        return
    first = items[0]
    if isinstance(first, Mapping) and any(map(columns.role, first)):
        _records(items, builder)
    elif isinstance(first, Mapping) or (isinstance(first, np.ndarray) and first.ndim == 2):
        for result in builder.place.numbered(items, "result"):
            _result(result, builder.group(), builder)
    elif any(_is_sequence(row) and columns.is_header(row) for row in islice(items, limits.HEADER_ROWS)):
        columns.read_titled(map(_row, items), builder, "row")
    elif columns.is_header(fields := getattr(first, "_fields", None) or _dtype_names(first)):
        _table(fields, map(_row, items), builder)
    elif _is_sequence(first) and len(first) in (3, 4):
        is_id = len(first) == 3 and not _are_bases(row[0] for row in map(_row, items) if len(row))
        header = ("prepare", "setting" if is_id else "basis", "outcome", "count")[-len(first) :]
        _table(header, map(_row, items), builder)
    else:
        raise InputError(f"Its first item, {cells.show(first)}, is not a row of counts. {_SHAPES}")


def _dtype_names(row: Any) -> Sequence[str]:
    return (row.dtype.names or ()) if isinstance(row, np.void) else ()


def _row(item: Any) -> columns.Row:
    if type(item) is tuple or type(item) is list:
        return item
    if not (_is_sequence(item) or _dtype_names(item)):
        raise InputError(f"The item {cells.show(item)} is not a row like the others. {_SHAPES}")
    return tuple(item)


def _are_bases(names: Iterable[Any]) -> bool:
    # One is enough, so that a mistyped basis is reported as one and does not turn them all into ids.
    return any(map(labels.looks_like_basis, {name for name in names if isinstance(name, str | bytes)}))


def _records(records: Any, builder: TableBuilder) -> None:
    keys = _keys(records, builder)
    roles = {name: key for key in keys if (name := columns.role(key))}
    others = sorted((key for key in keys if not columns.role(key)), key=cells.text)
    # Each record may bring keys of its own, and a cell for each would take the square of their number.
    builder.unused["column"] |= set(map(cells.show, others[limits.HEADER_COLUMNS :]))
    del others[limits.HEADER_COLUMNS :]
    if "outcome" in roles:
        header = [*roles.values(), *others]
        is_spelled_alike = len(roles) == sum(map(bool, map(columns.role, keys)))
        rows = records if is_spelled_alike else (_respelled(record, roles) for record in records)
        _table(header, (list(map(record.get, header)) for record in rows), builder)
        return
    # One record a setting: {"basis": "XZ", "counts": {"01": 12}}.
    builder.spares = [Spare(key) for key in others]
    for record in builder.place.numbered(records, "entry"):
        fields = _fields(record)
        if "count" not in fields:
            raise InputError("Give every entry an outcome and its count, or every entry all its counts.")
        label = {name: fields[name] for name in columns.LABELS if name in fields}
        _result(fields["count"], builder.group(**label), builder)
        for key, spare in zip(others, builder.spares, strict=True):
            _add_field(record.get(key), fields["count"], spare)


def _keys(records: Any, builder: TableBuilder) -> list[Any]:
    """The keys of all the records together."""
    keys: dict[Any, None] = {}
    for record in builder.place.numbered(records, "row"):
        if not isinstance(record, Mapping):
            raise InputError(f"The item {cells.show(record)} is not a record like the first. {_SHAPES}")
        keys.update(dict.fromkeys(record))
    builder.place.at()
    return list(keys)


def _fields(record: Mapping[Any, Any]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in record.items():
        if name := columns.role(key):
            if name in fields:
                raise InputError(f"Two fields are named {name!r}. Remove or rename one.")
            fields[name] = value
    return fields


def _respelled(record: Mapping[Any, Any], roles: Mapping[str, Any]) -> dict[Any, Any]:
    return {**record, **{roles[name]: value for name, value in _fields(record).items()}}


def _add_field(value: Any, result: Any, spare: Spare) -> None:
    """A record's spare field holds for all its outcomes, unless it has a value for each."""
    if isinstance(value, Mapping) and isinstance(result, Mapping) and not value.keys().isdisjoint(result):
        spare.add([value.get(outcome) for outcome in result])
    elif _is_sequence(value) and len(value) == len(result) and unused.may_differ_by_outcome(spare):
        spare.add(value)
    else:
        spare.add([value], len(result))


def _nested(data: Mapping[Any, Any], builder: TableBuilder) -> None:
    label = "basis" if _are_bases(data) else "setting"
    for key, result in data.items():
        builder.place.at(f"entry {cells.show(key)}")
        if not (isinstance(result, Mapping) or _is_sequence(result)):
            raise InputError(f"It should hold the counts of one basis or setting. {_SHAPES}")
        if isinstance(key, tuple) and len(key) == 2:
            _result(result, builder.group(prepare=key[0], basis=key[1]), builder)
        elif isinstance(result, Mapping) and isinstance(next(iter(result.values()), None), Mapping):
            # JSON has no tuples for keys, so a gate's counts are {prepare: {basis: counts}}.
            for basis, counts in result.items():
                builder.place.at(f"entry {cells.show(key)}, {cells.show(basis)}")
                _result(counts, builder.group(prepare=key, basis=basis), builder)
        else:
            _result(result, builder.group(**{label: key}), builder)


def _result(result: Any, group: int, builder: TableBuilder) -> None:
    """One setting's results: a mapping from outcome to count, or one outcome for each shot."""
    if isinstance(result, Mapping):
        pairs: Iterable[tuple[Any, Any]] = result.items()
    elif _is_sequence(result) and not (len(result) and all(map(cells.is_number, result))):
        pairs = ((outcome, 1) for outcome in result)
    else:
        # Bare numbers could as well be a histogram as one outcome a shot.
        raise InputError(
            f"{cells.show(result)} is not a mapping from outcome to count, such as {{'01': 12}}."
        )
    builder.expect(len(result))
    usual = builder.outcomes.reverse
    if builder.bit_order is None and has_qubit_0_last(result):
        builder.outcomes.reverse = builder.outcomes.implied_last = True
    for outcome, count in pairs:
        builder.add(group, outcome, count)
    builder.outcomes.reverse = usual
