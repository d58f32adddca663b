"""Matrix product operators (MPO): real cores (left, 4, right), whose product is a Pauli expectation.

Long products are rescaled as they go, and sums over all strings are kept as logarithms, so that nothing
overflows or underflows at any width.
"""

import math
from collections.abc import Sequence

import numpy as np
import scipy.linalg

from qassay.algebra import paulis
from qassay.algebra.tensors import mps

Mpo = Sequence[np.ndarray]

_CHUNK_ROWS = 2**14
_CONTRACTION = ["einsum_path", (0, 1), (0, 2), (0, 1)]


def bond(operator: Mpo) -> int:
    return max(len(core) for core in operator)


def advance(left: np.ndarray, core: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Each row of `left` times the matrix that its own code picks from the core."""
    return np.asarray(mps.branches(left, core)[np.arange(len(left)), codes])


def entries(operator: Mpo, codes: np.ndarray) -> np.ndarray:
    """The values at (m, n) Pauli codes."""
    values = np.empty(len(codes))
    for start in range(0, len(codes), _CHUNK_ROWS):
        chunk = codes[start : start + _CHUNK_ROWS]
        left = np.ones((len(chunk), 1))
        for core, column in zip(operator, chunk.T, strict=True):
            left = advance(left, core, column)
        values[start : start + _CHUNK_ROWS] = left[:, 0]
    return values


def marginal(operator: Mpo, sites: Sequence[int]) -> np.ndarray:
    """All 4ᵏ values on some sites in increasing order, with the identity on the rest."""
    table = np.ones((1, 1))
    for site, core in enumerate(operator):
        table = mps.branches(table, core).reshape(-1, core.shape[2]) if site in sites else table @ core[:, 0]
    return table[:, 0]


def log_overlap(first: Mpo, second: Mpo) -> tuple[float, float]:
    """The sign and the logarithm of tr(first · second)."""
    sign, log_size = mps.log_overlap(first, second)
    return sign.real, log_size - len(first) * math.log(2)


def fidelity(operator: Mpo, pure: Sequence[np.ndarray]) -> float:
    """The operator's expectation value in a pure state, which is given as an MPS."""
    edge = np.ones((1, 1, 1), complex)
    for core, ket in zip(to_matrices(operator), pure, strict=True):
        edge = np.einsum("ial,isj,abst,ltm->jbm", edge, ket.conj(), core, ket, optimize=_CONTRACTION)
    return float(edge.real.item())


def to_matrices(operator: Mpo) -> list[np.ndarray]:
    """Cores (left, right, row, column) in the computational basis."""
    return [np.einsum("apb,pst->abst", core, paulis.MATRICES) / 2 for core in operator]


def overlap(first: Mpo, second: Mpo, log_unit: float = 0.0) -> float:
    """tr(first · second), in units of exp(`log_unit`)."""
    sign, log_size = log_overlap(first, second)
    return sign * math.exp(min(log_size - log_unit, 700))


def distance(reference: Mpo, other: Mpo) -> float:
    """D of Lidiak et al.: ‖reference − other‖² over ‖reference‖², in the Frobenius norm."""
    log_unit = log_overlap(reference, reference)[1]
    return max(0.0, 1 + overlap(other, other, log_unit) - 2 * overlap(reference, other, log_unit))


def with_unit_trace(operator: Mpo) -> list[np.ndarray]:
    """The operator over its trace, with cores scaled so that partial products stay of order 1."""
    result, left = [], np.ones(1)
    for core in operator:
        left = left @ core[:, 0]
        size = float(np.linalg.norm(left)) if len(left) > 1 else float(left[0])
        if not (size and math.isfinite(size)):
            raise ZeroDivisionError("The operator has no trace.")
        result.append(core / size)
        left = left / size
    return result


def svd(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    try:
        left, sizes, right = np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:  # the fast driver fails to converge on rare matrices
        left, sizes, right = scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
    return left, sizes, right


def compressed(operator: Mpo, max_bond: int, tolerance: float = 1e-12) -> list[np.ndarray]:
    """The nearest MPO or MPS of a smaller bond, up to a factor. Relatively tiny singular values go too."""
    cores, levels = list(operator), operator[0].shape[1]
    for site in range(len(cores) - 1, 0, -1):
        q, r = np.linalg.qr(cores[site].reshape(len(cores[site]), -1).T)
        cores[site], cores[site - 1] = (
            q.T.reshape(q.shape[1], levels, -1),
            cores[site - 1] @ (r.T / np.linalg.norm(r)),
        )
    for site in range(len(cores) - 1):
        left, sizes, right = svd(cores[site].reshape(-1, cores[site].shape[2]))
        kept = min(max_bond, int(np.count_nonzero(sizes > tolerance * sizes[0])))
        cores[site] = left[:, :kept].reshape(-1, levels, kept)
        cores[site + 1] = np.tensordot(sizes[:kept, None] / sizes[0] * right[:kept], cores[site + 1], 1)
    return cores


def from_purification(cores: Sequence[np.ndarray]) -> list[np.ndarray]:
    """The MPO of unit trace for complex cores (left, 2, traced out, right). Its bond is theirs squared."""
    operator = []
    for core in cores:
        doubled = np.einsum("pts,asir,btiq->abprq", paulis.MATRICES, core, core.conj(), optimize=True)
        # Both bonds carry Hermitian matrices, which are real in the basis ((1 + i)|a⟩⟨b| + (1 − i)|b⟩⟨a|)/2.
        doubled = ((1 + 1j) * doubled + (1 - 1j) * doubled.swapaxes(0, 1)) / 2
        operator.append((doubled.real + doubled.imag).reshape(len(core) ** 2, 4, -1))
    return with_unit_trace(operator)


def from_pure(cores: Sequence[np.ndarray]) -> list[np.ndarray]:
    return from_purification([core[:, :, None, :] for core in cores])


def after_channel(operator: Mpo, transfer: np.ndarray) -> list[np.ndarray]:
    """The state after a channel on each qubit, given as one Pauli transfer matrix or one for each."""
    transfers = np.broadcast_to(transfer, (len(operator), 4, 4))
    return [own @ core for own, core in zip(transfers, operator, strict=True)]
