"""The columns that are none of ours, kept as a small code for each cell until the whole table is known."""

import re
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from qassay.readers import limits
from qassay.readers.table import cells

# These match a heading's words, which are in lower case with single spaces. What they match changes the
# result, so they take the whole heading: `background_field` and `efficiency_error` are something else.
_SECONDS = {
    "ms": 1e-3,
    "msec": 1e-3,
    "us": 1e-6,
    "usec": 1e-6,
    "ns": 1e-9,
    "ps": 1e-12,
    "min": 60,
    "minutes": 60,
}
_UNIT = rf"(( in)? (s|secs?|seconds|{'|'.join(_SECONDS)}))?( index)?"
COUNTING_TIME = re.compile(
    r"((total |meas\w* |acq\w* )?(seconds|secs?|duration)|(.* )?(exposure|dwell|integration)( ?time)?|"
    r"(acq\w*|count\w*|live|meas\w*|collection|accum\w*|int) ?time|t (acq|int|meas))" + _UNIT
)
SOME_TIME = re.compile(r"(time|t)" + _UNIT)
EFFICIENCY = re.compile(
    r"((rel|relative|det|detector|detection|coupling|pair|pump) ?(\d|[a-f])? )*"
    r"(eff|efficienc(y|ies)|eta|intensity)"
    r"( ?(\d|[a-f]|alice|bob|signal|idler))?( percent)?"
)
FACTOR = re.compile(EFFICIENCY.pattern + r"|.*\b(weights?|normali[sz]ation|scale)\b.*")
BACKGROUND = re.compile(
    r"((expected|estimated|calculated|mean|n|num|coinc) )?(accid(entals?)?|accs?|randoms|backgrounds?|bg|bkg)"
    r"( (coinc\w*|cc|counts?|events|rates?|in))*( (k?hz|k?cps|per (s|sec|second)|percent))?"
)
_TWIRLS = re.compile("[IXYZ][IXYZ ]*")
_SPELLED_OUT = {
    r"(1 ?)?/ ?s\b|\bs ?(\^? ?-1|⁻¹)": " per s ",
    "%": " percent ",
    "[µμ]": "u",
    "kHz": "khz",
    "(?<=[a-z])(?=[A-Z])": " ",
}


@lru_cache(maxsize=4096)
def words_of(heading: str) -> str:
    for pattern, words in _SPELLED_OUT.items():
        heading = re.sub(pattern, words, heading)
    return " ".join(re.findall(r"[^\W_]+", heading.lower()))


def _spelled(cell: Any) -> str:
    """As `cells.text`, but dates and nested details are not cut short, so that they stay distinct."""
    if cell is None or isinstance(cell, str | bytes) or cells.is_number(cell):
        return cells.text(cell)
    try:
        return str(cell) if cells.text(cell) not in ("", "NaT") else ""
    except (RecursionError, ValueError):
        return cells.text(cell)


class Spare:
    """One column. Past `MAX_SPARE_VALUES` different cells, as in time stamps, only its heading is kept."""

    def __init__(self, heading: Any, column: int = 0) -> None:
        self.heading = cells.text(heading)
        self.name = cells.show(self.heading) if self.heading else f"{column + 1} (no heading)"
        # Only in front is a column without a heading likely to be a row index.
        self.words = words_of(self.heading[:200] or "unknown" * bool(column))
        self.is_kept, self.rows = True, 0
        self._known: dict[str, int] = {}
        self._batches: list[np.ndarray] = []

    def add(self, column: Sequence[Any], repeats: int = 1) -> None:
        """The cells of the next rows, each of which stands for `repeats` of them."""
        self.rows += len(column) * repeats
        if not self.is_kept or not repeats:
            return
        if set(map(type, column)) != {str}:
            column = list(map(_spelled, column))
        known = self._known
        for cell in set(column).difference(known):
            known[cell] = len(known)
        if len(known) > limits.MAX_SPARE_VALUES:
            self.is_kept, self._known, self._batches = False, {}, []
        else:
            self._batches.append(np.fromiter(map(known.__getitem__, column), np.uint16).repeat(repeats))

    @cached_property
    def values(self) -> list[str]:
        """The different cells, in an order that does not depend on that of the rows."""
        return sorted({cells.text(cell) for cell in self._known}, key=lambda value: (len(value), value))

    @cached_property
    def codes(self) -> np.ndarray:
        """For each row, its cell's place in `values`."""
        place = {value: index for index, value in enumerate(self.values)}
        codes = np.array([place[cells.text(cell)] for cell in self._known], np.uint16)
        batches, self._batches = self._batches, []
        return np.asarray(codes[np.concatenate(batches)])

    @cached_property
    def numbers(self) -> np.ndarray:
        """For each of `values`, its number or NaN."""
        return np.array([cells.number_or_share(value) for value in self.values])

    @property
    def is_time(self) -> bool:
        """Whether its heading may mean a counting time."""
        return bool(COUNTING_TIME.fullmatch(self.words) or SOME_TIME.fullmatch(self.words))

    @property
    def unit_in_seconds(self) -> float:
        return _SECONDS.get(self.words.removesuffix(" index").rpartition(" ")[2], 1.0)

    @property
    def is_twirls(self) -> bool:
        """Whether it lists the Paulis of repeated gates, as `settings.csv` does."""
        return self.words == "twirls" and all(map(_TWIRLS.fullmatch, self.values))

    @property
    def is_background(self) -> bool:
        """Whether it says that the counts include other events."""
        return bool(BACKGROUND.fullmatch(self.words)) and (not self.is_kept or bool((self.numbers > 0).any()))

    @property
    def may_differ_by_outcome(self) -> bool:
        return self.is_time or bool(FACTOR.fullmatch(self.words) or BACKGROUND.fullmatch(self.words))

    @property
    def is_blank(self) -> bool:
        return self.is_kept and not any(self.values)

    @property
    def holds_numbers(self) -> bool:
        """Whether most of the filled cells are numbers."""
        if not self.is_kept or self.is_blank:
            return False
        is_filled = np.array([bool(value) for value in self.values])
        rows = np.bincount(self.codes)
        return bool(2 * rows[~np.isnan(self.numbers)].sum() > rows[is_filled].sum())
