"""`select`: the rows of one experiment, from a source that holds several."""

import math
from collections.abc import Mapping
from typing import Any

from qassay.readers.table import cells, headings
from qassay.support.wording import listed

_REMEMBERED = 12


class Selection:
    def __init__(self, wanted: Mapping[str, Any]) -> None:
        self._names = {headings.plain(name): cells.show(name) for name in wanted}
        self._wanted = {headings.plain(name): value for name, value in wanted.items()}
        self._seen: dict[str, dict[str, bool]] = {}  # for each name, the cells met and whether they match
        self._offered: dict[str, None] = {}
        self.is_active = bool(wanted)

    def asks_for(self, heading: Any) -> bool:
        if self.is_active and len(self._offered) < _REMEMBERED:
            self._offered[cells.show(heading)] = None
        return self.is_active and headings.plain(heading) in self._wanted

    def matches(self, heading: Any, cell: Any) -> bool:
        """For a heading that it `asks_for`. Numbers are compared as numbers, so that 20 is 20.0."""
        name, written = headings.plain(heading), cells.text(cell)
        seen = self._seen.setdefault(name, {})
        if (known := seen.get(written)) is not None:
            return known
        wanted = self._wanted[name]
        found = written == cells.text(wanted) or math.isclose(
            cells.number(cell), cells.number(wanted), rel_tol=1e-12
        )
        if len(seen) < 2**12:
            seen[written] = found
        return found

    def keeps(self, fields: Mapping[Any, Any]) -> bool:
        if not self.is_active:
            return True
        return False not in [self.matches(key, cell) for key, cell in fields.items() if self.asks_for(key)]

    def fault(self, has_rows: bool) -> str:
        """Once all is read, what was wrong with it, if anything."""
        if absent := [shown for name, shown in self._names.items() if name not in self._seen]:
            offered = f" Choose from {listed(self._offered)}." if self._offered else " Leave select out."
            return f"select names {absent[0]}, which is no column or key here.{offered}"
        if has_rows:
            return ""
        values = (
            f"{self._names[name]} has {listed(map(cells.show, seen), _REMEMBERED)}"
            for name, seen in self._seen.items()
        )
        return f"No shots have the values that select asks for: {'; '.join(values)}. Choose from those."
