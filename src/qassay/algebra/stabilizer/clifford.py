"""Recognise a Clifford circuit by its matrices, in double precision.

A transpiler splits Clifford gates into pieces that are not Clifford, and moves rotations through
two-qubit gates. So a piece that is not Clifford waits, and absorbs later gates until it is.
"""

from collections.abc import Iterable
from functools import cache, lru_cache
from itertools import product

import numpy as np
import stim

from qassay import limits
from qassay.algebra.matrices import Operation, compose, nearest_unitary

MAX_WAITING_QUBITS = 5
TABLEAU_PARTS = ("x2x", "x2z", "z2x", "z2z", "x_signs", "z_signs")  # as stim lists and names them


def tableau_of(
    operations: Iterable[Operation], qubits: int, tolerance: float = limits.ROUNDING
) -> tuple[stim.Tableau, float] | None:
    """The circuit's tableau and its slack, or None if it is not seen to be Clifford within `tolerance`.

    The slack bounds the operator norm of the difference, up to a phase, and so the trace distance
    between the outputs for any input.
    """
    steps: list[tuple[stim.Tableau, tuple[int, ...]]] = []
    waiting: dict[int, Operation] = {}
    slack = 0.0
    for operation in operations:
        earlier = {id(block): block for qubit in operation[1] if (block := waiting.get(qubit))}
        blocks = [*earlier.values(), operation]
        if len({qubit for _, sites in blocks for qubit in sites}) > MAX_WAITING_QUBITS:
            return None
        matrix, sites = compose(blocks)
        found = _split(np.asarray(matrix, dtype=complex).tobytes(), len(sites))
        if found is None:
            waiting.update(dict.fromkeys(sites, (matrix, sites)))
            continue
        gate, remainders, distance = found
        steps.append((gate, sites))
        slack += distance
        if slack > tolerance:
            return None
        for qubit, remainder in zip(sites, remainders, strict=True):
            if remainder is None:
                waiting.pop(qubit, None)
            else:
                waiting[qubit] = (remainder, (qubit,))
    if waiting:
        return None
    tableau = stim.Tableau(qubits)
    for gate, sites in reversed(steps):  # stim prepends whole rows at once, but appends bit by bit
        tableau.prepend(gate, sites)
    return tableau, slack


@lru_cache(maxsize=4096)
def _split(data: bytes, width: int) -> tuple[stim.Tableau, list[np.ndarray | None], float] | None:
    """A matrix as a Clifford, then a one-qubit remainder or nothing on each qubit; and the error of that."""
    matrix = np.frombuffer(data, complex).reshape(2**width, -1)
    if found := nearest_clifford(matrix):
        return found[0], [None] * width, found[1]
    if width != 2:
        return None
    tableaus, unitaries = _two_qubit_cosets()
    # A product of one-qubit gates has rank 1 once each qubit's two indices are put together.
    rests = (matrix @ unitaries.conj().mT).reshape(-1, 2, 2, 2, 2).swapaxes(2, 3).reshape(-1, 4, 4)
    left, sizes, right = np.linalg.svd(rests)
    best = sizes[:, 1].argmin()
    factors = [nearest_unitary(each.reshape(2, 2)) for each in (left[best, :, 0], right[best, 0])]
    distance = distance_up_to_phase(matrix, np.kron(*factors) @ unitaries[best])
    if distance > limits.ROUNDING:
        return None
    gate, remainders = tableaus[best].copy(), list[np.ndarray | None](factors)
    for site, factor in enumerate(factors):
        if found := nearest_clifford(factor):
            gate.append(found[0], [site])
            remainders[site] = None
            distance += found[1]
    return gate, remainders, distance


def nearest_clifford(matrix: np.ndarray) -> tuple[stim.Tableau, float] | None:
    snapped = _snap(matrix)
    if (distance := distance_up_to_phase(matrix, snapped)) > limits.ROUNDING:
        return None
    try:
        tableau = stim.Tableau.from_unitary_matrix(snapped, endian="big")
    except ValueError:
        return None
    # stim rounds silently, so its answer counts only if it leads back to the same exact matrix.
    return (tableau, distance) if np.array_equal(exact_unitary(tableau), snapped) else None


def _snap(matrix: np.ndarray) -> np.ndarray:
    """Round to the form of a Clifford: up to a phase, its entries are 0 or a power of i times one size."""
    large = np.abs(matrix) > np.abs(matrix).max() / 2
    units = np.round(matrix / matrix[large][0])
    return np.asarray(units / np.sqrt(np.count_nonzero(large) / len(matrix)))


def exact_unitary(tableau: stim.Tableau) -> np.ndarray:
    return _snap(tableau.to_unitary_matrix(endian="big").astype(complex))


def distance_up_to_phase(matrix: np.ndarray, other: np.ndarray) -> float:
    phase = np.exp(1j * np.angle(np.vdot(other, matrix)))
    distance = float(np.linalg.norm(matrix - phase * other, 2))
    return distance if distance > limits.NOISE else 0.0


@cache
def _two_qubit_cosets() -> tuple[list[stim.Tableau], np.ndarray]:
    """The 20 two-qubit Cliffords that differ by more than one-qubit gates applied afterwards."""
    turns = ("I", "C_XYZ", "C_ZYX")
    texts = ["I 0 1", "SWAP 0 1"]
    texts += [f"{a} 0\n{b} 1\n{gate} 0 1" for a, b, gate in product(turns, turns, ("CZ", "ISWAP"))]
    tableaus = [stim.Circuit(text).to_tableau() for text in texts]
    return tableaus, np.array([exact_unitary(tableau) for tableau in tableaus])
