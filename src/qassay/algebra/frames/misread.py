"""A frame whose outcomes are read with independent flips."""

from functools import reduce

import numpy as np

from qassay.algebra.frames.frame import Frame


class Misread(Frame):
    """`rates` has each qubit's chance of misreading a 0, and a 1."""

    def __init__(self, frame: Frame, rates: np.ndarray) -> None:
        self.settings, self.qubits, self.outcomes = frame.settings, frame.qubits, frame.outcomes
        self.unknown, self._exact = frame.unknown, frame
        self._confusion = reduce(
            np.kron, (np.array([[1 - zero, zero], [one, 1 - one]]) for zero, one in rates)
        )

    def probabilities(self, coordinates: np.ndarray) -> np.ndarray:
        return np.asarray(self._exact.probabilities(coordinates) @ self._confusion)

    def form(self, table: np.ndarray) -> np.ndarray:
        return self._exact.form(table @ self._confusion.T)
