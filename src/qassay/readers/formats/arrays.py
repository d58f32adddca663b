"""NumPy's files, and classical shadows as arrays of `bits` with their `recipes` or `unitaries`."""

import io
import math
import re
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from qassay.algebra import paulis
from qassay.errors import InputError
from qassay.experiment import axes
from qassay.readers import formats, limits
from qassay.readers.files import File
from qassay.readers.table import cells, headings
from qassay.readers.table.builder import TableBuilder
from qassay.support.objects import comes_from
from qassay.support.wording import listed

_MAGIC = b"\x93NUMPY"
_DAMAGED = "The NumPy array is damaged or was cut short. Save it again."
_BAD_ZIP = (zipfile.BadZipFile, NotImplementedError, RuntimeError, OSError, ValueError, EOFError, zlib.error)
_SHADOW_KEYS = ("recipes", "unitaries")


def recognises(source: Any) -> bool:
    if isinstance(source, File):
        return source.head.startswith(_MAGIC) or (source.is_zip and _holds_arrays(source))
    if isinstance(source, Mapping):
        return "bits" in source and any(key in source for key in _SHADOW_KEYS)
    return comes_from(source, "pennylane") and hasattr(source, "recipes")


def _holds_arrays(file: File) -> bool:
    try:
        with zipfile.ZipFile(file.stream) as archive:
            return any(name.endswith(".npy") for name in archive.namelist())
    except _BAD_ZIP:
        return False


def read(source: Any, builder: TableBuilder) -> None:
    if not isinstance(source, File):
        return _shadow(
            source if isinstance(source, Mapping) else {"bits": source.bits, "recipes": source.recipes},
            builder,
        )
    if source.is_zip:
        arrays = _archive(source)
        if not (builder.file_label or recognises(arrays) or any(map(_says_what_was_measured, arrays))):
            raise InputError(
                f"This is a NumPy archive of {listed(map(cells.show, arrays), 6)}, and none of those names "
                "the bases. Save `basis` and `counts`; PennyLane's `bits` and `recipes`; or the shots of "
                "each basis under its name."
            )
        return formats.read(arrays, builder)
    limits.check(source.path.stat().st_size, limits.MAX_UNPACKED_BYTES, "bytes of arrays")
    source.stream.seek(0)
    array = from_bytes(source.stream.read())
    if array.dtype.kind in "biuf" and not builder.file_label:
        raise InputError(
            "This is a NumPy array of numbers, with no bases. Name the file for its basis, such as XZ.npy, "
            "with a row for each shot. Or save an .npz with the arrays `basis` and `counts`."
        )
    return formats.read(array, builder)


def _says_what_was_measured(name: str) -> bool:
    return headings.entry_role(name) in ("basis", "setting", "projection") or bool(
        re.search("[IXYZ]|-[0-9]", name)
    )


def _archive(file: File) -> dict[str, Any]:
    try:
        with zipfile.ZipFile(file.stream) as archive:
            # zipfile never yields more than a member's declared size.
            members = archive.infolist()
            limits.check(
                sum(each.file_size for each in members), limits.MAX_UNPACKED_BYTES, "bytes of unpacked arrays"
            )
            arrays = {each.filename.removesuffix(".npy"): from_bytes(archive.read(each)) for each in members}
    except InputError:
        raise
    except _BAD_ZIP:
        raise InputError(_DAMAGED) from None
    return {name: array if array.ndim else array[()] for name, array in arrays.items()}


def from_bytes(raw: bytes, damaged: str = _DAMAGED) -> np.ndarray:
    """An .npy file's array. Its header is checked first, since that alone decides what is allocated."""
    stream = io.BytesIO(raw)
    try:
        is_old = np.lib.format.read_magic(stream) == (1, 0)
        shape, _, dtype = (
            np.lib.format.read_array_header_1_0 if is_old else np.lib.format.read_array_header_2_0
        )(stream)
        if not dtype.hasobject and math.prod(max(side, 1) for side in shape) * max(dtype.itemsize, 1) <= len(
            raw
        ):
            return np.lib.format.read_array(io.BytesIO(raw), allow_pickle=False)
    except Exception:
        # NumPy's parser of headers lets through the errors of Python's tokenizer, among others.
        raise InputError(damaged) from None
    if dtype.hasobject and damaged is _DAMAGED:
        raise InputError(
            "The array holds pickled objects, which could run code if opened. Save numbers and strings "
            "only, or save dictionaries as JSON."
        )
    raise InputError(damaged)


def numbers(value: Any, name: str, dimensions: tuple[int, ...], kinds: str = "biuf") -> np.ndarray:
    """A regular array of finite numbers, from one or from nested lists."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        array = np.array(None)
    if (
        array.ndim not in dimensions
        or array.dtype.kind not in kinds
        or not array.size
        or not np.isfinite(array).all()
    ):
        raise InputError(
            f"`{name}` is not a whole array of numbers with {dimensions[0]} dimensions. Check its shape."
        )
    return array


def as_bits(outcomes: np.ndarray) -> np.ndarray:
    """All the outcomes of a source. If they are eigenvalues, +1 is the bit 0."""
    are_signs = (outcomes == -1).any() and (np.abs(outcomes) == 1).all()
    return (outcomes == -1).astype(np.uint8) if are_signs else outcomes


def add_shadow(bases: Any, outcomes: np.ndarray, builder: TableBuilder) -> None:
    """A basis for each row of outcomes, or for each block of them."""
    if len(bases) != len(outcomes):
        raise InputError(
            f"There are {len(bases):,} bases, but {len(outcomes):,} outcomes. Give one for each."
        )
    builder.expect(outcomes.size // outcomes.shape[-1])
    known: dict[str, int] = {}
    for basis in builder.place.numbered(bases, "shot"):
        if basis not in known:
            known[basis] = builder.group(basis=basis)
    builder.place.at()
    groups = np.repeat([known[basis] for basis in bases], outcomes[0].size // outcomes.shape[-1])
    builder.add_shots(groups, as_bits(outcomes).reshape(len(groups), -1))


def _shadow(data: Mapping[Any, Any], builder: TableBuilder) -> None:
    key = next(key for key in _SHADOW_KEYS if key in data)
    if key == "recipes":
        recipes = numbers(data[key], key, (2,))
        if not np.isin(recipes, (0, 1, 2)).all():
            raise InputError(
                "`recipes` must hold 0, 1 and 2 for X, Y and Z, as PennyLane's do. Check the array."
            )
        builder.expect(len(recipes))
        bases = paulis.to_strings(recipes.astype(np.uint8) + 1)
    else:
        turns = numbers(data[key], key, (4,), "iufc")
        if (
            turns.shape[2:] != (2, 2)
            or np.abs(turns).max() > 1.001
            or np.abs(turns @ turns.conj().mT - np.eye(2)).max() > 1e-3
        ):
            raise InputError(
                "`unitaries` must have the shape (bases, qubits, 2, 2), and be unitary. Check the array."
            )
        # Row 0 of the gate before the readout is the bra of outcome 0.
        bra = turns[:, :, 0]
        bloch = np.einsum("mqi,pij,mqj->mqp", bra, paulis.MATRICES[1:], bra.conj()).real
        bases = list(map(axes.spell_basis, bloch / np.linalg.norm(bloch, axis=2, keepdims=True)))
    builder.passes_over({name: value for name, value in data.items() if name not in ("bits", key)})
    add_shadow(bases, numbers(data["bits"], "bits", (2, 3)), builder)
