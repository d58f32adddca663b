"""Measure each round in a random order, and in several passes, so that time and setting are unrelated."""

from dataclasses import replace

import numpy as np

from qassay.experiment import History, Round
from qassay.experiment.options import Options
from qassay.experiment.rounds import Shuffle, as_drawn
from qassay.protocols.base import Protocol, expenses
from qassay.results import Plan, Result

_PERIODS = 8
_USUAL_PASSES, _MOST_PASSES = 8, 32
_FEW_ROWS = 256  # a few settings get more passes, since each of their rows is a long stretch of time
# What the added changes of setting may cost, as a share of the round. Without rates their cost is a guess.
_SHARE_BY_RATES, _SHARE_BY_GUESS = 0.1, 0.25


def passes_for(options: Options, shots: float, settings: float) -> int:
    """A power of two."""
    if settings < 2:
        return 1
    budget = (_SHARE_BY_RATES if options.has_rates else _SHARE_BY_GUESS) * options.cost(
        shots, settings, settings
    )
    affordable = 1 + budget / max(options.cost(0, settings, settings, paid=0), 1e-300)
    # A row should still hold several shots, even where changes cost nothing.
    wanted = min(
        max(_USUAL_PASSES, _FEW_ROWS / settings),
        _MOST_PASSES,
        max(shots / settings / max(4, options.least_shots), 1),
    )
    return int(2 ** np.floor(np.log2(min(affordable, wanted))))


def shuffled(drawn: Round, passes: int, rng: np.random.Generator) -> Round:
    """Each shot goes to a pass at random, or each row if its shots share a draw.

    In a single pass, each setting gets a random period instead. The check of steadiness rests on this.
    """
    places: dict[tuple[str, ...], int] = {}
    kinds = np.array([places.setdefault(each.configuration, len(places)) for each in drawn.settings])
    origin, shots = np.arange(len(kinds)), drawn.shots
    if passes > 1 and drawn.sampling == "fresh":
        table = rng.multinomial(shots, np.full(passes, 1 / passes))
        origin, blocks = np.nonzero(table)
        shots = table[origin, blocks]
    else:
        blocks = rng.integers(passes, size=len(origin))
    times = (blocks + rng.random((passes, len(places)))[blocks, kinds[origin]]) / passes
    order, count = np.argsort(times, kind="stable"), _PERIODS if passes == 1 else min(passes, _PERIODS)
    rows = zip(origin[order].tolist(), shots[order].tolist(), strict=True)
    return replace(
        drawn,
        settings=tuple(drawn.settings[row].with_shots(number) for row, number in rows),
        blocks=blocks[order] if passes > 1 else None,
        shuffle=Shuffle(origin[order], (count * times[order]).astype(np.uint8), count),
    )


class Interleaved(Protocol):
    """The inner protocol sees its rounds as it drew them."""

    def __init__(self, inner: Protocol, options: Options) -> None:
        self.qubits, self._inner, self._options = inner.qubits, inner, options

    def plan(self) -> Plan:
        return self._with_passes(self._inner.plan())

    def full_plan(self) -> Plan:
        return self._with_passes(self._inner.full_plan())

    def _with_passes(self, plan: Plan) -> Plan:
        """With the passes of the main round, which has nearly all the shots."""
        options = self._options
        if not options.has_rates or plan.gap is not None or options.may_drift:
            return plan
        changes = (passes_for(options, plan.shots, plan.settings) - 1) * plan.settings
        return replace(
            plan,
            seconds=plan.seconds and plan.seconds + (options.seconds(0, changes) or 0),
            price=plan.price and round(plan.price + (options.price(0, changes) or 0), 10),
        )

    def counting_times(self) -> dict[str, float]:
        return self._inner.counting_times()

    def propose(self, history: History, rng: np.random.Generator) -> Round | None:
        drawn = self._inner.propose(as_drawn(history), rng)
        # Calibrations have no analysis, and a round with blocks has an order of its own.
        if drawn is None or drawn.analysis is None or drawn.blocks is not None or drawn.changes < 2:
            return drawn
        may_split = drawn.analysis.takes_passes and drawn.sampling != "terms"
        passes = passes_for(self._options, int(drawn.shots.sum()), drawn.changes) if may_split else 1
        return shuffled(drawn, passes, rng)

    def conclude(self, history: History, finished: bool) -> Result:
        result = self._inner.conclude(as_drawn(history), finished)
        if result.seconds is None or all(measured.round.shuffle is None for measured in history):
            return result
        return replace(result, seconds=expenses(history, self._options)["seconds"])
