"""The likeliest density matrix of a few qubits, for counts that are not whole Pauli bases."""

import numpy as np

from qassay.algebra import paulis
from qassay.algebra.tensors import mps
from qassay.algebra.tensors.mpo import Mpo
from qassay.designs.tuned.tuned_scores import coordinates
from qassay.errors import InputError, LimitError
from qassay.protocols.counts.dataset import Dataset
from qassay.protocols.counts.projector_counts import MAX_PROJECTOR_QUBITS, checked_expansion
from qassay.targets import DenseState

METHOD = "likelihood"
A_FIT = (
    "the state is the likeliest one, which tends to be purer than the true one; this is a fit, not a "
    "certificate"
)

_EXACT = 1e-6
_UNDETERMINED = (
    "These settings do not determine the state, so other states fit them as well as this one. Measure more, "
    "such as H, V, D and R on every qubit in all their combinations."
)


def likeliest_state(data: Dataset) -> tuple[Mpo, list[str]]:
    """The state, and a warning if others are as likely."""
    qubits = data.counts.outcomes.shape[1]
    if qubits > MAX_PROJECTOR_QUBITS:
        raise LimitError(
            f"Projector counts, means and other axes give a state of up to {MAX_PROJECTOR_QUBITS} qubits. A "
            "wider one needs whole outcomes in bases of X, Y and Z."
        )
    model = data.likelihood
    if model.counts.sum() <= model.background.sum():
        raise InputError("There are no more counts than accidentals, so no state is left. Check that column.")
    # Projectors that can express one state in general position can express them all.
    steps = np.arange(1.0, 2**qubits + 1)
    probe = coordinates(DenseState(np.sqrt(steps / steps.sum()) * np.exp(1j * steps**1.5)))
    is_complete = checked_expansion(probe, model).of(probe.fidelity_form[0])[1] <= _EXACT
    matrix = model.fit()
    return mps.from_vector(paulis.expectations(matrix / np.trace(matrix)), 4), [] if is_complete else [
        _UNDETERMINED
    ]
