"""The protocols of `reconstruct`: on a device, and on counts that were already taken."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from qassay.algebra import paulis
from qassay.errors import InputError, LimitError
from qassay.experiment import Goal, History, Request, Round
from qassay.limits import MAX_DENSE_FIT_QUBITS
from qassay.protocols.base import INDEPENDENT_COPIES, TRUSTED_MEASUREMENTS, Protocol, expenses
from qassay.protocols.counts.dataset import Dataset
from qassay.protocols.counts.gate_counts import check_gate_counts
from qassay.protocols.estimate.protocol import Estimation
from qassay.protocols.readout import calibration
from qassay.protocols.reconstruct import analysis
from qassay.protocols.reconstruct.analysis import Findings
from qassay.protocols.reconstruct.bundles import Bundle, unbundled
from qassay.protocols.reconstruct.direct import CHECK_EPSILON, compared, from_same_counts, is_gross
from qassay.protocols.reconstruct.positive.doubts import lacking_bases
from qassay.protocols.reconstruct.positive.fit import positive_fit
from qassay.protocols.reconstruct.positive.folds import is_whole_pauli
from qassay.protocols.reconstruct.positive.settings import Complete, Probing
from qassay.protocols.reconstruct.schemes import LONGEST_DIRECT_WINDOW, ByCross, Periodic, Scheme
from qassay.results import Plan, Reconstruction, Result
from qassay.results.base import Status
from qassay.targets import Gate, State

CORRECTED = calibration.with_preparation(f"the axes are as specified, {calibration.INDEPENDENT_FLIPS}", 0)

_CHECK_SHARE = 0.1  # of the shots, at most
_SEEDS = 24


class _Reconstructing(Protocol):
    def __init__(self, target: State | Gate | None, request: Request) -> None:
        if target is not None and target.qubits != request.qubits:
            raise InputError(
                f"The target has {target.qubits} qubits, but qubits is {request.qubits}. They must match."
            )
        if isinstance(target, State):
            target.cores()  # refuses, before any shot is spent, a target that no MPS can be compared with
        self.qubits, self._target, self._request = request.qubits, target, request
        self._calibration = calibration.from_option(request.readout) if request.readout else None

    def _result(self, history: History, status: Status, found: Findings) -> Reconstruction:
        trust = TRUSTED_MEASUREMENTS if self._calibration is None else CORRECTED
        kind, *others = found.assumptions
        usual: dict[str, Any] = {"method": self._request.method} | expenses(history, self._request)
        return Reconstruction(
            status=status,
            warnings=tuple(found.warnings),
            assumptions=(kind, INDEPENDENT_COPIES, trust, *others),
            **usual | found.fields,
        )

    def _fitted(self, history: History, found: Findings, direct: Result | None) -> Reconstruction:
        fields, warnings = found.fields, found.warnings
        if self._target is not None:
            fields, warnings = compared(self._target, fields, warnings, direct)
        for misfit in found.misfits:
            # The figures stay, since they describe the fit. A direct estimate owes nothing to it.
            warnings.append(misfit.text)
            fields["contradiction"] = "gross" if misfit.is_gross else fields.get("contradiction", "mild")
        result = self._result(history, "done", replace(found, fields=fields, warnings=warnings))
        return result.without_claim() if is_gross(direct) else result


class Tomography(_Reconstructing):
    def __init__(self, target: State | Gate | None, request: Request) -> None:
        super().__init__(target, request)
        is_complete = request.method == "auto" and request.qubits <= MAX_DENSE_FIT_QUBITS
        # Complete settings give a direct estimate by themselves.
        self._check_shots = 0 if target is None or is_complete else int(_CHECK_SHARE * request.shot_limit)
        shots, state = request.shot_limit - self._check_shots, target if isinstance(target, State) else None
        self._scheme: Scheme
        if request.method == "auto":
            self._scheme = Complete(request, shots) if is_complete else Probing(request, shots, state)
        elif request.method == "windows" and (request.window or 0) <= LONGEST_DIRECT_WINDOW:
            self._scheme = Periodic(request, shots)
        else:
            # Without a target, X…X and X…XY stand in: one of them sees the coherence of any GHZ state.
            seeds = np.ones((2, request.qubits), np.uint8)
            seeds[1, -1] = 2
            if state is not None:
                seeds = state.sample_paulis(_SEEDS, np.random.default_rng(0))[0]
            self._scheme = ByCross(request, shots, seeds if state or request.method == "cross" else None)

    @cached_property
    def _check(self) -> Estimation | None:
        if self._target is None or not self._check_shots:
            return None
        # So rough a check gains little from free axes, and their search would take longer than the fit.
        axes = "pauli" if self._request.axes == "pauli" else None
        goal = Goal(
            epsilon=CHECK_EPSILON,
            max_shots=self._check_shots,
            readout=self._request.readout,
            axes=axes,
            **self._request.rates if self._request.buys_rows else {},
        )
        try:
            return Estimation(self._target, goal)
        except LimitError:  # which only a correction raises. The result then says that the fit is unchecked
            return None

    def plan(self) -> Plan:
        scheme, request = self._scheme, self._request
        settings, rounds = scheme.settings(), scheme.rounds
        if self._check is not None:
            check = self._check.forecast()
            settings, rounds = settings + round(check.settings), max(rounds, check.rounds)
        return Plan(
            method=request.method,
            settings=settings,
            rounds=rounds,
            warnings=tuple(scheme.cautions()),
            **request.quote(request.shot_limit, settings, settings),
        )

    def propose(self, history: History, rng: np.random.Generator) -> Round | None:
        if is_gross(self._direct(history)):
            return None
        fits, checks = unbundled(history)
        check = self._check.propose(checks, rng) if self._check else None
        return Bundle(self._scheme.propose(fits, rng), check).to_round()

    def conclude(self, history: History, finished: bool) -> Result:
        request, unfitted = self._request, Findings({}, [], analysis.assumed_by(self._request.method))
        if not finished:
            return self._result(history, "more", unfitted)
        direct, own = self._direct(history), unbundled(history)[0]
        if direct and is_gross(direct) and self._scheme.propose(own, np.random.default_rng(0)) is not None:
            refuted = replace(unfitted, fields={"contradiction": "gross"}, warnings=list(direct.warnings))
            return self._result(history, "done", refuted)
        if request.method != "auto":
            return self._fitted(
                history, analysis.free_fit(own, request, self._scheme, self._calibration), direct
            )
        if isinstance(self._scheme, Complete):
            direct = from_same_counts(self._target, request, own)
        return self._fitted(history, positive_fit(own, request, self._calibration, self._target), direct)

    def _direct(self, history: History) -> Result | None:
        if self._check is None or not history:
            return None
        return self._check.conclude(unbundled(history)[1], finished=True)


class TomographyOfCounts(_Reconstructing):
    def __init__(self, target: State | Gate | None, request: Request) -> None:
        if (request.window or 0) > LONGEST_DIRECT_WINDOW:
            raise InputError(
                f"Counts already taken allow windows of up to {LONGEST_DIRECT_WINDOW} qubits. Use a "
                "shorter one."
            )
        if request.readout is True:
            raise InputError(calibration.ALREADY_TAKEN)
        # Cross would need to choose its own settings.
        super().__init__(target, replace(request, method="windows") if request.method == "cross" else request)

    def conclude(self, history: History, finished: bool) -> Result:
        request, data = self._request, Dataset(history[0].round.settings, history[0].counts)
        if not request.gate and any(setting.prepare for setting in data.settings):
            raise InputError(
                "These counts have inputs in a `prepare` column, so they belong to a gate. Pass --gate, or "
                "for a state leave the rows with inputs out."
            )
        if request.gate:
            check_gate_counts(data)
        direct = from_same_counts(self._target, request, history)
        if request.method == "auto" or not is_whole_pauli(data):
            return self._fitted(
                history, positive_fit(history, request, self._calibration, self._target), direct
            )
        found = analysis.free_fit(history, request, None, self._calibration)
        lacking = lacking_bases(paulis.to_codes([setting.basis for setting in data.settings]))
        return self._fitted(history, replace(found, warnings=lacking + found.warnings), direct)
