"""QuTiP's kets, density matrices and unitaries as targets. Their first subsystem is qubit 0."""

from typing import Any

import numpy as np

from qassay.errors import InputError
from qassay.sdks.base import Sdk
from qassay.targets import Gate, State
from qassay.targets.parsers.arrays import gate_from_array, state_from_array


class Qutip(Sdk):
    package = "qutip"

    def state(self, source: Any) -> State:
        return state_from_array(_array(source, "ket", "oper")).named("QuTiP state")

    def density_matrix(self, source: Any) -> np.ndarray | None:
        return _array(source, "oper") if getattr(source, "type", None) == "oper" else None

    def gate(self, source: Any) -> Gate:
        return gate_from_array(_array(source, "oper"))


def _array(source: Any, *kinds: str) -> np.ndarray:
    if (kind := getattr(source, "type", type(source).__name__)) not in kinds:
        raise InputError(
            f"A QuTiP {kind} cannot be this target. Give a Qobj of the type {' or '.join(kinds)}."
        )
    if any(levels & (levels - 1) for levels in source.dims[0]):
        raise InputError(f"The target has subsystems of dimensions {source.dims[0]}. Each must be a qubit.")
    return np.asarray(source.full())
