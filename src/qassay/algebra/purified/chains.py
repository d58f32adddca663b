"""A locally purified chain: an MPS in which each qubit has a partner that is traced out.

It is one complex array (sites, bond, 2, partner, bond), and each site is an isometry from its left bond to
the rest. The first bond starts in its state 0 and the last is traced out. So every such array is a state, and
no qubit's marginal depends on later sites.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from qassay.algebra import paulis
from qassay.algebra.purified.isometries import Pullback, polar
from qassay.algebra.tensors import mpo, mps

Chain = np.ndarray

_PAULIS = paulis.MATRICES.reshape(4, 4)


def sizes(chain: Chain) -> tuple[int, int]:
    """The bond, and the levels of each partner."""
    return chain.shape[1], chain.shape[3]


def parameters(chain: Chain) -> int:
    """About how many real numbers the state depends on."""
    bond, partner = sizes(chain)
    partner = min(partner, 2 * bond**2)
    return len(chain) * (4 * partner * bond**2 - 2 * bond**2 - partner**2 + 1)


def normalised(free: np.ndarray) -> tuple[Chain, Pullback]:
    flat = (*free.shape[:2], -1)
    chain, back = polar(free.reshape(flat))
    return chain.reshape(free.shape), lambda slope: back(slope.reshape(flat)).reshape(free.shape)


@cache
def _hermitian_basis(bond: int) -> np.ndarray:
    """As in `mpo.from_purification`."""
    units = np.eye(bond**2).reshape(bond, bond, -1)
    return np.asarray(((1 + 1j) * units + (1 - 1j) * units.swapaxes(0, 1)).reshape(bond**2, -1) / 2)


def pauli_cores(chain: Chain) -> tuple[np.ndarray, Pullback]:
    """Real cores (sites, bond², 4, bond²), whose product between the `ends` is a Pauli expectation."""
    count, (bond, partner) = len(chain), sizes(chain)
    wide, basis = bond**2, _hermitian_basis(bond)
    kets = chain.swapaxes(3, 4).reshape(count, -1, partner)
    doubled = (kets @ kets.conj().mT).reshape(count, bond, 2, bond, bond, 2, bond)
    doubled = _PAULIS @ doubled.transpose(0, 1, 4, 5, 2, 3, 6).reshape(count, wide, 4, wide)
    cores = (basis.conj().T @ doubled.reshape(count, wide, -1)).reshape(count, -1, wide) @ basis

    def back(slope: np.ndarray) -> np.ndarray:
        slope = basis @ (slope.reshape(count, -1, wide) @ basis.conj().T).reshape(count, wide, -1)
        slope = _PAULIS.conj().T @ slope.reshape(count, wide, 4, wide)
        slope = slope.reshape(count, bond, bond, 2, 2, bond, bond).transpose(0, 1, 4, 5, 2, 3, 6)
        slope = 2 * slope.reshape(count, 2 * wide, -1) @ kets
        return np.asarray(slope.reshape(count, bond, 2, bond, partner).swapaxes(3, 4))

    return cores.real.reshape(count, wide, 4, wide), back


def ends(wide: int) -> tuple[np.ndarray, np.ndarray]:
    """The vectors that start the first bond and trace out any bond, for cores of so wide a bond."""
    return np.eye(wide)[0], np.eye(round(wide**0.5)).ravel()


def to_mpo(chain: Chain) -> list[np.ndarray]:
    cores = list(chain)
    cores[0] = cores[0][:1]
    cores[-1] = cores[-1].reshape(len(cores[-1]), 2, -1, 1)
    return mpo.with_unit_trace(mpo.compressed(mpo.from_purification(cores), chain.shape[1] ** 2))


def bond_states(chain: Chain) -> np.ndarray:
    """The density matrix of the bond that enters each site."""
    bond = chain.shape[1]
    states = np.zeros((len(chain), bond, bond), complex)
    states[0, 0, 0] = 1
    for site, core in enumerate(chain[:-1]):
        entered = (states[site] @ core.reshape(bond, -1)).reshape(-1, bond)
        states[site + 1] = core.reshape(-1, bond).conj().T @ entered
    return states


def padded(
    cores: Sequence[np.ndarray] | Chain,
    bond: int,
    partner: int,
    noise: float | np.ndarray,
    rng: np.random.Generator,
) -> Chain:
    """A chain of a given size near some smaller isometries. Without noise, what is new has no gradient."""
    shape = (len(cores), bond, 2, partner, bond)
    free = (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(4 * partner * bond)
    for site, core, size in zip(free, cores, np.broadcast_to(noise, len(cores)), strict=True):
        left, _, levels, right = core.shape
        site[:left] *= size
        site[:left, :, :levels, :right] += core
        old, new = site[:left].reshape(left, -1), site.reshape(bond, -1)[left:]
        new -= new @ old.conj().T @ old
    return normalised(free)[0]


def from_pure(cores: Sequence[np.ndarray], bond: int) -> list[np.ndarray]:
    """Isometries for an MPS that is cut down to a bond."""
    return [core[:, :, None] for core in mps.right_canonical(mpo.compressed(cores, bond, 1e-6))]


def with_wire(chain: Chain) -> Chain:
    """The same state, with an idle qubit added to the bond. A fit can load it to join distant sites."""
    count, (bond, partner) = len(chain), sizes(chain)
    return np.asarray(
        np.einsum("ij,naskb->niaskjb", np.eye(2), chain).reshape(count, 2 * bond, 2, partner, 2 * bond)
    )
