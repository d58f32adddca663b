"""The report's figures. They use Matplotlib's objects alone, and leave its global state as it is."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from qassay.algebra import paulis
from qassay.algebra.tensors import predictions
from qassay.mixed import MatrixProductOperator
from qassay.protocols.estimate.cycle.rates import Sums
from qassay.reports.blame import Bars, telling_deviate
from qassay.reports.stretches import Stretches
from qassay.results import Channel, GateEstimate, Result, Verdict, claimed
from qassay.results.claims import Estimated
from qassay.support.wording import percent

_BLUE, _PALE, _ORANGE = "#1f5fa8", "#9dbbdd", "#c8551b"
_THE_FIT = "the fit as it is, which only the method auto keeps positive"


@dataclass(frozen=True, eq=False)
class Plot:
    title: str
    note: str
    figure: Figure

    @property
    def name(self) -> str:
        return self.title.lower().replace(" ", "-")


def _canvas(height: float = 3.0) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(6.4, height), layout="constrained")
    plane = figure.add_subplot()
    plane.spines[["top", "right"]].set_visible(False)
    return figure, plane


def intervals(looks: list[Result], quantity: str) -> Plot:
    figure, plane = _canvas()
    for look in looks:
        value, (low, high) = claimed(look)
        plane.errorbar(
            [look.shots], [low], np.array([[0], [high - low]]), color=_BLUE, capsize=5, linewidth=2
        )
        if value is not None:
            plane.plot([look.shots], [value], "o", color=_BLUE)
    if isinstance(last := looks[-1], Verdict):
        plane.axhline(last.threshold, color=_ORANGE, linestyle="--", label="threshold")
        plane.legend(frameon=False)
    _against_shots(plane, quantity, 1.08 * max(last.shots, 1))
    assert isinstance(last, Estimated | Verdict)
    note = (
        f"The interval after each round. All of them hold at once, at {percent(last.confidence)} confidence."
    )
    return Plot("Interval against shots", note, figure)


def against_time(seen: Stretches, result: Result, quantity: str) -> Plot:
    figure, plane = _canvas()
    middles, halves = (seen.edges[1:] + seen.edges[:-1]) / 2, np.diff(seen.edges) / 2
    plane.errorbar(middles, seen.means, 2 * seen.errors, halves, "o", color=_BLUE, markersize=4, linewidth=1)
    if isinstance(result, Estimated):
        start = seen.edges[-1] - result.averaged_shots if result.averaged_shots else seen.edges[0]
        plane.fill_between([start, seen.edges[-1]], *claimed(result)[1], color=_PALE, alpha=0.5, linewidth=0)
    band = "the band is the interval; " * isinstance(result, Estimated)
    plane.set_title(f"{band}error bars are two standard errors", fontsize="small", loc="right")
    _against_shots(plane, quantity, 1.02 * seen.edges[-1])
    note = (
        "Each point is the mean score of a stretch of shots, in the order in which the rows were listed. A "
        "steady device scatters about one level. The points have no guarantee."
    )
    return Plot("Fidelity against time", note, figure)


def against_depth(signals: Mapping[int, Sums], result: GateEstimate) -> Plot:
    figure, plane = _canvas()
    depths = sorted(signals)
    means, errors = np.array([[signals[depth].means[0], signals[depth].errors[0]] for depth in depths]).T
    plane.errorbar(depths, means, 2 * errors, fmt="o", color=_BLUE, markersize=4, linewidth=1)
    if result.process_fidelity is not None:
        repeats, (low, high) = np.linspace(0, depths[-1], 200), result.process_interval
        least, most = means[0] * np.array([low**repeats, (1 + max(2 * high - 1, 0) ** repeats) / 2])
        plane.fill_between(repeats, least, most, color=_PALE, alpha=0.5, linewidth=0)
    plane.set(xlabel="repeats of the gate", ylabel="signal")
    plane.xaxis.set_major_locator(MaxNLocator(integer=True))
    band = "the band is what the interval allows; " * (result.process_fidelity is not None)
    plane.set_title(f"{band}error bars are two standard errors", fontsize="small", loc="right")
    note = (
        "The signal is the mean of a random Pauli after the sequence, with its ideal sign. At no repeats "
        "it shows SPAM alone. The band runs from errors that never cancel to one Pauli error that cancels "
        "itself. Nothing is fitted: the claim rests on two depths, and the others choose and check them."
    )
    return Plot("Signal against depth", note, figure)


def _against_shots(plane: Axes, quantity: str, end: float) -> None:
    plane.set(xlabel="shots so far", ylabel=quantity, xlim=(0, end))
    plane.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    plane.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    plane.ticklabel_format(axis="y", useOffset=False)
    plane.margins(y=0.12)


def bars(data: Bars) -> Plot:
    places, colours = np.arange(len(data.values)), np.where(data.blamed, _ORANGE, _PALE).tolist()
    whiskers = {"ecolor": "#333333", "elinewidth": min(1.0, 50 / len(places))}
    if data.labels is None:
        figure, plane = _canvas()
        plane.bar(places, data.values, yerr=data.errors, color=colours, error_kw=whiskers)
        plane.set(xlabel="qubit", ylabel=data.quantity, xlim=(-0.7, len(places) - 0.3))
        plane.axhline(0, color="black", linewidth=0.5)
        plane.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    else:
        figure, plane = _canvas(1.1 + 0.24 * len(places))
        plane.barh(places, data.values, xerr=data.errors, color=colours, error_kw=whiskers)
        plane.set_yticks(places, data.labels, family="monospace", parse_math=False)
        plane.set(xlabel=data.quantity, ylim=(len(places) - 0.4, -0.6))
        plane.axvline(0, color="black", linewidth=0.5)
    # A figure may be copied into a paper without its note.
    finding = "orange stands out" if data.blamed.any() else "none stands out"
    kind = "two standard errors" if data.labels is None else "exact 95% intervals"
    plane.set_title(f"{finding}; error bars are {kind}", fontsize="small", loc="right")
    return Plot(data.title, data.note, figure)


def bonds(state: MatrixProductOperator) -> Plot:
    figure, plane = _canvas(2.4)
    plane.plot(np.arange(state.qubits - 1), state.bonds, "o-", color=_BLUE, markersize=4)
    plane.set(xlabel="cut after qubit", ylabel="bond", ylim=(0, state.bond + 1))
    for axis in (plane.xaxis, plane.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    figure.suptitle("the fit, not made positive", fontsize="small")
    note = f"The bond at each cut of {_THE_FIT}. Bonds are chosen and not measured, so they have no errors."
    return Plot("Bonds", note, figure)


def transfer_matrix(channel: Channel) -> Plot:
    figure = Figure(figsize=(6.4, 5.2), layout="constrained")
    plane, names = figure.add_subplot(), list(map("".join, product(paulis.LETTERS, repeat=channel.qubits)))
    image = plane.imshow(channel.transfer_matrix, cmap="RdBu_r", vmin=-1, vmax=1, interpolation="nearest")
    step = max(len(names) // 16, 1)
    plane.set_xticks(range(0, len(names), step), names[::step], rotation=90)
    plane.set_yticks(range(0, len(names), step), names[::step])
    plane.set(xlabel="input P", ylabel="output Q")
    figure.colorbar(image, shrink=0.8, label="tr(Q·E(P))/d")
    return Plot(
        "Transfer matrix", "The Pauli transfer matrix of the fitted channel, with qubit 0 first.", figure
    )


def correlations(state: MatrixProductOperator, errors: np.ndarray) -> Plot:
    """`errors` are those of XX, YY and ZZ on each pair, and NaN where it was never measured."""
    figure = Figure(figsize=(6.4, 4.4), layout="constrained")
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
            plane.set(title=2 * letter, xlabel="qubit", ylabel="qubit", facecolor="#bbbbbb")
            plane.label_outer()
            for axis in (plane.xaxis, plane.yaxis):
                axis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))
        figure.colorbar(image, ax=planes, shrink=0.8, label=label)
    figure.suptitle("by the fit; white is within noise, grey is unmeasured", fontsize="small")
    note = (
        f"Above, ⟨PᵢPⱼ⟩ − ⟨Pᵢ⟩⟨Pⱼ⟩ of {_THE_FIT}. Below, the standard error of measuring each directly, at "
        "most 1/√shots. A correlation within that noise, allowing for the number of pairs, is drawn as zero. "
        "Grey pairs were never measured together."
    )
    if not np.nan_to_num(tables).any():
        note = f"No correlation stands out from the noise. {note}"
    return Plot("Correlations", note, figure)
