"""States that have a name, each with a plain circuit that prepares it."""

import math
import re
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import stim

from qassay import limits
from qassay.errors import InputError
from qassay.targets.base import State
from qassay.targets.states.dense import DenseState
from qassay.targets.states.dicke import DickeState
from qassay.targets.states.stabilizer import StabilizerState

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

# A gate's name, which stim and Qiskit share, and its qubits.
_Gates = list[tuple[str, tuple[int, ...]]]

# What turns (|00⟩ + |11⟩)/√2 into each.
_BELL_STATES: dict[str, _Gates] = {
    "phi+": [],
    "phi-": [("z", (0,))],
    "psi+": [("x", (1,))],
    "psi-": [("x", (1,)), ("z", (0,))],
}


def is_name(text: str) -> bool:
    """Whether text begins as a name does, even if its numbers are wrong."""
    return text.partition(":")[0].strip().lower() in _FAMILIES


def named_state(text: str) -> State:
    """The state called, for example, `ghz:8`."""
    family, colon, rest = (part.strip() for part in text.lower().partition(":"))
    if family == "bell" and colon:
        if rest not in _BELL_STATES:
            names = ", ".join(f"bell:{name}" for name in _BELL_STATES)
            raise InputError(f"{text[:60]!r} is not a state's name. Write one of {names}; bell is the first.")
        return _bell(rest).named(f"bell:{rest}")
    form, build = _FAMILIES[family]
    pieces = [piece.strip() for piece in rest.split(",")] if colon else []
    wanted = len(re.findall("[:,]", form))
    if len(pieces) != wanted or not all(re.fullmatch("[0-9]{1,40}", piece) for piece in pieces):
        hint = ", with whole numbers that are not negative" if wanted else ""
        raise InputError(f"{text[:60]!r} is not a state's name. Write {form}{hint}.")
    numbers = [int(piece) for piece in pieces]
    if numbers:
        limits.check_qubits(numbers[0])
    return build(*numbers).named(family + colon + ",".join(map(str, numbers)))


def _ghz(qubits: int) -> State:
    return _clifford(qubits, [("h", (0,)), *(("cx", (qubit, qubit + 1)) for qubit in range(qubits - 1))])


def _bell(name: str) -> State:
    return _clifford(2, [("h", (0,)), ("cx", (0, 1)), *_BELL_STATES[name]])


def _cluster(qubits: int) -> State:
    gates: _Gates = [("h", (qubit,)) for qubit in range(qubits)]
    gates += [("cz", (qubit, qubit + 1)) for layer in (0, 1) for qubit in range(layer, qubits - 1, 2)]
    return _clifford(qubits, gates)


def _dicke(qubits: int, weight: int) -> State:
    if weight in (0, qubits):
        return _clifford(qubits, [("x", (qubit,)) for qubit in range(weight)])
    if (qubits, weight) == (2, 1):
        return _bell("psi+")
    target = DickeState(qubits, weight)
    target.make_circuit = partial(dicke_circuit, qubits, weight)
    return target


def _haar(qubits: int, seed: int) -> State:
    limits.check_dense(qubits)
    vector = np.random.default_rng(seed).standard_normal(2 * 2**qubits).view(complex)
    vector /= np.linalg.norm(vector)
    return DenseState(vector)


def _clifford(qubits: int, gates: _Gates) -> State:
    lines = [f"I {qubits - 1}", *(f"{name} {' '.join(map(str, sites))}" for name, sites in gates)]
    target = StabilizerState(stim.Circuit("\n".join(lines)).to_tableau())
    target.make_circuit = partial(_circuit, qubits, gates)
    return target


def _circuit(qubits: int, gates: _Gates) -> "QuantumCircuit":
    from qiskit import QuantumCircuit

    circuit = QuantumCircuit(qubits)
    for name, sites in gates:
        getattr(circuit, name)(*sites)
    return circuit


def dicke_circuit(qubits: int, weight: int) -> "QuantumCircuit":
    """Bärtschi and Eidenbenz's split-and-shift circuit: O(n·k) gates and no ancilla."""
    ones = min(weight, qubits - weight)
    limits.check_gates(10 * qubits * ones)
    circuit = _circuit(qubits, [("x", (qubit,)) for qubit in range(qubits - ones, qubits)])
    for last in range(qubits - 1, 0, -1):
        # With j ones on the qubits up to `last`, that qubit keeps its one with probability j/(last + 1).
        for j in range(1, min(ones, last) + 1):
            angle, moved = 2 * math.acos(math.sqrt(j / (last + 1))), last - j
            circuit.cx(moved, last)
            if j == 1:
                circuit.cry(angle, last, moved)
            else:
                for sign, control in [(1, last), (-1, moved + 1)] * 2:  # a doubly controlled ry
                    circuit.ry(sign * angle / 4, moved)
                    circuit.cx(control, moved)
            circuit.cx(moved, last)
    if ones != weight:
        circuit.x(range(qubits))
    return circuit


_FAMILIES: dict[str, tuple[str, Callable[..., State]]] = {
    "bell": ("bell", partial(_ghz, 2)),
    "singlet": ("singlet", partial(_bell, "psi-")),
    "ghz": ("ghz:N", _ghz),
    "w": ("w:N", partial(_dicke, weight=1)),
    "dicke": ("dicke:N,K", _dicke),
    "cluster": ("cluster:N", _cluster),
    "haar": ("haar:N,SEED", _haar),
}
FORMS = tuple(form for form, _ in _FAMILIES.values())
