"""What a reproduction returns, and how it is printed."""

import textwrap
from dataclasses import asdict, dataclass
from typing import Any

from qassay.support.wording import aligned

Cell = str | int | float | None
Row = tuple[Cell, ...]

_WIDTH = 100


@dataclass(frozen=True)
class Table:
    """Cells keep their full precision, and None where there is no figure."""

    title: str
    columns: tuple[str, ...]
    rows: tuple[Row, ...]

    def column(self, name: str) -> list[Cell]:
        return [row[self.columns.index(name)] for row in self.rows]

    def summary(self) -> str:
        lines = [self.columns, *(tuple(map(_shown, row)) for row in self.rows)]
        lines.insert(1, tuple("-" * max(map(len, column)) for column in zip(*lines, strict=True)))
        return "\n".join([self.title, *aligned(lines)])


Findings = tuple[list[Table], list[str]]


@dataclass(frozen=True)
class Reproduction:
    """Our figures beside a paper's. `notes` say how the run was reduced, and explain each difference."""

    name: str
    description: str
    source: str
    full: bool
    seed: int
    tables: tuple[Table, ...]
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """The attributes, as JSON takes them."""
        return asdict(self)

    def summary(self) -> str:
        form = "full" if self.full else "quick"
        heading = f"{self.name}: {self.description}\n{self.source}\n{form} form, seed {self.seed}"
        notes = (textwrap.fill(note, _WIDTH, break_on_hyphens=False) for note in self.notes)
        return "\n\n".join([heading, *(table.summary() for table in self.tables), *notes])

    def __str__(self) -> str:
        return self.summary()


def _shown(cell: Cell) -> str:
    if cell is None:
        return "-"
    if isinstance(cell, str):
        return cell
    is_count = isinstance(cell, int) or abs(cell) >= 100
    return f"{cell:,.0f}" if is_count and abs(cell) < 1e12 else f"{cell:.3g}"
