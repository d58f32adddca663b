"""Mixed states as matrix product operators: what `reconstruct` returns, and what the simulator can make."""

import itertools
import math
import os
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np

from qassay import limits
from qassay.algebra import measures, paulis
from qassay.algebra.matrices import nearest_physical, reverse_qubits
from qassay.algebra.tensors import models, mpo, mps
from qassay.errors import InputError, LimitError, QassayWarning
from qassay.loading import mixed_matrix, state
from qassay.support import files
from qassay.support.arguments import listed_qubits, two_sides
from qassay.support.objects import need
from qassay.support.records import Arrays
from qassay.targets.base import State, Target

_STATE_FORMAT = 1
MODELS = ("ising:T", "lptn:BOND,SEED")

_MAX_FIDELITY_ENTRIES = 2**26
_NOTABLE_DISTANCE = 1e-3


class MatrixProductOperator(Target):
    """A mixed state of any width, as an operator of unit trace.

    Args:
        cores: A real array (left, 4, right) for each qubit. The product of `cores[k][:, code, :]` is a Pauli
            string's expectation value, with the codes 0 to 3 for I, X, Y and Z.

    Example:
        >>> qassay.MatrixProductOperator([[[[1], [0], [0], [0.5]]]] * 2).expectation("ZZ")
        0.25
    """

    kind = "mixed"

    def __init__(self, cores: Sequence[Any]) -> None:
        arrays = [np.asarray(core) for core in cores]
        limits.check_qubits(len(arrays))
        if not all(
            core.ndim == 3 and core.dtype.kind in "iuf" and np.isfinite(core).all() for core in arrays
        ):
            raise InputError("Each core must be a real, finite array of shape (left, 4, right).")
        bonds = [1, *(core.shape[2] for core in arrays[:-1]), 1]
        if [core.shape for core in arrays] != [(left, 4, right) for left, right in itertools.pairwise(bonds)]:
            raise InputError(
                "The cores must have shapes (left, 4, right) that fit together, with 1 at both ends."
            )
        try:
            self.cores = tuple(mpo.with_unit_trace([core.astype(float) for core in arrays]))
        except ZeroDivisionError:
            raise InputError(
                "The cores give the identity string the value 0, so they are no state."
            ) from None
        for core in self.cores:
            core.flags.writeable = False
        self.qubits = len(self.cores)

    def __repr__(self) -> str:
        return f"<matrix product operator on {self.qubits} qubits, of bond {self.bond}>"

    @property
    def bond(self) -> int:
        return mpo.bond(self.cores)

    @property
    def bonds(self) -> tuple[int, ...]:
        """The bond after each qubit but the last."""
        return tuple(len(core) for core in self.cores[1:])

    def expectation(self, string: str) -> float:
        """Of one Pauli string, such as "XIZ"."""
        if not isinstance(string, str) or len(string) != self.qubits or set(string) - set(paulis.LETTERS):
            raise InputError(
                f"A Pauli string needs one of I, X, Y and Z for each of the {self.qubits} qubits."
            )
        return float(self.expectations(paulis.to_codes([string]))[0])

    def expectations(self, codes: Any) -> np.ndarray:
        """Of many strings, given as an integer array (m, qubits) with 0 to 3 for I, X, Y and Z."""
        codes = np.asarray(codes)
        if codes.shape[1:] != (self.qubits,) or codes.dtype.kind not in "iu" or (codes >> 2).any():
            raise InputError(
                f"Pauli strings must be an integer array (m, {self.qubits}) of values from 0 to 3."
            )
        return mpo.entries(self.cores, codes)

    def purity(self, qubits: Sequence[int] | None = None) -> float:
        """Of any of its qubits, and by default of them all."""
        kept = set(listed_qubits(self.qubits, qubits))
        part = [core * [[1], *[[site in kept]] * 3] for site, core in enumerate(self.cores)]
        return mpo.overlap(part, part, (len(kept) - self.qubits) * math.log(2))

    def entropy(self, qubits: Sequence[int] | None = None) -> float:
        """Von Neumann's, in bits, of a few qubits, and by default of them all."""
        return measures.entropy(self._physical(listed_qubits(self.qubits, qubits)))

    def concurrence(self, qubits: Sequence[int] | None = None) -> float:
        """Of two qubits."""
        if len(pair := listed_qubits(self.qubits, qubits)) != 2:
            raise InputError("Concurrence is that of two qubits. List them, such as [0, 1].")
        return measures.concurrence(self._physical(pair))

    def negativity(self, qubits: Sequence[int] = (0,), others: Sequence[int] | None = None) -> float:
        """Between some qubits and some others, by default all the rest. A Bell pair has 1/2."""
        first, second = two_sides(self.qubits, qubits, others)
        return measures.negativity(self._physical(first + second), len(first))

    def distance(self, other: "MatrixProductOperator") -> float:
        """D of Lidiak et al., with this state as the reference: ‖self − other‖² / ‖self‖²."""
        self._check_width(other)
        return mpo.distance(self.cores, other.cores)

    def fidelity(self, target: Any) -> float:
        """⟨ψ|self|ψ⟩ for anything that `qassay.state` takes.

        For a mixed state σ it is (tr √(√σ self √σ))². That may be another operator or its file, a density
        matrix or its .npy file, or one of Qiskit or QuTiP.
        """
        target = any_state(target)
        self._check_width(target)
        if isinstance(target, MatrixProductOperator):
            if self.qubits > limits.MAX_DENSITY_QUBITS:
                raise LimitError(
                    f"The fidelity of two mixed states needs their matrices, on up to "
                    f"{limits.MAX_DENSITY_QUBITS} qubits. `distance` compares them at any width."
                )
            return measures.fidelity(self.density_matrix(), target.density_matrix())
        pairs = zip(self.cores, pure := target.cores(), strict=True)
        if max(ket.shape[2] ** 2 * core.shape[2] for core, ket in pairs) > _MAX_FIDELITY_ENTRIES:
            raise LimitError(
                f"{target.label} is too entangled for this contraction. Estimate its fidelity directly."
            )
        return mpo.fidelity(self.cores, pure)

    def reduced(self, qubits: Sequence[int]) -> np.ndarray:
        """The density matrix of some qubits, the first listed being most significant.

        It is not made positive.
        """
        sites = listed_qubits(self.qubits, qubits)
        if len(sites) > limits.MAX_DENSITY_QUBITS:
            raise LimitError(
                f"A dense matrix on {len(sites)} qubits is past the limit of {limits.MAX_DENSITY_QUBITS}. "
                "Ask for a reduced state, or for expectation values."
            )
        values = mpo.marginal(self.cores, sites).reshape((4,) * len(sites))
        return np.asarray(
            paulis.combination(values.transpose(np.argsort(np.argsort(sites))).ravel()) / 2 ** len(sites)
        )

    def density_matrix(self) -> np.ndarray:
        """The nearest physical density matrix, with a warning where that is noticeably another state.

        The method auto gives operators that are physical already. `reduced` gives any operator's own matrix.
        """
        return self._physical(list(range(self.qubits)))

    def _physical(self, sites: list[int]) -> np.ndarray:
        physical = nearest_physical(matrix := self.reduced(sites))
        if (moved := np.abs(np.linalg.eigvalsh(physical - matrix)).sum() / 2) > _NOTABLE_DISTANCE:
            warnings.warn(
                "This operator has negative eigenvalues, so density_matrix() projects it, by a trace "
                f"distance of {moved:.2g}, and so does all that needs a matrix. purity(), reduced() and the "
                "fidelity with a pure state describe it without that.",
                QassayWarning,
                stacklevel=3,
            )
        return physical

    def to_qiskit(self, qubits: Sequence[int] | None = None) -> Any:
        """A `qiskit.quantum_info.DensityMatrix`, whose qubit k is the k-th listed. By default of them all."""
        from qiskit.quantum_info import DensityMatrix

        return DensityMatrix(reverse_qubits(self._physical(listed_qubits(self.qubits, qubits))))

    def to_qutip(self, qubits: Sequence[int] | None = None) -> Any:
        """A density matrix of QuTiP, with a subsystem for each listed qubit. By default of them all."""
        qutip, sites = need("qutip", "qutip", "This conversion"), listed_qubits(self.qubits, qubits)
        return qutip.Qobj(self._physical(sites), dims=[[2] * len(sites)] * 2)

    def to_quimb(self) -> Any:
        """The same operator as a `quimb.tensor.MatrixProductOperator`."""
        import quimb.tensor

        arrays = mpo.to_matrices(self.cores)
        arrays[-1] = arrays[-1][:, 0]
        arrays[0] = arrays[0][0]
        return quimb.tensor.MatrixProductOperator(arrays, shape="lrud")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an .npz file of plain arrays."""
        files.write_arrays(Path(path), {"format": np.array(_STATE_FORMAT), **self.to_arrays()})

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        arrays = files.read_arrays(Path(path))
        with files.reading(Path(path)):
            if int(arrays["format"]) > _STATE_FORMAT:
                raise InputError(f"{path} was written by a later qassay. Upgrade to open it.")
            return cls.from_arrays(arrays)

    def to_arrays(self) -> Arrays:
        return mps.to_arrays(self.cores)

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        return cls(mps.from_arrays(arrays))

    def _check_width(self, other: Target) -> None:
        if other.qubits != self.qubits:
            raise InputError(
                f"This state has {self.qubits} qubits and the other has {other.qubits}. They must match."
            )


def any_state(source: Any) -> State | MatrixProductOperator:
    """As `qassay.state`, but a mixed state is taken too."""
    if isinstance(source, MatrixProductOperator):
        return source
    is_archive = isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".npz"
    if is_archive and "format" in files.read_arrays(Path(source)):
        return MatrixProductOperator.load(source)
    if (matrix := mixed_matrix(source)) is None:
        return state(source)
    return MatrixProductOperator(mps.from_vector(paulis.expectations(matrix), 4))


def is_model(name: str) -> bool:
    return name.partition(":")[0] in ("ising", "lptn")


def model_state(name: str, qubits: int) -> MatrixProductOperator:
    """A thermal Ising chain, `ising:T`, or a random locally purified state, `lptn:BOND,SEED`."""
    limits.check_qubits(qubits)
    if (found := re.fullmatch(r"ising:(\d{1,6}\.?\d*|\.\d+)", name)) and float(found[1]) >= 0.05:
        cores = models.thermal_ising(qubits, float(found[1]))
    elif found := re.fullmatch(r"lptn:(1|4|9|16|25|36|49|64)(?:,(\d{1,30}))?", name):
        cores = models.locally_purified(qubits, math.isqrt(int(found[1])), int(found[2] or 0))
    else:
        raise InputError(
            f"{name[:40]!r} is not a built-in mixed state. Write ising:T with T from 0.05, or "
            "lptn:BOND,SEED with a square bond of up to 64."
        )
    return MatrixProductOperator(cores).named(name)
