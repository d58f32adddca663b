"""What every record, and every result, has."""

from dataclasses import asdict, dataclass
from typing import Any, Literal, Self

from qassay.support.wording import Rows, counted, duration, html_table


@dataclass(frozen=True, kw_only=True)
class Record:
    method: str
    target: str | None = None  # what was assayed, in words
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The attributes, as JSON takes them."""
        return asdict(self)

    def rows(self) -> Rows:
        """Labelled lines for people."""
        raise NotImplementedError

    def _heading(self) -> Rows:
        return [] if self.target is None else [("target", self.target)]

    def summary(self) -> str:
        rows = self.rows()
        width = max(len(label) for label, _ in rows)
        return "\n".join(f"{label:<{width}}  {text}" for label, text in rows)

    def _repr_html_(self) -> str:
        return html_table([*self.rows(), *(("warning", warning) for warning in self.warnings)])

    def __str__(self) -> str:
        return "\n".join([self.summary(), *(f"warning: {warning}" for warning in self.warnings)])


@dataclass(frozen=True, kw_only=True)
class Result(Record):
    status: str  # done; more, when a round is waiting; or budget, when a limit ended the run
    shots: int
    settings: int
    rounds: int
    assumptions: tuple[str, ...]
    seconds: float | None = None  # by the clock that the user gave
    kept_share: float | None = None  # under post-selection; `shots` counts only those used
    shots_run: int | None = None  # where the device ran, and may bill, more than `shots`
    true_fidelity: float | None = None  # from the embedded simulator
    contradiction: Literal["mild", "gross"] | None = None  # if a check failed; `warnings` say which

    _GROSS_MEANS = "nothing is claimed, and the warnings say why"

    def findings(self) -> Rows:
        raise NotImplementedError

    def without_claim(self) -> Self:
        """What is left when the counts refute the assumptions."""
        raise NotImplementedError

    def costs(self) -> Rows:
        cost = ", ".join(map(counted, (self.shots, self.settings, self.rounds), ("shot", "setting", "round")))
        if self.seconds is not None:
            cost += f", {duration(self.seconds)}"
        if self.shots_run is not None:
            cost += f"; {self.shots_run:,} shots were run"
        if self.kept_share is not None:
            cost += f"; post-selection kept {self.kept_share:.1%}"
        truth = (
            [] if self.true_fidelity is None else [("true fidelity", f"{self.true_fidelity:.4f} (simulated)")]
        )
        return [*truth, ("cost", cost), ("method", self.method), ("status", self.status)]

    def rows(self) -> Rows:
        assumptions = [("" if index else "assumes", text) for index, text in enumerate(self.assumptions)]
        meaning = (
            self._GROSS_MEANS if self.contradiction == "gross" else "read the warnings before you quote this"
        )
        checks = (
            [] if self.contradiction is None else [("checks", f"failed {self.contradiction}ly; {meaning}")]
        )
        return [*self._heading(), *self.findings(), *checks, *self.costs(), *assumptions]
