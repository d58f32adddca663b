"""Counts already taken on a gate, from any inputs and axes."""

from collections import Counter

import numpy as np

from qassay.algebra import paulis
from qassay.algebra.frames.bases import covering_bases, measured_paulis
from qassay.algebra.frames.frame import Coordinates
from qassay.designs.tuned import tuned_gates
from qassay.errors import InputError, LimitError
from qassay.experiment import axes
from qassay.experiment.settings import distinct
from qassay.limits import MAX_TRANSFER_QUBITS
from qassay.protocols.counts import tables
from qassay.protocols.counts.dataset import Dataset
from qassay.protocols.estimate.estimator import Estimate
from qassay.targets import Gate


def check_gate_counts(data: Dataset) -> None:
    if not all(setting.prepare for setting in data.settings):
        raise InputError(
            "Counts for a gate need a `prepare` column, with an input such as Z+X- in every row."
        )
    if data.counts.exposure is not None:
        raise InputError(
            "Counts of single projectors, and corrections for times, efficiencies and accidentals, serve "
            "states only. For a gate, count all the outcomes of each basis alike, and leave those columns "
            "out."
        )


def gate_estimate(gate: Gate, data: Dataset, alpha: float) -> Estimate:
    if gate.qubits > MAX_TRANSFER_QUBITS:
        raise LimitError(
            f"Counts without a plan can be analysed for gates on up to {MAX_TRANSFER_QUBITS} qubits, and "
            f"this has {gate.qubits}. Measure the settings that `qassay plan` draws instead."
        )
    target = Coordinates(gate.transfer)
    estimate = tables.from_table(data, target, alpha, lambda: _missing(target, data))
    assert estimate is not None  # every gate with a transfer matrix is small enough for bounds
    return estimate


def _missing(target: Coordinates, data: Dataset) -> list[str]:
    """Settings, written as input/basis, that fill in whole bases of product inputs."""
    done = distinct(data.settings)
    seen = Counter(
        (prepare[::2], basis)
        for prepare, basis in done
        if axes.is_pauli_input(prepare) and axes.is_pauli(basis)
    )
    whole = [inputs + basis for (inputs, basis), times in seen.items() if times == 2**target.qubits]
    needed = np.abs(target.values.ravel()) > 1e-10
    if whole:
        needed &= ~measured_paulis(paulis.to_codes(whole))
    prepares, codes = tuned_gates.with_eigenstates(covering_bases(needed))
    return [
        "/".join(pair) for pair in zip(prepares, paulis.to_strings(codes), strict=True) if pair not in done
    ]
