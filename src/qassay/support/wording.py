"""Numbers and tables as people read them."""

import math
from collections.abc import Iterable, Sequence
from html import escape

Interval = tuple[float, float]
Rows = list[tuple[str, str]]


def claim(value: float | None, interval: Interval, confidence: float) -> str:
    """An interval in words, rounded outwards so that the printed claim is never the stronger one."""
    low, high = interval
    digits = min(10, max(3, 2 - math.floor(math.log10(max(high - low, 1e-10)))))
    ends = f"[{round_down(low, digits)}, {math.ceil(high * 10**digits) / 10**digits:.{digits}f}]"
    middle = "within" if value is None else f"{value:.{digits}f}, in"
    return f"{middle} {ends} at {percent(confidence)} confidence"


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
