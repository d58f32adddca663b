"""Test a cross approximation on strings that did not shape it."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from qassay.algebra.cross import cross_entries
from qassay.algebra.cross.cross_entries import Cache, keys
from qassay.algebra.tensors import mpo
from qassay.algebra.tensors.mpo import Mpo

_DRAWS, _DRAWN, _LOCAL, _RANDOM = 256, 64, 32, 16
_WINDOW = 6
# An entry is missed if the fit has less than half of it, and it is above both the noise and a least size.
# That size is larger once the bond is full, as truncation then loses small entries in any case.
_LEAST_MISSED, _LEAST_MISSED_AT_FULL_BOND = 1e-3, 1e-2
_NOISE_MARGIN = 6
_MISSED_PER_CUT = 2
_LEAST_NOISE = 1e-5
_DEVIATIONS_PER_MEDIAN = 1.4826


@dataclass(frozen=True, eq=False)
class Check:
    error: float
    probed_error: float  # D_s on the fixed probes, fresh or not
    noise: float  # as seen on random strings
    missed: np.ndarray  # strings with large values that the fit lacks, the largest first


def sampled_distance(fitted: np.ndarray, values: np.ndarray) -> float:
    """D_s of Lidiak et al., their Eq. 15, over the identity and some other strings."""
    return float(np.square(fitted - values).sum() / (1 + values @ values))


def check(operator: Mpo, cache: Cache, rng: np.random.Generator, max_bond: int) -> Check:
    """The error is the larger of D_s on all the fresh strings and on those that stand for the fit's norm.

    Local strings swamp the first, as typical entries of a wide state are tiny. The second cannot see what
    the fit lacks altogether.
    """
    qubits, draws = len(operator), drawn_by_square(operator, _DRAWS, rng)
    typical = cache.unasked(draws)
    unasked = set(keys(typical))
    share = sum(key in unasked for key in keys(draws)) / _DRAWS
    typical = typical[:_DRAWN]
    random = cache.unasked(rng.integers(4, size=(_DRAWS, qubits), dtype=np.uint8))[:_RANDOM]
    local = cache.unasked(_local_strings(qubits, rng))[:_LOCAL]
    probes, triples = periodic_strings(qubits), _triples(qubits)
    # Triples are many, so they are skipped where precise values have filled the bonds around them.
    roomy = np.array([min(core.shape[::2]) < max_bond for core in operator[1:-1]], bool)
    unseen = set(keys(cache.unasked(np.vstack([typical, random, local, probes, *triples]))))
    noise = _seen_noise(operator, cache, random)
    probes = np.vstack([probes, *triples[roomy | (noise > _LEAST_NOISE)]])
    strings = cross_entries.distinct(np.vstack([typical, random, local, probes]))
    values, fitted = cache(strings), mpo.entries(operator, strings)
    if (held_out := np.array([key in unseen for key in keys(strings)])).any():
        error = max(
            sampled_distance(fitted[held_out], values[held_out]),
            share * _relative_error(fitted[: len(typical)], values[: len(typical)]),
        )
    else:  # with very few qubits the cross has asked for everything
        error = distance_on(operator, *cache.everything())
    errors = np.abs(fitted - values)
    least = _LEAST_MISSED if mpo.bond(operator) < max_bond else _LEAST_MISSED_AT_FULL_BOND
    lacking = (np.abs(fitted) < np.abs(values) / 2) & (errors > max(least, _NOISE_MARGIN * noise))
    missed = _few_per_cut(strings[lacking][np.argsort(-errors[lacking])])
    return Check(error, distance_on(operator, probes, cache(probes)), noise, missed)


def distance_on(operator: Mpo, strings: np.ndarray, values: np.ndarray) -> float:
    return sampled_distance(mpo.entries(operator, strings), values)


def _seen_noise(operator: Mpo, cache: Cache, random: np.ndarray) -> float:
    errors = np.abs(mpo.entries(operator, random) - cache(random))
    return _DEVIATIONS_PER_MEDIAN * float(np.median(errors)) if len(errors) else 0.0


def _few_per_cut(strings: np.ndarray) -> np.ndarray:
    kept: list[int] = []
    taken = np.zeros(strings.shape[1] + 1, int)
    for place, cuts in enumerate(cross_entries.straddled(strings)):
        if not kept or (taken[cuts] < _MISSED_PER_CUT).any():
            kept.append(place)
            taken += cuts
    return np.asarray(strings[kept])


def _relative_error(fitted: np.ndarray, values: np.ndarray) -> float:
    """At most 10⁶, and in a unit of its own because the squares of a wide state's entries can underflow."""
    if not (unit := max(np.abs(values).max(initial=0), 1e-3 * np.abs(fitted).max(initial=0))):
        return 0.0
    error = float(np.square((fitted - values) / unit).sum())
    return min(1e6, error / max(1.0, float(np.square(values / unit).sum())))


def drawn_by_square(operator: Mpo, count: int, rng: np.random.Generator) -> np.ndarray:
    """Strings drawn with chances in proportion to their squared entries."""
    strings, partial = np.empty((count, len(operator)), np.uint8), np.ones((count, 1))
    # Compression leaves every core but the last orthogonal, so the draw starts from that end.
    for site, core in reversed(list(enumerate(mpo.compressed(operator, mpo.bond(operator), 0)))):
        every = (partial @ core.T.reshape(core.shape[2], -1)).reshape(count, 4, -1)
        edges = np.square(every).sum(axis=2).cumsum(axis=1)
        strings[:, site] = (edges[:, :3] <= rng.random((count, 1)) * edges[:, 3:]).sum(axis=1)
        partial = every[np.arange(count), strings[:, site]]
        partial /= np.linalg.norm(partial, axis=1, keepdims=True)
    return strings


def periodic_strings(qubits: int) -> np.ndarray:
    """Strings of period 1 or 2, and uniform ones with another last letter: where cat states hide a branch."""
    pairs = np.array(list(itertools.product((1, 2, 3), repeat=2)), np.uint8)
    sites = np.arange(qubits)
    return cross_entries.distinct(np.vstack([pairs[:, sites % 2], pairs[:, (sites == qubits - 1) * 1]]))


def _triples(qubits: int) -> np.ndarray:
    """All strings on each run of three sites. A cluster state shows nothing on two."""
    triples = np.zeros((max(0, qubits - 2), 64, qubits), np.uint8)
    for start, strings in enumerate(triples):
        strings[:, start : start + 3] = list(itertools.product(range(4), repeat=3))
    return triples


def _local_strings(qubits: int, rng: np.random.Generator) -> np.ndarray:
    """Random letters on a short window."""
    offsets = np.arange(qubits) - rng.integers(max(1, qubits - _WINDOW + 1), size=(_DRAWS, 1))
    inside = (offsets >= 0) & (offsets < rng.integers(3, _WINDOW + 1, size=(_DRAWS, 1)))
    return np.asarray(rng.integers(4, size=(_DRAWS, qubits), dtype=np.uint8) * inside)


def log_purity(operator: Mpo) -> float:
    sign, log_size = mpo.log_overlap(operator, operator)
    return log_size if sign > 0 else math.inf
