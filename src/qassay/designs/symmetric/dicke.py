"""A design for W and Dicke states of any width, with no variance at all on the target itself.

Sort the terms |x⟩⟨y| of the target by the 2j qubits where x and y differ. On those qubits they add up to
the parity along an equatorial axis, averaged over j + 1 azimuths; on the rest, to the chance of reading
k − j ones in Z. Writing each parity as 1 − 2·[odd] leaves one Z setting, minus events that the target
never gives. For a W state the axes are XX and YY on a pair.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from math import comb

import numpy as np
from scipy import stats
from scipy.optimize import brentq

from qassay.algebra import paulis
from qassay.designs.base import Draws, Offer, SampledDesign, Variety, group_rows
from qassay.experiment import Counts, Goal, Scorer
from qassay.stats.betting import Distribution
from qassay.support.rounding import shares
from qassay.targets import DickeState, Target

# Past this many excitations (or holes), the range of the scores is hopeless at any width that needs them.
_MAX_PAIRS = 8


def z_scores(qubits: int, weight: int) -> np.ndarray:
    """The Z setting's share of the fidelity, by the number of ones read."""

    def subsets(ones: int, pairs: int) -> int:
        inside = ones - weight + pairs
        return comb(ones, inside) * comb(qubits - ones, 2 * pairs - inside) if 0 <= inside <= 2 * pairs else 0

    most = min(weight, qubits - weight)
    totals = [sum(subsets(ones, pairs) for pairs in range(most + 1)) for ones in range(qubits + 1)]
    return np.array([total / comb(qubits, weight) for total in totals])


def odd_penalty(qubits: int, weight: int, pairs: int) -> float:
    """What the chance of a forbidden outcome on 2·`pairs` uniform qubits takes off the fidelity."""
    return 2 * comb(qubits, 2 * pairs) / comb(qubits, weight)


def _ones_after_flips(qubits: int, ones: int, flip: float) -> np.ndarray:
    kept = stats.binom.pmf(np.arange(ones + 1), ones, 1 - flip)
    return np.convolve(kept, stats.binom.pmf(np.arange(qubits - ones + 1), qubits - ones, flip))


def guessed_terms(qubits: int, weight: int, fidelity: float) -> list[Distribution]:
    """Each kind of setting's share of the fidelity, Z first, under depolarizing noise that gives it."""
    z_values = z_scores(qubits, weight)

    def terms(noise: float) -> list[Distribution]:
        result = [Distribution(z_values, _ones_after_flips(qubits, weight, noise / 2))]
        for pairs in range(1, min(weight, qubits - weight) + 1):
            rest, forbidden = qubits - 2 * pairs, 0.0
            for inside in range(max(0, weight - rest), min(weight, 2 * pairs) + 1):
                chance = comb(2 * pairs, inside) * comb(rest, weight - inside) / comb(qubits, weight)
                odd = (1 - (inside == pairs) * (1 - noise) ** (2 * pairs)) / 2
                forbidden += (
                    chance * odd * _ones_after_flips(rest, weight - inside, noise / 2)[weight - pairs]
                )
            penalty = odd_penalty(qubits, weight, pairs)
            result.append(Distribution(np.array([0, -penalty]), np.array([1 - forbidden, forbidden])))
        return result

    lowest = max(fidelity, 1.01 * 0.5**qubits)
    return terms(brentq(lambda noise: sum(term.mean for term in terms(noise)) - lowest, 0, 1, rtol=1e-3))


class DickeDesign(SampledDesign):
    def __init__(self, qubits: int, weight: int, fidelity: float, epsilon: float) -> None:
        self._qubits, self._weight = qubits, weight
        terms = guessed_terms(qubits, weight, fidelity)
        # The second part keeps the range small where the guess expects hardly any variance.
        spread = np.sqrt([term.moment(2) + epsilon * np.ptp(term.values) for term in terms])
        self._shares = shares(spread)
        means = np.array([term.mean for term in terms])
        self._offsets = means.sum() - means / self._shares
        penalties = [-term.values[1] for term in terms[1:]]
        self._scales = np.array([1, *np.negative(penalties)]) / self._shares
        values = np.concatenate(
            [o + term.values / s for term, o, s in zip(terms, self._offsets, self._shares, strict=True)]
        )
        chances = np.concatenate([term.weights * s for term, s in zip(terms, self._shares, strict=True)])
        self.span = (float(values.min()), float(values.max()))
        self.forecast = Distribution(values[chances > 0], chances[chances > 0])
        sizes = [float(comb(qubits, 2 * pairs) * (pairs + 1)) for pairs in range(len(terms))]
        self.variety = Variety(np.array(sizes), self._shares)

    def sample(self, draws: int, rng: np.random.Generator, merge: bool) -> Draws:
        times = rng.multinomial(draws, self._shares)
        if merge and self.variety.size < draws / 20:
            return self._sample_listed(times, rng)
        pairs = rng.permutation(np.repeat(np.arange(len(times)), times))
        turn = rng.integers(pairs + 1)
        order = rng.permuted(np.tile(np.arange(self._qubits, dtype=np.int16), (draws, 1)), axis=1)
        chosen = order < 2 * pairs[:, None]
        rows, times = group_rows(np.column_stack([turn, chosen]), merge)
        return self._draws(chosen[rows], turn[rows], times)

    def _sample_listed(self, by_kind: np.ndarray, rng: np.random.Generator) -> Draws:
        """The same draws at a cost that does not grow with their number."""
        chosen, turns, times = [], [], []
        for pairs, draws in enumerate(by_kind):
            subsets = np.array(list(combinations(range(self._qubits), 2 * pairs)), dtype=np.intp)
            size = len(subsets) * (pairs + 1)
            drawn = rng.multinomial(draws, np.full(size, 1 / size))
            subset, turn = np.divmod(np.flatnonzero(drawn), pairs + 1)
            mask = np.zeros((len(subset), self._qubits), bool)
            np.put_along_axis(mask, subsets[subset], True, axis=1)
            chosen.append(mask)
            turns.append(turn)
            times.append(drawn[drawn > 0])
        return self._draws(np.concatenate(chosen), np.concatenate(turns), np.concatenate(times))

    def _draws(self, chosen: np.ndarray, turn: np.ndarray, times: np.ndarray) -> Draws:
        pairs = chosen.sum(axis=1) // 2
        bases = paulis.to_strings(np.where(chosen, np.where(turn == 0, 1, 2)[:, None], 3))
        for row in np.flatnonzero((turn > 0) & (2 * turn != pairs + 1)):
            axis = f"{np.pi / 2:.12f}:{np.pi * turn[row] / (pairs[row] + 1):.12f}"
            bases[row] = " ".join(bases[row]).replace("Y", axis)
        scorer = DickeScores(chosen, self._weight, offset=self._offsets[pairs], scale=self._scales[pairs])
        return Draws(bases, scorer, times)


@dataclass(frozen=True, eq=False)
class DickeScores(Scorer, kind="dicke"):
    """`z_scores` for the Z setting; for any other, 1 where the outcome is one that the target forbids."""

    chosen: np.ndarray  # (settings, qubits) those that are measured on the equator
    weight: int

    def raw(self, counts: Counts) -> np.ndarray:
        pairs = (self.chosen.sum(axis=1) // 2)[counts.setting]
        ones = counts.outcomes.sum(axis=1, dtype=int)
        inside = (counts.outcomes & self.chosen[counts.setting]).sum(axis=1, dtype=int)
        forbidden = (inside % 2 == 1) & (ones - inside == self.weight - pairs)
        return np.asarray(np.where(pairs == 0, z_scores(self.chosen.shape[1], self.weight)[ones], forbidden))


def offers(target: Target, goal: Goal) -> Iterator[Offer]:
    most = 1 if goal.axes == "pauli" else _MAX_PAIRS  # two pairs need azimuths between X and Y
    if isinstance(target, DickeState) and min(target.weight, target.qubits - target.weight) <= most:
        yield Offer("dicke-pairs", partial(DickeDesign, target.qubits, target.weight, epsilon=goal.epsilon))
