"""Parametrised circuits around one compiled body, and the angles that make each setting of them."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import Parameter, ParameterVector

from qassay.algebra import paulis
from qassay.experiment import Setting, axes
from qassay.experiment.settings import twirl_codes, twirls_of
from qassay.readers.formats.results import REGISTER
from qassay.sdks.compiling import parts
from qassay.sdks.compiling.body import Body, active
from qassay.sdks.compiling.compiler import Compiler, blank

_STATE, _CALIBRATION = "state", "calibration"
_MOST_KEPT = 4096


class Pub(NamedTuple):
    circuit: QuantumCircuit  # whose last classical bits are the outcome
    angles: np.ndarray  # (rows, parameters)


class Templates:
    """One each for states, product inputs and calibration, and one for each depth and way of entangling."""

    def __init__(self, body: Body, compiler: Compiler) -> None:
        self.body, self._compiler, self.qubits = body, compiler, len(body.end)
        self._made: dict[str, QuantumCircuit] = {}

    def key(self, setting: Setting) -> str:
        """Equal for settings that share a template."""
        if not setting.prepare:
            return _STATE
        if parts.calibration(setting.prepare, setting.basis, self.qubits) is not None:
            return _CALIBRATION
        return f"{len(twirls_of(setting))} {parts.read_input(setting.prepare, self.qubits).key}"

    def circuit(self, setting: Setting) -> QuantumCircuit:
        if (key := self.key(setting)) not in self._made:
            if len(self._made) == _MOST_KEPT:
                del self._made[next(iter(self._made))]
            self._made[key] = self._make(key, setting.prepare, len(twirls_of(setting)))
        return self._made[key]

    def pubs(self, settings: Sequence[Setting], block: int) -> list[Pub]:
        """The settings in their order, each with one row for every `block` shots."""
        pubs = []
        for key, group in groupby(settings, self.key):
            run = list(group)
            angles = np.repeat(self._angles(key, run), [each.shots // block for each in run], axis=0)
            pubs.append(Pub(self.circuit(run[0]), angles))
        return pubs

    def _angles(self, key: str, settings: Sequence[Setting]) -> np.ndarray:
        bloch = parts.directions([setting.basis for setting in settings], self.qubits)
        if key == _CALIBRATION:  # the turn that measures along −Z flips a qubit
            ones = np.array([parts.calibration(each.prepare, each.basis, self.qubits) for each in settings])
            bloch[ones, 2] = -1
        theta, phi = axes.angles(bloch)
        columns = [-phi, np.pi - theta]
        if key not in (_STATE, _CALIBRATION):
            made = np.array([parts.read_input(setting.prepare, self.qubits).bloch for setting in settings])
            theta, phi = axes.angles(made + 0.0)
            columns += [theta + np.pi, phi + np.pi]
        if twirls_of(settings[0]):
            x, z = paulis.to_bits(twirl_codes(map(twirls_of, settings), self.qubits))
            columns.append(np.pi * np.stack([~x, x == z], axis=-1).reshape(len(settings), -1))
        return np.hstack(columns)

    def _make(self, key: str, prepare: str, layers: int) -> QuantumCircuit:
        """`layers` counts the twirls of a repeated gate."""
        body, size, has_input = self.body, self.qubits, key not in (_STATE, _CALIBRATION)
        angles = ParameterVector("angle", size * (4 if has_input else 2) + 2 * size * layers)
        circuit = blank(body.circuit, body.circuit.num_qubits)
        circuit.add_register(outcome := ClassicalRegister(size, REGISTER))
        fence = active(body.circuit) | {*body.start, *body.end, *(qubit for qubit, _ in body.late)}
        if has_input:
            body.check_takes_inputs()
            gates = parts.read_input(prepare, size).gates or QuantumCircuit(size)
            entangling, first = self._compiler.leading_into(gates, body)
            for index, qubit in enumerate(first):
                _turn(circuit, qubit, angles[2 * size + index], angles[3 * size + index])
            circuit.compose(entangling, inplace=True)
            circuit.barrier(sorted(fence))

        def run_once() -> None:
            circuit.compose(body.circuit, clbits=body.circuit.clbits, inplace=True)
            circuit.barrier(sorted(fence))

        if layers:
            body.check_repeats()
        elif key != _CALIBRATION:
            run_once()
        twirling = iter(angles[4 * size :])
        for layer in range(layers):
            if layer:
                run_once()
            for qubit in body.end:
                _turn(circuit, qubit, next(twirling), next(twirling))
            circuit.barrier(sorted(fence))
        # Unlike U, rz and sx suit both IBM's hardware and Aer's stabilizer method.
        for index, qubit in enumerate(body.end):
            circuit.rz(angles[index], qubit)
            circuit.sx(qubit)
            circuit.rz(angles[size + index], qubit)
            circuit.sx(qubit)
        circuit.measure(list(body.end), outcome)
        for qubit, bit in body.late:
            circuit.measure(qubit, bit)
        circuit = self._compiler.translated(circuit)
        self._compiler.check(circuit)
        return circuit


def _turn(circuit: QuantumCircuit, qubit: int, first: Parameter, second: Parameter) -> None:
    """It makes any input, and any Pauli, from the same two pulses."""
    circuit.sx(qubit)
    circuit.rz(first, qubit)
    circuit.sx(qubit)
    circuit.rz(second, qubit)
