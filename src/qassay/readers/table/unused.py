"""What to say about the parts of a source that were not used, and when they forbid pooling its rows."""

import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from qassay.errors import InputError
from qassay.experiment.contradictions import FALSE_ALARMS, Contradiction
from qassay.readers.table import cells
from qassay.readers.table.spares import Spare
from qassay.readers.table.splits import Difference, Rows, Split, varies
from qassay.support.wording import listed

# These match a heading's words, which are in lower case with single spaces.
_ROW_INDEX = re.compile(r"(shot|row)? ?(index|idx|id|number|num|no)?|unnamed \d+|level \d+")
_BATCH = re.compile(
    r"((.* )?(job|run|batch|task|session|repeat|repetition|rep|trial|round|block|pass|seed|file|uuid) ?"
    r"(id|no|num|number|idx|name)? ?\d*|(n|num|total)? ?shots|.*(\bdate|time ?stamp|\bcreated).*|day|"
    r"((start|end|unix|wall|elapsed) ?)?time( utc| s)?|elapsed( s)?)( index)?"
)
_UNIT = r"(( in)? (s|ms|us|secs?|seconds|min|minutes))?( index)?"
_COUNTING_TIME = re.compile(
    r"((total |meas\w* )?(seconds|secs?|duration)|(.* )?(exposure|dwell|integration)( ?time)?|"
    r"(acq\w*|count\w*|live|meas\w*|collection|accum\w*|int) ?time|t (acq|int|meas))" + _UNIT
)
_SOME_TIME = re.compile(r"(time|t)" + _UNIT)
_FACTOR = re.compile(r".*\b(eff(icienc(y|ies))?\d*|eta\d*|weights?|intensity|normali[sz]ation|scale)\b.*")
_BACKGROUND = re.compile(r"accs?|.*\b(accidental|background|bg\b|bkg\b|dark ?(count|rate)).*")
# A date, a time of day, or a provider's id.
_STAMP = re.compile(
    r"\d{1,4}([-/.])\d\d?\1\d{1,4}.*|\d\d?:\d\d.*|(?=.*\d)[0-9a-f-]{32,}|(?=.*\d)[0-9a-z]{20}"
)

_SAME = 1e-3  # counting times or efficiencies that differ by this share are taken as equal
_ROUNDING = 0.02  # how far the shares of a setting's outcomes may be off in all
_FILES_A_RUN = 10  # that share the false alarms, since a reader sees only its own
_EPOCH = 1e9  # a time this large is a clock's reading


def may_differ_by_outcome(spare: Spare) -> bool:
    return any(kind.fullmatch(spare.words) for kind in (_COUNTING_TIME, _SOME_TIME, _FACTOR, _BACKGROUND))


def review(
    spares: Sequence[Spare], rows: Rows | None, others: Mapping[str, set[str]]
) -> tuple[list[str], list[Contradiction]]:
    """The warnings and contradictions. `rows` is needed if any column has two values.

    `others` holds the names of what else was passed over, by its kind, such as `sheet`.
    """
    spares = sorted((spare for spare in spares if not spare.is_blank), key=lambda spare: spare.name)
    varied = [spare for spare in spares if len(spare.values) > 1]
    between: list[Spare] = []
    compared: dict[Spare, Difference | None] = {}
    found: list[Contradiction] = []
    if rows is not None:
        for spare in varied:
            if len(spare.values) == len(rows.count):
                continue  # it only tells the rows apart
            if not (is_split := varies(spare.codes, rows.setting[rows.pair]) > 0).any():
                between.append(spare)
            elif (split := Split(rows, spare.codes, is_split)).has_histograms():
                compared[spare] = split.difference(FALSE_ALARMS["columns"] / _FILES_A_RUN / len(spares))
        found = [_contradiction(spare, each, rows) for spare, each in compared.items() if each]
        for spare in varied:
            if _scales_counts(spare, rows, spare in compared):
                _check_even(
                    spare, rows, [each for each in compared if each is not spare or not compared[each]]
                )

    background = [spare for spare in spares if _is_background(spare)]
    named = [spare for spare in spares if spare in compared or spare in between or not _is_row_index(spare)]
    columns = {spare.name for spare in named if spare not in background}
    sentences = _not_used({**others, "column": columns | others.get("column", set())})
    if compared and not found:
        sentences.append(f"Rows that differ in {_names(compared)} agree, and were pooled.")
    if apart := [spare for spare in between if not _is_batch(spare) and spare not in background]:
        sentences.append(f"Settings that differ in {_names(apart)} were taken as one experiment.")
    warnings = [" ".join(sentences)] if sentences else []
    if background:
        warnings.append(
            f"The background in {_names(background)} was not subtracted. Those events are still in the "
            "counts, and lower the fidelity."
        )
    # A job's id and its time show the same thing, so the largest is enough.
    return warnings, sorted(found, key=lambda each: -each.size)[:1]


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


def _is_background(spare: Spare) -> bool:
    return bool(_BACKGROUND.fullmatch(spare.words)) and (
        not spare.is_kept or (spare.numbers > 0).any().item()
    )


def _is_batch(spare: Spare) -> bool:
    """Whether a column says when or for how long rows were measured, rather than what was measured."""
    by_name = any(kind.fullmatch(spare.words) for kind in (_BATCH, _ROW_INDEX, _COUNTING_TIME))
    return by_name or _holds_stamps(spare)


def _holds_stamps(spare: Spare) -> bool:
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
    if not _is_batch(spare):
        raise InputError(
            f"The table holds several experiments. Column {spare.name} has the values "
            f"{_values(spare, spare.codes)}, and their counts disagree: {seen}. Keep only the rows of one "
            "value, or remove the column to assay their mixture."
        )
    return Contradiction(
        f"Rows that differ in column {spare.name} were pooled, but disagree by {abs(p - q):.2g}: {seen}. "
        "Drift, a recalibration or rows from another experiment can do this, and the interval does not "
        "cover them. Analyse each on its own.",
        abs(p - q),
    )


def _scales_counts(spare: Spare, rows: Rows, has_histograms: bool) -> bool:
    """Whether a column holds a counting time, or a factor such as an efficiency."""
    if _FACTOR.fullmatch(spare.words):
        ones = np.bitwise_count(rows.packed).sum(axis=1)[rows.pair]
        is_hamming_weight = "hamming" in spare.words or (spare.numbers[spare.codes] == ones).all()
        return spare.holds_numbers and not is_hamming_weight
    if rows.count.max() == 1 or (spare.numbers >= _EPOCH).any():
        return False  # a single shot has a moment, and no counting time
    if _SOME_TIME.fullmatch(spare.words) and spare.holds_numbers and not has_histograms:
        # A clock moves on, so two settings share at most one reading. Counting times recur.
        readings = np.unique(rows.setting[rows.pair].astype(np.int64) * len(spare.values) + spare.codes)
        return len(readings) >= len(spare.values) + len(rows.names)
    return bool(_COUNTING_TIME.fullmatch(spare.words))


def _check_even(spare: Spare, rows: Rows, batches: Sequence[Spare]) -> None:
    """Refuse a counting time or a factor that favours some outcomes of a setting."""
    amounts = spare.numbers  # NaN for "n/a" and the like, which says nothing
    has_digits = np.array([value[:1].isdigit() for value in spare.values])
    if np.isnan(amounts[has_digits]).any():
        # With units, as in "4 s", all that is known is which cells are equal.
        amounts = np.where(has_digits, has_digits.cumsum(), np.nan)
    amounts = amounts[spare.codes]
    setting = rows.setting[rows.pair]

    def is_uneven(values: np.ndarray, keys: np.ndarray) -> np.ndarray:
        return np.bincount(setting, varies(values, keys) > _SAME * np.abs(values)) > 0

    # It is harmless if each outcome has the same in total, or the same within each id or batch.
    uneven = is_uneven(np.bincount(rows.pair, np.nan_to_num(amounts))[rows.pair], setting)
    for codes in [np.zeros(1, np.uint16), *(batch.codes for batch in batches)]:
        keys = np.unique(rows.named.astype(np.int64) << 16 | codes, return_inverse=True)[1]
        uneven &= is_uneven(amounts, keys)
        own, shots = (x / np.bincount(keys, x).clip(1e-100)[keys] for x in (amounts, rows.count))
        if "weight" in spare.words and np.bincount(keys, np.abs(own - shots)).max() < _ROUNDING:
            return  # it is each outcome's share of the shots
    if uneven.any():
        first = int(uneven.argmax())
        raise InputError(
            f"Column {spare.name} differs among the outcomes of {rows.names[first]} "
            f"({_values(spare, spare.codes[setting == first])}), so their counts cannot be compared as "
            "shots. Count every outcome of a setting for the same time and with the same efficiency; "
            "rescaled counts will not do. If the column does not affect the counts, remove it."
        )
