"""From a circuit to a chain, by quimb's matrix product state simulator."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from qassay.support.progress import progress

# The share of the squared norm that one split may drop. It is made at the orthogonality centre, so it turns
# the state by an angle of at most the root of this.
_CUTOFF = 1e-18


def cores_of(chain: Any) -> list[np.ndarray]:
    """The (left, physical, right) arrays of an open quimb MatrixProductState."""
    cores = []
    for site in range(chain.L):
        tensor = chain[site]
        left, right = (
            list(tensor.bonds(chain[other])) if 0 <= other < chain.L else [] for other in (site - 1, site + 1)
        )
        array = np.asarray(tensor.transpose(*left, chain.site_ind(site), *right).data)
        cores.append(array.reshape(int(np.prod(array.shape[: len(left)])), array.shape[len(left)], -1))
    return cores


def simulate(
    operations: Sequence[tuple[np.ndarray, tuple[int, ...]]], qubits: int, max_bond: int
) -> tuple[list[np.ndarray], float] | None:
    """The chain that gates on one or two qubits make, and a bound on its trace distance from the exact state.

    None as soon as a bond passes the limit.
    """
    import quimb.tensor

    chain = quimb.tensor.MPS_computational_state("0" * qubits, dtype="complex128")
    options: dict[str, Any] = {"info": {}, "cutoff": _CUTOFF, "cutoff_mode": "rsum2"}
    splits = 0
    with progress("Building the chain", len(operations), "gate") as bar:
        for matrix, sites in operations:
            if len(sites) == 1:
                chain.gate_(matrix, sites, contract=True)
            else:
                chain.gate_with_auto_swap_(matrix, sites, **options)
                splits += 2 * abs(sites[0] - sites[1]) - 1
                if max(chain.bond_size(site, site + 1) for site in range(min(sites), max(sites))) > max_bond:
                    return None
            bar.update()
    return cores_of(chain), splits * _CUTOFF**0.5
