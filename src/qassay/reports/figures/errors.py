"""Where the infidelity sits: the budget of a diagnosis, and the hints by qubit and by setting."""

import numpy as np

from qassay.reports.blame import Bars
from qassay.reports.figures.style import BLUE, DARK, ORANGE, PALE, Plot, canvas, whole_numbers
from qassay.results import Cause, Diagnosis, Result, claimed
from qassay.results.claims import Estimated
from qassay.support.wording import percent, qubits_named

_MOST_CAUSES, _LONGEST_PLACE = 12, 18


def budget(diagnosis: Diagnosis, result: Result) -> Plot | None:
    causes = diagnosis.causes[:_MOST_CAUSES]
    rows = [(_label(each), each.infidelity, *each.interval, PALE) for each in causes]
    note = "What each fitted fault would cost on its own, with a rough 95% interval. This is a model."
    if isinstance(result, Estimated) and not result.up_to and (found := claimed(result))[0] is not None:
        value, (low, high) = found
        rows.append(("measured in all", 1 - (value or 0), 1 - high, 1 - low, BLUE))
        confidence = percent(result.confidence)
        note += f" The last bar is the measured infidelity, with its guaranteed {confidence} interval."
    if not causes or len(rows) < 2:
        return None
    labels, values, lows, highs, colours = zip(*rows, strict=True)
    figure, plane = canvas(0.6 + 0.22 * len(rows))
    errors, places = np.abs(np.array([lows, highs]) - values), np.arange(len(rows))
    plane.barh(places, values, 0.65, xerr=errors, color=colours, error_kw={"ecolor": DARK, "capsize": 2})
    plane.set_yticks(places, labels)
    plane.set(xlabel="infidelity", ylim=(len(rows) - 0.4, -0.6))
    plane.locator_params(axis="x", nbins=4)
    return Plot("Error budget", note, figure)


def _label(cause: Cause) -> str:
    if cause.kind == "white noise":
        return cause.kind
    place = qubits_named(cause.qubits)
    return f"{cause.kind}, {place if len(place) <= _LONGEST_PLACE else f'{len(cause.qubits)} qubits'}"


def bars(data: Bars) -> Plot:
    places, colours = np.arange(len(data.values)), np.where(data.blamed, ORANGE, PALE).tolist()
    whiskers = {"ecolor": DARK, "elinewidth": min(0.8, 25 / len(places))}
    if data.labels is None:
        figure, plane = canvas()
        plane.bar(places, data.values, yerr=data.errors, color=colours, error_kw=whiskers)
        plane.set(xlabel="qubit", ylabel=data.quantity, xlim=(-0.7, len(places) - 0.3))
        plane.axhline(0, color=DARK, linewidth=0.5)
        plane.xaxis.set_major_locator(whole_numbers())
    else:
        figure, plane = canvas(0.6 + 0.18 * len(places))
        plane.barh(places, data.values, xerr=data.errors, color=colours, error_kw=whiskers)
        plane.set_yticks(places, data.labels, family="monospace", size=6)
        plane.set(xlabel=data.quantity, ylim=(len(places) - 0.4, -0.6))
        plane.axvline(0, color=DARK, linewidth=0.5)
        plane.locator_params(axis="x", nbins=4)
    return Plot(data.title, data.note, figure)
