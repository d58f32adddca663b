"""The light-cone method: a lower bound on the fidelity, and each qubit's share of what is missing."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from qassay.algebra.cones import MAX_CONE_QUBITS
from qassay.designs.bounds import light_cone
from qassay.designs.bounds.light_cone import ConeScores
from qassay.errors import InputError, LimitError
from qassay.experiment import Goal, History, Round
from qassay.experiment.rounds import shots_planned
from qassay.protocols.estimate.adaptive import Adaptive
from qassay.protocols.estimate.estimator import Cost, Estimate, Estimator, possible, typical_fidelity
from qassay.protocols.estimate.in_order import InOrder
from qassay.targets import State

IS_A_BOUND = (
    "The answer is a lower bound from the circuit's light cones, not a value. "
    "The fidelity may be well above it, and epsilon is only the statistical margin."
)

_TERMS_A_FAULT = 2  # about so many notice a fault on one qubit


class ConeBound(Estimator):
    """Its lower end errs with half of the goal's error probability, as every estimator's does."""

    name = "light-cone"
    gives_bounds = True
    caveat = IS_A_BOUND

    def __init__(self, target: State, goal: Goal) -> None:
        self._target, self._typical = target, typical_fidelity(goal)
        self._stored: ConeScores | None = None
        self._inner = (InOrder if goal.in_order else Adaptive)(
            self.name, lambda guess: light_cone.LightCones(self._tables, guess), goal, clips=False
        )

    @cached_property
    def _tables(self) -> ConeScores:
        if self._stored is not None:
            return self._stored
        target = self._target
        if target.circuit is None:
            raise InputError(
                f"light-cone needs the circuit that makes the state. Give {target.label} as a circuit."
            )
        if target.light_cones is None:
            raise LimitError(
                f"A light cone of {target.label} reaches more than {MAX_CONE_QUBITS} qubits, which is the "
                "limit. The method light-cone is for shallow circuits: use auto."
            )
        return light_cone.cone_scores(*target.light_cones)

    def forecast(self) -> Cost:
        cost = self._inner.forecast()
        low = 1 - _TERMS_A_FAULT * (1 - self._typical) - cost.margin
        return replace(cost, bounds=(max(low, 0.0), 1.0), accepts_expected=False)

    def propose(self, history: History, rng: np.random.Generator) -> Round | None:
        if history:  # a run that is opened again has no circuit, but its rounds hold the tables
            self._stored = ConeScores.of(history[0])
        return self._inner.propose(history, rng)

    def estimate(self, history: History) -> Estimate:
        bound = self._inner.estimate(history)
        details = {"qubit_terms": tuple(_qubit_terms(history).tolist())}
        low = possible(bound.low, bound.high)[0]
        return replace(
            bound,
            value=None,
            low=low,
            high=1.0,
            warnings=(*bound.warnings, IS_A_BOUND),
            details=bound.details | details,
        )


def _qubit_terms(history: History) -> np.ndarray:
    """Point estimates, with no interval of their own. Each round counts by its shots."""
    totals = np.zeros(history[0].counts.outcomes.shape[1])
    for measured in history:
        weights = measured.planned_counts
        for qubit, rows, scores in ConeScores.of(measured).by_term(measured.counts):
            totals[qubit] += weights[rows] @ scores
    return np.asarray(totals / shots_planned(history))
