"""Devices that work in jobs, so that a run can store each job's id and counts the moment it has them."""

import hashlib
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qassay.devices.answers import CountsByRound, collect
from qassay.devices.approval import Quote
from qassay.errors import DeviceError, InputError
from qassay.experiment import Counts, Setting
from qassay.support.records import Arrays
from qassay.targets import Target

FUNCTION = "a function"
OUT_OF_TURN = (
    "Post-selection takes discarded shots again later, which breaks their order. Leave in_order or "
    "postselect out."
)
REPEATED_FLAGS = (
    "Each repeat of the gate would overwrite the flags. Leave postselect or the method cycle out."
)

# Post-selection that keeps nothing of this many shots in a row has the wrong flags.
_MOST_DISCARDED = 100_000


@dataclass(frozen=True)
class Answer:
    """A job's results, one for each of its settings. Post-selection may leave them short of shots."""

    results: Iterable[Any]
    kept: int = 0  # shots that passed post-selection, with any beyond those asked for
    discarded: int = 0
    ran: int = 0  # all the shots that were run, where that may be more than the results hold

    def counts(self, settings: Sequence[Setting], qubits: int, may_leak: bool = False) -> Counts:
        counts = collect(self.results, settings, qubits, may_leak)
        got, asked = counts.shots(len(settings)), np.array([setting.shots for setting in settings])
        if (wrong := np.flatnonzero((got > asked) | ((got < asked) & (not self.discarded)))).size:
            raise DeviceError(
                f"The device returned {got[wrong[0]]:,} shots for the basis "
                f"{settings[wrong[0]].basis[:60]}, and was asked for {asked[wrong[0]]:,}. Return exactly "
                "the shots of each setting, or use plan and analyze."
            )
        return counts


@dataclass(frozen=True)
class Job:
    wait: Callable[[], Answer]  # raises JobFailed if the job ended without results
    id: str | None = None  # by which a provider can find it again


class JobFailed(DeviceError):
    """A job is over and has no results, so its settings can be measured again without paying twice."""


class JobLost(JobFailed):
    """A job ran and was paid for, but the provider no longer has its results."""


class JobDevice(ABC):
    """It is also an ordinary device: calling it runs all the jobs of a round."""

    qubits: int = 0
    takes_any_axes = False  # whether it may be sent any axes and product inputs unasked
    bills_circuits = False  # whether each circuit costs far more than a shot, so that runs should have few
    least_shots = 1  # of one such circuit

    @property
    def name(self) -> str:
        """What messages and reports call it. Folders that hold no `identity` know it by this alone."""
        return type(self).__name__

    def identity(self) -> dict[str, str]:
        """Once it is bound, all that decides what runs. It is the same in every process."""
        return {"device": self.name}

    @property
    def keeps_jobs(self) -> bool:
        """Whether a job outlives the process that submits it."""
        return type(self).find is not JobDevice.find

    @abstractmethod
    def bind(self, target: Target | None, qubits: int, seed: Sequence[int]) -> None:
        """Learn the task. A device without a circuit of its own takes the target's. Spends nothing.

        `seed` is for simulators, and differs whenever a run resumes with more shots.
        """

    def memory(self) -> Arrays:
        """Once it is bound, what a later process needs to run the same circuit after a recalibration."""
        return {}

    def recall(self, stored: Arrays | None) -> None:  # noqa: B027
        """Called before `bind`: with None for a new run, or else with the `memory` that its folder holds."""

    def keep_order(self, strictly: bool) -> None:
        """Run every shot in the listed order, until the next `bind`. Raises if it cannot do so `strictly`.

        Otherwise any order that is blind to the settings will do, and discarded shots may be taken again.
        """
        if strictly:
            raise InputError(f"{self.name} cannot keep the order of the shots. Leave in_order out.")

    def approve(self, quote: Quote) -> None:  # noqa: B027
        """Called with the plan's cost before the first job. Raises to decline."""

    @abstractmethod
    def split(self, settings: Sequence[Setting]) -> list[list[tuple[int, int]]]:
        """The jobs for some settings, each as pairs of a setting's index and shots.

        An index is in a job once.
        """

    @abstractmethod
    def submit(self, settings: Sequence[Setting], tag: str) -> Job:
        """Start one job of `split`. The unique `tag` should be attached where the provider allows it."""

    def find(self, settings: Sequence[Setting], tag: str, job_id: str | None) -> Job | None:
        """A job that an earlier process submitted, or None where there certainly is none."""
        return None

    def rules_out(self, tag: str, job_id: str | None) -> bool:
        """Whether it is certain that a job, which may be another device's, will never give results."""
        return False

    def __call__(self, settings: Sequence[Setting]) -> CountsByRound:
        parts, missing, patience = [], np.array([setting.shots for setting in settings]), Patience()
        while (waiting := np.flatnonzero(missing)).size:
            rest = [replace(settings[index], shots=int(missing[index])) for index in waiting.tolist()]
            for job in self.split(rest):
                asked = [replace(rest[index], shots=shots) for index, shots in job]
                answer = self.submit(asked, "").wait()
                counts = answer.counts(asked, self.qubits)
                patience.note(answer.kept, answer.discarded)
                place = waiting[[index for index, _ in job]]
                missing[place] -= counts.shots(len(asked))
                parts.append(counts.renumbered(place[counts.setting]))
        return CountsByRound(Counts.join([Counts.empty(self.qubits), *parts]), len(settings))


def digest(pieces: Iterable[Any]) -> str:
    """A short mark of texts, numbers and arrays, without what differs between processes or processors."""
    marks = hashlib.sha256()
    for piece in pieces:
        if isinstance(piece, float | complex | np.ndarray) and np.asarray(piece).dtype.kind in "fc":
            marks.update((np.round(np.asarray(piece, complex), 9) + 0j).tobytes())  # adding 0 turns −0 to 0
        else:
            text = str(piece.tolist() if isinstance(piece, np.ndarray) else piece)
            marks.update(re.sub(r" at 0x\w+|circuit.\d+|_loop_i_\d+", "", text).encode() + b";")
    return marks.hexdigest()[:12]


class Patience:
    """Ends a run whose post-selection never keeps a shot."""

    def __init__(self) -> None:
        self._discarded = 0

    def note(self, kept: int, discarded: int) -> None:
        self._discarded = 0 if kept or not discarded else self._discarded + max(discarded, 1000)
        if self._discarded >= _MOST_DISCARDED:
            raise DeviceError(
                "Post-selection keeps no shots. Check the flag bits and their values, and any leakage."
            )


class FunctionDevice(JobDevice):
    """Any function from settings to counts, with each round as one job."""

    def __init__(self, function: Callable[[Sequence[Setting]], Iterable[Any]]) -> None:
        self._function = function

    @property
    def name(self) -> str:
        return FUNCTION

    def bind(self, target: Target | None, qubits: int, seed: Sequence[int]) -> None:
        self.qubits = qubits

    def keep_order(self, strictly: bool) -> None:
        """That is left to the function, and the result lists it as an assumption."""

    def split(self, settings: Sequence[Setting]) -> list[list[tuple[int, int]]]:
        return [[(index, setting.shots) for index, setting in enumerate(settings)]]

    def submit(self, settings: Sequence[Setting], tag: str) -> Job:
        return Job(lambda: Answer(self._function(list(settings))))
