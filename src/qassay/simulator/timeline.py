"""The noise of each qubit as time passes. Time is counted in shots, and moves in steps of steady noise."""

import math
from collections.abc import Iterator

import numpy as np

from qassay.simulator.noise import KINDS, Noise, Ramp
from qassay.simulator.rounds import cut

_RAMP_STEPS = 200
# A walk outlasts `over`. Its later steps grow with the time so far, so that a long run has few of them.
_STEP_GROWTH = 1.01
_END_OF_TIME = 2**62


class Timeline:
    """`rng` draws the walk, which does not depend on how the shots are divided into calls."""

    def __init__(self, noise: Noise, qubits: int, rng: np.random.Generator) -> None:
        noise.check_width(qubits)
        self._ends, self._rng, self._walk = _ends(noise, qubits), rng, [np.zeros(qubits)]
        self._period = (noise.over or noise.jump or 1) if noise.drifts else 0
        starts = [0]
        if noise.drifts:
            steps = min(_RAMP_STEPS, self._period) if noise.over else 1
            starts += [self._period * step // steps for step in range(1, steps + 1)]
        if noise.over and self._ends["wander"].any():
            while (later := math.ceil(starts[-1] * _STEP_GROWTH)) < _END_OF_TIME:
                starts.append(later)
        self._starts = np.array(starts)
        self._clock = self._starts / max(self._period, 1)

    def cut(self, elapsed: int, shots: np.ndarray) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """For settings that follow `elapsed` shots: each step, its settings, and their shots in it."""
        total = int(shots.sum())
        first, last = np.searchsorted(self._starts, (elapsed, elapsed + max(total - 1, 0)), side="right")
        borders = [0, *(int(start) - elapsed for start in self._starts[first:last]), total]
        for step, (index, share) in enumerate(cut(shots, borders), int(first) - 1):
            yield step, index, share

    def values(self, step: int) -> dict[str, np.ndarray]:
        """Each kind of noise on each qubit, as it is when a step starts."""
        while (next_step := len(self._walk)) <= step:
            spread = self._value("wander", next_step)
            time = self._clock[next_step] - self._clock[next_step - 1]
            self._walk.append(self._walk[-1] + self._rng.normal(0, spread * math.sqrt(time)))
        values = {kind: self._value(kind, step) for kind in self._ends}
        return values | {"phase": values["phase"] + self._walk[step]}

    def _value(self, kind: str, step: int) -> np.ndarray:
        start, end = self._ends[kind]
        return np.asarray(start + (end - start) * self._clock[step] if self._clock[step] < 1 else end)


def _ends(noise: Noise, qubits: int) -> dict[str, np.ndarray]:
    """The (2, qubits) first and last values of each kind. `readout` goes into `readout0` and `readout1`."""
    ends = {kind: np.zeros((2, qubits)) for kind in KINDS if kind != "readout"}
    common = [(kind, slice(None), getattr(noise, kind)) for kind in KINDS]
    local = [(kind, slice(qubit, qubit + 1), value) for kind, qubit, value in noise.local]
    for given in (common, local):
        replacing = [
            (ends[name][:, where], (value.start, value.end) if isinstance(value, Ramp) else (value, value))
            for kind, where, value in given
            for name in (("readout0", "readout1") if kind == "readout" else (kind,))
        ]
        # Values are added, so that `readout0=0` does not undo a `readout` beside it.
        for entries, _ in replacing:
            entries[:] = 0
        for entries, pair in replacing:
            entries += np.array(pair)[:, None]
    return ends
