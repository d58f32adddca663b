"""Direct fidelity estimation as Flammia and Liu publish it.

Their guarantee is ±2ε with probability 1 − 2δ: one ε and δ for the choice of terms, and one for shot noise.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from qassay.designs.importance.terms import PauliTerms, TermScores, TermSource, whole_shots
from qassay.errors import InputError
from qassay.experiment import Analysis, Goal, History, Round
from qassay.protocols.estimate.estimator import Cost, Estimate, Estimator
from qassay.stats.search import smallest

SHRINKING_NOISE = "the noise only shrinks Pauli expectations, as dephasing and depolarizing do"

_MOST_DRAWS = 50_000_000
_OUT_OF_RANGE = (
    "These counts give the interval [{:.3g}, {:.3g}], which holds no possible fidelity, so nothing is "
    "claimed. Look for a wrong bit order, axis or sign, and for outcomes that were left out."
)


def shots_for(values: np.ndarray, draws: int, epsilon: float, delta: float) -> np.ndarray:
    """Their Eq. 6: the shots of a term with each ideal value."""
    return np.asarray(
        np.ceil(2 * math.log(2 / delta) / (np.maximum(values**2, 1e-200) * draws * epsilon**2) * (1 - 1e-12))
    )


@dataclass(frozen=True, eq=False)
class Margin(Analysis, kind="margin"):
    """Each source's mean is `known`, plus its row of `term_shares` times the terms' measured X."""

    term_shares: np.ndarray
    known: np.ndarray
    margin: float


class FlammiaLiu(Estimator):
    """Estimates the mean of each source to within epsilon, all in one round and all at once."""

    name = "flammia-liu"

    def __init__(self, sources: Sequence[TermSource], goal: Goal) -> None:
        self._sources, self._goal = sources, goal
        self._delta = goal.alpha / 2 / len(sources)
        self._cutoff = goal.truncate * 0.5 ** (sources[0].log2_dimension / 2)
        # draws · ε² for Chebyshev's inequality, and for Hoeffding's where |X| ≤ 1/conditioning.
        self._effort = 1 / self._delta
        conditioning = max(min(source.conditioning or 0 for source in sources), self._cutoff)
        if (conditioning := 1.0 if goal.shrinking_noise else conditioning) > 1e-100:
            self._effort = min(self._effort, 2 * math.log(2 / self._delta) / conditioning**2)

    def _schedule(self) -> tuple[int, float]:
        """The draws from each source, and their ε: those asked for, or the best that the limits allow."""
        goal = self._goal
        epsilon = (goal.epsilon - goal.truncate) / 2
        wanted = math.ceil(self._effort / epsilon**2 - 1e-9)

        def is_too_many(draws: int) -> bool:
            shots, settings = self._expected(draws, math.sqrt(self._effort / draws))
            all_draws = draws * len(self._sources)
            return (
                max(all_draws, shots) > goal.shot_limit
                or settings > goal.setting_limit
                or all_draws > _MOST_DRAWS
            )

        if not is_too_many(wanted):
            return wanted, epsilon
        if (draws := smallest(is_too_many, wanted) - 1) < 1:
            if self._expected(1, 1.0)[1] > goal.setting_limit or len(self._sources) > goal.shot_limit:
                raise InputError("The limits leave no room for a single draw of this method. Raise them.")
            draws = 1
        return draws, math.sqrt(self._effort / draws)

    def _expected(self, draws: int, epsilon: float) -> tuple[float, float]:
        """Shots and settings."""
        shots = settings = 0.0
        for source in self._sources:
            typical = shots_for(source.survey, draws, epsilon, self._delta) * (source.survey >= self._cutoff)
            shots += draws * float(typical.mean())
            settings += source.most_settings(draws, typical)
        return shots, settings

    def forecast(self) -> Cost:
        draws, epsilon = self._schedule()
        self._sources[0].check_size(draws)
        shots, settings = self._expected(draws, epsilon)
        settings = min(shots, settings)
        margin = 2 * epsilon + self._goal.truncate
        return Cost(shots, settings, settings, 1, min(0.5, margin), below=margin)

    def propose(self, history: History, rng: np.random.Generator) -> Round | None:
        if history:
            return None
        draws, epsilon = self._schedule()
        drawn = [source.sample(draws, rng).merged() for source in self._sources]
        terms, times = (
            PauliTerms.join([part for part, _ in drawn]),
            np.concatenate([times for _, times in drawn]),
        )
        shares = np.repeat(np.eye(len(drawn)), [len(times) for _, times in drawn], axis=1) * times / draws
        known = shares[:, terms.is_identity].sum(axis=1)
        kept = ~terms.is_identity & (np.abs(terms.values) >= self._cutoff)
        terms, times, shares = terms[kept], times[kept], shares[:, kept]
        shots, noise_margin = times * shots_for(terms.values, draws, epsilon, self._delta), epsilon
        if shots.sum() > self._goal.shot_limit:
            # An unlucky draw. Hoeffding's inequality holds for any shots that depend on the draws alone.
            shots = 1 + np.floor(shots * ((self._goal.shot_limit - len(shots)) / shots.sum()))
            variance = ((shares / terms.values) ** 2 / shots).sum(axis=1).max()
            noise_margin = math.sqrt(2 * math.log(2 / self._delta) * variance)
        proposed = self._sources[0].measure(terms, whole_shots(shots), rng)
        return replace(proposed, analysis=Margin(shares, known, epsilon + noise_margin + self._goal.truncate))

    def estimate(self, history: History) -> Estimate:
        (measured,) = history
        margin = (fixed := Margin.of(measured)).margin
        values = fixed.known + fixed.term_shares @ TermScores.of(measured).means(measured)
        if (found := self.combine(values.tolist(), margin)).low > 1 or found.high < 0:
            # Chebyshev's inequality is too weak to check the range, but this interval is surely wrong.
            found = Estimate(warnings=(_OUT_OF_RANGE.format(found.low, found.high),))
        return replace(
            found,
            reached=margin <= self._goal.epsilon * (1 + 1e-9),
            assumptions=(SHRINKING_NOISE,) if self._goal.shrinking_noise else (),
        )

    def combine(self, values: list[float], margin: float) -> Estimate:
        return Estimate(values[0], values[0] - margin, values[0] + margin)
