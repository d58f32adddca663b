"""Notice what makes a good device look poor: qubit 0 at the wrong end, R and L swapped, or another target."""

from dataclasses import replace
from functools import partial

import numpy as np

from qassay.experiment import History, Measured, Request, Setting, axes
from qassay.experiment.settings import ParitySetting
from qassay.limits import MAX_DENSE_FIT_QUBITS
from qassay.protocols.aligned.relatives import near_relative
from qassay.protocols.checks.protocol import is_refuted
from qassay.protocols.reconstruct.direct import from_same_counts
from qassay.results import Reconstruction, Result, StateEstimate, Verdict
from qassay.results.reconstruction import CHAIN, LIKELIHOOD, guaranteed_interval
from qassay.runs.session import Session
from qassay.targets import Gate, State

_SUSPICIOUS = 0.9  # a fidelity above this is not worth a second analysis
_FAR_BETTER = 0.05
_SWAPPED = "swapped"

# Whether each bit order reverses the outcomes, and the settings.
_REVERSES = {"first": (False, False), "last": (True, False), "all-last": (True, True)}


def _ends(result: Result) -> tuple[float, float]:
    """A result with only a lower bound is compared by that."""
    low, high = guaranteed_interval(result)
    is_one_sided = isinstance(result, Verdict) or (isinstance(result, StateEstimate) and result.qubit_terms)
    return (low, low) if is_one_sided else (low, high)


def _lowest(session: Session, history: History) -> float:
    """The least fidelity that some counts allow. A reconstruction need not be fitted again for that."""
    target, options = session.task.target, session.task.options
    if isinstance(options, Request) and isinstance(target, State | Gate):
        direct = from_same_counts(target, options, history)
        return 0.0 if direct is None else _ends(direct)[0]
    return _ends(session.protocol.conclude(history, finished=False))[0]


def misreadings(session: Session, result: Result, used: str, has_outcomes: bool = True) -> list[str]:
    """`used` is the order that the counts were read in. Another only feeds a warning, and never the claim.

    Without outcomes, a projection or a Pauli string can only be reversed whole.
    """
    is_planned, options = "counts" not in session.task.kind, session.task.options
    if used != "first" and (is_planned or not has_outcomes):
        used = "last" if is_planned else "all-last"
    is_fit = isinstance(result, Reconstruction) and not (
        result.method in (LIKELIHOOD, CHAIN)
        and result.direct_interval
        and session.protocol.qubits <= MAX_DENSE_FIT_QUBITS
    )
    has_figure = not (options.readout or is_fit)
    is_wrong = result.contradiction == "gross" and is_refuted(session.history, options)
    if not (is_wrong or (has_figure and _ends(result)[1] <= _SUSPICIOUS)):
        return []
    orders = ("first", "last") if is_planned else _REVERSES if has_outcomes else ("first", "all-last")
    readings = {
        order: partial(_read_as, session.history, used, order)
        for order in orders
        if order != used and session.protocol.qubits > 1
    }
    if not has_outcomes and not any(
        isinstance(each, ParitySetting) for each in session.history[0].round.settings
    ):
        readings[_SWAPPED] = partial(_conjugated, session.history)
    lows = {}
    for name, reread in readings.items():
        if not is_refuted(history := reread(), options):
            lows[name] = _lowest(session, history) if has_figure else 0
    best = max(lows, key=lows.__getitem__, default="")
    if not best or not (is_wrong or lows[best] > _ends(result)[1] + _FAR_BETTER):
        return []
    gain = f"the fidelity would be above {lows[best]:.2f}" if lows[best] else "one state would explain them"
    if best == _SWAPPED:
        return [
            f"With R and L swapped, {gain}. Laboratories differ on which of them is H + iV. If yours has the "
            "other convention, give --format projectors-swap-rl, or leave it out if you gave it."
        ]
    return [
        f"With the bits reversed, {gain}. If qubit 0 stands at the other end of these counts, give the same "
        f"files again with the bit order {best!r}, or reverse the device's outcomes."
    ]


def mistaken_target(session: Session, result: Result) -> list[str]:
    target, options = session.task.target, session.task.options
    is_judged = result.status != "more" and result.contradiction != "gross" and options.method != "cycle"
    if not (is_judged and isinstance(target, State | Gate)) or getattr(options, "up_to", None):
        return []
    return near_relative(target, session.history, guaranteed_interval(result)[1])


def _conjugated(history: History) -> History:
    """With every axis mirrored in the plane of X and Z. Along Y, that swaps the outcomes."""
    (measured,) = history
    directions = axes.directions([setting.basis for setting in measured.round.settings])
    is_y = directions[..., 1] == 1
    bases = map(axes.spell_basis, np.where(is_y[..., None], directions, directions * [1, -1, 1]))
    settings = tuple(
        replace(each, basis=basis) for each, basis in zip(measured.round.settings, bases, strict=True)
    )
    counts = replace(measured.counts, outcomes=measured.counts.outcomes ^ is_y[measured.counts.setting])
    return [Measured(replace(measured.round, settings=settings), counts)]


def _read_as(history: History, used: str, order: str) -> History:
    outcomes, settings = (was != now for was, now in zip(_REVERSES[used], _REVERSES[order], strict=True))

    def reread(measured: Measured) -> Measured:
        asked = measured.round
        asked = replace(asked, settings=tuple(map(_mirrored, asked.settings))) if settings else asked
        return Measured(asked, measured.counts.mirrored() if outcomes else measured.counts)

    return list(map(reread, history))


def _mirrored(setting: Setting) -> Setting:
    basis = axes.from_tokens(axes.tokens(setting.basis)[::-1])
    prepare = setting.prepare
    if axes.is_product_input(prepare):
        prepare = axes.from_input_tokens(axes.input_tokens(prepare)[::-1])
    return replace(setting, prepare=prepare, basis=basis)
