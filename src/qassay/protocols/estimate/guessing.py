"""Which design the next round gets, from what the earlier ones show of the device. It bears on cost alone."""

import math
from collections.abc import Callable
from copy import copy
from functools import cache
from typing import NamedTuple

import numpy as np

from qassay.designs.base import Design
from qassay.designs.guesses import FIRST_GUESS, Guess, NoiseAware
from qassay.experiment import Goal, History
from qassay.protocols.estimate.bets import Bets
from qassay.protocols.estimate.evidence import pooled

# Designs are tuned for the nearest of these fidelities, so that few need computing.
_GUESSES = np.array([0.99987, 0.9996, 0.9987, 0.996, 0.988, 0.965, FIRST_GUESS, 0.75, 0.45])
_SHARP_ONLY = 3  # of the first. Other designs would only get wilder scores from them
_RETUNING = 0.7  # the logarithm of the factor in the infidelity that is worth a new design
_PILOT_ERROR = 1.3  # times epsilon: about the standard error of a pilot's mean
_LONGER_PILOT = 1.3  # on the device that is hoped for, failures are rare, and a pilot should see a few
_LISTENING_ROUNDS = 2  # later ones only top up
_DOUBT = 2.5  # standard errors around the mean score, within which the noise is fitted
_MOST_INFIDELITY = 0.9


class Tuning(NamedTuple):
    guess: Guess
    design: Design  # whose forecast is for the device as it seems
    unlike: int = 0  # the first so many rounds had designs whose scores tell little about this one's
    pilot_share: float = 1.0  # of the usual pilot
    is_sharp: bool = False


def hoped_for(goal: Goal) -> Guess:
    return Guess(max(_nearest(goal.likely_infidelity, is_sharp=True), FIRST_GUESS))


def _nearest(infidelity: float, is_sharp: bool) -> float:
    guesses = _GUESSES if is_sharp else _GUESSES[_SHARP_ONLY:]
    return float(guesses[np.abs(np.log((1 - guesses) / infidelity)).argmin()])


class Untuned:
    """One design for every round, which brings its own guess."""

    def __init__(self, design: Design) -> None:
        self._tuning = Tuning(Guess(design.forecast.mean), design)

    def design(self, guess: Guess) -> Design:
        return self._tuning.design

    def at(self, guess: Guess) -> Tuning:
        return self._tuning

    def after(self, history: History) -> Tuning:
        return self._tuning


class Tuner:
    def __init__(self, family: Callable[[float], Design], goal: Goal) -> None:
        self._hope = hoped_for(goal)
        self._aware, self._epsilon = family if isinstance(family, NoiseAware) else None, goal.epsilon
        self._is_sharp = self._aware is not None and self._aware.is_sharp
        self.design = cache(self._aware.design if self._aware else lambda guess: family(guess.fidelity))

    def at(self, guess: Guess) -> Tuning:
        return Tuning(guess, self.design(guess), is_sharp=self._is_sharp)

    def after(self, history: History) -> Tuning:
        if not history:
            return self._pilot()
        last, infidelity, made = Bets.of(history[-1]).tuned_for, self._infidelity(history), None
        if self._aware and len(history) <= _LISTENING_ROUNDS:
            made = self._fitted(self._aware, history)
            if self._is_sharp or made.noise != last.noise:
                infidelity = 1 - made.fidelity
            else:  # the scores so far then tell more than a model does
                made = None
        elif self._is_sharp:
            infidelity = 1 - last.fidelity
        is_near = abs(math.log((1 - last.fidelity) / infidelity)) < _RETUNING
        guess = Guess(
            last.fidelity if is_near else _nearest(infidelity, self._is_sharp), (made or last).noise
        )
        tuning = self.at(guess) if made is None else self._expecting(guess, made)
        unlike = [
            number
            for number, each in enumerate(history, 1)
            if not self._are_alike(Bets.of(each).tuned_for, guess)
        ]
        return tuning._replace(unlike=max(unlike, default=0))

    def _pilot(self) -> Tuning:
        """A sharp design's pilot is as short as for a good device, but bets as on a poor one."""
        if not self._is_sharp:
            return self.at(Guess(FIRST_GUESS))
        guess = self._hope
        return self._expecting(guess, Guess(FIRST_GUESS))._replace(
            pilot_share=min(_LONGER_PILOT * (1 - guess.fidelity) / (1 - FIRST_GUESS), 1)
        )

    def _expecting(self, guess: Guess, made: Guess) -> Tuning:
        assert self._aware is not None
        design = copy(self.design(guess))
        design.forecast = self._aware.forecast(guess, made)
        return self.at(guess)._replace(design=design)

    def _are_alike(self, was: Guess, now: Guess) -> bool:
        return was == now if self._is_sharp else was.noise == now.noise

    def _infidelity(self, history: History) -> float:
        error = _PILOT_ERROR * self._epsilon if len(history) == 1 else self._epsilon / 2
        trust = 1 / (1 + (error / (1 - FIRST_GUESS)) ** 2)
        # Guessing too good a device costs more than guessing too poor a one.
        return trust * max(1 - pooled(history).mean, 0) + (1 - trust) * (1 - FIRST_GUESS) + error / 2

    def _fitted(self, aware: NoiseAware, history: History) -> Guess:
        evidence = pooled(history, by_shots=True)
        lost, doubt = 1 - evidence.mean, _DOUBT * max(math.sqrt(evidence.variance), self._epsilon / 2)
        least = min(max(lost - doubt, self._epsilon / 4), _MOST_INFIDELITY / 2)
        return aware.fit(history, least, min(max(lost + doubt, least + doubt), _MOST_INFIDELITY))
