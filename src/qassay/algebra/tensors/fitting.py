"""Fit an MPO to weighted entries by alternating least squares: the loss of Lidiak et al., their Eq. 18.

With all other cores fixed the loss is quadratic in one core, so each step is exact. An entry takes part
only at the sites from its first non-identity letter to its last. Beyond those it is folded into a small
Gram matrix, which keeps a sweep linear in the width for local entries.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg

from qassay.algebra.tensors import mpo
from qassay.algebra.tensors.mpo import Mpo

_CHUNK_ENTRIES = 2**16
# The prior on a core's entries is this many times tighter than their present size.
_SHRINKAGE = 0.3


@dataclass(frozen=True, eq=False)
class _Site:
    """The entries that are under way at one site, sorted by their letter there."""

    active: np.ndarray
    letters: tuple[slice, ...]
    starting: np.ndarray  # indices of entries, as `active` is
    ending: np.ndarray


def _layout(strings: np.ndarray) -> list[_Site]:
    used = strings > 0
    first, last = used.argmax(axis=1), strings.shape[1] - 1 - used[:, ::-1].argmax(axis=1)
    sites = []
    for site in range(strings.shape[1]):
        active = np.flatnonzero((first <= site) & (site <= last))
        active = active[np.argsort(strings[active, site], kind="stable")]
        edges = np.searchsorted(strings[active, site], range(5))
        letters = tuple(map(slice, edges[:-1], edges[1:]))
        sites.append(_Site(active, letters, active[first[active] == site], active[last[active] == site]))
    return sites


class Strings:
    """Pauli strings other than the identity, laid out for sweeps in both directions."""

    def __init__(self, codes: np.ndarray) -> None:
        self.codes, self.forward = codes, _layout(codes)

    @cached_property
    def backward(self) -> list[_Site]:
        return [_Site(site.active, site.letters, site.ending, site.starting) for site in self.forward[::-1]]

    def entries(self, operator: Mpo) -> np.ndarray:
        """As `mpo.entries`, but quick for local strings."""
        traces = [np.ones(1)]
        for core in operator[:0:-1]:
            traces.append(core[:, 0] @ traces[-1])
        values, walk = np.zeros(len(self.codes)), _Walk(len(self.codes), operator, None, None)
        for site, core, trace in zip(self.forward, operator, traces[::-1], strict=True):
            walk.arrive(site)
            walk.cross(site, core)
            values[site.ending] = walk.partial[site.ending, : len(trace)] @ trace
        return values


class _Walk:
    """Products of the cores passed so far: for the identity, for entries under way, and for finished ones."""

    def __init__(
        self, count: int, operator: Mpo, values: np.ndarray | None, weights: np.ndarray | None
    ) -> None:
        self._values, self._weights = values, weights
        self.partial = np.zeros((count, mpo.bond(operator)))
        self.identity, self.gram, self.moment = np.ones(1), np.zeros((1, 1)), np.zeros(1)
        self.here = self.partial

    def arrive(self, site: _Site) -> None:
        self.partial[site.starting, : len(self.identity)] = self.identity
        self.here = self.partial.take(site.active, axis=0)[:, : len(self.identity)]

    def cross(self, site: _Site, core: np.ndarray) -> None:
        bond, idle = core.shape[2], core[:, 0]
        wide = np.zeros((len(core), 4, self.partial.shape[1]))
        wide[..., :bond] = core
        # Whole rows, seen as single items, are scattered several times faster.
        whole = f"V{self.partial.strides[0]}"
        for code, rows in enumerate(site.letters):
            self.partial.view(whole)[site.active[rows], 0] = (self.here[rows] @ wide[:, code]).view(whole)[
                :, 0
            ]
        self.identity = self.identity @ idle
        if self._values is not None and self._weights is not None:
            done = self.partial[site.ending, :bond]
            weighted = done.T * self._weights[site.ending]
            self.gram = idle.T @ self.gram @ idle + weighted @ done
            self.moment = self.moment @ idle + weighted @ self._values[site.ending]


def refine(
    operator: Mpo, strings: Strings, values: np.ndarray, weights: np.ndarray, sweeps: int
) -> list[np.ndarray]:
    """Lower Σ weight · (entry − value)², at unit trace. Weights are inverse variances."""
    cores = mpo.with_unit_trace(mpo.compressed(operator, mpo.bond(operator), 0))
    for _ in range(sweeps):
        for layout, reverse in ((strings.backward, strings.forward), (strings.forward, strings.backward)):
            cores = _half_sweep([core.T for core in cores[::-1]], layout, reverse, values, weights)
    return mpo.with_unit_trace(cores)


def _half_sweep(
    cores: list[np.ndarray],
    layout: list[_Site],
    reverse: list[_Site],
    values: np.ndarray,
    weights: np.ndarray,
) -> list[np.ndarray]:
    """From left to right, given cores that are orthogonal up to a factor on all sites but the first."""
    # No state has a purity above 1, so past that the prior tightens until the excess is gone.
    excess = math.exp(
        min(max(mpo.log_overlap(cores, cores)[1] - 2 * math.log(abs(mpo.marginal(cores, ())[0])), 0), 10)
    )
    from_right, walk = [], _Walk(len(values), cores, values, weights)
    for site, core in zip(reverse, cores[::-1], strict=True):
        walk.arrive(site)
        from_right.append((walk.here, walk.identity, walk.gram, walk.moment))
        walk.cross(site, core.T)
    walk, trace_weight = _Walk(len(values), cores, values, weights), 100 * float(weights.max())
    for place, site in enumerate(layout):
        walk.arrive(site)
        right, trace, gram, moment = from_right.pop()
        core = np.empty_like(cores[place], order="C")
        ridge = _SHRINKAGE * excess**2 * core.size / float(np.square(cores[place]).sum())
        for code, rows in enumerate(site.letters):
            entries = site.active[rows]
            normal, goal = _normal_equations(walk.here[rows], right[rows], values[entries], weights[entries])
            if code == 0:
                own = np.outer(walk.identity, walk.identity)
                normal += np.kron(walk.gram + trace_weight * own, np.outer(trace, trace)) + np.kron(own, gram)
                goal += np.kron(walk.moment + trace_weight * walk.identity, trace) + np.kron(
                    walk.identity, moment
                )
            normal[np.diag_indices_from(normal)] += ridge + 1e-13 * normal.trace()
            core[:, code] = scipy.linalg.cho_solve(scipy.linalg.cho_factor(normal), goal).reshape(
                len(core), -1
            )
        if place < len(cores) - 1:
            q, r = np.linalg.qr(core.reshape(-1, core.shape[2]))
            core = q.reshape(len(core), 4, -1)
            size = np.linalg.norm(walk.identity @ core[:, 0])
            core, cores[place + 1] = core / size, np.tensordot(size * r, cores[place + 1], 1)
        cores[place] = core
        walk.cross(site, core)
    return cores


def _normal_equations(
    left: np.ndarray, right: np.ndarray, values: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    size = left.shape[1] * right.shape[1]
    # With the entries along the last axis, the products run over long rows and stay in the cache.
    first, second = np.multiply(left.T, np.sqrt(weights), order="C"), np.ascontiguousarray(right.T)
    normal, step = np.zeros((size, size)), max(_CHUNK_ENTRIES // size, 512)
    for start in range(0, len(values), step):
        design = (first[:, None, start : start + step] * second[:, start : start + step]).reshape(size, -1)
        normal += design @ design.T
    return normal, ((first * (np.sqrt(weights) * values)) @ right).ravel()


def widened(operator: Mpo, bond: int, rng: np.random.Generator) -> list[np.ndarray]:
    """Nearly the same operator with larger bonds, whose new directions the fit can put to use."""
    cores = mpo.with_unit_trace(mpo.compressed(operator, bond, 0))
    bonds = [min(bond, 4 ** min(cut, len(cores) - cut, 8)) for cut in range(len(cores) + 1)]
    result = []
    for core, left, right in zip(cores, bonds, bonds[1:], strict=False):
        wide = 0.01 * np.linalg.norm(core) / np.sqrt(4 * left * right) * rng.normal(size=(left, 4, right))
        wide[: len(core), :, : core.shape[2]] = core
        result.append(wide)
    return result
