"""Refine rough MPOs at each bond in turn, and keep the one that best predicts the held-out shots."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from qassay.algebra.cross.cross_checks import sampled_distance
from qassay.algebra.tensors import fitting, mpo
from qassay.algebra.tensors.mpo import Mpo
from qassay.protocols.reconstruct.marginals import FITTING, HELD_OUT, Expectations
from qassay.support.progress import progress

# Rough MPOs of at most a given bond, each with the window that it came from, if any.
Starts = Callable[[int], Iterator[tuple[Mpo, int | None]]]

Data = tuple[np.ndarray, np.ndarray]  # values and weights

_ABSURD_PURITY = 1.25
_PATIENCE = 2  # bonds in a row that may bring no gain
_MOST_SWEEPS = 24


@dataclass(frozen=True, eq=False)
class Fit:
    operator: list[np.ndarray]
    window: int | None
    held_out_error: float  # Σ w (fit − held-out value)² over Σ w (value)², with w the inverse variances
    shot_noise: float  # what the same figure would be for the true state
    surprise: float  # their difference, in standard deviations of the shot noise
    sampled_distance: float  # D_s of Lidiak et al., on all the entries


def _loss(predicted: np.ndarray, values: np.ndarray, weights: np.ndarray) -> float:
    loss = float(weights @ (predicted - values) ** 2)
    return loss if np.isfinite(loss) else np.inf


def _improved(operator: Mpo, strings: fitting.Strings, data: Data) -> tuple[Mpo, float]:
    """Two more sweeps and their loss.

    An MPO on which they break down stays as it is, at an infinite loss.
    """
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            refined = fitting.refine(operator, strings, *data, sweeps=2)
            return refined, _loss(strings.entries(refined), *data)
    except (ArithmeticError, ValueError):  # which includes NumPy's LinAlgError
        return operator, np.inf


def _converged(operator: Mpo, strings: fitting.Strings, data: Data) -> list[np.ndarray]:
    """Sweep until the gain in χ² is small beside the number of parameters."""
    loss, parameters = _loss(strings.entries(operator), *data), sum(core.size for core in operator)
    for _ in range(_MOST_SWEEPS // 2):
        before, (refined, loss) = loss, _improved(operator, strings, data)
        if loss == np.inf or (_is_absurd(refined) and not _is_absurd(operator)):
            break
        operator = refined
        if before - loss < max(0.02 * parameters, 0.01 * (loss - len(data[0]))):
            break
    return list(operator)


def _is_absurd(operator: Mpo) -> bool:
    """A fit can match all that was measured and blow up elsewhere. Its purity gives it away."""
    return mpo.overlap(operator, operator) > _ABSURD_PURITY


def best_fit(tally: Expectations, starts: Starts, max_bond: int, rng: np.random.Generator) -> Fit:
    strings, data = fitting.Strings(tally.strings), tally.estimates(FITTING)
    if not data[1].any():
        data = tally.estimates()
    held_values, held_weights = _held_out(tally)
    previous: tuple[Mpo, int | None] = ([np.eye(4)[0].reshape(1, 4, 1)] * tally.strings.shape[1], None)
    best, best_loss, idle = previous, _loss(np.zeros(1), held_values, held_weights), 0
    with progress("Fitting", max_bond, "bond") as bar:
        for bond in range(1, min(max_bond, 4 ** (tally.strings.shape[1] // 2)) + 1):
            rough = [start for start in starts(bond) if mpo.bond(start[0]) == bond]
            tried = [
                (*_improved(operator, strings, data), window)
                for operator, window in [*rough, (fitting.widened(previous[0], bond, rng), previous[1])]
            ]
            if not (tried := [attempt for attempt in tried if attempt[1] < np.inf]):
                break
            operator, _, window = min(tried, key=lambda attempt: attempt[1])
            previous = _converged(operator, strings, data), window
            loss = (
                np.inf
                if _is_absurd(previous[0])
                else _loss(strings.entries(previous[0]), held_values, held_weights)
            )
            idle += 1
            if loss < best_loss or (bond == 1 and loss < np.inf):
                best, best_loss, idle = previous, loss, 0
            bar.update()
            # A poor fit may be on a plateau that only a larger rough MPO leaves.
            is_poor = best_loss > 1.2 * np.count_nonzero(held_weights) + 50
            if idle >= _PATIENCE and not (is_poor and rough):
                break
    return scored(tally, strings, best[0], _converged(best[0], strings, tally.estimates()), best[1])


def _held_out(tally: Expectations) -> Data:
    """The weights take their spread from the other shots, so that they owe nothing to their own."""
    sharpness = tally.estimates(FITTING)[1] / np.maximum(tally.shots[0], 1)
    return tally.estimates(HELD_OUT)[0], tally.shots[1] * np.maximum(sharpness, 1)


def scored(
    tally: Expectations, strings: fitting.Strings, trial: Mpo, final: Mpo, window: int | None = None
) -> Fit:
    """`trial` was fitted without the held-out shots, and `final` with them."""
    values, (held_values, held_weights) = tally.estimates()[0], _held_out(tally)
    loss, fitted = _loss(strings.entries(trial), held_values, held_weights), strings.entries(final)
    size = max(float(held_weights @ values**2), 1e-300)
    noise = held_weights * np.clip(1 - fitted**2, 0, 1) / np.maximum(tally.shots[1], 1)
    return Fit(
        list(final),
        window,
        loss / size,
        float(noise.sum()) / size,
        float((loss - noise.sum()) / np.sqrt(2 * noise @ noise + 1e-300)),
        sampled_distance(fitted, values),
    )
