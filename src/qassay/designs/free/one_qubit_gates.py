"""A one-qubit gate needs no search: prepare a Pauli eigenstate, and measure along its ideal output.

The six eigenstates are a 2-design, so the test fails with the average infidelity, which is 2(1 − F)/3.
"""

from collections.abc import Iterator
from typing import TypeGuard

import numpy as np

from qassay.algebra.frames.frame import Coordinates
from qassay.designs.base import Offer, Strategy
from qassay.designs.free.written import frame_of
from qassay.designs.guesses import Guess
from qassay.designs.pass_fail.listed_tests import ListedTests
from qassay.designs.tuned import tuning
from qassay.designs.tuned.tuned_scores import TunedDesign, TunedFamily
from qassay.experiment import Claim, Goal, axes
from qassay.targets import Gate, Target
from qassay.targets.gates import DenseGate

GAP = 2 / 3

_NAME = "output-projection"
_INPUTS = [letter + sign for letter in "XYZ" for sign in "+-"]
_PASSING = np.tile(np.eye(2, dtype=bool), (3, 1))  # both eigenstates of a Pauli share a basis


def serves(target: Target) -> TypeGuard[DenseGate]:
    return isinstance(target, DenseGate) and target.qubits == 1


def _bases(gate: Gate) -> list[str]:
    return [axes.spell_basis(output[None]) for output in gate.transfer[1:, 1:].repeat(2, axis=0)]


def offers(target: Target, goal: Goal) -> Iterator[Offer]:
    if goal.axes == "any" and serves(target):
        ideal, bases = Coordinates(target.transfer), _bases(target)
        frame = frame_of(_INPUTS, axes.directions(bases))
        weights, scores = np.full(len(bases), 1 / len(bases)), np.where(_PASSING, 1, 1 - 1 / GAP)
        tuned = tuning.Tuned(weights, scores, ideal.bias(tuning.missed(frame, ideal, weights, scores)))

        def design(guess: Guess) -> TunedDesign:
            return TunedDesign(frame, bases, _INPUTS, tuned, tuning.expected(frame, ideal, guess))

        family = TunedFamily(ideal, design, frame_of, is_sharp=True)
        yield Offer(_NAME, family, corrects_readout=True, is_final=not goal.settings_cost)


def strategies(target: Target, claim: Claim) -> Iterator[Strategy]:
    if claim.axes == "any" and serves(target):
        yield ListedTests(
            _NAME, target.choi_vector(), _bases(target), _PASSING, np.ones(len(_INPUTS)), _INPUTS
        )
