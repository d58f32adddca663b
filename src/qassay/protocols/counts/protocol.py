"""The protocol of `estimate --counts`: one round, which somebody else chose."""

from dataclasses import replace
from functools import partial

import numpy as np

from qassay.algebra import paulis
from qassay.algebra.frames import frame
from qassay.algebra.frames.bases import covering_bases, measured_paulis
from qassay.designs.tuned.tuned_scores import coordinates
from qassay.errors import InputError, LimitError
from qassay.experiment import Goal, History
from qassay.protocols import calibration
from qassay.protocols.base import Protocol, expenses
from qassay.protocols.counts import subgroups, tables, wide
from qassay.protocols.counts.dataset import Dataset
from qassay.protocols.counts.gate_counts import gate_estimate
from qassay.protocols.estimate.claims import word_result
from qassay.protocols.estimate.estimator import Estimate, checked_for_range
from qassay.results import Result
from qassay.targets import Gate, StabilizerState, State

CHOSEN_BLINDLY = "the settings and their shots were not chosen by looking at these outcomes"

_MAX_TABLE_QUBITS = 12


class ExistingCounts(Protocol):
    def __init__(self, target: State | Gate, goal: Goal) -> None:
        if goal.method != "auto":
            raise InputError(
                f"The method {goal.method!r} draws its own settings, so it cannot judge counts that were "
                "taken without its plan. Leave the method out, or start from `qassay plan`."
            )
        if goal.readout is True:
            raise InputError(
                "Counts already taken need a calibration that was too. Give its file as readout."
            )
        self.qubits, self._target, self._goal = target.qubits, target, goal

    def conclude(self, history: History, finished: bool) -> Result:
        at = partial(self._at, Dataset(history[0].round.settings, history[0].counts))
        estimate = checked_for_range(at(self._goal.alpha), at)
        common = expenses(history, self._goal) | {"status": "done"}
        return word_result(self._target, estimate, self._goal.confidence, common)

    def _at(self, data: Dataset, alpha: float) -> Estimate:
        raw = replace(_estimate(self._target, data, alpha), assumptions=(CHOSEN_BLINDLY,))
        if not self._goal.readout:
            return raw
        known, share = calibration.from_option(self._goal.readout), calibration.CALIBRATION_ALPHA * alpha
        corrected = _estimate(
            self._target, replace(data, calibration=known, calibration_alpha=share), alpha - share
        )
        return replace(corrected, raw=raw, assumptions=(CHOSEN_BLINDLY, calibration.READOUT_MODEL))


def _estimate(target: State | Gate, data: Dataset, alpha: float) -> Estimate:
    """The first analysis that fits. Which one does depends on the settings and shots alone."""
    if isinstance(target, Gate):
        return gate_estimate(target, data, alpha)
    if any(setting.prepare for setting in data.settings):
        raise InputError(
            "These counts have inputs in a `prepare` column, so they belong to a gate. Pass --gate."
        )
    scan = wide.parity_scan(target, data, alpha)
    is_small = target.qubits <= _MAX_TABLE_QUBITS and frame.fits(data.directions)
    if is_small and (scan is None or scan.warnings or data.codes.all()):
        ideal = coordinates(target)
        table = tables.from_table(
            data, frame.Frame(data.directions), ideal, alpha, lambda: _missing(ideal, data)
        )
        if table is not None:
            return table
    if scan is None and data.calibration is not None:
        raise LimitError(
            "At this width, only a GHZ parity scan can be corrected for readout. Leave readout out."
        )
    if (estimate := scan or wide.w_pairs(target, data, alpha)) is not None:
        return estimate
    if isinstance(target, StabilizerState):
        return subgroups.subgroup_bounds(target, data, alpha)
    raise LimitError(
        f"These {len(data.settings):,} settings on {target.qubits} qubits cannot be analysed. Counts "
        f"without a plan give a value up to {_MAX_TABLE_QUBITS} qubits and {frame.MAX_ENTRIES:,} settings "
        "times outcomes, and bounds up to 10 qubits. Beyond that only stabilizer and W states can be "
        "judged. Measure the settings that `qassay plan` draws instead."
    )


def _missing(target: frame.Coordinates, data: Dataset) -> list[str]:
    needed = (np.abs(target.values[0]) > 1e-10) & ~measured_paulis(data.codes)
    return paulis.to_strings(covering_bases(needed))
