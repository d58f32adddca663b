"""The built-in device: exact samples of a target under single-qubit noise and errors of readout."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from qassay.devices.answers import CountsByRound
from qassay.errors import InputError, LimitError
from qassay.experiment import Counts, Setting
from qassay.loading import state
from qassay.mixed import MatrixProductOperator
from qassay.simulator import channels, rounds
from qassay.simulator.engines import ENGINES
from qassay.simulator.engines.base import Measurements
from qassay.simulator.engines.bit_strings import check_bit_strings, sample_bit_strings
from qassay.simulator.engines.flips import flip, flip_pairs
from qassay.simulator.engines.repeated import RepeatedEngine
from qassay.simulator.noise import Noise
from qassay.simulator.rounds import Asked
from qassay.simulator.timeline import Timeline
from qassay.simulator.truth import Truth
from qassay.support.progress import progress
from qassay.targets import Gate, Target

# A protocol may be given the same seed. Its settings and these outcomes must still be independent.
_SPAWN_KEY = (0x73696D,)

MAX_ROUND_BYTES = 2**31


class Simulator:
    """A device that makes `target`, applies `noise` to its qubits, and measures.

    Its attribute `elapsed` counts the shots so far, which are the clock of any drift.

    Args:
        target: A state or gate, or anything that `qassay.state` takes.
        noise: Text such as "depolarize=0.02,readout@1=0.01" or "phase=0..0.3,over=10000".
        seed: Every call gives fresh shots, and this fixes the whole series.

    Example:
        >>> round(qassay.Simulator("bell", noise="depolarize=0.1").fidelity(), 4)
        0.8575
    """

    def __init__(
        self, target: Any, noise: Noise | str | None = None, seed: int | Sequence[int] | None = None
    ) -> None:
        self._noise = Noise.of(noise)
        try:
            self._rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=_SPAWN_KEY))
        except (TypeError, ValueError):
            raise InputError(
                f"The seed {seed!r} cannot be used. Give a whole number from 0 up, or a sequence of them."
            ) from None
        self._calibration_rng, walk_rng = self._rng.spawn(2)
        self.target = target if isinstance(target, Target) else state(target)
        self.elapsed = 0
        self._timeline = Timeline(self.noise, self.target.qubits, walk_rng)
        self._engine = ENGINES[self.target.kind](self.target)
        self._truth = Truth(self.target, self._engine, self._timeline)

    def __repr__(self) -> str:
        return f"Simulator({self.target!r}, noise={str(self.noise)!r})"

    @property
    def noise(self) -> Noise:
        return self._noise

    @property
    def drifts(self) -> bool:
        """Whether the noise changes with time."""
        return self.noise.drifts

    def fidelity(
        self, last: int | None = None, rotations: Sequence[Sequence[float]] | None = None
    ) -> float | None:
        """The exact fidelity of the noisy state or process before readout, or None if out of reach.

        Under drift it is the mean over the shots of the target so far, or over the `last` so many of them.
        With the `rotations` of a result, it is to the target after those.
        """
        return self._truth.fidelity(last, None if rotations is None else np.array(rotations, float))

    def distance(self, fitted: MatrixProductOperator) -> float | None:
        """D from the noisy state to a reconstruction, or None if it has drifted or its bond is too large."""
        return self._truth.distance(fitted)

    def __call__(self, settings: Sequence[Setting]) -> CountsByRound:
        """One mapping from outcome to count for each setting."""
        settings, qubits = list(settings), self.target.qubits
        if not isinstance(self.elapsed, int | np.integer) or self.elapsed < 0:
            raise InputError(f"elapsed={self.elapsed!r} is not a number of shots. Give an integer from 0 up.")
        rows = Asked.of(settings)
        check_bit_strings(rows.prepare[rows.calibrates].tolist(), qubits)
        if not self._engine.takes_inputs and any(rows.prepare[~rows.calibrates]):
            raise InputError(
                "A setting has an input to prepare, but the simulator's target is a state. "
                "Leave `prepare` empty."
            )
        steps = [
            (step, replace(rows[index], shots=share))
            for step, index, share in self._timeline.cut(self.elapsed, rows.shots)
        ]
        rounds.check_size(np.concatenate([part.shots for _, part in steps]), qubits)

        parts, size = [Counts.empty(qubits).packed()], 0
        with progress("Simulating", int(rows.shots.sum()), "shot") as bar:
            for step, part in steps:
                for counts in self._run_step(step, part, bar.update):
                    parts.append(counts.packed())
                    size += len(counts.count) * (qubits + 16)
                    if size > MAX_ROUND_BYTES:
                        raise LimitError(
                            f"The outcomes of this round take more than {MAX_ROUND_BYTES >> 20} MiB. "
                            "Ask for fewer shots in one round."
                        )
        # Only now, since a round that is refused takes no time.
        self.elapsed += int(rows.shots.sum())
        for step, part in steps:
            self._truth.record(step, int(part.shots[~part.calibrates].sum()))
        return CountsByRound(Counts.join(parts).unpacked(qubits), len(settings))

    def _run_step(self, step: int, rows: Asked, advance: Callable[[int], object]) -> Iterator[Counts]:
        values = self._timeline.values(step)
        noise = channels.on_target(values)
        if (repeats := rows.twirls.astype(bool)).any():
            sampler = partial(self._repeated.sample, noise.transfers, values["preparation"])
            yield from _sample(rows[repeats], sampler, channels.on_readout(values), self._rng, advance)
            rows = rows[~repeats]
        if (calibrates := rows.calibrates).any():
            on_bits, rng = channels.on_calibration(values), self._calibration_rng
            yield from _sample(rows[calibrates], sample_bit_strings, on_bits, rng, advance)
        for group in self._groups(calibrates):
            yield from _sample(rows[group], self._engine.sample, noise, self._rng, advance)

    @cached_property
    def _repeated(self) -> RepeatedEngine:
        assert isinstance(self.target, Gate)
        return RepeatedEngine(self.target)

    def _groups(self, calibrates: np.ndarray) -> Iterator[np.ndarray]:
        """The settings of the target that are drawn together."""
        if calibrates.any() and not self.drifts:
            # Seeded runs rely on this use of the stream: one number a calibration, and the rest in turn.
            for row, is_calibration in enumerate(calibrates.tolist()):
                if is_calibration:
                    self._rng.integers(2**63)
                else:
                    yield np.array([row])
        elif not calibrates.all():
            yield np.flatnonzero(~calibrates)


def _sample(
    rows: Asked,
    sampler: Callable[[Measurements, np.random.Generator], Iterator[Counts]],
    noise: channels.Channels,
    rng: np.random.Generator,
    advance: Callable[[int], object],
) -> Iterator[Counts]:
    """Noisy counts, batch by batch, from a sampler that knows no noise."""
    qubits = len(noise.transfers)
    tilted, flips, codes = noise.measurement(*rounds.read_bases(rows.basis.tolist(), qubits))
    for index, share in rounds.batches(rows.shots, qubits):
        asked, drawn = Measurements(tilted, codes[index], share, rows.prepare[index], rows.twirls[index]), []
        for counts in sampler(asked, rng):
            drawn.append(counts)
            advance(counts.total)
        counts = flip(Counts.join(drawn), asked.codes, flips, rng)
        counts = flip_pairs(counts, len(index), noise.crosstalk, rng).merged()
        yield counts.renumbered(rows.place[index][counts.setting])
