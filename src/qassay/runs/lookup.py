"""From whatever the user gave as a device to one that works in jobs."""

from typing import Any

from qassay import mixed, sdks
from qassay.devices.jobs import FunctionDevice, JobDevice, digest
from qassay.errors import InputError
from qassay.simulator.device import Simulator

SIMULATOR = "the embedded simulator"


class SimulatedDevice(FunctionDevice):
    """The embedded simulator. `source` is its name as a device, or None for the user's own object."""

    def __init__(self, simulator: Simulator, source: str | None) -> None:
        super().__init__(simulator)
        self._simulator, self._source = simulator, source

    @property
    def name(self) -> str:
        return f"{SIMULATOR} ({self._source or 'a Simulator'}, noise {self._simulator.noise})"

    def identity(self) -> dict[str, str]:
        if self._source is not None:  # which makes the task's own target, or the state that it names
            return super().identity()
        arrays = self._simulator.target.to_arrays()
        return super().identity() | {"state": digest(arrays[key] for key in sorted(arrays))}


def takes_any_axes(device: Any, real: JobDevice | None) -> bool:
    """`real` is what `as_device` gives. A function, even one around a simulator, may know only X, Y and Z."""
    return real is None or type(device) is Simulator or real.takes_any_axes


def as_device(device: Any) -> JobDevice | None:
    """None for the embedded simulator."""
    if device is None or (isinstance(device, str) and (device == "sim" or mixed.is_model(device))):
        return None
    if isinstance(device, JobDevice):
        return device
    if isinstance(device, str) and (sdk := sdks.owner_of_name(device)):
        return sdk.named_device(device)
    if (adapted := sdks.owner(device).device(device)) is not None:
        return adapted
    if callable(device):
        return FunctionDevice(device)
    names = ", ".join(["sim", *sdks.device_names(), *mixed.MODELS])
    raise InputError(
        f"{str(device)[:60]!r} is not a device. Give {names}, a sampler, "
        "or a function from settings to counts."
    )
