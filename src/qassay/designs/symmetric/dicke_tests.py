"""Tests that a W or Dicke state of any width always passes.

Z on every qubit must read k ones. With XX on a pair and Z on the rest, k − 1 ones there leave the pair in
(|01⟩ + |10⟩)/√2, whose parity is even. Among states of k ones, that fails on the pair's singlet, and the mean
of those projectors has the gap 1/(n − 1). So with Z for one copy in n, the gap is 1/n.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import comb

import numpy as np

from qassay.algebra import paulis
from qassay.designs.base import Draws, Strategy, Variety, group_rows
from qassay.experiment import Claim, Counts, Scorer
from qassay.targets import DickeState, Target


class DickeTests(Strategy):
    name = "dicke-tests"
    steepest = 1.0

    def __init__(self, target: DickeState) -> None:
        self._target, self.gap = target, 1 / target.qubits
        self.variety = Variety(np.array([1.0, comb(target.qubits, 2)]), np.array([self.gap, 1 - self.gap]))

    def sample(self, draws: int, rng: np.random.Generator, merge: bool) -> Draws:
        qubits = self._target.qubits
        first = rng.integers(qubits, size=draws)
        second = (first + rng.integers(qubits, size=draws)) % qubits  # the same qubit twice stands for Z
        pair = (np.arange(qubits) == first[:, None]) ^ (np.arange(qubits) == second[:, None])
        rows, times = group_rows(pair, merge)
        return Draws(
            paulis.to_strings(np.where(pair[rows], 1, 3)), PairTests(pair[rows], self._target.weight), times
        )


@dataclass(frozen=True, eq=False)
class PairTests(Scorer, kind="dicke-tests"):
    pair: np.ndarray  # (settings, qubits) those that are measured in X
    weight: int

    def raw(self, counts: Counts) -> np.ndarray:
        pair, weight = self.pair[counts.setting], self.weight
        ones, inside = counts.outcomes.sum(axis=1, dtype=int), (counts.outcomes & pair).sum(axis=1, dtype=int)
        # A pair of odd parity holds a single one, so the rest then hold k − 1 if all hold k.
        return np.asarray(np.where(pair.any(axis=1), (inside != 1) | (ones != weight), ones == weight))


def strategies(target: Target, claim: Claim) -> Iterator[Strategy]:
    # Where the copies are alike, a test from scores is cheaper.
    if claim.in_order and isinstance(target, DickeState):
        yield DickeTests(target)
