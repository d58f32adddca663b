"""The search for the axes whose unbiased scores have the least variance at a guessed state.

With weights q, guessed probabilities p and each outcome's row a of the frame, the best scores are a·y/p,
where y solves (Σ q·aaᵀ/p) y = the target's form. At that y, the variance falls fastest if each setting climbs
its own Σ (a·y)²/p. So a step refines y by a few conjugate gradients, and then turns every axis a little.

The search would magnify the last bits in which processors differ, so all that it carries along is rounded.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from qassay.algebra.frames.frame import Coordinates
from qassay.algebra.frames.free_frame import FreeFrame
from qassay.designs.guesses import Guess, guessed_coordinates
from qassay.designs.tuned import tuning
from qassay.support.progress import progress
from qassay.support.rounding import shares, to_places, to_significant

_SEED = 2011
_BITS = 18
_MOMENTUM, _MEMORY = 0.7, 0.8  # of the direction, and of the gradient's size
_PACE = 0.1  # the power of its variance by which a setting's weight grows
_LEAST_WEIGHT = 0.1  # of an even share. Rarer settings would score more than any bet can bear
# A score is stray past so many times the typical large one, and past so many times the variance over epsilon.
_TRIMMED, _BEARABLE = 1.45, 0.25
_TRIMMING = 1.5  # the power of its excess by which its outcome's guessed chance grows
_COOLING = 0.6  # the share of the steps over which the guess moves to its goal
_WHITE_BY_EPSILON = 0.3  # white noise in the guess keeps the scores' range small


@dataclass(frozen=True)
class Aim:
    """What scores are tuned for."""

    state: np.ndarray  # the guess's coordinates
    form: np.ndarray  # of the fidelity, less its guessed value

    @classmethod
    def at(cls, target: Coordinates, guess: Guess, epsilon: float) -> Self:
        white = tuning.uniform_share(guess.fidelity, epsilon, _WHITE_BY_EPSILON)
        state = tuning.coarse((1 - white) * guessed_coordinates(target, guess))
        form = tuning.coarse(target.values) / target.norm
        state[0, 0] = 1
        form[0, 0] -= guess.fidelity
        return cls(state, form)


@dataclass(frozen=True, eq=False)
class Layout:
    sites: np.ndarray  # as a `FreeFrame` takes them
    weights: np.ndarray
    dual: np.ndarray | None = None  # y

    @classmethod
    def random(cls, settings: int, sites: int) -> Self:
        # NumPy never changes this generator's stream.
        vectors = np.random.RandomState(_SEED).standard_normal((settings, sites, 3))
        return cls(_on_sphere(vectors), np.full(settings, 1 / settings))

    def solved(
        self, frame: FreeFrame, aim: Aim, steps: int, caution: np.ndarray | float = 1.0
    ) -> tuple[Self, np.ndarray, np.ndarray]:
        """With a better y; its scores, less the guessed fidelity; and each setting's variance.

        `caution` multiplies the guessed probabilities, which shrinks the scores there.
        """
        chances = np.maximum(frame.probabilities(aim.state), 1e-9) * caution
        dual = tuning.solve(frame, self.weights[:, None] / chances, aim.form, steps, self.dual)
        scores = frame.probabilities(dual) / chances
        return replace(self, dual=dual), scores, (chances * scores**2).sum(axis=1, dtype=float)

    def reweighted(self, variances: np.ndarray) -> Self:
        weights = self.weights * (variances + 1e-12) ** _PACE
        floored = np.maximum(weights / weights.sum(), _LEAST_WEIGHT / len(weights))
        return replace(self, weights=shares(to_significant(floored, _BITS)))


def searched(
    target: Coordinates, layout: Layout, aims: list[Aim], turns: np.ndarray, solver_steps: int, dtype: type
) -> Layout:
    """A step for each of the `turns`, which are in radians. The `aims` follow each other early on."""
    heading, size = np.zeros_like(layout.sites), np.zeros((len(layout.sites), 1, 1))
    with progress("choosing axes", len(turns)) as bar:
        for step, turn in enumerate(turns):
            aim = aims[min(int(step / len(turns) / _COOLING * (len(aims) - 1)), len(aims) - 1)]
            frame = FreeFrame(sites := layout.sites, target.inputs, dtype=dtype)
            layout, scores, variances = layout.solved(frame, aim, solver_steps * (1 if step else 3))
            assert layout.dual is not None
            gradient = frame.gradient((2 * scores, layout.dual), (-(scores**2), aim.state))
            gradient -= sites * (gradient * sites).sum(axis=2, keepdims=True)
            square = np.square(gradient).sum(axis=2, keepdims=True).mean(axis=1, keepdims=True) + 1e-30
            size = to_significant(_MEMORY * size + (1 - _MEMORY) * square if step else square, _BITS)
            heading = to_places(_MOMENTUM * heading + (1 - _MOMENTUM) * gradient / np.sqrt(size), _BITS)
            layout = replace(layout.reweighted(variances), sites=_on_sphere(sites + turn * heading))
            bar.update()
    return layout


def trimmed(
    layout: Layout, frame: FreeFrame, aim: Aim, epsilon: float, sweeps: int, steps: int
) -> tuple[np.ndarray, np.ndarray]:
    """Weights and scores for fixed axes. Stray large scores are trimmed, since they would limit every bet."""
    caution, chances = np.ones((frame.settings, frame.outcomes)), frame.probabilities(aim.state)
    for _ in range(sweeps):
        layout, scores, variances = layout.solved(frame, aim, steps, caution)
        squares = layout.weights[:, None] * chances * scores**2

        most = max(
            _TRIMMED * np.sqrt(np.sum(squares * scores**2) / squares.sum()),
            _BEARABLE * squares.sum() / epsilon,
        )
        caution = to_significant(np.maximum(caution * (np.abs(scores) / most) ** _TRIMMING, 1), _BITS // 2)
        layout = layout.reweighted(variances)
    return layout.weights, layout.solved(frame, aim, 3 * steps, caution)[1].astype(float)


def _on_sphere(vectors: np.ndarray) -> np.ndarray:
    return to_places(vectors / np.sqrt(np.square(vectors).sum(axis=2, keepdims=True)), _BITS)
