"""The noise at one moment: a channel on each qubit, and what it does to a measurement."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

# Equally far from X, Y and Z, so that no Pauli eigenstate is blind to the rotation.
ROTATION_AXIS = np.ones(3) / math.sqrt(3)
_Z_AXIS = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True, eq=False)
class Channels:
    transfers: np.ndarray  # (qubits, 4, 4) each channel E before readout: tr(Pᵢ E(Pⱼ))/2 for I, X, Y, Z
    misread: np.ndarray  # (qubits, 2) probabilities that 0 and that 1 are reported as the other
    crosstalk: np.ndarray  # (qubits - 1,) probability that an outcome and the next are both flipped

    @cached_property
    def _distinct(self) -> tuple[np.ndarray, np.ndarray]:
        """One qubit for each distinct noise, and the place of every qubit's noise among them."""
        rows = np.column_stack([self.transfers.reshape(-1, 16), self.misread])
        keys = rows.view(f"V{rows[0].nbytes}").ravel()
        return np.unique(keys, return_index=True, return_inverse=True)[1:]

    def measurement(self, directions: np.ndarray, codes: np.ndarray) -> tuple[np.ndarray, ...]:
        """Restate noisy measurements along `directions[codes]` as perfect ones followed by bit flips.

        Outcome 0 of a noisy qubit is one positive operator, and its eigenbasis is the perfect
        measurement. Returns (k, 3) unit axes, (k, 2) probabilities that 0 and that 1 are flipped, and
        the (settings, qubits) index into both.
        """
        examples, places = self._distinct
        if len(examples) == 1:
            seen, misread = directions @ self.transfers[0, 1:], self.misread[0]
        else:
            pairs, codes = np.unique(codes.astype(np.int64) * len(examples) + places, return_inverse=True)
            direction, qubit = pairs // len(examples), examples[pairs % len(examples)]
            seen = np.einsum("ki,kij->kj", directions[direction], self.transfers[qubit, 1:])
            misread = self.misread[qubit]
        offset, tilted = seen[:, 0], seen[:, 1:]
        contrast = np.linalg.norm(tilted, axis=1)
        # With no contrast the outcome ignores the state, and any axis serves.
        blind = contrast < 1e-15
        axes = np.where(blind[:, None], _Z_AXIS, tilted / np.where(blind, 1, contrast)[:, None])
        flips = np.stack([1 - contrast - offset, 1 - contrast + offset], axis=1) / 2
        flips[flips < 1e-14] = 0
        return axes, np.minimum(flips * (1 - misread[..., ::-1]) + (1 - flips) * misread, 1), codes


def on_target(values: Mapping[str, np.ndarray]) -> Channels:
    """From the value of each kind of noise on each qubit."""
    damp = _shrinking(np.sqrt(1 - values["damp"]), 1 - values["damp"])
    damp[:, 3, 0] = values["damp"]
    dephase = _shrinking(1 - 2 * values["dephase"], 1)
    depolarize = _shrinking(1 - values["depolarize"], 1 - values["depolarize"])
    turn = _rotation(_Z_AXIS, values["phase"]) @ _rotation(ROTATION_AXIS, values["rotate"])
    return _with_readout(depolarize @ dephase @ damp @ turn, values)


def on_calibration(values: Mapping[str, np.ndarray]) -> Channels:
    """A bit string has no coherence to keep, and dropping it turns every axis into ±Z."""
    wrong = values["preparation"]
    return _with_readout(_shrinking(np.zeros_like(wrong), 1 - 2 * wrong), values)


def on_readout(values: Mapping[str, np.ndarray]) -> Channels:
    """For an engine that has applied the other noise itself."""
    return _with_readout(_shrinking(np.ones_like(values["damp"]), 1), values)


def _with_readout(transfers: np.ndarray, values: Mapping[str, np.ndarray]) -> Channels:
    misread = np.column_stack([values["readout0"], values["readout1"]])
    return Channels(transfers, misread, values["crosstalk"][:-1])


def _shrinking(equator: np.ndarray, poles: np.ndarray | float) -> np.ndarray:
    factors = np.column_stack(np.broadcast_arrays(1.0, equator, equator, poles))
    return np.asarray(factors[:, :, None] * np.eye(4))


def _rotation(axis: np.ndarray, angles: np.ndarray) -> np.ndarray:
    cross, angles = np.pad(np.cross(np.eye(3), axis), (1, 0)), angles[:, None, None]
    return np.asarray(np.eye(4) + (np.sin(angles) * cross + (1 - np.cos(angles)) * cross @ cross))
