"""What a device is asked to measure."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from qassay.experiment.counts import Counts


@dataclass(frozen=True, slots=True)
class Setting:
    """Prepare `prepare`, run the circuit, and measure `basis`, `shots` times.

    Attributes:
        prepare: Empty for a state. For a gate, its input: Pauli eigenstates such as "Z+X-", or OpenQASM 2
            text. With any other state, a token for each qubit, such as "Z+ 1.2:0.4", where theta:phi is the
            Bloch direction. Under readout correction, "calibrate:000" asks for a bit string in place of the
            circuit.
        basis: A letter for each qubit, qubit 0 first, such as "XZY". With any other axis, a token for each,
            such as "Z 1.57:0.39", where theta:phi is the Bloch direction of outcome 0.
        shots: How often to measure.

    Example:
        >>> qassay.Simulator("ghz:2", seed=1)([qassay.Setting("", "ZZ", 100)])[0].keys()
        dict_keys(['00', '11'])
    """

    prepare: str
    basis: str
    shots: int

    @property
    def configuration(self) -> tuple[str, ...]:
        """All but the shots. It is equal for settings that need no change of the apparatus."""
        return self.prepare, self.basis

    def with_shots(self, shots: int) -> Self:
        return self if shots == self.shots else replace(self, shots=shots)


@dataclass(frozen=True, slots=True)
class RepeatedSetting(Setting):
    """Repeats a gate, with a Pauli string before, between and after the repeats.

    It is a class of its own, so that a device which knows three fields never finds a fourth.
    """

    twirls: tuple[str, ...]  # one more than the repeats

    @property
    def configuration(self) -> tuple[str, ...]:
        return self.prepare, self.basis, *self.twirls


@dataclass(frozen=True, slots=True)
class ParitySetting(Setting):
    """Of its shots, only the parity was kept: a mean of a Pauli string, say. No device is ever sent one.

    The counts hold the parity as the bit of the first measured qubit.
    """

    rounding: float  # the share of its shots that may have the other parity, since the mean was rounded

    @property
    def configuration(self) -> tuple[str, ...]:
        return self.prepare, self.basis, f"parity±{self.rounding}"


def distinct(settings: Iterable[Setting]) -> set[tuple[str, ...]]:
    return {setting.configuration for setting in settings}


def in_standard_order(settings: Sequence[Setting], counts: Counts) -> tuple[tuple[Setting, ...], Counts]:
    """Each distinct setting once, sorted, with the shots that it got. The counts keep their rows."""
    known = {setting.configuration: setting for setting in settings}
    place = {key: index for index, key in enumerate(sorted(known))}
    counts = counts.renumbered(
        np.array([place[each.configuration] for each in settings], np.int64)[counts.setting]
    )
    shots = zip(place, counts.shots(len(place)).tolist(), strict=True)
    return tuple(replace(known[key], shots=number) for key, number in shots), counts
