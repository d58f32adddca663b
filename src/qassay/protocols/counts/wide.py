"""The usual experiments on GHZ and W states, at any width."""

from dataclasses import replace
from math import comb

import numpy as np

from qassay.designs.checks import Checks, Rule
from qassay.designs.symmetric import dicke
from qassay.designs.symmetric.parity_scan import scan_weights
from qassay.protocols.counts.dataset import GUESSES, SMALL_BIAS, Dataset, two_sided
from qassay.protocols.estimate.estimator import Estimate
from qassay.stats.strata import Strata, event_strata
from qassay.targets import DickeState, StabilizerState, State

_SAME_AXIS = 2e-2  # radians; whatever is left of a difference goes into the bias
_LARGEST_BIAS = 0.1  # past this, the scan does not determine the coherence

SCAN_ADVICE = "A parity scan needs as many azimuths as qubits, spread over π and written with six decimals."


def parity_scan(target: State, data: Dataset, alpha: float) -> Estimate | None:
    """Populations and a parity scan, or None where the target or the settings are not those."""
    ghz = target.ghz_form() if isinstance(target, StabilizerState) else None
    if ghz is None:
        return None
    pattern, phase = ghz
    is_z = (data.codes == 3).all(axis=1)
    azimuths = np.arctan2(data.directions[:, 0, 1], data.directions[:, 0, 0])
    turned = np.outer(azimuths, 1 - 2.0 * pattern)
    distance = data.distance_from(np.stack([np.cos(turned), np.sin(turned), np.zeros_like(turned)], axis=-1))
    is_scan = distance < _SAME_AXIS * target.qubits / 2
    if not (is_z.any() and is_scan.any()):
        return None
    weights, bias = scan_weights(azimuths[is_scan], data.shots[is_scan], target.qubits, phase)
    bias += 2 * np.abs(weights) @ distance[is_scan]
    if bias > _LARGEST_BIAS:
        return None
    gains, rates = np.zeros(len(is_z)), np.zeros((len(GUESSES), len(is_z)))
    gains[is_z] = -data.shots[is_z] / data.shots[is_z].sum() / 2
    gains[is_scan] = -2 * weights
    rates[:, is_z] = 2 / 3 * (1 - GUESSES[:, None])
    contrast = 1 - 4 / 3 * (1 - GUESSES[:, None])
    rates[:, is_scan] = (1 - contrast * np.cos(target.qubits * azimuths[is_scan] - phase)) / 2
    counts = data.counts
    checks = Checks.of_all_bits(np.outer(is_z, pattern), np.where(is_z, Rule.MATCH_OR_FLIP, Rule.PARITY))
    raw = event_strata(
        counts.setting, ~checks.raw(counts), counts.count, gains, rates, 0.5 + weights.sum(), bias
    )
    strata = data.corrected(
        raw, lambda inverses: gains[counts.setting] * (1 - checks.corrected(counts, inverses))
    )
    warning = f"The angles as written widen the interval by {bias:.2g} at each end. {SCAN_ADVICE}"
    return replace(two_sided(strata, alpha, "parity-scan"), warnings=(warning,) * bool(bias > SMALL_BIAS))


def w_pairs(target: State, data: Dataset, alpha: float) -> Estimate | None:
    """Z, and XX and YY on every pair with Z on the rest; or None where those are not all there."""
    if not (isinstance(target, DickeState) and target.weight == 1):
        return None
    qubits, letters = target.qubits, [(data.codes == code).sum(axis=1) for code in range(4)]
    is_pair = (letters[3] == qubits - 2) & ((letters[1] == 2) | (letters[2] == 2))
    used = np.flatnonzero(is_pair | (letters[3] == qubits))
    if not len(used) == len(np.unique(data.codes[used], axis=0)) == 2 * comb(qubits, 2) + 1:
        return None
    data = data.only(used)
    is_z = (data.codes == 3).all(axis=1)
    share = np.where(is_z, 1.0, 1 / (len(is_z) - 1))
    gains = np.where(is_z, 1.0, -dicke.odd_penalty(qubits, 1, 1) * share)
    counts = data.counts
    raw = dicke.DickeScores(data.codes != 3, 1).raw(counts)
    guessed = [dicke.guessed_terms(qubits, 1, fidelity) for fidelity in GUESSES]
    strata = Strata(
        counts.setting,
        gains[counts.setting] * raw,
        counts.count,
        np.minimum(gains, 0),
        np.where(is_z, dicke.z_scores(qubits, 1).max(), 0),
        share * np.array([np.where(is_z, z.mean, pair.mean) for z, pair in guessed]),
        share**2 * np.array([np.where(is_z, z.moment(2), pair.moment(2)) for z, pair in guessed]),
    )
    return two_sided(strata, alpha, "dicke-pairs")
