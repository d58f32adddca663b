"""The protocol of `estimate`: run the cheapest estimator that suits the target, and word its claim."""

from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, get_args

import numpy as np

from qassay.designs import paths
from qassay.designs.guesses import FIRST_GUESS
from qassay.errors import InputError, LimitError
from qassay.experiment import Goal, History, Round
from qassay.experiment.options import GateMethod, ThresholdGoal
from qassay.experiment.rounds import complete_rounds
from qassay.limits import MAX_SHOTS
from qassay.protocols import advice
from qassay.protocols.axis_errors import axis_sensitivity
from qassay.protocols.base import Protocol, expenses
from qassay.protocols.estimate import methods
from qassay.protocols.estimate.bounds import refusal
from qassay.protocols.estimate.bounds.two_sided import TwoSided
from qassay.protocols.estimate.choosing import Choice, chosen
from qassay.protocols.estimate.claims import clip, word_result
from qassay.protocols.estimate.cycle.estimator import Cycle
from qassay.protocols.estimate.estimator import Cost, Estimator, half_width
from qassay.results import Plan, Result
from qassay.results.plans import Alternative
from qassay.targets import Gate, State

_SHOWN_ROTATIONS = 6


class Estimation(Protocol):
    def __init__(self, target: State | Gate, goal: Goal, one_sided: bool = False) -> None:
        """With `one_sided`, even a bound's end errs with only half of the probability."""
        if goal.method in ("auto", "light-cone") and (goal.truncate or goal.shrinking_noise):
            raise InputError(
                "truncate and shrinking_noise belong to the published methods, such as flammia-liu."
            )
        if target.slack + goal.truncate >= goal.epsilon:
            raise InputError(
                f"The target is only known to within {target.slack:.2g}, which leaves nothing of epsilon = "
                f"{goal.epsilon:g}. Ask for a wider interval, or give the target more precisely."
            )
        self.qubits, self._target, self._goal = target.qubits, target, goal
        self._inner_goal = replace(goal, epsilon=goal.epsilon - target.slack)
        self._list = partial(methods.candidates, target, self._inner_goal, one_sided)
        self._candidates = self._list()

    @cached_property
    def _cheapest(self) -> Choice:
        return chosen(self._candidates, self._inner_goal, self.qubits)

    def _estimator(self, history: History) -> Estimator:
        if not history:
            return self._cheapest[0]
        name = history[0].round.method
        if name not in (each.name for each in self._candidates):  # a better design has been added since
            self._candidates = self._list(every=True)
        for estimator in self._candidates:
            if estimator.name == name:
                return estimator
        raise InputError(
            f"This run uses the design {name[:40]!r}, which this qassay lacks. Upgrade to open it."
        )

    def forecast(self) -> Cost:
        """Even of a run that `plan` would refuse."""
        return self._cheapest[1]

    def plan(self) -> Plan:
        goal, (estimator, cost) = self._goal, self._cheapest
        reach, is_limited = cost.half_width + self._target.slack, goal.max_shots or goal.max_settings
        if cost.refusal:
            raise InputError(cost.refusal)
        if cost.is_blank and is_limited and not refusal.is_trial(goal, self.qubits):
            raise self._blank_run()
        remedy = "A wider epsilon is cheaper: the shots fall with its square."
        if cost.remedy:
            remedy += f" {cost.remedy}"
        elif closest := refusal.why_dear(self._target, estimator.name):
            remedy += f" {closest}"
        cheaper = advice.on_estimate(
            self._target, goal, FIRST_GUESS, cost.shots * max(reach / goal.epsilon, 1) ** 2, cost.settings
        )
        remedy += f" Or, {cheaper}." if cheaper else ""
        is_short = reach > goal.epsilon * (1 + 1e-9)
        warnings = goal.announce(cost.paid or cost.shots, remedy)
        if is_short and not is_limited:
            raise LimitError(
                f"This needs more than {goal.shot_limit:,} shots or {goal.setting_limit:,} settings. "
                f"{remedy} To run it anyway, set max_shots and max_settings."
            )
        if cost.is_blank and not is_limited:
            raise refusal.blank_without_limits(cost, goal)
        if estimator.caveat:
            warnings.append(estimator.caveat)
        if self._is_forced(estimator):
            warnings.append("The limits allow only bounds. Raise max_shots or max_settings for a value.")
        if is_short:
            noun = "statistical margin" if cost.bounds else "half-width"
            warnings.append(
                f"The limits allow a {noun} of about {reach:.2g}, not {goal.epsilon:g}. "
                f"Raise max_shots or max_settings to do better. {cost.remedy}".strip()
            )
        return Plan(
            method=estimator.name,
            settings=round(cost.settings),
            rounds=cost.rounds,
            epsilon=max(reach, goal.epsilon),
            warnings=tuple(warnings),
            advice=cheaper,
            answer="bounds" if estimator.gives_bounds else "value",
            expected_bounds=cost.bounds,
            **goal.quote(cost.shots, cost.settings, cost.changes, cost.paid),
        )

    def _is_forced(self, estimator: Estimator) -> bool:
        """Whether these are bounds that the user's limits put in the place of a value."""
        if isinstance(self._goal, ThresholdGoal):  # which takes bounds for being cheaper, and asks no value
            return False
        has_value = any(not each.gives_bounds and "importance" not in each.name for each in self._candidates)
        return (
            isinstance(estimator, TwoSided)
            and has_value
            and bool(self._goal.max_shots or self._goal.max_settings)
        )

    def _blank_run(self) -> LimitError:
        rough = replace(self._inner_goal, epsilon=refusal.ROUGH_EPSILON, max_shots=None, max_settings=None)
        values = [each for each in methods.candidates(self._target, rough, False) if not each.gives_bounds]
        cost = chosen(values, rough, self.qubits).cost if values else None
        return refusal.blank_run(
            cost, self._candidates, refusal.why_dear(self._target, self._cheapest.estimator.name)
        )

    def full_plan(self) -> Plan:
        plan = self.plan()
        if plan.method == paths.NAME:
            plan = replace(plan, shots_by_rotations=self._shots_by_rotations())
        if isinstance(self._target, Gate):
            # `cycle` answers another question, so it is no alternative to the others, nor they to it.
            others = [each for each in get_args(GateMethod) if Cycle.name not in (each, plan.method)]
            plan = replace(plan, alternatives=tuple(map(self._alternative, others)))
        return plan

    def _shots_by_rotations(self) -> tuple[tuple[int, int], ...]:
        """Without limits, had the circuit only its first so many rotations."""
        rotated, target = self._target.rotated, copy(self._target)
        assert rotated is not None
        goal, found = replace(self._inner_goal, max_shots=MAX_SHOTS, max_settings=None), []
        for count in (
            np.unique(np.linspace(0, len(rotated.angles), _SHOWN_ROTATIONS).round()).astype(int).tolist()
        ):
            target.rotated = rotated.first(count)
            (own,) = (
                each
                for each in methods.candidates(target, goal, False, every=True)
                if each.name == paths.NAME
            )
            found.append((count, round(own.forecast().shots)))
        return tuple(found)

    def _alternative(self, method: str) -> Alternative:
        """What a method would need for the same interval, without limits."""
        plain = replace(self._goal, readout=False, twirl=False, preparation_error=0.0, in_order=False)
        goal = replace(plain, method=method, max_shots=MAX_SHOTS, max_settings=None)
        if method == "auto":
            goal = replace(goal, truncate=0.0, shrinking_noise=False)
        else:
            goal = replace(goal, max_settings=MAX_SHOTS)
        try:
            estimator, cost = Estimation(self._target, goal)._cheapest
        except LimitError as error:
            return Alternative(method=method, refusal=str(error))
        if cost.half_width > goal.epsilon * (1 + 1e-9):
            return Alternative(method=method, refusal="It needs more draws than can be held.")
        dimension = 2**self.qubits
        inputs = dimension * (dimension + 1) if estimator.has_entangled_inputs else 6**self.qubits
        return Alternative(
            method=method,
            inputs=min(2 * dimension if estimator.gives_bounds else inputs, round(cost.settings)),
            entangled_inputs=estimator.has_entangled_inputs and self.qubits > 1,
            settings=round(cost.settings),
            shots=round(cost.shots),
            answer="bounds" if estimator.gives_bounds else "value",
        )

    def propose(self, history: History, rng: np.random.Generator) -> Round | None:
        estimator = self._estimator(history)
        proposed = estimator.propose(history, rng)
        return proposed and replace(proposed, method=estimator.name)

    def conclude(self, history: History, finished: bool) -> Result:
        estimator, complete = self._estimator(history), complete_rounds(history)
        estimate = estimator.estimate(complete) if complete else estimator.before_counts
        status = "more" if not finished else "done" if estimate.reached else "budget"
        if status == "budget":
            noun = "statistical margin" if estimator.caveat else "half-width"
            warning = f"A limit ended the run before the {noun} reached {self._goal.epsilon:g}."
            estimate = replace(estimate, warnings=(*estimate.warnings, estimate.shortfall or warning))
        elif (
            finished
            and self._is_forced(estimator)
            and half_width(estimate.low, estimate.high) > self._goal.epsilon
        ):
            status = "budget"
        common: dict[str, Any] = expenses(history, self._goal) | {"method": estimator.name, "status": status}
        if self._goal.axes == "any" and not self._goal.twirl:
            common["axis_sensitivity"] = axis_sensitivity(self._target, complete)
        if finished and estimate.value is not None:
            short = max(half_width(estimate.low, estimate.high) / self._goal.epsilon, 1)
            common["advice"] = advice.on_estimate(
                self._target, self._goal, clip(estimate.value), common["shots"] * short**2, common["settings"]
            )
        return word_result(self._target, estimate, self._goal.confidence, common)
