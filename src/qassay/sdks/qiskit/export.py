"""Each setting as a whole OpenQASM program, for stacks that have no adapter."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit, qasm3, transpile
from qiskit.circuit import CircuitInstruction, Clbit
from qiskit.exceptions import QiskitError

from qassay.errors import InputError
from qassay.experiment import Setting, axes
from qassay.experiment.settings import twirls_of
from qassay.readers.formats.results import REGISTER
from qassay.sdks.compiling import arguments, parts
from qassay.sdks.compiling.body import active, body_of
from qassay.sdks.compiling.compiler import blank
from qassay.sdks.compiling.synthesis import plain_circuit
from qassay.targets import Gate, Target

_SHARED = (
    "id",
    "x",
    "y",
    "z",
    "h",
    "s",
    "sdg",
    "t",
    "tdg",
    "rx",
    "ry",
    "rz",
    "u3",
    "cx",
    "cy",
    "cz",
    "ch",
    "ccx",
)
_GATES = {2: (*_SHARED, "u1", "u2", "cu1", "crz"), 3: (*_SHARED, "sx", "p", "cp", "crz", "swap", "cswap")}
_NOT_GATES = ("measure", "reset", "delay", "if_else", "for_loop", "while_loop", "switch_case", "box")
_RESERVED = {*_GATES[2], *_GATES[3], "u", "cu3", "pi", "if", "gate", "sin", "cos", "tan", "exp", "ln", "sqrt"}

_INPUTS = {"Z+": "", "Z-": "x", "X+": "h", "X-": "x h", "Y+": "h s", "Y-": "h sdg"}
_TURNS = {"I": "", "Z": "", "X": "h", "Y": "sdg h"}


def export_circuit(
    circuit: Any, target: Target | None, measured: Sequence[int] | None = None, version: int = 2
) -> Callable[[Setting], str]:
    """A function from a setting to its program. Bit k of the register `qassay` is the target's qubit k.

    `circuit` is a QuantumCircuit or a file's path, or None for the target's own.
    """
    if version not in (2, 3):
        raise InputError(f"There is no OpenQASM {version!r}. Choose version 2 or 3.")
    return _Programs(circuit, target, arguments.indices("measured", measured), version).text


class _Programs:
    """The circuit is written once, and each setting only adds lines around it."""

    def __init__(
        self, source: Any, target: Target | None, measured: Sequence[int] | None, version: int
    ) -> None:
        circuit = arguments.load(plain_circuit(target) if source is None else source)
        self._body = body = body_of(circuit, measured, None if target is None else target.qubits)
        self._version, self._qubits, self._takes_inputs = version, len(body.end), False
        if isinstance(target, Gate):
            body.check_takes_inputs()
        self._empty = blank(circuit, circuit.num_qubits)
        self._empty.add_register(outcome := ClassicalRegister(self._qubits, REGISTER))
        self._wires = [f"{self._empty.qregs[0].name}[{qubit}]" for qubit in range(circuit.num_qubits)]
        fence = sorted(active(body.circuit) | {*body.start, *body.end})
        self._barrier = f"barrier {','.join(self._wires[qubit] for qubit in fence)};\n"
        self._header = self._dump(self._empty)
        self._middle = self._lines(body.circuit, range(circuit.num_qubits))
        ending = self._empty.copy()
        ending.measure(list(body.end), outcome)
        for qubit, bit in body.late:
            ending.measure(qubit, bit)
        self._ending = self._dump(ending).removeprefix(self._header)
        self._entangling: dict[str, str] = {"": ""}

    def text(self, setting: Setting) -> str:
        if (bits := parts.calibration(setting.prepare, setting.basis, self._qubits)) is not None:
            flips = [self._on("x", qubit) for qubit, bit in zip(self._body.end, bits, strict=True) if bit]
            return "".join([self._header, *flips, self._barrier, self._ending])
        start = self._input(setting.prepare) + self._barrier if setting.prepare else ""
        middle = self._under_test(twirls_of(setting))
        return self._header + start + middle + self._barrier + self._turns(setting.basis) + self._ending

    def _under_test(self, twirls: tuple[str, ...]) -> str:
        if not twirls:
            return self._middle
        self._body.check_repeats()
        layers = (
            "".join(map(self._on, (letter.strip("I").lower() for letter in layer), self._body.end))
            for layer in twirls
        )
        return (self._barrier + self._middle + self._barrier).join(layers)

    def _on(self, gates: str, qubit: int) -> str:
        return "".join(f"{gate} {self._wires[qubit]};\n" for gate in gates.split())

    def _input(self, prepare: str) -> str:
        if not self._takes_inputs:
            self._body.check_takes_inputs()
            self._takes_inputs = True
        made = parts.read_input(prepare, self._qubits)
        if made.key not in self._entangling:
            self._entangling[made.key] = self._lines(made.gates, self._body.start)
        lines = []
        for qubit, bloch in zip(self._body.start, made.bloch, strict=True):
            axis = int(np.abs(bloch).argmax())
            if np.count_nonzero(bloch) == 1:
                lines.append(self._on(_INPUTS["XYZ"[axis] + "+-"[int(bloch[axis] < 0)]], qubit))
            else:
                theta, phi = axes.angles(bloch)
                lines.append(self._on(f"ry({theta:.15f}) rz({phi:.15f})", qubit))
        return "".join(lines) + self._entangling[made.key]

    def _turns(self, basis: str) -> str:
        thetas, phis = axes.angles(parts.directions([basis], self._qubits)[0])
        return "".join(
            self._on(_TURNS.get(token, f"rz({-phi:.15f}) ry({-theta:.15f})"), qubit)
            for qubit, token, theta, phi in zip(self._body.end, axes.tokens(basis), thetas, phis, strict=True)
        )

    def _lines(self, circuit: Any, sites: Sequence[int]) -> str:
        whole = self._empty.copy()
        whole.compose(circuit, list(sites), circuit.clbits, inplace=True)
        try:
            basis = [*_GATES[self._version], *_NOT_GATES]
            plain = transpile(whole, basis_gates=basis, optimization_level=0, qubits_initially_zero=False)
            text = self._dump(plain)
        except QiskitError as error:
            raise InputError(
                f"The circuit cannot be written in standard gates: {error.message[:300].rstrip('.')}. "
                "Define its gates in terms of standard ones."
            ) from error
        if not text.startswith(self._header):
            raise InputError("The circuit has inputs or declarations that cannot be exported. Remove them.")
        return text.removeprefix(self._header)

    def _dump(self, circuit: QuantumCircuit) -> str:
        if self._version == 3:
            # Plain decimals, because some parsers take 1/2 for integer division.
            return str(qasm3.dumps(circuit, disable_constants=True))
        return "".join(f"{line};\n" for line in _version_2(circuit))


def _version_2(circuit: QuantumCircuit) -> Iterator[str]:
    """Qiskit's own writer refuses a condition on a single bit, and one with several gates."""
    yield from ("OPENQASM 2.0", 'include "qelib1.inc"', f"qreg {circuit.qregs[0].name}[{circuit.num_qubits}]")
    wires = {qubit: f"{circuit.qregs[0].name}[{index}]" for index, qubit in enumerate(circuit.qubits)}
    testable = {}
    for number, register in enumerate(circuit.cregs):
        is_valid = re.fullmatch(r"[a-z]\w*", register.name, re.ASCII) and register.name not in _RESERVED
        name = register.name if is_valid else f"{REGISTER}_register{number}"
        yield f"creg {name}[{len(register)}]"
        wires |= {bit: f"{name}[{index}]" for index, bit in enumerate(register)}
        testable[tuple(register)] = name
    for step in circuit.data:
        if step.name != "if_else":
            yield _statement(step, wires)
            continue
        condition, (block, *otherwise) = step.operation.condition, step.operation.blocks
        tested = condition[0] if isinstance(condition, tuple) else ()
        if (name := testable.get((tested,) if isinstance(tested, Clbit) else tuple(tested))) is None:
            raise _needs_version_3("a condition on anything but a whole register")
        if any(len(other.data) for other in otherwise):
            raise _needs_version_3("`else`")
        inner = dict(zip(block.qubits + block.clbits, map(wires.get, step.qubits + step.clbits), strict=True))
        for each in block.data:
            if each.clbits or each.name == "barrier":
                raise _needs_version_3(f"`{each.name}` under a condition")
            yield f"if({name}=={int(condition[1])}) {_statement(each, inner)}"


def _statement(step: CircuitInstruction, wires: dict[Any, Any]) -> str:
    qubits = ",".join(wires[qubit] for qubit in step.qubits)
    if step.name == "measure":
        return f"measure {qubits} -> {wires[step.clbits[0]]}"
    if step.name not in (*_GATES[2], "reset", "barrier"):
        raise _needs_version_3(f"`{step.name}`")
    angles = ",".join(f"{float(angle):.15f}" for angle in step.params)
    return f"{step.name}({angles}) {qubits}" if angles else f"{step.name} {qubits}"


def _needs_version_3(what: str) -> InputError:
    return InputError(f"OpenQASM 2 cannot express {what}. Export version 3 instead.")
