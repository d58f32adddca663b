"""Pauli bases: all of them, and few that measure some strings."""

import numpy as np

from qassay.algebra import paulis
from qassay.algebra.paulis import to_bits
from qassay.algebra.sites import on_each_site
from qassay.algebra.stabilizer.pauli_group import pack

# Which of I, X, Y, Z each of the bases X, Y, Z measures.
_MEASURES = np.array([[1.0, 1, 0, 0], [1, 0, 1, 0], [1, 0, 0, 1]])


def shared_bases(strings: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Bases such that each string is measured by one, by first fit from the longest string down.

    Qubits that no string needs get a random axis, which adds marginals for free.
    """
    strings = strings[np.argsort(-np.count_nonzero(strings, axis=1), kind="stable")]
    x, z = map(pack, to_bits(strings))
    basis_x, basis_z, bases, count = np.zeros_like(x), np.zeros_like(z), np.zeros_like(strings), 0
    for string, own_x, own_z in zip(strings, x, z, strict=True):
        # Two letters clash exactly when they anticommute.
        clashes = (basis_x[: count + 1] & own_z ^ basis_z[: count + 1] & own_x).any(axis=1)
        place = int(clashes.argmin())
        basis_x[place] |= own_x
        basis_z[place] |= own_z
        bases[place] |= string
        count = max(count, place + 1)
    bases = bases[:count]
    return np.where(bases == 0, rng.integers(1, 4, size=bases.shape, dtype=np.uint8), bases)


def all_bases(qubits: int) -> np.ndarray:
    """The codes of all 3ⁿ Pauli bases."""
    return np.asarray(paulis.to_digits(np.arange(3**qubits), 3, qubits) + 1)


def measured_paulis(codes: np.ndarray) -> np.ndarray:
    """A mask of the 4ⁿ Paulis that some bases measure. A code of 0 measures only I."""
    marks = np.zeros(4 ** codes.shape[1])
    marks[paulis.to_indices(codes, 4)] = 1
    return on_each_site(np.vstack([np.ones(4), _MEASURES - [1, 0, 0, 0]]), marks, codes.shape[1]) > 0


def covering_bases(needed: np.ndarray) -> np.ndarray:
    """Few bases that together measure every Pauli marked in a mask of length 4ⁿ, chosen greedily."""
    qubits = (len(needed).bit_length() - 1) // 2
    bases = all_bases(qubits)
    # A Pauli without an I has only one basis, so those bases are forced.
    chosen = needed[paulis.to_indices(bases, 4)]
    left = needed & ~measured_paulis(bases[chosen])
    subsets = paulis.to_digits(np.arange(2**qubits), 2, qubits)
    while left.any():
        gains = on_each_site(_MEASURES, left.astype(float), qubits)
        # Gains only fall, so a basis that keeps the best gain is still a best choice.
        for index in np.flatnonzero(gains == gains.max()):
            covered = paulis.to_indices(subsets * bases[index], 4)
            if left[covered].sum() == gains[index]:
                chosen[index], left[covered] = True, False
    return np.asarray(bases[chosen])


def telling_bases(weights: np.ndarray, most: int) -> np.ndarray:
    """Up to so many bases that measure the most of the 4ⁿ Paulis' weights, chosen greedily."""
    qubits = (len(weights).bit_length() - 1) // 2
    bases, left, chosen = all_bases(qubits), weights.copy(), list[np.ndarray]()
    while len(chosen) < most and (gains := on_each_site(_MEASURES, left, qubits).round(9)).any():
        chosen.append(bases[gains.argmax()])
        left[measured_paulis(chosen[-1][None])] = 0
    return np.array(chosen)


def bases_for(codes: np.ndarray) -> list[str]:
    """Bases that measure some Paulis. Z, which needs no rotation, stands where they have an I."""
    return paulis.to_strings(np.where(codes == 0, 3, codes))
