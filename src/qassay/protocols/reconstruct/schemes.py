"""What tomography measures, and the rough MPOs that its counts give."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from qassay.algebra import paulis
from qassay.algebra.cross.rounds import in_rounds
from qassay.algebra.frames.bases import all_bases, shared_bases
from qassay.algebra.tensors import mpo, stitching
from qassay.algebra.tensors.mpo import Mpo
from qassay.experiment import Analysis, History, Measured, Request, Round, Setting
from qassay.experiment.rounds import shots_used
from qassay.protocols.reconstruct import marginals

LONGEST_DIRECT_WINDOW = 6

_CROSS_ROUNDS = 4
_CROSS_BOND = 6  # as in the paper's runs with noise; the refinement may go higher


@dataclass(frozen=True, eq=False)
class Fitting(Analysis, kind="fitting"):
    held_out_seed: int = 0
    strings: np.ndarray | None = None  # the Paulis that cross asked for
    is_last: bool = True
    # The held-out shots are drawn row by row, and must not depend on the order in which the rows came.
    # Rounds of the first release keep that order, since their pivots were chosen with it.
    sorts_rows: bool = True

    @classmethod
    def of(cls, measured: Measured) -> Self:
        """Counts already taken come with nothing fixed."""
        return cls(sorts_rows=False) if measured.round.analysis is None else super().of(measured)


def as_shots(history: History) -> list[marginals.Shots]:
    shots = []
    for measured in history:
        fixed, counts = Fitting.of(measured), measured.counts
        if fixed.sorts_rows and not counts.is_huge and (np.diff(counts.setting) < 0).any():
            counts = counts.merged()
        bases = paulis.to_codes([setting.basis for setting in measured.round.settings])
        shots.append(marginals.Shots(bases, counts, fixed.held_out_seed))
    return shots


def _spread(
    bases: np.ndarray,
    shots: int,
    rng: np.random.Generator,
    strings: np.ndarray | None = None,
    is_last: bool = True,
) -> Round:
    """Equal shots for all bases, or one each for as many as there are shots."""
    bases = bases[np.sort(rng.permutation(len(bases))[:shots])]
    settings = tuple(Setting("", basis, shots // len(bases)) for basis in paulis.to_strings(bases))
    return Round(settings, analysis=Fitting(int(rng.integers(2**63)), strings, is_last))


class Scheme(ABC):
    rounds: int

    def __init__(self, request: Request, shots: int) -> None:
        self._request, self._qubits, self._shots = request, request.qubits, shots

    @abstractmethod
    def settings(self) -> int:
        """About how many there will be."""

    @abstractmethod
    def propose(self, history: History, rng: np.random.Generator) -> Round | None: ...

    @abstractmethod
    def cautions(self) -> list[str]:
        """What the shots will not be enough for."""

    def rough(self, history: History, bond: int) -> Iterator[tuple[Mpo, int | None]]:
        """MPOs to refine, beside those that short windows give."""
        return iter(())


class _ByEntries(Scheme):
    span: int  # the most qubits of a string that must be resolved

    def cautions(self) -> list[str]:
        # Eq. 17 at a relative error of 1/2, and at a purity of 1, which is the kindest.
        if (each := self._shots // self.settings()) >= 4 * 2**self.span:
            return []
        remedy = "Use the method auto" if self._request.method == "cross" else "Use a shorter window"
        return [
            f"About {each:,} shots a setting cannot resolve typical entries on {self.span} qubits: even a "
            f"pure state needs over 2^{self.span + 2}, unless its entries are few and large. {remedy}, or "
            "raise max_shots."
        ]


class Periodic(_ByEntries):
    """3ᴿ settings that repeat along the chain measure every window of R qubits at once."""

    rounds = 1

    def __init__(self, request: Request, shots: int) -> None:
        super().__init__(request, shots)
        self.span = min(request.qubits, request.window or (5 if shots >= 100 * 3**5 else 3))

    def settings(self) -> int:
        return min(int(3**self.span), self._shots)

    def propose(self, history: History, rng: np.random.Generator) -> Round | None:
        periodic = all_bases(self.span)[:, np.arange(self._qubits) % self.span]
        return None if history else _spread(periodic, self._shots, rng)


class ByCross(_ByEntries):
    """Cross approximation of each window, all in step. The whole chain is the case of a single window."""

    rounds = _CROSS_ROUNDS

    def __init__(self, request: Request, shots: int, seeds: np.ndarray | None) -> None:
        super().__init__(request, shots)
        self.span = min(request.window or request.qubits, request.qubits)
        self._seeds, self._bond = seeds, min(request.max_bond or _CROSS_BOND, 10)
        self._windows = range(request.qubits - self.span + 1)
        self._replayed: tuple[list[Any], np.ndarray | None, list[Mpo]] = ([None], None, [])

    def settings(self) -> int:
        strings = 12 * self._bond**2 * (self.span - 1) * min(len(self._windows), self.span)
        return max(3, min(int(3 ** min(self._qubits, 20)), strings, self._shots))

    def propose(self, history: History, rng: np.random.Generator) -> Round | None:
        left = self._shots - shots_used(history)
        if left < 1 or (history and Fitting.of(history[-1]).is_last):
            return None
        strings = self._replay(history)[0]
        is_last = strings is None or len(history) >= self.rounds - 1
        if strings is None:  # the pivots have settled, so the remaining shots go to the same strings
            strings = Fitting.of(history[-1]).strings if history else np.zeros((0, self._qubits), np.uint8)
            assert strings is not None
        if not history:
            # Cross can miss a whole branch of a sparse state. These strings let the held-out error show that.
            strings = np.vstack([strings, np.repeat(all_bases(1), self._qubits, axis=1)])
        shots = left if is_last else math.ceil(left / (self.rounds - len(history)))
        return _spread(shared_bases(strings, rng), shots, rng, strings, is_last)

    def rough(self, history: History, bond: int) -> Iterator[tuple[Mpo, int | None]]:
        finished = self._replay(history)[1]
        if len(finished) == 1:
            yield mpo.compressed(finished[0], bond, 1e-9), None
        elif finished:

            def local(start: int, stop: int) -> np.ndarray:
                window = min(start, len(finished) - 1)
                return mpo.marginal(finished[window], range(start - window, stop - window))

            yield stitching.stitch(local, self._qubits, self.span, bond, 0.0), self.span

    def _replay(self, history: History) -> tuple[np.ndarray | None, list[Mpo]]:
        """The next questions, or else each window's MPO. Cross is run again on the answers so far."""
        if self._replayed[0] != list(history):
            self._replayed = (list(history), *self._run(history))
        return self._replayed[1:]

    def _run(self, history: History) -> tuple[np.ndarray | None, list[Mpo]]:
        runs = {
            start: in_rounds(self.span, self._bond, self.rounds, self._seeds_in(start))
            for start in self._windows
        }
        answers: dict[int, Any] = dict.fromkeys(runs)
        finished: dict[int, Mpo] = {}
        has_ended = bool(history) and (Fitting.of(history[-1]).is_last or shots_used(history) >= self._shots)
        for done in itertools.count():
            asked = {}
            for start, answer in answers.items():
                try:
                    strings = runs[start].send(answer)
                except StopIteration as end:
                    finished[start] = end.value
                else:
                    asked[start] = np.pad(strings, ((0, 0), (start, self._qubits - self.span - start)))
            if not asked:
                break
            every = np.vstack(list(asked.values())).astype(np.uint8)
            _, first, place = np.unique(paulis.row_keys(every), return_index=True, return_inverse=True)
            if done >= len(history) and not has_ended:
                return every[first], []
            tally = marginals.of_strings(as_shots(history[: done + 1]), every[first])
            # Held-out shots stay out of the pivots too.
            values, weights = tally.estimates(marginals.FITTING)
            pieces = np.split(place, np.cumsum([len(strings) for strings in asked.values()])[:-1])
            answers = {
                start: (values[piece], np.maximum(weights[piece], 1) ** -0.5)
                for start, piece in zip(asked, pieces, strict=True)
            }
        return None, [finished[start] for start in self._windows]

    def _seeds_in(self, start: int) -> np.ndarray | None:
        return None if self._seeds is None else self._seeds[:, start : start + self.span]
