"""What every record, and every result, has."""

from dataclasses import asdict, dataclass
from typing import Any, Literal, Self

from qassay.support.wording import Rows, aligned, counted, duration, html_table, money

Status = Literal["done", "more", "budget"]


@dataclass(frozen=True, kw_only=True)
class Record:
    method: str
    target: str | None = None
    warnings: tuple[str, ...] = ()
    advice: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """The attributes, as JSON takes them."""
        return asdict(self)

    def rows(self) -> Rows:
        """Labelled lines for people."""
        raise NotImplementedError

    def _heading(self) -> Rows:
        return [] if self.target is None else [("target", self.target)]

    def _advice(self) -> Rows:
        return [] if self.advice is None else [("cheaper", self.advice)]

    def summary(self) -> str:
        return "\n".join(aligned(self.rows()))

    def _repr_html_(self) -> str:
        return html_table([*self.rows(), *(("warning", warning) for warning in self.warnings)])

    def __str__(self) -> str:
        return "\n".join([self.summary(), *(f"warning: {warning}" for warning in self.warnings)])


@dataclass(frozen=True, kw_only=True)
class Result(Record):
    """What every result has. Its attributes are the keys of `to_dict()`, and of `--json`.

    Attributes:
        target, method: What was assayed, in words, and by which design.
        status: "done"; "more" while a round is waiting; or "budget" if a limit ended the run.
        shots, settings, rounds, seconds, price: What it cost. The last two go by the rates that you gave.
        spare_shots: Of `shots`, those that only filled a row, and that the claim does not use.
        assumptions, warnings: What the claim rests on, and what to read before you quote it.
        advice: How to halve the cost, where free axes would and were not asked for.
        contradiction: "mild" or "gross" if the counts failed a check. After a gross one nothing is claimed.
        kept_share, shots_run: The share that post-selection kept, and all shots run if more than `shots`.
        true_fidelity: On the embedded simulator, the exact answer.
    """

    status: Status
    shots: int
    settings: int
    rounds: int
    assumptions: tuple[str, ...]
    seconds: float | None = None
    price: float | None = None
    spare_shots: int | None = None
    kept_share: float | None = None
    shots_run: int | None = None
    true_fidelity: float | None = None
    contradiction: Literal["mild", "gross"] | None = None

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
        if self.price is not None:
            cost += f", a price of {money(self.price)}"
        if self.spare_shots:
            cost += f"; {self.spare_shots:,} of the shots only filled rows"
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
        return [*self._heading(), *self.findings(), *checks, *self.costs(), *self._advice(), *assumptions]
