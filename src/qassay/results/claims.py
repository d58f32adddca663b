"""Results with a guarantee: estimates and verdicts."""

import math
from dataclasses import dataclass, replace
from typing import Literal, Self

from qassay.results.base import Result
from qassay.results.rotations import rotations_named
from qassay.support.wording import Interval, Rows, claim, concise, counted, percent, round_down

Decision = Literal["accept", "reject", "inconclusive"]


@dataclass(frozen=True, kw_only=True)
class Estimated(Result):
    confidence: float
    standard_error: float | None = None
    missing_settings: tuple[str, ...] = ()
    raw_fidelity: float | None = None
    raw_interval: Interval | None = None
    preparation_sensitivity: float | None = None
    averaged_shots: int | None = None
    axis_sensitivity: float | None = None
    up_to: str | None = None
    rotations: tuple[tuple[float, ...], ...] | None = None
    aligning_shots: int | None = None

    def without_claim(self) -> Self:
        return replace(
            self,
            standard_error=None,
            raw_fidelity=None,
            raw_interval=None,
            preparation_sensitivity=None,
            axis_sensitivity=None,
        )

    def _qualifiers(self, label: str) -> Rows:
        """`label` is that of the fidelity without readout correction."""
        rows = []
        if (value := claimed(self)[0]) is not None and self.standard_error is not None:
            short = concise(value, self.standard_error)
            rows.append(("for a paper", f"{short}, with one standard error; only the interval is guaranteed"))
        if self.up_to is not None:
            found = (
                "not yet chosen"
                if self.rotations is None
                else f"the target after {rotations_named(self.rotations)}"
            )
            shots = f", chosen by {self.aligning_shots:,} of the shots" if self.aligning_shots else ""
            rows.append((f"up to {self.up_to}", found + shots))
        if self.averaged_shots:
            rows.append(("averaged over", f"the last {self.averaged_shots:,} shots"))
        if self.raw_interval is not None:
            text = claim(self.raw_fidelity, self.raw_interval, self.confidence)
            rows += [
                (label, f"{text}, without readout correction"),
                *_preparation(self.preparation_sensitivity),
            ]
        if self.axis_sensitivity is not None:
            rows.append(
                ("axes", f"each mrad of error in them could move this by up to {self.axis_sensitivity:.1g}")
            )
        return rows


def _bounds_only(value: float | None, interval: Interval) -> Rows:
    return [("answer", "bounds, not a value")] * (value is None and tuple(interval) != (0, 1))


def _preparation(sensitivity: float | None) -> Rows:
    if sensitivity is None:
        return []
    return [
        ("preparation", f"each 0.1% of error in the calibration's states would take off {sensitivity:.2g}")
    ]


@dataclass(frozen=True, kw_only=True)
class StateEstimate(Estimated):
    """A state's fidelity ⟨ψ|σ|ψ⟩. It also has the attributes of `Result`.

    Attributes:
        interval, confidence: The interval holds the fidelity with at least this probability.
        fidelity: The best value, or None where the counts only bound it.
        standard_error: Its usual error bar, which is narrower than the interval and has no guarantee.
        unclipped_fidelity: The mean score, which may lie outside [0, 1].
        entangled: Whether the lower end proves genuine multipartite entanglement.
        raw_fidelity, raw_interval: Under readout correction, the same without it.
        preparation_sensitivity: Under readout correction, how far the fidelity would fall for each 0.1% of
            error in preparing the calibration's qubits.
        averaged_shots: Under `in_order`, the claim is about the mean fidelity of the last so many shots.
        axis_sensitivity: On free axes, about the most that a milliradian of error in each can move the
            fidelity.
        missing_settings: Settings that would turn bounds into a value.
        up_to, rotations, aligning_shots: Under `up_to`, the claim is about the target followed by these
            rotations: for each qubit, its axis (x, y, z) times its angle. So many of the shots chose them.
        qubit_terms: Each qubit's term of a light-cone bound, which is 1 minus their sum.
    """

    fidelity: float | None
    interval: Interval
    unclipped_fidelity: float | None
    entangled: bool
    qubit_terms: tuple[float, ...] = ()

    def without_claim(self) -> Self:
        nothing = replace(super().without_claim(), fidelity=None, unclipped_fidelity=None)
        return replace(nothing, interval=(0.0, 1.0), entangled=False, qubit_terms=())

    def findings(self) -> Rows:
        rows = [
            ("fidelity", claim(self.fidelity, self.interval, self.confidence)),
            *_bounds_only(self.fidelity, self.interval),
            *self._qualifiers("raw fidelity"),
        ]
        return [*rows, ("entanglement", "proven across every cut")] if self.entangled else rows


@dataclass(frozen=True, kw_only=True)
class GateEstimate(Estimated):
    """A gate's fidelity. It also has the attributes of `Result`.

    Attributes:
        process_interval, average_interval, confidence: Both intervals hold with at least this probability.
        process_fidelity, average_fidelity: The best values, or None where the counts only bound them.
        standard_error: The usual error bar of the process fidelity. It is narrower, and has no guarantee.
        unclipped_process_fidelity: The mean score, which may lie outside [0, 1].
        diamond_bound: A bound on the diamond distance, from 0 to 2.
        depth: Under the method "cycle", the repeats of a sequence. The fidelities are those of one repeat,
            without preparation and readout error (SPAM). Under any other method they include it.
        systematic_error: Under "cycle", the part of the process interval's half-width that is not shot noise.
        classical_fidelities: Under the method "classical", those for inputs in the Z and in the X basis.
        raw_fidelity, raw_interval: Under readout correction, the process fidelity without it.
        preparation_sensitivity: Under readout correction, how far the fidelity would fall for each 0.1% of
            error in preparing the calibration's qubits.
        averaged_shots: Under `in_order`, the claim is about the mean fidelity of the last so many shots.
        axis_sensitivity: On free axes, about the most that a milliradian of error in each can move the
            fidelity.
        missing_settings: Settings that would turn bounds into a value.
        up_to, rotations, aligning_shots: Under `up_to`, the claim is about the target followed by these
            rotations: for each qubit, its axis (x, y, z) times its angle. So many of the shots chose them.
    """

    process_fidelity: float | None
    process_interval: Interval
    average_fidelity: float | None
    average_interval: Interval
    unclipped_process_fidelity: float | None
    diamond_bound: float
    classical_fidelities: tuple[float, float] | None = None
    depth: int | None = None
    systematic_error: float | None = None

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
            systematic_error=None,
        )

    def findings(self) -> Rows:
        diamond = math.ceil(1000 * self.diamond_bound) / 1000
        rows = [
            ("process fidelity", claim(self.process_fidelity, self.process_interval, self.confidence)),
            *_bounds_only(self.process_fidelity, self.process_interval),
            *self._qualifiers("raw process fidelity"),
            ("average fidelity", claim(self.average_fidelity, self.average_interval, self.confidence)),
            ("diamond distance", f"at most {diamond:g}, where 2 is the largest possible"),
        ]
        if self.depth is not None:
            rows.append(
                ("depth", f"{counted(self.depth, 'repeat')}; the fidelities are of one, without SPAM")
            )
        if self.systematic_error is not None:
            rows.append(("systematic error", f"±{self.systematic_error:.2g}, which is inside the interval"))
        if self.classical_fidelities is not None:
            z, x = self.classical_fidelities
            rows.append(("classical fidelities", f"{z:.4f} for Z inputs, {x:.4f} for X inputs"))
        return rows


@dataclass(frozen=True, kw_only=True)
class Verdict(Result):
    """Whether a fidelity above a threshold is verified. It also has the attributes of `Result`.

    Attributes:
        verdict: "accept", "reject" or "inconclusive". Rejected means not verified, and proves nothing.
        threshold, confidence: A fidelity at or below the threshold passes at most 1 − `confidence` of runs.
        lower_bound: The fidelity is above this, at the same confidence.
        failures, allowed_failures, gap: Of the pass-or-fail tests. None for a verdict from scores.
        preparation_sensitivity: Under readout correction, as for an estimate.
    """

    verdict: Decision
    threshold: float
    lower_bound: float
    confidence: float
    failures: int | None = None
    allowed_failures: int | None = None
    gap: float | None = None
    preparation_sensitivity: float | None = None

    def without_claim(self) -> Self:
        return replace(self, verdict="inconclusive", lower_bound=0.0, preparation_sensitivity=None)

    def findings(self) -> Rows:
        meaning = "is verified" if self.verdict == "accept" else "is not verified"
        bound = round_down(self.lower_bound, max(4, 2 - math.floor(math.log10(1 - self.threshold))))
        rows = [
            ("verdict", f"{self.verdict}: a fidelity above {self.threshold:g} {meaning}"),
            ("lower bound", f"{bound} at {percent(self.confidence)} confidence"),
            *_preparation(self.preparation_sensitivity),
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
