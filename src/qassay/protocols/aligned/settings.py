"""The settings that choose the rotations."""

from collections import Counter

import numpy as np

from qassay.algebra import paulis
from qassay.experiment import Setting, axes
from qassay.protocols.diagnose.probes import drawn_paulis
from qassay.targets import Target

_Z = 3
_SPARE = 8  # draws for each row, since no turn of an axis shows a phase on a string of I and Z


def near_settings(
    target: Target, up_to: str, rows: int, shots: int, rng: np.random.Generator
) -> tuple[Setting, ...]:
    """The target's own Paulis are blind to a small rotation, so each gets one axis turned by a right angle.

    Every other row is drawn at random instead, in case the device is far from the target.
    """
    inputs, codes = drawn_paulis(target, _SPARE * rows, rng)
    is_blind = np.isin(codes, (0, _Z) if up_to == "phases" else 0).all(axis=1)
    kept = np.argsort(is_blind, kind="stable")[:rows]
    inputs, codes = None if inputs is None else inputs[kept], codes[kept]
    about = np.full((rows, 1), _Z) if up_to == "phases" else rng.integers(1, 4, size=(rows, 1))
    anywhere, moves = rng.integers(1, 4, size=codes.shape), (codes > 0) & (codes != about)
    is_chosen = (rng.random(codes.shape) * moves).argmax(axis=1)[:, None] == np.arange(target.qubits)
    near = np.where(moves & is_chosen, 6 - about - codes, codes)
    # A phase moves nothing out of the plane of X and Y.
    level = np.where(moves, rng.integers(1, _Z, size=codes.shape), codes)
    far = level if up_to == "phases" else anywhere.copy()
    far[1] = codes[1]  # which shows a half turn, however few the rows are
    codes = np.where(np.arange(rows)[:, None] % 2, far, near)
    prepares = [""] * rows
    if inputs is not None:
        inputs = np.where(inputs, inputs, rng.integers(1, 4, size=codes.shape))
        prepares = axes.spell_inputs(inputs, rng.integers(2, size=codes.shape))
    drawn = Counter(zip(prepares, paulis.to_strings(np.where(codes, codes, anywhere)), strict=True))
    return tuple(Setting(prepare, basis, times * shots) for (prepare, basis), times in drawn.items())
