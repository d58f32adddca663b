"""The rounds after the pilots: each sequence draws one of four depths, and gets a bounded score."""

import math
from dataclasses import dataclass

import numpy as np

from qassay.designs.base import Draws, SampledDesign, Variety
from qassay.designs.sequences import Sequences
from qassay.protocols.estimate.bets import Bets
from qassay.stats.betting import Distribution
from qassay.support.records import Stored

_BETWEEN = 0.6  # times 1 − Fₘ: the share of the variance between sequences, for a partly coherent error
_ENDLESS = 1e14  # sequences to draw from


@dataclass(frozen=True, eq=False)
class Mixture(Stored, kind="mixture"):
    """Sequences of four depths, whose mean score is `fidelity` + `slope` · (Sₘ − `ratio` · S₀)."""

    depths: tuple[int, ...]  # 0, that of the claim, and those of the checks
    shares: tuple[float, ...]
    start: float  # these two guesses, at S₀ and at Sₘ/S₀, centre the scores
    ratio: float
    # The forecast:
    repeats: int = 1  # shots of each sequence
    rows: int = 0
    margin: float = 0.0  # of the mean score
    half_width: float = math.inf  # within the limits
    aim: float = math.inf  # the half-width at which the run ends: epsilon, unless that is out of reach

    @property
    def depth(self) -> int:
        return self.depths[1]

    @property
    def fidelity(self) -> float:
        return float(self.ratio ** (1 / self.depth))

    @property
    def slope(self) -> float:
        return self.fidelity / (self.depth * self.start * self.ratio)

    @property
    def centres(self) -> np.ndarray:
        return np.asarray(self.start * self.ratio ** (np.array(self.depths) / self.depth))

    @property
    def scales(self) -> np.ndarray:
        """Of each depth's signal in its score."""
        return np.asarray(self.slope * np.array([-self.ratio, 1, 0, 0]) / self.shares)

    @property
    def between(self) -> float:
        return _BETWEEN * (1 - self.ratio)


@dataclass(frozen=True, eq=False, kw_only=True)
class CycleBets(Bets, kind="cycle-bets"):
    mixture: Mixture


class MixtureDesign(SampledDesign):
    """Each sequence draws its own depth, so that a slow change of SPAM falls on all depths alike."""

    prefers_repeats = True
    variety = Variety.uniform(_ENDLESS)

    def __init__(self, sequences: Sequences, mixture: Mixture) -> None:
        self._sequences, self._mixture = sequences, mixture
        self._probes = list(map(sequences.probe, mixture.depths))
        self._offsets = mixture.fidelity - mixture.scales * mixture.centres
        lowest = np.array([probe.lowest for probe in self._probes])
        scores = self._offsets + mixture.scales * [lowest, np.ones_like(lowest)]
        failing = np.clip((1 - mixture.centres) / (1 - lowest), 0.01, 1)
        self.span = float(scores.min()), float(scores.max())
        self.forecast = Distribution(
            scores.ravel(), (np.array([failing, 1 - failing]) * mixture.shares).ravel()
        )
        self.between, self.most_repeats = mixture.between, mixture.repeats

    def sample(self, draws: int, rng: np.random.Generator, merge: bool) -> Draws:
        which = rng.choice(len(self._probes), draws, p=self._mixture.shares)
        drawn = self._sequences.draw(self._probes, which, rng)
        return drawn.rescaled(self._offsets[which], self._mixture.scales[which])
