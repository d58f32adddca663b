"""Hold a fit against its target, and against a direct estimate of that fidelity, which owes nothing to it."""

from typing import Any

import numpy as np

from qassay.errors import LimitError
from qassay.experiment import History, Measured, Request, Round
from qassay.experiment.options import CountsGoal
from qassay.experiment.rounds import all_counts
from qassay.protocols.counts.protocol import ExistingCounts
from qassay.protocols.reconstruct import analysis
from qassay.results import Result, claimed
from qassay.results.reconstruction import CHAIN, LIKELIHOOD
from qassay.targets import Gate, State

CHECK_EPSILON = 0.02

_NOTABLE_PROJECTION, _PRINTED_DIGITS = 0.01, 1e-3


def from_same_counts(target: State | Gate | None, request: Request, history: History) -> Result | None:
    """For settings that were fixed before any outcome. None where they allow no estimate."""
    if target is None:
        return None
    settings, counts = all_counts(history)
    try:
        direct = ExistingCounts(target, CountsGoal(readout=request.readout))
        return direct.conclude([Measured(Round(settings), counts.merged())], finished=True)
    except LimitError:  # the result then says that the fit is unchecked
        return None


def is_gross(direct: Result | None) -> bool:
    return direct is not None and direct.contradiction == "gross"


def compared(
    target: State | Gate, fields: dict[str, Any], warnings: list[str], direct: Result | None
) -> tuple[dict[str, Any], list[str]]:
    """A fit's fields and warnings, with what the target and the direct estimate add."""
    pure = target if isinstance(target, State) else analysis.choi_state(target)
    fields["target_fidelity"] = fidelity = fields["state"].fidelity(pure)
    fields["projected_fidelity"] = projected = analysis.projected_fidelity(fields["state"], pure)
    if projected is not None and abs(projected - fidelity) > _NOTABLE_PROJECTION:
        warnings.append(
            "The figures describe the fit, which has negative eigenvalues. density_matrix() projects it on "
            f"the nearest physical state, whose fidelity is {projected:.4f} and not {fidelity:.4f}."
        )
    if direct is None or np.ptp(claimed(direct)[1]) > 0.2:
        warnings.append("No precise direct estimate of the fidelity was possible, so the fit is unchecked.")
    if direct is not None and direct.contradiction:
        fields["contradiction"] = direct.contradiction
        warnings = [*direct.warnings, *warnings]
    if direct is not None and not is_gross(direct):
        fields["direct_interval"] = low, high = claimed(direct)[1]
        is_positive = fields.get("method") in (LIKELIHOOD, CHAIN)
        if not low - CHECK_EPSILON <= fidelity <= high + CHECK_EPSILON:
            warnings.append(
                f"The fit gives the target a fidelity of {fidelity:.3f}, but a direct estimate puts it in "
                f"[{low:.3f}, {high:.3f}]. The fit has missed part of the state: trust the direct estimate."
            )
        elif is_positive and max(low - fidelity, fidelity - high) > _PRINTED_DIGITS:
            warnings.append(
                f"The fit's fidelity, {fidelity:.3f}, lies outside the direct interval, [{low:.3f}, "
                f"{high:.3f}]. A fit that must be physical is biased, and more so where the counts "
                "contradict one fixed state. Quote the direct estimate."
            )
    return fields, warnings
