"""What the user asked for, checked once. Run folders store these fields by name."""

from dataclasses import dataclass
from typing import Any, Literal, get_args

from qassay.errors import InputError, LimitError
from qassay.experiment.billing import Rates
from qassay.limits import DEFAULT_MAX_SETTINGS, DEFAULT_MAX_SHOTS, NOTABLE_SHOTS
from qassay.support.arguments import one_of, real, whole

Axes = Literal["any", "pauli"]
Leakage = Literal["fail", "discard"]
Drawn = Literal["pauli", "haar", "stabilizers"]
UpTo = Literal["phases", "local"]
StateMethod = Literal["auto", "flammia-liu", "light-cone"]
GateMethod = Literal["auto", "flammia-liu", "two-design", "classical", "cycle"]

ON_PAULI_AXES = " With axes as 'pauli', fewer targets are served than with 'any'."  # for a refusal

_AHEAD = 0.15  # of a row's own price. From 0.1 to 0.2 the bill hardly changes
_MOST_PREPARATION_ERROR = 0.2
_LIKELY_INFIDELITY = 10  # times epsilon


@dataclass(kw_only=True)
class Options(Rates):
    """The limits, the rates, the axes, and what leaked and misread qubits mean, which every task has."""

    method: str = "auto"
    max_shots: int | None = None
    leakage: str | None = None
    readout: Any = False  # True to plan a calibration, or the tallies of the user's own
    axes: str | None = None  # None allows the settings that the first release sent, and no new kind

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.axes is not None:
            one_of("axes", self.axes, get_args(Axes))
        if self.leakage is not None:
            one_of("leakage", self.leakage, get_args(Leakage))
        if self.max_shots is not None:
            self.max_shots = whole("max_shots", self.max_shots)

    @property
    def may_drift(self) -> bool:
        """Whether the claim allows for any drift, so that the order of every shot matters."""
        return False

    @property
    def is_ordered(self) -> bool:
        """Whether the rows must be measured in the listed order."""
        return False

    @property
    def shots_ahead(self) -> float:
        return 0.0 if self.max_shots or self.is_ordered else _AHEAD * self.row_in_shots

    @property
    def shot_limit(self) -> int:
        return self.max_shots or DEFAULT_MAX_SHOTS

    def announce(self, shots: float, remedy: str) -> list[str]:
        """A warning for a long run that the user did not limit. Raises for a hopeless one."""
        if self.max_shots is not None or shots <= NOTABLE_SHOTS:
            return []
        if shots >= 0.99 * DEFAULT_MAX_SHOTS:
            raise LimitError(
                f"This would take over {DEFAULT_MAX_SHOTS:,} shots. {remedy} To run it anyway, set max_shots."
            )
        return [f"This run will take about {shots:,.0f} shots. {remedy}"]


@dataclass(kw_only=True)
class Guarantee(Options):
    """How sure a claim must be, and what it must allow for."""

    confidence: float = 0.95
    in_order: bool = False
    twirl: bool = False
    preparation_error: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self.confidence = real("confidence", self.confidence, 0, 1, "0.95")
        self.in_order, self.twirl = bool(self.in_order), bool(self.twirl)
        self.preparation_error = real(
            "preparation_error", self.preparation_error, 0, _MOST_PREPARATION_ERROR, "0.001", closed=True
        )
        if (self.twirl or self.preparation_error) and not self.readout:
            name = "twirl" if self.twirl else "preparation_error"
            raise InputError(f"{name} belongs to the correction of readout errors. Give readout too.")
        if self.twirl and self.readout is not True:
            raise InputError(
                "twirl draws the flips of its own calibration, so it cannot use yours. Give readout as True, "
                "or leave twirl out."
            )
        if self.twirl and self.axes == "pauli":
            raise InputError(
                "twirl reverses axes, and writes them as angles. Leave one of twirl and axes out."
            )
        if self.twirl and self.leakage == "fail":
            raise InputError("twirl cannot calibrate for leaked qubits. Give leakage as 'discard'.")

    @property
    def is_ordered(self) -> bool:
        return self.in_order

    @property
    def alpha(self) -> float:
        return 1 - self.confidence


@dataclass(kw_only=True)
class Goal(Guarantee):
    """The options of `estimate`."""

    epsilon: float = 0.01
    max_settings: int | None = None
    shrinking_noise: bool = False
    truncate: float = 0.0
    up_to: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.epsilon = real("epsilon", self.epsilon, 1e-7, 1, "0.01")

        self.truncate = real("truncate", self.truncate, 0, self.epsilon, "a fifth of epsilon", closed=True)
        self.shrinking_noise = bool(self.shrinking_noise)
        if self.max_settings is not None:
            self.max_settings = whole("max_settings", self.max_settings)
        if self.up_to is not None:
            one_of("up_to", self.up_to, get_args(UpTo))
            if self.method in ("cycle", "projectors"):
                remedy = (
                    "Give up_to with the counts" if self.method == "projectors" else "Leave one of them out"
                )
                raise InputError(f"The method {self.method} cannot be planned with up_to. {remedy}.")
        if self.in_order and self.readout:
            raise InputError(
                "in_order allows for any drift, but a correction needs a readout that stays as it was "
                "calibrated. Leave one of in_order and readout out."
            )
        if self.in_order and self.leakage == "discard":
            raise InputError(
                "A discarded shot would be taken again later, which breaks the order. Give leakage as "
                "'fail', or leave in_order out."
            )

    @property
    def may_drift(self) -> bool:
        return self.in_order

    @property
    def likely_infidelity(self) -> float:
        """Of a device for which people ask this precision. It bears on cost alone."""
        return _LIKELY_INFIDELITY * self.epsilon

    @property
    def settings_cost(self) -> bool:
        """Whether the user has limited the settings, or said what they cost."""
        return self.max_settings is not None or self.has_rates

    @property
    def setting_limit(self) -> int:
        return self.max_settings or DEFAULT_MAX_SETTINGS


@dataclass(kw_only=True)
class ThresholdGoal(Goal):
    """An estimate that serves a verification. A device far from the threshold ends it early."""

    threshold: float

    @property
    def likely_infidelity(self) -> float:
        return 1 - self.threshold


@dataclass(kw_only=True)
class CountsOptions(Options):
    """What only the user can know about counts that were already taken."""

    drawn: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.drawn is not None:
            one_of("drawn", self.drawn, get_args(Drawn))


@dataclass(kw_only=True)
class CountsGoal(Goal, CountsOptions):
    """The options of `estimate` with counts."""
