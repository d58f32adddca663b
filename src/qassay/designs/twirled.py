"""Random stabilizers behind random flips. Any classical readout noise then only scales each parity.

The scale is the parity's contrast, which a calibration with random flips measures. A score divides by it.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from qassay.designs.base import Draws, SampledDesign, Strategy, Variety, group_rows
from qassay.designs.checks import Checks
from qassay.designs.pass_fail.exact_tests import CliffordTests, StabilizerGroup
from qassay.errors import LimitError
from qassay.experiment import Counts, Round, Scorer, axes
from qassay.stats.betting import Distribution
from qassay.support.records import Stored
from qassay.targets import CliffordGate, StabilizerState, Target

NAME = "twirled-stabilizers"

_BETWEEN = 0.005  # the variance between draws that a real device shows, whatever its readout


class Contrasts(NamedTuple):
    """For each parity, as a calibration gives it."""

    values: np.ndarray
    radii: np.ndarray  # the true ones are this near
    spreads: np.ndarray  # the standard deviation of the calibration's observations

    def is_usable(self, least: float) -> np.ndarray:
        return np.asarray(self.values - self.radii >= np.maximum(least, 2 * self.radii))

    def inverses(self, least: float) -> np.ndarray:
        """0 for a parity that the readout hides."""
        return np.asarray(self.is_usable(least) / np.maximum(self.values, least))


@dataclass(frozen=True)
class Ranges(Stored, kind="twirl-ranges"):
    """What is fixed once the calibration is in."""

    floor: float  # under the contrasts that its shared error divides by. It depends on the pilot alone
    least: float  # that a usable contrast surely reaches
    reach: float  # no parity scores more in size, with its doubt
    missed: float  # the share of the parities whose contrast may lie outside its radius
    observations: float  # of the calibration
    caps: tuple[float, ...]  # on the values from which its variance, and its range, are bounded


@dataclass(frozen=True, eq=False, kw_only=True)
class TwirledChecks(Checks, kind="twirled"):
    contrasts: np.ndarray  # (3, settings), the fields of `Contrasts`
    ranges: Ranges

    def scores(self, counts: Counts) -> np.ndarray:
        inverses = Contrasts(*self.contrasts).inverses(self.ranges.least)[counts.setting]
        return self.rescaled((1 + (2.0 * self.raw(counts) - 1) * inverses) / 2, counts)

    def uncorrected(self) -> Scorer:
        return Checks(**{field.name: getattr(self, field.name) for field in fields(Checks)})


def parities_for(target: Target) -> Strategy:
    if isinstance(target, StabilizerState):
        return StabilizerGroup(target)
    if isinstance(target, CliffordGate):
        return CliffordTests(target)
    raise LimitError(
        f"twirl needs a stabilizer state or a Clifford gate, and {target.label} is neither. Leave it out: "
        "the calibration is then tested for crosstalk."
    )


def supports(parities: Strategy, draws: int) -> np.ndarray:
    """The qubits of some parities, always the same ones. They set sizes and ranges, and never validity."""
    checks = parities.sample(draws, np.random.default_rng(0), merge=False).scorer
    assert isinstance(checks, Checks)
    return checks.mask


def random_flips(
    draws: np.ndarray, qubits: int, rng: np.random.Generator, merge: bool
) -> tuple[np.ndarray, ...]:
    """For rows that were drawn so often: each new row's old one, its flips, and how often it came up."""
    rows = np.repeat(np.arange(len(draws)), draws)
    flips = rng.integers(2, size=(len(rows), qubits), dtype=np.uint8)
    kept, times = group_rows(np.column_stack([rows[:, None].view(np.uint8), flips]), merge)
    return rows[kept], flips[kept], times


class Twirled(SampledDesign):
    """`typical` are the inverse contrasts of some parities."""

    prefers_repeats = True

    def __init__(
        self,
        parities: Strategy,
        qubits: int,
        contrasts: Callable[[np.ndarray], Contrasts],
        typical: np.ndarray,
        ranges: Ranges,
        fidelity: float,
    ) -> None:
        self._parities, self._qubits, self._contrasts, self._ranges = parities, qubits, contrasts, ranges
        self.variety = Variety.uniform(parities.variety.size * 2.0 ** min(qubits, 100))
        self._scale = 1 / parities.gap
        self.span = (1 - self._scale * (1 + ranges.reach) / 2, 1 - self._scale * (1 - ranges.reach) / 2)
        size = max(float(typical.mean()), 1.0)
        passing = (1 + fidelity / size) / 2
        values = 1 - self._scale * (1 + np.array([size, -size])) / 2
        self.forecast = Distribution(values, np.array([1 - passing, passing]))
        self.least_between = min(_BETWEEN / self.forecast.moment(2), SampledDesign.least_between)

    def sample(self, draws: int, rng: np.random.Generator, merge: bool) -> Draws:
        drawn = self._parities.sample(draws, rng, merge)
        checks = drawn.scorer
        assert isinstance(checks, Checks)
        rows, flips, times = random_flips(drawn.times, self._qubits, rng, merge)
        scorer = TwirledChecks(
            checks.mask[rows],
            checks.reference[rows] ^ flips,
            checks.rule[rows],
            offset=1 - self._scale,
            scale=self._scale,
            contrasts=np.array(self._contrasts(checks.mask))[:, rows],
            ranges=self._ranges,
        )
        bases = axes.reversed_bases([drawn.bases[row] for row in rows], flips)
        return Draws(bases, scorer, times, drawn.prepares and [drawn.prepares[row] for row in rows])

    def draw_in_turn(self, draws: int, repeats: int, rng: np.random.Generator) -> Round:
        """A parity of low contrast gets more of the shots."""
        drawn = super().draw_in_turn(draws, repeats, rng)
        assert isinstance(drawn.scorer, TwirledChecks)
        needs = np.maximum(Contrasts(*drawn.scorer.contrasts).inverses(self._ranges.least), 1)
        shots = 1 + np.diff(np.rint(np.r_[0, needs.cumsum()] * (draws * (repeats - 1) / needs.sum())))
        pairs = zip(drawn.settings, shots.astype(np.int64).tolist(), strict=True)
        return replace(drawn, settings=tuple(setting.with_shots(number) for setting, number in pairs))
