"""Checks on the numbers that a target is made of."""

from typing import Any

import numpy as np

from qassay import limits
from qassay.errors import InputError

# Amplitudes typed to three digits are normalised about this well, and their direction is not in doubt.
NORM_TOLERANCE = 1e-3


def unit_vector(source: Any) -> np.ndarray:
    """A checked, normalised copy in double precision."""
    array = numbers(source)
    if array.ndim != 1:
        raise InputError(
            f"The target has shape {array.shape}. Give a vector of 2ⁿ amplitudes or a square density matrix."
        )
    limits.check_dense(qubits_of(len(array)))
    vector = finite_copy(array)
    norm = float(np.sqrt(np.vdot(vector, vector).real))
    if not abs(norm - 1) <= NORM_TOLERANCE:
        raise InputError(
            f"The target is not normalised: its norm is {norm:.6g}. "
            "Give amplitudes, not probabilities, and divide them by their norm."
        )
    if abs(norm - 1) > limits.NOISE:  # a stored vector comes back bit for bit
        vector /= norm
    return vector


def numbers(source: Any) -> np.ndarray:
    try:
        array = np.asarray(source)
    except (TypeError, ValueError) as error:
        raise InputError("The target is not a regular array. Give rows of numbers of one length.") from error
    if array.dtype.kind not in "biufc":
        raise InputError(f"The target holds {array.dtype} values. Give real or complex numbers.")
    return array


def qubits_of(dimension: int) -> int:
    if dimension < 2 or dimension & (dimension - 1):
        raise InputError(
            f"The target has dimension {dimension:,}. A state of n qubits needs 2ⁿ: 2, 4, 8, ..."
        )
    return dimension.bit_length() - 1


def finite_copy(array: np.ndarray) -> np.ndarray:
    if not np.isfinite(array).all():
        where = ", ".join(map(str, np.argwhere(~np.isfinite(array))[0]))
        raise InputError(f"The target has NaN or infinity at index {where}. Give finite numbers.")
    return np.array(array, dtype=complex)
