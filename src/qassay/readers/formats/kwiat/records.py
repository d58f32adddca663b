"""The JSON files, with a record for each projector."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from qassay.errors import InputError
from qassay.readers.formats import arrays
from qassay.readers.formats.kwiat.corrections import (
    Count,
    accidentals,
    check_crosstalk,
    check_width,
    one_window,
)
from qassay.readers.table import cells, projections
from qassay.readers.table.builder import TableBuilder

_JSON_KEYS = {
    *("n_qubits", "n_detectors_per_qubit", "n_measurements_per_qubit", "measurement_states", "data"),
    *("crosstalk", "relative_efficiency", "coincidence_window"),
}


def from_json(data: Mapping[Any, Any], builder: TableBuilder) -> tuple[list[Count], int]:
    check_width(data.get("n_qubits"), builder)
    check_crosstalk(data.get("crosstalk"))
    builder.passes_over({key: value for key, value in data.items() if key not in _JSON_KEYS})
    states, records = data.get("measurement_states", {}), data["data"]
    detectors = 2 if cells.text(data.get("n_detectors_per_qubit")) == "2" else 1
    if not (isinstance(states, Mapping) and cells.is_sequence(records)):
        raise InputError(
            "measurement_states must map names to kets, and data must be a list. Check the file."
        )
    windows = data.get("coincidence_window")
    has_window = windows is not None and arrays.numbers(windows, "coincidence_window", (1, 0, 2)).any()
    builder.expect(len(records))
    rows = []
    for record in builder.place.numbered(records, "row"):
        rest = dict(record) if isinstance(record, Mapping) else {}
        names, counts, used = (
            rest.pop("basis", None),
            rest.pop("counts", None),
            rest.pop("detectors_used", None),
        )
        if not (cells.is_sequence(names) or isinstance(names, str)) or not (
            cells.is_sequence(counts) and len(counts)
        ):
            raise InputError("Each item of data needs the lists `basis` and `counts`. Check the file.")
        if states and (
            unknown := [name for name in names if not isinstance(name, str) or name not in states]
        ):
            raise InputError(f"{cells.show(unknown[0])} is not among the measurement_states. Add its ket.")
        photons, has_labels = projections.read(
            [states[name] for name in names] if states else names, builder.reading.swaps_r_and_l
        )
        builder.assumptions += [projections.convention(builder.reading.swaps_r_and_l)] * has_labels
        columns = {"seconds": rest.pop("integration_time", 1)} | {
            {"relative_intensity": "intensity"}.get(key, key): value for key, value in rest.items()
        }
        if "relative_efficiency" in data:
            columns["efficiency"] = _efficiency(data["relative_efficiency"], used)
        singles = arrays.numbers(counts, "counts", (1,))[: builder.qubits]
        if has_window and len(counts) > builder.qubits > 1 and singles.any():
            columns["accidentals"] = accidentals(
                singles, one_window(windows, builder.qubits, 1), cells.number(columns["seconds"])
            )
        rows.append(Count(photons, counts[-1], columns))
    return rows, detectors


def _efficiency(table: Any, used: Any) -> float:
    """Of the detectors that one count used."""
    values = arrays.numbers(table, "relative_efficiency", (2, 1, 3, 4, 5, 6))
    if not np.ptp(values):
        return 1.0
    is_index = cells.is_sequence(used) and len(used) == values.ndim
    if not (
        is_index
        and all(type(each) is int and 0 <= each < side for each, side in zip(used, values.shape, strict=True))
    ):
        raise InputError(
            "The file asks for a correction of efficiencies, so each item needs detectors_used, as an index "
            "from 0 into relative_efficiency. Add it, or remove relative_efficiency."
        )
    return float(values[tuple(used)])
