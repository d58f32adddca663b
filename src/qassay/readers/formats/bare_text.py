"""Text with no header, whose lines show what they are."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from qassay.errors import InputError
from qassay.readers import limits
from qassay.readers.files import File, FilePair
from qassay.readers.formats import arrays, entries
from qassay.readers.table import cells
from qassay.readers.table.builder import TableBuilder

_GAP = r"[\s,;]"
_BASES = re.compile(rf"(?:[XYZ]{_GAP}*+)++")
_DIGITS = re.compile(rf"(?:[+-]?\d++(?:\.0*+(?:e\+00)?)?{_GAP}*+)++", re.ASCII)
# As in the code of Huang, Kueng and Preskill: the width, and then a letter and ±1 for each qubit.
_PAIRS = re.compile(r"(?:[XYZ]\s++[+-]?1\s*+)++")
_PROJECTOR = re.compile(r"([HVDARL]++)[\s,;:]++([\d.]++)", re.ASCII)

_BOTH = (
    "Give the file of outcomes and the file of their bases together, as in --counts samples.txt bases.txt."
)


def _every_line(source: Any, pattern: re.Pattern[str], skip: int = 0) -> bool:
    if not isinstance(source, File) or not (lines := source.first_lines[skip:]):
        return False
    return all(map(pattern.fullmatch, lines))


def lists_bases(source: Any) -> bool:
    return _every_line(source, _BASES)


def lists_digits(source: Any) -> bool:
    return _every_line(source, _DIGITS)


def _lists_pairs(source: Any) -> bool:
    return isinstance(source, File) and _every_line(
        source, _PAIRS, skip="".join(source.first_lines[:1]).isdigit()
    )


def recognises(source: Any) -> bool:
    if not isinstance(source, File):
        return isinstance(source, FilePair)
    return (
        lists_bases(source) or lists_digits(source) or _lists_pairs(source) or _every_line(source, _PROJECTOR)
    )


def read(source: File | FilePair, builder: TableBuilder) -> None:
    if isinstance(source, FilePair):
        bases = [re.sub(_GAP, "", line) for line in _lines(source.beside, builder)]
        arrays.add_shadow(
            bases, _array([_digits(line) for line in _lines(source.counts, builder)], builder), builder
        )
    elif lists_bases(source):
        raise InputError(f"This lists bases, with no outcomes, so {_BOTH}")
    elif lists_digits(source):
        _one_basis(source, builder)
    elif _lists_pairs(source):
        _pairs(source, builder)
    else:
        for line in _lines(source, builder):
            if (found := _PROJECTOR.fullmatch(line)) is None:
                raise InputError(
                    f"{cells.show(line)} is not a projection and its count, such as HV 12. Mend the line."
                )
            entries.read({"projection": found[1], "count": found[2]}, builder)


def _lines(file: File, builder: TableBuilder) -> Iterator[str]:
    with file.decoded(newline=None) as text:
        lines = iter(lambda: text.readline(limits.MAX_LINE_CHARACTERS + 1), "")
        for number, line in enumerate(builder.place.numbered(lines, "line")):
            limits.check(
                len(line), limits.MAX_LINE_CHARACTERS, "characters in a line", "Check that it is a table."
            )
            builder.expect(number - builder.rows)
            if (line := line.strip()) and not line.startswith("#"):
                yield line


def _digits(line: str) -> bytes:
    """A byte for each qubit's outcome, which stands alone or with the others in one string."""
    if not _DIGITS.fullmatch(line):
        raise InputError(f"{cells.show(line)} is not an outcome. Write 0 or 1 for each qubit, or +1 and -1.")
    tokens = re.sub(r"\.0*(e\+00)?|\+", "", line).replace(",", " ").replace(";", " ").split()
    if len(tokens) > 1 and max(len(token.lstrip("-")) for token in tokens) > 1:
        raise InputError(f"{cells.show(line)} is not one shot. Write one digit for each qubit.")
    return "".join(tokens).replace("-1", "/").encode()  # the character before 0


def _array(rows: list[bytes], builder: TableBuilder) -> np.ndarray:
    builder.place.at()
    if len(widths := set(map(len, rows))) != 1:
        raise InputError(
            f"The shots have from {min(widths, default=0)} to {max(widths, default=0)} outcomes. Check that "
            "the file is whole."
        )
    return np.frombuffer(b"".join(rows), np.int8).reshape(len(rows), -1) - ord("0")


def _pairs(file: File, builder: TableBuilder) -> None:
    bases: list[str] = []
    outcomes = []
    for line in _lines(file, builder):
        if line.isdigit() and not bases:
            continue
        if not _PAIRS.fullmatch(line):
            raise InputError(
                f"{cells.show(line)} is not a shot such as X 1 Z -1. Check that the file is whole."
            )
        tokens = line.split()
        bases.append("".join(tokens[::2]))
        outcomes.append("".join(tokens[1::2]).replace("+", "").replace("1", "0").replace("-0", "1").encode())
    arrays.add_shadow(bases, _array(outcomes, builder), builder)


def _one_basis(file: File, builder: TableBuilder) -> None:
    """A line for each shot, or for each outcome and its count."""
    if not builder.file_label:
        raise InputError(
            "No header was found, and this lists outcomes with no bases. Name the file for its basis, such "
            f"as XZ.txt. Or {_BOTH}"
        )
    group = builder.lone_group()
    for line in _lines(file, builder):
        tokens = line.replace(",", " ").replace(";", " ").split()
        if len(tokens) == 2 and len(tokens[0]) >= builder.qubits:
            builder.add(group, *tokens)
        else:
            builder.add(group, " ".join(tokens))
