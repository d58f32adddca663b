"""The protocols of `reconstruct`: on a device, and on counts that were already taken."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from qassay.errors import InputError, LimitError
from qassay.experiment import Goal, History, Request, Round, axes
from qassay.experiment.options import CountsGoal
from qassay.protocols.base import INDEPENDENT_COPIES, TRUSTED_MEASUREMENTS, Protocol, expenses
from qassay.protocols.checks.fit import misfits
from qassay.protocols.counts.dataset import Dataset
from qassay.protocols.counts.projector_counts import STEADY_SOURCE
from qassay.protocols.counts.protocol import ExistingCounts
from qassay.protocols.estimate.protocol import Estimation
from qassay.protocols.readout import calibration
from qassay.protocols.reconstruct import analysis, likeliest
from qassay.protocols.reconstruct.bundles import Bundle, unbundled
from qassay.protocols.reconstruct.flips import without_flips
from qassay.protocols.reconstruct.schemes import LONGEST_DIRECT_WINDOW, ByCross, Periodic, Scheme
from qassay.results import Plan, Reconstruction, Result, StateEstimate
from qassay.results.base import Status
from qassay.targets import State

LOCAL_WINDOWS = (
    "windows of neighbouring qubits determine the state; they cannot tell a GHZ state from its mixture"
)

CORRECTED = calibration.with_preparation(f"the axes are as specified, {calibration.INDEPENDENT_FLIPS}", 0)

_CHECK_EPSILON = 0.02
_CHECK_SHARE = 0.1  # of the shots, at most
_SEEDS = 24
_NOTABLE_PROJECTION = 0.01


class _Reconstructing(Protocol):
    def __init__(self, target: State | None, request: Request) -> None:
        if target is not None and target.qubits != request.qubits:
            raise InputError(
                f"The target has {target.qubits} qubits, but qubits is {request.qubits}. They must match."
            )
        if target is not None:
            target.cores()  # refuses, before any shot is spent, a target that no MPS can be compared with
        self.qubits, self._target, self._request = request.qubits, target, request
        self._calibration = calibration.from_option(request.readout) if request.readout else None

    def _result(self, history: History, status: Status, warnings: list[str], **fields: Any) -> Reconstruction:
        request = self._request
        reach = LOCAL_WINDOWS if request.method == "windows" else analysis.SEES_EVERY_BRANCH
        trust = TRUSTED_MEASUREMENTS if self._calibration is None else CORRECTED
        usual: dict[str, Any] = {
            "method": request.method,
            "assumptions": (analysis.NOT_A_CERTIFICATE, INDEPENDENT_COPIES, trust, reach),
        }
        return Reconstruction(
            status=status, warnings=tuple(warnings), **usual | expenses(history, request) | fields
        )

    def _compared(
        self, fields: dict[str, Any], warnings: list[str], direct: Result | None
    ) -> tuple[dict[str, Any], list[str]]:
        """A fit's fields and warnings, with what the target and a direct estimate of its fidelity add."""
        if self._target is None:
            return fields, warnings
        fields["target_fidelity"] = fidelity = fields["state"].fidelity(self._target)
        fields["projected_fidelity"] = projected = analysis.projected_fidelity(fields["state"], self._target)
        if projected is not None and abs(projected - fidelity) > _NOTABLE_PROJECTION:
            warnings.append(
                "The figures describe the fit, which has negative eigenvalues. density_matrix() projects "
                f"it on the nearest physical state, whose fidelity is {projected:.4f} and not "
                f"{fidelity:.4f}."
            )
        if not isinstance(direct, StateEstimate) or np.ptp(direct.interval) > 0.2:
            warnings.append(
                "No precise direct estimate of the fidelity was possible, so the fit is unchecked."
            )
        if direct is not None and direct.contradiction:
            fields["contradiction"] = direct.contradiction
            warnings = [*direct.warnings, *warnings]
        if isinstance(direct, StateEstimate) and direct.contradiction != "gross":
            fields["direct_interval"] = low, high = direct.interval
            if not low - _CHECK_EPSILON <= fidelity <= high + _CHECK_EPSILON:
                warnings.append(
                    f"The fit gives the target a fidelity of {fidelity:.3f}, but a direct estimate "
                    f"puts it in [{low:.3f}, {high:.3f}]. The fit has missed part of the state: trust "
                    "the direct estimate."
                )
        return fields, warnings

    def _fitted(
        self, history: History, own: History, scheme: Scheme | None, direct: Result | None
    ) -> Reconstruction:
        fit = analysis.fit_counts(own, self._request, scheme)
        known = self._calibration
        fields, warnings = analysis.describe(
            fit.operator if known is None else without_flips(fit.operator, known)
        )
        warnings += analysis.fit_warnings(fit, self._request)
        fields, warnings = self._compared(fields, warnings, direct)
        for found in misfits(fit.operator, own):
            # The figures stay, since they describe the fit. A direct estimate owes nothing to it.
            warnings.append(found.text)
            fields["contradiction"] = "gross" if found.is_gross else fields.get("contradiction", "mild")
        result = self._result(
            history,
            "done",
            warnings,
            held_out_error=fit.held_out_error,
            shot_noise=fit.shot_noise,
            sampled_distance=fit.sampled_distance,
            window=fit.window if self._request.method == "windows" else None,
            **fields,
        )
        return result.without_claim() if _is_gross(direct) else result


def _is_gross(direct: Result | None) -> bool:
    return direct is not None and direct.contradiction == "gross"


class Tomography(_Reconstructing):
    def __init__(self, target: State | None, request: Request) -> None:
        super().__init__(target, request)
        self._check_shots = 0 if target is None else int(_CHECK_SHARE * request.shot_limit)
        shots = request.shot_limit - self._check_shots
        self._scheme: Scheme
        if request.method == "windows" and (request.window or 0) <= LONGEST_DIRECT_WINDOW:
            self._scheme = Periodic(request, shots)
        else:
            # Without a target, X…X and X…XY stand in: one of them sees the coherence of any GHZ state.
            seeds = np.ones((2, request.qubits), np.uint8)
            seeds[1, -1] = 2
            if target is not None:
                seeds = target.sample_paulis(_SEEDS, np.random.default_rng(0))[0]
            self._scheme = ByCross(request, shots, seeds if target or request.method == "cross" else None)

    @cached_property
    def _check(self) -> Estimation | None:
        if self._target is None or not self._check_shots:
            return None
        # So rough a check gains little from free axes, and their search would take longer than the fit.
        axes = "pauli" if self._request.axes == "pauli" else None
        goal = Goal(
            epsilon=_CHECK_EPSILON, max_shots=self._check_shots, readout=self._request.readout, axes=axes
        )
        try:
            return Estimation(self._target, goal)
        except LimitError:  # which only a correction raises. The result then says that the fit is unchecked
            return None

    def plan(self) -> Plan:
        scheme, request, warnings = self._scheme, self._request, []
        settings, rounds = scheme.settings(), scheme.rounds
        each = (request.shot_limit - self._check_shots) // settings
        # Eq. 17 at a relative error of 1/2, and at a purity of 1, which is the kindest.
        if each < 4 * 2**scheme.span:
            remedy = "Use the method windows" if request.method == "cross" else "Use a shorter window"
            warnings.append(
                f"About {each:,} shots a setting cannot resolve typical entries on {scheme.span} qubits: "
                f"even a pure state needs over 2^{scheme.span + 2}, unless its entries are few and large. "
                f"{remedy}, or raise max_shots."
            )
        if self._check is not None:
            check = self._check.forecast()
            settings, rounds = settings + round(check.settings), max(rounds, check.rounds)
        return Plan(
            method=request.method,
            shots=request.shot_limit,
            settings=settings,
            rounds=rounds,
            seconds=request.seconds(request.shot_limit, settings),
            warnings=tuple(warnings),
        )

    def propose(self, history: History, rng: np.random.Generator) -> Round | None:
        if _is_gross(self._direct(history)):
            return None
        fits, checks = unbundled(history)
        check = self._check.propose(checks, rng) if self._check else None
        return Bundle(self._scheme.propose(fits, rng), check).to_round()

    def conclude(self, history: History, finished: bool) -> Result:
        if not finished:
            return self._result(history, "more", [])
        direct, own = self._direct(history), unbundled(history)[0]
        if direct and _is_gross(direct) and self._scheme.propose(own, np.random.default_rng(0)) is not None:
            return self._result(history, "done", list(direct.warnings), contradiction="gross")
        return self._fitted(history, own, self._scheme, direct)

    def _direct(self, history: History) -> Result | None:
        if self._check is None or not history:
            return None
        return self._check.conclude(unbundled(history)[1], finished=True)


class TomographyOfCounts(_Reconstructing):
    def __init__(self, target: State | None, request: Request) -> None:
        if (request.window or 0) > LONGEST_DIRECT_WINDOW:
            raise InputError(
                f"Counts already taken allow windows of up to {LONGEST_DIRECT_WINDOW} qubits. Use a "
                "shorter one."
            )
        if request.readout is True:
            raise InputError(calibration.ALREADY_TAKEN)
        # Cross would need to choose its own settings.
        super().__init__(target, replace(request, method="windows"))

    def conclude(self, history: History, finished: bool) -> Result:
        settings = history[0].round.settings
        if any(setting.prepare for setting in settings):
            raise InputError("Reconstruction takes the counts of a state. Leave the rows with inputs out.")
        direct = None
        if self._target is not None:
            with suppress(LimitError):  # the result then says that the fit is unchecked
                direct = ExistingCounts(self._target, CountsGoal(readout=self._request.readout)).conclude(
                    history, finished=True
                )
        data = Dataset(settings, history[0].counts)
        is_pauli = all(axes.is_pauli(setting.basis) for setting in settings)
        if data.counts.exposure is not None or data.is_parity.any() or not is_pauli:
            return self._likeliest(history, data, direct)
        result = self._fitted(history, history, None, direct)
        width = min(3, self.qubits)
        seen = (
            {s.basis[start : start + width] for s in settings} for start in range(self.qubits - width + 1)
        )
        if any(sum("I" not in piece for piece in pieces) < 3**width for pieces in seen):
            warning = f"Some windows of {width} qubits lack bases, so the fit guesses their correlations."
            result = replace(result, warnings=(warning, *result.warnings))
        return result

    def _likeliest(self, history: History, data: Dataset, direct: Result | None) -> Result:
        if self._calibration is not None:
            raise LimitError(
                "A reconstruction is corrected for readout only from whole outcomes in bases of X, Y and Z. "
                "Leave readout out."
            )
        operator, warnings = likeliest.likeliest_state(data)
        if self._request.max_bond or self._request.window:
            warnings.append(
                "max_bond and window are not used, since these counts give a whole density matrix."
            )
        fields, warnings = self._compared(analysis.describe(operator)[0], warnings, direct)
        assumptions = [likeliest.A_FIT, INDEPENDENT_COPIES, TRUSTED_MEASUREMENTS]
        if data.counts.exposure is not None:
            assumptions.append(STEADY_SOURCE)
            fields["settings"] = len(data.likelihood.counts)
        result = self._result(
            history, "done", warnings, method=likeliest.METHOD, assumptions=tuple(assumptions), **fields
        )
        return result.without_claim() if _is_gross(direct) else result
