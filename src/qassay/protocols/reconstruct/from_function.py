"""Cross approximation of a function that gives Pauli expectation values."""

from collections.abc import Callable
from typing import Any

import numpy as np

from qassay.algebra.cross import approximation
from qassay.errors import DeviceError, InputError, QassayError
from qassay.protocols.reconstruct import analysis
from qassay.results import Reconstruction


def approximate(
    expectations: Callable[[np.ndarray], Any],
    qubits: int,
    max_bond: int,
    variant: str,
    rng: np.random.Generator,
) -> Reconstruction:
    if not callable(expectations):
        raise InputError(
            "expectations must be a function from an array (m, qubits) of Pauli codes to m values."
        )
    batches = 0

    def ask(codes: np.ndarray) -> np.ndarray:
        nonlocal batches
        batches += 1
        try:
            values = np.asarray(expectations(codes.astype(np.int64)))
        except QassayError:
            raise
        except Exception as error:
            raise DeviceError(f"expectations failed with {type(error).__name__}: {error}") from error
        values = np.real_if_close(values, 1e6) if values.dtype.kind == "c" else values
        if values.shape != (len(codes),) or values.dtype.kind not in "iuf" or not np.isfinite(values).all():
            raise DeviceError(
                f"expectations must return {len(codes)} real, finite numbers for as many strings."
            )
        return values.astype(float)

    crossed = approximation.approximate(ask, qubits, max_bond, rng, variant=variant)
    fields, warnings = analysis.describe(crossed.operator)
    return Reconstruction(
        method=f"{variant}-cross",
        status="done",
        shots=0,
        settings=len(crossed.strings),
        entries=len(crossed.strings),
        rounds=batches,
        held_out_error=crossed.held_out_error,
        sampled_distance=crossed.sampled_distance,
        assumptions=(analysis.NOT_A_CERTIFICATE, analysis.SEES_EVERY_BRANCH),
        warnings=(*crossed.warnings, *warnings),
        **fields,
    )
