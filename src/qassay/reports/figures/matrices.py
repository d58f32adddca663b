"""A state's density matrix, and a gate's Pauli transfer matrix."""

from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage

from qassay.algebra import paulis
from qassay.reports.figures.style import DARK, ONE_ERROR, ORANGE, PALE, Plot, column
from qassay.support.wording import concise

_MOST_TOWERS = 4  # along each side; more would hide each other
_TOWER = 0.3  # half its width
_MOST_TICKS = 16


def density_matrix(
    matrix: np.ndarray, errors: np.ndarray, ideal: np.ndarray | None, how: str, letters: str
) -> Plot:
    """`errors` has those of the imaginary parts as its own imaginary part. `letters` name 0 and 1."""
    names = list(map("".join, product(letters, repeat=len(matrix).bit_length() - 1)))
    parts = {"Re ρ": np.real, "Im ρ": np.imag}
    if len(matrix) <= _MOST_TOWERS:
        figure = column(1.9)
        every = np.array([matrix, matrix if ideal is None else ideal])
        limits = min(every.real.min(), every.imag.min(), 0) - 0.02, every.real.max() + 0.02
        figure.set_layout_engine("none")
        for place, (name, part) in enumerate(parts.items()):
            space: Any = figure.add_axes(
                (0.49 * place + 0.06, 0.03, 0.45, 0.9), projection="3d", computed_zorder=False
            )
            _towers(space, part(matrix), part(errors), None if ideal is None else part(ideal), names)
            space.set_zlim(*limits)
            space.set_title(name, y=0.98)
        shown = f"{ONE_ERROR}{' Frames show the target.' * (ideal is not None)}"
        return Plot("Density matrix", f"The density matrix {how}. {shown}", figure)
    figure, largest = column(3.1), float(np.abs(matrix).max())
    grid = figure.subplots(2, 2, sharex=True, sharey=True)
    for (above, below), (name, part) in zip(grid.T, parts.items(), strict=True):
        image = _table(above, part(matrix), names, 8, "RdBu_r", -largest, largest)
        spread = _table(
            below, part(errors), names, 8, "Purples", 0, max(errors.real.max(), errors.imag.max())
        )
        above.set_title(name)
    figure.colorbar(image, ax=grid[0], shrink=0.8, label="value")
    figure.colorbar(spread, ax=grid[1], shrink=0.8, label="standard error")
    return Plot(
        "Density matrix", f"The density matrix {how}, above the standard error of each entry.", figure
    )


def _towers(
    space: Any, values: np.ndarray, errors: np.ndarray, ideal: np.ndarray | None, names: list[str]
) -> None:
    """Each is drawn whole, from the back, since Matplotlib cannot tell which of two solids is in front."""
    for order, (row, col) in enumerate(sorted(np.ndindex(values.shape), key=sum)):
        height, corner = values[row, col], (row - _TOWER, col - _TOWER, min(values[row, col], 0))
        colour = PALE if height >= 0 else "#eab79a"
        space.bar3d(*corner, 2 * _TOWER, 2 * _TOWER, abs(height), colour, shade=False, edgecolor="#5b6f87",
                    linewidth=0.25, zorder=3 * order)  # fmt: skip
        if ideal is not None and abs(top := ideal[row, col]) > 1e-3:
            ring = [(row + x * _TOWER, col + y * _TOWER) for x, y in ((-1, -1), (-1, 1), (1, 1), (1, -1))]
            lines = [
                [(*each, top) for each in (*ring, ring[0])],
                *([(*each, 0), (*each, top)] for each in ring[1:]),
            ]
            for line in lines:
                space.plot(*np.array(line).T, color=DARK, linewidth=0.35, zorder=3 * order + 1)
        ends = height + errors[row, col] * np.array([-1, 1])
        space.plot([row] * 2, [col] * 2, ends, color=ORANGE, linewidth=0.9, zorder=3 * order + 2)
    space.view_init(28, 32)
    space.set(xlim=(-0.5, len(names) - 0.5), ylim=(-0.5, len(names) - 0.5))
    space.set_box_aspect((1, 1, 0.8), zoom=0.92)
    space.set_xticks(range(len(names)), names)
    space.set_yticks(range(len(names)), names)
    space.tick_params(labelsize=6, pad=-4)
    space.tick_params(axis="z", pad=-1)
    space.locator_params(axis="z", nbins=4)
    space.grid(False)
    for axis in (space.xaxis, space.yaxis, space.zaxis):
        axis.set_pane_color("#f7f7f7")


def transfer_matrix(matrix: np.ndarray, errors: np.ndarray | None, how: str) -> Plot:
    """With a row for each output Pauli."""
    qubits = (len(matrix).bit_length() - 1) // 2
    names, has_panel = (
        list(map("".join, product(paulis.LETTERS, repeat=qubits))),
        errors is not None and qubits > 1,
    )
    figure = column(5.0 if has_panel else 2.8)
    planes = figure.subplots(1 + has_panel, squeeze=False)[:, 0]
    figure.colorbar(
        _table(planes[0], matrix, names, _MOST_TICKS, "RdBu_r", -1, 1), shrink=0.8, label="tr(Q·E(P))/d"
    )
    note = f"The Pauli transfer matrix {how}, with qubit 0 first."
    if errors is None:
        note += " Its errors cannot be worked out from these settings."
    elif has_panel:
        image = _table(planes[1], errors, names, _MOST_TICKS, "Purples", 0, errors.max())
        figure.colorbar(image, shrink=0.8, label="standard error")
        note += " Below is the standard error of each entry."
    else:
        for (row, col), value in np.ndenumerate(matrix):
            text = concise(float(value), float(errors[row, col])) if errors[row, col] else f"{value:z.0f}"
            planes[0].text(
                col, row, text, ha="center", va="center", size=6, color="w" if abs(value) > 0.6 else DARK
            )
        note += " Brackets give one standard error, in the last digits."
    for plane in planes:
        plane.set(xlabel="input P", ylabel="output Q")
    return Plot("Transfer matrix", note, figure)


def _table(
    plane: Axes, values: np.ndarray, names: list[str], ticks: int, colours: str, low: float, high: float
) -> AxesImage:
    step = max(len(names) // ticks, 1)
    plane.set_xticks(range(0, len(names), step), names[::step], rotation=90 * (len(names) > 4))
    plane.set_yticks(range(0, len(names), step), names[::step])
    plane.tick_params(labelsize=6 if len(names) > 4 else 7, length=2)
    plane.spines[:].set_visible(True)
    return plane.imshow(values, cmap=colours, vmin=low, vmax=high, interpolation="nearest")
