"""Small matrices acting on chosen qubits. A matrix's first qubit is its most significant."""

from collections.abc import Iterator, Sequence

import numpy as np

from qassay import limits
from qassay.support.progress import progress

Operation = tuple[np.ndarray, tuple[int, ...]]

_FUSED_QUBITS = 5
_FUSE_FROM_QUBITS = 13  # from here a pass over the vector costs more than multiplying gates together


def apply(matrix: np.ndarray, sites: Sequence[int], tensor: np.ndarray) -> np.ndarray:
    """A matrix applied to some axes of a tensor that has one axis for each qubit."""
    moved = np.moveaxis(tensor, sites, range(len(sites)))
    product = matrix @ moved.reshape(len(matrix), -1)
    return np.asarray(np.moveaxis(product.reshape(moved.shape), range(len(sites)), sites))


def compose(operations: Sequence[Operation]) -> Operation:
    """One operation that does the given ones in order."""
    if len(operations) == 1:
        return operations[0]
    sites = tuple(sorted({qubit for _, qubits in operations for qubit in qubits}))
    tensor = np.eye(2 ** len(sites), dtype=complex).reshape(*(2,) * len(sites), -1)
    for matrix, qubits in operations:
        tensor = apply(matrix, [sites.index(qubit) for qubit in qubits], tensor)
    return tensor.reshape(2 ** len(sites), -1), sites


def output_vector(operations: Sequence[Operation], qubits: int) -> np.ndarray:
    """The state that operations make from |0…0⟩."""
    limits.check_dense(qubits)
    tensor = np.zeros((2,) * qubits, complex)
    tensor.flat[0] = 1
    groups = _groups(operations) if qubits >= _FUSE_FROM_QUBITS else ([each] for each in operations)
    vector = _applied(groups, len(operations), tensor).reshape(-1)
    vector /= np.linalg.norm(vector)
    return vector


def unitary(operations: Sequence[Operation], qubits: int) -> np.ndarray:
    """The matrix of some operations on all the qubits."""
    tensor = np.eye(2**qubits, dtype=complex).reshape(*(2,) * qubits, -1)
    return _applied(_groups(operations), len(operations), tensor).reshape(2**qubits, -1)


def _applied(groups: Iterator[list[Operation]], gates: int, tensor: np.ndarray) -> np.ndarray:
    with progress("Simulating the target", gates, "gate") as bar:
        for group in groups:
            tensor = apply(*compose(group), tensor)
            bar.update(len(group))
    return tensor


def _groups(operations: Sequence[Operation]) -> Iterator[list[Operation]]:
    """Runs of consecutive operations that touch few qubits between them."""
    group: list[Operation] = []
    touched: set[int] = set()
    for operation in operations:
        if group and len(touched.union(operation[1])) > _FUSED_QUBITS:
            yield group
            group, touched = [], set()
        group.append(operation)
        touched.update(operation[1])
    if group:
        yield group


def reverse_qubits(array: np.ndarray) -> np.ndarray:
    """Convert a vector or matrix between Qiskit's bit order and ours."""
    qubits = len(array).bit_length() - 1
    order = [side * qubits + qubit for side in range(array.ndim) for qubit in reversed(range(qubits))]
    return array.reshape((2,) * len(order)).transpose(order).reshape(array.shape)


def nearest_unitary(matrix: np.ndarray) -> np.ndarray:
    left, _, right = np.linalg.svd(matrix)
    return np.asarray(left @ right)


def nearest_physical(matrix: np.ndarray) -> np.ndarray:
    """The density matrix nearest to a Hermitian one (Smolin, Gambetta and Smith, 2012)."""
    values, vectors = np.linalg.eigh(matrix)
    shift = ((np.cumsum(values[::-1]) - 1) / np.arange(1, len(values) + 1)).max()
    return np.asarray((vectors * np.maximum(values - shift, 0)) @ vectors.conj().T)
