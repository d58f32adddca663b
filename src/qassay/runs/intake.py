"""Take a laboratory's counts into a run, so that no shot is counted twice."""

import hashlib
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qassay.errors import InputError
from qassay.experiment import Counts, Round
from qassay.experiment.settings import ParitySetting, in_standard_order
from qassay.protocols.checks.judgement import NO_CLAIM
from qassay.protocols.readout import calibration
from qassay.readers import Reading, read_counts
from qassay.readers.counts_table import CountsTable, joined
from qassay.runs import matching
from qassay.runs.leakage import sifted
from qassay.runs.records import Part
from qassay.runs.session import Session
from qassay.support.wording import listed

_RELABEL = "If these are new shots, give them the ids that settings.csv lists now."


@dataclass(frozen=True, eq=False)
class Delivery:
    """A file's counts, matched to the run's settings but not yet recorded."""

    part: Part
    table: CountsTable


def read(source: Any, qubits: int, reading: Reading) -> CountsTable:
    """Counts, unless their own rows contradict each other grossly."""
    table = read_counts(source, qubits, **vars(reading))
    for found in table.contradictions:
        if found.is_gross:
            raise InputError(f"{NO_CLAIM} {found.text}")
    return table


def take_planned(
    session: Session, sources: Sequence[Any], reading: Reading
) -> tuple[list[CountsTable], list[str]]:
    """Record what is new in some sources, and return them with warnings. One refusal stops them all."""
    reading, pending = replace(reading, is_planned=True), session.pending()
    tables = [read(source, session.protocol.qubits, reading) for source in sources]
    # Results with no names, one in each file, may answer the round together.
    is_split = len(tables) > 1 and not any(table.ids or table.settings for table in tables)
    if is_split and pending is not None and sum(table.groups for table in tables) == len(pending.settings):
        sources, tables = [sources], [joined(tables, listed((table.name for table in tables), 3))]
    deliveries = [_delivery(session, *each, reading) for each in zip(sources, tables, strict=True)]
    if len(deliveries) > 1:
        rehearsal = session.rehearsal()
        for delivery in deliveries:
            _take(rehearsal, delivery)
    if deliveries:
        session.use_device(None)
    warnings = [warning for delivery in deliveries for warning in _take(session, delivery)]
    return [delivery.table for delivery in deliveries], warnings


def _delivery(session: Session, source: Any, table: CountsTable, reading: Reading) -> Delivery:
    part = replace(matching.match(session, table), name=table.name, bit_order=reading.bit_order or "")
    part = sifted(
        replace(part, contradictions=table.contradictions, assumptions=table.assumptions), reading.leakage
    )
    part = replace(part, digest=_by_id(part).digest())
    if isinstance(source, str | os.PathLike):
        # Hashed, so that a folder which is passed on gives no more of a path away than was typed.
        part = replace(part, origin=hashlib.sha256(os.fsencode(os.path.realpath(source))).hexdigest())
    return Delivery(part, table)


def _take(session: Session, delivery: Delivery) -> list[str]:
    part, name, warnings = delivery.part, delivery.part.name, list(delivery.table.warnings)
    missing = np.concatenate([measured.missing for measured in session.history])
    if any(earlier.digest == part.digest for earlier in session.parts):
        advice = f" {_RELABEL}" if missing[part.counts.setting].any() else ""
        return [f"{name} holds the same counts as an earlier file, and is counted once.{advice}"]
    if misread := _misread(session, part):
        if _is_calibration_in_use(session, part):
            raise InputError(
                f"{name} is a calibration that was read in the other bit order, and the run's scores already "
                "correct by that reading. If it was wrong, plan a new run."
            )
        for index in misread:
            old = session.parts[index]
            digest = part.digest if index == misread[-1] else old.digest
            session.record(
                replace(
                    old, counts=old.counts.mirrored(), digest=digest, bit_order=part.bit_order, replaces=index
                )
            )
        return [*warnings, f"{name} was read before in the other bit order. This reading replaces that one."]
    if (growth := _growth(session, part, missing)) is not None:
        part = growth
        warnings.append(f"{name} repeats counts of an earlier file, so only what it adds to them is counted.")
    is_open = missing[part.counts.setting] > 0
    if late := part.counts.rows(~is_open).total:
        warnings.append(
            f"{name}: {late:,} shots are left out, because their settings already had all their shots."
        )
    if is_open.any():
        session.record(replace(part, counts=part.counts.rows(is_open), since=part.since[is_open]))
    return warnings


def _misread(session: Session, part: Part) -> list[int]:
    """The parts that are this file under the other bit order: any that it grew from, then itself."""
    others = {i: old for i, old in enumerate(session.parts) if old.name and old.bit_order != part.bit_order}
    if not others:
        return []
    new = _by_id(part)
    digest = new.mirrored().digest()
    if (last := next((i for i, old in others.items() if old.digest == digest), None)) is None:
        return []
    sharing = [i for i, old in others.items() if i < last and np.isin(_by_id(old).setting, new.setting).all()]
    has_grown = sum(others[i].counts.total for i in [*sharing, last]) <= new.total
    return [*sharing, last] if has_grown else [last]


def _is_calibration_in_use(session: Session, part: Part) -> bool:
    """Whether the counts belong to a calibration by which a later round was fixed."""
    first, is_calibrated = 0, False
    for measured in session.history:
        if measured.round.settings and not calibration.is_calibration(measured.round):
            return is_calibrated and bool(part.counts.setting.min() < first)
        first, is_calibrated = first + len(measured.round.settings), True
    return False


def _by_id(part: Part) -> Counts:
    """The counts with one key for each id. Ids never come near 2³¹ settings, and offsets may wrap."""
    keys = part.counts.setting + (part.since % 2**31 << 31)
    return part.counts.renumbered(keys)


def _growth(session: Session, part: Part, missing: np.ndarray) -> Part | None:
    """What a file adds, if it is a later state of earlier ones. None if all of its shots are new.

    A file that could be either is refused, since counting a shot twice would overstate the evidence.
    """
    new = _by_id(part).merged()
    earlier = [old for old in session.parts if old.name and np.isin(_by_id(old).setting, new.setting).any()]
    if not earlier:
        return None
    ones, now, before = _side_by_side(new, Counts.join([_by_id(each) for each in earlier]))
    ids, place = np.unique(ones.setting, return_inverse=True)
    had, has, changed = (np.bincount(place, cells) for cells in (before, now, now != before))
    again, rest = had > 0, missing[ids % 2**31]
    fits = (has <= rest)[again & (rest > 0)].all()
    is_same_file = any(each.name == part.name or each.origin == part.origin != "" for each in earlier)
    if (now >= before).all():
        if is_same_file or not fits or not changed[again].any() or not rest[again].any():
            kept = now > before
            added = replace(ones, setting=ones.setting % 2**31, count=now - before).rows(kept)
            # Which of the discarded shots are new cannot be told, so they go by the others.
            share = added.total / new.total
            part = replace(part, kept=round(share * part.kept), discarded=round(share * part.discarded))
            return replace(part, counts=added, since=(ones.setting >> 31)[kept])
    elif not rest[again].any():
        return None  # those settings are complete, so their counts will be left out
    elif fits and not is_same_file and not any(_resembles(new, _by_id(each)) for each in earlier):
        return None
    raise InputError(
        f"{part.name} has ids that were given counts before, and may either repeat those or add to them. "
        f"{_RELABEL} If it is the earlier file with more shots, save it under that file's name."
    )


def _side_by_side(new: Counts, old: Counts) -> tuple[Counts, np.ndarray, np.ndarray]:
    """The cells of the new table's ids in either table, and the new and the old count of each."""
    old = old.rows(np.isin(old.setting, new.setting))
    # Adding one to every count keeps all the cells through a merge, in one order.
    cells = Counts.join([new, old]).merged()
    cells = replace(cells, count=np.ones_like(cells.count))
    now, before = (Counts.join([cells, table]).merged().count - 1 for table in (new, old))
    return cells, now, before


def _resembles(new: Counts, old: Counts) -> bool:
    """Whether a table may be another state of an earlier one: for most shots, one holds the other."""
    cells, now, before = _side_by_side(new, old)
    place = np.unique(cells.setting, return_inverse=True)[1]
    had, rose, fell = (np.bincount(place, values) for values in (before, now > before, now < before))
    return bool(2 * had[(rose == 0) | (fell == 0)].sum() > had.sum())


def take_unplanned(session: Session, table: CountsTable) -> None:
    """Make a table with its own bases the run's only round, in an order that owes nothing to its rows'."""
    if table.settings is None:
        raise InputError(
            f"{table.name} does not say which bases were measured. Counts for a plan go to `qassay analyze "
            "DIR COUNTS`. Others need a `basis` column, or circuits, keys or files that are named for their "
            "bases, such as XZ."
        )
    whole = Part(table.counts, np.zeros_like(table.counts.setting), table.name)
    leakage = session.task.options.leakage
    if leakage and any(isinstance(setting, ParitySetting) for setting in table.settings):
        raise InputError(
            f"{table.name}: A mean cannot mark a leaked qubit. Give whole outcomes, or leave leakage out."
        )
    part = sifted(replace(whole, contradictions=table.contradictions, assumptions=table.assumptions), leakage)
    if not part.counts.intact().total:
        raise InputError(f"{table.name}: Every shot has a leaked qubit. Check what the digit 2 stands for.")
    present = np.unique(part.counts.setting)
    counts = part.counts.renumbered(np.searchsorted(present, part.counts.setting))
    settings, counts = in_standard_order([table.settings[index] for index in present], counts)
    counts = counts.merged()
    if not session.history:
        session.add_round(Round(settings))
    stored = session.history[0]
    if session.parts:  # which format 1 may hold in the order of the file
        stored_settings, stored_counts = in_standard_order(stored.round.settings, stored.counts)
        is_same = stored_settings == settings and stored_counts.digest() == counts.digest()
    else:
        is_same = stored.round.settings == settings
    if not is_same:
        raise InputError("The run folder already holds other counts. Use a new folder.")
    if not session.parts:
        session.record(
            replace(part, counts=counts, since=np.zeros_like(counts.setting), digest=counts.digest())
        )
