"""What every estimator of a fidelity offers, whether the target is a state or a gate."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from qassay.designs.guesses import FIRST_GUESS
from qassay.experiment import Goal, History, Round
from qassay.experiment.contradictions import FALSE_ALARMS, Contradiction
from qassay.experiment.options import ThresholdGoal
from qassay.protocols.checks.judgement import no_state_explains
from qassay.support.wording import Interval

_NEXT_TO_NOTHING = 0.05


@dataclass(frozen=True)
class Cost:
    """A forecast for a device of fidelity 0.9."""

    shots: float
    settings: float
    changes: float  # settings, counted once for each round that uses them
    rounds: int
    half_width: float
    paid: float | None = None  # the shots, with those that fill the rows up to min_shots
    refusal: str = ""  # why the run must not start, if it must not
    remedy: str = ""  # what would make it cheaper, besides a wider interval
    below: float | None = None  # how far the lower end lies under the mean, where half_width may be clipped
    bounds: Interval | None = None  # the expected ends, where the answer is no value
    accepts_expected: bool = (
        True  # whether, for a verification, the ends clear the threshold on a good device
    )

    @property
    def margin(self) -> float:
        return self.half_width if self.below is None else self.below

    @property
    def is_blank(self) -> bool:
        """Whether the lower end is expected to be about 0."""
        return (FIRST_GUESS - self.margin if self.bounds is None else self.bounds[0]) < _NEXT_TO_NOTHING


@dataclass(frozen=True)
class Estimate:
    value: float | None = None
    low: float = 0.0
    high: float = 1.0
    reached: bool = False  # whether the precision that was asked for has been reached
    error: float | None = None  # the value's standard error, on which no claim rests
    copies: str | None = None  # what is assumed of the shots, in place of their being alike and independent
    trust: str | None = None  # and of the apparatus, in place of its being perfect
    assumptions: tuple[str, ...] = ()
    shortfall: str | None = None  # why a finished run would not reach the precision, if no limit is to blame
    warnings: tuple[str, ...] = ()
    contradictions: tuple[Contradiction, ...] = ()
    raw: "Estimate | None" = None  # without readout correction, where that was applied
    details: dict[str, Any] = field(default_factory=dict)  # further fields of the result


def typical_fidelity(goal: Goal) -> float:
    """What bounds are forecast for. A verification expects twice its epsilon above the threshold."""
    return min(goal.threshold + 2 * goal.epsilon, 1.0) if isinstance(goal, ThresholdGoal) else FIRST_GUESS


def half_width(low: float, high: float, clips: bool = True) -> float:
    """Of an interval, once it is clipped to [0, 1] if it is."""
    return (min(max(high, 0), 1) - min(max(low, 0), 1)) / 2 if clips else (high - low) / 2


def hull(first: Interval, second: Interval) -> Interval:
    return min(*first, *second), max(*first, *second)


def possible(low: float, high: float) -> Interval:
    """The part of an interval between 0 and 1.

    One that lies wholly outside is mirrored in, so that missing the range cannot shrink it to a point. Ends
    that have crossed say nothing.
    """
    if low > high:
        return 0.0, 1.0
    if low >= 1 or high <= 0:
        low, high = min(low, 2 - high), max(high, -low)
    return float(min(max(low, 0), 1)), float(min(max(high, 0), 1))


def out_of_range(mean: float) -> Contradiction:
    return no_state_explains(f"they give a fidelity of {mean:.3f}", max(mean - 1, -mean))


def checked_for_range(estimate: Estimate, again: Callable[[float], Estimate]) -> Estimate:
    """An interval that holds no fidelity may be bad luck, so it is taken `again` at a tiny alpha."""

    def excess(found: Estimate) -> float:
        return max(found.low, 0) - min(found.high, 1)

    if excess(estimate) <= 0 or excess(again(FALSE_ALARMS["range"])) <= 1e-9:
        return estimate
    if estimate.value is not None:
        found = out_of_range(estimate.value)
    else:
        ends = f"above {max(estimate.low, 0):.3f} and below {min(estimate.high, 1):.3f}"
        found = no_state_explains(f"they put the fidelity {ends}", excess(estimate))
    return replace(estimate, reached=True, contradictions=(*estimate.contradictions, found))


class Estimator(ABC):
    name: str
    gives_bounds = False
    caveat = ""  # for the plan and the result
    has_entangled_inputs = False
    before_counts = Estimate()

    @abstractmethod
    def forecast(self) -> Cost:
        """The expected cost of the whole run."""

    def blind_forecast(self) -> Cost:
        """What the choice among estimators goes by. It owes nothing to outcomes that the claim rests on."""
        return self.forecast()

    @abstractmethod
    def propose(self, history: History, rng: np.random.Generator) -> Round | None:
        """The next round, or None once the goal or a limit is reached."""

    @abstractmethod
    def estimate(self, history: History) -> Estimate:
        """What one or more complete rounds prove. The intervals after all rounds hold simultaneously."""
