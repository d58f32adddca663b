"""What a model of the readout offers to a corrected estimate."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qassay.designs.base import SampledDesign
from qassay.experiment import History, Round
from qassay.protocols.estimate.bets import Bets
from qassay.stats.shared_error import SharedError

GUESSED_RATE = 0.02  # of readout errors, until there is a calibration


@dataclass(frozen=True, eq=False, kw_only=True)
class CorrectedBets(Bets, kind="corrected-bets"):
    planned_stake: float  # of the whole run, chosen before its calibration was seen
    score_range: float


class Finding(NamedTuple):
    low: float
    high: float
    error: SharedError  # to size further rounds by
    sensitivity: float  # to each 0.1% of preparation error

    @property
    def half_width(self) -> float:
        return (self.high - self.low) / 2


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
