"""A task is everything that defines a run, apart from its random draws and its counts."""

import hashlib
from collections.abc import Callable
from dataclasses import asdict, dataclass, fields
from typing import Any, Self

import numpy as np

from qassay.errors import InputError
from qassay.experiment import Claim, Goal, Request
from qassay.experiment.claim import CountsClaim
from qassay.experiment.options import CountsGoal, Options
from qassay.protocols.aligned.protocol import estimation
from qassay.protocols.aligned.splitting import of_counts
from qassay.protocols.base import Protocol
from qassay.protocols.buying import Buying
from qassay.protocols.checks.protocol import Checked
from qassay.protocols.counts.projector_plan import ProjectorPlan
from qassay.protocols.passes import Interleaved
from qassay.protocols.readout import calibration
from qassay.protocols.reconstruct.calibrated import tomography
from qassay.protocols.reconstruct.protocol import TomographyOfCounts
from qassay.protocols.verify.by_counts import VerificationOfCounts
from qassay.protocols.verify.protocol import Verification
from qassay.support.arguments import one_of
from qassay.targets import Target
from qassay.targets.storage import to_stored

PROJECTOR_PLAN = "projector-counts"

# Run folders store these names.
_KINDS: dict[str, tuple[type[Options], Callable[[Any, Any], Protocol]]] = {
    "estimate": (Goal, estimation),
    "verify": (Claim, Verification),
    "reconstruct": (Request, tomography),
    "reconstruct-counts": (Request, TomographyOfCounts),
    "counts": (CountsGoal, of_counts),
    "verify-counts": (CountsClaim, VerificationOfCounts),
    PROJECTOR_PLAN: (Goal, ProjectorPlan),
}


@dataclass(frozen=True, eq=False)
class Task:
    kind: str
    target: Target | None  # which only a reconstruction may lack
    options: Options

    @classmethod
    def of(cls, kind: str, target: Target | None, **options: Any) -> Self:
        options_class = _KINDS[one_of("The task", kind, _KINDS)][0]
        if unknown := sorted(set(options) - set(options_class.__dataclass_fields__)):
            known = ", ".join(options_class.__dataclass_fields__)
            raise InputError(f"{kind} has no option {unknown[0]!r}. Its options are {known}.")
        return cls(kind, target, options_class(**options))

    @property
    def option_values(self) -> dict[str, Any]:
        return asdict(self.options)

    @property
    def essentials(self) -> dict[str, Any]:
        """The options that a resumed run must repeat. What is found in a calibration varies by version."""
        values = self.option_values
        if isinstance(values.get("readout"), dict):
            values["readout"].pop(calibration.FINDINGS, None)
        return values

    @property
    def changed_options(self) -> dict[str, Any]:
        """Those that differ from their defaults."""
        defaults = {field.name: field.default for field in fields(self.options)}
        return {name: value for name, value in self.option_values.items() if value != defaults[name]}

    @property
    def qubits(self) -> int:
        return int(self.option_values["qubits"]) if self.target is None else self.target.qubits

    @property
    def target_arrays(self) -> dict[str, np.ndarray]:
        return {} if self.target is None else to_stored(self.target)

    def is_target(self, other: Target | None) -> bool:
        """Whether it is this task's target, whatever its label."""
        if other is None or self.target is None or other.kind != self.target.kind:
            return other is self.target
        mine, theirs = self.target_arrays, to_stored(other)
        return mine.keys() == theirs.keys() and all(
            np.array_equal(mine[key], theirs[key]) for key in mine if key != "label"
        )

    def identity(self) -> str:
        """Text that differs between tasks whose settings may differ."""
        arrays = self.target_arrays
        target = hashlib.sha256(b"".join(arrays[name].tobytes() for name in sorted(arrays))).hexdigest()
        return f"{self.kind} {self.essentials} {target}"

    def protocol(self) -> Checked:
        inner = _KINDS[self.kind][1](self.target, self.options)
        inner = Interleaved(inner, self.options)
        if self.options.buys_rows and "counts" not in self.kind:
            inner = Buying(inner, self.options)
        return Checked(inner, self.target, self.options)
