"""Tomography that takes its own calibration of the readout first."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from qassay.errors import InputError
from qassay.experiment import History, Measured, Request, Round
from qassay.protocols.base import Protocol, expenses
from qassay.protocols.readout import calibration
from qassay.protocols.reconstruct.protocol import Tomography
from qassay.results import Plan, Result
from qassay.stats.readout import BLIND_RATE, Calibration
from qassay.targets import State

_PART = 40  # each of the calibration's two rows takes one shot in so many
_LEAST_SHOTS = 4000


def tomography(target: State | None, request: Request) -> Protocol:
    return (_Calibrated if request.readout is True else Tomography)(target, request)


class _Calibrated(Protocol):
    def __init__(self, target: State | None, request: Request) -> None:
        if request.shot_limit < _LEAST_SHOTS:
            raise InputError(f"A calibration needs max_shots of at least {_LEAST_SHOTS:,}. Raise it.")
        self.qubits, self._target, self._request = request.qubits, target, request
        self._shots = max(request.shot_limit // _PART, min(request.least_shots, request.shot_limit // 4))
        self._guessed = self._after(Calibration.expected(np.full((self.qubits, 2), self._shots), BLIND_RATE))
        self._known: WeakKeyDictionary[Measured, Tomography] = WeakKeyDictionary()

    def _after(self, known: Calibration) -> Tomography:
        left = self._request.shot_limit - 2 * self._shots
        return Tomography(
            self._target, replace(self._request, max_shots=left, readout=calibration.to_option(known))
        )

    def _rest(self, first: Measured) -> Tomography:
        if first not in self._known:
            self._known[first] = self._after(calibration.of_round(first))
        return self._known[first]

    def plan(self) -> Plan:
        rest, shots = self._guessed.plan(), self._request.shot_limit
        settings = rest.settings + 2
        return replace(
            rest,
            settings=settings,
            rounds=rest.rounds + 1,
            **self._request.quote(shots, settings, settings),
        )

    def propose(self, history: History, rng: np.random.Generator) -> Round | None:
        if not history:
            return calibration.calibration_round(self.qubits, self._shots)
        return self._rest(history[0]).propose(history[1:], rng)

    def conclude(self, history: History, finished: bool) -> Result:
        result = (self._rest(history[0]) if finished else self._guessed).conclude(history[1:], finished)
        return replace(result, **expenses(history, self._request))
