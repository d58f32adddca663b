"""The files of the Kwiat group's Quantum-Tomography package: its JSON, and its older text of assignments.

The package once ran that text as Python. Here it is only parsed.
"""

import itertools
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from qassay.errors import InputError
from qassay.readers import limits, literals
from qassay.readers.files import File, FilePair
from qassay.readers.formats import arrays, entries
from qassay.readers.table import cells, projections
from qassay.readers.table.builder import TableBuilder

_ASSIGNMENT = re.compile(
    r"""(?:[\s;]|[#%][^\n]*|import\ numpy[^\n]*)*+"""
    r"""(?:conf(?:\.(\w+)|\[\s*['"](\w+)['"]\s*\])|(tomo_input|intensity))\s*="""
)
_END = re.compile(r"(?:[\s;]|[#%][^\n]*)*+")
_BARE_WORD = re.compile(r"\s*([A-Za-z]\w*)\s*?(?=[;\n]|$)")
_NANOSECOND = 1e-9
# Settings of the package's own fit, which say nothing about the counts.
_ITS_OWN = {
    *(
        "usederivative",
        "bellstate",
        "doerrorestimation",
        "rhostart",
        "method",
        "beta",
        "ftol",
        "xtol",
        "gtol",
    ),
    *("maxfev", "nmeasurementsperqubit", "nqubits", "ndetectors", "window", "tomo_input"),
}
_APPLIED = {"crosstalk", "ctalk", "efficiency", "intensity", "dodriftcorrection", "doaccidentalcorrection"}
_JSON_KEYS = {
    *("n_qubits", "n_detectors_per_qubit", "n_measurements_per_qubit", "measurement_states", "data"),
    *("crosstalk", "relative_efficiency", "coincidence_window"),
}


@dataclass(frozen=True)
class _Row:
    photons: list[projections.Photon]
    count: Any
    columns: dict[str, Any]  # as a table of projectors would have them


def recognises(source: Any) -> bool:
    if isinstance(source, FilePair):
        return recognises(source.counts)
    if isinstance(source, File):
        return _ASSIGNMENT.match(source.head.decode(source.encoding, "replace")) is not None
    return (
        isinstance(source, Mapping)
        and "data" in source
        and ("n_detectors_per_qubit" in source or "measurement_states" in source)
    )


def is_configuration(file: File) -> bool:
    return recognises(file) and "tomo_input" not in file.head.decode(file.encoding, "replace")


def read(source: Any, builder: TableBuilder) -> None:
    if isinstance(source, Mapping):
        rows, detectors = _from_json(source, builder)
    else:
        files = [source.beside, source.counts] if isinstance(source, FilePair) else [source]
        rows, detectors = _from_matrix(
            _assignments("\n".join(each.text(limits.MAX_LITERAL_BYTES) for each in files)), builder
        )
    placed = [entries.projector_group(builder, row.photons, {}) for row in rows]
    # Two detectors a qubit see whole bases, whose shots need no steady source.
    builder.is_projectors |= detectors == 1 or len(set(placed)) < len(builder.labels) * 2**builder.qubits
    for row, (group, bits) in zip(builder.place.numbered(rows, "row"), placed, strict=True):
        if builder.selection.keeps(row.columns):
            with builder.described(row.columns):
                builder.add_bits(group, bits, entries.events(row.count, builder))
    if not builder.is_projectors:
        builder.expected_spares |= {"seconds", "intensity", "efficiency"}


def _assignments(text: str) -> dict[str, Any]:
    values, at = {}, 0
    while not _END.fullmatch(text, at):
        if (found := _ASSIGNMENT.match(text, at)) is None:
            raise InputError(
                f"{cells.show(text[at : at + 200].strip())} sets none of conf, tomo_input and intensity, and "
                "nothing in a file is ever run. Remove it, or write its value out."
            )
        name = (found[1] or found[2] or found[3]).lower()
        if name in values:
            raise InputError(f"It sets {cells.show(name)} twice. Keep one experiment in a file.")
        if word := _BARE_WORD.match(text, found.end()):
            values[name], at = word[1], word.end()
        else:
            values[name], at = literals.parse_from(text, found.end())
    return values


def _is_on(name: str, value: Any) -> bool:
    if (word := cells.text(value).lower()) not in ("", "0", "no", "false", "1", "yes", "true"):
        raise InputError(f"{name} is {cells.show(value)}. Write 'yes' or 'no'.")
    return word in ("1", "yes", "true")


def _check_crosstalk(value: Any) -> None:
    if value is None or (cells.is_number(value) and value in (-1, 0, 1)):
        return
    matrices = arrays.numbers(value, "crosstalk", (2, 3), "iufc")
    if matrices.shape[-1] != matrices.shape[-2] or np.abs(matrices - np.eye(matrices.shape[-1])).max() > 1e-9:
        raise InputError(
            "The file asks for a correction of crosstalk, which qassay does not make. Remove that matrix, "
            "and the crosstalk then counts against the state."
        )


def _check_width(stated: Any, builder: TableBuilder) -> None:
    if stated is not None and cells.text(stated) != str(builder.qubits):
        raise InputError(
            f"The file is for {cells.show(stated)} qubits, but the target has width {builder.qubits}. Check "
            "that the counts belong to this target."
        )


def _accidentals(singles: np.ndarray, window: float, seconds: float) -> float:
    """The coincidences that uncorrelated singles give, for a window in nanoseconds."""
    if not seconds > 0:
        raise InputError("A counting time is not positive. Give each in seconds.")
    with np.errstate(over="ignore", invalid="ignore"):
        return float(singles[0] * np.prod(singles[1:] * (window * _NANOSECOND / seconds)))


def _from_matrix(values: dict[str, Any], builder: TableBuilder) -> tuple[list[_Row], int]:
    if "tomo_input" not in values:
        raise InputError(
            "This is a configuration, with no tomo_input. Give it together with its file of data."
        )
    qubits, matrix = builder.qubits, arrays.numbers(values["tomo_input"], "tomo_input", (2,), "iufc")
    _check_width(values.get("nqubits"), builder)
    _check_crosstalk(values.get("crosstalk", values.get("ctalk")))
    builder.passes_over({name: value for name, value in values.items() if name not in _ITS_OWN | _APPLIED})
    detectors = {3 * qubits + 2: 1, 2**qubits + 4 * qubits + 1: 2}.get(matrix.shape[1])
    if detectors is None or cells.text(values.get("ndetectors", detectors)) != str(detectors):
        raise InputError(
            f"tomo_input has {matrix.shape[1]} columns, which does not fit the detectors and a target of "
            f"width {qubits}. Each row needs a time, the singles, the coincidences and each qubit's ket."
        )
    if matrix[:, : -2 * qubits].imag.any():
        raise InputError("A time or a count in tomo_input is complex. Check its columns.")
    times, singles, counts = np.split(matrix[:, : -2 * qubits].real, [1, 1 + detectors * qubits], axis=1)
    columns = {"seconds": np.broadcast_to(times, counts.shape)}
    if not np.isscalar(intensity := values.get("intensity", -1)):
        columns["intensity"] = np.broadcast_to(
            _listed(intensity, "intensity", len(matrix))[:, None], counts.shape
        )
    elif _is_on("DoDriftCorrection", values.get("dodriftcorrection")):
        raise InputError(
            "The file asks for a drift correction, but gives no intensity. Add it, or turn that off."
        )
    if not np.isscalar(efficiency := values.get("efficiency", 1)) and np.ptp(
        arrays.numbers(efficiency, "Efficiency", (1,))
    ):
        if detectors == 2:
            columns["efficiency"] = np.broadcast_to(
                _listed(efficiency, "Efficiency", 2**qubits), counts.shape
            )
        else:
            builder.warnings.append(
                "Efficiency is not used, since with one detector a qubit every row has the same."
            )
    if _is_on("DoAccidentalCorrection", values.get("doaccidentalcorrection")):
        window = _window(values.get("window"), qubits, detectors)
        columns["accidentals"] = np.array(
            [[_accidentals(row, window, time)] for row, (time,) in zip(singles, times, strict=True)]
        )
    rows = []
    for index, kets in enumerate(
        builder.place.numbered(matrix[:, -2 * qubits :].reshape(-1, qubits, 2), "row")
    ):
        photons = projections.read(kets, builder.reading.swaps_r_and_l)[0]
        # The second detector of a qubit sees the orthogonal ket, and qubit 0 changes most slowly.
        for place, flips in enumerate(itertools.product(range(detectors), repeat=qubits)):
            flipped = [(token, bit ^ flip) for (token, bit), flip in zip(photons, flips, strict=True)]
            rows.append(
                _Row(
                    flipped,
                    counts[index, place],
                    {name: each[index, place] for name, each in columns.items()},
                )
            )
    return rows, detectors


def _listed(value: Any, name: str, length: int) -> np.ndarray:
    if len(values := arrays.numbers(value, name, (1,))) != length:
        raise InputError(f"{name} has {len(values):,} values, where {length:,} are needed. Give them all.")
    return values


def _window(value: Any, qubits: int, detectors: int) -> float:
    windows = np.unique(arrays.numbers(0 if value is None else value, "the coincidence window", (1, 0, 2)))
    if detectors != 1 or qubits < 2 or len(windows) != 1 or windows[0] <= 0:
        # With two detectors, the package's code and its example files order the singles differently.
        raise InputError(
            "The file asks for a correction of accidentals. qassay works them out only for one detector a "
            "qubit, and one coincidence window above 0. Give them as a column `accidentals` of a table, or "
            "turn the correction off."
        )
    return float(windows[0])


def _from_json(data: Mapping[Any, Any], builder: TableBuilder) -> tuple[list[_Row], int]:
    _check_width(data.get("n_qubits"), builder)
    _check_crosstalk(data.get("crosstalk"))
    builder.passes_over({key: value for key, value in data.items() if key not in _JSON_KEYS})
    states, records = data.get("measurement_states") or {}, data["data"]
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
            columns["accidentals"] = _accidentals(
                singles, _window(windows, builder.qubits, 1), cells.number(columns["seconds"])
            )
        rows.append(_Row(photons, counts[-1], columns))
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
