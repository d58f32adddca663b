"""The linear map from Pauli coordinates to the outcome probabilities of a list of settings.

A state's coordinates are its expectations ⟨Q⟩. A channel's are tr(Q · E(P))/d, with one row for each input
Pauli P. A state is the case of a single row, so one code serves both.

Sums here go in a fixed order and never through BLAS, whose order depends on the processor. `tuning` says why.
"""

import hashlib
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.optimize import brentq

from qassay.algebra import paulis
from qassay.algebra.sites import mean_walsh, walsh
from qassay.errors import LimitError

MAX_ENTRIES = 70_000_000  # all 3¹⁰ Pauli settings of ten qubits


class Coordinates:
    """The Pauli coordinates of a target. Equal ones hash alike, so that designs can be cached."""

    def __init__(self, values: np.ndarray) -> None:
        self.values = values.reshape(-1, values.shape[-1])
        self.qubits = (values.shape[-1].bit_length() - 1) // 2
        self.inputs = (len(self.values).bit_length() - 1) // 2  # qubits, or 0 for a state
        # Σ values², which is d for a state and d² for a gate, and is the most that any σ can have.
        self.norm = self.values.size**0.5

    @cached_property
    def _digest(self) -> bytes:
        return hashlib.sha256(repr(self.values.shape).encode() + self.values.tobytes()).digest()

    def __hash__(self) -> int:
        return hash(self._digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Coordinates) and self._digest == other._digest

    @property
    def fidelity_form(self) -> np.ndarray:
        """The fidelity of σ is the sum of this times σ's coordinates."""
        return np.asarray(self.values / self.norm)

    @cached_property
    def pauli_weights(self) -> np.ndarray:
        """How many qubits each output Pauli acts on."""
        weights = np.zeros(1, np.uint8)
        for _ in range(self.qubits):
            weights = np.add.outer(weights, np.array([0, 1, 1, 1], np.uint8)).ravel()
        return weights

    def guess(self, fidelity: float) -> np.ndarray:
        """The target with each qubit depolarized until the fidelity is as given, or as low as it goes."""
        by_weight = np.bincount(self.pauli_weights, (self.values**2).sum(axis=0) / self.norm)
        shrink = 0.0
        if fidelity > by_weight[0]:
            shrink = brentq(lambda factor: np.polyval(by_weight[::-1], factor) - fidelity, 0, 1 + 1e-9)
        return np.asarray(self.values * (shrink ** np.arange(self.qubits + 1))[self.pauli_weights])

    @cached_property
    def transposed(self) -> np.ndarray:
        """The signs that take a channel's coordinates to its Choi matrix's, which transposes the input."""
        return paulis.transpose_signs(self.inputs)[:, None]

    def operator(self, form: np.ndarray) -> np.ndarray:
        """The matrix whose expectation, in a state or a Choi state, is Σ form · coordinates."""
        return paulis.combination((self.transposed * form).ravel())

    def bias(self, residual: np.ndarray) -> float:
        """The most that Σ residual · coordinates can be, over all states or channels."""
        return float(min(np.abs(residual).sum(), np.linalg.norm(residual) * self.norm**0.5))


class Frame:
    """Settings along (settings, n, 3) Bloch directions; for a gate, after the inputs that each one names.

    `inputs` holds the Pauli expectations of the distinct input states, one in each row. What a setting does
    not record counts as a coin toss: the digit under an I, and where `is_parity`, all but the parity.
    """

    def __init__(
        self,
        directions: np.ndarray,
        inputs: np.ndarray | None = None,
        input_of: np.ndarray | None = None,
        is_parity: np.ndarray | None = None,
    ) -> None:
        self.settings, self.qubits, _ = directions.shape
        self.outcomes = 2**self.qubits
        inputs = np.ones((1, 1)) if inputs is None else inputs
        # Inputs other than stabilizer states are dense, and too slow without BLAS.
        self._inputs = sparse.csr_array(inputs) if np.isin(inputs, (-1, 0, 1)).all() else inputs
        first = np.zeros(self.settings, np.int32) if input_of is None else input_of.astype(np.int32)
        self._parities = _parity_map(directions, first, len(inputs))
        if is_parity is not None and is_parity.any():
            subsets, whole = (
                np.arange(self.outcomes),
                paulis.to_indices(np.asarray(directions.any(axis=2)), 2),
            )
            is_known = ~is_parity[:, None] | (subsets == 0) | (subsets == whole[:, None])
            self._parities = sparse.diags_array(is_known.ravel().astype(float)).tocsr() @ self._parities
            self._parities.eliminate_zeros()
        # Other axes come with rounded angles, and chasing their rounding errors would blow the scores up.
        self.tolerance = 1e-12 if np.isin(directions, (0, 1)).all() else 5e-5
        # Every channel preserves the trace, so tr(E(P)) is known to vanish and needs no matching.
        self.unknown = np.ones((self._inputs.shape[1], 4**self.qubits), bool)
        self.unknown[1:, 0] = False

    def probabilities(self, coordinates: np.ndarray) -> np.ndarray:
        """A (settings, outcomes) table."""
        parities = self._parities @ (self._inputs @ coordinates).ravel()
        return mean_walsh(parities.reshape(self.settings, -1))

    def form(self, table: np.ndarray) -> np.ndarray:
        """The linear form that takes coordinates to Σ table · probabilities; the map's transpose."""
        gathered = self._parities.T @ mean_walsh(table).ravel()
        return np.asarray(self._inputs.T @ gathered.reshape(-1, 4**self.qubits) * self.unknown)

    def normal(self, weights: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """The map `form(weights · probabilities(·))`."""
        return lambda values: self.form(weights * self.probabilities(values))

    def recorded(self, table: np.ndarray) -> np.ndarray:
        """A table averaged over the outcomes that its setting does not tell apart."""
        return walsh(mean_walsh(table) * (np.diff(self._parities.indptr) > 0).reshape(table.shape))

    def rows(self, setting: np.ndarray, outcome: np.ndarray) -> sparse.csr_array:
        """For a state, the matrix that takes coordinates to the probabilities of some outcomes."""
        subsets = np.arange(self.outcomes)
        signs = 1 - 2.0 * (np.bitwise_count(outcome[:, None] & subsets) & 1)
        places = (setting[:, None] * self.outcomes + subsets).ravel()
        starts = np.arange(len(setting) + 1) * self.outcomes
        shape = (len(setting), self.settings * self.outcomes)
        return sparse.csr_array((signs.ravel() / self.outcomes, places, starts), shape) @ self._parities

    def diagonal(self, weights: np.ndarray) -> np.ndarray:
        """About the diagonal of `normal(weights)`; zero where nothing measures a Pauli."""
        each = np.repeat(weights.mean(axis=1) / self.outcomes, self.outcomes)
        gathered = self._squared_parities.T @ each
        return np.asarray(self._inputs.T**2 @ gathered.reshape(-1, 4**self.qubits) * self.unknown)

    @cached_property
    def _squared_parities(self) -> sparse.csr_array:
        parities = self._parities
        if np.all(parities.data == 1):
            return parities
        return sparse.csr_array((parities.data**2, parities.indices, parities.indptr), shape=parities.shape)


def fits(directions: np.ndarray) -> bool:
    """Whether a frame of these settings stays within MAX_ENTRIES."""
    return bool(
        np.prod(1.0 + np.maximum(np.count_nonzero(directions, axis=2), 1), axis=1).sum() <= MAX_ENTRIES
    )


def _parity_map(directions: np.ndarray, first: np.ndarray, inputs: int) -> sparse.csr_array:
    """From the output's Pauli expectations, for each input, to the parity of each subset of each setting."""
    settings, qubits, _ = directions.shape
    if not fits(directions):
        raise LimitError(
            f"{settings:,} settings on {qubits} qubits need more than {MAX_ENTRIES:,} table entries. "
            "Analyse fewer settings, or measure along Pauli axes, which need the fewest."
        )
    rows, columns, values = np.arange(settings, dtype=np.int32), first, np.ones(settings)
    for qubit in range(qubits):
        setting = rows >> qubit
        parts = [(2 * rows, 4 * columns, values)]
        for axis in range(3):
            component = directions[:, qubit, axis][setting]
            on = np.flatnonzero(component)
            parts.append((2 * rows[on] + 1, 4 * columns[on] + axis + 1, values[on] * component[on]))
        rows, columns, values = (np.concatenate(part) for part in zip(*parts, strict=True))
    return sparse.csr_array((values, (rows, columns)), shape=(settings * 2**qubits, inputs * 4**qubits))
