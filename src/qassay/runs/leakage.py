"""What becomes of the shots in which a qubit leaked or was lost."""

from dataclasses import replace

import numpy as np

from qassay.experiment import Counts
from qassay.experiment.contradictions import FALSE_ALARMS, Contradiction
from qassay.runs.records import Part
from qassay.stats.binomial import clopper_pearson

ASSUMPTIONS = {
    "fail": (
        "a shot with a leaked or lost qubit counts as orthogonal to the target; every such qubit is marked, "
        "and leakage does not depend on the setting"
    ),
    "discard": (
        "shots with a leaked or lost qubit were discarded, so the claim is post-selected on the others; "
        "leakage does not depend on the setting"
    ),
}

_FALSE_ALARM = FALSE_ALARMS["columns"] / 100  # of one file or job


def sifted(part: Part, leakage: str | None) -> Part:
    """A part with what its leaks contradict, and without them if they are to be discarded."""
    if leakage is None or not part.counts.total:
        return part
    part = replace(
        part,
        contradictions=(*part.contradictions, *_uneven(part.counts)),
        assumptions=(*part.assumptions, ASSUMPTIONS[leakage]),
    )
    if leakage == "fail":
        return part
    intact = part.counts.intact()
    lost = part.counts.total - intact.total
    return replace(
        part,
        counts=intact,
        since=part.since[~part.counts.has_leaked],
        kept=(part.kept or part.counts.total) - lost,
        discarded=part.discarded + lost,
    )


def _uneven(counts: Counts) -> list[Contradiction]:
    """Two settings whose rates of leakage have exact intervals that do not meet."""
    place = np.unique(counts.setting, return_inverse=True)[1]
    shots, lost = (np.bincount(place, counts.count * weight) for weight in (1, counts.has_leaked))
    tallies = np.unique(np.c_[shots, lost], axis=0)
    lows, highs = clopper_pearson(tallies[:, 0], tallies[:, 1], _FALSE_ALARM / len(shots))
    if lows.max() <= highs.min():
        return []
    most, least = (tallies[index, 1] / tallies[index, 0] for index in (lows.argmax(), highs.argmin()))
    return [
        Contradiction(
            f"Leakage depends on the setting: it takes {most:.1%} of the shots of one, and {least:.1%} of "
            "another's. Loss in the basis change, leakage from some inputs only, or a qubit that is not "
            "measured can do this, and the interval does not cover them.",
            float(most - least),
        )
    ]
