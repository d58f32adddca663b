"""Notice counts that put qubit 0 at the wrong end, which makes a good device look poor."""

from dataclasses import replace

from qassay.experiment import History, Measured, Setting, axes
from qassay.protocols.checks.protocol import is_refuted
from qassay.results import Reconstruction, Result, StateEstimate, Verdict, claimed
from qassay.runs.session import Session

_SUSPICIOUS = 0.9  # a fidelity above this is not worth a second analysis
_FAR_BETTER = 0.05

# Whether each bit order reverses the outcomes, and the settings.
_REVERSES = {"first": (False, False), "last": (True, False), "all-last": (True, True)}


def _ends(result: Result) -> tuple[float, float]:
    """A result with only a lower bound is compared by that."""
    low, high = claimed(result)[1]
    is_one_sided = isinstance(result, Verdict) or (isinstance(result, StateEstimate) and result.qubit_terms)
    return (low, low) if is_one_sided else (low, high)


def bit_order_warnings(session: Session, result: Result, used: str) -> list[str]:
    """`used` is the order that the counts were read in. Another only feeds a warning, and never the claim."""
    is_planned, corrects = "counts" not in session.task.kind, session.task.corrects_readout
    if is_planned and used == "all-last":
        used = "last"
    has_figure = not (corrects or isinstance(result, Reconstruction))
    is_wrong = result.contradiction == "gross" and is_refuted(session.history, corrects)
    if session.protocol.qubits == 1 or not (is_wrong or (has_figure and _ends(result)[1] <= _SUSPICIOUS)):
        return []
    lows = {}
    for order in list(_REVERSES)[: 2 if is_planned else 3]:
        if order != used and not is_refuted(history := _read_as(session.history, used, order), corrects):
            lows[order] = _ends(session.protocol.conclude(history, finished=False))[0] if has_figure else 0
    order = max(lows, key=lows.__getitem__, default="")
    if not order or not (is_wrong or lows[order] > _ends(result)[1] + _FAR_BETTER):
        return []
    gain = f"the fidelity would be above {lows[order]:.2f}" if lows[order] else "one state would explain them"
    return [
        f"With the bits reversed, {gain}. If qubit 0 stands at the other end of these counts, give the same "
        f"files again with the bit order {order!r}, or reverse the device's outcomes."
    ]


def _read_as(history: History, used: str, order: str) -> History:
    outcomes, settings = (was != now for was, now in zip(_REVERSES[used], _REVERSES[order], strict=True))

    def reread(measured: Measured) -> Measured:
        asked = measured.round
        asked = replace(asked, settings=tuple(map(_mirrored, asked.settings))) if settings else asked
        return Measured(asked, measured.counts.mirrored() if outcomes else measured.counts)

    return list(map(reread, history))


def _mirrored(setting: Setting) -> Setting:
    basis = ("" if axes.is_pauli(setting.basis) else " ").join(axes.tokens(setting.basis)[::-1])
    prepare = setting.prepare
    if axes.is_product_input(prepare):
        prepare = "".join(prepare[start : start + 2] for start in range(len(prepare) - 2, -1, -2))
    return replace(setting, prepare=prepare, basis=basis)
