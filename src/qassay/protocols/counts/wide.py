"""The usual experiments on GHZ and W states, at any width."""

from dataclasses import replace
from math import comb

import numpy as np

from qassay.designs.checks import Checks, Rule
from qassay.designs.symmetric import dicke
from qassay.designs.symmetric.parity_scan import scan_weights
from qassay.protocols.counts.dataset import GUESSES, SMALL_BIAS, Dataset, only_bounds, two_sided
from qassay.protocols.estimate.estimator import Estimate
from qassay.stats import binomial
from qassay.stats.strata import Strata, event_strata
from qassay.targets import DickeState, State
from qassay.targets.ghz import Ghz, as_ghz

_SAME_AXIS = 2e-2  # radians; whatever is left of a difference goes into the bias
_LARGEST_BIAS = 0.1  # past this, the scan does not determine the coherence

_TRIED_OFFSETS = 3

SCAN_ADVICE = (
    "A parity scan needs more azimuths than qubits, spread over π and written with six decimals. Flipped "
    "qubits must turn the other way."
)


def parity_scan(target: State, data: Dataset, alpha: float) -> Estimate | None:
    """Populations and a parity scan, or None where the target or the settings are not those."""
    if (ghz := as_ghz(target)) is None:
        return None
    is_z, checks, tilt = _populations(ghz, data)
    azimuths, phase, distance = _scan(ghz, data)
    is_scan = distance < _SAME_AXIS * target.qubits / 2
    if not (is_z.any() and is_scan.any()):
        return None
    weights, bias = scan_weights(azimuths[is_scan], data.shots[is_scan], target.qubits, phase)
    bias += 2 * np.abs(weights) @ distance[is_scan] + tilt / 2 + ghz.distance
    if bias > _LARGEST_BIAS:
        return None
    gains, rates = np.zeros(len(is_z)), np.zeros((len(GUESSES), len(is_z)))
    gains[is_z] = -data.shots[is_z] / data.shots[is_z].sum() / 2
    gains[is_scan] = -2 * weights
    rates[:, is_z] = 2 / 3 * (1 - GUESSES[:, None])
    contrast = 1 - 4 / 3 * (1 - GUESSES[:, None])
    rates[:, is_scan] = (1 - contrast * np.cos(target.qubits * azimuths[is_scan] - phase)) / 2
    counts = data.counts
    raw = event_strata(
        counts.setting, ~checks.raw(counts), counts.count, gains, rates, 0.5 + weights.sum(), bias
    )
    strata, sensitivity = data.corrected(raw, replace(checks, offset=gains, scale=-gains))
    warning = f"The angles as written widen the interval by {bias:.2g} at each end. {SCAN_ADVICE}"
    return replace(
        two_sided(strata, alpha, "parity-scan", sensitivity), warnings=(warning,) * bool(bias > SMALL_BIAS)
    )


def ghz_populations(target: State, data: Dataset, alpha: float) -> Estimate | None:
    """Without a scan that determines the coherence, the fidelity is at most the two strings' share."""
    if (ghz := as_ghz(target)) is None:
        return None
    is_z, checks, tilt = _populations(ghz, data)
    failures = data.counts.sums(~checks.raw(data.counts), len(is_z))[is_z].sum()
    least = binomial.clopper_pearson(data.shots[is_z].sum(), failures, alpha)[0]
    remedy = f"A value needs the outcomes in Z too. {SCAN_ADVICE}"
    return only_bounds(0.0, 1 - float(least) + tilt + ghz.distance, "ghz-populations", [], remedy)


def _populations(ghz: Ghz, data: Dataset) -> tuple[np.ndarray, Checks, float]:
    """Which settings measure Z; every setting's check; and the most that a tilt moves a probability in Z."""
    poles = np.sign(data.directions[..., 2:]) * [0, 0, 1]
    distance = data.distance_from(poles)
    is_z = poles.any(axis=2).all(axis=1) & (distance < SMALL_BIAS) & ~data.is_parity
    reference = is_z[:, None] * (ghz.pattern ^ (poles[..., 2] < 0))
    checks = Checks.of_all_bits(reference, np.where(is_z, Rule.MATCH_OR_FLIP, Rule.PARITY))
    return is_z, checks, float(distance[is_z].max(initial=0))


def _scan(ghz: Ghz, data: Dataset) -> tuple[np.ndarray, float, np.ndarray]:
    """Each setting's azimuth, the fringe's phase, and each setting's distance from the scan.

    Flipped qubits turn the other way. Each qubit may also have a fixed offset, which only moves the fringe.
    """
    signs, own = 1 - 2.0 * ghz.pattern, np.arctan2(data.directions[..., 1], data.directions[..., 0])
    turned = np.outer(own[:, 0], signs)
    is_level = data.is_measured.all(axis=1) & (np.abs(data.directions[..., 2]) < _SAME_AXIS).all(axis=1)
    offsets = (own - turned)[is_level]

    def distance(offset: np.ndarray) -> np.ndarray:
        angles = turned + offset
        return data.distance_from(np.stack([np.cos(angles), np.sin(angles), np.zeros_like(angles)], axis=-1))

    tried = [np.zeros(len(signs)), *offsets[:: max(len(offsets) // _TRIED_OFFSETS, 1)]]
    best = max(tried, key=lambda offset: np.count_nonzero(distance(offset) < _SAME_AXIS * len(signs) / 2))
    return own[:, 0], ghz.phase - float(signs @ best), distance(best)


def w_pairs(target: State, data: Dataset, alpha: float) -> Estimate | None:
    """Z, and XX and YY on every pair with Z on the rest; or None where those are not all there."""
    if not (isinstance(target, DickeState) and target.weight == 1):
        return None
    qubits, letters = target.qubits, [(data.codes == code).sum(axis=1) for code in range(4)]
    is_pair = (letters[3] == qubits - 2) & ((letters[1] == 2) | (letters[2] == 2))
    used = np.flatnonzero((is_pair | (letters[3] == qubits)) & ~data.is_parity)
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
