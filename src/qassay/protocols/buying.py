"""Where a row has a price or a minimum: merge equal rows, fill them up, and use spare shots before buying."""

from collections import Counter
from dataclasses import replace

import numpy as np

from qassay.errors import LimitError
from qassay.experiment import History, Round, Setting
from qassay.experiment.options import Options
from qassay.experiment.rounds import shots_used
from qassay.experiment.spares import Purchase, dealt, in_stock
from qassay.protocols.base import Protocol, expenses
from qassay.results import Plan, Result

_MOST_DEALT = 10**8  # each shot takes some thirty bytes while it is dealt
_FEW_ROWS = 200
_NO_DRIFT = (
    "the device does not drift, which a run of so few rows can neither average out nor test well; in_order "
    "allows for drift"
)
_LUCK = 1.5  # on the shots that a setting should still need
_RECURRING = 1.5  # draws for each setting of a round, from which on later rounds will mostly draw the same


class Buying(Protocol):
    """The inner protocol sees its rounds as it drew them, and never a spare shot."""

    def __init__(self, inner: Protocol, options: Options) -> None:
        self.qubits, self._inner, self._options = inner.qubits, inner, options
        self._limit = min(options.shot_limit, _MOST_DEALT)

    def plan(self) -> Plan:
        return self._checked(self._inner.plan())

    def full_plan(self) -> Plan:
        return self._checked(self._inner.full_plan())

    def _checked(self, plan: Plan) -> Plan:
        if plan.shots > self._limit:
            raise self._too_many(plan.shots)
        return plan

    def _too_many(self, shots: int) -> LimitError:
        if shots > _MOST_DEALT:
            return LimitError(
                f"This takes about {shots:,} shots, and a run with setting_price or min_shots holds at most "
                f"{_MOST_DEALT:,}. Ask for less, or set max_shots."
            )
        return LimitError(
            f"With at least {self._options.least_shots:,} shots in each row this takes about {shots:,} "
            f"shots, and max_shots is {self._limit:,}. Raise max_shots, or lower min_shots."
        )

    def propose(self, history: History, rng: np.random.Generator) -> Round | None:
        if (drawn := self._inner.propose(dealt(history), rng)) is None:
            return None
        purchase = Purchase(drawn, int(rng.integers(2**32)), keeps_spares=not self._options.is_ordered)
        bought = self._bought(purchase, history)
        if (total := shots_used(history) + int(bought.shots.sum())) <= self._limit:
            return bought
        # Drawing again would favour cheap settings, and bias the result. Stopping does not.
        if history:
            return None
        raise self._too_many(total)

    def _bought(self, purchase: Purchase, history: History) -> Round:
        drawn, stock = purchase.drawn, Counter(in_stock(history))
        visits: dict[tuple[int, tuple[str, ...]], Setting] = {}
        for visit, setting in zip(drawn.visits, drawn.settings, strict=True):
            known = visits.get(visit)
            visits[visit] = setting if known is None else known.with_shots(known.shots + setting.shots)
        ahead, settings, blocks = self._ahead(drawn, history), [], []
        for (block, configuration), setting in sorted(visits.items(), key=lambda item: item[0][0]):
            spare = stock[configuration] if purchase.keeps_spares else 0
            if spare < setting.shots:
                shots = max(setting.shots - spare + ahead.get(configuration, 0), self._options.least_shots)
                settings.append(setting.with_shots(shots))
                blocks.append(block)
                spare += shots
            stock[configuration] = spare - setting.shots
        return Round(
            tuple(settings),
            analysis=purchase,
            method=drawn.method,
            blocks=None if drawn.blocks is None else np.array(blocks, np.int64),
        )

    def _ahead(self, drawn: Round, history: History) -> dict[tuple[str, ...], int]:
        """Shots to buy for later rounds, if settings recur: never more than a row's own price would buy."""
        options = self._options
        if not (options.shots_ahead and drawn.scorer) or (plan := self._inner.plan()).rounds < 2:
            return {}
        shots, now = Counter[tuple[str, ...]](), int(drawn.shots.sum())
        for setting in drawn.settings:
            shots[setting.configuration] += setting.shots
        if (now if drawn.sampling == "fresh" else len(drawn.settings)) < _RECURRING * len(shots):
            return {}
        later = max(plan.shots - (plan.spare_shots or 0) - now - shots_used(dealt(history)), 0)
        return {
            configuration: round(min(options.row_in_shots, options.shots_ahead + _LUCK * later * own / now))
            for configuration, own in shots.items()
        }

    def conclude(self, history: History, finished: bool) -> Result:
        result = self._inner.conclude(dealt(history), finished)
        spare = shots_used(history) - result.shots if finished else None
        rows = sum(len(measured.round.settings) for measured in history)
        is_coarse = rows < _FEW_ROWS and not self._options.is_ordered
        assumptions = (*result.assumptions, *[_NO_DRIFT] * is_coarse)
        return replace(result, spare_shots=spare, assumptions=assumptions, **expenses(history, self._options))
