"""How a run went: its interval against shots, its scores against time, and a gate's signal against depth."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import StrMethodFormatter

from qassay.protocols.estimate.cycle.rates import Sums
from qassay.reports.figures.style import BLUE, ONE_ERROR, ORANGE, PALE, Plot, canvas, whole_numbers
from qassay.reports.stretches import Stretches
from qassay.results import GateEstimate, Result, Verdict, claimed
from qassay.results.claims import Estimated
from qassay.support.wording import percent


def intervals(looks: list[Result], quantity: str) -> Plot | None:
    """None unless several rounds each gave one."""
    if len(looks := [look for look in looks if tuple(claimed(look)[1]) != (0, 1)]) < 2:
        return None
    figure, plane = canvas()
    for look in looks:
        value, (low, high) = claimed(look)
        plane.errorbar([look.shots], [low], np.array([[0], [high - low]]), color=BLUE, capsize=3)
        if value is not None:
            plane.plot([look.shots], [value], "o", color=BLUE)
    if isinstance(last := looks[-1], Verdict):
        plane.axhline(last.threshold, color=ORANGE, linestyle="--", label="threshold")
        plane.legend()
    _against_shots(plane, quantity, 1.08 * max(last.shots, 1))
    assert isinstance(last, Estimated | Verdict)
    note = (
        f"The interval after each round. All of them hold at once, at {percent(last.confidence)} confidence."
    )
    return Plot("Interval against shots", note, figure)


def against_time(seen: Stretches, result: Result, quantity: str) -> Plot:
    figure, plane = canvas()
    middles, halves = (seen.edges[1:] + seen.edges[:-1]) / 2, np.diff(seen.edges) / 2
    plane.errorbar(middles, seen.means, seen.errors, halves, "o", color=BLUE)
    if isinstance(result, Estimated):
        start = seen.edges[-1] - result.averaged_shots if result.averaged_shots else seen.edges[0]
        plane.fill_between([start, seen.edges[-1]], *claimed(result)[1], color=PALE, alpha=0.5, linewidth=0)
    _against_shots(plane, quantity, 1.02 * seen.edges[-1])
    note = (
        "Each point is the mean score of a stretch of shots, in the order in which the rows were listed. A "
        f"steady device scatters about one level. {ONE_ERROR}"
    )
    return Plot(
        "Fidelity against time", note + " The band is the interval." * isinstance(result, Estimated), figure
    )


def against_depth(signals: Mapping[int, Sums], result: GateEstimate) -> Plot:
    figure, plane = canvas()
    depths = sorted(signals)
    means, errors = np.array([[signals[depth].means[0], signals[depth].errors[0]] for depth in depths]).T
    plane.errorbar(depths, means, errors, fmt="o", color=BLUE)
    note = (
        "The signal is the mean of a random Pauli after the sequence, with its ideal sign. At no repeats it "
        "shows SPAM alone. Nothing is fitted: the claim rests on two depths, and the others choose and check "
        f"them. {ONE_ERROR}"
    )
    if result.process_fidelity is not None:
        repeats, (low, high) = np.linspace(0, depths[-1], 200), result.process_interval
        least, most = means[0] * np.array([low**repeats, (1 + max(2 * high - 1, 0) ** repeats) / 2])
        plane.fill_between(repeats, least, most, color=PALE, alpha=0.5, linewidth=0)
        note += (
            " The band is what the interval allows, from errors that never cancel to one that cancels itself."
        )
    plane.set(xlabel="repeats of the gate", ylabel="signal")
    plane.xaxis.set_major_locator(whole_numbers())
    return Plot("Signal against depth", note, figure)


def _against_shots(plane: Axes, quantity: str, end: float) -> None:
    plane.set(xlabel="shots so far", ylabel=quantity, xlim=(0, end))
    plane.xaxis.set_major_locator(whole_numbers(4))
    plane.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    plane.margins(y=0.12)
