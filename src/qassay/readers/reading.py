"""What the user says about counts, where their content cannot."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal, Self, get_args

import numpy as np

from qassay.errors import InputError
from qassay.experiment.options import Leakage
from qassay.limits import MAX_CLASSICAL_BITS
from qassay.readers.table import cells
from qassay.support.arguments import one_of, whole

BitOrder = Literal["first", "last", "all-last"]
CountsFormat = Literal["ionq", "projectors", "projectors-swap-rl"]
BIT_ORDERS = get_args(BitOrder)


@dataclass(kw_only=True)
class Reading:
    """The arguments of the same names, checked once."""

    bit_order: str | None = None
    format: str | None = None
    shots_per_setting: int | None = None
    select: Mapping[str, Any] | None = None
    measured: Sequence[int] | None = None
    leakage: str | None = None
    is_planned: bool = False  # whether the counts answer a plan, whose settings have ids

    def __post_init__(self) -> None:
        if self.format is not None:
            one_of(
                "Other formats are told from their content, so format", self.format, get_args(CountsFormat)
            )
        if self.leakage is not None:
            one_of("leakage", self.leakage, get_args(Leakage))
        if self.shots_per_setting is not None:
            self.shots_per_setting = whole("shots_per_setting", self.shots_per_setting)
        if self.select is not None and not isinstance(self.select, Mapping):
            raise InputError(
                f"select must be a mapping such as {{'delay_us': 20}}; got {cells.show(self.select)}."
            )
        if self.measured is not None:
            if isinstance(self.measured, str | set) or not np.iterable(self.measured):
                raise InputError(f"measured must be a list such as [1, 3]; got {cells.show(self.measured)}.")
            self.measured = tuple(
                whole("A bit of measured", bit, 0, MAX_CLASSICAL_BITS) for bit in self.measured
            )
            if len(set(self.measured)) < len(self.measured):
                raise InputError("measured names a bit twice. Give each qubit of the target its own.")

    @classmethod
    def from_arguments(cls, arguments: Mapping[str, Any]) -> Self:
        """From those of a public function, which has them all."""
        return cls(
            **{field.name: arguments[field.name] for field in fields(cls) if field.name != "is_planned"}
        )

    @property
    def reverses_labels(self) -> bool:
        """Whether qubit 0 is last in a projection or a Pauli string, which is setting and outcome in one."""
        return self.bit_order in ("last", "all-last")

    @property
    def is_projectors(self) -> bool:
        return (self.format or "").startswith("projectors")

    @property
    def swaps_r_and_l(self) -> bool:
        return self.format == "projectors-swap-rl"

    def for_counts_only(self) -> dict[str, Any]:
        """Those that mean nothing to a device."""
        names = [field.name for field in fields(self) if field.name not in ("leakage", "is_planned")]
        return {name: getattr(self, name) for name in names}
