"""Whether the fitted faults explain the counts, judged against counts that are drawn from the fit itself."""

from dataclasses import replace

import numpy as np
from scipy.special import xlogy

from qassay.algebra import paulis
from qassay.experiment import Counts
from qassay.protocols.diagnose.evidence import every_row
from qassay.protocols.diagnose.fitting import FaultFit, FaultModel
from qassay.protocols.diagnose.predictors import Chain

_MOST_CELLS, _MOST_QUBITS = 20_000, 10
_DRAWS = 60
_CLEAR = 5.0  # standard deviations


def misfits(fit: FaultFit) -> bool | None:
    """None where the tables of outcomes are too large, or the counts hold only parities."""
    evidence, rng = fit.model.evidence, np.random.default_rng(0)
    if (data := evidence.data) is None or not isinstance(chain := evidence.predictor, Chain):
        return None
    if evidence.exposure is not None:
        means = fit.chances[: len(evidence.count)]
        return _stands_out(evidence.count, rng.poisson(means, (_DRAWS, len(means))), means)
    shots, size = data.shots * (data.is_measured.all(axis=1) & ~data.is_parity), 2**chain.qubits
    if chain.qubits > _MOST_QUBITS or not shots.any():
        return None
    fullest = np.argsort(-shots, kind="stable")[: min(_MOST_CELLS // size, np.count_nonzero(shots))]
    data = data.only(np.sort(fullest))
    setting, outcome = np.indices((len(fullest), size)).reshape(2, -1)
    seen = data.counts.setting * size + paulis.to_indices(data.counts.outcomes, 2)
    count = np.bincount(seen, data.counts.count, len(setting)).astype(np.int64)
    every = replace(data, counts=Counts(setting, paulis.to_digits(outcome, 2, chain.qubits), count))
    whole = every_row(chain.cores, every)
    whole = replace(whole, predictor=chain) if chain.inputs is None else whole  # with its own links
    chances = FaultFit(FaultModel(whole), fit.sizes).chances.reshape(-1, size)
    chances /= chances.sum(axis=1, keepdims=True)
    drawn = rng.multinomial(data.shots, chances, (_DRAWS, len(fullest))).reshape(_DRAWS, -1)
    return _stands_out(count, drawn, (data.shots[:, None] * chances).ravel())


def _stands_out(count: np.ndarray, drawn: np.ndarray, means: np.ndarray) -> bool:
    seen, usual = (2 * (xlogy(each, each / means) - each + means).sum(axis=-1) for each in (count, drawn))
    # The last term is what one rare outcome may add, though no draw happened to have it.
    return bool(seen > usual.mean() + _CLEAR * usual.std() + 2 * np.log(count.sum() + 1))
