"""Which faults are tried, and how much evidence each must bring."""

from functools import cache

import numpy as np
from scipy.stats import chi2

from qassay.protocols.diagnose.faults import FLIPS, MISREADS, TURNS, Fault, Knob
from qassay.protocols.diagnose.fitting import FaultModel, Sizes
from qassay.protocols.diagnose.predictors import Chain

_FALSE_CAUSE = 0.005  # the chance that noise alone brings some fault of a qubit, and again some shared one
_KINDS = 12  # about how many independent faults a qubit has
# Nats more for a fault that is rarer, or promises more, than the others that it mimics.
_LESS_LIKELY = {"rotation": 2.0, "link": 2.0, "white noise": 2.0, "flip": 4.0}


def candidates(model: FaultModel) -> list[Fault]:
    """On each qubit and link, and alike on all."""
    layout = model.layout
    kinds: list[tuple[Knob, ...]] = [(knob,) for knob in (*FLIPS[::-1], Knob.DEPOLARIZING)]
    if isinstance(model.evidence.predictor, Chain):
        knobs = (*TURNS[::-1], Knob.DAMPING, *MISREADS * (model.evidence.calibration is None))
        kinds += [*((knob,) for knob in knobs), TURNS]
    places = [None, *range(layout.qubits)] if layout.qubits > 1 else [0]
    links = [None, *range(len(layout.links))] if len(layout.links) > 1 else range(len(layout.links))
    return [
        *(layout.on_qubits(knobs, place) for place in places for knobs in kinds),
        *map(layout.on_links, links),
        *[layout.white_noise()] * (layout.qubits > 1),
    ]


def given(model: FaultModel) -> Sizes:
    """Even noise is always in the fit, so that no qubit is blamed for what all of them do."""
    layout, evidence = model.layout, model.evidence
    sizes = {
        layout.on_qubits((Knob.DEPOLARIZING,)): np.array([0.1 / layout.qubits]),
        layout.on_qubits((Knob.Z_FLIP,)): np.zeros(1),
    }
    if evidence.exposure is not None:
        sizes[layout.brightness()] = np.zeros(1)
    if (known := evidence.calibration) is not None:
        for (qubit, value), rate in np.ndenumerate(known.flips / known.shots):
            sizes[layout.on_qubits((MISREADS[value],), qubit)] = np.array([rate])
    return sizes


def price(qubits: int, fault: Fault) -> float:
    """In nats of likelihood. It allows for the number of places that are tried."""
    tried = _KINDS * (1 if fault.is_shared else qubits)
    return _threshold(_FALSE_CAUSE / tried, fault.size) + _LESS_LIKELY.get(fault.kind, 0)


@cache
def _threshold(chance: float, parameters: int) -> float:
    return float(chi2.isf(chance, parameters)) / 2
