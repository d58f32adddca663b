"""From the rows that a format has added to the merged table, with what only the whole of it shows."""

import math
from dataclasses import replace

import numpy as np

from qassay.errors import InputError
from qassay.experiment import Counts, Setting, axes
from qassay.experiment.contradictions import Contradiction
from qassay.experiment.counts import from_digits
from qassay.experiment.settings import ParitySetting
from qassay.readers.counts_table import CountsTable
from qassay.readers.table import cells, corrections, derived, labels, unused
from qassay.readers.table.builder import TableBuilder
from qassay.readers.table.corrections import Corrections
from qassay.readers.table.splits import Batch, Label, Rows, in_order, unmerged
from qassay.support.wording import listed

_COARSEST = 100  # shots in a probability's last decimal
_TELLING_COUNTS = 12  # so many share no factor by chance


def finish(builder: TableBuilder) -> CountsTable:
    builder.place.at()
    builder.flush()
    if not builder.shots:
        raise InputError("There are no shots in it. Give at least one outcome with a count above 0.")
    _check_derived(builder)
    applied, contradictions, unnamed = _review_spares(builder)
    counts = _merged(builder.batches, builder.qubits) if applied is None else _exposed(builder, applied)
    first, named = builder.labels[0], builder.labels
    builder.warnings += builder.outcomes.finish(counts.outcomes, first.basis is not None)
    _check_uncounted(builder, repeats=len(counts.count) < builder.rows)
    if builder.leaks:
        counts = Counts.join(
            [counts, from_digits(*map(np.concatenate, zip(*builder.leaks, strict=True)))]
        ).merged()
    if order := builder.saved.permutation:
        leaked = None if counts.leaked is None else counts.leaked[:, order]
        counts = replace(counts, outcomes=counts.outcomes[:, order], leaked=leaked).merged()
        named = [labels.permuted(label, order) for label in named]

    settings = None
    if first.basis is not None:
        shots, rounding = counts.shots(len(named)).tolist(), _rounding(builder)
        has_rows = np.bincount(counts.setting, minlength=len(named)) > 0
        kept = np.flatnonzero(has_rows).tolist()
        settings = tuple(_setting(named[index], shots[index], rounding.get(index, 0.0)) for index in kept)
        counts, named = (
            counts.renumbered((np.cumsum(has_rows) - 1)[counts.setting]),
            [named[index] for index in kept],
        )
    name = builder.place.name
    return CountsTable(
        ids=None if first.name is None else tuple(label.name or "" for label in named),
        settings=settings,
        counts=counts,
        groups=len(named),
        warnings=tuple(f"{name}: {warning}" for warning in dict.fromkeys(builder.warnings + unnamed)),
        name=name,
        bit_order=builder.reading.bit_order or ("last" if builder.outcomes.implied_last else "first"),
        contradictions=tuple(replace(each, text=f"{name}: {each.text}") for each in contradictions),
        assumptions=tuple(dict.fromkeys(builder.assumptions)),
        has_outcomes=builder.has_outcomes,
    )


def _setting(label: Label, shots: int, rounding: float) -> Setting:
    parts = label.prepare, label.basis or "", shots
    return ParitySetting(*parts, rounding) if label.is_parity else Setting(*parts)


def _rounding(builder: TableBuilder) -> dict[int, float]:
    """For each group of means, the share of its shots that may have the other parity."""
    found: dict[int, float] = {}
    if builder.means:
        shares = derived.unsure_shares([(written, shots) for (_, _, shots), written in builder.means.items()])
        for (group, _, _), share in zip(builder.means, shares, strict=True):
            found[group] = max(found.get(group, 0.0), share)
    return found


def _check_derived(builder: TableBuilder) -> None:
    for group, results in builder.shares.items():
        if abs(results - round(results)) > 1e-10 or not round(results):
            label = builder.labels[group]
            raise InputError(
                f"The probabilities of {cells.show(label.basis or label.name or group + 1)} account for "
                f"{results:.6g} of its shots, not all. Check the number of shots, list every outcome, and "
                "save the probabilities with all their digits."
            )
    decimals, unit = derived.coarseness(builder.probabilities) if builder.probabilities else (0, 0.0)
    if unit > _COARSEST:
        raise InputError(
            f"The probabilities have only {decimals} decimals, so the last stands for {unit:,.0f} shots, and "
            "the counts cannot be recovered. Save them with all their digits, or give the counts."
        )
    if unit > 1 + 1e-9:
        builder.assumptions.append(f"the probabilities are exact, though they have only {decimals} decimals")
        builder.warnings.append(
            f"The last decimal of a probability stands for {unit:.3g} shots. If they were rounded, the "
            "interval does not cover that, so save them with all their digits."
        )
    if len(set(builder.from_rates)) >= _TELLING_COUNTS and (step := math.gcd(*builder.from_rates)) > 1:
        builder.warnings.append(
            f"Every count comes out as a multiple of {step:,}. Either the numbers were rounded or the "
            "windows or times are overstated, and the interval covers neither."
        )
    if builder.reading.shots_per_setting and not builder.derived:
        builder.warnings.append("shots_per_setting is not used, since these are whole counts.")


def _review_spares(builder: TableBuilder) -> tuple[Corrections | None, list[Contradiction], list[str]]:
    """The corrections that spare columns ask for, what they contradict, and a warning of the rest."""
    for spare in builder.spares:
        spare.add([""], builder.rows - spare.rows)
    spares = sorted((spare for spare in builder.spares if not spare.is_blank), key=lambda spare: spare.name)
    spares = [
        spare
        for spare in spares
        if spare.may_differ_by_outcome or not builder.selection.asks_for(spare.heading)
    ]
    if any(spare.is_twirls for spare in spares):
        if not builder.reading.is_planned:
            raise InputError(
                "The column twirls shows that these shots repeated a gate, so only their own plan can judge "
                "them. Run `qassay analyze DIR COUNTS`."
            )
        spares = [spare for spare in spares if spare.words not in ("twirls", "repeats")]
    found, applied = unused.Comparison(), None
    if builder.is_projectors or any(len(spare.values) > 1 or spare.is_background for spare in spares):
        rows = unmerged(builder.labels, builder.batches, builder.qubits)
        found = found if builder.is_projectors else unused.compare(spares, rows)
        applied = corrections.asked_for(
            spares, rows, found.batches, builder.is_projectors, builder.has_rates, builder.windows
        )
        if applied is not None:
            _check_applicable(builder, rows, applied)
            spares = [spare for spare in spares if spare not in applied.columns]
            found.contradictions.extend(corrections.repeats_disagree(rows, applied, spares))
    spares = [spare for spare in spares if spare.heading not in builder.expected_spares]
    unnamed = unused.not_used(spares, found, builder.unused) + corrections.not_subtracted(spares)
    return applied, found.contradictions[:1], unnamed


def _check_applicable(builder: TableBuilder, rows: Rows, applied: Corrections) -> None:
    names = listed(spare.name for spare in applied.columns)
    obstacles = {
        "the ids of a plan": builder.labels[0].basis is None or builder.reading.is_planned,
        "means": bool(builder.means),
        "probabilities": bool(builder.shares),
        "leakage": bool(builder.reading.leakage),
        "spare bits": (builder.saved.width or 0) > builder.qubits,
    }
    if obstacle := next((name for name, is_there in obstacles.items() if is_there), None):
        subject = "Counts of single projectors" if builder.is_projectors else f"The correction in {names}"
        raise InputError(
            f"{subject} cannot be combined with {obstacle}. Count every outcome of a setting alike, and "
            "remove any column of times, efficiencies or accidentals. With one detector a qubit, plan with "
            "the method projectors."
        )
    if not builder.is_projectors:
        outcomes = np.zeros(len(rows.names))
        known = [sum(token != "I" for token in axes.tokens(label.basis or "")) for label in builder.labels]
        outcomes[rows.setting[rows.pair]] = 2.0 ** np.minimum(known, 60)[rows.named]
        corrections.check_complete(rows, outcomes, applied.columns)
    builder.warnings += applied.warnings
    builder.assumptions += [f"the counts were corrected by {names}, whose values are exact"] * bool(names)


def _exposed(builder: TableBuilder, applied: Corrections) -> Counts:
    groups, packed, counts = map(np.concatenate, zip(*builder.batches, strict=True))
    whole = Counts(groups.astype(np.int64), packed, counts, None, applied.exposure, applied.background)
    return whole.unpacked(builder.qubits).rows(applied.exposure > 0).merged()


def _merged(batches: list[Batch], qubits: int) -> Counts:
    """As `Counts.merged`, but on packed bits and emptying `batches`, which takes far less memory."""
    counts = np.concatenate([shots for _, _, shots in batches])
    order, starts, groups, packed = in_order([batches.pop()[:2] for _ in range(len(batches))][::-1])
    merged = Counts(groups.astype(np.int64), packed, np.add.reduceat(counts[order], starts))
    del counts, order, starts
    return (merged if merged.count.all() else merged.rows(merged.count > 0)).unpacked(qubits)


def _check_uncounted(builder: TableBuilder, repeats: bool) -> None:
    """A table of counts whose count column was not recognised must not pass for one row a shot."""
    if builder.uncounted is None:
        return
    if numeric := [spare.name for spare in builder.uncounted if spare.holds_numbers]:
        doubt = f"There is no count column, but column {min(numeric)} holds numbers."
        if not repeats:
            raise InputError(f"{doubt} Name it 'count', or remove it if each row is one shot.")
        builder.warnings.append(f"{doubt} It was ignored, and each row was taken as one shot.")
    elif not repeats:
        builder.warnings.append("There is no count column, and no row repeats. Each was taken as one shot.")
