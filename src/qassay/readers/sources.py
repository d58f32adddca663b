"""From what the user gave as counts to its tables: one for each file, or for an object in memory."""

import os
import stat
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from qassay.errors import InputError
from qassay.readers import formats, limits
from qassay.readers.counts_table import CountsTable, joined
from qassay.readers.files import File, FilePair
from qassay.readers.finishing import finish
from qassay.readers.formats import bare_text, kwiat
from qassay.readers.reading import Reading
from qassay.readers.table import cells, labels
from qassay.readers.table.builder import TableBuilder
from qassay.readers.table.place import Place
from qassay.readers.table.selection import Selection
from qassay.support.wording import listed

_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".json", ".xlsx", ".npz", ".npy")
# What a folder of counts often holds besides, and need not be named.
_COMPANIONS = ("readme", "license", "licence", "settings")
# For files that are two halves of one table: what the second looks like, and what the first.
_HALVES = [(bare_text.lists_bases, bare_text.lists_digits), (kwiat.is_configuration, kwiat.recognises)]


def read(source: Any, qubits: int, reading: Reading) -> CountsTable:
    given = list(source) if _is_several(source) else [source]
    parts: list[Any] = []
    warnings: list[str] = []
    for each in given:
        parts += _files(Path(os.fsdecode(each)), warnings) if _is_path(each) else [each]
    if len({part.resolve() for part in parts if isinstance(part, Path)}) < sum(
        isinstance(part, Path) for part in parts
    ):
        raise InputError("A file of counts is given twice. Give each once.")
    limits.check(len(parts), limits.MAX_FILES, "files", "Join them into fewer.")
    name = listed(
        (_name(Path(os.fsdecode(each))) if _is_path(each) else "the counts table" for each in given), 3
    )
    selection, tables, rows = Selection(reading.select or {}), [], 0
    for part in _paired(parts):
        if (table := _table(part, qubits, reading, selection)) is not None:
            tables.append(table)
            rows += len(table.counts.count)
            limits.check(rows, limits.MAX_ROWS, "rows", "Analyse fewer files.")
            limits.check(rows * qubits, limits.MAX_OUTCOME_BITS, "rows times qubits", "Analyse fewer files.")
    if fault := selection.fault(has_rows=bool(tables)):
        raise InputError(f"{name}: {fault}")
    if len(parts) > len(given) and not (tables[0].ids or tables[0].settings):
        raise InputError(
            f"{name}: The files' names do not say what was measured. Name each for its basis or its "
            "setting's id, such as XZ.json."
        )
    whole = tables[0] if len(tables) == 1 else joined(tables, name)
    limits.check(whole.counts.total, limits.MAX_SHOTS, "shots", "Check that the columns hold counts.")
    return replace(whole, warnings=(*warnings, *whole.warnings))


def _is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def _is_several(source: Any) -> bool:
    """A list with a path at either end. No table has a bare string for a row."""
    return isinstance(source, list | tuple) and bool(source) and (_is_path(source[0]) or _is_path(source[-1]))


def _name(path: Path) -> str:
    return str(path) if str(path).isprintable() else cells.show(str(path))


def _files(path: Path, warnings: list[str]) -> list[Path]:
    """A file itself; or those of a folder, or of its subfolders if it has none."""
    if "\0" in str(path):
        raise InputError(f"{_name(path)}: This is not a file's path.")
    if not os.path.isdir(path):
        return [path]
    for pattern in ("[!.~]*", "[!.~]*/[!.~]*"):
        found = [each for each in sorted(path.glob(pattern)) if each.stem.lower() not in _COMPANIONS]
        if counts := [each for each in found if each.suffix.lower() in _SUFFIXES and not each.is_dir()]:
            others = (
                each.relative_to(path) for each in sorted(set(found) - set(counts)) if each.suffix != ".qasm"
            )
            if names := listed(map(_name, others), 10):
                warnings.append(f"{_name(path)}: Not used: {names}.")
            return counts
    raise InputError(f"{_name(path)}: The folder holds no counts. They must end in {', '.join(_SUFFIXES)}.")


def _paired(parts: Sequence[Any]) -> list[Any]:
    """With two files that are halves of one table as a tuple of their paths."""
    parts = list(parts)
    paths = [part for part in parts if isinstance(part, Path) and part.is_file()] if len(parts) > 1 else []
    for is_second, is_first in _HALVES:
        if len(seconds := [path for path in paths if _looks(path, is_second)]) == 1:
            firsts = [path for path in paths if path not in seconds and _looks(path, is_first)]
            if len(firsts) == 1:
                rest = [
                    part for part in parts if not (isinstance(part, Path) and part in (*firsts, *seconds))
                ]
                parts = [_Halves((*firsts, *seconds)), *rest]
    return parts


class _Halves(tuple[Path, ...]):
    """The paths of a `FilePair`."""


def _looks(path: Path, test: Callable[[File], object]) -> bool:
    try:
        with path.open("rb") as stream:
            return bool(test(File(path, stream)))
    except OSError:
        return False  # reading it will say why


def _table(source: Any, qubits: int, reading: Reading, selection: Selection) -> CountsTable | None:
    """None if the selection leaves nothing of it."""
    paths = source if isinstance(source, _Halves) else (source,) * isinstance(source, Path)
    place = Place(" and ".join(map(_name, paths)) or "the counts table")
    builder = TableBuilder(place, qubits, reading, selection, paths[0].parent if paths else None)
    try:
        if paths:
            names = (
                labels.from_name(name, qubits, reading) for name in (paths[0].stem, paths[0].parent.name)
            )
            builder.file_label = next(
                (label for label in names if label and ("setting" in label) == reading.is_planned), {}
            )
            _read_files(paths, builder)
        else:
            formats.read(source, builder)
        return None if selection.is_active and not builder.shots else finish(builder)
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None


def _read_files(paths: Sequence[Path], builder: TableBuilder) -> None:
    try:
        with ExitStack() as stack:
            files = []
            for path in paths:
                status = path.stat()
                # A pipe could block for ever, and cannot be read twice.
                if not stat.S_ISREG(status.st_mode):
                    raise InputError(
                        "This is not a regular file. Give the path of a file or a folder of counts."
                    )
                limits.check(status.st_size, limits.MAX_FILE_BYTES, "bytes in a file")
                files.append(File(path, stack.enter_context(path.open("rb"))))
            formats.read(files[0] if len(files) == 1 else FilePair(*files), builder)
    except OSError as error:
        raise InputError(f"It cannot be read ({error.strerror}). Check the path.") from None
    except UnicodeError:
        raise InputError("The text is damaged or was cut short. Save it again as UTF-8.") from None
