"""Calibration settings, and the flip rates that their counts give."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from qassay.errors import InputError
from qassay.experiment import Counts, Round, Setting, axes
from qassay.stats.readout import Calibration

READOUT_MODEL = (
    "readout flips each qubit independently, at rates that depend only on its own value and do not drift, "
    "and the calibration's bit strings are prepared without error"
)

# The calibration's share of the error probability.
CALIBRATION_ALPHA = 0.2

_LEAST_CONTRAST = 0.2


def calibration_round(qubits: int, shots: int) -> Round:
    return Round(tuple(Setting(axes.calibration_input(bit * qubits), "Z" * qubits, shots) for bit in "01"))


def tallied(settings: Sequence[Setting], counts: Counts) -> Calibration:
    """From any bit strings measured in Z, written as calibration inputs or as products of Z+ and Z−."""
    counts, qubits = counts.intact(), counts.outcomes.shape[1]
    prepared = np.array([_bits(setting, qubits) for setting in settings])[counts.setting]
    shots = np.stack([counts.count @ (prepared == bit) for bit in (0, 1)], axis=1)
    flips = np.stack(
        [counts.count @ ((prepared == bit) & (counts.outcomes != bit)) for bit in (0, 1)], axis=1
    )
    if not shots.all():
        qubit, bit = np.argwhere(shots == 0)[0]
        raise InputError(
            f"The calibration never prepares qubit {qubit} as {bit}. Prepare all zeros and all ones."
        )
    return _checked(Calibration(shots, flips))


def _bits(setting: Setting, qubits: int) -> list[int]:
    bits = axes.calibration_bits(setting.prepare) or setting.prepare.replace("Z+", "0").replace("Z-", "1")
    if len(bits) != qubits or set(bits) - {"0", "1"} or setting.basis != "Z" * qubits:
        raise InputError(
            f"A calibration has the input {setting.prepare[:40]!r} in the basis {setting.basis[:40]!r}. "
            "Each row must prepare Z+ or Z- on every qubit, and measure Z."
        )
    return list(map(int, bits))


def to_option(calibration: Calibration) -> dict[str, Any]:
    """The user's own calibration, as a run folder's JSON holds it."""
    return {"shots": calibration.shots.tolist(), "flips": calibration.flips.tolist()}


def from_option(option: dict[str, Any]) -> Calibration:
    return _checked(Calibration(np.array(option["shots"]), np.array(option["flips"])))


def _checked(calibration: Calibration) -> Calibration:
    if (contrasts := calibration.contrasts).min() < _LEAST_CONTRAST:
        zero, one = calibration.rates[qubit := int(contrasts.argmin())]
        raise InputError(
            f"Qubit {qubit} reads 0 as 1 in {zero:.0%} of the calibration's shots, and 1 as 0 in "
            f"{one:.0%}, which cannot be corrected. Check the qubit, the bit order, and that the device "
            "prepares calibration inputs."
        )
    return calibration
