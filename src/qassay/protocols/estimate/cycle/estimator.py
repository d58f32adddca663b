"""Pilots, and then bets on a mixture of depths whose mean score is nearly the fidelity of one repeat."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from qassay.designs.sequences import Sequences, Trial
from qassay.errors import InputError, LimitError
from qassay.experiment import Goal, History, Round
from qassay.experiment.rounds import settings_used, shots_used
from qassay.limits import MAX_CYCLE_QUBITS, MAX_SHOTS
from qassay.protocols.estimate.adaptive import Adaptive
from qassay.protocols.estimate.cycle import decay, planning
from qassay.protocols.estimate.cycle.mixture import CycleBets, Mixture, MixtureDesign
from qassay.protocols.estimate.cycle.pilot import Piloting, pilots_of
from qassay.protocols.estimate.cycle.planning import BET_SHARE, Foresight, box_alpha
from qassay.protocols.estimate.cycle.rates import Seen
from qassay.protocols.estimate.cycle.systematic import Allowance, allowance, fidelity_between
from qassay.protocols.estimate.estimator import Cost, Estimate, Estimator, half_width
from qassay.protocols.estimate.evidence import pooled
from qassay.protocols.estimate.judging import judged_bets
from qassay.support import notices
from qassay.support.wording import Interval, roughly
from qassay.targets import CliffordGate, Gate

_ALIKE = "the repeats of the gate fail alike and independently, in every shot, and no qubit leaks"
_TWIRL = (
    "a repeat is the gate with one layer of random Paulis, whose own error counts; one-qubit pulses err "
    "alike, whichever is played"
)
_SPAM = (
    "preparation and readout errors (SPAM) are the same at every depth, neither reverses a sign on average, "
    "and no qubit's depend on another's axis"
)
_SEPARATE_SPAM = (
    "SPAM errors are independent between qubits, since no multiple of this gate's period was short enough"
)

_LEAST_MARGIN = 0.5  # of the planned one, so that a poor pilot cannot cost over four times the shots
_FIRST_SAY = 0.35  # of the first round of bets against the pilot's forecast, since it is the shorter
_SECOND_LOOK = 0.85  # of the margin, where the check of the repeats needs more sequences to decide
_GROWTHS = np.geomspace(1.05, 1000, 140).tolist()
_AIM = 0.99  # of the half-width, so that a forecast which is just right does not need another round
_SURPRISE = 5  # times the planned shots
_BLANK = 0.4  # a half-width that is worth no shots

_REFUSED = {
    "readout": "is not affected by readout error, so it needs no correction",
    "in_order": "needs repeats that fail alike throughout the run",
    "leakage": "holds only if no qubit leaks, since one that has leaked spoils the later repeats",
    "truncate": "drops no Paulis",
    "shrinking_noise": "holds for any noise",
}


class Cycle(Estimator):
    name = "cycle"
    before_counts = Estimate(copies=_ALIKE, trust=_SPAM, assumptions=(_TWIRL,))

    def __init__(self, gate: Gate, goal: Goal) -> None:
        _check(gate, goal)
        assert isinstance(gate, CliffordGate)
        self._goal, self._sequences = goal, Sequences(gate)
        self._piloting = Piloting(self._sequences, goal)
        self._sure = replace(goal, confidence=1 - BET_SHARE * goal.alpha)

    def forecast(self) -> Cost:
        return self._cost

    @cached_property
    def _cost(self) -> Cost:
        self._piloting.check_limits()
        goal, rows = self._goal, self._piloting.size
        spent, guess = rows * self._piloting.repeats, Foresight.before_pilot(self._sequences.qubits, goal)
        mixture = planning.cheapest(
            self._sequences, guess, goal, goal.shot_limit - spent, goal.setting_limit - rows
        )
        main = self._betting(mixture, mixture.margin, spent, rows).forecast()
        return Cost(
            spent + main.shots,
            rows + main.settings,
            rows + main.changes,
            1 + main.rounds,
            # What the systematic part will be, only the pilot can tell.
            mixture.half_width if mixture.half_width > mixture.aim else goal.epsilon,
            spent + (main.paid or main.shots),
        )

    def _betting(self, mixture: Mixture, margin: float, shots: int, settings: int) -> Adaptive:
        """After pilots of so many shots and settings."""
        goal, design = self._goal, MixtureDesign(self._sequences, mixture)
        inner = replace(
            self._sure,
            epsilon=float(np.clip(margin, 2e-7, 0.9)),
            max_shots=goal.max_shots and goal.max_shots - shots,
            max_settings=goal.max_settings - settings if goal.max_settings else MAX_SHOTS,
        )
        return Adaptive(self.name, design, inner, clips=False)

    def propose(self, history: History, rng: np.random.Generator) -> Round | None:
        goal, pilots = self._goal, pilots_of(history)
        main, spent = history[len(pilots) :], (shots_used(pilots), len(settings_used(pilots)))
        left = goal.shot_limit - spent[0], goal.setting_limit - spent[1]
        if main:
            mixture, margin = CycleBets.of(main[0]).mixture, self._margin(history)
        elif rows := self._piloting.rows(pilots, *left):
            return self._piloting.draw(rows, rng)
        elif min(left) < 1 or self._piloting.obstacle(pilots) is not None:
            return None
        else:
            mixture = planning.cheapest(self._sequences, Foresight.after_pilot(Seen.of(pilots)), goal, *left)
            if mixture.half_width > max(_BLANK, goal.epsilon):
                return None
            self._announce(mixture)
            margin = mixture.margin
        drawn = None if margin is None else self._betting(mixture, margin, *spent).next_round(main, rng)
        return drawn and replace(drawn, analysis=CycleBets(**vars(drawn.analysis), mixture=mixture))

    def _announce(self, mixture: Mixture) -> None:
        shots = mixture.rows * max(mixture.repeats, self._goal.least_shots)
        if self._goal.max_shots is None and shots > _SURPRISE * (self._cost.paid or self._cost.shots):
            notices.warn(
                f"The pilot shows an infidelity of about {1 - mixture.fidelity:.2g}, and a signal of "
                f"{mixture.start:.2f} without the gate. So this run will take about {roughly(shots, 2)} "
                "shots, far more than planned. A wider epsilon is much cheaper, and max_shots sets a "
                "limit."
            )

    def _margin(self, history: History) -> float | None:
        """What the mean score's must come down to, or None if the run is over."""
        main = history[len(pilots := pilots_of(history)) :]
        mixture, score = CycleBets.of(main[0]).mixture, judged_bets(main, self._sure, clips=False)
        assert score.value is not None
        now, least = (score.high - score.low) / 2, _LEAST_MARGIN * mixture.margin
        ends = self._ends(mixture, (score.low, score.high), self._allowance(mixture, Seen.of(history)))
        if score.contradictions:
            return None
        if half_width(*ends) <= mixture.aim or _AIM * now <= least:
            goes_on = now > _SECOND_LOOK * least and decay.is_suspect(
                self._sequences, mixture, Seen.of(main), Seen.of(history)
            )
            return _SECOND_LOOK * now if goes_on else None
        # More sequences narrow the boxes too, so the margin is that of the least growth which is enough.
        noise = planning.standard_errors(self._goal) * math.sqrt(pooled(main, by_shots=True).variance)
        for growth in _GROWTHS:
            later = self._allowance(mixture, Seen.of(pilots) + Seen.of(main).times(growth))
            margin = min(noise / math.sqrt(growth), _AIM * now)
            ends = self._ends(mixture, (score.value - margin, score.value + margin), later)
            if half_width(*ends) <= _AIM * mixture.aim or margin <= least:
                break
        say = _FIRST_SAY if len(main) == 1 else 1
        return max(say * margin + (1 - say) * mixture.margin, least)

    def _allowance(self, mixture: Mixture, seen: Seen) -> Allowance:
        return allowance(seen, self._sequences.probe(mixture.depth), box_alpha(self._goal))

    def _ends(self, mixture: Mixture, scores: Interval, allowed: Allowance) -> Interval:
        below, above = (np.asarray((score - mixture.fidelity) / mixture.slope) for score in scores)
        low, high = fidelity_between((below, above), mixture.ratio, allowed)
        return float(low), float(high)

    def estimate(self, history: History) -> Estimate:
        pilots, seen = pilots_of(history), Seen.of(history)
        if not (main := history[len(pilots) :]):
            obstacle = self._piloting.obstacle(pilots)
            return replace(
                self.before_counts,
                reached=obstacle is not None,
                contradictions=(obstacle,) if obstacle else (),
                shortfall=_too_poor(seen),
            )
        mixture, score = CycleBets.of(main[0]).mixture, judged_bets(main, self._sure, clips=False)
        assert score.value is not None
        allowed, is_apart = (
            self._allowance(mixture, seen),
            self._sequences.probe(mixture.depth).trial == Trial.PARITY,
        )
        low, high = self._ends(mixture, (score.low, score.high), allowed)
        least, most = self._ends(mixture, (score.value, score.value), allowed)
        found = [
            decay.unlike_repeats(self._sequences, mixture, Seen.of(main), seen),
            decay.joint_flips(seen) if is_apart else None,
        ]
        systematic = (most - least) / 2
        is_held = mixture.aim > self._goal.epsilon or not (self._goal.max_shots or self._goal.max_settings)
        return replace(
            self.before_counts,
            value=(least + most) / 2 if low else None,
            low=low,
            high=high,
            reached=half_width(low, high) <= self._goal.epsilon or bool(score.contradictions),
            assumptions=(_TWIRL, *[_SEPARATE_SPAM] * is_apart),
            warnings=score.warnings,
            contradictions=(*score.contradictions, *filter(None, found)),
            shortfall=_too_poor(seen) if not low else _held_back(systematic, self._goal) if is_held else None,
            details={"depth": mixture.depth, "systematic_error": systematic if low else None},
        )


def _too_poor(seen: Seen) -> str:
    return (
        f"No lower end can be proven. The signal is {float(seen.signals[0].means[0]):.2f} without a gate, "
        f"and after one repeat a sign is wrong in {seen.wrong_signs.means.max():.0%} of the shots. The "
        "method cycle needs a good gate, and more shots the poorer the readout is. Take fewer qubits, "
        "raise any limits, or leave the method out."
    )


def _held_back(systematic: float, goal: Goal) -> str:
    return (
        f"The half-width did not reach {goal.epsilon:g}, since {systematic:.2g} of it is systematic. That "
        "part is a share of the gate's own error, and falls only slowly with more shots."
    )


def _check(gate: Gate, goal: Goal) -> None:
    if not isinstance(gate, CliffordGate):
        raise InputError(
            "The method cycle needs a Clifford gate, which turns the random Paulis into Paulis, and "
            f"{gate.label} is none. Leave the method out for its fidelity with SPAM, and add readout to "
            "correct for most of that. Or give cycle the Clifford gates that it is built from."
        )
    if gate.qubits > MAX_CYCLE_QUBITS:
        raise LimitError(
            f"The method cycle serves up to {MAX_CYCLE_QUBITS} qubits, and this gate has {gate.qubits:,}. "
            "Take a part of the layer, or leave the method out and add readout."
        )
    for name, reason in _REFUSED.items():
        if getattr(goal, name):
            raise InputError(f"The method cycle {reason}. Leave {name} out.")
