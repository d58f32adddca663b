"""The best bound on a fidelity that some settings allow, where they do not determine it.

Any table of scores defines an operator W = Σ score · Π whose mean can be measured, and for every state
F ≥ ⟨W⟩ + λmin(ρ − W). The eigenvalue is computed exactly, so the bound holds however well the table was
optimised. The table aims for the highest bound on a guessed state, once its statistical margin is taken off.
"""

import math

import numpy as np

from qassay.algebra.annealing import anneal, soft_minimum
from qassay.algebra.frames.frame import Coordinates, Frame
from qassay.designs.tuned import tuning

MAX_COORDINATES = 4**10

_TUNED_FOR = 0.85
_SOFTNESS = (0.05, 0.01, 0.002)  # of the smoothed least eigenvalue, from first to last


def below(
    frame: Frame,
    target: Coordinates,
    sign: int,
    shots: np.ndarray,
    alpha: float,
    measured: np.ndarray | float = 1.0,
) -> tuple[np.ndarray, float]:
    """A table and a constant such that sign · F ≥ constant + Σ table · probabilities, for every state.

    The table is zero wherever `measured`, which has its shape, is.
    """
    expected = np.maximum(frame.probabilities(target.guess(_TUNED_FOR)), 0)
    guess = tuning.cautious(expected, 0.1)
    sigmas = math.sqrt(2 * (1.5 - math.log(alpha)))
    known = ~frame.unknown
    scale = np.sqrt(shots / shots.sum())[:, None] * np.ones_like(guess) * measured

    def unpack(flat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The table, and sign · ρ − W. Coordinates that are zero for every channel may be added freely."""
        table = scale * flat[: guess.size].reshape(guess.shape)
        form = sign * target.fidelity_form - frame.form(table)
        form[known] += flat[guess.size :]
        return table, target.operator(form)

    def loss(flat: np.ndarray, softness: float) -> tuple[float, np.ndarray]:
        table, difference = unpack(flat)
        least, worst = soft_minimum(difference, softness)
        worst = target.transposed * worst.reshape(target.values.shape)
        means, variances = tuning.moments(table, guess)
        error = math.sqrt((variances / shots).sum() + 1e-12)
        bound = (table * expected).sum() + least - sigmas * error
        slope = expected - frame.probabilities(worst * frame.unknown)
        slope -= sigmas / error * guess * (table - means[:, None]) / shots[:, None]
        return -bound, -np.r_[(scale * slope).ravel(), worst[known]]

    steps = int(np.clip(2e7 / max(target.values.size, guess.size), 20, 120))
    table, difference = unpack(anneal(loss, np.zeros(guess.size + known.sum()), _SOFTNESS, steps))
    return table, float(np.linalg.eigvalsh(difference)[0]) - 1e-10
