"""What people compute from a fitted state, with error bars from the counts behind it."""

import inspect
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol
from weakref import WeakKeyDictionary

import numpy as np

from qassay.errors import InputError
from qassay.limits import MAX_DENSE_FIT_QUBITS
from qassay.mixed import MatrixProductOperator, any_state
from qassay.results.ball import Ball
from qassay.support.arguments import listed_qubits, two_sides
from qassay.support.wording import Interval, claim

QuantityName = Literal["purity", "entropy", "concurrence", "negativity", "fidelity"]
CONFIDENCE = 0.95

# A bias that falls as 1/√shots is larger by this share of itself on half of the shots.
_BIAS_GROWTH = math.sqrt(2) - 1


@dataclass(frozen=True)
class Quantity:
    """A figure of a fitted state.

    Attributes:
        name, value: What it is, and its value by the fit.
        approximate_error: About one standard error of the value, by refitting halves of the shots. It allows
            for the bias that they show, but not for what the fit has missed. It has no guarantee.
        guaranteed_interval: Holds the true figure with 95% confidence, and owes nothing to the fit. None
            where the counts give none.
    """

    name: str
    value: float
    approximate_error: float
    guaranteed_interval: Interval | None

    def __str__(self) -> str:
        digits = int(np.clip(1 - math.floor(math.log10(self.approximate_error)), 1, 8))
        text = f"{self.value:.{digits}f} ± {self.approximate_error:.{digits}f} by the fit (approximate)"
        if self.guaranteed_interval is None:
            return text
        return f"{text}; {claim(None, self.guaranteed_interval, CONFIDENCE)} (guaranteed)"


class FitCounts(Protocol):
    @property
    def halves(self) -> Sequence[Sequence[MatrixProductOperator]]: ...

    @property
    def resolution(self) -> float: ...

    def ball(self, sites: list[int], alpha: float) -> Ball | None: ...


# Beside the results and not in them, so that those stay light to copy and to store.
_evidence: WeakKeyDictionary[MatrixProductOperator, FitCounts] = WeakKeyDictionary()


def keep_evidence(state: MatrixProductOperator, evidence: FitCounts) -> None:
    _evidence[state] = evidence


def computed(state: MatrixProductOperator, name: QuantityName, arguments: Sequence[Any]) -> Quantity:
    """The state's method of that name, with error bars."""
    if (evidence := _evidence.get(state)) is None:
        raise InputError(
            "Error bars need a result of the method auto, as `reconstruct` or `analyze` returned it. "
            f"`state.{name}(...)` gives the plain value."
        )
    if name == "fidelity":
        arguments = [any_state(each) for each in arguments]
    try:
        inspect.signature(getattr(state, name)).bind(*arguments)
    except TypeError as error:
        raise InputError(f"{name} takes the arguments of `state.{name}`: {error}.") from None
    value = getattr(state, name)(*arguments)
    halves = np.array([[getattr(half, name)(*arguments) for half in pair] for pair in evidence.halves])
    # Noise moves the two halves apart, and bias moves them together.
    spread, bias = math.sqrt(np.mean(np.diff(halves) ** 2)) / 2, (halves.mean() - value) / _BIAS_GROWTH
    # Where no shot shows any impurity, every half is pure too.
    total = math.hypot(spread, bias, evidence.resolution)
    return Quantity(name, value, total, _guaranteed(state, evidence, name, arguments))


def _guaranteed(
    state: MatrixProductOperator, evidence: FitCounts, name: QuantityName, arguments: Sequence[Any]
) -> Interval | None:
    every = list(range(state.qubits))
    if name == "negativity":
        first, second = two_sides(state.qubits, *arguments)
        ball = evidence.ball(first + second, 1 - CONFIDENCE)
        return None if ball is None else ball.negativity(len(first))
    if name == "fidelity":
        if state.qubits > MAX_DENSE_FIT_QUBITS or (ball := evidence.ball(every, 1 - CONFIDENCE)) is None:
            return None
        other = arguments[0]
        if isinstance(other, MatrixProductOperator):
            return ball.fidelity(other.density_matrix())
        low, high = ball.fidelity(np.outer(other.vector(), other.vector().conj()))
        return max(low - other.slack, 0.0), min(high + other.slack, 1.0)
    ball = evidence.ball(listed_qubits(state.qubits, *arguments), 1 - CONFIDENCE)
    return None if ball is None else getattr(ball, name)()
