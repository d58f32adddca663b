"""Any classical readout noise, behind random flips: its calibration, and the ranges that follow from it."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from weakref import WeakKeyDictionary

import numpy as np

from qassay.designs import twirled
from qassay.designs.base import SampledDesign, Variety
from qassay.designs.guesses import FIRST_GUESS
from qassay.designs.twirled import Contrasts, Ranges, Twirled
from qassay.experiment import Goal, History, Measured, Round, Setting, axes
from qassay.protocols.readout import calibration, twirl_bounds
from qassay.protocols.readout.model import GUESSED_RATE, CalibrationSize, Finding, Model
from qassay.stats.boxes import Moments
from qassay.stats.contrasts import ErrorStrings
from qassay.stats.readout import BLIND_RATE
from qassay.stats.shared_error import Levels, SharedError
from qassay.targets import Target

_SURVEY, _QUANTILES = 256, 16  # parities that stand in for all, to set ranges and for forecasts
_PILOT_ROWS, _LEAST_PILOT, _MOST_PILOT = 128, 1024, 32_768
_PILOT_SIGNAL = 10  # standard errors, that it would give the least contrast of a typical readout
_PILOT_PART = 20  # under a limit, it takes at most one shot or setting in so many
_SETTINGS_SHARE = 0.4  # of max_settings, that the calibration may take
_REPEATS = 2 ** np.arange(24)
_FEWEST_ROWS = 64
_BETWEEN = 0.002  # a guess at the variance of a contrast between flips, over its square
_FLOOR, _LEAST, _CAP = 0.5, 0.8, 1.3  # times the extremes of the survey, by the pilot and by the calibration
_LOWEST_GUESS = 1e-6
_BOXES_COST = 1.1  # a bound on the calibration's spread is about this much above the truth
_TOLERABLE_BIAS = 0.003  # of epsilon, from the contrasts that lie outside their radii

_strings: WeakKeyDictionary[Measured, ErrorStrings] = WeakKeyDictionary()


class Twirling(Model):
    assumption = "readout errors are classical, may be correlated across qubits in any way, and do not drift"

    def __init__(self, target: Target, goal: Goal) -> None:
        self._parities, self._qubits, self._goal = twirled.parities_for(target), target.qubits, goal
        self._variety = Variety.uniform(2**target.qubits)

    @cached_property
    def _survey(self) -> np.ndarray:
        return twirled.supports(self._parities, _SURVEY)

    def pilot(self, rng: np.random.Generator) -> Round:
        telling = _PILOT_SIGNAL**2 / max((1 - 2 * BLIND_RATE) ** (2 * self._qubits), 1e-9)
        shots = int(min(max(telling, _LEAST_PILOT), _MOST_PILOT, self._goal.shot_limit // _PILOT_PART))
        rows = min(_PILOT_ROWS, shots, self._goal.setting_limit // _PILOT_PART)
        return self._round(shots, 1 if self._variety.size <= rows else shots // rows, rng)

    def calibration(self, size: CalibrationSize, rng: np.random.Generator) -> Round:
        return self._round(size.shots, size.repeats, rng)

    def _round(self, shots: int, repeats: int, rng: np.random.Generator) -> Round:
        _, flips, times = twirled.random_flips(np.array([shots // repeats]), self._qubits, rng, repeats == 1)
        inputs = (axes.calibration_input(row.tobytes().decode()) for row in flips + np.uint8(ord("0")))
        settings = (
            Setting(each, "Z" * self._qubits, repeats * number)
            for each, number in zip(inputs, times.tolist(), strict=True)
        )
        return Round(tuple(settings), sampling="fresh" if repeats == 1 else "shared")

    def _guessed_contrasts(self, pilots: History) -> np.ndarray:
        """Of the survey: as independent flips would give them, unless the pilot shows otherwise."""
        if not pilots:
            return np.asarray(np.maximum((1 - 2 * GUESSED_RATE) ** self._survey.sum(axis=1), _LOWEST_GUESS))
        strings = _error_strings(pilots[0])
        alone = calibration.of_round(pilots[0]).contrasts
        seen = strings.contrasts(self._survey)
        doubt = 2 * np.sqrt(seen.variances / seen.count)
        guess = np.exp(self._survey @ np.log(alone))
        guess = np.where(np.abs(guess - seen.means) > doubt, np.maximum(seen.means, doubt / 2), guess)
        return np.asarray(np.clip(guess, _LOWEST_GUESS, 1 - 1 / (pilots[0].counts.total + 2)))

    def _missed(self, floor: float) -> float:
        """No parity is missed where there are few enough to give each its own share of the error."""
        share = _TOLERABLE_BIAS * self._goal.epsilon * floor / 4
        return share if share > 0.5**self._qubits else 0.0

    def _boxed(self, seen: Moments, floor: float, is_whole: np.ndarray | bool = False) -> Contrasts:
        """Markov's inequality bounds the share missed. The parity of all the qubits has its own box."""
        share = np.where(is_whole, 1, max(self._missed(floor), 0.5**self._qubits))
        radii = seen.radii(2, share * Levels.of(self._goal.alpha).boxes / 4)
        return Contrasts(seen.means, radii, np.sqrt(seen.variances))

    def _measured(self, strings: ErrorStrings, floor: float, supports: np.ndarray) -> Contrasts:
        return self._boxed(strings.contrasts(supports), floor, np.asarray(supports.all(axis=1)))

    def _design(
        self,
        contrasts: Callable[[np.ndarray], Contrasts],
        survey: Contrasts,
        floor: float,
        observations: float,
    ) -> Twirled:
        widest = float(
            self._boxed(Moments(observations, np.zeros(1), np.full(1, observations)), floor).radii[0]
        )
        lowest = np.maximum(survey.values - survey.radii, floor)
        least, usual = max(_LEAST * float(lowest.min()), floor), twirl_bounds.weights(survey, floor) / lowest
        caps = np.maximum(_CAP * usual.max(axis=1), np.array([math.hypot(1, widest), 2]) / floor)
        reach = max(1 / least, 1 + widest / floor)
        ranges = Ranges(floor, least, reach, self._missed(floor), observations, tuple(caps.tolist()))
        typical = 1 / np.maximum(survey.values, floor)
        return Twirled(self._parities, self._qubits, contrasts, typical, ranges, FIRST_GUESS)

    def _guessed_error(
        self, contrasts: Contrasts, floor: float, observations: float, stake: float, fidelity: float
    ) -> SharedError:
        lowest = np.maximum(contrasts.values - contrasts.radii, floor)
        spread, reach = (
            _BOXES_COST
            * fidelity
            * (twirl_bounds.weights(contrasts, floor) * contrasts.values / lowest).mean(axis=1)
        )
        doubts = np.where(
            contrasts.is_usable(floor), (contrasts.radii / lowest) ** 2 / 2, 1 + contrasts.radii / floor
        )
        return twirl_bounds.shared_error(spread, reach, observations, float(doubts.mean()), stake)

    def outlook(
        self, pilots: History, stake: float
    ) -> tuple[SampledDesign, Callable[[int], Iterator[CalibrationSize]]]:
        guess = self._guessed_contrasts(pilots)
        floor, guess = (
            _FLOOR * float(guess.min()),
            np.quantile(guess, (np.arange(_QUANTILES) + 0.5) / _QUANTILES),
        )

        fidelity = float(guess.mean()) ** 0.4  # a rule of thumb: a device that misreads much is poor too

        def sizes(shots: int) -> Iterator[CalibrationSize]:
            for repeats in _REPEATS[max(shots // _FEWEST_ROWS, 1) >= _REPEATS].tolist():
                count = shots // repeats
                rows = self._variety.seen(count) if repeats == 1 else count
                if rows > _SETTINGS_SHARE * self._goal.setting_limit and count >= 2 * _FEWEST_ROWS:
                    continue
                squares = guess**2 + (1 - guess**2) / repeats + _BETWEEN * guess**2 * (repeats > 1)
                contrasts = self._boxed(Moments(count, count * guess, count * squares), floor)
                yield CalibrationSize(
                    count * repeats,
                    repeats,
                    rows,
                    self._guessed_error(contrasts, floor, count, stake, fidelity),
                )

        exact = Contrasts(guess, np.zeros_like(guess), np.zeros_like(guess))
        return self._design(lambda _: exact, exact, floor, 1e12), sizes

    def corrected(
        self, calibrations: History, stake: float, fidelity: float
    ) -> tuple[SampledDesign, SharedError]:
        floor, strings = (
            _FLOOR * float(self._guessed_contrasts(calibrations).min()),
            _error_strings(calibrations[-1]),
        )
        contrasts = partial(self._measured, strings, floor)
        survey = contrasts(self._survey)
        design = self._design(contrasts, survey, floor, strings.count)
        # The calibration's spread is bounded from the draws, which takes many.
        if not self._goal.settings_cost:
            design.most_repeats = 2 * calibrations[-1].round.shots.sum() / strings.count
        # As `twirl_bounds` bounds the size of a parity.
        size = min(fidelity + 3 * max(1 - 2 * (fidelity - self._goal.epsilon), 0), 1)
        return design, self._guessed_error(survey, floor, strings.count, stake, size)

    def finding(self, calibrations: History, rounds: History, alpha: float, preparation: float) -> Finding:
        return twirl_bounds.finding(rounds, self._qubits, alpha, preparation)


def _error_strings(measured: Measured) -> ErrorStrings:
    if measured not in _strings:
        counts, is_shared = measured.counts, measured.round.sampling == "shared"
        asked = calibration.prepared_bits(measured.round.settings, counts.outcomes.shape[1])
        _strings[measured] = ErrorStrings(
            counts.outcomes ^ asked[counts.setting],
            measured.planned_counts,
            counts.setting if is_shared else None,
        )
    return _strings[measured]
