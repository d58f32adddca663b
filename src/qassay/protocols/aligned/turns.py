"""A rotation of each qubit, held as an array (qubits, 3) of axes times angles, and what it does."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np
import stim
from scipy.spatial.transform import Rotation

from qassay import limits
from qassay.experiment import Setting, axes
from qassay.results import Result, StateEstimate
from qassay.results.claims import Estimated
from qassay.targets import CliffordGate, Gate, StabilizerState, State, Target
from qassay.targets.parsers.cores import structured
from qassay.targets.parsers.recognition import recognise_gate

_OTHER_SHOTS = (
    "the claim is about the target after the named rotations, which other shots chose; the best possible "
    "ones can only give more"
)


def unitaries(rotations: np.ndarray) -> np.ndarray:
    x, y, z, w = Rotation.from_rotvec(rotations).as_quat().T
    return np.moveaxis(np.array([[w - 1j * z, -y - 1j * x], [y - 1j * x, w + 1j * z]]), -1, 0)


def turned_target(target: State | Gate, rotations: np.ndarray) -> State | Gate:
    """The rotations follow a gate."""
    if not rotations.any():
        return target
    turned: State | Gate
    if isinstance(target, StabilizerState | CliffordGate) and (layer := _clifford(rotations)) is not None:
        turned = type(target)(target.tableau.then(layer))
    elif isinstance(target, Gate):
        turned = recognise_gate(reduce(np.kron, unitaries(rotations)) @ target.matrix(), 0.0)
    else:
        turned = structured(
            [turn @ core for turn, core in zip(unitaries(rotations), target.cores(), strict=True)], 0.0
        )
    turned.slack += target.slack
    return turned.named(target.label)


def _clifford(rotations: np.ndarray) -> stim.Tableau | None:
    matrices = Rotation.from_rotvec(rotations).as_matrix()
    if np.abs(matrices - matrices.round()).max() > limits.NOISE:
        return None
    tableaus = (stim.Tableau.from_unitary_matrix(each, endian="big") for each in unitaries(rotations))
    return sum(tableaus, stim.Tableau(0))


def turned_settings(settings: Sequence[Setting], rotations: np.ndarray) -> tuple[Setting, ...]:
    """These see the turned target as the given ones see the target."""
    bases = list(dict.fromkeys(each.basis for each in settings))
    directions, codes = axes.distinct_directions(bases)
    matrices = Rotation.from_rotvec(rotations).as_matrix()
    pairs, places = np.unique(
        codes * np.int64(len(rotations)) + np.arange(len(rotations)), return_inverse=True
    )
    direction, qubit = np.divmod(pairs, len(rotations))
    turned = np.einsum("kij,kj->ki", matrices[qubit], directions[direction])
    pieces = np.array(axes.tokens(axes.spell_basis(turned)), object)[places.reshape(codes.shape)]
    spelled = dict(zip(bases, map(axes.from_tokens, pieces.tolist()), strict=True))
    return tuple(replace(each, basis=spelled[each.basis]) for each in settings)


def with_rotations(result: Result, target: Target, up_to: str, rotations: np.ndarray | None) -> Result:
    """From the turned target's result. The rotations are None if they are not yet chosen."""
    assert isinstance(result, Estimated)
    if isinstance(result, StateEstimate) and isinstance(target, State) and not result.contradiction:
        threshold = target.entanglement_threshold()  # which no rotation of single qubits changes
        result = replace(
            result, entangled=threshold is not None and result.interval[0] > threshold + target.slack
        )
    return replace(
        result,
        up_to=up_to,
        rotations=None if rotations is None else tuple(map(tuple, (rotations + 0.0).tolist())),
        assumptions=(*result.assumptions, _OTHER_SHOTS),
    )
