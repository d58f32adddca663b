"""What both kinds of file hold: a count with its corrections."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from qassay.errors import InputError
from qassay.readers.formats import arrays
from qassay.readers.table import cells, projections
from qassay.readers.table.builder import TableBuilder

_NANOSECOND = 1e-9


@dataclass(frozen=True)
class Count:
    photons: list[projections.Photon]
    count: Any
    columns: dict[str, Any]  # as a table of projectors would have them


def check_crosstalk(value: Any) -> None:
    if value is None or (cells.is_number(value) and value in (-1, 0, 1)):
        return
    matrices = arrays.numbers(value, "crosstalk", (2, 3), "iufc")
    if matrices.shape[-1] != matrices.shape[-2] or np.abs(matrices - np.eye(matrices.shape[-1])).max() > 1e-9:
        raise InputError(
            "The file asks for a correction of crosstalk, which qassay does not make. Remove that matrix, "
            "and the crosstalk then counts against the state."
        )


def check_width(stated: Any, builder: TableBuilder) -> None:
    if stated is not None and cells.text(stated) != str(builder.qubits):
        raise InputError(
            f"The file is for {cells.show(stated)} qubits, but the target has width {builder.qubits}. Check "
            "that the counts belong to this target."
        )


def accidentals(singles: np.ndarray, window: float, seconds: float) -> float:
    """The coincidences that uncorrelated singles give, for a window in nanoseconds."""
    if not seconds > 0:
        raise InputError("A counting time is not positive. Give each in seconds.")
    with np.errstate(over="ignore", invalid="ignore"):
        return float(singles[0] * np.prod(singles[1:] * (window * _NANOSECOND / seconds)))


def one_window(value: Any, qubits: int, detectors: int) -> float:
    windows = np.unique(arrays.numbers(0 if value is None else value, "the coincidence window", (1, 0, 2)))
    if detectors != 1 or qubits < 2 or len(windows) != 1 or windows[0] <= 0:
        # With two detectors, the package's code and its example files order the singles differently.
        raise InputError(
            "The file asks for a correction of accidentals. qassay works them out only for one detector a "
            "qubit, and one coincidence window above 0. Give them as a column `accidentals` of a table, or "
            "turn the correction off."
        )
    return float(windows[0])
