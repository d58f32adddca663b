"""What should have been made."""

from qassay.targets.base import State, Target
from qassay.targets.gates import CliffordGate, Gate
from qassay.targets.states.dense import DenseState
from qassay.targets.states.dicke import DickeState
from qassay.targets.states.mps_states import MpsState, ShallowState
from qassay.targets.states.stabilizer import StabilizerState

__all__ = [
    "CliffordGate",
    "DenseState",
    "DickeState",
    "Gate",
    "MpsState",
    "ShallowState",
    "StabilizerState",
    "State",
    "Target",
]

ChainState = MpsState  # its name in the first release's manual
