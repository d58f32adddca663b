"""Calibration settings, and the flip rates that their counts give."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from qassay.errors import InputError
from qassay.experiment import Counts, Measured, Round, Setting, axes
from qassay.experiment.contradictions import Contradiction
from qassay.experiment.options import Options
from qassay.stats.readout import Calibration

INDEPENDENT_FLIPS = (
    "readout flips each qubit independently, at rates that depend only on its own value and do not drift"
)
FINDINGS = "contradictions"  # the key, in the option, of the checks that the user's own calibration failed

ALREADY_TAKEN = "Counts already taken need a calibration that was too. Give its file as readout."

_LEAST_CONTRAST = 0.2


def with_preparation(model: str, preparation_error: float) -> str:
    """The assumption of a corrected result."""
    if not preparation_error:
        return f"{model}, and the calibration's bit strings are prepared without error"
    return (
        f"{model}, and each qubit of a calibration starts wrong independently, with a chance of at most "
        f"{preparation_error:g}; the interval is widened for that"
    )


def calibration_round(qubits: int, shots: int) -> Round:
    return Round(tuple(Setting(axes.calibration_input(bit * qubits), "Z" * qubits, shots) for bit in "01"))


def is_calibration(drawn: Round) -> bool:
    return any(axes.calibration_bits(setting.prepare) is not None for setting in drawn.settings[:1])


def prepared_bits(settings: Sequence[Setting], qubits: int) -> np.ndarray:
    """Of bit strings measured in Z, written as calibration inputs or as products of Z+ and Z−."""
    text = "".join(_bits(setting, qubits) for setting in settings)
    return np.frombuffer(text.encode(), np.uint8).reshape(-1, qubits) - np.uint8(ord("0"))


def _bits(setting: Setting, qubits: int) -> str:
    bits = axes.calibration_bits(setting.prepare) or setting.prepare.replace("Z+", "0").replace("Z-", "1")
    if len(bits) != qubits or set(bits) - {"0", "1"} or setting.basis != "Z" * qubits:
        raise InputError(
            f"A calibration has the input {setting.prepare[:40]!r} in the basis {setting.basis[:40]!r}. "
            "Each row must prepare Z+ or Z- on every qubit, and measure Z."
        )
    return bits


def tallied(settings: Sequence[Setting], counts: Counts) -> Calibration:
    counts = counts.intact()
    prepared = prepared_bits(settings, counts.outcomes.shape[1])[counts.setting]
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


def of_round(measured: Measured) -> Calibration:
    return tallied(measured.round.settings, measured.counts)


def to_option(calibration: Calibration, found: Iterable[Contradiction] = ()) -> dict[str, Any]:
    """The user's own calibration, as a run folder's JSON holds it."""
    tallies = {"shots": calibration.shots.tolist(), "flips": calibration.flips.tolist()}
    return tallies | ({FINDINGS: failed} if (failed := list(map(asdict, found))) else {})


def from_option(option: dict[str, Any]) -> Calibration:
    return _checked(Calibration(np.array(option["shots"]), np.array(option["flips"])))


def findings(options: Options) -> list[Contradiction]:
    own = options.readout
    return [Contradiction(**found) for found in own.get(FINDINGS, ())] if isinstance(own, dict) else []


def _checked(calibration: Calibration) -> Calibration:
    if (contrasts := calibration.contrasts).min() < _LEAST_CONTRAST:
        zero, one = calibration.rates[qubit := int(contrasts.argmin())]
        raise InputError(
            f"Qubit {qubit} reads 0 as 1 in {zero:.0%} of the calibration's shots, and 1 as 0 in "
            f"{one:.0%}, which cannot be corrected. Check the qubit, the bit order, and that the device "
            "prepares calibration inputs."
        )
    return calibration
