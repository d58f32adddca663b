"""The protocol of `estimate --counts`: one round, which somebody else chose."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from qassay.algebra.frames import frame
from qassay.errors import InputError, LimitError
from qassay.experiment import Counts, History
from qassay.experiment.options import CountsGoal
from qassay.protocols.base import Protocol, expenses
from qassay.protocols.counts import subgroups, tables, wide
from qassay.protocols.counts.correcting import Correction
from qassay.protocols.counts.dataset import Dataset
from qassay.protocols.counts.gate_counts import check_gate_counts, gate_estimate
from qassay.protocols.counts.projector_counts import projector_estimate
from qassay.protocols.counts.random_stabilizers import stabilizer_estimate
from qassay.protocols.counts.shadows import shadow_estimate
from qassay.protocols.estimate.claims import word_result
from qassay.protocols.estimate.estimator import Estimate, checked_for_range, possible
from qassay.protocols.readout import calibration
from qassay.results import Result
from qassay.stats.binomial import clopper_pearson, standard_error
from qassay.stats.shared_error import Levels
from qassay.targets import Gate, State

CHOSEN_BLINDLY = "the settings and their shots were not chosen by looking at these outcomes"

_LEAKS_ALPHA = 0.2  # the share of the error probability for the rate of leakage

_Analysis = Callable[[State, Dataset, float], Estimate | None]


def _exact_scan(target: State, data: Dataset, alpha: float) -> Estimate | None:
    """A table does better on Pauli bases, and may where the scan's angles cost some precision."""
    scan = None if data.codes.all() else wide.parity_scan(target, data, alpha)
    return None if scan is None or scan.warnings else scan


# Each with whether it can correct the readout. The first that gives an estimate judges a state's counts, and
# whether one does depends on the settings and shots alone.
_ANALYSES: list[tuple[_Analysis, bool]] = [
    (projector_estimate, False),
    (shadow_estimate, False),
    (stabilizer_estimate, False),
    (_exact_scan, True),
    (tables.small_state, True),
    (wide.parity_scan, True),
    (wide.w_pairs, False),
    (subgroups.subgroup_bounds, False),
    (wide.ghz_populations, False),
]


class ExistingCounts(Protocol):
    def __init__(self, target: State | Gate, goal: CountsGoal) -> None:
        if goal.method != "auto":
            raise InputError(
                f"The method {goal.method!r} draws its own settings, so it cannot judge counts that were "
                "taken without its plan. Leave the method out, or start from `qassay plan`."
            )
        if goal.readout is True:
            raise InputError(calibration.ALREADY_TAKEN)
        if goal.in_order:
            raise InputError(
                "in_order draws a setting for each shot, so it cannot judge counts that were taken without "
                "its plan. Leave it out, or start from `qassay plan`."
            )
        if goal.drawn and isinstance(target, Gate):
            raise InputError("drawn serves the counts of a state. Leave it out for a gate.")
        self.qubits, self._target, self._goal = target.qubits, target, goal

    def conclude(self, history: History, finished: bool) -> Result:
        goal, counts = self._goal, history[0].counts
        at = partial(self._at, Dataset(history[0].round.settings, counts, drawn=goal.drawn).intact())
        leaks_alpha = _LEAKS_ALPHA * goal.alpha * (goal.leakage == "fail")
        estimate = checked_for_range(at(goal.alpha - leaks_alpha), at)
        if leaks_alpha:
            estimate = _with_leaks(estimate, counts, leaks_alpha)
        return word_result(
            self._target, estimate, goal.confidence, expenses(history, goal) | {"status": "done"}
        )

    def _at(self, data: Dataset, alpha: float) -> Estimate:
        raw = _estimate(self._target, data, alpha)
        drawn = f"the settings were drawn as {data.drawn!r}, though the interval does not rest on that"
        own = raw.assumptions or (drawn,) * bool(data.drawn)
        raw = replace(raw, assumptions=(CHOSEN_BLINDLY, *own))
        if not self._goal.readout:
            return raw
        if data.is_parity.any():
            raise InputError(
                "A mean cannot be corrected for readout. Give whole outcomes, or leave readout out."
            )
        levels, error = Levels.of(alpha), self._goal.preparation_error
        correction = Correction(calibration.from_option(self._goal.readout), error, levels)
        corrected = _estimate(self._target, replace(data, correction=correction), 2 * levels.bet)
        model = calibration.with_preparation(calibration.INDEPENDENT_FLIPS, error)
        return replace(corrected, raw=raw, assumptions=(*raw.assumptions, model))


def check_inputs(target: State | Gate, data: Dataset) -> None:
    if isinstance(target, Gate):
        check_gate_counts(data)
    elif any(setting.prepare for setting in data.settings):
        raise InputError(
            "These counts have inputs in a `prepare` column, so they belong to a gate. Pass --gate."
        )


def _estimate(target: State | Gate, data: Dataset, alpha: float) -> Estimate:
    check_inputs(target, data)
    if isinstance(target, Gate):
        return gate_estimate(target, data, alpha)
    for analysis, corrects_readout in _ANALYSES:
        if (estimate := analysis(target, data, alpha)) is None:
            continue
        if data.correction is not None and not corrects_readout:
            raise LimitError(
                f"The analysis that these counts need, {estimate.details['method']}, cannot correct the "
                "readout. A table of shots on a few qubits can, and a GHZ parity scan at any width. Leave "
                "readout out."
            )
        return estimate
    raise LimitError(
        f"These {len(data.settings):,} settings on {target.qubits} qubits cannot be analysed. Counts "
        f"without a plan give a value up to {tables.MAX_TABLE_QUBITS} qubits and {frame.MAX_ENTRIES:,} "
        "settings times outcomes, and bounds up to 10 qubits. Beyond that only stabilizer, GHZ and W states "
        "can be judged. If the bases were drawn at random, say so with drawn. Or measure the settings that "
        "`qassay plan` draws."
    )


def _with_leaks(intact: Estimate, counts: Counts, alpha: float) -> Estimate:
    """The fidelity of all the shots is that of the intact ones, times their share."""
    kept = counts.intact().total
    least, most = map(float, clopper_pearson(counts.total, kept, alpha))
    (low, high), share = possible(intact.low, intact.high), kept / counts.total
    return replace(
        intact,
        value=None if intact.value is None else intact.value * share,
        error=intact.error and math.hypot(intact.error * share, high * standard_error(share, counts.total)),
        low=low * least,
        high=high * most,
        raw=intact.raw and _with_leaks(intact.raw, counts, alpha),
    )
