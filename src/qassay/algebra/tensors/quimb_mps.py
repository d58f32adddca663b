"""From a circuit to an MPS, by quimb's matrix product state simulator."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from qassay.support.progress import progress

# The share of the squared norm that one split may drop. It is made at the orthogonality centre, so it turns
# the state by an angle of at most the root of this.
_CUTOFF = 1e-18


def cores_of(state: Any) -> list[np.ndarray]:
    """The (left, physical, right) arrays of an open quimb MatrixProductState."""
    cores = []
    for site in range(state.L):
        tensor = state[site]
        left, right = (
            list(tensor.bonds(state[other])) if 0 <= other < state.L else [] for other in (site - 1, site + 1)
        )
        array = np.asarray(tensor.transpose(*left, state.site_ind(site), *right).data)
        cores.append(array.reshape(int(np.prod(array.shape[: len(left)])), array.shape[len(left)], -1))
    return cores


def simulate(
    operations: Sequence[tuple[np.ndarray, tuple[int, ...]]], qubits: int, max_bond: int
) -> tuple[list[np.ndarray], float] | None:
    """The MPS that gates on one or two qubits make, and a bound on its trace distance from the exact state.

    None as soon as a bond passes the limit.
    """
    import quimb.tensor

    state = quimb.tensor.MPS_computational_state("0" * qubits, dtype="complex128")
    options: dict[str, Any] = {"info": {}, "cutoff": _CUTOFF, "cutoff_mode": "rsum2"}
    splits = 0
    with progress("Building the MPS", len(operations), "gate") as bar:
        for matrix, sites in operations:
            if len(sites) == 1:
                state.gate_(matrix, sites, contract=True)
            else:
                state.gate_with_auto_swap_(matrix, sites, **options)
                splits += 2 * abs(sites[0] - sites[1]) - 1
                if max(state.bond_size(site, site + 1) for site in range(min(sites), max(sites))) > max_bond:
                    return None
            bar.update()
    return cores_of(state), splits * _CUTOFF**0.5
