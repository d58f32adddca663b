"""One state, from a source of one brightness, must give the counts behind all the projectors."""

import numpy as np

from qassay.experiment.contradictions import FALSE_ALARMS, GROSS, Contradiction
from qassay.protocols.counts.dataset import Dataset
from qassay.protocols.counts.projector_counts import MAX_PROJECTOR_QUBITS
from qassay.stats.poisson import most_deviance

_SMALL_CAUSES = (
    "A source that drifts, coupling that changes with the wave plates, dead time, or projectors that are a "
    "little off can do this, and the interval does not cover them."
)
_LARGE_CAUSES = (
    "Likely causes are unequal counting times that no `seconds` column gives, wrong labels, accidentals that "
    "were subtracted twice, and rows from different experiments. Mend the counts, or measure again."
)


def unexplained_counts(data: Dataset) -> Contradiction | None:
    """The deviance that no positive matrix avoids, against what chance allows the true one."""
    if data.counts.outcomes.shape[1] > MAX_PROJECTOR_QUBITS or any(each.prepare for each in data.settings):
        return None
    model = data.likelihood
    # These counts get this check in place of the two that need whole bases.
    allowed = most_deviance(len(model.counts), FALSE_ALARMS["marginals"] + FALSE_ALARMS["positivity"])
    means = model.means(model.fit(good_enough=allowed))
    if model.least_deviance(means) <= allowed:
        return None
    excess = np.maximum(np.abs(model.counts - means) - np.sqrt(means), 0)
    size, worst = float(excess.sum() / model.counts.sum()), int((excess / np.sqrt(means + 1)).argmax())
    outcome = f"{model.projectors.outcome[worst]:0{data.counts.outcomes.shape[1]}b}"
    return Contradiction(
        f"The counts contradict one fixed state of steady brightness, by {size:.2g}: the outcome {outcome} "
        f"of {data.name(model.projectors.setting[worst])} has {model.counts[worst]:,.0f}, where the best "
        f"fit has {means[worst]:,.0f}. {_LARGE_CAUSES if size >= GROSS else _SMALL_CAUSES}",
        size,
    )
