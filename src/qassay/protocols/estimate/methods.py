"""The estimators that a method allows. For a gate, each estimates the process fidelity."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import get_args

import numpy as np

from qassay import designs
from qassay.designs.base import Offer
from qassay.designs.guesses import NoiseAware
from qassay.designs.importance.gate_terms import BasisTerms, PauliPairs
from qassay.designs.importance.terms import StateTerms
from qassay.errors import InputError, LimitError
from qassay.experiment import Goal, History, Round
from qassay.experiment.options import ON_PAULI_AXES, GateMethod, StateMethod
from qassay.limits import MAX_BOUNDED_QUBITS
from qassay.protocols.estimate.adaptive import Adaptive
from qassay.protocols.estimate.bounds.cone_bound import ConeBound
from qassay.protocols.estimate.bounds.two_sided import TwoSided
from qassay.protocols.estimate.cycle.estimator import Cycle
from qassay.protocols.estimate.estimator import Cost, Estimate, Estimator
from qassay.protocols.estimate.exact import ExactBinomial
from qassay.protocols.estimate.flammia_liu import FlammiaLiu
from qassay.protocols.estimate.in_order import InOrder
from qassay.protocols.readout.corrected import correcting
from qassay.support.arguments import one_of
from qassay.targets import Gate, StabilizerState, State

_VALUE_IN_REACH_QUBITS = 10  # up to here `auto` has no use for light cones


class FromAverage(Estimator):
    """Turns an estimator of the average fidelity into one of the process fidelity."""

    has_entangled_inputs = True

    def __init__(self, name: str, make: Callable[[Goal], Estimator], qubits: int, goal: Goal) -> None:
        self.name, self._stretch = name, 1 + 0.5**qubits
        self._inner = make(
            replace(goal, epsilon=goal.epsilon / self._stretch, truncate=goal.truncate / self._stretch)
        )

    def forecast(self) -> Cost:
        cost = self._inner.forecast()
        return replace(cost, half_width=cost.half_width * self._stretch)

    def propose(self, history: History, rng: np.random.Generator) -> Round | None:
        return self._inner.propose(history, rng)

    def estimate(self, history: History) -> Estimate:
        if (average := self._inner.estimate(history)).value is None:
            return average
        value, low, high = (
            1 - self._stretch * (1 - end) for end in (average.value, average.low, average.high)
        )
        return replace(average, value=value, low=low, high=high)


class Classical(FlammiaLiu):
    """Hofmann's bounds F₁ + F₂ − 1 ≤ F ≤ min(F₁, F₂), from inputs in the Z basis and in the X basis.

    The lower end carries both statistical errors and the upper end one, so each gets two thirds of epsilon.
    """

    name = "classical"
    gives_bounds = True

    def __init__(self, gate: Gate, goal: Goal) -> None:
        narrower = replace(goal, epsilon=goal.epsilon / 1.5, truncate=goal.truncate / 1.5)
        super().__init__([BasisTerms(gate, "Z"), BasisTerms(gate, "X")], narrower)

    def forecast(self) -> Cost:
        cost = super().forecast()
        return replace(cost, half_width=1.5 * cost.half_width)

    def combine(self, values: list[float], margin: float) -> Estimate:
        details = {"classical_fidelities": tuple(min(max(value, 0.0), 1.0) for value in values)}
        return Estimate(None, sum(values) - 1 - 2 * margin, min(values) + margin, details=details)


def candidates(target: State | Gate, goal: Goal, one_sided: bool, every: bool = False) -> list[Estimator]:
    """Those worth forecasting, or `every` one that serves. Bounds come last.

    Making one is quick; its design is computed only when it is needed.
    """
    if goal.method == Cycle.name and not isinstance(target, Gate):
        raise InputError(f"The method cycle repeats a gate, and this is {target.description}. Pass --gate.")
    noun, methods = ("gate", GateMethod) if isinstance(target, Gate) else ("state", StateMethod)
    is_auto = one_of(f"The method for a {noun}", goal.method, get_args(methods)) == "auto"
    if isinstance(target, Gate) and goal.method == Cycle.name:
        return [Cycle(target, goal)]
    offers = designs.offers(target, goal, every) if is_auto else ()
    if goal.readout:
        return correcting(offers, target, goal)
    bounds: list[Estimator] = [
        TwoSided(offer, goal) for design in designs.BOUNDS if is_auto for offer in design(target, goal)
    ]
    if goal.leakage == "fail" or (goal.in_order and goal.method != "light-cone"):
        if found := [*_bounded(offers, goal, every), *bounds]:
            return found
        raise _unbounded(goal)
    found = [*_automatic(offers, target.qubits, goal, every), *bounds]
    if isinstance(target, Gate):
        return found if is_auto else [_for_gate(target, goal)]
    if goal.method == "flammia-liu":
        return [FlammiaLiu([StateTerms(target)], goal)]
    is_served = target.qubits <= _VALUE_IN_REACH_QUBITS or isinstance(target, StabilizerState)
    if found and (is_served or not target.has_circuit) and not every:
        return found
    # This bound has only a lower end, so that end may have all of the error probability.
    return [
        *found,
        ConeBound(target, goal if one_sided else replace(goal, confidence=1 - 2 * min(goal.alpha, 0.45))),
    ]


def _with_hope(offers: Iterable[Offer]) -> Iterator[tuple[Offer, bool]]:
    """From a sharp design on, all are compared on the good device that the precision suggests."""
    is_hopeful = False
    for offer in offers:
        is_hopeful |= isinstance(offer.design, NoiseAware) and offer.design.is_sharp
        yield offer, is_hopeful


def _automatic(offers: Iterable[Offer], qubits: int, goal: Goal, every: bool) -> Iterator[Estimator]:
    for offer, is_hopeful in _with_hope(offers):
        if offer.exact is not None:
            yield (exact := ExactBinomial(offer.exact, goal))
            is_one_setting = offer.is_final and offer.exact.variety.size == 1
            if not every and (is_one_setting or not exact.settings_matter):
                return
        betting = partial(Adaptive, offer.name, offer.design, is_hopeful=is_hopeful)
        yield FromAverage(offer.name, betting, qubits, goal) if offer.gives_average else betting(goal)


def _bounded(offers: Iterable[Offer], goal: Goal, every: bool) -> list[Estimator]:
    """Bets on bounded scores, which hold in order, and to which a leaked shot adds one more of 0."""
    found: list[Estimator] = []
    for offer, is_hopeful in _with_hope(offers):
        if offer.is_bounded and not offer.gives_average:
            found.append(
                (InOrder if goal.in_order else Adaptive)(
                    offer.name, offer.design, goal, is_hopeful=is_hopeful
                )
            )
            if goal.in_order and offer.exact is not None and not (goal.settings_cost or every):
                break  # other designs only save settings, and may leave the Pauli axes for that
    return found


def _unbounded(goal: Goal) -> LimitError:
    reach = (
        "under the method auto, for stabilizer, Dicke and hypergraph states, Clifford circuits with a few "
        f"rotations, states of up to {MAX_BOUNDED_QUBITS} qubits and gates of up to 4"
    )
    fewer = ON_PAULI_AXES * (goal.axes == "pauli")
    if goal.leakage == "fail":
        return LimitError(f"Leakage can count as failure {reach}. Give leakage as 'discard'.{fewer}")
    return LimitError(
        f"in_order works {reach}, and under light-cone for shallow circuits. Leave it out.{fewer}"
    )


def _for_gate(gate: Gate, goal: Goal) -> Estimator:
    if goal.method == "two-design":
        return FromAverage(goal.method, partial(FlammiaLiu, [BasisTerms(gate, "all")]), gate.qubits, goal)
    return Classical(gate, goal) if goal.method == "classical" else FlammiaLiu([PauliPairs(gate)], goal)
