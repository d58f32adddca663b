"""The bit strings that a calibration prepares in place of the target."""

from collections.abc import Iterator, Sequence

import numpy as np

from qassay.errors import InputError
from qassay.experiment import Counts, axes
from qassay.simulator.engines.base import Measurements


def sample_bit_strings(asked: Measurements, _: np.random.Generator) -> Iterator[Counts]:
    """Every axis is ±Z, so all the shots of a setting agree."""
    bits = np.frombuffer("".join(map(_bits, asked.prepare)).encode(), np.uint8).reshape(asked.codes.shape)
    outcomes = (bits == ord("1")) ^ (asked.axes[:, 2] < 0)[asked.codes]
    yield Counts(np.arange(len(bits)), outcomes.astype(np.uint8), asked.shots)


def check_bit_strings(prepares: Sequence[str], qubits: int) -> None:
    for bits in map(_bits, prepares):
        if len(bits) != qubits or bits.strip("01"):
            raise InputError(
                f"A calibration input needs a 0 or 1 for each of the {qubits} qubits; got {bits[:40]!r}."
            )


def _bits(prepare: str) -> str:
    return axes.calibration_bits(prepare) or ""
