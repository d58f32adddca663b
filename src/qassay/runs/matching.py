"""Find the run's settings that a table of counts answers, by their ids or by their order."""

from dataclasses import replace

import numpy as np

from qassay.errors import InputError
from qassay.experiment import Counts, Setting, axes
from qassay.readers.counts_table import CountsTable
from qassay.runs.records import Part
from qassay.runs.session import Session
from qassay.runs.settings_file import read_id

_ROUNDING = 1e-5  # of a Bloch vector, whose angles a spreadsheet may have cut short


def match(session: Session, table: CountsTable) -> Part:
    """Raises unless every result of the table belongs to one of this run's settings."""
    if table.ids is None and table.settings is None:
        return (
            _given_before(session, table.counts)
            or _given_before(session, table.counts.intact())
            or _in_listed_order(session, table)
        )
    numbers, since = _numbers(session, table)
    counts = table.counts
    return Part(counts.renumbered(numbers[counts.setting]), since[counts.setting])


def _given_before(session: Session, listed: Counts) -> Part | None:
    """Without ids, only the content can show that a list is an earlier file or round, in some bit order."""
    rounds, first = [], 0
    for measured in session.history:
        counts = replace(measured.counts, setting=measured.counts.setting + first)
        rounds.append(Part(counts, np.zeros_like(counts.setting)))
        first += len(measured.round.settings)
    for earlier in [*session.parts, *rounds]:
        if earlier.counts.total == listed.total:
            for counts in (earlier.counts, earlier.counts.mirrored()):
                if _cells(counts) == _cells(listed):
                    return Part(counts, earlier.since)
    return None


def _cells(counts: Counts) -> str:
    """A digest of the outcomes and their counts, whichever setting each belongs to."""
    merged = counts.merged()
    return replace(merged, setting=merged.count, count=np.ones_like(merged.count)).digest()


def _in_listed_order(session: Session, table: CountsTable) -> Part:
    """A bare list of results, as other stacks save them, answers everything that is waiting."""
    pending = session.pending()
    asked = np.array([setting.shots for setting in pending.settings] if pending else [])
    if pending is None or table.groups != len(asked) or (table.counts.shots(table.groups) < asked).any():
        raise InputError(
            f"{table.name} lists {table.groups:,} results without ids, and {len(asked):,} settings are "
            "waiting. It must hold one result for each row of settings.csv, in order and with all its "
            "shots. Or name the ids."
        )
    return pending.part(table.counts)


def _numbers(session: Session, table: CountsTable) -> tuple[np.ndarray, np.ndarray]:
    """For each id, its setting's number, and the shots that the setting had when the id was given out."""
    if table.ids is None:
        raise InputError(
            f"{table.name} has no `setting` column. Counts for a plan need the columns setting, outcome and "
            "count, with the ids of settings.csv."
        )
    settings = [setting for measured in session.history for setting in measured.round.settings]
    tags = [session.tag(index) for index in range(len(session.history))]
    tag_of = np.repeat(tags, [len(measured.round.settings) for measured in session.history])
    found = []
    for index, name in enumerate(table.ids):
        tag, number, since = read_id(name) or ("", -1, 0)
        if tag not in tags:
            raise InputError(
                f"{table.name} has counts for the setting {name[:40]!r}, which belongs to another plan. "
                f"The ids of this one start with {' or '.join(f'{tag}-' for tag in tags)}."
            )
        if not (0 <= number < len(settings) and tag_of[number] == tag and since < settings[number].shots):
            raise InputError(
                f"{table.name} has counts for the setting {name[:40]!r}, which this plan never listed. "
                "Check the id against settings.csv."
            )
        if table.settings is not None and (wrong := _difference(settings[number], table.settings[index])):
            raise InputError(
                f"{table.name} gives {name} {wrong}. Check that the file belongs to this folder."
            )
        found.append((number, since))
    numbers, offsets = np.array(found, np.int64).T
    return numbers, offsets


def _difference(planned: Setting, given: Setting) -> str:
    bases = [planned.basis, given.basis]
    if planned.basis != given.basis and np.ptp(axes.directions(bases), axis=0).max() > _ROUNDING:
        return f"the basis {given.basis}, but the plan has {planned.basis}"
    if (
        axes.is_product_input(given.prepare)
        and axes.is_product_input(planned.prepare)
        and given.prepare != planned.prepare
        and np.ptp(axes.input_directions([planned.prepare, given.prepare]), axis=0).max() > _ROUNDING
    ):
        return f"the input {given.prepare}, but the plan has {planned.prepare}"
    return ""
