"""How far a wide target is from each method that might have served it."""

import math
from typing import TypeGuard

from qassay import limits
from qassay.algebra.cones import MAX_CONE_QUBITS
from qassay.algebra.stabilizer.rotations import RotatedClifford


def has_few_rotations(rotated: RotatedClifford | None) -> TypeGuard[RotatedClifford]:
    return rotated is not None and _t_gates(rotated) <= limits.MAX_T_GATES + 1e-6


def _t_gates(rotated: RotatedClifford) -> float:
    """As many as cost what its rotations do."""
    return rotated.log_growth / math.log(1.5)


def out_of_reach(qubits: int, rotated: RotatedClifford | None, is_gate: bool = False) -> str:
    """The method that came closest first. A qubit too many doubles the work, and a T gate adds a half."""
    most = limits.MAX_GATE_QUBITS if is_gate else limits.MAX_BOUNDED_QUBITS
    served = (
        f"any gate of up to {most} qubits gets a value"
        if is_gate
        else f"any state of up to {most} qubits gets bounds"
    )
    misses = [((qubits - most) * math.log(2), f"{served}, and this has {qubits:,}")]
    few = f"a Clifford circuit with up to {limits.MAX_T_GATES} T gates gets a value"
    if rotated is None:
        misses.append((math.inf, f"{few}, and this is not seen to be one"))
    else:
        counted = f"its {len(rotated.angles)} rotations cost as much as {_t_gates(rotated):.0f}"
        misses.append(((_t_gates(rotated) - limits.MAX_T_GATES) * math.log(1.5), f"{few}, and {counted}"))
    (_, closest), (_, other) = sorted(misses)
    rest = (
        "Estimate a narrower part of the circuit, or the state that it makes."
        if is_gate
        else f"The method light-cone bounds a shallow circuit whose cones have up to {MAX_CONE_QUBITS} "
        "qubits. Assay a shallower or a narrower circuit."
    )
    return f"What came closest: {closest}. Next, {other}. {rest}"
