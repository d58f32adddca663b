"""The plan for a laboratory with one detector a qubit: which projectors to count behind, and for how long.

It only advises. The counts are judged as any projector counts are, so other times would be as valid.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qassay.algebra import paulis
from qassay.algebra.frames.bases import all_bases, covering_bases
from qassay.algebra.frames.frame import Coordinates, Frame
from qassay.algebra.frames.likelihood import Likelihood
from qassay.algebra.frames.projectors import Projectors
from qassay.designs.tuned.tuned_scores import coordinates
from qassay.errors import InputError
from qassay.experiment import Goal, History, axes
from qassay.experiment.options import CountsGoal
from qassay.protocols.base import Protocol, expenses
from qassay.protocols.counts.dataset import SMALL_BIAS
from qassay.protocols.counts.projector_counts import STEADY_SOURCE, TUNED_FOR, Expansion, check_width
from qassay.protocols.counts.protocol import ExistingCounts
from qassay.protocols.estimate.claims import word_result
from qassay.protocols.estimate.estimator import Estimate
from qassay.results import Plan, Result, claimed
from qassay.targets import Gate, State

METHOD = "projectors"

# Where the user gives no clock: coincidences a second, and the seconds to turn the wave plates.
_ASSUMED_RATE, _ASSUMED_CHANGE = 1000, 2.0
_HEDGE = 0.05  # how far the fidelity may be from the guess, which is when the brightness matters
_SWEEPS = {1: 30, 2: 30, 3: 30, 4: 15, 5: 6, 6: 3}
_LEAST_SHARE = 0.02  # of the mean time; a projector with less is dropped if the others can do without it


@dataclass(frozen=True, eq=False)
class _Choice:
    projectors: Projectors
    shares: np.ndarray  # of the time
    variance: float  # of the fidelity, times the copies


class ProjectorPlan(Protocol):
    def __init__(self, target: State | Gate, goal: Goal) -> None:
        if isinstance(target, Gate) or goal.readout or goal.leakage or goal.in_order:
            raise InputError(
                f"The method {METHOD} serves a state, without readout, leakage or in_order. Leave those out."
            )
        check_width(target.qubits)
        self.qubits, self._target, self._goal = target.qubits, target, goal
        self._copy_seconds = goal.shot_seconds or 1 / _ASSUMED_RATE

    def _copies(self, choice: _Choice) -> float:
        """The variance is that of a cautious guess, which leaves the room that a single round needs."""
        nats, epsilon = math.log(2 / self._goal.alpha), self._goal.epsilon
        return nats * (2 * choice.variance / epsilon**2 + math.sqrt(choice.variance) / epsilon)

    @cached_property
    def _choice(self) -> _Choice:
        goal = self._goal
        choices = _choices(coordinates(self._target))
        if not (allowed := [each for each in choices if len(each.shares) <= goal.setting_limit]):
            fewest = min(len(each.shares) for each in choices)
            raise InputError(f"The smallest plan found has {fewest} projectors. Raise max_settings to that.")
        change = _ASSUMED_CHANGE if goal.setting_seconds is None else goal.setting_seconds
        return min(
            allowed, key=lambda each: self._copy_seconds * self._copies(each) + change * len(each.shares)
        )

    def plan(self) -> Plan:
        goal, needed, settings = self._goal, self._copies(self._choice), len(self._choice.shares)
        warnings = goal.announce(needed, "A wider epsilon is cheaper: the time falls with its square.")
        copies = min(math.ceil(needed), goal.shot_limit)
        if copies < needed:
            warnings.append("max_shots is too small for this epsilon. Raise it to do better.")
        if not goal.shot_seconds:
            warnings.append(
                f"The times are for {_ASSUMED_RATE:,} coincidences a second in all the outcomes of a basis "
                "together. Scale them to your source, or give shot_seconds as one over its rate."
            )
        return Plan(
            method=METHOD,
            shots=copies,
            settings=settings,
            rounds=1,
            seconds=goal.seconds(copies, settings),
            price=goal.price(copies, settings),
            epsilon=goal.epsilon * math.sqrt(max(needed / copies, 1)),
            warnings=tuple(warnings),
        )

    def counting_times(self) -> dict[str, float]:
        projectors, seconds = self._choice.projectors, self._copy_seconds
        bits = paulis.to_digits(projectors.outcome, 2, self.qubits)
        labels = axes.spell_polarisations(all_bases(self.qubits)[projectors.setting], bits)
        return dict(zip(labels, (self._choice.shares * self.plan().shots * seconds).tolist(), strict=True))

    def conclude(self, history: History, finished: bool) -> Result:
        goal = self._goal
        if not history:
            waiting = expenses(history, goal) | {"method": METHOD, "status": "more"}
            return word_result(self._target, Estimate(assumptions=(STEADY_SOURCE,)), goal.confidence, waiting)
        result = ExistingCounts(self._target, CountsGoal(confidence=goal.confidence)).conclude(history, True)
        reached = float(np.ptp(claimed(result)[1])) / 2
        if reached <= goal.epsilon:
            return result
        warning = (
            f"The half-width is {reached:.2g}, not {goal.epsilon:g}. That would take about "
            f"{(reached / goal.epsilon) ** 2:.2g} times as long, in a new run."
        )
        return replace(result, status="budget", warnings=(*result.warnings, warning))


def _choices(target: Coordinates) -> list[_Choice]:
    """The usual 4ⁿ projectors, all 6ⁿ, those of the bases that the target needs, and the best of those."""
    codes, sweeps = all_bases(target.qubits), _SWEEPS[target.qubits]
    frame = Frame(axes.DIRECTIONS[codes])
    setting, outcome = np.indices((frame.settings, frame.outcomes)).reshape(2, -1)
    usual = ((codes[setting] == 3) | (paulis.to_digits(outcome, 2, target.qubits) == 0)).all(axis=1)
    needed = paulis.to_indices(covering_bases(np.abs(target.values[0]) > 1e-10) - 1, 3)
    pools = [np.ones(len(setting), bool)] + [np.isin(setting, needed)] * (len(needed) < frame.settings)
    found = [_timed(target, Projectors(frame, setting[usual], outcome[usual]), np.ones(usual.sum()), sweeps)]
    for pool in pools:
        whole = _timed(target, Projectors(frame, setting[pool], outcome[pool]), np.ones(pool.sum()), sweeps)
        found += [whole, *(_thinned(target, whole, sweeps) if whole else ())]
    return list(filter(None, found))


def _thinned(target: Coordinates, choice: _Choice, sweeps: int) -> Iterator[_Choice | None]:
    """With ever more of the projectors that have the most time."""
    frame, setting, outcome = choice.projectors.frame, choice.projectors.setting, choice.projectors.outcome
    useful = max(int(np.count_nonzero(choice.shares > _LEAST_SHARE / len(setting))), frame.outcomes)
    ranked = np.argsort(-choice.shares.round(12), kind="stable")
    # Only a whole basis is sure to show the brightness.
    basis = np.flatnonzero(setting == np.bincount(setting, choice.shares).round(9).argmax())
    for size in np.unique(np.geomspace(max(useful / 8, 1), useful, sweeps).round().astype(int)):
        kept = np.union1d(ranked[:size], basis)
        yield _timed(
            target, Projectors(frame, setting[kept], outcome[kept]), choice.shares[kept], sweeps // 3
        )


def _timed(target: Coordinates, projectors: Projectors, shares: np.ndarray, sweeps: int) -> _Choice | None:
    """The best times for some projectors, or None if they do not determine the fidelity."""
    nothing, variance = np.zeros(len(shares)), math.inf
    for _ in range(sweeps):
        expansion = Expansion(target, Likelihood(projectors, nothing, shares / shares.sum(), nothing))
        values, bias = expansion.of(target.fidelity_form[0])
        if not max(bias, expansion.ones_bias) <= SMALL_BIAS / 100:
            return None
        # A projector deserves time in proportion to the spread of what it adds.
        spread = np.sqrt(
            expansion.chances * ((values - TUNED_FOR * expansion.ones) ** 2 + (_HEDGE * expansion.ones) ** 2)
        )
        shares = np.maximum(spread, _LEAST_SHARE / 2 * spread.mean())
        variance = float(shares.sum() * (spread**2 / shares).sum())
    return _Choice(projectors, shares / shares.sum(), variance)
