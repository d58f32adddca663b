"""Several runs side by side, or against a number."""

import numpy as np
from matplotlib.axes import Axes

from qassay.reports.comparing import ComparedRuns, Entry
from qassay.reports.figures.style import BLUE, ORANGE, Plot, canvas, whole_numbers
from qassay.support.wording import percent

_COLOURS, _MARKERS = (BLUE, ORANGE, "#2a7f62", "#7a4b9c", "#555555"), "osD^v"
_LONGEST_NAME = 24
_TICK_ROOM = 0.1  # of the axis


def comparison(found: ComparedRuns) -> Plot | None:
    entries = [each for each in found.entries if tuple(each.interval) != (0, 1)]
    if len(entries) < 2:
        return None
    if found.against is None:
        figure, plane = canvas(0.7 + 0.22 * len(entries))
        _intervals(plane, entries, np.arange(len(entries)), is_upright=False)
        plane.set_yticks(range(len(entries)), [_cut(each.name) for each in entries])
        plane.set(xlabel=found.quantity, ylim=(len(entries) - 0.4, -0.6))
        plane.locator_params(axis="x", nbins=4)
    else:
        (figure, plane), series = canvas(), _series(entries)
        for style, (name, own) in enumerate(series.items()):
            _intervals(plane, own, np.array([each.number for each in own]), True, style, name)
        plane.set(xlabel=found.against, ylabel=found.quantity)
        ticks = np.unique([each.number or 0 for each in entries])
        if (np.diff(ticks) > _TICK_ROOM * np.ptp(ticks)).all():
            plane.set_xticks(ticks, [f"{each:g}" for each in ticks])
        elif (ticks == ticks.round()).all():
            plane.xaxis.set_major_locator(whole_numbers())
        if len(series) > 1:
            plane.legend()
    together = max(1 - sum(1 - each.confidence for each in entries), 0)
    note = (
        f"Each bar is a run's guaranteed interval. All {len(entries)} hold at once with a probability of at "
        f"least {percent(round(together, 6))}."
    )
    note += " A bar without a point is a bound." * any(each.value is None for each in entries)
    return Plot("Comparison", note, figure)


def _series(entries: list[Entry]) -> dict[str, list[Entry]]:
    """By device, where each has several runs."""
    devices: dict[str, list[Entry]] = {}
    for entry in entries:
        devices.setdefault(entry.device, []).append(entry)
    is_split = len(devices) <= len(_COLOURS) and min(map(len, devices.values())) > 1
    return devices if is_split else {"": entries}


def _intervals(
    plane: Axes, entries: list[Entry], places: np.ndarray, is_upright: bool, style: int = 0, name: str = ""
) -> None:
    values = np.array([np.nan if each.value is None else each.value for each in entries])
    lows, highs = np.array([each.interval for each in entries]).T
    reach, colour = np.array([0 * lows, highs - lows]), _COLOURS[style]
    if is_upright:
        plane.errorbar(places, lows, yerr=reach, fmt="none", color=colour, capsize=2)
    else:
        plane.errorbar(lows, places, xerr=reach, fmt="none", color=colour, capsize=2)
    points = (places, values) if is_upright else (values, places)
    plane.plot(*points, _MARKERS[style], color=colour, label=_cut(name.removeprefix("the embedded "), 40))


def _cut(name: str, most: int = _LONGEST_NAME) -> str:
    return name if len(name) <= most else f"…{name[1 - most :]}"
