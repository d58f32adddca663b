"""From fitted faults to causes in words, each with its cost and with what could stand in for it."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from qassay.protocols.diagnose import faults
from qassay.protocols.diagnose.faults import FLIPS, Fault, Knob
from qassay.protocols.diagnose.fitting import FaultFit, Sizes, without
from qassay.protocols.diagnose.probes import Probes
from qassay.protocols.diagnose.search import Rival
from qassay.results.diagnosis import Cause
from qassay.results.rotations import angle_and_axis, axis_named, rotation_named
from qassay.support.wording import Interval, qubits_named

_DEVIATE = 1.96
_STEP = 0.05  # standard errors
_MOST_ALTERNATIVES = 3
_NO_SETTING = " (no setting can tell)"


def cause_of(fit: FaultFit, fault: Fault, rivals: Sequence[Rival], probes: Probes) -> Cause:
    assert fault.kind != "brightness"
    values, covariance = fit.sizes[fault], fit.covariance(fault)
    size, axis = _size(fault, values)
    direction = values / max(float(np.linalg.norm(values)), 1e-12)
    error = float(np.sqrt(direction @ covariance @ direction))
    error = error if fault.is_signed else _size(fault, values + error)[0] - size
    # The same fault in another place is no other cause.
    elsewhere = [each for each in rivals if each.is_twin and _is_moved(fault, each.fault)]
    qubits = tuple(
        sorted({qubit for each in (fault, *(one.fault for one in elsewhere)) for qubit in each.qubits})
    )
    place = _place(fault)
    if elsewhere:
        place = (
            f"any of {qubits_named(qubits)}"
            if not fault.is_shared
            else f"{place} (the counts cannot tell how it is shared)"
        )
        place = (
            f"a link among {qubits_named(qubits)}" if fault.kind == "link" and not fault.is_shared else place
        )
    alternatives, telling = _alternatives(
        fit, fault, [each for each in rivals if each not in elsewhere], probes
    )
    cost, interval = _cost(fit, fault, covariance)
    return Cause(
        kind=fault.kind,
        qubits=qubits,
        infidelity=cost,
        interval=interval,
        fidelity_without=fit.model.fidelity(without(fit.sizes, fault)),
        description=f"{_name(fault, values)}{f' on {place}' * bool(place)}",
        size=size,
        size_error=abs(error),
        axis=axis,
        alternatives=alternatives,
        telling_settings=telling,
    )


def _is_moved(fault: Fault, other: Fault) -> bool:
    return (other.kind, other.knobs) == (fault.kind, fault.knobs)


def _size(fault: Fault, values: np.ndarray) -> tuple[float, tuple[float, float, float] | None]:
    """An angle, or a probability as the simulator's noise gives it, and any axis."""
    if fault.kind == "rotation":
        return angle_and_axis(_rotation(fault, values))
    if fault.knobs and fault.knobs[0] in FLIPS:
        x, y, z = (float(knob in fault.knobs) for knob in FLIPS)
        return float(faults.chance(2 * values[0])) / 2, (x, y, z)
    return float(faults.chance(values[0])), None


def _rotation(fault: Fault, values: np.ndarray) -> list[float]:
    vector = np.zeros(3)
    vector[list(fault.knobs)] = values
    return list(Rotation.from_rotvec(vector).as_rotvec().tolist())


def _name(fault: Fault, values: np.ndarray) -> str:
    size, axis = _size(fault, values)
    if fault.kind == "rotation":
        return f"a rotation of {rotation_named(_rotation(fault, values))}"
    if fault.kind == "flip" and axis is not None:
        return f"a chance of {size:.2g} of a flip about {axis_named(axis)}"
    if fault.kind == "readout":
        value = int(fault.knobs[0] == Knob.MISREAD_1)
        return f"a chance of {size:.2g} of reading {value} as {1 - value}"
    return f"a chance of {size:.2g} of a break" if fault.kind == "link" else f"{fault.kind} of {size:.2g}"


def _place(fault: Fault) -> str:
    if fault.kind == "link":
        return "each link" if fault.is_shared else "the link of qubits {} and {}".format(*fault.qubits)
    if fault.kind == "white noise":
        return ""
    return "each qubit" if fault.is_shared else qubits_named(fault.qubits)


def _cost(fit: FaultFit, fault: Fault, covariance: np.ndarray) -> tuple[float, Interval]:
    """The interval is even about the cost's square root, which suits both an angle and a rare error."""

    def root(values: np.ndarray) -> float:
        return float(np.sqrt(max(1 - fit.model.fidelity({fault: values}), 0.0)))

    values = fit.sizes[fault]
    middle, steps = root(values), _STEP * np.linalg.cholesky(covariance).T
    error = float(np.linalg.norm([root(values + step) - middle for step in steps])) / _STEP
    low, cost, high = (np.clip(middle + _DEVIATE * error * np.array([-1, 0, 1]), 0, 1) ** 2).tolist()
    return cost, (low, high)


def _alternatives(
    fit: FaultFit, fault: Fault, rivals: Sequence[Rival], probes: Probes
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """One for each kind of fault, with the settings that would tell them from the chosen one."""
    kinds: dict[tuple[str, tuple[Knob, ...]], list[Rival]] = {}
    for rival in rivals:
        kinds.setdefault((rival.fault.kind, rival.fault.knobs), []).append(rival)
    names, telling = [], []
    for alike in list(kinds.values())[:_MOST_ALTERNATIVES]:
        # The one on the same qubits is the likeliest to be meant.
        first = min(alike, key=lambda each: each.fault.qubits != fault.qubits)
        sizes = fit.model.fitted(first.sizes).sizes if first.is_twin else first.sizes
        setting = probes.telling(fit.sizes, sizes, (*first.fault.qubits[:2], *fault.qubits[:2]))
        names.append(_rival_named(first.fault, sizes, len(alike) > 1) + _NO_SETTING * (setting == ""))
        telling += [setting] if setting else []
    return tuple(names), tuple(dict.fromkeys(telling))


def _rival_named(fault: Fault, sizes: Sizes, has_other_places: bool) -> str:
    place = f" on {_place(fault)}" * bool(_place(fault))
    return f"{_name(fault, sizes[fault])}{place}{' or elsewhere' * has_other_places}"
