"""Columns that change what a count means: times, efficiencies and accidentals. Each is applied or refused."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qassay.errors import InputError
from qassay.experiment.contradictions import FALSE_ALARMS, GROSS, Contradiction
from qassay.readers.table import cells, unused
from qassay.readers.table.spares import BACKGROUND, COUNTING_TIME, EFFICIENCY, FACTOR, SOME_TIME, Spare
from qassay.readers.table.splits import Rows, varies
from qassay.stats.poisson import mean_interval
from qassay.support.wording import listed

_PER_SECOND = re.compile(r".*\b(rates?|k?hz|k?cps|per s(ec(ond)?)?)\b.*")
_ANY_TIME = re.compile(r".*\b(time|duration|seconds)\b.*")
_ABOUT_ACCIDENTALS = re.compile("window|delay|ratio|subtracted|corrected|err|std|sigma")
_IN_COUNTS = re.compile(r".*\bcounts?\b.*")

_SAME = 1e-3  # counting times or efficiencies that differ by this share are taken as equal
_ROUNDING = 0.02  # how far the shares of a setting's outcomes may be off in all
_EPOCH = 1e9  # a time this large is a clock's reading
_FEWEST_READINGS = 4  # that only rise, before they are taken for a clock's


@dataclass(frozen=True, eq=False)
class Corrections:
    columns: list[Spare]
    exposure: np.ndarray  # for each row
    background: np.ndarray
    warnings: list[str]


def seconds_of(record: Mapping[Any, Any]) -> float | None:
    """A record's counting time, if it has one."""
    for key, cell in record.items():
        if (column := Spare(key)).is_time:
            if not 0 < (time := cells.number(cell)) < _EPOCH:
                raise InputError(
                    f"The counting time {cells.show(cell)} is not a positive number. Give it in seconds."
                )
            return time * column.unit_in_seconds
    return None


def thousands(heading: str) -> int:
    """What the unit of a rate multiplies it by."""
    return 1000 if re.search("khz|kcps", heading) else 1


def not_subtracted(spares: Sequence[Spare]) -> list[str]:
    """A warning of a background that was not applied. Accidentals in a unit that is not known are refused."""
    for spare in spares:
        if (
            spare.words.startswith("accid")
            and not _ABOUT_ACCIDENTALS.search(spare.words)
            and (spare.numbers > 0).any()
        ):
            raise InputError(
                f"Column {spare.name} asks for a correction in a unit that is not known. Name it "
                "'accidentals' for events, or 'accidentals_hz' for a rate."
            )
    names = listed(spare.name for spare in spares if spare.is_background)
    return [
        f"Nothing was subtracted for {names}. If the counts include those events, name it 'accidentals'."
    ] * bool(names)


def refuse_by_outcome(keys: Iterable[Any], outcomes: Collection[str]) -> None:
    """Columns such as `eff_01` beside a column for each outcome."""
    for key in keys:
        kind, _, outcome = Spare(key).words.rpartition(" ")
        if outcome in outcomes and Spare(kind).may_differ_by_outcome:
            raise InputError(
                f"Column {cells.show(key)} asks for a correction of one outcome. Give each outcome a row, "
                "with the columns basis, outcome and count, and the correction in another."
            )


def refuse_unplaced(details: Mapping[Any, Any]) -> None:
    """Beside the counts, nothing says which rows a correction belongs to."""
    for key, value in details.items():
        column, is_single = Spare(key), not np.iterable(value) or isinstance(value, str)
        is_uneven = (
            COUNTING_TIME.fullmatch(column.words) or EFFICIENCY.fullmatch(column.words)
        ) and not is_single
        if is_uneven or (
            BACKGROUND.fullmatch(column.words)
            and "accid" in column.words
            and (not is_single or cells.number(value) > 0)
        ):
            raise InputError(
                f"The key {cells.show(key)} asks for a correction, but stands apart from the counts. Give it "
                "as a column, with a value for each outcome, or remove it to assay the raw counts."
            )


def asked_for(
    spares: Sequence[Spare],
    rows: Rows,
    batches: Mapping[Spare, bool],
    is_projectors: bool,
    has_rates: bool,
    windows: int,
) -> Corrections | None:
    """None for plain shots. `batches` are the columns with samples, and whether those agree.

    Where counts are averages over some `windows`, every column describes one of them.
    """
    # Beside whole outcomes, a `background` may be a detector's reading, which is no share of the shots.
    backgrounds = [
        spare for spare in spares if spare.is_background and (is_projectors or "accid" in spare.words)
    ]
    uneven = [
        spare
        for spare in spares
        if not is_projectors
        and len(spare.values) > 1
        and _scales_counts(spare, rows, spare in batches)
        and _is_uneven(spare, rows, [each for each, agrees in batches.items() if each is not spare or agrees])
    ]
    if not (is_projectors or backgrounds or uneven):
        return None
    times = [spare for spare in spares if _is_counting_time(spare, uneven)]
    factors = [spare for spare in spares if FACTOR.fullmatch(spare.words) and not spare.is_blank]
    for spare in factors:
        if not EFFICIENCY.fullmatch(spare.words) and (
            spare in uneven or (is_projectors and len(spare.values) > 1)
        ):
            raise InputError(
                f"Column {spare.name} differs among the outcomes, and does not say whether it multiplies "
                "their counts or divides them. Name it 'efficiency' if the counts grow with it. If it does "
                "not affect them, remove it."
            )
    factors = [spare for spare in factors if EFFICIENCY.fullmatch(spare.words)]
    if len(times) > 1 or len(backgrounds) > 1:
        names = listed(spare.name for spare in (times if len(times) > 1 else backgrounds))
        raise InputError(f"The columns {names} give the same correction. Keep one of them.")
    seconds = _amounts(times[0]) * times[0].unit_in_seconds if times else np.ones(len(rows.count))
    exposure = seconds * np.prod([_amounts(spare) for spare in factors], axis=0)
    if (
        not ((exposure == 0) | ((exposure > 1e-30) & (exposure < 1e30))).all()
        or rows.count[exposure == 0].any()
    ):
        raise InputError("A row has counts, but no counting time or no efficiency. Check those columns.")
    background, warnings = np.zeros(len(exposure)), []
    for spare in backgrounds:
        background = _amounts(spare) * windows * _per_row(spare, seconds if times else None, has_rates)
        if len(spare.values) > 2 and not (spare.numbers % 1).any():
            warnings.append(
                f"Column {spare.name} holds whole numbers. If they were counted in a delayed window, their "
                "own shot noise is not in the interval."
            )
    return Corrections([*times, *factors, *backgrounds], exposure, background, warnings)


def _amounts(spare: Spare) -> np.ndarray:
    if not spare.is_kept:
        raise InputError(f"Column {spare.name} has too many different values to be applied. Round them.")
    if (bad := np.flatnonzero(~((spare.numbers >= 0) & (spare.numbers < 1e15)))).size:
        raise InputError(
            f"Column {spare.name} changes what the counts mean, but holds "
            f"{cells.show(spare.values[bad[0]])}. Give a plain number in every row, or remove it if it does "
            "not affect the counts."
        )
    return np.asarray(spare.numbers[spare.codes])


def _per_row(spare: Spare, seconds: np.ndarray | None, has_rates: bool) -> np.ndarray | float:
    """What turns a background into the counts that it adds to each row."""
    is_rate = _PER_SECOND.fullmatch(spare.words)
    if is_rate and seconds is not None:
        return np.asarray(seconds * thousands(spare.words))
    if is_rate or "percent" in spare.words or (has_rates and not _IN_COUNTS.fullmatch(spare.words)):
        raise InputError(
            f"Column {spare.name} may hold a rate or a number of events. Name it 'accidental_counts', or "
            "'accidentals_hz' beside a column `seconds`."
        )
    return 1.0


def _is_counting_time(spare: Spare, uneven: Sequence[Spare]) -> bool:
    """Whether a column says for how long a row was counted, and not when. Raises if it could be either."""
    if COUNTING_TIME.fullmatch(spare.words):
        return True
    if not _ANY_TIME.fullmatch(spare.words) and not spare.is_time:
        return False
    if not spare.is_kept or unused.holds_stamps(spare) or (spare.numbers >= _EPOCH).any():
        return False
    is_rising = (np.diff(spare.numbers[spare.codes]) >= 0).all() and len(spare.values) >= _FEWEST_READINGS
    if spare.is_time and (spare in uneven or not is_rising):
        return True
    if len(spare.values) == 1 or (not spare.is_time and unused.is_batch(spare)):
        return False
    raise InputError(
        f"Column {spare.name} may say for how long each row was counted, or something else, such as when. "
        "Name it `seconds` if it is the counting time, and otherwise `timestamp`, or remove it."
    )


def _scales_counts(spare: Spare, rows: Rows, has_histograms: bool) -> bool:
    """Whether a column holds a counting time, or a factor such as an efficiency."""
    if FACTOR.fullmatch(spare.words):
        ones = np.bitwise_count(rows.packed).sum(axis=1)[rows.pair]
        is_hamming_weight = "hamming" in spare.words or (spare.numbers[spare.codes] == ones).all()
        return spare.holds_numbers and not is_hamming_weight
    if rows.count.max() == 1 or (spare.numbers >= _EPOCH).any():
        return False  # a single shot has a moment, and no counting time
    if SOME_TIME.fullmatch(spare.words) and spare.holds_numbers and not has_histograms:
        # A clock moves on, so two settings share at most one reading. Counting times recur.
        readings = np.unique(rows.setting[rows.pair].astype(np.int64) * len(spare.values) + spare.codes)
        return len(readings) >= len(spare.values) + len(rows.names)
    return bool(COUNTING_TIME.fullmatch(spare.words))


def _is_uneven(spare: Spare, rows: Rows, batches: Sequence[Spare]) -> bool:
    """Whether a counting time or a factor favours some outcomes of a setting."""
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
            return False  # it is each outcome's share of the shots
    return bool(uneven.any())


def check_complete(rows: Rows, outcomes: np.ndarray, columns: Sequence[Spare]) -> None:
    """`outcomes` is their number in each setting. A missing row would have no time or accidentals."""
    listings = np.bincount(rows.pair)
    is_short = (np.bincount(rows.setting, minlength=len(outcomes)) < outcomes)[rows.setting]
    if (is_short := is_short | (varies(listings.astype(float), rows.setting) > 0)).any():
        raise InputError(
            f"Column {listed(spare.name for spare in columns)} changes what the counts mean, so every "
            f"outcome needs a row, and {rows.names[rows.setting[is_short.argmax()]]} lacks some. Add those "
            "that counted 0. If they were never measured, give --format projectors."
        )


def repeats_disagree(rows: Rows, applied: Corrections, others: Sequence[Spare]) -> list[Contradiction]:
    """A projector that is listed twice must show one rate. Its rows' exact intervals then meet."""
    if not (is_repeat := (np.bincount(rows.pair)[rows.pair] > 1) & (applied.exposure > 0)).any():
        return []
    pair, exposure, background = (
        each[is_repeat] for each in (rows.pair, applied.exposure, applied.background)
    )
    ends = mean_interval(rows.count[is_repeat], FALSE_ALARMS["columns"] / unused.FILES_A_RUN / len(pair) / 2)
    low, high = np.full(len(rows.setting), -np.inf), np.full(len(rows.setting), np.inf)
    np.maximum.at(low, pair, (ends[0] - background) / exposure)
    np.minimum.at(high, pair, (ends[1] - background) / exposure)
    if (low <= high).all():
        return []
    worst = int((low - high).argmax())
    seen = (
        f"a projector of {rows.names[rows.setting[worst]]} counts at a rate above {low[worst]:.4g} in one "
        f"row, and below {high[worst]:.4g} in another"
    )
    for spare in others:
        is_few = spare.is_kept and 1 < len(spare.values) <= len(rows.count) / 4
        if is_few and not unused.is_batch(spare) and np.ptp(spare.codes[rows.pair == worst]):
            raise unused.several_experiments(spare, seen)
    size = min(float((low - high)[worst] / np.abs(low[np.isfinite(low)]).max()) / 2, GROSS / 2)
    return [
        Contradiction(
            f"Rows of one projector were pooled, but disagree: {seen}. A source that drifts, or rows from "
            "another experiment, can do this, and the interval does not cover them.",
            size,
        )
    ]
