"""The one shape of every protocol: propose a round, take its counts, give a result."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from qassay.experiment import History, Round
from qassay.experiment.options import Options
from qassay.experiment.rounds import settings_used, shots_used
from qassay.results import Plan, Result

INDEPENDENT_COPIES = "every shot is an independent copy of one state"
TRUSTED_MEASUREMENTS = "the measurements are as specified, so readout error is taken for part of the state"


class Protocol(ABC):
    """A protocol keeps no state of its own: everything that it has learnt is in the history."""

    qubits: int

    def plan(self) -> Plan:
        """The expected cost, before anything is measured. Counts that were already taken cost nothing."""
        return Plan(method="counts", shots=0, settings=0, rounds=0)

    def full_plan(self) -> Plan:
        """The plan with whatever helps a user to choose, which may take longer to work out."""
        return self.plan()

    def propose(self, history: History, rng: np.random.Generator) -> Round | None:
        """The round that follows some complete rounds, or None at the end."""
        return None

    def counting_times(self) -> dict[str, float]:
        """The seconds for each projector, if the plan is for one detector a qubit, and so has no rounds."""
        return {}

    @abstractmethod
    def conclude(self, history: History, finished: bool) -> Result:
        """What the counts prove. Unless `finished`, the last round may still lack counts."""


def expenses(history: History, options: Options) -> dict[str, Any]:
    """The fields of a result that say what it cost."""
    shots = shots_used(history)
    changes = sum(measured.round.changes for measured in history if measured.counts.total)
    return {
        "shots": shots,
        "settings": len(settings_used(history)),
        "rounds": sum(measured.counts.total > 0 for measured in history),
        "seconds": options.seconds(shots, changes),
    }
