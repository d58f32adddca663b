"""What only a simulator knows: the noisy state that its shots came from."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from qassay.algebra.tensors import mpo
from qassay.errors import InputError
from qassay.mixed import MatrixProductOperator
from qassay.simulator import channels
from qassay.simulator.engines.base import Engine
from qassay.simulator.timeline import Timeline
from qassay.support.progress import progress
from qassay.targets import State, Target

_MAX_DISTANCE_BOND = 16


class Truth:
    """Keeps the step of the timeline in which each shot of the target was taken."""

    def __init__(self, target: Target, engine: Engine, timeline: Timeline) -> None:
        self._target, self._engine, self._timeline = target, engine, timeline
        self._taken: list[tuple[int, int]] = []
        self._fidelities: dict[bytes, float | None] = {}

    def record(self, step: int, shots: int) -> None:
        if self._taken and self._taken[-1][0] == step:
            shots += self._taken.pop()[1]
        if shots:
            self._taken.append((step, shots))

    def fidelity(self, last: int | None, rotations: np.ndarray | None = None) -> float | None:
        """To the target, or to the target after a rotation of each qubit."""
        if last is not None and (not isinstance(last, int | np.integer) or last < 1):
            raise InputError(f"last={last!r} is not a number of shots. Give an integer from 1 up.")
        shares, terms = self._shares(last), []
        with progress("Finding the true fidelity", len(shares)) as bar:
            for step, share in shares:
                transfers = self._transfers(step)
                if rotations is not None:
                    transfers = transfers.copy()
                    transfers[:, 1:] = Rotation.from_rotvec(-rotations).as_matrix() @ transfers[:, 1:]
                if (key := transfers.tobytes()) not in self._fidelities:
                    self._fidelities[key] = self._fidelity_after(transfers)
                if (fidelity := self._fidelities[key]) is None:
                    return None
                terms.append(share * fidelity)
                bar.update()
        return min(max(math.fsum(terms), 0.0), 1.0)

    def distance(self, fitted: MatrixProductOperator) -> float | None:
        target = self._target
        transfers, *others = (self._transfers(step) for step, _ in self._shares(None))
        if not all(np.array_equal(transfers, other) for other in others):
            return None
        if isinstance(target, MatrixProductOperator):
            operator: mpo.Mpo = target.cores
        elif isinstance(target, State) and mpo.bond(cores := target.cores()) <= _MAX_DISTANCE_BOND:
            operator = mpo.from_pure(cores)
        else:
            return None
        return mpo.distance(mpo.after_channel(operator, transfers), fitted.cores)

    def _shares(self, last: int | None) -> list[tuple[int, float]]:
        """The steps of the last shots, and the share of those shots in each."""
        if not self._taken:
            return [(0, 1.0)]
        total = sum(shots for _, shots in self._taken)
        left = total = min(total, last or total)
        shares = []
        for step, shots in reversed(self._taken):
            if left > 0:
                shares.append((step, min(shots, left) / total))
                left -= shots
        return shares

    def _transfers(self, step: int) -> np.ndarray:
        return channels.on_target(self._timeline.values(step)).transfers

    def _fidelity_after(self, transfers: np.ndarray) -> float | None:
        if (transfers == np.eye(4)).all() and self._target.kind != "mixed":
            return 1.0
        return self._engine.fidelity(transfers)
