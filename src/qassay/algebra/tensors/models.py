"""The mixed states on which Lidiak et al. test their method."""

import math

import numpy as np
from scipy.linalg import expm

from qassay.algebra import paulis
from qassay.algebra.tensors import mpo
from qassay.support.progress import progress

_MAX_BOND = 32
_LONGEST_STEP = 0.04
_KRAUS = 10  # the dimension that each site of a purification traces out, as in the paper


def thermal_ising(qubits: int, temperature: float) -> list[np.ndarray]:
    """exp(−H/T) for H = Σ ZZ + Σ X on an open chain, by second-order steps of imaginary time."""
    steps = max(20, math.ceil(0.5 / temperature / _LONGEST_STEP))
    step = 0.5 / temperature / steps
    x, z = paulis.MATRICES[1], paulis.MATRICES[3]
    field, coupling = _sandwich(expm(-step / 2 * x)), _sandwich(expm(-step * np.kron(z, z)))
    cores = [np.eye(4)[0].reshape(1, 4, 1)] * qubits
    with progress("Cooling the chain", steps) as bar:
        for _ in range(steps):
            cores = mpo.compressed(mpo.after_channel(cores, field), _MAX_BOND, 1e-9)[::-1]
            # The chain is mirror symmetric, and its mirror image has its weight on the first site.
            cores = [core.T for core in cores]
            for site in range(qubits - 1):
                pair = np.tensordot(cores[site], cores[site + 1], 1)
                pair = coupling @ pair.reshape(len(pair), 16, -1)
                left, sizes, right = mpo.svd(pair.reshape(4 * len(pair), -1))
                kept = min(_MAX_BOND, int(np.count_nonzero(sizes > 1e-9 * sizes[0])))
                cores[site] = left[:, :kept].reshape(-1, 4, kept)
                cores[site + 1] = (sizes[:kept, None] / sizes[0] * right[:kept]).reshape(kept, 4, -1)
            cores = mpo.after_channel(cores, field)
            bar.update()
    return mpo.with_unit_trace(mpo.compressed(cores, _MAX_BOND, 1e-7))


def _sandwich(factor: np.ndarray) -> np.ndarray:
    """The transfer matrix of ρ → factor · ρ · factor."""
    strings = (paulis.combination(unit) for unit in np.eye(len(factor) ** 2))
    return np.asarray(
        np.array([paulis.expectations(factor @ string @ factor) for string in strings]).T / len(factor)
    )


def locally_purified(qubits: int, root_bond: int, seed: int) -> list[np.ndarray]:
    """Their Eq. 7, of bond `root_bond`², with real and imaginary parts uniform in [−1, 1]."""
    rng, bonds = np.random.default_rng(seed), [1, *[root_bond] * (qubits - 1), 1]
    shapes = [(bonds[site], 2, _KRAUS, bonds[site + 1]) for site in range(qubits)]
    return mpo.from_purification(
        [rng.uniform(-1, 1, shape) + 1j * rng.uniform(-1, 1, shape) for shape in shapes]
    )
