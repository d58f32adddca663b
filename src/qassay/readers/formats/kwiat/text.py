"""The older files, which set `conf` and `tomo_input`. They look like Python, and are only parsed."""

import itertools
import re
from typing import Any

import numpy as np

from qassay.errors import InputError
from qassay.readers import literals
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

ASSIGNMENT = re.compile(
    r"""(?:[\s;]|[#%][^\n]*|import\ numpy[^\n]*)*+"""
    r"""(?:conf(?:\.(\w+)|\[\s*['"](\w+)['"]\s*\])|(tomo_input|intensity))\s*="""
)
_END = re.compile(r"(?:[\s;]|[#%][^\n]*)*+")
_BARE_WORD = re.compile(r"\s*([A-Za-z]\w*)\s*?(?=[;\n]|$)")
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


def assignments(text: str) -> dict[str, Any]:
    values, at = {}, 0
    while not _END.fullmatch(text, at):
        if (found := ASSIGNMENT.match(text, at)) is None:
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


def from_matrix(values: dict[str, Any], builder: TableBuilder) -> tuple[list[Count], int]:
    if "tomo_input" not in values:
        raise InputError(
            "This is a configuration, with no tomo_input. Give it together with its file of data."
        )
    qubits, matrix = builder.qubits, arrays.numbers(values["tomo_input"], "tomo_input", (2,), "iufc")
    check_width(values.get("nqubits"), builder)
    check_crosstalk(values.get("crosstalk", values.get("ctalk")))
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
        window = one_window(values.get("window"), qubits, detectors)
        columns["accidentals"] = np.array(
            [[accidentals(row, window, time)] for row, (time,) in zip(singles, times, strict=True)]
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
                Count(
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
