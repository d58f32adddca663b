"""Tables in memory, and the same shapes in JSON: rows, records, frames and lists of results."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np

from qassay.errors import InputError
from qassay.readers import formats, limits
from qassay.readers.formats import entries, layouts, mappings, results
from qassay.readers.formats.mappings import SHAPES
from qassay.readers.table import cells, headings, labels, projections
from qassay.readers.table.builder import TableBuilder
from qassay.readers.table.columns import Row
from qassay.support.objects import comes_from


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
        mappings.read(data.to_dict(), builder)
    elif isinstance(data, Mapping):
        mappings.read(data, builder)
    elif cells.is_sequence(data) or isinstance(data, Iterator):
        _items(data if cells.is_sequence(data) else list(islice(data, limits.MAX_ROWS + 1)), builder)
    else:
        raise InputError(f"{cells.show(data)} is not a table of counts. {SHAPES}")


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
    layouts.read_table(header, zip(*values, strict=True), builder)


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
        layouts.read_table(fields, map(_row, items), builder)
    elif builder.file_label and not (
        cells.is_sequence(first) and any(isinstance(cell, str) for cell in first)
    ):
        results.read(items, builder)
    elif (
        cells.is_sequence(first)
        and len(first) == 2
        and (projections.is_label(first[0]) or cells.is_sequence(first[0]))
    ):
        layouts.read_table(("projection", "count"), map(_row, items), builder)
    elif cells.is_sequence(first) and len(first) in (3, 4):
        is_id = len(first) == 3 and not labels.are_bases(row[0] for row in map(_row, items) if len(row))
        header = ("prepare", "setting" if is_id else "basis", "outcome", "count")[-len(first) :]
        layouts.read_table(header, map(_row, items), builder)
    else:
        raise InputError(f"Its first item, {cells.show(first)}, is not a row of counts. {SHAPES}")


def _dtype_names(row: Any) -> Sequence[str]:
    return (row.dtype.names or ()) if isinstance(row, np.void) else ()


def _row(item: Any) -> Row:
    if type(item) is tuple or type(item) is list:
        return item
    if not (cells.is_sequence(item) or _dtype_names(item)):
        raise InputError(f"The item {cells.show(item)} is not a row like the others. {SHAPES}")
    return tuple(item)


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
    layouts.read_table(header, (list(map(record.get, header)) for record in rows), builder)


def _keys(records: Any, builder: TableBuilder) -> list[Any]:
    """The keys of all the records together."""
    keys: dict[Any, None] = {}
    for record in builder.place.numbered(records, "row"):
        if not isinstance(record, Mapping):
            raise InputError(f"The item {cells.show(record)} is not a record like the first. {SHAPES}")
        keys.update(dict.fromkeys(record))
    builder.place.at()
    return list(keys)


def _respelled(record: Mapping[Any, Any], roles: Mapping[str, Any]) -> dict[Any, Any]:
    return {
        **record,
        **{roles[name]: record[key] for name, key in headings.by_role(record).items() if headings.role(key)},
    }
