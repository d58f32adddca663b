"""Each qubit flips on its own, at two rates."""

from collections.abc import Callable, Iterator
from functools import reduce
from operator import add
from weakref import WeakKeyDictionary

import numpy as np

from qassay.designs import correction
from qassay.designs.base import SampledDesign
from qassay.experiment import Goal, History, Measured, Round, Scorer
from qassay.protocols.estimate.evidence import pooled
from qassay.protocols.readout import calibration
from qassay.protocols.readout.model import GUESSED_RATE, CalibrationSize, CorrectedBets, Finding, Model
from qassay.stats.boxes import Moments
from qassay.stats.readout import Calibration, FlipError, Slopes
from qassay.stats.shared_error import Levels, SharedError

# Only the sum of the rates matters to the sizes, so a pilot needs about so many readings of each value.
_PILOT_READINGS, _LEAST_PILOT, _MOST_PILOT = 2000, 250, 1000
_PILOT_PART = 40  # under max_shots, each of its two rows takes at most one shot in so many

_GUESSED_FIDELITY = 0.75  # to size a calibration by. The cost is flat around the best size

_LEAST_GUESS = 0.5  # a poor state may have larger slopes than its fidelity suggests

_slopes: WeakKeyDictionary[Measured, Moments] = WeakKeyDictionary()


class IndependentFlips(Model):
    assumption = calibration.INDEPENDENT_FLIPS

    def __init__(
        self, raw: Callable[[], SampledDesign], qubits: int, goal: Goal, own: Calibration | None
    ) -> None:
        """With the user's `own` calibration, the run has none."""
        self._raw, self._qubits, self._goal, self._own = raw, qubits, goal, own

    @property
    def score_range(self) -> float:
        return float(np.ptp(self._raw().span))

    def pilot(self, rng: np.random.Generator) -> Round:
        shots = min(max(_PILOT_READINGS // self._qubits, _LEAST_PILOT), _MOST_PILOT)
        return calibration.calibration_round(self._qubits, min(shots, self._goal.shot_limit // _PILOT_PART))

    def outlook(
        self, pilots: History, stake: float
    ) -> tuple[SampledDesign, Callable[[int], Iterator[CalibrationSize]]]:
        ones = np.ones((self._qubits, 2))
        rates = calibration.of_round(pilots[0]).cautious_rates if pilots else GUESSED_RATE

        def sizes(shots: int) -> Iterator[CalibrationSize]:
            error = self._guessed(Calibration.expected(shots // 2 * ones, rates), stake, _GUESSED_FIDELITY)
            yield CalibrationSize(shots // 2 * 2, shots // 2, 2, error)

        return correction.Corrected(self._raw(), Calibration.expected(ones, rates)), sizes

    def calibration(self, size: CalibrationSize, rng: np.random.Generator) -> Round:
        return calibration.calibration_round(self._qubits, size.repeats)

    def corrected(
        self, calibrations: History, stake: float, fidelity: float
    ) -> tuple[SampledDesign, SharedError]:
        known = self._known(calibrations)
        return correction.Corrected(self._raw(), known), self._guessed(
            known, stake, max(fidelity, _LEAST_GUESS)
        )

    def _known(self, calibrations: History) -> Calibration:
        return self._own or calibration.of_round(calibrations[-1])

    def _guessed(self, known: Calibration, stake: float, fidelity: float) -> SharedError:
        error = FlipError(known, self.score_range, 0, Levels.of(self._goal.alpha).boxes)
        return error.shared(Slopes.usual(self._qubits, fidelity), stake)

    def finding(self, calibrations: History, rounds: History, alpha: float, preparation: float) -> Finding:
        known, fixed, levels = self._known(calibrations), CorrectedBets.of(rounds[0]), Levels.of(alpha)
        reach = float(np.ptp(correction.stretched(0, fixed.score_range, known)))
        slopes = Slopes.measured(reduce(add, map(_slope_moments, rounds)), reach, levels.boxes)

        flips = FlipError(known, fixed.score_range, preparation, levels.boxes)
        error, evidence, (down, up) = (
            flips.shared(slopes, fixed.planned_stake),
            pooled(rounds),
            flips.shifts(slopes),
        )
        low, high = (
            error.charged(side, levels.bet).bound(levels.bet) for side in (evidence.lower, evidence.upper)
        )
        return Finding(low - down, up - high, error, slopes.sensitivity)


def _slope_moments(measured: Measured) -> Moments:
    if measured not in _slopes:
        slopes = correction.slopes(Scorer.of(measured), measured.counts)
        _slopes[measured] = correction.slope_moments(measured.observations(each)[:2] for each in slopes)
    return _slopes[measured]
