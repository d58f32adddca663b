"""What twirled rounds prove. docs/guarantees.md derives it.

A parity of true value t, whose contrast the calibration put too high by the factor 1 + δ, has a mean score z
with t = z·(1 − δ²) + t·δ. The first term is bounded draw by draw, and the second is the shared error.
"""

import math
from functools import partial

import numpy as np

from qassay.designs.twirled import Contrasts, Ranges, TwirledChecks
from qassay.experiment import History, Measured
from qassay.protocols.estimate.evidence import wealth_of
from qassay.protocols.readout.model import CorrectedBets, Finding
from qassay.stats.betting import Wealth
from qassay.stats.boxes import Moments, curvature
from qassay.stats.readout import PER_MILLE
from qassay.stats.shared_error import Levels, SharedError

_REFINEMENTS = 3


def weights(contrasts: Contrasts, floor: float) -> np.ndarray:
    """For each parity, bounds on what it adds to the spread, and to the range, of the calibration's error."""
    values, radii, spreads = contrasts
    lowest = np.maximum(values - radii, floor)
    return np.array(
        [np.hypot(spreads, radii) / lowest, np.where(values - radii < floor, 2, 1 + lowest) / lowest]
    )


def shared_error(spread: float, reach: float, observations: float, bias: float, stake: float) -> SharedError:
    """Of a mean of observations with at most this root mean square and size."""

    def growth(stakes: np.ndarray) -> np.ndarray:
        return np.asarray(curvature(stakes * reach / observations) * (stakes * spread) ** 2 / observations)

    return SharedError(growth, bias, stake)


class _Draws:
    """A round's observations. Its `scores` are parities over contrasts, and `scale` takes them to F."""

    def __init__(self, measured: Measured, preparation: float) -> None:
        checks, self.fixed = TwirledChecks.of(measured), CorrectedBets.of(measured)
        self.parities, self.times, rows = measured.observations(2.0 * checks.raw(measured.counts) - 1)
        self.ranges, self.scale = checks.ranges, float(checks.scale) / 2
        self.contrasts = values, radii, _ = Contrasts(*checks.contrasts[:, rows])
        self.is_usable = self.contrasts.is_usable(self.ranges.least)
        self.lowest = np.where(self.is_usable, values - radii, np.inf)
        self.scores, self.sizes = (
            self.parities * self.contrasts.inverses(self.ranges.least),
            checks.mask.sum(axis=1)[rows],
        )
        self._loss = 1 - (1 - (radii / self.lowest) ** 2) * (1 - 2 * preparation) ** self.sizes

    def doubts(self, sign: int) -> np.ndarray:
        """What each observation gives up: for the lower end if the sign is 1, and else for the upper."""
        hidden = 1 + self.contrasts.radii / self.ranges.floor
        return np.asarray(np.where(self.is_usable, self._loss * np.maximum(sign * self.scores, 0), hidden))

    def wealth(self, sign: int) -> Wealth:
        values = 1 - self.scale + self.scale * (self.scores - sign * self.doubts(sign))
        return wealth_of(values, self.times, self.fixed, sign, self.fixed.bets[sign < 0])

    def moments(self) -> Moments:
        """Of the two `weights`: as they are, and times a value whose mean is at least a positive parity's."""
        plain, caps = weights(self.contrasts, self.ranges.floor), np.array(self.ranges.caps)[:, None]
        is_modest = self.is_usable & (plain / self.lowest <= caps)
        weighed = plain * np.where(is_modest, self.parities / self.lowest, 1)
        return Moments.of(np.array([plain, weighed]) / caps, self.times)


def finding(rounds: History, qubits: int, alpha: float, preparation: float) -> Finding:
    parts, levels = [_Draws(measured, preparation) for measured in rounds], Levels.of(alpha)
    ranges, scale, stake = parts[0].ranges, parts[0].scale, parts[0].fixed.planned_stake
    seen = sum((part.moments() for part in parts[1:]), parts[0].moments())
    plain, weighed = (seen.ceilings(levels.boxes / 8) + 3 * ranges.missed) * ranges.caps
    faulty = math.exp(min(-qubits * math.log1p(-2 * preparation), 100))

    def error(fidelity: float, bias: float = 0.0) -> SharedError:
        """If the fidelity is at least this. No parity is then below twice that, less 1."""
        spread, reach = scale * np.clip(
            weighed + max(1 - 2 * fidelity, 0) * (1 + 2 * faulty) * plain, 0, plain
        )
        return shared_error(spread, reach, ranges.observations, bias + missed_bias(ranges), stake)

    def mean(values: list[np.ndarray]) -> float:
        return (
            scale
            * sum(float(part.times @ each) for part, each in zip(parts, values, strict=True))
            / seen.count
        )

    bound = partial(_bound, levels.bet)
    lower, upper = (sum((part.wealth(sign) for part in parts), Wealth()) for sign in (1, -1))
    low, value = 0.0, 1 - scale + mean([part.scores for part in parts])
    for _ in range(_REFINEMENTS):
        low = bound(error(max(low, 0)), lower)
    doubt = mean([part.doubts(1) + part.doubts(-1) for part in parts]) / 2
    sensitivity = 2 * PER_MILLE * mean([part.scores * part.sizes for part in parts])

    return Finding(low, max(-bound(error(value), upper), value), error(max(low, 0), doubt), sensitivity)


def missed_bias(ranges: Ranges) -> float:
    return ranges.missed * (1 + ranges.reach + 2 / ranges.floor)


def _bound(alpha: float, error: SharedError, wealth: Wealth) -> float:
    return error.charged(wealth, alpha).bound(alpha)
