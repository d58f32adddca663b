"""Choose the rows of a tall matrix that span nearly the largest volume (Goreinov et al., 2010)."""

import numpy as np

# A swap must enlarge the volume by this factor, so the search ends soon.
_WORTHWHILE = 1.05


def maxvol(basis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows of a matrix of full column rank, and the coefficients that give every row from those.

    Row 0 stays in if it is not negligible, because in a cross it is the identity and carries the trace.
    """
    sizes = np.linalg.norm(basis, axis=1)
    pinned = int(sizes[0] > 1e-3 * sizes.max())
    rows, rest = np.zeros(basis.shape[1], int), basis.copy()
    for place in range(len(rows)):
        squares = np.einsum("ij,ij->i", rest, rest)
        row = rows[place] = 0 if place < pinned else squares.argmax()
        rest -= np.outer(rest @ rest[row], rest[row] / squares[row])
    coefficients = np.linalg.solve(basis[rows].T, basis.T).T
    while len(rows) > pinned:
        free = np.abs(coefficients[:, pinned:])
        row, place = divmod(int(free.argmax()), free.shape[1])
        if free[row, place] <= _WORTHWHILE:
            break
        place += pinned
        change = coefficients[row].copy()
        change[place] -= 1
        coefficients -= np.outer(coefficients[:, place] / coefficients[row, place], change)
        rows[place] = row
    return rows, coefficients


def oversampled(basis: np.ndarray, count: int) -> np.ndarray:
    """The rows of `maxvol`, then those that add most volume, up to `count` (Mikhalev and Oseledets, 2018)."""
    rows = list(maxvol(basis)[0])
    while len(rows) < min(count, len(basis)):
        leverage = np.square(basis @ np.linalg.pinv(basis[rows])).sum(axis=1)
        leverage[rows] = -1
        rows.append(leverage.argmax())
    return np.array(rows)
