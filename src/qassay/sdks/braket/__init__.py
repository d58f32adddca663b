"""Amazon Braket's circuits and gates as targets, and its simulators and processors as devices."""

from typing import TYPE_CHECKING, Any

from qassay.devices.jobs import JobDevice
from qassay.errors import DeviceError, InputError
from qassay.sdks.base import Sdk
from qassay.support.objects import need
from qassay.targets import Gate

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

_QISKIT_ONLY = ("decoupling", "twirl_gates", "max_job_rows")


class Braket(Sdk):
    package = "braket"
    device_names = ("braket", "arn:aws:braket:NAME")

    def circuit(self, source: Any) -> "QuantumCircuit | None":
        from qassay.sdks.braket.circuits import from_braket

        return from_braket(source) if hasattr(source, "instructions") else None

    def gate(self, source: Any) -> Gate:
        from qassay.sdks.braket.circuits import as_circuit, from_braket
        from qassay.targets.parsers.circuits import gate_from_circuit

        return gate_from_circuit(from_braket(as_circuit(source)))

    def device(self, source: Any) -> JobDevice:
        from qassay.sdks.braket.device import BraketDevice

        return BraketDevice(source)

    def named_device(self, name: str, **flags: Any) -> JobDevice:
        from qassay.sdks.braket.device import BraketDevice

        if unknown := [flag for flag in _QISKIT_ONLY if flag in flags]:
            raise InputError(f"--{unknown[0].replace('_', '-')} is for Qiskit's devices. Leave it out.")
        ask = not flags.pop("yes", False)
        if name == "braket":
            return BraketDevice(need("braket.devices", "braket").LocalSimulator(), **flags)
        try:
            device = need("braket.aws", "braket").AwsDevice(name)
        except Exception as error:
            raise DeviceError(
                f"Cannot reach {name[:100]}: {type(error).__name__}: {str(error).rstrip('.')}. Check the ARN "
                "and your AWS credentials."
            ) from error
        return BraketDevice(device, ask=ask, **flags)
