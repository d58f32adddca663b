"""What should have been made."""

from qassay.targets.base import State, Target
from qassay.targets.gates import CliffordGate, Gate
from qassay.targets.states.dense import DenseState
from qassay.targets.states.dicke import DickeState
from qassay.targets.states.mps_states import MpsState
from qassay.targets.states.stabilizer import StabilizerState
from qassay.targets.unsimulated import CircuitGate, CircuitState

__all__ = [
    "CircuitGate",
    "CircuitState",
    "CliffordGate",
    "DenseState",
    "DickeState",
    "Gate",
    "MpsState",
    "StabilizerState",
    "State",
    "Target",
]

ChainState, ShallowState = MpsState, CircuitState  # their names in earlier manuals
