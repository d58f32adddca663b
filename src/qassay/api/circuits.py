"""`qassay.circuit_for`."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

from qiskit import QuantumCircuit
from qiskit.circuit import Gate

from qassay import loading
from qassay.errors import InputError
from qassay.experiment import Setting, axes
from qassay.sdks.compiling import foreign
from qassay.sdks.compiling.body import body_of
from qassay.sdks.compiling.compiler import Compiler
from qassay.sdks.compiling.synthesis import plain_circuit
from qassay.sdks.compiling.whole import WholeCircuits
from qassay.targets import Target

_YOURS = "circuit"


class Step(NamedTuple):
    name: str
    qubits: tuple[int, ...]
    angles: tuple[float, ...] = ()


def circuit_for(setting: Setting, target: Any = None) -> list[Step]:
    """The gates that measure one setting. Start from |0…0⟩, apply them, and read every qubit in Z.

    Args:
        setting: One of those that a device function is given.
        target: The state or gate whose circuit should run. Without it, a step named "circuit" marks the place
            of your own. Load it once with `qassay.state` or `qassay.gate`, or it is loaded for each setting.

    Returns:
        Tuples of a `name`, its `qubits` and its `angles` in radians. The names are "ry" and "rz", which are
        exp(−iθY/2) and exp(−iθZ/2), "cx" with its control first, and "barrier", which no compiler should
        cross. A calibration has no "circuit", and a `RepeatedSetting` has one for each repeat.

    Example:
        >>> [step.name for step in qassay.circuit_for(qassay.Setting("", "XZ", 100))]
        ['circuit', 'barrier', 'ry']
    """
    if not isinstance(setting, Setting):
        raise InputError(f"The setting is a {type(setting).__name__}. Give one qassay.Setting.")
    qubits = len(axes.tokens(setting.basis))
    if target is None or axes.calibration_bits(setting.prepare) is not None:
        whole = _around(None, qubits)
    else:
        whole = _around(loading.target(target, is_gate=bool(setting.prepare)), qubits)
    steps = []
    for operation, sites, _ in whole.of(setting):
        if operation.name in ("r", "u"):
            turns = zip(("rz", "ry", "rz"), _euler_angles(*map(float, operation.params)), strict=True)
            steps += [Step(name, sites, (angle,)) for name, angle in turns if abs(angle) > 1e-14]
        elif operation.name != "measure":
            steps.append(Step(operation.name, sites, tuple(map(float, operation.params))))
    return steps


def _euler_angles(theta: float, phi: float, first: float | None = None) -> tuple[float, float, float]:
    """In the order of time, of Qiskit's `u`, or of its `r`, which has two angles."""
    if first is not None:
        return first, theta, phi
    turn = math.remainder(phi - math.pi / 2, math.tau)
    if abs(turn) > math.pi / 2:
        theta, turn = -theta, math.remainder(turn + math.pi, math.tau)
    return -turn, theta, turn


@lru_cache(maxsize=4)
def _around(target: Target | None, qubits: int) -> WholeCircuits:
    if target is None:
        circuit = QuantumCircuit(qubits)
        circuit.append(Gate(_YOURS, qubits, []), circuit.qubits)
    elif target.qubits != qubits:
        raise InputError(f"The setting has {qubits} qubits, but the target has {target.qubits}.")
    else:
        circuit = plain_circuit(target)
    yours = [step.operation for step in circuit.data if target is None]
    compiler = Compiler(foreign.instruction_set(("ry", "rz", "u", "cx"), yours), "circuit_for")
    return WholeCircuits(compiler.place(body_of(circuit, None, qubits), None), compiler)
