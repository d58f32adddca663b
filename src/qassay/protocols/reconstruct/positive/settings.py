"""What `auto` measures, in a single round."""

from abc import abstractmethod
from functools import cached_property
from itertools import product

import numpy as np

from qassay.algebra import paulis
from qassay.algebra.frames.bases import all_bases
from qassay.experiment import History, Request, Round, Setting
from qassay.protocols.reconstruct.schemes import Fitting, Scheme
from qassay.targets import State

_SIX_INPUTS = ("Z+", "Z-", "X+", "Y+", "X-", "Y-")  # the first four are enough
_DEARER = 1.25  # six inputs use their shots better, and are taken unless they raise the price by more

_PLAIN_PROBE_SHARES = 4
_PLANAR_PROBES = 6  # in each plane
_TARGET_PROBES = 12


class _OneRound(Scheme):
    rounds = 1

    @abstractmethod
    def _rows(self, rng: np.random.Generator) -> tuple[list[tuple[str, str]], np.ndarray]:
        """Each setting's input and basis, and its share of the shots."""

    def settings(self) -> int:
        return min(len(self._rows(np.random.default_rng(0))[0]), self._shots)

    def propose(self, history: History, rng: np.random.Generator) -> Round | None:
        if history:
            return None
        rows, shares = self._rows(rng)
        shots = shares * (self._shots // shares.sum())
        # What does not divide evenly goes to rows at random.
        tickets = rng.permutation(np.repeat(np.arange(len(rows)), shares))
        shots += np.bincount(tickets[: self._shots - shots.sum()], minlength=len(rows))
        settings = (Setting(*row, number) for row, number in zip(rows, shots.tolist(), strict=True) if number)
        return Round(tuple(settings), analysis=Fitting())


class Complete(_OneRound):
    """Every Pauli basis, and for a gate after every product of four or six inputs."""

    @cached_property
    def _inputs(self) -> list[str]:
        if not self._request.gate:
            return [""]
        four, six = (
            self._request.cost(self._shots, rows, rows) for rows in (12**self._qubits, 18**self._qubits)
        )
        states = _SIX_INPUTS if six <= _DEARER * four else _SIX_INPUTS[:4]
        return ["".join(each) for each in product(states, repeat=self._qubits)]

    def _rows(self, rng: np.random.Generator) -> tuple[list[tuple[str, str]], np.ndarray]:
        rows = list(product(self._inputs, paulis.to_strings(all_bases(self._qubits))))
        return rows, np.ones(len(rows), np.int64)

    def cautions(self) -> list[str]:
        if (needed := len(self._inputs) * 3**self._qubits) <= self._shots:
            return []
        return [
            f"{self._shots:,} shots cannot reach all {needed:,} settings, so they will not determine the "
            "result. Raise max_shots."
        ]


class Probing(_OneRound):
    """243 bases that show every window of five qubits, and some that show a coherence across the chain."""

    def __init__(self, request: Request, shots: int, target: State | None) -> None:
        super().__init__(request, shots)
        self._target = target

    def _rows(self, rng: np.random.Generator) -> tuple[list[tuple[str, str]], np.ndarray]:
        qubits = self._qubits
        # A shift register of longest period. Unlike a pattern that repeats, it gives distant pairs all nine
        # of their bases, unless they are a multiple of 121 apart.
        columns = list(all_bases(5).T - 1)
        while len(columns) < qubits:
            columns.append((columns[-4] + 2 * columns[-5]) % 3)
        bases = [(np.array(columns).T + rng.integers(3, size=qubits)) % 3 + 1]
        bases += [rng.choice(plane, (_PLANAR_PROBES, qubits)) for plane in ([1, 2], [1, 3], [2, 3])]
        bases.append(np.repeat(all_bases(1), qubits, axis=1).repeat(_PLAIN_PROBE_SHARES, axis=0))
        if self._target is not None:
            telling = self._target.sample_paulis(_TARGET_PROBES, rng)[0]
            bases.append(np.where(telling > 0, telling, rng.integers(1, 4, telling.shape)))
        distinct, shares = np.unique(np.vstack(bases).astype(np.uint8), axis=0, return_counts=True)
        return [("", basis) for basis in paulis.to_strings(distinct)], shares

    def cautions(self) -> list[str]:
        return []
