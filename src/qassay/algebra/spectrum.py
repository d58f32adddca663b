"""Proven ends of the spectrum of an operator that is known only by its action on vectors.

Lanczos's recurrence makes unit vectors pₖ(A)·v from a unit vector v. If v has the overlap c with an
eigenvector of eigenvalue λ, then |pₖ(λ)|·c ≤ 1. For a uniformly random complex v of N entries, c² < δ/N has a
chance below δ. So the extreme λ do not lie where |pₖ(λ)| > √(N/δ), at any step k.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal
from scipy.optimize import brentq

_EXHAUSTED = 1e-9  # a shorter remainder is rounding error. Dividing by this instead only weakens the bound
_ROUNDING = 1e-6


class Ends(NamedTuple):
    least: float  # proven, as is `most`
    most: float
    most_seen: float  # the largest eigenvalue is at least this


def narrowing_ends(
    apply: Callable[[np.ndarray], np.ndarray], start: np.ndarray, chance: float
) -> Iterator[Ends]:
    """Ever tighter ends for a Hermitian operator. All hold, except with `chance` over a Gaussian `start`."""
    allowed = math.log(2 * len(start) / chance) / 2
    previous, current = np.zeros_like(start), start / np.linalg.norm(start)
    diagonal: list[float] = []
    lengths: list[float] = []
    while True:
        image = apply(current) - (lengths[-1] if lengths else 0) * previous
        diagonal.append(float(np.vdot(current, image).real))
        image -= diagonal[-1] * current
        lengths.append(max(float(np.linalg.norm(image)), _EXHAUSTED))
        roots = eigvalsh_tridiagonal(np.array(diagonal), np.array(lengths[:-1]))
        level = allowed + float(np.log(lengths).sum())
        yield Ends(-_beyond(-roots, level), _beyond(roots, level), float(roots.max()))
        if lengths[-1] == _EXHAUSTED:
            return
        previous, current = current, image / lengths[-1]


def _beyond(roots: np.ndarray, level: float) -> float:
    """The point above all roots from which Σ ln(x − root) exceeds `level`."""
    depths = roots.max() - roots

    def excess(step: float) -> float:
        return float(np.log(step + depths).sum()) - level

    farthest = 2 * math.exp(level / len(roots))
    step = brentq(excess, _ROUNDING, farthest) if excess(_ROUNDING) < 0 else _ROUNDING
    return float(roots.max() + step + _ROUNDING)
