"""From the signals at two depths to the fidelity of one repeat. docs/guarantees.md derives every step.

The signal at depth m is gain · S₀ · Fₘ + overlap · (1 − Fₘ), where S₀ is that at depth 0, and Fₘ the
fidelity of the whole sequence. All of this works on arrays too, for forecasts.
"""

from typing import NamedTuple

import numpy as np

from qassay.designs.sequences import Probe, Trial
from qassay.protocols.estimate.cycle.rates import Seen, listed_errors

BOXES = 8  # that an `Allowance` of either kind of depth rests on, each with its own error probability

_FLIP = 1.5  # how far a flip moves its qubit's factor of the signal
_REFINEMENTS = 12
_TINY = 1e-12

_Pair = tuple[np.ndarray, np.ndarray]


class Allowance(NamedTuple):
    """What the counts allow of the quantities that stand between the signals and the fidelity."""

    depth: int
    start: _Pair  # S₀
    gain: _Pair
    overlap: _Pair
    likeliest: _Pair  # the chance of the whole sequence's likeliest Pauli error
    wrong_sign: np.ndarray  # the most often that one sign of a single repeat is wrong


def allowance(seen: Seen, probe: Probe, alpha: float) -> Allowance:
    """`alpha` is for each box. To bound the largest of many rates, only its own box need hold."""
    lost = seen.signals[0].mapped(1 / _FLIP, -1 / _FLIP)
    start = 1 - _FLIP * lost.ceilings(alpha)[0], np.minimum(1 + _FLIP * (-lost).ceilings(alpha)[0], 1)
    one, wrong_sign = np.ones_like(start[0]), seen.wrong_signs.ceilings(alpha).max(axis=0)
    if probe.trial == Trial.PARITY:
        gain, size = _when_apart(seen, alpha)
        return Allowance(
            probe.depth, start, gain, (-size * start[1], size * start[1]), (0 * one, one), wrong_sign
        )
    overlap, likeliest = (-_largest(seen, 0, -1, alpha), _largest(seen, 0, 1, alpha)), (0 * one, one)
    if probe.depth in seen.errors:
        errors = seen.errors[probe.depth]
        least = -_rescaled((-errors).ceilings(alpha / len(errors.sums)), seen.qubits).min(axis=0)
        likeliest = chance((least, _largest(seen, probe.depth, 1, alpha)), 0, start, (one, one), overlap)
    return Allowance(probe.depth, start, (one, one), overlap, likeliest, wrong_sign)


def _largest(seen: Seen, depth: int, sign: int, alpha: float) -> np.ndarray:
    """A ceiling on the signals of all errors, or of their negatives. Those not listed flip two qubits."""
    errors = seen.errors[depth]
    listed = _rescaled(errors.mapped(0, sign).ceilings(alpha), seen.qubits).max(axis=0, initial=0)
    if len(errors.sums) == 4**seen.qubits - 1:
        return np.asarray(listed)
    return np.asarray(np.maximum(listed, _FLIP**2 * seen.pair_flips[depth].ceilings(alpha).max(axis=0)))


def _rescaled(values: np.ndarray, qubits: int) -> np.ndarray:
    return np.asarray((values.T * _FLIP ** np.count_nonzero(listed_errors(qubits), axis=1)).T)


def _when_apart(seen: Seen, alpha: float) -> tuple[_Pair, np.ndarray]:
    """The gain, and the overlap over S₀, where a sequence ends on other Paulis than it began with."""
    qubits = seen.qubits
    rates = seen.axis_flips.ceilings(alpha / qubits)
    spans = -np.log1p(-2 * np.clip(rates.reshape(3, qubits, *rates.shape[1:]).max(axis=0), 0, 0.5 - _TINY))
    spread = np.minimum((spans**2).sum(axis=0), 100)
    overlap = np.exp(spread / 4) * (2 * np.tanh(spans.max(axis=0) / 2) + np.expm1(spread / 4))
    return (np.exp(-spread / 8), np.exp(spread / 2)), overlap


def chance(excess: _Pair, ratio: float, start: _Pair, gain: _Pair, overlap: _Pair) -> _Pair:
    """Solves signal = gain · S₀ · p + overlap · (1 − p) for p. The signal is `ratio` · S₀ + `excess`."""

    def end(side: int) -> np.ndarray:
        # It is monotonic in S₀. Without a positive slope it is unknown.
        starts = np.array(start)
        slope = gain[1 - side] * starts - overlap[1 - side]
        found = (excess[side] + ratio * starts - overlap[1 - side]) / np.maximum(slope, _TINY)
        return np.asarray(np.where((slope > 0).all(axis=0), np.sort(found, axis=0)[-side], side).clip(0, 1))

    return end(0), end(1)


def fidelity_between(excess: _Pair, ratio: float, allowed: Allowance) -> _Pair:
    """The ends for one repeat, from those of the signal at the depth less `ratio` times S₀."""
    low, high = chance(excess, ratio, allowed.start, allowed.gain, allowed.overlap)
    return _lowest(low, allowed), _highest(high, allowed)


def _highest(whole: np.ndarray, allowed: Allowance) -> np.ndarray:
    """An error that is known to be likely must often have cancelled itself."""
    uneven = np.maximum(whole**2 - allowed.likeliest[0] ** 2, 0)
    return np.asarray(np.minimum(whole ** (1 / allowed.depth), (1 + uneven ** (1 / allowed.depth)) / 2))


def _lowest(whole: np.ndarray, allowed: Allowance) -> np.ndarray:
    """Errors of different repeats can cancel, so a sequence may be better than its repeats suggest."""
    depth = allowed.depth
    low = np.maximum(whole, np.where(whole > 0.5, (1 + np.abs(2 * whole - 1) ** (1 / depth)) / 2, 0))
    for _ in range(_REFINEMENTS):
        cancelled = depth * (1 - low) * allowed.likeliest[1] / np.maximum(2 * low, _TINY)
        low = np.maximum(low, np.maximum(whole - cancelled, 0) ** (1 / depth))
    # A gate that differs from the target by a Pauli would have given the same signals.
    return np.asarray(np.where(allowed.wrong_sign < np.minimum(whole, 0.5), low, 0))
