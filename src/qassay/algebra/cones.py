"""The terms U |1⟩⟨1|ₖ U† of a circuit U, each on the few qubits that it reaches."""

import heapq
from collections.abc import Sequence

import numpy as np

from qassay.algebra import matrices
from qassay.algebra.matrices import Operation

MAX_CONE_QUBITS = 8

_TRIVIAL = 1e-13  # a term that differs this little from the identity on a qubit is taken off it
_MOST_ON_THE_WAY = MAX_CONE_QUBITS + 2


def light_cones(operations: Sequence[Operation], qubits: int) -> tuple[list[Operation], float] | None:
    """Each qubit's term as (projector, sorted sites), and a bound on the error of their sum.

    None if one reaches more than MAX_CONE_QUBITS qubits.
    """
    following: list[dict[int, int]] = [{} for _ in operations]  # by step and qubit, the next step there
    upcoming: dict[int, int] = {}
    for step in reversed(range(len(operations))):
        following[step] = {qubit: upcoming[qubit] for qubit in operations[step][1] if qubit in upcoming}
        upcoming |= dict.fromkeys(operations[step][1], step)
    terms, error = [], 0.0
    for qubit in range(qubits):
        matrix, sites = np.diag([0j, 1]), [qubit]
        steps, done = [upcoming[qubit]] if qubit in upcoming else [], -1
        while steps:
            if (step := heapq.heappop(steps)) == done:
                continue
            done, (gate, acts_on) = step, operations[step]
            fresh = [site for site in acts_on if site not in sites]
            if len(sites) + len(fresh) > _MOST_ON_THE_WAY:
                return None
            matrix, sites = _conjugated(
                np.kron(matrix, np.eye(2 ** len(fresh))), sites + fresh, gate, acts_on
            )
            for site in acts_on:
                matrix, sites, dropped = _without(matrix, sites, site)
                error += dropped
                if site in sites and site in following[step]:
                    heapq.heappush(steps, following[step][site])
        if len(sites) > MAX_CONE_QUBITS:
            return None
        order = np.argsort(sites)
        tensor = matrix.reshape((2,) * 2 * len(sites)).transpose(*order, *order + len(sites))
        terms.append((tensor.reshape(matrix.shape), tuple(sorted(sites))))
    return terms, error


def _conjugated(
    matrix: np.ndarray, sites: list[int], gate: np.ndarray, acts_on: Sequence[int]
) -> tuple[np.ndarray, list[int]]:
    places = [sites.index(site) for site in acts_on]
    tensor = matrices.apply(gate, places, matrix.reshape((2,) * 2 * len(sites)))
    tensor = matrices.apply(gate.conj(), [place + len(sites) for place in places], tensor)
    return tensor.reshape(matrix.shape), sites


def _without(matrix: np.ndarray, sites: list[int], site: int) -> tuple[np.ndarray, list[int], float]:
    """Take a qubit off if the term is the identity on it, and give the error that this makes."""
    before, after = 2 ** sites.index(site), len(matrix) >> sites.index(site) + 1
    blocks = matrix.reshape(before, 2, after, before, 2, after)
    zero, one = blocks[:, 0, :, :, 0], blocks[:, 1, :, :, 1]
    difference = float(np.linalg.norm(zero - one) + np.linalg.norm(blocks[:, 0, :, :, 1]))
    if difference > _TRIVIAL * len(matrix):
        return matrix, sites, 0.0
    return (
        ((zero + one) / 2).reshape(before * after, -1),
        [other for other in sites if other != site],
        difference,
    )
