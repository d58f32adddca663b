"""What is fixed before a round of betting."""

from dataclasses import dataclass

import numpy as np

from qassay.designs.guesses import Guess, NoiseKind
from qassay.experiment import Analysis
from qassay.stats import star_bets
from qassay.support.records import Stored


@dataclass(frozen=True, eq=False)
class Recalculation(Stored, kind="recalculation"):
    stakes: star_bets.Stakes
    share: float  # of the error probability. The rest goes to the constant bets, whose interval these narrow
    step: float  # between candidate means. The first round's holds for the run
    seed: int  # that splits the round into batches


@dataclass(frozen=True, eq=False)
class Bets(Analysis, kind="bets"):
    guess: float  # the fidelity that the design was tuned for
    centre: float
    bets: tuple[float, float]  # on each observation, for the lower end and for the upper
    bias: float
    is_last: bool
    own_bets: tuple[float, float] | None = None  # to compare the round with others; old runs lack them
    recalculation: Recalculation | None = None
    reach: tuple[float, float, float] | None = None  # of an old run's readout correction, for its margin
    weighs_shots: bool = False  # whether the interval holds the mean over the shots; old runs' need not
    noise: NoiseKind = "depolarize"  # that the design was tuned for

    @property
    def tuned_for(self) -> Guess:
        return Guess(self.guess, self.noise)

    def as_fidelity(self, scores: np.ndarray) -> np.ndarray:
        return scores
