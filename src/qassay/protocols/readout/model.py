"""What a model of the readout offers to a corrected estimate, and how large its calibration should be."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qassay.designs.base import SampledDesign
from qassay.experiment import Goal, History, Round
from qassay.protocols.estimate.bets import Bets
from qassay.stats.shared_error import Levels, SharedError

GUESSED_RATE = 0.02  # of readout errors, until there is a calibration


_AS_GOOD = 1.06
_MOST_SHARE = 0.6  # of max_shots, that a calibration may take
_SHOTS = np.geomspace(100, 1e15, 165)


@dataclass(frozen=True, eq=False, kw_only=True)
class CorrectedBets(Bets, kind="corrected-bets"):
    planned_stake: float  # of the whole run, chosen before its calibration was seen
    score_range: float


class Finding(NamedTuple):
    low: float
    high: float
    error: SharedError  # to size further rounds by
    sensitivity: float  # to each 0.1% of preparation error


class CalibrationSize(NamedTuple):
    shots: int
    repeats: int  # the shots of a row
    rows: float
    error: SharedError  # as forecast


class Model(ABC):
    """Its `calibrations` are a small one that sizes the second, and the second, which alone is used."""

    assumption: str

    @property
    def score_range(self) -> float:
        """Of the scores without correction, where the analysis needs it."""
        return 0.0

    @abstractmethod
    def pilot(self, rng: np.random.Generator) -> Round: ...

    @abstractmethod
    def outlook(
        self, pilots: History, stake: float
    ) -> tuple[SampledDesign, Callable[[int], Iterator[CalibrationSize]]]:
        """For forecasts, from the pilot if there is one: the corrected design, and calibrations by shots."""

    @abstractmethod
    def calibration(self, size: CalibrationSize, rng: np.random.Generator) -> Round: ...

    @abstractmethod
    def corrected(
        self, calibrations: History, stake: float, fidelity: float
    ) -> tuple[SampledDesign, SharedError]:
        """The design, and a guess at its shared error near a fidelity."""

    @abstractmethod
    def finding(self, calibrations: History, rounds: History, alpha: float, preparation: float) -> Finding:
        """The interval, if the calibration's qubits start wrong at most at the rate `preparation`."""


def best_size(
    sizes: Callable[[int], Iterable[CalibrationSize]], variance: float, goal: Goal, shots_left: int
) -> tuple[CalibrationSize, float]:
    """The calibration with which scores of a variance reach the goal most cheaply, and the half-width."""
    alpha, cheapest = Levels.of(goal.alpha).bet, math.inf
    nats, options = -math.log(alpha), []
    for shots in _SHOTS[: max(int(_SHOTS.searchsorted(_MOST_SHARE * shots_left)), 1)]:
        if goal.price(shots, 0, 0) > cheapest:
            break
        for size in sizes(int(shots)):
            shared, bias = size.error.variance(alpha), min(size.error.bias, 1e6)
            rest = most = max(shots_left - size.shots, 1)
            if (width := bias + math.sqrt(2 * nats * (shared + variance / most))) < goal.epsilon:
                rest = math.ceil(variance / ((goal.epsilon - bias) ** 2 / (2 * nats) - shared))
            price = goal.price(size.shots + rest, size.rows, size.rows)
            cheapest = min(cheapest, price) if width < goal.epsilon else cheapest
            options.append((price, max(width, goal.epsilon), size))
    # Near a limit, a forecast this rough must not buy its last percent with a setting for every shot.
    allowed = _AS_GOOD * min(width for _, width, _ in options)
    _, width, size = min((each for each in options if each[1] <= allowed), key=lambda each: each[0])
    return size, width
