"""The simulator's noise: one channel on every qubit, then errors of readout."""

import math
import numbers
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from qassay.errors import InputError

# Equally far from X, Y and Z, so that no Pauli eigenstate is blind to the rotation.
ROTATION_AXIS = np.ones(3) / math.sqrt(3)


@dataclass(frozen=True, kw_only=True)
class Noise:
    """Independent noise on each qubit of the finished state. It acts in the order of the fields."""

    rotate: float = 0.0  # angle in radians, right-handed about the Bloch axis (1, 1, 1)/√3
    damp: float = 0.0  # probability that |1⟩ decays to |0⟩
    dephase: float = 0.0  # probability of a Z flip
    depolarize: float = 0.0  # probability of being replaced by the maximally mixed state
    readout: float = 0.0  # probability that an outcome is reported as the other one
    readout0: float = 0.0  # probability that 0 is reported as 1
    readout1: float = 0.0  # probability that 1 is reported as 0

    def __post_init__(self) -> None:
        for field in fields(self):
            name, value = field.name, getattr(self, field.name)
            if not isinstance(value, numbers.Real) or not math.isfinite(value):
                raise InputError(f"The noise {name}={value!r} is not a finite number. Write {name}=0.02.")
            if name != "rotate" and not 0 <= float(value) <= 1:
                raise InputError(f"The noise {name}={value} is not a probability. Give a value from 0 to 1.")
            object.__setattr__(self, name, float(value))
        if self.readout and (self.readout0 or self.readout1):
            raise InputError(
                "The noise gives readout errors twice. Use either readout, or readout0 and readout1."
            )

    @classmethod
    def of(cls, noise: object) -> Self:
        if not isinstance(noise, cls | str | None):
            raise InputError(f"The noise cannot be a {type(noise).__name__}. Give text like depolarize=0.02.")
        return noise if isinstance(noise, cls) else cls.parse(str(noise or ""))

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read text such as `depolarize=0.02,readout=0.01`. Empty text or `none` is no noise."""
        if text.strip() in ("", "none"):
            return cls()
        names = [field.name for field in fields(cls)]
        values: dict[str, float] = {}
        for piece in text.split(","):
            name, _, number = (part.strip() for part in piece.partition("="))
            if name not in names:
                raise InputError(
                    f"{name[:40]!r} is not a kind of noise. Write name=value pairs separated by commas, "
                    f"with names from: {', '.join(names)}."
                )
            if name in values:
                raise InputError(f"The noise gives {name} twice. Give each kind once.")
            try:
                values[name] = float(number)
            except ValueError:
                raise InputError(
                    f"The noise {piece.strip()[:40]!r} needs a plain number. Write, for example, {name}=0.02."
                ) from None
        return cls(**values)

    def __str__(self) -> str:
        """The text that `parse` reads back."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return ",".join(f"{name}={value!r}" for name, value in values.items() if value) or "none"

    def transfer_matrix(self) -> np.ndarray:
        """The channel E before readout, as the 4×4 matrix tr(Pᵢ E(Pⱼ))/2 in the order I, X, Y, Z."""
        cross = np.cross(np.eye(3), ROTATION_AXIS)
        rotate = np.eye(4)
        rotate[1:, 1:] += math.sin(self.rotate) * cross + (1 - math.cos(self.rotate)) * cross @ cross
        coherence = math.sqrt(1 - self.damp)
        damp = np.diag([1, coherence, coherence, 1 - self.damp])
        damp[3, 0] = self.damp
        dephase = np.diag([1, 1 - 2 * self.dephase, 1 - 2 * self.dephase, 1])
        depolarize = np.diag([1] + [1 - self.depolarize] * 3)
        return np.asarray(depolarize @ dephase @ damp @ rotate)

    def measurement(self, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Restate noisy measurements along (k, 3) directions as perfect ones followed by bit flips.

        Outcome 0 of a noisy qubit is one positive operator, and its eigenbasis is the perfect
        measurement. Returns (k, 3) unit axes, and (k, 2) probabilities that 0 and that 1 are flipped.
        """
        seen = directions @ self.transfer_matrix()[1:]
        offset, tilted = seen[:, 0], seen[:, 1:]
        contrast = np.linalg.norm(tilted, axis=1)
        # With no contrast the outcome ignores the state, and any axis serves.
        blind = contrast < 1e-15
        axes = np.where(blind[:, None], (0.0, 0.0, 1.0), tilted / np.where(blind, 1, contrast)[:, None])
        flips = np.stack([1 - contrast - offset, 1 - contrast + offset], axis=1) / 2
        flips[flips < 1e-14] = 0
        misread = np.array([self.readout0, self.readout1]) + self.readout
        return axes, np.minimum(flips * (1 - misread[::-1]) + (1 - flips) * misread, 1)
