"""Which runs a comparison holds, and what it sets them against."""

import math
import numbers
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

from qassay.errors import InputError, LimitError
from qassay.reports.words import short_name
from qassay.results import GateEstimate, Reconstruction, Result, Verdict, claimed
from qassay.results.claims import Estimated
from qassay.results.reconstruction import guaranteed_interval
from qassay.runs.review.views import View, view_of
from qassay.support.wording import Interval

_MOST_RUNS = 200
_FORM = 'Give "width", or a name with a number for each run, such as "delay_us=0,10,20".'


@dataclass(frozen=True)
class Entry:
    name: str
    result: Result
    device: str
    number: float | None

    @property
    def value(self) -> float | None:
        """A fit's own fidelity has no guarantee, and is left out."""
        return None if isinstance(self.result, Reconstruction) else claimed(self.result)[0]

    @property
    def interval(self) -> Interval:
        return guaranteed_interval(self.result)

    @property
    def confidence(self) -> float:
        return self.result.confidence if isinstance(self.result, Estimated | Verdict) else 0.95


@dataclass(frozen=True)
class ComparedRuns:
    entries: list[Entry]
    against: str | None

    @property
    def quantity(self) -> str:
        is_of_gates = all(isinstance(each.result, GateEstimate) for each in self.entries)
        return "process fidelity" if is_of_gates else "fidelity"


def compared(runs: Sequence[Any] | Mapping[Any, Any], against: str | None) -> ComparedRuns:
    if not runs:
        raise InputError("There are no runs to report. Give a run's folder or a result, or several.")
    if len(runs) > _MOST_RUNS:
        raise LimitError(f"A report compares up to {_MOST_RUNS} runs, and this has {len(runs):,}. Split it.")
    sources = list(runs.values() if isinstance(runs, Mapping) else runs)
    views = list(map(view_of, sources))
    keys = list(runs) if isinstance(runs, Mapping) else list(map(_name, sources, views))
    label, values = _axis(against, keys, views)
    entries = [
        Entry(_printable(key), view.result, (view.taken and view.taken.device) or "", value)
        for key, view, value in zip_longest(keys, views, values or ())
    ]
    return ComparedRuns(entries, label and _printable(label))


def _name(source: object, view: View) -> str:
    if isinstance(source, str | os.PathLike):
        return str(source)
    return short_name(view.result.target or view.result.method)


def _printable(name: object) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in str(name))


def _axis(against: str | None, keys: list[Any], views: list[View]) -> tuple[str | None, list[float] | None]:
    are_numbers = all(isinstance(key, numbers.Real) and math.isfinite(key) for key in keys)
    if against is None:
        return ("value", list(map(float, keys))) if are_numbers else (None, None)
    name, has_values, text = str(against).partition("=")
    if has_values:
        try:
            values = [float(each) for each in text.split(",")]
        except ValueError:
            values = [math.nan]
        if len(values) != len(keys) or not all(map(math.isfinite, values)):
            raise InputError(f"against is {against!r:.60}, and there are {len(keys)} runs. {_FORM}")
        return name, values
    if are_numbers:
        return name, list(map(float, keys))
    if name in ("width", "qubits"):
        return "qubits", list(map(_width, views))
    raise InputError(f"A run does not record its {name!r:.40}. {_FORM}")


def _width(view: View) -> float:
    if view.taken is not None:
        return view.taken.task.qubits
    if found := re.search(r"on ([\d,]+) qubits?$", view.result.target or ""):
        return int(found[1].replace(",", ""))
    raise InputError('A saved result does not say its width. Give each run\'s, as in "qubits=2,4,8".')
