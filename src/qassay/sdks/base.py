"""What qassay asks of an SDK."""

from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from qassay.devices.jobs import JobDevice
from qassay.targets import Gate, State

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


class Sdk:
    """Each method is given one of the SDK's own objects, and returns None if that is something else.

    Import the SDK inside the methods, since it may be slow to load or not installed.
    """

    package: ClassVar[str]  # an object is the SDK's own if its class, or a base, comes from here
    device_names: ClassVar[tuple[str, ...]] = ()  # as users write them, with NAME for any machine

    def circuit(self, source: Any) -> "QuantumCircuit | None":
        """With its measurements. A circuit serves as a state and as a gate."""

    def state(self, source: Any) -> State | None:
        """From anything but a circuit."""

    def density_matrix(self, source: Any) -> np.ndarray | None:
        """From a state that may be mixed, with qubit 0 most significant."""

    def gate(self, source: Any) -> Gate | None:
        """From anything but a circuit."""

    def device(self, source: Any) -> JobDevice | None:
        """From a sampler or a backend."""

    def named_device(self, name: str, **flags: Any) -> JobDevice:
        """For one of `device_names`. The flags are the command line's, such as `circuit` and `layout`."""
        raise NotImplementedError
