"""One setting as a whole circuit: its input, the circuit under test, the change of basis and the readout."""

from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Barrier, Measure
from qiskit.circuit.library import RGate, RZGate

from qassay.experiment import Setting, axes
from qassay.experiment.settings import twirl_codes, twirls_of
from qassay.sdks.compiling import parts
from qassay.sdks.compiling.body import Body, active
from qassay.sdks.compiling.compiler import Compiler

_PAULIS = (None, RGate(np.pi, 0.0), RGate(np.pi, np.pi / 2), RZGate(np.pi))


class Placed(NamedTuple):
    operation: Any
    qubits: tuple[int, ...]
    bits: tuple[int, ...] = ()


class WholeCircuits:
    """Its own turns are single `r` or `rz` gates, whatever the backend's. The outcome's bits come last."""

    def __init__(self, body: Body, compiler: Compiler) -> None:
        self._body, self._compiler, self._qubits = body, compiler, len(body.end)
        self._middle, own = _placed(body.circuit), body.circuit.num_clbits
        self.bits = own + self._qubits
        fence = sorted(active(body.circuit) | {*body.start, *body.end, *(qubit for qubit, _ in body.late)})
        self._fence = Placed(Barrier(len(fence)), tuple(fence))
        reads = [*zip(body.end, range(own, self.bits), strict=True)]
        reads += [(qubit, body.circuit.find_bit(bit).index) for qubit, bit in body.late]
        self._readout = [Placed(Measure(), (qubit,), (bit,)) for qubit, bit in reads]
        self._entangling: dict[str, tuple[list[Placed], list[int]]] = {}

    def of(self, setting: Setting) -> list[Placed]:
        body = self._body
        if (ones := parts.calibration(setting.prepare, setting.basis, self._qubits)) is not None:
            flips = _turns(np.outer(1 - 2.0 * ones, [0, 0, 1]), body.end, +1)
            return [*flips, self._fence, *self._readout]
        start = [*self._input(setting.prepare), self._fence] if setting.prepare else []
        turns = _turns(parts.directions([setting.basis], self._qubits)[0], body.end, -1)
        return [*start, *self._under_test(twirls_of(setting)), self._fence, *turns, *self._readout]

    def _under_test(self, twirls: tuple[str, ...]) -> list[Placed]:
        if not twirls:
            return self._middle
        self._body.check_repeats()
        first, *later = (
            [
                Placed(_PAULIS[code], (qubit,))
                for qubit, code in zip(self._body.end, layer, strict=True)
                if code
            ]
            for layer in twirl_codes([twirls], self._qubits)[0].tolist()
        )
        return first + [step for layer in later for step in (self._fence, *self._middle, self._fence, *layer)]

    def _input(self, prepare: str) -> list[Placed]:
        made = parts.read_input(prepare, self._qubits)
        if made.key not in self._entangling:
            self._body.check_takes_inputs()
            gates, first = self._compiler.leading_into(made.gates or QuantumCircuit(self._qubits), self._body)
            self._entangling[made.key] = _placed(gates), first
        entangling, first = self._entangling[made.key]
        return [*_turns(made.bloch, tuple(first), +1), *entangling]


def _turns(directions: np.ndarray, qubits: tuple[int, ...], sign: int) -> list[Placed]:
    """Rotations from Z to each direction, or with a negative sign back."""
    thetas, phis = axes.angles(directions + 0.0)
    return [
        Placed(RGate(theta, phi + sign * np.pi / 2), (qubit,))
        for qubit, theta, phi in zip(qubits, thetas.tolist(), phis.tolist(), strict=True)
        if theta
    ]


def _placed(circuit: QuantumCircuit) -> list[Placed]:
    return [
        Placed(
            step.operation,
            *(tuple(circuit.find_bit(each).index for each in wires) for wires in (step.qubits, step.clbits)),
        )
        for step in circuit.data
    ]
