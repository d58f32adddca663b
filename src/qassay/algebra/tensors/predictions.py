"""What a state predicts for distant pairs and for whole strings, which no short window shows."""

import numpy as np

from qassay.algebra.tensors.mpo import Mpo, entries


def pair_correlations(operator: Mpo) -> np.ndarray:
    """⟨PᵢQⱼ⟩ at [3i + P − 1, 3j + Q − 1] for the codes P and Q of X, Y and Z, and 0 where i = j."""
    traces = [np.ones(1)]
    for core in operator[:0:-1]:
        traces.append(core[:, 0] @ traces[-1])
    # Row 0 has the identity so far, and each later row has one letter on one site.
    pairs, edges = np.zeros((3 * len(operator), 3 * len(operator))), np.ones((1, 1))
    for site, (core, trace) in enumerate(zip(operator, traces[::-1], strict=True)):
        pairs[: 3 * site, 3 * site : 3 * site + 3] = edges[1:] @ (core[:, 1:] @ trace)
        edges = np.vstack([edges @ core[:, 0], np.tensordot(edges[0], core[:, 1:], 1)])
    return pairs + pairs.T


def connected_correlations(operator: Mpo) -> np.ndarray:
    """⟨PᵢPⱼ⟩ − ⟨Pᵢ⟩⟨Pⱼ⟩ at [P − 1, i, j] for the codes P of X, Y and Z, and 0 where i = j."""
    pairs, sites, tables = pair_correlations(operator), np.eye(len(operator), dtype=np.uint8), []
    for code in (1, 2, 3):
        means = entries(operator, code * sites)
        tables.append(pairs[code - 1 :: 3, code - 1 :: 3] - np.outer(means, means) * (1 - sites))
    return np.array(tables)


def chances_of_ones(operator: Mpo, bases: np.ndarray) -> np.ndarray:
    """For (m, n) Pauli codes, the (m, n + 1) chances that so many qubits read 1. An I always reads 0."""
    edges = np.ones((len(bases), 1, 1))
    for core, codes in zip(operator, bases.T, strict=True):
        letters = core.transpose(1, 0, 2)
        zero, one = (edges @ ((letters[0] + sign * letters[codes]) / 2) for sign in (1, -1))
        edges = np.pad(zero, ((0, 0), (0, 1), (0, 0))) + np.pad(one, ((0, 0), (1, 0), (0, 0)))
    return edges[..., 0]


def parities(operator: Mpo, basis: np.ndarray, sites: np.ndarray) -> np.ndarray:
    """In one basis, the mean parity of each subset of some increasing sites, the first most significant."""
    left, right = np.ones((1, 1)), np.ones((1, 1))
    middle, chosen = sites[len(sites) // 2], set(sites.tolist())
    for site, core in enumerate(operator[:middle]):
        letters = [0, basis[site]] if site in chosen else [0]
        left = (left @ core[:, letters].reshape(len(core), -1)).reshape(-1, core.shape[2])
    for site, core in reversed(list(enumerate(operator))[middle:]):
        letters = [0, basis[site]] if site in chosen else [0]
        right = (core[:, letters] @ right).reshape(len(core), -1)
    return np.asarray(left @ right).ravel()
