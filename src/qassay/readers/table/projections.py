"""A projector on each photon, from polarisation labels or kets, as a basis and an outcome."""

import re
from collections.abc import Sequence
from numbers import Complex
from typing import Any

import numpy as np

from qassay.errors import InputError
from qassay.experiment import axes
from qassay.readers import literals
from qassay.readers.table import cells

_LABELS = {letter: ("XYZ"[place // 2], place % 2) for place, letter in enumerate(axes.POLARISATIONS)}
_LABELS |= {"P": _LABELS["D"], "M": _LABELS["A"], "+": _LABELS["D"], "-": _LABELS["A"]}
_LETTERS = re.compile(r"[HVDARLPM+-]+")
_FILLERS = re.compile(r"[\s,;_|<>⟩⊗'\"()\[\]]")
_ON_AXIS = 1e-9

Photon = tuple[str, int]  # the token of a basis, and an outcome


def convention(is_swapped: bool) -> str:
    return f"H and V are 0 and 1 of Z, D and A are H ± V, and R and L are H {'∓' if is_swapped else '±'} iV"


def is_label(cell: Any) -> bool:
    """Whether a cell names polarisations, such as `HV` or `("D", "R")`."""
    if isinstance(cell, tuple | list) and all(isinstance(part, str) for part in cell):
        cell = "".join(cell)
    return (
        isinstance(cell, str)
        and _LETTERS.fullmatch(_FILLERS.sub("", cells.text(cell)[:200]).upper()) is not None
    )


def read(cell: Any, is_swapped: bool) -> tuple[list[Photon], bool]:
    """Each photon's axis and outcome; and whether any was a label, so that conventions matter."""
    if isinstance(cell, str) and re.search(r"\d", cell) and ":" not in cell:
        cell = literals.parse(f"[{cell}]")
        cell = cell[0] if len(cell) == 1 else cell
    parts = cell.tolist() if isinstance(cell, np.ndarray) else cell
    if not isinstance(parts, list | tuple) or _is_ket(parts):
        parts = [parts]
    photons, has_labels = [], False
    for part in parts:
        text = _FILLERS.sub("", cells.text(part)).upper() if isinstance(part, str) else ""
        if _LETTERS.fullmatch(text):
            photons += [_LABELS[letter] for letter in text]
            has_labels = True
        elif axes.is_pauli_input(text):
            photons += [
                (letter, int(sign == "-")) for letter, sign in zip(text[::2], text[1::2], strict=True)
            ]
        elif ":" in text:
            photons += map(_along, axes.directions([cells.text(part)])[0])
        else:
            photons.append(_along(_bloch(part)))
    return [_conjugate(*each) for each in photons] if is_swapped else photons, has_labels


def _is_ket(parts: Sequence[Any]) -> bool:
    return len(parts) == 2 and any(isinstance(part, Complex) for part in parts)


def _bloch(ket: Any) -> np.ndarray:
    if isinstance(ket, str) and re.search(r"\d", ket):
        ket = literals.parse(ket)
    try:
        amplitudes = np.array(
            [complex(literals.parse(part) if isinstance(part, str) else part) for part in ket]
        )
    except (TypeError, ValueError, OverflowError, InputError):
        amplitudes = np.zeros(0)
    if amplitudes.shape != (2,) or not 1e-100 < np.abs(amplitudes).max() < 1e100:
        raise InputError(
            f"{cells.show(ket)} is not a projection. Write H, V, D, A, R or L for each photon, or its ket as "
            "two amplitudes."
        )
    return axes.bloch_vector(amplitudes)


def _along(bloch: np.ndarray) -> Photon:
    """Of two opposite directions, one is always outcome 0, so that both share a basis."""
    if not (significant := np.flatnonzero(np.abs(bloch) > _ON_AXIS)).size:
        raise InputError("I is not a projection. Give a polarisation for each photon.")
    is_opposite = bool(bloch[significant[-1]] < 0)
    return axes.spell_basis((-bloch if is_opposite else bloch)[None] + 0.0), int(is_opposite)


def _conjugate(token: str, outcome: int) -> Photon:
    return _along(axes.directions([token])[0, 0] * [1, -1, 1] * (1 - 2 * outcome))
