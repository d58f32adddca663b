"""Maximise a least eigenvalue, through ever sharper smooth stand-ins for it."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax
from threadpoolctl import threadpool_limits

from qassay.algebra import paulis
from qassay.support.progress import progress

# From a point and a softness to the loss and its gradient.
Loss = Callable[[np.ndarray, float], tuple[float, np.ndarray]]

_NEGLIGIBLE = 40  # an eigenvector's weight of e⁻⁴⁰ is below the rounding error


def soft_minimum(operator: np.ndarray, softness: float) -> tuple[float, np.ndarray]:
    """A smooth stand-in for the least eigenvalue, and its gradient: the Pauli expectations of a state."""
    # Past eight qubits this is nearly all of a search's time, and single precision halves it.
    values, vectors = eigh(operator.astype(np.complex64) if len(operator) > 256 else operator, driver="evd")
    exponents = -values.astype(float) / softness
    felt = exponents > exponents[0] - _NEGLIGIBLE
    vectors, weights = vectors[:, felt], softmax(exponents)[felt].astype(values.dtype)
    state = (vectors * weights) @ vectors.conj().T
    return -softness * float(logsumexp(exponents)), paulis.expectations(state.astype(complex))


def anneal(loss: Loss, point: np.ndarray, softnesses: Sequence[float], steps: int) -> np.ndarray:
    options = {"maxiter": steps, "maxfun": 2 * steps, "gtol": 1e-8}
    # NumPy and SciPy each bring a pool of threads, and on matrices this small the two only fight.
    with threadpool_limits(1), progress("optimising", steps * len(softnesses)) as bar:
        for softness in softnesses:
            point = minimize(
                loss, point, (softness,), "L-BFGS-B", True, callback=lambda _: bar.update(), options=options
            ).x
    return point
