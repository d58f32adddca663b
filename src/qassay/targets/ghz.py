"""GHZ states with any phase and any pattern of flipped qubits, however the target is held."""

import math
from dataclasses import dataclass

import numpy as np

from qassay import limits
from qassay.algebra import paulis
from qassay.targets.base import State
from qassay.targets.states.dense import DenseState
from qassay.targets.states.mps_states import MpsState
from qassay.targets.states.stabilizer import StabilizerState


@dataclass(frozen=True, eq=False)
class Ghz:
    """The state (|pattern⟩ + e^(i·phase)|not pattern⟩)/√2, where the pattern starts with 0."""

    pattern: np.ndarray
    phase: float
    distance: float = 0.0  # the trace distance from the target


def as_ghz(target: State) -> Ghz | None:
    if isinstance(target, StabilizerState):
        return None if (form := target.ghz_form()) is None else Ghz(*form)
    if isinstance(target, DenseState):
        vector = target.vector()
        index = int(np.abs(vector[: len(vector) // 2]).argmax())
        pattern, (first, second) = (
            paulis.to_digits(np.array([index]), 2, target.qubits)[0],
            vector[[index, ~index]],
        )
    elif isinstance(target, MpsState):
        pattern, first, second = _likeliest_pair(target.cores())
    else:
        return None
    # The square root doubles the digits that rounding costs.
    distance = math.sqrt(abs(1 - (abs(first) + abs(second)) ** 2 / 2) + 1e-15 * target.qubits)
    is_ghz = target.qubits > 1 and distance <= limits.WIDE_ROUNDING
    return Ghz(pattern, float(np.angle(second / first)), distance) if is_ghz else None


def _likeliest_pair(cores: list[np.ndarray]) -> tuple[np.ndarray, complex, complex]:
    """A string that starts with 0 and goes on greedily, its amplitude, and that of its opposite."""
    bits, first, second = [0], cores[0][0, 0], cores[0][0, 1]
    for core in cores[1:]:
        branches = np.tensordot(first, core, 1)
        bits.append(bit := int(np.linalg.norm(branches, axis=1).argmax()))
        first, second = branches[bit], second @ core[:, 1 - bit]
    return np.array(bits, np.uint8), complex(first[0]), complex(second[0])
