"""Did the device make the state or gate that it was meant to?

`estimate` gives a fidelity with a guaranteed interval, `verify` tests it against a threshold from the fewest
copies, and `reconstruct` fits the mixed state that was made. Each takes a device. A laboratory that works by
files uses `plan` and `analyze` instead. `diagnose` says why a fidelity is low, and `report` draws figures.

Example:
    >>> qassay.estimate("w:3", "sim", epsilon=0.05, noise="depolarize=0.01", seed=1).entangled
    True
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from qassay.errors import DeviceError, InputError, LimitError, QassayError, QassayWarning

if TYPE_CHECKING:
    from qassay.api.circuits import circuit_for
    from qassay.api.estimation import estimate
    from qassay.api.laboratory import analyze, export, plan
    from qassay.api.reconstruction import cross_approximate, reconstruct
    from qassay.api.reporting import diagnose, report
    from qassay.api.verification import verify
    from qassay.experiment import RepeatedSetting, Setting
    from qassay.loading import gate, state
    from qassay.mixed import MatrixProductOperator
    from qassay.results import (
        Cause,
        Channel,
        Diagnosis,
        GateEstimate,
        Plan,
        Quantity,
        Reconstruction,
        Result,
        StateEstimate,
        Verdict,
    )
    from qassay.sdks.braket.device import BraketDevice as BraketDevice
    from qassay.sdks.cirq.device import CirqDevice as CirqDevice
    from qassay.sdks.pytket.device import PytketDevice as PytketDevice
    from qassay.sdks.qiskit.device import QiskitDevice
    from qassay.simulator.device import Simulator

__version__ = "0.1.0"

# The devices that need an extra are left out, so that `import *` works without it.
__all__ = [
    "Cause", "Channel", "DeviceError", "Diagnosis", "GateEstimate", "InputError", "LimitError",
    "MatrixProductOperator", "Plan", "QassayError", "QassayWarning", "QiskitDevice", "Quantity",
    "Reconstruction", "RepeatedSetting", "Result", "Setting", "Simulator", "StateEstimate", "Verdict",
    "analyze", "circuit_for", "cross_approximate", "diagnose", "estimate", "export", "gate", "plan",
    "reconstruct", "report", "state", "verify",
]  # fmt: skip

# Imported on first use, so that `qassay --help` need not wait for SciPy.
_HOMES = {
    "api.circuits": "circuit_for",
    "api.estimation": "estimate",
    "api.laboratory": "analyze export plan",
    "api.reporting": "diagnose report",
    "api.reconstruction": "cross_approximate reconstruct",
    "api.verification": "verify",
    "experiment": "RepeatedSetting Setting",
    "loading": "gate state",
    "mixed": "MatrixProductOperator",
    "results": "Channel GateEstimate Plan Quantity Reconstruction Result StateEstimate Verdict",
    "results.diagnosis": "Cause Diagnosis",
    "sdks.braket.device": "BraketDevice",
    "sdks.cirq.device": "CirqDevice",
    "sdks.pytket.device": "PytketDevice",
    "sdks.qiskit.device": "QiskitDevice",
    "simulator.device": "Simulator",
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"qassay.{home}"), name)
    raise AttributeError(f"module 'qassay' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "BraketDevice", "CirqDevice", "PytketDevice"]
