"""Matrix product states from their cores."""

import math
import re
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from qassay import limits
from qassay.algebra.tensors import mps
from qassay.errors import InputError, LimitError
from qassay.support import files
from qassay.targets import DickeState, MpsState, State
from qassay.targets.amplitudes import NORM_TOLERANCE, finite_copy, numbers
from qassay.targets.parsers.recognition import recognise

_VECTOR_QUBITS = 12  # up to here a vector allows cheaper designs


def read_cores(path: Path) -> list[np.ndarray]:
    """The arrays of an `.npz` file, ordered by the numbers that their names end in."""
    with files.reading(path), zipfile.ZipFile(path) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > 32 * limits.MAX_MPS_ENTRIES:
            raise LimitError(
                f"{path} holds more than {limits.MAX_MPS_ENTRIES:,} numbers. Compress the MPS first."
            )
    stored = files.read_arrays(path)
    numbered = {int(found[0]): stored[name] for name in stored if (found := re.search(r"[0-9]{1,9}$", name))}
    if not stored or sorted(numbered) != list(range(len(stored))):
        raise InputError(
            f"{path} must hold a pure state's cores, numbered from 0. Write it with numpy.savez(path, "
            "*cores)."
        )
    return [numbered[site] for site in range(len(stored))]


def are_cores(source: Any) -> bool:
    """Whether a list holds cores rather than amplitudes or the rows of a matrix."""
    return isinstance(source, list | tuple) and any(getattr(item, "ndim", 0) == 3 for item in source)


def from_cores(source: Sequence[Any]) -> State:
    """From arrays (left, 2, right). The first and the last may lack their outer bond."""
    limits.check_qubits(len(source))
    cores = [numbers(core) for core in source]
    cores[0] = cores[0][None] if cores[0].ndim == 2 else cores[0]
    cores[-1] = cores[-1][..., None] if cores[-1].ndim == 2 else cores[-1]
    left = 1
    for site, core in enumerate(cores):
        if (
            core.ndim != 3
            or core.shape[:2] != (left, 2)
            or not core.size
            or (site == len(cores) - 1 and core.shape[2] != 1)
        ):
            raise InputError(
                f"Core {site} has shape {core.shape}. Give arrays (left, 2, right) whose bonds fit "
                "together, with 1 at both ends."
            )
        if (left := core.shape[2]) > limits.MAX_MPS_BOND:
            raise LimitError(
                f"The MPS has a bond of {left}, and the limit is {limits.MAX_MPS_BOND}. Compress it first."
            )
    cores = [finite_copy(core) for core in cores]
    if not abs(log_norm := mps.log_overlap(cores, cores)[1] / 2) <= NORM_TOLERANCE:
        raise InputError(
            f"The MPS is not normalised: its norm is {math.exp(min(log_norm, 700)):.6g}. Divide a core "
            "by that."
        )
    return structured(cores, 0.0)


def structured(cores: Sequence[np.ndarray], slack: float) -> State:
    """The most structured way of holding an MPS that is within `slack` of the user's state."""
    state = MpsState(cores)
    if state.qubits <= _VECTOR_QUBITS:
        return recognise(state.vector(), slack)
    target: State = state
    for weight in {weight for ones in range(1, min(state.bond, 9)) for weight in (ones, state.qubits - ones)}:
        dicke = DickeState(state.qubits, weight)
        # The infidelity is only known to rounding error, which is added before its root is taken.
        infidelity = -math.expm1(2 * mps.log_overlap(dicke.cores(), state.cores())[1])
        if (distance := math.sqrt(max(infidelity, 0) + 1e-14 * state.qubits)) <= limits.ROUNDING:
            target, slack = dicke, slack + distance
            break
    target.slack = slack
    return target
