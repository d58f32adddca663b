"""Targets as plain arrays, so that a run folder can hold them without pickle."""

import numpy as np

from qassay.algebra.stabilizer.hypergraph import Hypergraph
from qassay.algebra.stabilizer.rotations import RotatedClifford
from qassay.errors import InputError
from qassay.support.records import Arrays, Stored, within
from qassay.targets.base import Target
from qassay.targets.gates import CliffordGate, DenseGate
from qassay.targets.states.dense import DenseState
from qassay.targets.states.dicke import DickeState
from qassay.targets.states.mps_states import MpsState
from qassay.targets.states.stabilizer import StabilizerState
from qassay.targets.unsimulated import CircuitGate, CircuitState

_CLASSES = (
    StabilizerState,
    DenseState,
    DickeState,
    MpsState,
    CircuitState,
    CliffordGate,
    DenseGate,
    CircuitGate,
)
KINDS: dict[str, type[Target]] = {each.kind: each for each in _CLASSES}
_FORMS: dict[str, type[Stored]] = {"rotated": RotatedClifford, "hypergraph": Hypergraph}


def to_stored(target: Target) -> dict[str, np.ndarray]:
    """What tells a target from another."""
    common = {"kind": target.kind, "label": target.label, "slack": float(target.slack)}
    return {**target.to_arrays(), **{name: np.array(value) for name, value in common.items()}}


def stored_forms(target: Target | None) -> dict[str, np.ndarray]:
    """What a run needs of the circuit. Another version may find other forms for the same target."""
    forms = {name: form for name in _FORMS if (form := getattr(target, name, None)) is not None}
    return {f"{name}.{key}": array for name, form in forms.items() for key, array in form.to_arrays().items()}


def from_stored(arrays: Arrays) -> Target:
    """From the arrays of `to_stored`, and any of `stored_forms`."""
    if "kind" in arrays and str(arrays["kind"]) not in KINDS:
        raise InputError(
            f"The stored target is of the unknown kind {str(arrays['kind'])[:40]!r}. "
            "Open it with the version of qassay that wrote it."
        )
    try:
        target = KINDS[str(arrays["kind"])].from_arrays(arrays)
        target.label, target.slack = str(arrays["label"]), float(arrays["slack"])
        for name, form in _FORMS.items():
            if own := within(arrays, name):
                setattr(target, name, form.from_arrays(own))
        if not 0 <= target.slack <= 1:
            raise ValueError(f"its slack is {target.slack}")
    except (KeyError, TypeError, ValueError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).partition("\n")[0]
        raise InputError(f"The stored target is damaged ({cause}). Restore it or start a new run.") from error
    return target
