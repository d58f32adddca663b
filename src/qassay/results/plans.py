"""What a run is expected to cost."""

from dataclasses import dataclass

from qassay.errors import InputError
from qassay.results.base import Record
from qassay.stats.acceptance import chance_of_at_most
from qassay.support.arguments import real
from qassay.support.wording import Interval, Rows, aligned, counted, duration, html_table, money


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
        inputs, settings, shots = (f"{number:,}" for number in (self.inputs, self.settings, self.shots))
        return [
            self.method,
            inputs,
            "yes" if self.entangled_inputs else "no",
            settings,
            shots,
            str(self.answer),
        ]


@dataclass(frozen=True, kw_only=True)
class Plan(Record):
    """The expected cost of a run. An adaptive run ends sooner on a good device, and later on a poor one.

    Attributes:
        target, method, warnings, advice: As in a `Result`.
        shots, settings, rounds, seconds, price: The forecast. The last two go by the rates that you gave.
        spare_shots: Of `shots`, those that would only fill a row.
        epsilon: For an estimate, the half-width that the limits allow.
        answer: For an estimate, "value" or "bounds".
        expected_bounds: Where the answer is bounds, about what they would be at a fidelity of 0.9.
        shots_by_rotations: For Pauli paths, some numbers of the circuit's rotations, each with its shots.
        alternatives: For an estimate of a gate, what each method would cost.
        gap, steepest, allowed_failures: For a verification by pass-or-fail tests. A copy of fidelity F fails
            with a chance from `gap` to `steepest` times 1 − F.
        pass_chances: For a verification, some fidelities, each with its `pass_chance`.
        nonlocal_copies: For a verification, the copies needed if the target could be projected on.
        estimate_shots: For a verification, what an estimate as precise as the threshold is near would take.
    """

    shots: int
    settings: int
    rounds: int
    seconds: float | None = None
    price: float | None = None
    spare_shots: int | None = None
    epsilon: float | None = None
    alternatives: tuple[Alternative, ...] = ()
    gap: float | None = None
    allowed_failures: int | None = None
    nonlocal_copies: int | None = None
    estimate_shots: int | None = None
    steepest: float | None = None
    pass_chances: tuple[tuple[float, float, float], ...] = ()
    answer: str | None = None
    expected_bounds: Interval | None = None
    shots_by_rotations: tuple[tuple[int, int], ...] = ()

    @property
    def _copies(self) -> int:
        return self.shots - (self.spare_shots or 0)

    def pass_chance(self, fidelity: float) -> Interval:
        """The least and the most chance that a device of this fidelity is accepted, whatever its noise."""
        fidelity = 1.0 if fidelity == 1 else real("fidelity", fidelity, 0, 1, "0.999", closed=True)
        if self.gap is not None and self.steepest is not None:
            rates = (min(slope * (1 - fidelity), 1) for slope in (self.steepest, self.gap))
            least, most = (
                chance_of_at_most(self.allowed_failures or 0, self._copies, rate) for rate in rates
            )
            return least, most
        if not self.pass_chances:
            raise InputError("Only a verification can be passed. Plan the task verify.")
        return (
            max((least for known, least, _ in self.pass_chances if known <= fidelity), default=0.0),
            min((most for known, _, most in self.pass_chances if known >= fidelity), default=1.0),
        )

    def _comparison(self) -> list[list[str]]:
        header = ["method", "inputs", "entangled", "settings", "shots", "answer"]
        return [header, *(alternative.cells() for alternative in self.alternatives)]

    def _repr_html_(self) -> str:
        return super()._repr_html_() + (html_table(self._comparison()) if self.alternatives else "")

    def summary(self) -> str:
        return "\n".join(
            [super().summary(), *(["", *aligned(self._comparison())] if self.alternatives else [])]
        )

    def rows(self) -> Rows:
        rows = [*self._heading(), ("method", self.method)]
        if self.expected_bounds is not None:
            ends = "[{:.2f}, {:.2f}]".format(*self.expected_bounds)
            rows.append(("answer", f"bounds, not a value: about {ends} at a fidelity of 0.9"))
        if self.gap is not None:
            rows.append(("gap", f"{self.gap:.4f}"))
            rows.append(("copies", f"{self._copies:,}, of which {self.allowed_failures:,} may fail"))
            rows += [("shots", f"about {self.shots:,}, to fill the rows")] * bool(self.spare_shots)
        else:
            rows += [("gap", "none: the test uses scores")] * (self.nonlocal_copies is not None)
            rows.append(("shots", f"about {self.shots:,}"))
        for place, (count, shots) in enumerate(self.shots_by_rotations):
            rows.append(
                ("" if place else "by rotations", f"{shots:,} shots with {counted(count, 'rotation')}")
            )
        for place, (fidelity, least, most) in enumerate(self.pass_chances):
            chance = " to ".join(dict.fromkeys(f"{end:.0%}" for end in (least, most)))
            rows.append(("" if place else "chance to pass", f"{chance} at a fidelity of {fidelity:.10g}"))
        if self.nonlocal_copies is not None:
            rows.append(("non-local optimum", f"{self.nonlocal_copies:,} copies, of which 0 may fail"))
        if self.estimate_shots is not None:
            rows.append(("an estimate instead", f"about {self.estimate_shots:,} shots"))
        time = "unknown without a clock" if self.seconds is None else f"about {duration(self.seconds)}"
        rows += [("settings", f"about {self.settings:,}"), ("rounds", f"about {self.rounds}"), ("time", time)]
        rows += [] if self.price is None else [("price", f"about {money(self.price)}")]
        rows += (
            []
            if self.epsilon is None
            else [("margin" if self.expected_bounds else "half-width", f"{self.epsilon:.3g}")]
        )
        return [*rows, *self._advice()]
