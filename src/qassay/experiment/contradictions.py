"""What a failed check of the counts found, and how seldom each check may fail on honest counts."""

from dataclasses import dataclass

from qassay.support.records import Stored

# The chance that each check fails on independent copies of one state, or on a fit that is right. Together,
# once in a thousand runs.
FALSE_ALARMS = {
    "marginals": 2e-4,
    "positivity": 1e-4,
    "twins": 0.5e-4,
    "rounds": 4e-4,
    "range": 0.5e-4,
    "columns": 1e-4,
    "fit": 1e-4,
}
# These two run only where there is no fit, and only where positivity is left out.
FALSE_DRIFT, FALSE_CROSSTALK = FALSE_ALARMS["fit"], FALSE_ALARMS["positivity"]

DRIFT_ADVICE = (
    "Recalibrate, use a shorter run, or estimate with in_order, whose interval holds under any drift."
)

# Crosstalk and unequal detectors move a probability by a few hundredths. A mistake in the data moves it more.
GROSS = 0.2


@dataclass(frozen=True)
class Contradiction(Stored, kind="contradiction"):
    text: str  # what was seen, how large it is, and its likely causes
    size: float  # the difference between two probabilities, or fidelities, that should be equal

    @property
    def is_gross(self) -> bool:
        return self.size >= GROSS
