"""Results with a guarantee: estimates and verdicts."""

import math
from dataclasses import dataclass, replace
from typing import Self

from qassay.results.base import Result
from qassay.support.wording import Interval, Rows, claim, percent, round_down


@dataclass(frozen=True, kw_only=True)
class Estimated(Result):
    confidence: float
    missing_settings: tuple[str, ...] = ()  # that would turn bounds into a value
    raw_fidelity: float | None = None  # before readout correction; for a gate, the process fidelity
    raw_interval: Interval | None = None

    def without_claim(self) -> Self:
        return replace(self, raw_fidelity=None, raw_interval=None)

    def _uncorrected(self, label: str) -> Rows:
        if self.raw_interval is None:
            return []
        return [
            (
                label,
                f"{claim(self.raw_fidelity, self.raw_interval, self.confidence)}, without readout correction",
            )
        ]


@dataclass(frozen=True, kw_only=True)
class StateEstimate(Estimated):
    """`interval` holds ⟨ψ|σ|ψ⟩ with probability `confidence`.

    `fidelity` is None where the data only bound it.
    """

    fidelity: float | None
    interval: Interval
    unclipped_fidelity: float | None  # the mean score, which may lie outside [0, 1]
    entangled: bool  # whether the lower end proves entanglement across every cut
    qubit_terms: tuple[float, ...] = ()  # of the light-cone bound, which is 1 minus their sum

    def without_claim(self) -> Self:
        nothing = replace(super().without_claim(), fidelity=None, unclipped_fidelity=None)
        return replace(nothing, interval=(0.0, 1.0), entangled=False, qubit_terms=())

    def findings(self) -> Rows:
        rows = [
            ("fidelity", claim(self.fidelity, self.interval, self.confidence)),
            *self._uncorrected("raw fidelity"),
        ]
        return [*rows, ("entanglement", "proven across every cut")] if self.entangled else rows


@dataclass(frozen=True, kw_only=True)
class GateEstimate(Estimated):
    """Both intervals hold together with probability `confidence`. The values are None for mere bounds."""

    process_fidelity: float | None
    process_interval: Interval
    average_fidelity: float | None
    average_interval: Interval
    unclipped_process_fidelity: float | None
    diamond_bound: float  # 2d·√(1 − F) at the interval's lower end, or the trivial 2
    classical_fidelities: tuple[float, float] | None = None  # for inputs in the Z and in the X basis

    def without_claim(self) -> Self:
        return replace(
            super().without_claim(),
            process_fidelity=None,
            process_interval=(0.0, 1.0),
            average_fidelity=None,
            average_interval=(0.0, 1.0),
            unclipped_process_fidelity=None,
            diamond_bound=2.0,
            classical_fidelities=None,
        )

    def findings(self) -> Rows:
        rows = [
            ("process fidelity", claim(self.process_fidelity, self.process_interval, self.confidence)),
            *self._uncorrected("raw process fidelity"),
            ("average fidelity", claim(self.average_fidelity, self.average_interval, self.confidence)),
            (
                "diamond distance",
                f"at most {math.ceil(1000 * self.diamond_bound) / 1000:g}, where 2 is the largest possible",
            ),
        ]
        if self.classical_fidelities is not None:
            rows.append(
                (
                    "classical fidelities",
                    "{:.4f} for Z inputs, {:.4f} for X inputs".format(*self.classical_fidelities),
                )
            )
        return rows


@dataclass(frozen=True, kw_only=True)
class Verdict(Result):
    """A state at or below `threshold` is accepted with probability at most 1 − `confidence`."""

    verdict: str  # accept, reject or inconclusive
    threshold: float
    lower_bound: float
    confidence: float
    failures: int | None  # these three are None for a test from scores
    allowed_failures: int | None
    gap: float | None

    def without_claim(self) -> Self:
        return replace(self, verdict="inconclusive", lower_bound=0.0)

    def findings(self) -> Rows:
        meaning = "is verified" if self.verdict == "accept" else "is not verified"
        digits = max(4, 2 - math.floor(math.log10(1 - self.threshold)))
        rows = [
            ("verdict", f"{self.verdict}: a fidelity above {self.threshold:g} {meaning}"),
            (
                "lower bound",
                f"{round_down(self.lower_bound, digits)} at {percent(self.confidence)} confidence",
            ),
        ]
        if self.gap is not None:
            rows += [
                ("failures", f"{self.failures:,}, of {self.allowed_failures:,} allowed"),
                ("gap", f"{self.gap:.4f}"),
            ]
        return rows


def claimed(result: Result) -> tuple[float | None, Interval]:
    """The value and the interval of any result that makes a claim. A gate's is on its process fidelity."""
    if isinstance(result, StateEstimate):
        return result.fidelity, result.interval
    if isinstance(result, GateEstimate):
        return result.process_fidelity, result.process_interval
    assert isinstance(result, Verdict)
    return None, (result.lower_bound, 1.0)
