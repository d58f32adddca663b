"""Rotations of single qubits, in words."""

import math
from collections.abc import Sequence

from qassay.support.wording import qubits_named

_MOST_NAMED = 6
_EXACT = {1.0: "π", -1.0: "π", 0.5: "π/2", -0.5: "-π/2"}


def axis_named(axis: Sequence[float]) -> str:
    if sum(map(bool, axis)) == 1 and sum(axis) > 0:
        return "XYZ"[list(axis).index(max(axis))]
    return f"({', '.join(format(part, 'z.2f') for part in axis)})"


def angle_and_axis(vector: Sequence[float]) -> tuple[float, tuple[float, float, float]]:
    """An axis along X, Y or Z keeps its direction, and the angle takes the sign."""
    angle = sum(vector) if sum(map(bool, vector)) == 1 else math.hypot(*vector)
    x, y, z = (part / (angle or 1) + 0.0 for part in vector)
    return angle, (x, y, z)


def rotation_named(vector: Sequence[float]) -> str:
    angle, axis = angle_and_axis(vector)
    size = _EXACT.get(round(angle / math.pi, 9), f"{angle:.{3 if abs(angle) >= 1 else 2}g} rad")
    return f"{size} about {axis_named(axis)}"


def rotations_named(rotations: Sequence[Sequence[float]]) -> str:
    qubits: dict[str, list[int]] = {}
    for qubit, vector in enumerate(rotations):
        if any(vector):
            qubits.setdefault(rotation_named(vector), []).append(qubit)
    names = [f"{name} on {qubits_named(own)}" for name, own in qubits.items()]
    more = f"; and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
    return f"turning by {'; '.join(names[:_MOST_NAMED])}{more}" if names else "no rotation"
