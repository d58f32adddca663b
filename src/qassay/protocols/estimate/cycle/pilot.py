"""The first rounds. They find the depth, and show that the gate is the target and no Pauli multiple of it."""

import math
from dataclasses import replace
from itertools import chain, repeat

import numpy as np

from qassay.designs.sequences import Probe, Sequences
from qassay.errors import LimitError
from qassay.experiment import Goal, History, Round
from qassay.experiment.contradictions import GROSS, Contradiction
from qassay.protocols.estimate.cycle.planning import box_alpha, depths
from qassay.protocols.estimate.cycle.rates import Pilot, Seen
from qassay.protocols.readout.model import GUESSED_RATE

_STEP = 3  # between its depths
_SHOTS_A_DEPTH = 240  # without SPAM
# Times that, at depth 0 and at the two deepest. These tell most, if epsilon suits the gate.
_START_WEIGHT, _WEIGHTS = 3, (4, 2)
_USUAL_ROWS, _FEWEST_ROWS = 12, 5  # of a depth where rows are dear, and where a limit binds
_SIGN_ROWS = 40  # enough to prove a sign that is wrong in a tenth of the shots
_REPEATS = 3  # shots of a sequence, where rows are cheap
_GROWTH, _MOST_PILOTS = 3, 3
_USUAL_SHARE, _MOST_SHARE = 0.25, 0.6  # of a limit
_TELLING_ERROR = 0.07  # of S₀
_PROVEN_SIGN = 0.47
_LOST_QUBIT, _CLEARLY = 0.3, 2  # a rate of flips at depth 0; standard errors


def pilots_of(history: History) -> History:
    return [measured for measured in history if isinstance(measured.round.analysis, Pilot)]


class Piloting:
    def __init__(self, sequences: Sequences, goal: Goal) -> None:
        self._sequences, self._goal = sequences, goal
        deepest_first = depths(sequences, goal, _STEP)[::-1]
        self._ladder = {0: _START_WEIGHT} | dict(zip(deepest_first, chain(_WEIGHTS, repeat(1)), strict=False))
        self._signs = dict.fromkeys(sequences.sign_probes, _SIGN_ROWS)
        shots = _SHOTS_A_DEPTH / (1 - 1.5 * GUESSED_RATE) ** (2 * sequences.qubits)
        row_in_shots = goal.cost(0, 1, 1, paid=0) / goal.cost(1, 0, 0) if goal.has_rates else 1
        repeats = max(_REPEATS * math.sqrt(row_in_shots), _REPEATS, goal.least_shots)
        room = _USUAL_SHARE * min(goal.setting_limit, goal.shot_limit / max(_REPEATS, goal.least_shots))
        fitting = (room - sum(self._signs.values())) / sum(self._ladder.values())
        self._each = round(max(min(max(shots / repeats, _USUAL_ROWS), fitting), _FEWEST_ROWS))
        self.first = self._rows(True, True, 1)
        self.size = sum(self.first.values())
        affordable = _USUAL_SHARE * goal.shot_limit / self.size
        self.repeats = max(int(min(shots / self._each, affordable)), goal.least_shots)

    def check_limits(self) -> None:
        goal, rows = self._goal, math.ceil(self.size / _MOST_SHARE)
        if goal.setting_limit < rows or goal.shot_limit < rows * self.repeats:
            raise LimitError(
                f"The method cycle needs at least {rows * goal.least_shots:,} shots in {rows:,} settings for "
                "this gate, and several times that for a narrow interval. Raise max_shots and max_settings."
            )

    def _rows(self, has_ladder: bool, has_signs: bool, growth: int) -> dict[Probe, int]:
        rows = {self._sequences.probe(depth): self._each * times for depth, times in self._ladder.items()}
        rows = (rows if has_ladder else {}) | (self._signs if has_signs else {})
        return {probe: growth * count for probe, count in rows.items()}

    def rows(self, pilots: History, shots: int, settings: int) -> dict[Probe, int]:
        """Of the next pilot, within what is left of the limits. It is empty if none is needed."""
        if not pilots:
            return self.first
        if len(pilots) == _MOST_PILOTS or self.obstacle(pilots) is not None:
            return {}
        seen = Seen.of(pilots)
        rows = self._rows(
            seen.signals[0].errors[0] > _TELLING_ERROR * seen.signals[0].means[0],
            seen.wrong_signs.ceilings(box_alpha(self._goal)).max() > _PROVEN_SIGN,
            _GROWTH ** len(pilots),
        )
        return rows if sum(rows.values()) <= _MOST_SHARE * min(shots / self.repeats, settings) else {}

    def draw(self, rows: dict[Probe, int], rng: np.random.Generator) -> Round:
        drawn = self._sequences.draw(list(rows), np.repeat(range(len(rows)), list(rows.values())), rng)
        return replace(drawn.to_round(drawn.times * self.repeats, "shared"), analysis=Pilot())

    def obstacle(self, pilots: History) -> Contradiction | None:
        """What makes further shots useless."""
        seen, qubits = Seen.of(pilots), self._sequences.qubits
        flips, signs = seen.flips, seen.wrong_signs
        if (clear := flips.means - _CLEARLY * flips.errors).max() > _LOST_QUBIT:
            return Contradiction(
                f"Without any gate, qubit {clear.argmax()} reads wrong in {flips.means[clear.argmax()]:.0%} "
                f"of the shots, and the method cycle can bear {_LOST_QUBIT:.0%}. Unless its readout is that "
                "poor, check that each setting's twirls are played, that the gate runs only between two of "
                "them, and that the outcomes have qubit 0 first.",
                max(float(flips.means.max()), GROSS),
            )
        if (clear := signs.means - _CLEARLY * signs.errors).max() > 0.5:
            letter, qubit = divmod(int(clear.argmax()), qubits)
            return Contradiction(
                f"After one repeat, {'XZ'[letter]} on qubit {qubit} has the wrong sign in "
                f"{signs.means[clear.argmax()]:.0%} of the shots. The device's gate is far from the target: "
                "perhaps its inverse, or the target with a further X, Y or Z. Mend it, or leave the method "
                "out to see how far.",
                float(signs.means.max()),
            )
        return None
