"""The fidelity cannot depend on when in a round a shot was taken."""

from itertools import pairwise

import numpy as np

from qassay.experiment import Measured
from qassay.experiment.contradictions import DRIFT_ADVICE, FALSE_DRIFT, Contradiction
from qassay.experiment.rounds import Observations
from qassay.stats.agreement import look_share
from qassay.stats.trends import unsteady_window

_SHARES = (0.1, 0.5, 0.2)  # of the false alarms, by round: the second is mostly the longest


def fidelities(measured: Measured) -> Observations | None:
    """A complete round's observations on the scale of the fidelity, if it has such."""
    analysis = measured.round.analysis
    if analysis is None or measured.round.scorer is None or measured.round.sampling == "terms":
        return None
    values = analysis.as_fidelity(measured.scores())
    return None if values is None else measured.observations(values)


def drift_within(measured: Measured, number: int) -> Contradiction | None:
    """`number` counts the rounds that have scores, from 1."""
    shuffle = measured.round.shuffle
    # Surplus shots were put in no period at random.
    if shuffle is None or (measured.shots != measured.round.shots).any():
        return None
    if (seen := fidelities(measured)) is None:
        return None
    periods = shuffle.periods[seen.setting]
    units = seen.values - np.average(seen.values, weights=seen.times), seen.times, periods
    if measured.round.blocks is None:  # each setting got its period as a whole
        visits = measured.round.visits
        kinds = np.cumsum([0, *(was != now for was, now in pairwise(visits))])
        sums = np.bincount(kinds[seen.setting], units[0] * seen.times)
        units = sums, np.ones(len(sums)), shuffle.periods[np.unique(kinds, return_index=True)[1]]
    if (window := unsteady_window(*units, shuffle.count, look_share(number, _SHARES) * FALSE_DRIFT)) is None:
        return None
    if (is_in := window[periods]).all() or not is_in.any():
        return None
    inside, outside = (np.average(seen.values[rows], weights=seen.times[rows]) for rows in (is_in, ~is_in))
    start, stop = (np.flatnonzero(window)[[0, -1]] + [0, 1]) / shuffle.count
    return Contradiction(
        f"The device drifted by about {abs(inside - outside):.2g} within a round: it gives {inside:.3f} from "
        f"{start:.0%} to {stop:.0%} of the way through, and {outside:.3f} in the rest. The interval is meant "
        f"for the mean over the shots, but is no longer proven. {DRIFT_ADVICE}",
        float(abs(inside - outside)),
    )
