"""Scores and tests for W and Dicke states, with every qubit along one axis. `spin` says why that works."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import TypeGuard

import numpy as np
from scipy import stats
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import linprog

from qassay.designs.base import Draws, Offer, SampledDesign, Strategy
from qassay.designs.guesses import Guess, NoiseAware, NoiseKind, channel_for
from qassay.designs.symmetric import spin
from qassay.designs.tuned import tuning
from qassay.experiment import Claim, Goal, Measured
from qassay.stats.betting import Distribution
from qassay.support.progress import progress
from qassay.support.rounding import shares, to_significant
from qassay.targets import DickeState, Target

_WORK, _FEWEST_SWEEPS, _MOST_SWEEPS = 1e11, 3, 25  # the sweeps, times their multiplications
_RIDGE = 1e-13  # the sectors' equations are nearly dependent
_WHITE_BY_EPSILON = 0.5  # white noise in the guess keeps the scores' range small
_WEIGHT_BITS = 12  # the solver's last ones differ between processors
_IMPOSSIBLE = 1e-19
_ALWAYS_BEST_QUBITS = 9  # from here no design on Pauli axes comes near


def serves(target: Target) -> TypeGuard[DickeState]:
    return isinstance(target, DickeState) and 0 < target.weight < target.qubits <= spin.MAX_COMMON_AXIS_QUBITS


def fidelity_after(qubits: int, weight: int, transfer: np.ndarray) -> float:
    """For a channel that commutes with Z rotations: the target's terms, by the ones that they exchange."""
    rises, falls = (1 - transfer[3, 3] + sign * transfer[3, 0] for sign in (-1, 1))
    pairs = np.arange(min(weight, qubits - weight) + 1)
    ones, zeros = weight - pairs[:, None], qubits - weight - pairs[:, None]
    kept = (stats.binom.pmf(pairs, ones, falls / 2) * stats.binom.pmf(pairs, zeros, max(rises, 0) / 2)).sum(
        axis=1
    )
    return float(
        stats.hypergeom.pmf(pairs, qubits, qubits - weight, weight) * transfer[1, 1] ** (2 * pairs) @ kept
    )


@lru_cache(maxsize=8)
def _channel_on(qubits: int, weight: int, noise: NoiseKind) -> Callable[[float], np.ndarray]:
    return channel_for(noise, lambda transfer: fidelity_after(qubits, weight, transfer))


def chances_after(qubits: int, weight: int, thetas: np.ndarray, transfer: np.ndarray) -> np.ndarray:
    """Of each number of ones. A noisy qubit is a perfect one along a tilted axis, whose bit may then flip."""
    x, z = transfer[1, 1] * np.sin(thetas), transfer[3, 3] * np.cos(thetas)
    offset = transfer[3, 0] * np.cos(thetas)
    perfect = spin.turned_chances(qubits + 1, np.arctan2(x, z), np.array([weight]))
    ones = np.arange(qubits + 1)[:, None]
    roots = np.exp(-2j * np.pi * np.arange((qubits + 3) // 2) / (qubits + 1))
    from_zero, from_one = (
        1 + (1 - offset + sign * np.hypot(x, z))[:, None, None] / 2 * (roots - 1) for sign in (-1, 1)
    )
    spectra = (perfect * from_one**ones * from_zero ** (qubits - ones)).sum(axis=1)
    return np.asarray(np.maximum(np.fft.irfft(spectra, qubits + 1), 0))


def _guessed(qubits: int, weight: int, thetas: np.ndarray, guess: Guess) -> np.ndarray:
    channels = [(_channel_on(qubits, weight, noise)(guess.fidelity), share) for noise, share in guess.parts]
    return np.asarray(sum(share * chances_after(qubits, weight, thetas, each) for each, share in channels))


class CommonAxisDesign(SampledDesign):
    def __init__(self, qubits: int, weight: int, guess: Guess, epsilon: float) -> None:
        self.thetas = spin.polar_angles(qubits, weight)
        expected = _guessed(qubits, weight, self.thetas, guess)
        white = tuning.uniform_share(guess.fidelity, epsilon, _WHITE_BY_EPSILON)
        tuned = _tuned(spin.sector_chances(qubits, self.thetas), weight, tuning.cautious(expected, white))
        self.tuned = tuning.levelled(tuned, expected)
        self._axes = spin.CommonAxes(qubits, self.thetas, tuned.weights)
        self.variety, self.span = self._axes.variety, self.tuned.span
        self.forecast = self.tuned.forecast(expected)
        self.bias = self.tuned.bias + self._axes.rounding * (self.span[1] - self.span[0])

    def sample(self, draws: int, rng: np.random.Generator, merge: bool) -> Draws:
        return self._axes.sample(self.tuned.scores, draws, rng, merge)


def _tuned(table: np.ndarray, weight: int, chances: np.ndarray) -> tuning.Tuned:
    """Scores whose mean is 1 on the target's sector and 0 on every other. The worst miss bounds the bias."""
    sectors = table.shape[2]
    goal, weights = np.eye(1, sectors, weight)[0], np.full(len(table), 1 / len(table))
    sweeps = int(np.clip(_WORK / (table.size * sectors), _FEWEST_SWEEPS, _MOST_SWEEPS))
    with progress("designing", sweeps, "sweep") as bar:
        for left in reversed(range(sweeps)):
            rows = (table * np.sqrt(weights[:, None] / chances)[..., None]).reshape(-1, sectors)
            normal = rows.T @ rows
            normal[np.diag_indices(sectors)] *= 1 + _RIDGE
            scores = table @ cho_solve(cho_factor(normal, overwrite_a=True), goal) / chances
            if left:
                weights = tuning.reweighted(weights, tuning.moments(scores, chances)[1])
                weights = shares(to_significant(weights, _WEIGHT_BITS))
            bar.update()
    misses = np.tensordot(weights[:, None] * scores, table) - goal
    return tuning.Tuned(weights, scores, float(np.abs(misses).max()))


_design = lru_cache(maxsize=16)(CommonAxisDesign)


class CommonAxisFamily(NoiseAware):
    is_sharp = True

    def __init__(self, target: DickeState, epsilon: float) -> None:
        self._shape, self._epsilon = (target.qubits, target.weight), epsilon

    def design(self, guess: Guess) -> CommonAxisDesign:
        return _design(*self._shape, guess, self._epsilon)

    def forecast(self, guess: Guess, made: Guess) -> Distribution:
        design = self.design(guess)
        return design.tuned.forecast(_guessed(*self._shape, design.thetas, made))

    def chances(self, measured: Measured, guesses: Sequence[Guess]) -> tuple[np.ndarray, np.ndarray]:
        counts = measured.counts.intact()
        thetas = spin.polar_angle_of([each.basis for each in measured.round.settings])
        thetas, angle = np.unique(thetas.round(9), return_inverse=True)
        cells = angle[counts.setting], counts.outcomes.sum(axis=1, dtype=int)
        return counts.count, np.array([_guessed(*self._shape, thetas, guess)[cells] for guess in guesses])


class CommonAxisTests(Strategy):
    """A test fails on the numbers of ones that the target forbids. The best weights are a linear program."""

    name = "common-axis-tests"

    def __init__(self, qubits: int, weight: int) -> None:
        thetas = spin.polar_angles(qubits, weight)
        table = spin.sector_chances(qubits, thetas)
        forbidden = table[..., weight] < _IMPOSSIBLE
        failing = np.delete((table * forbidden[..., None]).sum(axis=1), weight, axis=1)
        # The least total of the weights with which every other sector fails at a rate of 1 or more.
        weights = linprog(np.ones(len(thetas)), -failing.T, -np.ones(failing.shape[1])).x
        kept = weights > 1e-6 * weights.sum()
        weights = shares(to_significant(weights[kept], 2 * _WEIGHT_BITS))
        self._axes, self._passing = spin.CommonAxes(qubits, thetas[kept], weights), ~forbidden[kept]
        rates = weights @ failing[kept]
        self.variety, self.gap, self.steepest = self._axes.variety, float(rates.min()), float(rates.max())
        self.slack = self._axes.rounding / self.gap

    def sample(self, draws: int, rng: np.random.Generator, merge: bool) -> Draws:
        return self._axes.sample(self._passing, draws, rng, merge)


def offers(target: Target, goal: Goal) -> Iterator[Offer]:
    if goal.axes == "any" and serves(target):
        is_final = target.qubits >= _ALWAYS_BEST_QUBITS and not goal.settings_cost
        yield Offer(
            "common-axis", CommonAxisFamily(target, goal.epsilon), corrects_readout=True, is_final=is_final
        )


def strategies(target: Target, claim: Claim) -> Iterator[Strategy]:
    if claim.axes == "any" and serves(target):
        yield CommonAxisTests(target.qubits, target.weight)
