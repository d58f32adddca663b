"""Scores of least variance at a guessed state, among those that are unbiased for every state.

The search stops long before it converges. For a symmetric target, its conjugate gradients never meet the
directions that break the symmetry, so they do not damp rounding errors there, but multiply them: by up to
10¹⁴ in all. So the search starts from rounded inputs, and uses only arithmetic that gives the same bits on
every processor: no BLAS, `einsum` or fractional power. `complete` then aims at the true target.
"""

from dataclasses import dataclass

import numpy as np

from qassay.algebra.frames.frame import Coordinates, Frame
from qassay.designs.guesses import Guess, guessed_coordinates
from qassay.stats.betting import Distribution
from qassay.support.progress import progress
from qassay.support.rounding import to_places

_DIVERGED = 1e20
_INPUT_BITS, _SCORE_BITS = 24, 33


@dataclass(frozen=True, eq=False)
class Tuned:
    """Σ weights[b] · scores[b, o] · Π(b, o) is the target, to within `bias` on any state."""

    weights: np.ndarray
    scores: np.ndarray
    bias: float

    @property
    def span(self) -> tuple[float, float]:
        return float(self.scores.min()), float(self.scores.max())

    def forecast(self, expected: np.ndarray) -> Distribution:
        return Distribution.binned(self.scores, expected * self.weights[:, None])


def coarse(coordinates: np.ndarray) -> np.ndarray:
    """Pauli expectations, rounded to be an input of the search."""
    return to_places(coordinates, _INPUT_BITS)


def expected(frame: Frame, target: Coordinates, guess: Guess) -> np.ndarray:
    """The outcome probabilities of the guessed state."""
    return np.asarray(np.maximum(frame.probabilities(coarse(guessed_coordinates(target, guess))), 0))


def cautious(probabilities: np.ndarray, share: float) -> np.ndarray:
    """Guessed probabilities with some of the uniform distribution, which keeps the scores' range small."""
    return np.asarray((1 - share) * np.maximum(probabilities, 0) + share / probabilities.shape[1])


def moments(scores: np.ndarray, probabilities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each setting's mean score and variance."""
    terms = probabilities * scores
    means = terms.sum(axis=1)
    terms *= scores
    return means, np.maximum(terms.sum(axis=1) - means * means, 0)


def solve(
    frame: Frame, weights: np.ndarray, form: np.ndarray, steps: int, start: np.ndarray | None = None
) -> np.ndarray:
    """Coordinates y with frame.normal(weights)(y) ≈ form, by conjugate gradients."""
    diagonal, normal = frame.diagonal(weights), frame.normal(weights)
    measured = diagonal > 1e-24 * diagonal.max()
    inverse = np.divide(1, diagonal, out=np.zeros_like(diagonal), where=measured)
    solution = np.zeros_like(form) if start is None else start.copy()
    residual = (form if start is None else form - normal(start)) * measured
    direction, last = np.zeros_like(form), 1.0
    with progress("solving", steps) as bar:
        for _ in range(steps):
            # It grows without end where some of the form lies outside all that the settings measure.
            if not frame.tolerance**2 / form.size**0.5 <= np.square(residual).sum() <= _DIVERGED:
                break
            scaled = inverse * residual
            size = (residual * scaled).sum()
            direction, last = scaled + size / last * direction, size
            image = normal(direction) * measured
            if not (curvature := (direction * image).sum()) > 0:
                break  # what is left lies outside all that the settings measure
            length = size / curvature
            solution += length * direction
            residual -= length * image
            bar.update()
    return solution


def complete(
    frame: Frame, target: Coordinates, weights: np.ndarray, scores: np.ndarray, rough: Frame | None = None
) -> Tuned:
    """Add to approximate scores the smallest ones that cancel their bias, and bound what is left.

    For a state in Pauli bases this system is diagonal, so one step makes the scores exact. A `rough` frame
    of the same settings may do the solving, since the bound does not rest on that.
    """
    solving, residual = rough or frame, missed(frame, target, weights, scores)
    scores = scores + solving.probabilities(solve(solving, weights[:, None], residual, steps=300))
    return Tuned(weights, scores, target.bias(missed(frame, target, weights, scores)))


def missed(frame: Frame, target: Coordinates, weights: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """The form of the fidelity, less that of the mean score."""
    return np.asarray(target.fidelity_form * frame.unknown - frame.form(weights[:, None] * scores))


def reweighted(weights: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Weights in proportion to weight times spread are the fixed point. Its power 3/2 gets there sooner."""
    variances = variances.astype(float) + 1e-12
    weights = weights * np.sqrt(variances * np.sqrt(variances))
    weights = np.maximum(weights / weights.sum(), 0.01 / len(weights))
    return np.asarray(weights / weights.sum())


def levelled(tuned: Tuned, expected: np.ndarray) -> Tuned:
    """With every setting's mean made equal, the spread between settings costs nothing."""
    means = moments(tuned.scores, expected)[0]
    # Scores that differ only in their last bits must fall in the same bins on every processor.
    scores = to_places(tuned.scores + (tuned.weights @ means - means)[:, None], _SCORE_BITS)
    return Tuned(tuned.weights, scores, tuned.bias + 2.0**-_SCORE_BITS / 2)


def optimise(
    frame: Frame, target: Coordinates, guess: np.ndarray, weights: np.ndarray, sweeps: int, steps: int
) -> tuple[np.ndarray, np.ndarray]:
    """Weights, and coordinates y whose probabilities over the guessed ones are nearly unbiased scores.

    The weights move between sweeps, so a single sweep keeps them.
    """
    dual, form = None, coarse(target.values) / target.norm
    with progress("designing", sweeps, "sweep") as bar:
        for sweep in range(sweeps):
            dual = solve(frame, weights[:, None].astype(guess.dtype) / guess, form, steps, dual)
            if sweep < sweeps - 1:
                weights = reweighted(weights, moments(frame.probabilities(dual) / guess, guess)[1])
            bar.update()
    assert dual is not None
    return weights, dual


def tune(
    frame: Frame, target: Coordinates, guess: np.ndarray, weights: np.ndarray, sweeps: int, steps: int
) -> Tuned:
    """Unbiased scores for guessed outcome probabilities."""
    weights, dual = optimise(frame, target, guess, weights, sweeps, steps)
    return complete(frame, target, weights, frame.probabilities(dual) / guess)


def uniform_share(fidelity: float, epsilon: float, by_epsilon: float = 2) -> float:
    """For `cautious`. A wide interval calls for large bets, which only scores of small range allow."""
    return min(0.5, 0.1 * (1 - fidelity) + by_epsilon * epsilon)
