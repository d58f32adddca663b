"""What a reader returns, and several of those as one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from qassay.errors import InputError
from qassay.experiment import Counts, Setting
from qassay.experiment.contradictions import Contradiction
from qassay.readers.table import unused
from qassay.readers.table.spares import Spare
from qassay.readers.table.splits import Label, unmerged


@dataclass(frozen=True, eq=False)
class CountsTable:
    """Counts in groups, one for each setting. With neither ids nor settings, only their order names them."""

    ids: tuple[str, ...] | None
    settings: tuple[Setting, ...] | None
    counts: Counts  # merged; `counts.setting` indexes the groups
    groups: int
    warnings: tuple[str, ...]
    name: str
    bit_order: str  # as given, or as the source implied
    contradictions: tuple[Contradiction, ...] = ()  # between the jobs or batches that were pooled
    assumptions: tuple[str, ...] = ()  # that were made in reading it
    has_outcomes: bool = True  # or only projections and Pauli strings

    def labels(self) -> list[Label]:
        ids = self.ids or [None] * self.groups
        if self.settings is None:
            return [Label(name) for name in ids]
        return [Label(name, each.prepare, each.basis) for name, each in zip(ids, self.settings, strict=True)]


def joined(tables: Sequence[CountsTable], name: str) -> CountsTable:
    """The tables of several files. Settings that recur are compared, as the jobs of one file are."""
    tables, warnings = _distinct(tables)
    first = tables[0]
    for table in tables:
        if (table.ids is None) != (first.ids is None) or (
            table.ids is None and (table.settings is None) != (first.settings is None)
        ):
            raise InputError(
                f"{first.name} and {table.name} name their settings in different ways. Name each file for "
                "its basis, such as XZ.json, or give them all the same columns."
            )
        if (table.counts.exposure is None) != (first.counts.exposure is None) or (
            table.counts.exposure is not None and table.assumptions != first.assumptions
        ):
            raise InputError(
                f"{first.name} and {table.name} do not count projectors in the same way. Give every file the "
                "same columns, and --format projectors if each row is one projector."
            )
    starts = list(accumulate((table.groups for table in tables), initial=0))
    parts = [
        table.counts.renumbered(table.counts.setting + start)
        for table, start in zip(tables, starts, strict=False)
    ]
    whole = replace(
        first,
        ids=first.ids and tuple(each for table in tables for each in table.ids or ()),
        settings=None
        if any(table.settings is None for table in tables)
        else tuple(each for table in tables for each in table.settings or ()),
        counts=Counts.join(parts),
        groups=starts[-1],
        warnings=(*warnings, *_gathered(tables, name)),
        name=name,
        contradictions=tuple(each for table in tables for each in table.contradictions),
        assumptions=tuple(dict.fromkeys(each for table in tables for each in table.assumptions)),
        has_outcomes=any(table.has_outcomes for table in tables),
    )
    return replace(whole, contradictions=(*whole.contradictions, *_disagreements(tables, whole)))


def _distinct(tables: Sequence[CountsTable]) -> tuple[list[CountsTable], list[str]]:
    """Without copies, which people keep beside the original or in another format."""
    seen: dict[object, CountsTable] = {}
    warnings = []
    for table in tables:
        labels = table.labels()
        order = sorted(range(table.groups), key=lambda index: str(labels[index]))
        content = table.counts.renumbered(np.argsort(order)[table.counts.setting]).digest()
        # Results with no name, or with one outcome, may well be equal.
        may_recur = len(table.counts.count) < 2 or not (table.ids or table.settings)
        key = id(table) if may_recur else (tuple(labels[index] for index in order), content)
        if (earlier := seen.setdefault(key, table)) is not table:
            warnings.append(f"{table.name} holds the same counts as {earlier.name}, and is counted once.")
    return list(seen.values()), warnings


def _gathered(tables: Sequence[CountsTable], name: str) -> list[str]:
    """A warning that several files share is given once."""
    files: dict[str, list[str]] = {}
    for table in tables:
        for warning in table.warnings:
            files.setdefault(warning.removeprefix(table.name), []).append(table.name)
    return [
        (names[0] if len(names) == 1 else f"{len(names)} files of {name}") + text
        for text, names in files.items()
    ]


def _disagreements(tables: Sequence[CountsTable], whole: CountsTable) -> list[Contradiction]:
    counts, labels = whole.counts, whole.labels()
    if (
        counts.exposure is not None
        or not all(table.has_outcomes for table in tables)
        or len(set(labels)) == len(labels)
    ):
        return []
    files = Spare("file")
    for table in tables:
        files.add([table.name], len(table.counts.count))
    if not files.is_kept:
        return []
    batch = (counts.setting, np.packbits(counts.outcomes, axis=1), counts.count * ~counts.has_leaked)
    found = unused.compare([files], unmerged(labels, [batch], counts.outcomes.shape[1])).contradictions
    return [replace(each, text=f"{whole.name}: {each.text}") for each in found]
