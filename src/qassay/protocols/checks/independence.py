"""Settings with the very same counts, where chance could not do that, did not get independent shots."""

import math

import numpy as np
from scipy.special import gammaln, xlogy

from qassay.experiment.contradictions import FALSE_ALARMS, GROSS, Contradiction
from qassay.protocols.counts.dataset import Dataset


def twins(data: Dataset, share: float) -> Contradiction | None:
    """`share` is of the check's false alarms."""
    counts, shots, seen = data.counts, data.shots, dict[str, int]()
    order = np.argsort(counts.setting, kind="stable")
    rare = math.log(share * FALSE_ALARMS["twins"] / len(shots) ** 2)
    for index, rows in enumerate(np.split(order, np.cumsum(np.bincount(counts.setting))[:-1])):
        own = counts.rows(rows).renumbered(np.zeros_like(rows)).merged()
        # No distribution gives a table more often than its own frequencies do.
        cells = xlogy(own.count, own.count / shots[index]) - gammaln(own.count + 1)
        is_telling = gammaln(shots[index] + 1) + cells.sum() < rare
        if is_telling and (twin := seen.setdefault(own.digest(), index)) != index:
            return Contradiction(
                f"The settings {data.name(twin)} and {data.name(index)} have the very same counts, so the "
                "shots are not independent and the interval does not hold. A simulator with one seed for all "
                "circuits does this, and so do copied rows.",
                # The noise of one setting no longer averages away. Each still describes the state.
                min(1 / math.sqrt(shots[index]), GROSS / 2),
            )
    return None
