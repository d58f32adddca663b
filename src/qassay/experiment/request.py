"""The options of `reconstruct`."""

from dataclasses import dataclass
from typing import Literal, get_args

from qassay.errors import InputError, LimitError
from qassay.experiment.options import Options
from qassay.limits import MAX_CHANNEL_QUBITS, MAX_FIT_BOND, MAX_FIT_QUBITS, MAX_WINDOW_QUBITS
from qassay.support.arguments import one_of, whole

ReconstructMethod = Literal["auto", "cross", "windows"]
DEFAULT_SHOTS = 1_000_000


@dataclass(kw_only=True)
class Request(Options):
    qubits: int
    max_shots: int | None = DEFAULT_SHOTS
    max_bond: int | None = None
    window: int | None = None
    gate: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        one_of("The method of reconstruct", self.method, get_args(ReconstructMethod))
        self.max_shots, self.qubits = self.max_shots or DEFAULT_SHOTS, whole("qubits", self.qubits)
        if self.qubits > MAX_FIT_QUBITS:
            raise LimitError(
                f"reconstruct takes up to {MAX_FIT_QUBITS} qubits. Reconstruct a part of the chain."
            )
        self.gate = bool(self.gate)
        if self.gate and self.qubits > MAX_CHANNEL_QUBITS:
            raise LimitError(
                f"reconstruct takes gates of up to {MAX_CHANNEL_QUBITS} qubits. `estimate` gives the "
                "fidelity of a wider one."
            )
        if self.gate and (self.method != "auto" or self.max_bond is not None):
            raise InputError("A gate is fitted as a whole channel. Leave method and max_bond out.")
        if self.leakage == "fail":
            raise InputError("A reconstruction has no level for a leaked qubit. Give leakage as 'discard'.")
        if self.max_bond is not None:
            self.max_bond = whole("max_bond", self.max_bond, 1, MAX_FIT_BOND)
        if self.window is not None:
            self.window = whole("window", self.window, 2, MAX_WINDOW_QUBITS)
            if self.method != "windows":
                raise InputError("window belongs to the method windows. Choose that method, or leave it out.")
