"""Small matrices applied to every qubit of a table, along its last axis."""

from functools import reduce

import numpy as np

from qassay.support.progress import progress

_CACHED_ENTRIES = 2**14
_GROUPED_FROM, _GROUP = 11, 4  # qubits; in wide tables a few sites at a time keep the product in BLAS


def on_each_site(matrix: np.ndarray, values: np.ndarray, sites: int) -> np.ndarray:
    """Apply the `sites`-fold tensor power of a small matrix along the last axis of `values`."""
    batch = values.shape[:-1]
    result = values.reshape(-1, values.shape[-1]).T
    with progress("transforming", sites, "qubit") as bar:
        while sites:
            # A few sites at a time keep the product in BLAS rather than in memory traffic.
            step = min(sites, 4 if matrix.shape[1] == 2 else 2)
            block = matrix
            for _ in range(step - 1):
                block = np.kron(block, matrix)
            result = result.reshape(block.shape[1], -1).T @ block.T
            sites -= step
            bar.update(step)
    return result.reshape(*batch, -1)


def site_by_site(matrices: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Apply a 2×2 matrix of its own to each qubit: (n, 2, 2) for all m rows of `values`, or (n, m, 2, 2).

    On up to ten qubits the matrices may have any shape.
    """
    if len(matrices) >= _GROUPED_FROM:
        for group in np.array_split(matrices, -(-len(matrices) // _GROUP)):
            block = reduce(_kron, group)
            values = values.reshape(len(values), block.shape[-1], -1).mT @ block.mT
        return values.reshape(len(values), -1)
    for matrix in matrices:
        # Each turn moves a qubit to the end, so the order is restored after the last.
        values = (matrix @ values.reshape(len(values), matrix.shape[-1], -1)).swapaxes(1, 2)
    return values.reshape(len(values), -1)


def _kron(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Over the last two axes of square matrices."""
    product, size = (
        left[..., :, None, :, None] * right[..., None, :, None, :],
        left.shape[-1] * right.shape[-1],
    )
    return np.asarray(product.reshape(*product.shape[:-4], size, size))


def walsh(values: np.ndarray) -> np.ndarray:
    """The unnormalised Walsh–Hadamard transform along the last axis."""
    return on_each_site(np.array([[1.0, 1.0], [1.0, -1.0]]), values, values.shape[-1].bit_length() - 1)


def mean_walsh(table: np.ndarray) -> np.ndarray:
    """`walsh` over the number of outcomes, in a fixed order."""
    outcomes = table.shape[1]
    result, step = np.empty(table.shape), max(1, _CACHED_ENTRIES // outcomes)
    for start in range(0, len(table), step):
        values = table[start : start + step].ravel()
        buffers = np.empty((2, 2, len(values) // 2))
        for turn in range(outcomes.bit_length() - 1):
            # Each turn moves the last qubit to the front, so the rows end up as columns.
            halves = buffers[turn % 2]
            np.add(values[::2], values[1::2], out=halves[0])
            np.subtract(values[::2], values[1::2], out=halves[1])
            values = halves.ravel()
        np.multiply(values.reshape(outcomes, -1).T, 1 / outcomes, out=result[start : start + step])
    return result
