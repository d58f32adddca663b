"""The frame of all 3ⁿ Pauli bases, applied one qubit at a time.

Its table comes in blocks that stay in the cache. A block has one basis of the outer qubits, and every basis
of the last few, the inner ones. Its rows are the outer outcomes, and its columns pair an inner outcome with
an inner basis, so that every sum runs along long rows.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
from scipy import sparse

from qassay.algebra.frames.frame import Frame


class EveryBasis(Frame):
    """For a state, with the settings in the order of `all_bases`. Tables have the precision of `dtype`."""

    def __init__(self, qubits: int, dtype: type = np.float64) -> None:
        self.qubits, self.settings, self.outcomes, self._dtype = qubits, 3**qubits, 2**qubits, dtype
        self.tolerance = 1e-12 if dtype is np.float64 else 1e-4
        self.unknown = np.ones((1, 4**qubits), bool)
        inner = min(qubits, 4 if qubits <= 10 else 3)  # the fewer, the less memory
        self._outer, self._bases = qubits - inner, 3**inner
        self._inner = _inner_map(inner).astype(dtype)
        # In a block's rows, the first qubit is the least significant.
        self._reversed = np.arange(2**self._outer).reshape((2,) * self._outer).T.ravel()

    def probabilities(self, coordinates: np.ndarray) -> np.ndarray:
        table: np.ndarray = np.empty((3**self._outer, self._bases, self.outcomes), self._dtype)
        for rows, block in zip(table, self.blocks(coordinates / self.outcomes), strict=True):
            rows[:] = block[self._reversed].reshape(self.outcomes, -1).T
        return table.reshape(self.settings, -1)

    def form(self, table: np.ndarray) -> np.ndarray:
        return self.form_of_blocks(self._in_blocks(table))

    def normal(self, weights: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        factors = list(self._in_blocks(np.broadcast_to(weights, (self.settings, self.outcomes))))
        return lambda values: self.form_of_blocks(
            map(np.multiply, factors, self.blocks(values / self.outcomes))
        )

    def diagonal(self, weights: np.ndarray) -> np.ndarray:
        return np.asarray(coverage(weights.mean(axis=1).astype(float))[None] / self.outcomes)

    def blocks(self, coefficients: np.ndarray) -> Iterator[np.ndarray]:
        """Each outcome's Σ ±coefficient over the Paulis that its basis measures. Blocks share one buffer."""
        columns: np.ndarray = np.ascontiguousarray(coefficients.reshape(4**self._outer, -1).T, self._dtype)
        for block in _each_basis(np.ascontiguousarray((self._inner @ columns).T)):
            yield block.reshape(2**self._outer, -1)

    def form_of_blocks(self, blocks: Iterable[np.ndarray]) -> np.ndarray:
        gathered = self._inner.T @ _gathered(iter(blocks), self._outer).T
        return np.asarray(gathered.T.reshape(1, -1) / self.outcomes, float)

    def by_basis(self, operation: np.ufunc, block: np.ndarray) -> np.ndarray:
        """Reduce a block over its outcomes. Block after block, the results are in the settings' order."""
        return np.asarray(operation.reduce(operation.reduce(block).reshape(-1, self._bases)))

    def columns(self, values: np.ndarray) -> np.ndarray:
        """From a value for each setting to a row for each block, which gives each column its own."""
        return np.tile(values.reshape(-1, self._bases), self.outcomes >> self._outer)

    def _in_blocks(self, table: np.ndarray) -> Iterator[np.ndarray]:
        for rows in table.reshape(-1, self._bases, self.outcomes):
            yield rows.T.reshape(2**self._outer, -1)[self._reversed]


def coverage(weights: np.ndarray) -> np.ndarray:
    """For each of the 4ⁿ Paulis, the total weight of those of the 3ⁿ bases that measure it."""
    while weights.size % 3 == 0:
        # Each turn moves a qubit to the end, so the order is restored after the last.
        x, y, z = weights.reshape(3, -1)
        weights = np.stack([x + y + z, x, y, z], axis=-1)
    return weights.ravel()


def _inner_map(qubits: int) -> sparse.csr_array:
    """The sign that each outcome, in each basis, gives to each Pauli that the basis measures."""
    signs = np.ones((1, 1, 1))
    one = np.stack([np.c_[np.ones(3), sign * np.eye(3)] for sign in (1, -1)])
    for _ in range(qubits):
        signs = np.kron(signs, one)
    return sparse.csr_array(signs.reshape(6**qubits, -1))


def _each_basis(part: np.ndarray) -> Iterator[np.ndarray]:
    """From a row for each Pauli of some qubits, the outcomes of each of their bases in turn."""
    if len(part) == 1:
        yield part
        return
    letters = part.reshape(4, -1, part.shape[1])
    both = np.empty((letters.shape[1], 2, part.shape[1]), part.dtype)
    for letter in letters[1:]:
        np.add(letters[0], letter, out=both[:, 0])
        np.subtract(letters[0], letter, out=both[:, 1])
        yield from _each_basis(both.reshape(len(both), -1))


def _gathered(blocks: Iterator[np.ndarray], qubits: int) -> np.ndarray:
    """The transpose of `_each_basis`."""
    if not qubits:
        return next(blocks).reshape(1, -1)
    x, y, z = (_gathered(blocks, qubits - 1).reshape(4 ** (qubits - 1), 2, -1) for _ in range(3))
    letters = np.empty((4, len(x), x.shape[2]), x.dtype)
    for letter, both in zip(letters[1:], (x, y, z), strict=True):
        np.subtract(both[:, 0], both[:, 1], out=letter)
    total = x + y
    total += z
    np.add(total[:, 0], total[:, 1], out=letters[0])
    return letters.reshape(4**qubits, -1)
