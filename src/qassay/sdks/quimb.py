"""quimb's matrix product states as targets."""

from typing import Any

import numpy as np

from qassay.algebra.tensors import quimb_mps
from qassay.errors import InputError
from qassay.sdks.base import Sdk
from qassay.targets import State
from qassay.targets.parsers.cores import from_cores


class Quimb(Sdk):
    package = "quimb"

    def state(self, source: Any) -> State | None:
        if isinstance(source, np.ndarray):  # quimb's kets are arrays like any other
            return None
        import quimb.tensor

        mps = source.psi if isinstance(source, quimb.tensor.CircuitMPS) else source
        if not isinstance(mps, quimb.tensor.MatrixProductState) or mps.cyclic or mps.num_tensors != mps.L:
            raise InputError(
                f"This quimb {type(source).__name__} is not an open MatrixProductState. Convert it to one."
            )
        mps = mps.copy()
        mps.distribute_exponent()
        return from_cores(quimb_mps.cores_of(mps)).named("MPS")
