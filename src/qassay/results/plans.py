"""What a run is expected to cost."""

from dataclasses import dataclass

from qassay.results.base import Record
from qassay.support.wording import Rows, duration, html_table


@dataclass(frozen=True, kw_only=True)
class Alternative:
    """One line of a plan's comparison of protocols for a gate. `refusal` says why it has no numbers."""

    method: str
    inputs: int | None = None  # at most so many distinct ones
    entangled_inputs: bool | None = None
    settings: int | None = None
    shots: int | None = None
    answer: str | None = None  # value or bounds
    refusal: str | None = None

    def cells(self) -> list[str]:
        if self.refusal is not None:
            return [self.method, "-", "-", "-", "-", "too large"]
        entangled = "yes" if self.entangled_inputs else "no"
        return [
            self.method,
            f"{self.inputs:,}",
            entangled,
            f"{self.settings:,}",
            f"{self.shots:,}",
            str(self.answer),
        ]


@dataclass(frozen=True, kw_only=True)
class Plan(Record):
    """The expected cost of a run. An adaptive run ends sooner on a good device, and later on a poor one."""

    shots: int
    settings: int
    rounds: int
    seconds: float | None = None
    epsilon: float | None = None  # the half-width that the limits allow, for an estimate
    alternatives: tuple[Alternative, ...] = ()

    def _comparison(self) -> list[list[str]]:
        header = ["method", "inputs", "entangled", "settings", "shots", "answer"]
        return [header, *(alternative.cells() for alternative in self.alternatives)]

    def _repr_html_(self) -> str:
        return super()._repr_html_() + (html_table(self._comparison()) if self.alternatives else "")

    def summary(self) -> str:
        if not self.alternatives:
            return super().summary()
        table = self._comparison()
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = ["  ".join(map(str.ljust, cells, widths)).rstrip() for cells in table]
        return "\n".join([super().summary(), "", *lines])

    def rows(self) -> Rows:
        return [*self._heading(), *self._costs()]

    def _costs(self) -> Rows:
        rows = [
            ("method", self.method),
            ("shots", f"about {self.shots:,}"),
            ("settings", f"about {self.settings:,}"),
            ("rounds", f"about {self.rounds}"),
            (
                "time",
                "unknown without a clock" if self.seconds is None else f"about {duration(self.seconds)}",
            ),
        ]
        return rows if self.epsilon is None else [*rows, ("half-width", f"{self.epsilon:.3g}")]


@dataclass(frozen=True, kw_only=True)
class VerifyPlan(Plan):
    gap: float | None  # None for a test from scores
    allowed_failures: int | None
    nonlocal_copies: int | None = None  # if the target could be projected on, with no failure allowed
    estimate_shots: int | None = None  # for an estimate as precise as the threshold is near

    def _costs(self) -> Rows:
        method, shots, *rest = super()._costs()
        rows = [method, ("gap", "none: the test uses scores"), shots]
        if self.gap is not None:
            rows[1:] = [
                ("gap", f"{self.gap:.4f}"),
                ("copies", f"{self.shots:,}, of which {self.allowed_failures:,} may fail"),
            ]
        if self.nonlocal_copies is not None:
            rows.append(("non-local optimum", f"{self.nonlocal_copies:,} copies, of which 0 may fail"))
        if self.estimate_shots is not None:
            rows.append(("an estimate instead", f"about {self.estimate_shots:,} shots"))
        return rows + rest
