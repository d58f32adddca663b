"""What a run keeps besides its rounds."""

from dataclasses import dataclass

import numpy as np

from qassay.experiment import Counts
from qassay.experiment.contradictions import Contradiction
from qassay.support.records import Stored


@dataclass(frozen=True, eq=False)
class Part(Stored, kind="part"):
    """Counts that arrived together. Their settings are numbered through the whole run, from 0."""

    counts: Counts
    since: np.ndarray  # for each row, the shots that its setting had when it was asked for
    name: str = ""  # of the file that they came in, if any
    digest: str = ""  # of that file's content, or the tag of their job, so that they are never added twice
    kept: int = 0  # these two count shots under post-selection
    discarded: int = 0
    origin: str = ""  # the same for one file, however its path is spelt
    bit_order: str = ""  # that their file was read with
    replaces: int = -1  # the index of a part that was the same shots, read in the wrong bit order
    unused: int = 0  # shots that their job ran beyond these counts
    contradictions: tuple[Contradiction, ...] = ()  # that their file's other columns, or their leaks, showed
    assumptions: tuple[str, ...] = ()  # that were made in reading them


@dataclass(frozen=True, eq=False)
class Ticket(Stored, kind="ticket"):
    """A job that is under way."""

    tag: str
    numbers: np.ndarray  # of its settings
    shots: np.ndarray
    job_id: str | None = None
    at_stake: bool = False  # whether a provider may hold its results
    slot: int = 0  # among the jobs that were submitted together
