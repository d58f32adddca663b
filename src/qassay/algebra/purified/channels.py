"""The likeliest channel, as a Choi state. A state is a channel without an input, so this serves both."""

from typing import Any

import numpy as np
from scipy.optimize import minimize

from qassay.algebra import paulis
from qassay.algebra.frames.frame import Coordinates
from qassay.algebra.frames.projectors import Projectors
from qassay.algebra.purified.isometries import polar
from qassay.support.progress import progress

_LEAST_CHANCE = 1e-14
_SETTLED, _SETTLED_EACH = 1e-4, 1e-6  # nats gained by a step: in all, and for each parameter


def choi_coordinates(choi: np.ndarray, outputs: int) -> np.ndarray:
    """As a frame takes them, for a channel that ends on so many qubits."""
    found = Coordinates(paulis.expectations(choi).reshape(-1, 4**outputs))
    return np.asarray(found.values * found.transposed)


def chances(seen: Projectors, choi: np.ndarray) -> np.ndarray:
    table = seen.frame.probabilities(choi_coordinates(choi, seen.frame.qubits))
    return np.asarray(np.maximum(table[seen.setting, seen.outcome], _LEAST_CHANCE))


def likeliest_choi(seen: Projectors, counts: np.ndarray, most_steps: int) -> np.ndarray:
    """Searches over Kraus operators that keep the trace, from the channel that forgets its input."""
    frame, space = seen.frame, Coordinates(seen.frame.unknown.astype(float))
    inputs, total = 2**space.inputs, max(float(counts.sum()), 1.0)
    size, last = inputs * frame.outcomes, np.inf
    # Chances are taken relative to the frequencies, so that the loss keeps its digits at any number of shots.
    shots = np.bincount(seen.setting, counts, frame.settings)[seen.setting]
    frequencies = np.maximum(counts, 0.5) / np.maximum(shots, 1)

    def loss(flat: np.ndarray) -> tuple[float, np.ndarray]:
        kraus, back = polar(flat.view(complex).reshape(inputs, -1))
        root = kraus.reshape(size, size) / np.sqrt(inputs)
        fitted = chances(seen, root @ root.conj().T)
        slope = 2 * space.operator(frame.form(seen.table(-counts / fitted))) @ root / np.sqrt(inputs)
        value = counts @ np.log(frequencies / fitted)
        return float(value), back(slope.reshape(inputs, -1)).view(float).ravel()

    def stop(intermediate_result: Any) -> None:
        nonlocal last
        gain, last = last - intermediate_result.fun, intermediate_result.fun
        bar.update()
        if gain < _SETTLED + _SETTLED_EACH * size**2:
            raise StopIteration

    start = (np.sqrt(total / size) * np.eye(size, dtype=complex)).view(float).ravel()
    options = {"maxiter": most_steps, "maxcor": 20, "ftol": 0, "gtol": 0}
    with progress("Fitting", None) as bar:
        found = minimize(loss, start, jac=True, method="L-BFGS-B", callback=stop, options=options).x
    root = polar(found.view(complex).reshape(inputs, -1))[0].reshape(size, size)
    return np.asarray(root @ root.conj().T / inputs)
