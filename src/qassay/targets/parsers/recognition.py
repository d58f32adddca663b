"""Find the structure in a state vector: guess a stabilizer or Dicke state, then measure the distance."""

from itertools import combinations

import numpy as np
import stim

from qassay import limits
from qassay.algebra import paulis
from qassay.algebra.stabilizer import clifford, hypergraph
from qassay.targets import CliffordGate, Gate
from qassay.targets.base import State
from qassay.targets.gates import DenseGate
from qassay.targets.states.dense import DenseState
from qassay.targets.states.dicke import DickeState
from qassay.targets.states.stabilizer import StabilizerState

_RECOGNISED_QUBITS = 8  # the widest matrix that is tested for being Clifford


def recognise(vector: np.ndarray, slack: float = 0.0) -> State:
    """The most structured state within rounding of a unit vector. Its distance is added to `slack`."""
    if (target := _structured(vector)) is None:
        target = DenseState(vector)
        target.hypergraph = hypergraph.from_vector(vector)
    target.slack += slack
    return target


def _structured(vector: np.ndarray) -> State | None:
    sizes = np.abs(vector)
    support = np.flatnonzero(sizes > sizes.max() / 2)
    if np.ptp(sizes[support]) > 2 * limits.ROUNDING:  # both families have amplitudes of one size
        return None
    for guess in (_guess_stabilizer, _guess_dicke):
        candidate = guess(vector, support)
        if candidate is not None and (distance := _distance(vector, candidate)) <= limits.ROUNDING:
            candidate.slack = distance if distance > limits.NOISE else 0.0
            return candidate
    return None


def _distance(vector: np.ndarray, candidate: State) -> float:
    """The trace distance, as the length of the orthogonal part: √(1 − F) would lose half the digits."""
    residual = candidate.vector()
    residual *= np.vdot(residual, vector)
    residual -= vector
    return float(np.linalg.norm(residual))


def _guess_dicke(vector: np.ndarray, support: np.ndarray) -> State | None:
    weights = np.bitwise_count(support)
    return None if np.ptp(weights) else DickeState(len(vector).bit_length() - 1, int(weights[0]))


def _guess_stabilizer(vector: np.ndarray, support: np.ndarray) -> State | None:
    """A stabilizer state lives on an affine subspace, with phases quadratic in its coordinates."""
    if len(support) & (len(support) - 1):
        return None
    qubits, origin = len(vector).bit_length() - 1, int(support[0])
    # A sorted subspace has its reduced basis at the positions 1, 2, 4, ...
    basis = np.sort(support ^ origin)[2 ** np.arange(len(support).bit_length() - 1)].tolist()
    pivots = {flip: qubits - flip.bit_length() for flip in basis}
    if len(set(pivots.values())) < len(basis):
        return None

    def power(flip: int) -> int:
        return int(round(np.angle(vector[origin ^ flip] / vector[origin]) / (np.pi / 2)) % 4)

    def ones(index: int) -> list[int]:
        return np.flatnonzero(paulis.to_digits(np.array([index]), 2, qubits)).tolist()

    lines = [f"I {qubits - 1}"]
    for flip, pivot in pivots.items():
        lines += [f"H {pivot}"] + [f"S {pivot}"] * power(flip)
    for a, b in combinations(basis, 2):
        if (power(a ^ b) - power(a) - power(b)) % 4:
            lines.append(f"CZ {pivots[a]} {pivots[b]}")
    lines += [f"CX {pivot} {qubit}" for flip, pivot in pivots.items() for qubit in ones(flip)[1:]]
    lines += [f"X {qubit}" for qubit in ones(origin)]
    return StabilizerState(stim.Circuit("\n".join(lines)).to_tableau())


def recognise_gate(matrix: np.ndarray, slack: float) -> Gate:
    found = clifford.nearest_clifford(matrix) if len(matrix) <= 2**_RECOGNISED_QUBITS else None
    result = DenseGate(matrix) if found is None else CliffordGate(found[0])
    result.slack = slack + (0.0 if found is None else found[1])
    return result
