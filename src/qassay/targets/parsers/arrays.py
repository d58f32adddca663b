"""States and gates from vectors, density matrices, unitaries and `.npy` files."""

from pathlib import Path
from typing import Any

import numpy as np

from qassay import limits
from qassay.errors import InputError, LimitError
from qassay.targets import Gate, State
from qassay.targets.amplitudes import NORM_TOLERANCE, finite_copy, numbers, qubits_of, unit_vector
from qassay.targets.parsers.recognition import recognise, recognise_gate


def read_array(path: Path) -> np.ndarray:
    """The array in a `.npy` file. It is mapped, so that its size can be refused before it is read."""
    try:
        return np.lib.format.open_memmap(path, mode="r")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except Exception as error:  # a damaged header can fail anywhere in NumPy's tokeniser
        raise InputError(
            f"{path} is not a complete .npy file of numbers, and pickled objects are never loaded. "
            "Write it with numpy.save from an array of complex numbers."
        ) from error


def state_from_array(source: Any) -> State:
    return recognise(*amplitudes(source))


def amplitudes(source: Any) -> tuple[np.ndarray, float]:
    """A unit vector from a vector or a pure density matrix, and a bound on their trace distance."""
    array = numbers(source)
    if array.ndim == 2 and 1 in array.shape:
        array = array.reshape(-1)
    if array.ndim == 2 and array.shape[0] == array.shape[1]:
        return _pure_part(array)
    return unit_vector(array), 0.0


def if_mixed(source: Any) -> np.ndarray | None:
    """A checked density matrix, or None for a pure one and for any other shape."""
    array = numbers(source)
    if array.ndim != 2 or array.shape[0] != array.shape[1]:
        return None
    matrix = _density_matrix(array)
    return matrix if _nearest_pure(matrix)[1] > limits.ROUNDING else None


def _density_matrix(array: np.ndarray) -> np.ndarray:
    if (qubits := qubits_of(len(array))) > limits.MAX_DENSITY_QUBITS:
        raise LimitError(
            f"A density matrix on {qubits} qubits is past the limit of {limits.MAX_DENSITY_QUBITS}. "
            "Give the state's vector."
        )
    matrix = finite_copy(array)
    if np.abs(matrix - matrix.conj().T).max() > limits.ROUNDING:
        raise InputError("The target matrix is not Hermitian. Give a pure density matrix or a state vector.")
    trace = matrix.trace().real
    if abs(trace - 1) > NORM_TOLERANCE:
        raise InputError(
            f"The target matrix is not normalised: its trace is {trace:.6g}. "
            "Give a pure density matrix of trace 1, or a state vector."
        )
    matrix /= trace
    return matrix


def _nearest_pure(matrix: np.ndarray) -> tuple[np.ndarray, float]:
    # Every column of a pure state is the vector. One more product removes most of its rounding error.
    vector = matrix @ matrix[:, matrix.diagonal().real.argmax()]
    vector /= np.linalg.norm(vector)
    rest = np.outer(vector, -vector.conj())
    rest += matrix
    return vector, float(np.sqrt(len(matrix)) * np.linalg.norm(rest) / 2)


def _pure_part(array: np.ndarray) -> tuple[np.ndarray, float]:
    vector, distance = _nearest_pure(matrix := _density_matrix(array))
    if not distance <= limits.ROUNDING:
        purity = np.vdot(matrix, matrix).real
        raise InputError(
            f"The target matrix is mixed or too coarsely rounded: its purity is {purity:.7g}, not 1. "
            "A target must be pure: give the vector of the state that was meant."
        )
    return vector, distance if distance > limits.NOISE else 0.0


def gate_matrix(source: Any) -> np.ndarray:
    matrix = numbers(source)
    if (
        matrix.ndim != 2
        or matrix.shape[0] != matrix.shape[1]
        or len(matrix).bit_count() != 1
        or len(matrix) < 2
    ):
        raise InputError(f"The gate has shape {matrix.shape}. Give a square matrix of size 2ⁿ.")
    limits.check_gate(len(matrix).bit_length() - 1)
    return matrix


def gate_from_array(source: Any) -> Gate:
    matrix = finite_copy(gate_matrix(source))
    # Column lengths come first, since they expose most mistakes without a matrix product.
    error = float(np.abs(np.linalg.norm(matrix, axis=0) - 1).max())
    if error <= NORM_TOLERANCE:
        defect = np.eye(len(matrix)) - matrix.conj().T @ matrix
        error = float(np.abs(defect).sum(axis=1).max())  # at least its operator norm
    if error > NORM_TOLERANCE:
        raise InputError(
            f"The matrix is not unitary: U†U is off the identity by {error:.2g}. Give the ideal gate, "
            "with at least five digits, and not a channel or a measured matrix."
        )
    if error < 1e-12:
        return recognise_gate(matrix, 0.0)
    left, _, right = np.linalg.svd(matrix)
    return recognise_gate(left @ right, error)
