"""What all figures share."""

from contextlib import AbstractContextManager
from dataclasses import dataclass

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

BLUE, PALE, ORANGE, DARK = "#1f5fa8", "#9dbbdd", "#c8551b", "#222222"
ONE_ERROR = "Error bars are one standard error."
COLUMN = 3.375  # inches, as in the Physical Review

_STYLE = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "lines.linewidth": 0.9,
    "lines.markersize": 3,
    "patch.linewidth": 0.6,
    "text.parse_math": False,  # labels may be the user's
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
    "svg.hashsalt": "qassay",
}


@dataclass(frozen=True, eq=False)
class Plot:
    title: str
    note: str
    figure: Figure

    @property
    def name(self) -> str:
        return self.title.lower().replace(" ", "-")


def journal_style() -> AbstractContextManager[None]:
    """Make and save figures inside this. It leaves the user's own style as it was."""
    return matplotlib.style.context(["default", _STYLE])


def column(height: float) -> Figure:
    return Figure(figsize=(COLUMN, height), layout="constrained")


def canvas(height: float = 2.2) -> tuple[Figure, Axes]:
    figure = column(height)
    return figure, figure.add_subplot()


def whole_numbers(most: int = 6) -> MaxNLocator:
    return MaxNLocator(most, integer=True, min_n_ticks=1)
