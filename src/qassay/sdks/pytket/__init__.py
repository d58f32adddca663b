"""pytket's circuits as targets, and its backends as devices."""

from typing import TYPE_CHECKING, Any

from qassay.devices.jobs import JobDevice
from qassay.sdks.base import Sdk

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


class Pytket(Sdk):
    package = "pytket"

    def circuit(self, source: Any) -> "QuantumCircuit | None":
        from qassay.sdks.pytket.circuits import from_pytket

        return from_pytket(source) if hasattr(source, "get_commands") else None

    def device(self, source: Any) -> JobDevice:
        from qassay.sdks.pytket.device import PytketDevice

        return PytketDevice(source)
