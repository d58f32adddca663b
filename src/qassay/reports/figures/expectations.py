"""Measured Paulis beside their ideal values, and a stabilizer state's generators along its qubits."""

from typing import Any

import numpy as np

from qassay.algebra import paulis
from qassay.reports.figures.style import BLUE, DARK, ONE_ERROR, ORANGE, PALE, Plot, canvas, whole_numbers

_FEWEST, _MOST_BARS, _MOST_POINTS = 3, 24, 400
_MOST_ERROR, _LONGEST_NAME = 0.25, 10


def against_ideal(
    names: list[str], ideal: np.ndarray, means: np.ndarray, errors: np.ndarray, how: str
) -> Plot | None:
    """`means` are NaN where nothing was measured."""
    shown = np.flatnonzero(np.isfinite(means) & (errors > 0) & (errors < _MOST_ERROR))
    is_present = np.abs(ideal[shown]) > 1e-6
    if len(shown) > _MOST_BARS and _FEWEST <= is_present.sum() <= _MOST_BARS:
        shown, how = shown[is_present], f"{how}, of the strings whose ideal value is not 0"
    shown = np.sort(shown[np.argsort(-np.abs(ideal[shown]), kind="stable")[:_MOST_POINTS]])
    if len(shown) < _FEWEST:
        return None
    ideal, means, errors = ideal[shown], means[shown], errors[shown]
    if len(shown) <= _MOST_BARS and len(names[0]) <= _LONGEST_NAME:
        (figure, plane), places = canvas(2.0 + 0.04 * len(names[0])), np.arange(len(shown))
        plane.bar(places, means, 0.7, yerr=errors, color=PALE, error_kw={"ecolor": DARK}, label="measured")
        plane.bar(places, ideal, 0.7, fill=False, edgecolor=DARK, label="ideal")
        plane.axhline(0, color=DARK, linewidth=0.5)
        labels = [names[index] for index in shown]
        plane.set_xticks(places, labels, rotation=90 * (len("".join(labels)) > 30), family="monospace")
        plane.set(ylabel="expectation value")
        figure.legend(loc="outside upper right", ncols=2)
    else:
        if np.ptp(np.abs(ideal)) < 1e-6:  # every point would stand on one of two lines
            return None
        figure, plane = canvas(2.9)
        plane.axline((0, 0), slope=1, color=DARK, linewidth=0.5)
        plane.errorbar(ideal, means, errors, fmt="o", color=BLUE, ecolor=PALE, markersize=1.8, elinewidth=0.6)
        plane.set(xlabel="ideal expectation value", ylabel="measured expectation value")
    return Plot(
        "Pauli expectations", f"Measured and ideal Pauli expectation values {how}. {ONE_ERROR}", figure
    )


def stabilizers(codes: np.ndarray, means: np.ndarray, errors: np.ndarray, how: str) -> Plot | None:
    """Each generator stands at its one X or Y, as in a graph state, or else in the middle of its qubits."""
    is_shown = np.isfinite(means)
    if is_shown.sum() < max(_FEWEST, len(codes) / 2):
        return None
    is_turning = (codes == 1) | (codes == 2)
    marks = np.where(is_turning.sum(axis=1, keepdims=True) == 1, is_turning, codes > 0)
    places = marks @ np.arange(codes.shape[1]) / marks.sum(axis=1)
    figure, plane = canvas()
    plane.axhline(1, color=DARK, linewidth=0.5, linestyle="--")
    size, is_long = min(3.0, max(1.0, 150 / len(codes))), codes.all(axis=1)
    marker: dict[str, Any] = {"markersize": size, "elinewidth": size / 3.5}
    for own, shape, colour in ((is_shown & ~is_long, "o", BLUE), (is_shown & is_long, "s", ORANGE)):
        plane.errorbar(places[own], means[own], errors[own], fmt=shape, color=colour, **marker)
    plane.set(xlabel="qubit", ylabel="stabilizer's expectation value")
    plane.xaxis.set_major_locator(whole_numbers(8))
    example = paulis.by_site(codes[np.flatnonzero(is_shown)[is_shown.sum() // 2]])[:40]
    note = (
        f"{is_shown.sum()} of the target's {len(codes)} generators, such as {example}, each signed so that "
        f"it is ideally 1, {how}. Each stands at its one X or Y, or else in the middle of its qubits. "
        f"{'A square acts on every qubit. ' * bool((is_shown & is_long).any())}{ONE_ERROR}"
    )
    return Plot("Stabilizers", note, figure)
