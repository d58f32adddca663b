"""The simulator's noise as the user writes it: its names, its values, and the text that holds them."""

import math
import numbers
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

from qassay.devices.answers import MAX_COUNT
from qassay.errors import InputError
from qassay.support.arguments import share

# In the order in which they are written out.
KINDS = (
    "rotate", "phase", "wander", "damp", "dephase", "depolarize",
    "readout", "readout0", "readout1", "crosstalk", "preparation",
)  # fmt: skip
_ANGLES = ("rotate", "phase", "wander")
_TIMES = ("over", "jump")


@dataclass(frozen=True)
class Ramp:
    """A value that moves with time."""

    start: float
    end: float

    def __str__(self) -> str:
        return f"{self.start!r}..{self.end!r}"


Value = float | Ramp


@dataclass(frozen=True, kw_only=True)
class Noise:
    """Noise on each qubit of the finished state. Up to `crosstalk`, it acts in the order of the fields."""

    rotate: Value = 0.0  # angle in radians, right-handed about the Bloch axis (1, 1, 1)/√3
    phase: Value = 0.0  # angle in radians, right-handed about Z
    wander: Value = 0.0  # standard deviation of a random walk of the phase, after `over` shots
    damp: Value = 0.0  # probability that |1⟩ decays to |0⟩
    dephase: Value = 0.0  # probability of a Z flip
    depolarize: Value = 0.0  # probability of being replaced by the maximally mixed state
    readout: Value = 0.0  # probability that an outcome is reported as the other one
    readout0: Value = 0.0  # probability that 0 is reported as 1
    readout1: Value = 0.0  # probability that 1 is reported as 0
    crosstalk: Value = 0.0  # probability that the outcomes of a qubit and the next are both flipped
    preparation: Value = 0.0  # probability that a calibration's or a repeated gate's qubit starts wrong
    local: tuple[tuple[str, int, Value], ...] = ()  # a kind, a qubit, and the value that it has there
    over: int | None = None  # the shots that a ramp takes
    jump: int | None = None  # the shots after which a ramp moves all at once

    def __post_init__(self) -> None:
        for kind in KINDS:
            object.__setattr__(self, kind, _checked(kind, getattr(self, kind), kind))
        local = [(kind, qubit, _checked(kind, value, f"{kind}@{qubit}")) for kind, qubit, value in self.local]
        object.__setattr__(self, "local", tuple(sorted(local, key=lambda given: given[:2])))
        misread = {qubit for kind, qubit, value in self._given() if kind == "readout" and value}
        for kind, qubit, value in self._given():
            if kind in ("readout0", "readout1") and value and qubit in misread:
                raise InputError(
                    "The noise gives readout errors twice. Use either readout, or readout0 and readout1."
                )
        self._check_times()

    def _check_times(self) -> None:
        times = {name: shots for name in _TIMES if (shots := getattr(self, name)) is not None}
        for name, shots in times.items():
            if not isinstance(shots, numbers.Real) or not 1 <= float(shots) < MAX_COUNT or shots % 1:
                raise InputError(
                    f"The noise {name}={shots!r} is not a number of shots. "
                    "Give a whole number from 1 up, below 2⁵³."
                )
            object.__setattr__(self, name, int(float(shots)))
        if len(times) > 1:
            raise InputError("The noise gives both over and jump. Use over for a slope, or jump for a step.")
        if self.drifts and not times:
            raise InputError(
                "The noise has a range or wander, but no time for it. Add over=N for a change that "
                "takes N shots, or jump=N for a step after N shots."
            )

    def _given(self) -> Iterator[tuple[str, int | None, Value]]:
        """Each kind, its qubit or None for all, and its value. A zero counts only on one qubit."""
        for kind in KINDS:
            if common := getattr(self, kind):
                yield kind, None, common
            yield from (given for given in self.local if given[0] == kind)

    @property
    def drifts(self) -> bool:
        return any(
            isinstance(value, Ramp) or (kind == "wander" and value != 0) for kind, _, value in self._given()
        )

    def check_width(self, qubits: int) -> None:
        for kind, qubit, _ in self.local:
            if not 0 <= qubit < qubits - (kind == "crosstalk"):
                where = f"qubits {qubit} and {qubit + 1}" if kind == "crosstalk" else f"qubit {qubit}"
                raise InputError(
                    f"The noise {kind}@{qubit} acts on {where}, but the target's last is qubit "
                    f"{qubits - 1}. Count qubits from 0."
                )

    @classmethod
    def of(cls, noise: object) -> Self:
        if not isinstance(noise, cls | str | None):
            raise InputError(f"The noise cannot be a {type(noise).__name__}. Give text like depolarize=0.02.")
        return noise if isinstance(noise, cls) else cls.parse(str(noise or ""))

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read text such as `damp=0.02,readout@1=0..0.1,over=1000`. Empty text or `none` is no noise."""
        if text.strip() in ("", "none"):
            return cls()
        values: dict[tuple[str, int | None], Value] = {}
        for piece in text.split(","):
            label, _, number = (part.strip() for part in piece.partition("="))
            if (key := _read_label(label)) in values:
                raise InputError(f"The noise gives {label} twice. Give each kind once.")
            values[key] = _read_value(number, piece.strip(), key[0])
        common: dict[str, Any] = {name: value for (name, qubit), value in values.items() if qubit is None}
        local = tuple((name, qubit, value) for (name, qubit), value in values.items() if qubit is not None)
        return cls(**common, local=local)

    def __str__(self) -> str:
        """The text that `parse` reads back."""
        pieces = [f"{kind}{'' if at is None else f'@{at}'}={value}" for kind, at, value in self._given()]
        pieces += [f"{name}={shots}" for name in _TIMES if (shots := getattr(self, name))]
        return ",".join(pieces) or "none"


def _read_label(label: str) -> tuple[str, int | None]:
    name, at, qubit = (part.strip() for part in label.partition("@"))
    if name not in KINDS + _TIMES:
        raise InputError(
            f"{name[:40]!r} is not a kind of noise. Write name=value pairs separated by commas, "
            f"with names from: {', '.join(KINDS + _TIMES)}."
        )
    if at and name in _TIMES:
        raise InputError(f"The noise has one {name} for all qubits. Write {name}=1000, with no @.")
    if at and not re.fullmatch("[0-9]{1,9}", qubit):
        raise InputError(f"The noise {label[:40]!r} names no qubit. Write one number from 0 up: {name}@2.")
    return name, int(qubit) if at else None


def _read_value(number: str, piece: str, name: str) -> Value:
    start, dots, end = number.partition("..")
    read = float if name in _ANGLES + _TIMES else share
    try:
        # Three dots could be read in two ways.
        if dots and name in KINDS and "..." not in number:
            return Ramp(read(start), read(end))
        return read(number)
    except ValueError:
        example = f"{name}=1000" if name in _TIMES else f"{name}=0.02, or {name}=0..0.02 for a range"
        raise InputError(
            f"The noise {piece[:40]!r} needs a plain number. Write, for example, {example}."
        ) from None


def _checked(kind: str, value: object, label: str) -> Value:
    if isinstance(value, Ramp):
        return Ramp(_checked_number(kind, value.start, label), _checked_number(kind, value.end, label))
    return _checked_number(kind, value, label)


def _checked_number(kind: str, value: object, label: str) -> float:
    if not isinstance(value, numbers.Real) or not math.isfinite(number := float(value)):
        raise InputError(f"The noise {label}={value!r} is not a finite number. Write {label}=0.02.")
    if kind not in _ANGLES and not 0 <= number <= 1:
        raise InputError(f"The noise {label}={value} is not a probability. Give a value from 0 to 1.")
    if kind == "wander" and number < 0:
        raise InputError(f"The noise {label}={value} is not a standard deviation. Give a value from 0 up.")
    return number
