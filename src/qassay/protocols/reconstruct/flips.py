"""Undo independent readout errors on a fitted state."""

import numpy as np

from qassay.algebra.tensors.mpo import Mpo
from qassay.stats.readout import Calibration


def without_flips(raw: Mpo, known: Calibration) -> Mpo:
    """Flips scale each measured Pauli of a qubit and add a constant, alike on every axis.

    So raw counts are those of an MPO of the same bond, and that map is undone site by site.
    """
    undo = np.tile(np.eye(4), (len(raw), 1, 1))
    undo[:, 1:, 0] = (known.rates @ [1, -1])[:, None]
    undo[:, 1:] /= known.contrasts[:, None, None]
    return [matrix @ core for matrix, core in zip(undo, raw, strict=True)]
