"""Numbers, strings, lists and dictionaries as Python prints them. They are parsed, and never run."""

import re
from typing import Any

from qassay.errors import InputError
from qassay.readers import limits
from qassay.readers.table import cells

_UNSIGNED = r"(?:\d{1,40}(?:\.\d{0,40})?|\.\d{1,40})(?:[eE][+-]?\d{1,3})?"
_TOKEN = re.compile(
    rf"""(?:\s|\#[^\n]*)*+(?:
        (?P<number>[+-]?{_UNSIGNED}(?:[ij]|\ *[+-]\ *{_UNSIGNED}[ij])?)(?![\w.])
      | (?P<string>'[^'\\\n]*'|"[^"\\\n]*")
      | (?P<wrapper>(?:(?:np|numpy)\.)?(?:array|Counter|Counts|str_|(?:u?int|float|complex)\d*)\()
      | (?P<word>True|False|None|true|false)
      | (?P<mark>[\[\](){{}},:])
    )""",
    re.VERBOSE | re.ASCII,
)
_DTYPE = re.compile(r"\s*dtype\s*=\s*[\w.'\"<>]+")
_WORDS = {"true": True, "false": False, "none": None}
_CLOSING = {"[": "]", "(": ")", "{": "}"}


def parse(text: str) -> Any:
    """The one value that a cell holds."""
    value, end = parse_from(text, 0)
    if text[end:].strip():
        raise _unexpected(text, end)
    return value


def parse_from(text: str, start: int, depth: int = 0) -> tuple[Any, int]:
    """The value that begins at an index, and the index after it."""
    limits.check(depth, limits.MAX_DEPTH, "levels of brackets", "Check that it holds counts.")
    if (token := _TOKEN.match(text, start)) is None or (token["mark"] or "[") not in _CLOSING:
        raise _unexpected(text, start)
    if written := token["number"]:
        if written[-1] in "ij":
            return complex(written[:-1].replace(" ", "") + "j"), token.end()
        return (int if written.lstrip("+-").isdigit() else float)(written), token.end()
    if token["string"]:
        return token["string"][1:-1], token.end()
    if token["word"]:
        return _WORDS[token["word"].lower()], token.end()
    opening = token["mark"] or "("
    items, end, has_comma = _items(text, token.end(), opening, depth)
    if opening == "{":
        return _mapping(items), end
    is_grouping = opening == "(" and len(items) == 1 and (token["wrapper"] or not has_comma)
    return (items[0] if is_grouping else items if opening == "[" else tuple(items)), end


def _items(text: str, at: int, opening: str, depth: int) -> tuple[list[Any], int, bool]:
    """NumPy prints its arrays with no commas, so a list may do without."""
    items: list[Any] = []
    has_comma = False
    while (token := _TOKEN.match(text, at)) is None or token["mark"] != _CLOSING[opening]:
        if opening == "(" and items and (dtype := _DTYPE.match(text, at)):
            at = dtype.end()
            continue
        value, at = parse_from(text, at, depth + 1)
        items.append(value)
        mark = ":" if opening == "{" and len(items) % 2 else ","
        if (token := _TOKEN.match(text, at)) is not None and token["mark"] == mark:
            at, has_comma = token.end(), True
        elif mark == ":" or not (
            text[at : at + 1].isspace() or (token and token["mark"] == _CLOSING[opening])
        ):
            raise _unexpected(text, at)
    if opening == "{" and len(items) % 2:
        raise _unexpected(text, at)
    return items, token.end(), has_comma


def _mapping(items: list[Any]) -> dict[Any, Any]:
    try:
        mapping = dict(zip(items[::2], items[1::2], strict=True))
    except TypeError:
        raise InputError(
            "A dictionary has a list for a key. Write its outcomes as strings, such as '01'."
        ) from None
    if 2 * len(mapping) < len(items):
        raise InputError("A dictionary has one key twice. Add its counts together.")
    return mapping


def _unexpected(text: str, at: int) -> InputError:
    if not (rest := text[at : at + 200].strip()):
        return InputError("The text ends inside its brackets. Check that it was not cut short.")
    return InputError(
        f"{cells.show(rest)} is not a plain number, string or list, and nothing in a file is ever run. Write "
        "its value out."
    )
