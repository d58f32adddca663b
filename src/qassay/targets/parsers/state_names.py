"""States that have a name, each with a plain circuit that prepares it."""

import math
import re
from collections.abc import Callable, Sequence
from difflib import get_close_matches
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
_GREEK = str.maketrans({"φ": "phi", "ϕ": "phi", "ψ": "psi", "⁺": "+", "⁻": "-", "−": "-", "×": "x"})
_FROM_ZERO = {"Z+": "", "Z-": "x", "X+": "h", "X-": "xh", "Y+": "hs", "Y-": "xhs"}


def _parts(text: str) -> tuple[str, str | None]:
    """The family and what follows it, in the usual spelling: `GHZ4` is `ghz:4`, and `Ψ+` is `bell:psi+`."""
    plain = text.lower().translate(_GREEK).strip()
    if plain in _BELL_STATES:
        return "bell", plain
    if joined := re.fullmatch(r"([a-z]+)[ _-]?([0-9][0-9x, ]*)", plain):
        return joined[1], joined[2]
    family, colon, rest = (part.strip() for part in plain.partition(":"))
    return family, rest if colon else None


def is_name(text: str) -> bool:
    """Whether text begins as a name does, even if its numbers are wrong."""
    return _parts(text)[0] in (*_FAMILIES, "graph") or re.fullmatch("[01]+", text.strip()) is not None


def nearest_form(text: str) -> str | None:
    """How the name is written that some text nearly is."""
    near = get_close_matches(_parts(text[:60])[0], _FAMILIES, 1)
    return _FAMILIES[near[0]][0] if near else None


def named_state(text: str) -> State:
    """The state called, for example, `ghz:8`."""
    family, rest = _parts(text)
    if family.isdigit():
        label = f"|{family}>" if len(family) <= 60 else "a bit string"
        return product_state(["Z" + "+-"[int(bit)] for bit in family]).named(label)
    if family == "bell" and rest is not None:
        if rest not in _BELL_STATES:
            names = ", ".join(f"bell:{name}" for name in _BELL_STATES)
            raise InputError(f"{text[:60]!r} is not a state's name. Write one of {names}; bell is the first.")
        return _bell(rest).named(f"bell:{rest}")
    if family == "graph":
        return _from_edges(text, rest or "")
    if family == "cluster" and (sides := re.fullmatch("([0-9]{1,9}) ?x ?([0-9]{1,9})", rest or "")):
        return _grid(int(sides[1]), int(sides[2])).named(f"cluster:{int(sides[1])}x{int(sides[2])}")
    form, build = _FAMILIES[family]
    pieces = [] if rest is None else [piece.strip() for piece in rest.split(",")]
    wanted = len(re.findall("[:,]", form))
    if len(pieces) != wanted or not all(re.fullmatch("[0-9]{1,40}", piece) for piece in pieces):
        hint = ", with whole numbers that are not negative" if wanted else ""
        raise InputError(f"{text[:60]!r} is not a state's name. Write {form}{hint}.")
    numbers = [int(piece) for piece in pieces]
    if numbers:
        limits.check_qubits(numbers[0])
    return build(*numbers).named(family + ":" * bool(numbers) + ",".join(map(str, numbers)))


def product_state(inputs: list[str]) -> State:
    """Of Pauli eigenstates, such as `Z+` and `X-`."""
    limits.check_qubits(len(inputs))
    gates: _Gates = [(name, (qubit,)) for qubit, each in enumerate(inputs) for name in _FROM_ZERO[each]]
    return _clifford(len(inputs), gates)


def _from_edges(text: str, listed: str) -> State:
    pairs = [re.fullmatch("([0-9]{1,9}) *- *([0-9]{1,9})", each.strip()) for each in listed.split(",")]
    edges = [tuple(sorted(map(int, pair.groups()))) for pair in pairs if pair]
    if len(set(edges)) < len(pairs) or any(first == last for first, last in edges):
        raise InputError(
            f"{text[:60]!r} is not a graph. List each edge once, between two qubits: graph:0-1,1-2,2-0."
        )
    qubits = max(map(max, edges)) + 1
    limits.check_qubits(qubits)
    spelt = ",".join(f"{first}-{last}" for first, last in edges)
    target = _graph(qubits, edges).named(f"graph:{spelt}" if len(spelt) <= 60 else "a graph state")
    if min(map(min, edges)):
        target.cautions = (
            "Qubits count from 0, and the graph has no edge at qubit 0. It is taken to be |+⟩.",
        )
    return target


def _grid(rows: int, columns: int) -> State:
    """The qubits go row by row. The edges come in four layers, each of which can run at once."""
    limits.check_qubits(rows * columns)
    sites, edges = np.arange(rows * columns).reshape(rows, columns), []
    for lines in (sites, sites.T):
        for layer in (0, 1):
            ends = (lines[:, layer:-1:2].ravel().tolist(), lines[:, layer + 1 :: 2].ravel().tolist())
            edges += list(zip(*ends, strict=True))
    return _graph(rows * columns, edges)


def _graph(qubits: int, edges: Sequence[tuple[int, ...]]) -> State:
    return _clifford(qubits, [*(("h", (qubit,)) for qubit in range(qubits)), *(("cz", e) for e in edges)])


def _ghz(qubits: int) -> State:
    return _clifford(qubits, [("h", (0,)), *(("cx", (qubit, qubit + 1)) for qubit in range(qubits - 1))])


def _bell(name: str) -> State:
    return _clifford(2, [("h", (0,)), ("cx", (0, 1)), *_BELL_STATES[name]])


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
    "cluster": ("cluster:N", partial(_grid, 1)),
    "plus": ("plus:N", partial(_graph, edges=())),
    "haar": ("haar:N,SEED", _haar),
}
FORMS = (*(form for form, _ in _FAMILIES.values()), "graph:0-1,1-2")
