"""What a column's heading, or a record's key, stands for."""

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

from qassay.errors import InputError
from qassay.readers.table import cells

LABELS = ("setting", "prepare", "basis")

_SPELLINGS = {
    "setting": "setting|settings|settingid",
    "prepare": "prepare|prep|preparation",
    "basis": "basis|bases",
    "outcome": "outcome|outcomes|bitstring",
    "count": "count|counts",
}
# These matter only where a row is more than one outcome and its count. Elsewhere they are spare columns.
_MORE_SPELLINGS = {
    "basis": "pauli(s|string|label|word|term|op)?|observable|operator|stabili[sz]er|meas(urement)?bas[ie]s",
    "projection": "proj(ection|ector)?s?|polari[sz]ations?|kets?|analy[sz]ers?|measurement",
    "count": r"(raw|total)?(coinc(idence)?s?|cc)(counts?)?|rawcounts|histogram|measurementcounts",
    "probability": "p|probs?|probabilit(y|ies)|populations?",
    "rate": (
        "(coinc(idences?)?|cc|counts?)?(rates?(k?hz|k?cps|pers(ec(ond)?)?|1?s)?|k?hz|k?cps|pers(ec(ond)?)?)|"
        "(coincidences|cc|counts)(1?s|s1)"
    ),
    "mean": "(expectation|mean)(value)?s?|exp(val|value)?|evs?|value|parit(y|ies)|correlat(or|ion)",
    "error": "std(err|error|dev)?|stds|standarderror|sem|err(or)?|sigma|uncertainty",
    "shots": "(n|num|numberof)?(shots|repetitions|reps|windows)|shotspersetting",
}
_OUTCOME = re.compile(
    r"(?:(?:p|n|c|prob|counts?|outcome)[ _(]?)?['\"|]?([012]+|0x[0-9a-f]+)['\">⟩)]?", re.IGNORECASE
)
_PHOTON = re.compile(
    r"(?:photon|qubit|q|proj(?:ection|ector)?|basis|pol(?:ari[sz](?:ation|er))?|analy[sz]er|arm|meas|)"
    r"(?:(\d)|([a-f]))|(alice|signal)|(bob|idler)"
)


def plain(cell: Any) -> str:
    return _plain(cells.text(cell)[:200])


@lru_cache(maxsize=4096)
def _plain(heading: str) -> str:
    return re.sub(r"[\W_]+", "", heading.lower())


@lru_cache(maxsize=4096)
def _roles(heading: str) -> tuple[str | None, str | None]:
    first, second = (
        next((name for name, pattern in table.items() if re.fullmatch(pattern, heading)), None)
        for table in (_SPELLINGS, _MORE_SPELLINGS)
    )
    return first, first or second


def role(cell: Any) -> str | None:
    """In a table with a row for each outcome, the column that a heading stands for, if it is one of ours."""
    return _roles(plain(cell))[0]


def entry_role(cell: Any) -> str | None:
    """The same for any other table."""
    return _roles(plain(cell))[1]


def shots_key(details: Iterable[Any]) -> Any:
    """The key among a run's details that states its shots. If there is none, one that they lack."""
    return next((key for key in details if entry_role(key) == "shots"), "shots")


def outcome(cell: Any) -> str | None:
    """The outcome that heads a column of its own, as in `01`, `p01` or `|01>`."""
    found = _OUTCOME.fullmatch(cells.text(cell)[:10_000])
    # Any other number may be one that a spreadsheet has changed, and must not pass for a spare column.
    return found[1] if found else cells.text(cell) if cells.looks_numeric(cell) else None


def photon(cell: Any) -> int | None:
    """For a column that holds one photon's projection, a number by which such columns sort."""
    if (found := _PHOTON.fullmatch(plain(cell))) is None or plain(cell).isdigit():
        return None
    return int(found[1]) if found[1] else ord(found[2]) if found[2] else int(found[4] is not None)


def lists_outcomes(row: Iterable[Any], is_named: bool = False) -> bool:
    """Whether a header has a row for each outcome. `is_named` if its file's name gives the setting."""
    roles = {role(cell) for cell in row}
    return "outcome" in roles and (is_named or "basis" in roles or "setting" in roles)


def lists_entries(row: Iterable[Any]) -> bool:
    """Whether a header has a row for each setting, Pauli string or projector."""
    row = list(row)
    roles = {entry_role(cell) for cell in row}
    has_amounts = (
        roles & {"count", "probability", "rate", "mean"} or sum(outcome(cell) is not None for cell in row) > 1
    )
    if has_amounts and ("basis" in roles or "setting" in roles):
        return True
    has_photons = "projection" in roles or any(photon(cell) is not None for cell in row)
    return has_photons and bool(roles & {"count", "rate"})


def by_role(record: Mapping[Any, Any]) -> dict[str, Any]:
    """The key of each role that a record fills. One of our own names comes before any other spelling."""
    keys: dict[str, Any] = {}
    for key in sorted(record, key=lambda key: role(key) is None):
        name = entry_role(key)
        if name and (first := keys.setdefault(name, key)) is not key and role(key) == role(first):
            both = f"{cells.show(first)} and {cells.show(key)}"
            raise InputError(f"Two fields, {both}, stand for {name!r}. Remove or rename one.")
    return keys
