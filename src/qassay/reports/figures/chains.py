"""What a wide reconstruction shows: its bonds, and its correlations."""

import numpy as np

from qassay.algebra import paulis
from qassay.algebra.tensors import predictions
from qassay.mixed import MatrixProductOperator
from qassay.reports.blame import telling_deviate
from qassay.reports.figures.style import BLUE, Plot, canvas, column, whole_numbers

_THE_FIT = "the fit as it is, which only the method auto keeps positive"


def bonds(state: MatrixProductOperator) -> Plot:
    figure, plane = canvas(1.7)
    plane.plot(np.arange(state.qubits - 1), state.bonds, "o-", color=BLUE)
    plane.set(xlabel="cut after qubit", ylabel="bond", ylim=(0, state.bond + 1))
    for axis in (plane.xaxis, plane.yaxis):
        axis.set_major_locator(whole_numbers())
    note = f"The bond at each cut of {_THE_FIT}. Bonds are chosen and not measured, so they have no errors."
    return Plot("Bonds", note, figure)


def correlations(state: MatrixProductOperator, errors: np.ndarray) -> Plot:
    """`errors` are those of XX, YY and ZZ on each pair, and NaN where it was never measured."""
    figure = column(2.3)
    errors = np.where(np.eye(state.qubits), np.nan, errors)
    tables = predictions.connected_correlations(state.cores)
    # Each pair is there twice, which pays for testing both signs.
    is_noise = np.abs(tables) < telling_deviate(max(int(np.isfinite(errors).sum()), 1)) * errors
    tables = np.where(np.isnan(errors), np.nan, np.where(is_noise, 0, tables))
    largest, widest = (float(np.nan_to_num(np.abs(each)).max()) or 1.0 for each in (tables, errors))
    rows = [(tables, "RdBu_r", -largest, largest, "correlation"), (errors, "Purples", 0, widest, "error")]
    grid = figure.subplots(2, 3, sharex=True, sharey=True)
    for planes, (values, colours, low, high, label) in zip(grid, rows, strict=True):
        for plane, table, letter in zip(planes, values, paulis.LETTERS[1:], strict=True):
            image = plane.imshow(table, cmap=colours, vmin=low, vmax=high, interpolation="nearest")
            plane.set(
                title=2 * letter * (values is tables), xlabel="qubit", ylabel="qubit", facecolor="#bbbbbb"
            )
            plane.label_outer()
            plane.spines[:].set_visible(True)
            for axis in (plane.xaxis, plane.yaxis):
                axis.set_major_locator(whole_numbers(3))
        figure.colorbar(image, ax=planes, shrink=0.8, label=label)
    note = (
        f"Above, ⟨PᵢPⱼ⟩ − ⟨Pᵢ⟩⟨Pⱼ⟩ of {_THE_FIT}. Below, the standard error of measuring each directly, at "
        "most 1/√shots. A correlation within that noise, allowing for the number of pairs, is drawn as zero. "
        "Grey pairs were never measured together."
    )
    if not np.nan_to_num(tables).any():
        note = f"No correlation stands out from the noise. {note}"
    return Plot("Correlations", note, figure)
