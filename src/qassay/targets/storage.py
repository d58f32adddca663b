"""Targets as plain arrays, so that a run folder can hold them without pickle."""

import numpy as np

from qassay.errors import InputError
from qassay.support.records import Arrays
from qassay.targets.base import Target
from qassay.targets.gates import CliffordGate, DenseGate
from qassay.targets.states.dense import DenseState
from qassay.targets.states.dicke import DickeState
from qassay.targets.states.mps_states import MpsState, ShallowState
from qassay.targets.states.stabilizer import StabilizerState

_CLASSES = (StabilizerState, DenseState, DickeState, MpsState, ShallowState, CliffordGate, DenseGate)
KINDS: dict[str, type[Target]] = {each.kind: each for each in _CLASSES}


def to_stored(target: Target) -> dict[str, np.ndarray]:
    """Everything about a target but its circuit."""
    common = {"kind": target.kind, "label": target.label, "slack": float(target.slack)}
    return {**target.to_arrays(), **{name: np.array(value) for name, value in common.items()}}


def from_stored(arrays: Arrays) -> Target:
    """The inverse of `to_stored`."""
    if "kind" in arrays and str(arrays["kind"]) not in KINDS:
        raise InputError(
            f"The stored target is of the unknown kind {str(arrays['kind'])[:40]!r}. "
            "Open it with the version of qassay that wrote it."
        )
    try:
        target = KINDS[str(arrays["kind"])].from_arrays(arrays)
        target.label, target.slack = str(arrays["label"]), float(arrays["slack"])
        if not 0 <= target.slack <= 1:
            raise ValueError(f"its slack is {target.slack}")
    except (KeyError, TypeError, ValueError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).partition("\n")[0]
        raise InputError(f"The stored target is damaged ({cause}). Restore it or start a new run.") from error
    return target
