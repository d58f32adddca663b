"""What to say about the parts of a source that were not used, and when they forbid pooling its rows."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from qassay.errors import InputError
from qassay.experiment.contradictions import FALSE_ALARMS, Contradiction
from qassay.readers.table import cells
from qassay.readers.table.spares import COUNTING_TIME, Spare
from qassay.readers.table.splits import Difference, Rows, Split, varies
from qassay.support.wording import listed

# These match a heading's words, which are in lower case with single spaces.
_ROW_INDEX = re.compile(r"(shot|row)? ?(index|idx|id|number|num|no)?|unnamed \d+|level \d+")
_BATCH = re.compile(
    r"((.* )?(job|run|batch|task|session|repeat|repetition|rep|trial|round|block|pass|seed|file|uuid) ?"
    r"(id|no|num|number|idx|name)? ?\d*|(n|num|total)? ?shots|.*(\bdate|time ?stamp|\bcreated).*|day|"
    r"((start|end|unix|wall|elapsed) ?)?time( utc| s)?|elapsed( s)?)( index)?"
)
# A date, a time of day, or a provider's id.
_STAMP = re.compile(
    r"\d{1,4}([-/.])\d\d?\1\d{1,4}.*|\d\d?:\d\d.*|(?=.*\d)[0-9a-f-]{32,}|(?=.*\d)[0-9a-z]{20}"
)

FILES_A_RUN = 10  # that share the false alarms, since a reader sees only its own


@dataclass(frozen=True, eq=False)
class Comparison:
    between: list[Spare] = field(default_factory=list)  # the columns that differ only between settings
    batches: dict[Spare, bool] = field(default_factory=dict)  # those with samples, and whether these agree
    contradictions: list[Contradiction] = field(default_factory=list)


def compare(spares: Sequence[Spare], rows: Rows) -> Comparison:
    """Raises if the table holds several experiments."""
    between, batches, found = [], {}, []
    for spare in spares:
        if len(spare.values) < 2 or len(spare.values) == len(rows.count):
            continue  # at most it tells the rows apart
        if not (is_split := varies(spare.codes, rows.setting[rows.pair]) > 0).any():
            between.append(spare)
        elif (split := Split(rows, spare.codes, is_split)).has_histograms():
            difference = split.difference(FALSE_ALARMS["columns"] / FILES_A_RUN / len(spares))
            batches[spare] = difference is None
            found += [_contradiction(spare, difference, rows)] if difference else []
    # A job's id and its time show the same thing, so the largest is enough.
    return Comparison(between, batches, sorted(found, key=lambda each: -each.size)[:1])


def not_used(spares: Sequence[Spare], found: Comparison, others: Mapping[str, set[str]]) -> list[str]:
    """The warning, if any. `others` names what else was passed over, by its kind, such as `sheet`."""
    columns = {
        spare.name
        for spare in spares
        if spare in found.batches or spare in found.between or not _is_row_index(spare)
    }
    sentences = _not_used({**others, "column": columns | others.get("column", set())})
    if (batches := [spare for spare in spares if spare in found.batches]) and not found.contradictions:
        sentences.append(f"Rows that differ in {_names(batches)} agree, and were pooled.")
    if apart := [spare for spare in spares if spare in found.between and not is_batch(spare)]:
        sentences.append(f"Settings that differ in {_names(apart)} were taken as one experiment.")
    return [" ".join(sentences)] if sentences else []


def several_experiments(spare: Spare, seen: str) -> InputError:
    example = f"{spare.heading}={spare.values[0]}"
    flag = (
        f"--select {example}"
        if re.fullmatch(r"[\w.=+-]{1,60}", example, re.ASCII)
        else "--select COLUMN=VALUE"
    )
    return InputError(
        f"The table holds several experiments. Column {spare.name} has the values "
        f"{_values(spare, spare.codes)}, and their counts disagree: {seen}. Choose one, as with {flag}, or "
        "remove the column to assay their mixture."
    )


def _not_used(parts: Mapping[str, set[str]]) -> list[str]:
    phrases = [
        f"{kind}{'s' * (len(names) > 1)} {listed(sorted(names))}"
        for kind, names in sorted(parts.items())
        if names
    ]
    return [f"Not used: {'; '.join(phrases)}."] if phrases else []


def _names(spares: Iterable[Spare]) -> str:
    return listed(spare.name for spare in spares)


def _values(spare: Spare, codes: np.ndarray) -> str:
    return listed((cells.show(spare.values[code]) for code in np.unique(codes)), 6)


def is_batch(spare: Spare) -> bool:
    """Whether a column says when or for how long rows were measured, rather than what was measured."""
    by_name = any(kind.fullmatch(spare.words) for kind in (_BATCH, _ROW_INDEX, COUNTING_TIME))
    return by_name or holds_stamps(spare)


def holds_stamps(spare: Spare) -> bool:
    return all(_STAMP.fullmatch(value[:100]) for value in spare.values if value)


def _is_row_index(spare: Spare) -> bool:
    return bool(_ROW_INDEX.fullmatch(spare.words)) and bool((spare.numbers % 1 == 0).all())


def _contradiction(spare: Spare, difference: Difference, rows: Rows) -> Contradiction:
    (first, second), (p, q) = (
        (cells.show(spare.values[code]) for code in difference.values),
        difference.shares,
    )
    seen = (
        f"in {rows.names[difference.setting]}, {difference.event} in {p:.1%} of the shots with {first}, but "
        f"in {q:.1%} of those with {second}"
    )
    if not is_batch(spare):
        raise several_experiments(spare, seen)
    return Contradiction(
        f"Rows that differ in column {spare.name} were pooled, but disagree by {abs(p - q):.2g}: {seen}. "
        "Drift, a recalibration or rows from another experiment can do this, and the interval does not "
        "cover them. Analyse each on its own.",
        abs(p - q),
    )
