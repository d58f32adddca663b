"""Guesses at what a device makes: the target after one kind of noise. They bear on cost alone."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Literal, NamedTuple, get_args

import numpy as np

from qassay.algebra.frames.frame import Coordinates
from qassay.algebra.sites import on_each_site
from qassay.designs.base import Design
from qassay.experiment import History, Measured
from qassay.stats.betting import Distribution
from qassay.support.rounding import to_significant

FIRST_GUESS = 0.9  # the fidelity that plans are made for

NoiseKind = Literal["depolarize", "dephase", "damp"]

_HEDGE = 0.2  # of depolarizing noise in a guess of another kind, for all that the pilot was too short to show
_CONVINCING = 5.0  # the log-likelihood by which another kind must beat depolarizing
_STRENGTHS = np.r_[0, np.geomspace(1e-5, 1, 21)]
_FIDELITIES_TRIED = 7
# A guess must allow for every outcome, or one stray shot would decide its likelihood.
_STRAY = 1e-4


class Guess(NamedTuple):
    fidelity: float
    noise: NoiseKind = "depolarize"

    @property
    def parts(self) -> list[tuple[NoiseKind, float]]:
        """The kinds that it is a mixture of, with their shares."""
        return (
            [(self.noise, 1.0)]
            if self.noise == "depolarize"
            else [(self.noise, 1 - _HEDGE), ("depolarize", _HEDGE)]
        )


def channel(noise: NoiseKind, strength: float) -> np.ndarray:
    """One qubit's transfer matrix, for a strength from 0 to 1."""
    left = 1 - strength
    transfer = np.diag([1, *[left**0.5 if noise == "damp" else left] * 2, 1 if noise == "dephase" else left])
    transfer[3, 0] = strength * (noise == "damp")
    return transfer


def channel_for(
    noise: NoiseKind, fidelity_after: Callable[[np.ndarray], float]
) -> Callable[[float], np.ndarray]:
    """From a fidelity to the channel that about gives it, or that comes nearest."""
    lost = np.maximum.accumulate([1 - fidelity_after(channel(noise, each)) for each in _STRENGTHS])
    return lambda fidelity: channel(noise, float(np.interp(1 - fidelity, lost, _STRENGTHS)))


@lru_cache(maxsize=8)
def _channel_on(target: Coordinates, noise: NoiseKind) -> Callable[[float], np.ndarray]:
    return channel_for(
        noise,
        lambda transfer: float(
            np.vdot(target.fidelity_form, on_each_site(transfer, target.values, target.qubits))
        ),
    )


def guessed_coordinates(target: Coordinates, guess: Guess) -> np.ndarray:
    def after(noise: NoiseKind) -> np.ndarray:
        if noise == "depolarize":
            return target.guess(guess.fidelity)
        return on_each_site(_channel_on(target, noise)(guess.fidelity), target.values, target.qubits)

    return np.asarray(sum(share * after(noise) for noise, share in guess.parts))


class NoiseAware(ABC):
    """Designs for one target that can be tuned for the noise that counts show, as an offer's `design`."""

    is_sharp = False  # whether their variance falls with the infidelity, so that the guess matters much

    def __call__(self, fidelity: float) -> Design:
        return self.design(Guess(fidelity))

    @abstractmethod
    def design(self, guess: Guess) -> Design: ...

    @abstractmethod
    def forecast(self, guess: Guess, made: Guess) -> Distribution:
        """The scores of the design for `guess`, on a device that makes `made`."""

    @abstractmethod
    def chances(self, measured: Measured, guesses: Sequence[Guess]) -> tuple[np.ndarray, np.ndarray]:
        """How often some outcomes of a round were seen, and each guess's chances of them, as rows."""

    def fit(self, history: History, least: float, most: float) -> Guess:
        """The noise that the counts show, with an infidelity between two bounds."""
        kinds, lost = get_args(NoiseKind), np.linspace(least**0.5, most**0.5, _FIDELITIES_TRIED) ** 2
        guesses = [Guess(1 - each, kind) for kind in kinds for each in to_significant(lost, 16).tolist()]
        likelihoods = np.zeros(len(guesses))
        for measured in history:
            seen, chances = self.chances(measured, guesses)
            stray = _STRAY * most / 2 ** min(measured.counts.outcomes.shape[1], 8)
            likelihoods += np.log(np.maximum(chances, 0) + stray) @ seen
        table = likelihoods.reshape(len(kinds), -1)
        best = int((table.max(axis=1) + _CONVINCING * (np.arange(len(kinds)) == 0)).argmax())
        belief = np.exp(table[best] - table[best].max())
        return Guess(1 - float(to_significant(np.average(lost, weights=belief), 16)), kinds[best])
