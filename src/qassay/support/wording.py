"""Numbers and tables as people read them."""

import math
from collections.abc import Iterable, Sequence
from html import escape

Interval = tuple[float, float]
Rows = list[tuple[str, str]]


def claim(value: float | None, interval: Interval, confidence: float) -> str:
    middle = "within" if value is None else f"{value:.{_digits(interval)}f}, in"
    return f"{middle} {ends(interval)} at {percent(confidence)} confidence"


def ends(interval: Interval) -> str:
    """Rounded outwards, so that the printed claim is never the stronger one."""
    (low, high), digits = interval, _digits(interval)
    return f"[{round_down(low, digits)}, {math.ceil(high * 10**digits) / 10**digits:.{digits}f}]"


def _digits(interval: Interval) -> int:
    return min(10, max(3, 2 - math.floor(math.log10(max(interval[1] - interval[0], 1e-10)))))


def round_down(value: float, digits: int) -> str:
    return f"{math.floor(value * 10**digits) / 10**digits:.{digits}f}"


def roughly(number: float, digits: int) -> str:
    """A large number to so many significant digits, written out."""
    return f"{float(f'{number:.{digits}g}'):,.0f}"


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(names: Iterable[str], most: int = 20) -> str:
    names = list(names)
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.1f} {unit}"
    return f"{seconds:.3g} seconds"


def html_table(rows: Sequence[Sequence[str]]) -> str:
    """Each row's first cell is its heading."""

    def cell(place: int, text: str) -> str:
        tag = "td" if place else "th"
        return f'<{tag} style="text-align: left">{escape(text)}</{tag}>'

    lines = ("".join(cell(place, text) for place, text in enumerate(row)) for row in rows)
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, cells, widths)).rstrip() for cells in rows]


def money(amount: float) -> str:
    """In the user's own currency, whose smallest coin is unknown."""
    return f"{amount:,.2f}" if amount >= 1 else f"{amount:.3g}"


def concise(value: float, error: float) -> str:
    """A value with its error in the last digits, as 0.921(10). An error from 25 up keeps one digit."""
    digits = 1 - math.floor(math.log10(max(error, 1e-12)))
    digits = max(digits - (round(error * 10**digits) >= 25), 1)
    return f"{value:z.{digits}f}({max(round(error * 10**digits), 1)})"


def qubits_named(qubits: Sequence[int]) -> str:
    if len(qubits) > 2 and qubits[-1] - qubits[0] == len(qubits) - 1:
        return f"qubits {qubits[0]} to {qubits[-1]}"
    return f"qubit{'s' * (len(qubits) > 1)} {listed(map(str, qubits), 8)}"
