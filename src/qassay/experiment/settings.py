"""What a device is asked to measure."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from qassay.algebra import paulis
from qassay.errors import InputError
from qassay.experiment import axes
from qassay.experiment.counts import Counts

_TWIRLS = 'Give a tuple such as ("XI", "ZY"), with a letter for each qubit in each string.'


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
    """A setting of the method "cycle", which repeats the gate between Paulis. No other method sends one.

    Prepare `prepare` and play the first of the `twirls`. For each further one, run the gate and then play it.
    Then measure `basis`.

    Attributes:
        prepare, basis, shots: As in a `Setting`.
        twirls: Strings with I, X, Y or Z for each qubit, qubit 0 first. With only one, the gate is not run.

    Example:
        >>> twice = qassay.RepeatedSetting("Z+Z+", "ZZ", 100, twirls=("XI", "II", "IX"))
        >>> twice.repeats, qassay.Simulator(qassay.gate("cx"))([twice])[0]
        (2, {'11': 100})
    """

    twirls: tuple[str, ...]

    @property
    def repeats(self) -> int:
        return len(self.twirls) - 1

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


def twirls_of(setting: Setting) -> tuple[str, ...]:
    """Empty for a setting that runs the circuit once."""
    if not isinstance(setting, RepeatedSetting):
        return ()
    if isinstance(setting.twirls, str) or not len(setting.twirls):
        raise InputError(f"twirls is {setting.twirls!r:.60}. {_TWIRLS}")
    if not setting.prepare or axes.calibration_bits(setting.prepare) is not None:
        raise InputError("Only a gate can be repeated. Give the setting an input, such as Z+X-.")
    return tuple(setting.twirls)


def twirl_codes(twirls: Iterable[Sequence[str]], qubits: int) -> np.ndarray:
    """The (settings, layers, qubits) codes, for settings with equally many repeats."""
    settings = list(twirls)
    layers = [layer for own in settings for layer in own]
    for layer in set(layers):
        if not (isinstance(layer, str) and len(layer) == qubits and axes.is_pauli(layer)):
            raise InputError(f"{layer!r:.60} is no twirl of {qubits} qubits. {_TWIRLS}")
    return paulis.to_codes(layers).reshape(len(settings), -1, qubits)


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
