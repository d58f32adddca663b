"""The built-in device: exact samples of a target under single-qubit noise."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from qassay.algebra import paulis
from qassay.algebra.tensors import mpo
from qassay.devices.answers import MAX_COUNT, CountsByRound
from qassay.errors import InputError, LimitError
from qassay.experiment import Counts, Setting, axes
from qassay.loading import state
from qassay.mixed import MatrixProductOperator
from qassay.simulator.engines import ENGINES
from qassay.simulator.engines.base import WHOLE_SETTING_QUBITS, Measurements
from qassay.simulator.engines.flips import flip
from qassay.simulator.noise import Noise
from qassay.support.progress import progress
from qassay.targets import MpsState, State, Target

# A protocol may be given the same seed. Its settings and these outcomes must still be independent.
_SPAWN_KEY = (0x73696D,)

_MAX_DISTANCE_BOND = 16
_BATCH_ROWS = 2**17
_BATCH_BITS = 2**24
MAX_ROUND_BITS = 10**11
MAX_ROUND_BYTES = 2**31


class Simulator:
    """A device that makes `target`, applies `noise` to every qubit, and measures.

    Args:
        target: A state or gate, or anything that `qassay.state` takes.
        noise: Text such as "depolarize=0.02,readout=0.01".
        seed: Every call gives fresh shots, and this fixes the whole series.

    Example:
        >>> round(qassay.Simulator("bell", noise="depolarize=0.1").fidelity(), 4)
        0.8575
    """

    def __init__(
        self, target: Any, noise: Noise | str | None = None, seed: int | Sequence[int] | None = None
    ) -> None:
        self.noise = Noise.of(noise)
        try:
            self._rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=_SPAWN_KEY))
        except (TypeError, ValueError):
            raise InputError(
                f"The seed {seed!r} cannot be used. Give a whole number from 0 up, or a sequence of them."
            ) from None
        self.target = target if isinstance(target, Target) else state(target)
        self._engine = ENGINES[self.target.kind](self.target)

    def __repr__(self) -> str:
        return f"Simulator({self.target!r}, noise={str(self.noise)!r})"

    def fidelity(self) -> float | None:
        """The exact fidelity of the noisy state or process before readout, or None if out of reach."""
        return self._fidelity

    def distance(self, fitted: MatrixProductOperator) -> float | None:
        """D from the noisy state to a reconstruction, or None where the state's bond is too large."""
        if isinstance(self.target, MatrixProductOperator):
            operator: mpo.Mpo = self.target.cores
        elif isinstance(self.target, State) and mpo.bond(cores := self.target.cores()) <= _MAX_DISTANCE_BOND:
            operator = mpo.from_pure(cores)
        else:
            return None
        return mpo.distance(mpo.after_channel(operator, self.noise.transfer_matrix()), fitted.cores)

    @cached_property
    def _fidelity(self) -> float | None:
        transfer = self.noise.transfer_matrix()
        if np.array_equal(transfer, np.eye(4)) and self.target.kind != "mixed":
            return 1.0
        fidelity = self._engine.fidelity(transfer)
        return None if fidelity is None else min(max(fidelity, 0.0), 1.0)

    def __call__(self, settings: Sequence[Setting]) -> CountsByRound:
        """One mapping from outcome to count for each setting."""
        settings, qubits = list(settings), self.target.qubits
        if not settings:
            return CountsByRound(Counts.empty(qubits), 0)
        if any(axes.calibration_bits(setting.prepare) is not None for setting in settings):
            return self._calibrate(settings)
        prepare = np.array([setting.prepare for setting in settings], dtype=object)
        if not self._engine.takes_inputs and any(prepare):
            raise InputError(
                "A setting has an input to prepare, but the simulator's target is a state. "
                "Leave `prepare` empty."
            )
        shots = _read_shots(settings)
        directions, codes = _read_bases([setting.basis for setting in settings], qubits)
        tilted, flips = self.noise.measurement(directions)

        parts, size = [Counts.empty(qubits).packed()], 0
        with progress("Simulating", sum(shots.tolist()), "shot") as bar:
            for index, share in _batches(shots, qubits):
                asked = Measurements(tilted, codes[index], share, prepare[index])
                drawn = []
                for counts in self._engine.sample(asked, self._rng):
                    drawn.append(counts)
                    bar.update(counts.total)
                counts = flip(Counts.join(drawn), asked.codes, flips, self._rng).merged()
                parts.append(counts.renumbered(index[counts.setting]).packed())
                size += len(counts.count) * (qubits + 16)
                if size > MAX_ROUND_BYTES:
                    raise LimitError(
                        f"The outcomes of this round take more than {MAX_ROUND_BYTES >> 20} MiB. "
                        "Ask for fewer shots in one round."
                    )
        return CountsByRound(Counts.join(parts).unpacked(qubits), len(settings))

    def _calibrate(self, settings: list[Setting]) -> CountsByRound:
        """A calibration's bit strings meet the readout error and no other noise."""
        qubits, parts = self.target.qubits, []
        readout = replace(
            Noise(), **{name: getattr(self.noise, name) for name in ("readout", "readout0", "readout1")}
        )
        for index, setting in enumerate(settings):
            if (bits := axes.calibration_bits(setting.prepare)) is None:
                counts = self([setting]).counts
            elif len(bits) != qubits or set(bits) - {"0", "1"}:
                raise InputError(
                    f"A calibration input needs a 0 or 1 for each of the {qubits} qubits; got {bits[:40]!r}."
                )
            else:
                product = MpsState([np.eye(2)[int(bit)].reshape(1, 2, 1) for bit in bits])
                counts = Simulator(product, readout, int(self._rng.integers(2**63)))(
                    [replace(setting, prepare="")]
                ).counts
            parts.append(counts.renumbered(counts.setting + index))
        return CountsByRound(Counts.join(parts), len(settings))


def _read_shots(settings: Sequence[Setting]) -> np.ndarray:
    shots = [setting.shots for setting in settings]
    for number in shots:
        if not isinstance(number, int | np.integer) or number < 0:
            raise InputError(f"A setting asks for {number!r} shots. Give an integer from 0 up.")
    if sum(map(int, shots)) >= MAX_COUNT:
        raise LimitError("A round of 2⁵³ shots or more cannot be counted exactly. Ask for fewer.")
    return np.array(shots, np.int64)


def _read_bases(bases: list[str], qubits: int) -> tuple[np.ndarray, np.ndarray]:
    """The (k, 3) distinct directions, and the (settings, qubits) index into them."""
    axes.check_widths(bases, qubits)
    if axes.is_pauli(text := "".join(bases)):
        # I is a coin toss. Left in the table unused, it would make flips look common and slow them down.
        first = 0 if "I" in text else 1
        return axes.DIRECTIONS[first:], paulis.to_codes(bases) - first
    rows = [axes.tokens(basis) for basis in bases]
    places: dict[str, int] = {}
    codes = np.array([[places.setdefault(token, len(places)) for token in row] for row in rows], np.int32)
    # The trailing space stops a lone token such as XY from being read as two letters.
    return axes.directions([" ".join(places) + " "])[0], codes


def _batches(shots: np.ndarray, qubits: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Groups of settings with bounded memory: their indices, and the shots that each gets in the group."""
    whole = qubits <= WHOLE_SETTING_QUBITS
    rows = np.minimum(shots, 2**qubits) if whole else shots
    if int(rows.sum()) * qubits > MAX_ROUND_BITS:
        raise LimitError(
            f"A round of {shots.sum():,} shots on {qubits} qubits would take hours to simulate. "
            "Ask for fewer shots."
        )
    capacity = max(1, min(_BATCH_ROWS, _BATCH_BITS // qubits))
    index = np.flatnonzero(shots)
    ends = np.cumsum(rows[index])
    starts = ends - rows[index]
    for low in range(0, int(rows.sum()), capacity):
        high = low + capacity
        if whole:
            some = slice(*np.searchsorted(starts, (low, high)))
            share = shots[index[some]]
        else:
            some = slice(np.searchsorted(ends, low, side="right"), np.searchsorted(starts, high))
            share = np.minimum(ends[some], high) - np.maximum(starts[some], low)
        if len(share):
            yield index[some], share
