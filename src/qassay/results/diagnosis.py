"""Why a fidelity is low, by a model. Nothing here is guaranteed."""

import math
from dataclasses import dataclass
from typing import Literal

from qassay.results.base import Record
from qassay.support.wording import Interval, Rows, concise, listed

CauseKind = Literal[
    "rotation", "damping", "dephasing", "flip", "depolarizing", "readout", "link", "white noise"
]

_A_MODEL = "a model: simple faults fitted to the counts. It has no guarantee, and its intervals are rough"
_NOTHING = "none that these shots show"


@dataclass(frozen=True, kw_only=True)
class Cause:
    """One fault that the counts support.

    Attributes:
        kind: "rotation", "damping", "dephasing", "flip" (about X or Y), "depolarizing", "readout", "link" or
            "white noise".
        qubits: Where it acts. If the counts cannot tell between several places, all of them.
        infidelity, interval: The fidelity that it would cost on its own, with a rough 95% interval.
        fidelity_without: What the other faults would leave.
        description: The fault in words.
        size, size_error: Its angle in radians, or else its probability, with a standard error.
        axis: The Bloch axis of a rotation, which is right-handed, or of flips.
        alternatives: Other faults that explain the counts about as well.
        telling_settings: Settings that would tell it from those.
    """

    kind: CauseKind
    qubits: tuple[int, ...]
    infidelity: float
    interval: Interval
    fidelity_without: float
    description: str
    size: float
    size_error: float
    axis: tuple[float, float, float] | None = None
    alternatives: tuple[str, ...] = ()
    telling_settings: tuple[str, ...] = ()

    def lines(self) -> list[str]:
        verb = "undo it to reach" if self.kind == "rotation" else "mend it to reach"
        digits = max(3, 1 - math.floor(math.log10(max(self.infidelity, 1e-6))))
        cost, low, high, left = (
            f"{each:.{digits}f}" for each in (self.infidelity, *self.interval, self.fidelity_without)
        )
        lines = [f"{self.description} costs {cost} ({low} to {high}); {verb} {left}"]
        if self.alternatives:
            remedy = f"; to tell, measure {listed(self.telling_settings)}" * bool(self.telling_settings)
            lines.append(f"or it may be {', or '.join(self.alternatives)}{remedy}")
        return lines


@dataclass(frozen=True, kw_only=True)
class GhzParts:
    """Of a GHZ state, whose fidelity is (population + coherence · cos(phase))/2. Errors are standard ones."""

    population: float  # of the target's two bit strings together
    population_error: float
    coherence: float  # without a phase, only its part along the target's
    coherence_error: float
    phase: float | None = None  # in radians from the target's, if the settings show it
    phase_error: float | None = None

    def rows(self) -> Rows:
        coherence = concise(self.coherence, self.coherence_error)
        rows = [("GHZ population", concise(self.population, self.population_error))]
        if self.phase is None or self.phase_error is None:
            unseen = "these settings do not show a phase, and up_to measures it"
            return [*rows, ("GHZ coherence", f"{coherence} at the target's phase; {unseen}")]
        phase = f"{concise(self.phase, self.phase_error)} rad from the target's"
        return [*rows, ("GHZ coherence", coherence), ("GHZ phase", phase)]


@dataclass(frozen=True, kw_only=True)
class Diagnosis(Record):
    """Simple faults, fitted to a run's counts. It is a model, and no part of any guarantee.

    Attributes:
        target, method, warnings, advice: As in a `Result`.
        causes: Each `Cause` that the counts support, the dearest first. A perfect device has none.
        model_fidelity: The fidelity that the fitted faults leave. A gate's is its process fidelity.
        unassigned: The infidelity that is too small or too thinly spread to be given a cause.
        ghz: For a GHZ state, its `population`, `coherence` and `phase`, each with an `_error`.
        limits: What these counts cannot show.
    """

    causes: tuple[Cause, ...]
    model_fidelity: float
    unassigned: float
    ghz: GhzParts | None = None
    limits: tuple[str, ...] = ()

    def rows(self) -> Rows:
        rows = [*self._heading(), ("this is", _A_MODEL), ("model fidelity", f"{self.model_fidelity:.3f}")]
        for place, cause in enumerate(self.causes, 1):
            rows += zip((f"cause {place}", ""), cause.lines(), strict=False)
        rows += [("causes", _NOTHING)] * (not self.causes)
        if round(self.unassigned, 3):
            rows.append(("unassigned", f"{self.unassigned:.3f}, which more shots might explain"))
        rows += self.ghz.rows() if self.ghz else []
        return rows + [("" if index else "limits", text) for index, text in enumerate(self.limits)]
