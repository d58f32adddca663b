"""The faults that a device may have, and what they do to the measurement of a qubit.

A device is one vector of strengths: ten for each qubit, one for each link, its white noise, and the
brightness of its source. A fault adds its parameters to some of them. Probabilities are held as the rates r
of 1 − exp(−r), so that two faults on one qubit add up.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Literal

import numpy as np
from scipy import sparse
from scipy.spatial.transform import Rotation

from qassay.results.diagnosis import CauseKind

Link = tuple[int, int]

_STEP = 1e-6


class Knob(IntEnum):
    """A qubit's strengths. They act in this order."""

    ABOUT_X, ABOUT_Y, ABOUT_Z = 0, 1, 2  # a rotation's axis, times its angle
    DAMPING = 3
    X_FLIP, Y_FLIP, Z_FLIP = 4, 5, 6
    DEPOLARIZING = 7
    MISREAD_0, MISREAD_1 = 8, 9


TURNS = (Knob.ABOUT_X, Knob.ABOUT_Y, Knob.ABOUT_Z)
FLIPS = (Knob.X_FLIP, Knob.Y_FLIP, Knob.Z_FLIP)
MISREADS = (Knob.MISREAD_0, Knob.MISREAD_1)

_KINDS: dict[Knob, CauseKind] = {
    **dict.fromkeys(TURNS, "rotation"),
    **dict.fromkeys(FLIPS, "flip"),
    **dict.fromkeys(MISREADS, "readout"),
    Knob.Z_FLIP: "dephasing",
    Knob.DAMPING: "damping",
    Knob.DEPOLARIZING: "depolarizing",
}


@dataclass(frozen=True)
class Fault:
    kind: CauseKind | Literal["brightness"]
    qubits: tuple[int, ...]
    places: tuple[tuple[int, ...], ...]  # for each parameter, the strengths that it adds to
    knobs: tuple[Knob, ...] = ()

    @property
    def size(self) -> int:
        return len(self.places)

    @property
    def is_shared(self) -> bool:
        """Whether it is not of one qubit or one link."""
        return len(self.places[0]) > 1 or self.kind == "white noise"

    @property
    def is_signed(self) -> bool:
        return self.kind in ("rotation", "brightness")


@dataclass(frozen=True)
class KnobLayout:
    """Where each strength stands in a device's vector."""

    qubits: int
    links: tuple[Link, ...]

    @property
    def first_link(self) -> int:
        return self.qubits * len(Knob)

    @property
    def white(self) -> int:
        return self.first_link + len(self.links)

    @property
    def size(self) -> int:
        return self.white + 2

    def knobs(self, strengths: np.ndarray) -> np.ndarray:
        """A view with a row for each qubit."""
        return strengths[: self.first_link].reshape(self.qubits, -1)

    def intact(self, strengths: np.ndarray) -> np.ndarray:
        """Each link's chance of holding."""
        return np.asarray(np.exp(-strengths[self.first_link : self.white]))

    def on_qubits(self, knobs: tuple[Knob, ...], qubit: int | None = None) -> Fault:
        """On one qubit, or alike on all."""
        qubits = tuple(range(self.qubits)) if qubit is None else (qubit,)
        places = tuple(tuple(each * len(Knob) + knob for each in qubits) for knob in knobs)
        return Fault(_KINDS[knobs[0]], qubits, places, knobs)

    def on_links(self, link: int | None = None) -> Fault:
        """On one link, or alike on the first of each pair of qubits."""
        links = range(len(set(self.links))) if link is None else [link]
        qubits = tuple(sorted({qubit for each in links for qubit in self.links[each]}))
        return Fault("link", qubits, (tuple(self.first_link + each for each in links),))

    def white_noise(self) -> Fault:
        return Fault("white noise", tuple(range(self.qubits)), ((self.white,),))

    def brightness(self) -> Fault:
        return Fault("brightness", (), ((self.white + 1,),))

    def spreading(self, faults: tuple[Fault, ...]) -> sparse.csr_array:
        """The matrix that takes the faults' parameters to strengths."""
        places = [each for fault in faults for each in fault.places]
        rows = np.array([place for each in places for place in each], np.int64)
        columns = np.repeat(np.arange(len(places)), list(map(len, places)))
        return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(self.size, len(places)))


def chance(rate: np.ndarray | float) -> np.ndarray:
    return np.asarray(-np.expm1(-rate))


def responses(knobs: np.ndarray) -> np.ndarray:
    """For rows of knobs, the (5, 4) maps from what is asked of a qubit to what is measured on the ideal one.

    An outcome of sign s along the axis u is asked as (1, s·u, s). A factor of a parity is (0, u, 1), and a
    qubit that is not read is (1, 0, 0, 0, 0). What is measured is given by its parts along I, X, Y and Z.
    """
    flips, misread = knobs[:, FLIPS], chance(knobs[:, MISREADS])
    contrast = np.exp(-2 * (flips.sum(axis=1, keepdims=True) - flips) - knobs[:, [Knob.DEPOLARIZING]]) * (
        1 - misread.sum(axis=1, keepdims=True)
    )
    damped = np.exp(-np.outer(knobs[:, Knob.DAMPING], [0.5, 0.5, 1]))
    maps = np.zeros((len(knobs), 5, 4))
    maps[:, 0, 0], maps[:, 4, 0] = 1, misread[:, 1] - misread[:, 0]
    maps[:, 1:4, 1:] = (contrast * damped)[:, :, None] * Rotation.from_rotvec(knobs[:, TURNS]).as_matrix()
    maps[:, 3, 0] = contrast[:, 2] * (1 - damped[:, 2])
    return maps


def response_slopes(knobs: np.ndarray, knob: int) -> np.ndarray:
    step = _STEP * np.eye(len(Knob))[knob]
    above, below = np.split(responses(np.r_[knobs + step, knobs - step]), 2)
    return np.asarray((above - below) / (2 * _STEP))
