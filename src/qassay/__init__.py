"""Did the device make the state or gate that it was meant to?"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from qassay.errors import DeviceError, InputError, LimitError, QassayError, QassayWarning

if TYPE_CHECKING:
    from qassay.api import analyze, cross_approximate, estimate, export, plan, reconstruct, report, verify
    from qassay.experiment.settings import Setting
    from qassay.loading import gate, state
    from qassay.mixed import MatrixProductOperator
    from qassay.sdks.cirq.device import CirqDevice as CirqDevice
    from qassay.sdks.qiskit.device import QiskitDevice
    from qassay.simulator.device import Simulator

__version__ = "0.1.0"

__all__ = [
    "DeviceError",
    "InputError",
    "LimitError",
    "MatrixProductOperator",
    "QassayError",
    "QassayWarning",
    "QiskitDevice",
    "Setting",
    "Simulator",
    "analyze",
    "cross_approximate",
    "estimate",
    "export",
    "gate",
    "plan",
    "reconstruct",
    "report",
    "state",
    "verify",
]

# Imported on first use, so that `qassay --help` need not wait for SciPy.
_HOMES = {
    "CirqDevice": "sdks.cirq.device",  # not in __all__, so that `import *` works without Cirq
    "MatrixProductOperator": "mixed",
    "QiskitDevice": "sdks.qiskit.device",
    "Setting": "experiment.settings",
    "Simulator": "simulator.device",
    "gate": "loading",
    "state": "loading",
}


def __getattr__(name: str) -> Any:
    if name not in __all__ and name not in _HOMES:
        raise AttributeError(f"module 'qassay' has no attribute {name!r}")
    return getattr(import_module(f"qassay.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return sorted({*__all__, *_HOMES})
