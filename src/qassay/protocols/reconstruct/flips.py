"""Independent readout errors as a map on a state, for bases of X, Y and Z.

Flips scale each measured Pauli of a qubit and add a constant, alike on every axis. So raw counts are those of
an MPO of the same bond.
"""

import numpy as np

from qassay.algebra.tensors import mpo
from qassay.algebra.tensors.mpo import Mpo
from qassay.stats.readout import Calibration


def flip_maps(qubits: int, known: Calibration | None) -> np.ndarray:
    """For each qubit, from its true Pauli values to those that are read."""
    maps = np.tile(np.eye(4), (qubits, 1, 1))
    if known is not None:
        maps[:, 1:] *= known.contrasts[:, None, None]
        maps[:, 1:, 0] = (known.rates @ [-1, 1])[:, None]
    return maps


def with_flips(operator: Mpo, known: Calibration | None) -> Mpo:
    return mpo.after_channel(operator, flip_maps(len(operator), known))


def without_flips(raw: Mpo, known: Calibration) -> Mpo:
    return mpo.after_channel(raw, np.linalg.inv(flip_maps(len(raw), known)))
