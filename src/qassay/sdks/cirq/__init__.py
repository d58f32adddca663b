"""Cirq's circuits and gates as targets, and its samplers as devices."""

from typing import TYPE_CHECKING, Any

from qassay.devices.jobs import JobDevice
from qassay.sdks.base import Sdk
from qassay.targets import Gate

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


class Cirq(Sdk):
    package = "cirq"

    def circuit(self, source: Any) -> "QuantumCircuit | None":
        from qassay.sdks.cirq.circuits import to_qiskit

        return to_qiskit(source) if hasattr(source, "all_operations") else None

    def gate(self, source: Any) -> Gate:
        from qassay.sdks.cirq.circuits import as_circuit, to_qiskit
        from qassay.targets.parsers.circuits import gate_from_circuit

        return gate_from_circuit(to_qiskit(as_circuit(source)))

    def device(self, source: Any) -> JobDevice:
        from qassay.sdks.cirq.device import CirqDevice

        return CirqDevice(source)
