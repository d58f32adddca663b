"""What one qubit reads cannot depend on the axes of the others."""

import math

import numpy as np
from scipy import sparse
from scipy.stats import hypergeom

from qassay.experiment import axes
from qassay.experiment.contradictions import FALSE_ALARMS, Contradiction
from qassay.protocols.checks.judgement import no_state_explains
from qassay.protocols.counts.dataset import Dataset

_CHUNK_BITS = 2**22
_SUSPECTS = 20  # the exact tail is slow, so it is taken only for this many by surprise and by size
_UNUSUAL = 9  # squared standard deviations


def unequal_marginals(data: Dataset, share: float) -> Contradiction | None:
    """Fisher's exact test of each setting's marginals against the others with the same input and axis."""
    ones, qubits = _ones(data), data.counts.outcomes.shape[1]
    shots = np.broadcast_to(data.shots[:, None], ones.shape).ravel()
    prepare = np.unique([setting.prepare for setting in data.settings], return_inverse=True)[1]
    axis = np.unique((data.directions.round(9) @ [1, math.pi, math.e**3]).ravel(), return_inverse=True)[1]
    line = (prepare[:, None] * qubits + np.arange(qubits)).ravel()
    group, ones = np.unique(line * len(axis) + axis, return_inverse=True)[1], ones.ravel()
    all_ones, all_shots = np.bincount(group, ones)[group], np.bincount(group, shots)[group]
    is_compared = (all_shots > shots) & data.is_measured.ravel()
    own, pooled = ones / shots, all_ones / all_shots
    others = (all_ones - ones) / np.maximum(all_shots - shots, 1)
    surprise = shots * (own - pooled) ** 2 / (pooled * (1 - pooled) * (1 - shots / all_shots) + 1e-12)
    unusual, size = np.flatnonzero(is_compared & (surprise > _UNUSUAL)), np.abs(own - others)
    suspects = {int(i) for key in (surprise, size) for i in unusual[np.argsort(-key[unusual])[:_SUSPECTS]]}
    for index in sorted(suspects, key=lambda index: (-size[index], index)):
        null = hypergeom(int(all_shots[index]), int(all_ones[index]), int(shots[index]))
        chance = null.cdf(ones[index]) if own[index] < others[index] else null.sf(ones[index] - 1)
        if 2 * is_compared.sum() * chance <= share * FALSE_ALARMS["marginals"]:
            setting, qubit = divmod(index, qubits)
            return no_state_explains(
                f"qubit {qubit} along {axes.tokens(data.settings[setting].basis)[qubit]} reads 1 in "
                f"{own[index]:.1%} of the shots of {data.name(setting)}, but in {others[index]:.1%} of the "
                "other shots along that axis",
                float(size[index]),
            )
    return None


def _ones(data: Dataset) -> np.ndarray:
    """How often each qubit read 1 in each setting."""
    counts, qubits = data.counts, data.counts.outcomes.shape[1]
    ones, step = np.zeros((len(data.settings), qubits)), max(_CHUNK_BITS // qubits, 1)
    for start in range(0, len(counts.count), step):
        part = counts.rows(slice(start, start + step))
        rows = np.arange(len(part.count))
        ones += sparse.csr_array((part.count, (part.setting, rows)), (len(ones), len(rows))) @ part.outcomes
    return ones
