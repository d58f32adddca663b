"""The shape that all designs share: draw settings, and score outcomes so that the mean is the fidelity."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from qassay.algebra import paulis
from qassay.experiment import RepeatedSetting, Round, Scorer, Setting
from qassay.experiment.rounds import Sampling
from qassay.stats.betting import Distribution
from qassay.stats.search import smallest

_BAD_LUCK = 3  # standard deviations


@dataclass(frozen=True, eq=False)
class Draws:
    """Drawn settings, not yet given shots."""

    bases: Sequence[str]
    scorer: Scorer
    times: np.ndarray  # how often each row was drawn
    prepares: Sequence[str] | None = None
    twirls: Sequence[tuple[str, ...]] | None = None  # where the gate is repeated

    def rescaled(self, offset: np.ndarray | float, scale: np.ndarray | float) -> "Draws":
        old = self.scorer
        return replace(self, scorer=replace(old, offset=offset + scale * old.offset, scale=scale * old.scale))

    def to_round(self, shots: np.ndarray, sampling: Sampling = "fresh") -> Round:
        prepares = [""] * len(self.bases) if self.prepares is None else self.prepares
        fields = prepares, self.bases, shots.tolist()
        settings = (
            map(Setting, *fields) if self.twirls is None else map(RepeatedSetting, *fields, self.twirls)
        )
        return Round(tuple(settings), self.scorer, sampling)


def group_rows(rows: np.ndarray, merge: bool) -> tuple[np.ndarray, np.ndarray]:
    """One representative of each distinct row of small integers, and how often it occurs; or every row."""
    if not merge:
        return np.arange(len(rows)), np.ones(len(rows), np.int64)
    _, first, times = np.unique(paulis.row_keys(rows), return_index=True, return_counts=True)
    return first, times


@dataclass(frozen=True, eq=False)
class Variety:
    """How many distinct settings there are to draw: classes of equally likely ones."""

    sizes: np.ndarray
    weights: np.ndarray = field(default_factory=lambda: np.ones(1))

    @classmethod
    def uniform(cls, size: int | float) -> "Variety":
        return cls(np.array([float(min(size, 10**30))]))

    @property
    def size(self) -> float:
        return float(self.sizes.sum())

    def draws_for(self, settings: float) -> int:
        """About how many draws give so many distinct settings."""
        return smallest(lambda draws: self.seen(draws) >= settings, 10**9, tolerance=0.001)

    def seen(self, draws: float) -> float:
        """About how many distinct settings so many draws give."""
        return min(draws, float(-self.sizes @ np.expm1(-draws * self.weights / self.sizes)))

    def paid(self, draws: float, repeats: float, least: int, at_worst: bool = False) -> float:
        """The shots of so many draws, where shots of a setting are bought at least `least` at a time."""
        if repeats >= least or not draws:
            return draws * repeats
        times = draws * self.weights / self.sizes
        seen = -self.sizes * np.expm1(-times)
        mean = repeats * draws * self.weights / np.maximum(seen, 1e-300)
        luck = _BAD_LUCK * at_worst
        is_filled = mean + luck * repeats * np.sqrt(times) <= least
        rows = np.minimum(seen + luck * np.sqrt(seen), self.sizes)
        rows *= min(1, draws / rows.sum())
        # A setting that is bought again has half of a purchase left over, or at worst all.
        beyond = seen * mean + rows * least * (1 if at_worst else 0.5)
        return float(np.where(is_filled, rows * least, beyond).sum())

    def usable(self, limit: int, repeats: float, least: int) -> int:
        """How many of a limit's shots can go to draws, with the others left to fill rows."""
        if repeats >= least:
            return limit
        too_many = smallest(lambda shots: self.paid(shots / repeats, repeats, least, True) > limit, limit)
        return max(too_many - 1, 1)


class Design(ABC):
    """Unbiased for every state, and cheapest for one guessed state."""

    variety: Variety
    span: tuple[float, float]  # no score lies outside; infinite for an unbounded design
    forecast: Distribution  # one shot's score under the guess
    between: float = 0.0  # the share of its variance that lies between draws, under the guess
    least_between = 0.02  # a real device varies between settings even where the guess does not
    most_repeats = np.inf
    prefers_repeats = False  # whether draws should share their shots even without a clock or a limit
    bias: float = 0.0  # a proven bound on how far the mean score is from the fidelity

    @abstractmethod
    def draw(self, draws: int, repeats: int, rng: np.random.Generator, most_shots: int) -> Round:
        """A round of about so many draws with `repeats` shots each."""

    def shots_a_draw(self, repeats: int) -> float:
        return repeats


class SampledDesign(Design):
    """A bounded design that can draw its settings independently."""

    @abstractmethod
    def sample(self, draws: int, rng: np.random.Generator, merge: bool) -> Draws:
        """Independent draws, with equal ones in one row if `merge`."""

    def draw(self, draws: int, repeats: int, rng: np.random.Generator, most_shots: int) -> Round:
        if repeats > 1:
            return self.draw_in_turn(draws, repeats, rng)
        drawn = self.sample(draws, rng, merge=True)
        return drawn.to_round(drawn.times)

    def draw_in_turn(self, draws: int, repeats: int, rng: np.random.Generator) -> Round:
        """A row for each draw, in the order drawn, so that the round may be cut short."""
        drawn = self.sample(draws, rng, merge=False)
        return drawn.to_round(drawn.times * repeats, "fresh" if repeats == 1 else "shared")


class ListedDesign(SampledDesign):
    """A design with few enough settings to list."""

    def __init__(self, weights: np.ndarray) -> None:
        self.weights, self.variety = weights, Variety(np.ones(len(weights)), weights)

    @abstractmethod
    def take(self, indices: np.ndarray, times: np.ndarray) -> Draws:
        """The listed settings at some indices."""

    def sample(self, draws: int, rng: np.random.Generator, merge: bool) -> Draws:
        return self.take(*draw_listed(self.weights, draws, rng, merge))


def draw_listed(
    weights: np.ndarray, draws: int, rng: np.random.Generator, merge: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Independent draws from a list: the indices drawn, and how often each row stands for."""
    if not merge:
        return rng.choice(len(weights), draws, p=weights), np.ones(draws, np.int64)
    times = rng.multinomial(draws, weights)
    return np.flatnonzero(times), times[times > 0]


class GappedScores(ABC):
    """On a state of fidelity F, the mean score falls short of 1 by `gap` to `steepest` times 1 − F."""

    name: str
    gap: float
    steepest: float
    variety: Variety
    slack = 0.0  # how far F may be off in that statement
    bias = 0.0  # and how far the mean may
    span: tuple[float, float]

    @abstractmethod
    def sample(self, draws: int, rng: np.random.Generator, merge: bool) -> Draws:
        """Independent draws, with equal ones in one row if `merge`."""

    @abstractmethod
    def forecast(self, fidelity: float) -> Distribution:
        """One shot's score on a typical state of some fidelity."""

    def typical_shortfall(self, fidelity: float) -> float:
        return min((self.gap + self.steepest) / 2 * (1 - fidelity), 1.0)


class Strategy(GappedScores):
    """Tests that score 1 for a pass and 0 for a failure.

    Where `gap` and `steepest` are equal the strategy is exact, and its failures also estimate F.
    """

    span = (0.0, 1.0)

    def forecast(self, fidelity: float) -> Distribution:
        failing = self.typical_shortfall(fidelity)
        return Distribution(np.array(self.span), np.array([failing, 1 - failing]))


@dataclass(frozen=True)
class Offer:
    """A design's word that it serves a target and a goal. Making one must be quick."""

    name: str  # the result's `method`. Run folders store it
    # For a guessed fidelity. Under `max_settings`, every guess must give the same settings.
    design: Callable[[float], Design]
    corrects_readout: bool = False  # whether it is a `SampledDesign` whose scorer has `corrected`
    gives_average: bool = False  # whether its mean is a gate's average fidelity, from entangled inputs
    is_bounded: bool = True  # whether its scores have a finite span
    exact: Strategy | None = None  # the same tests, for exact statistics where every shot can have its own
    is_final: bool = False  # whether no later design of the table need be asked
