"""The devices that the command line knows by name."""

from typing import Any

from qiskit.providers.exceptions import QiskitBackendNotFoundError

from qassay.errors import DeviceError, InputError
from qassay.sdks.qiskit.device import QiskitDevice
from qassay.support.objects import need


def named_device(name: str, *, circuit: Any = None, yes: bool = False, **options: Any) -> QiskitDevice:
    """`aer`, `fake_NAME`, or `ibm_NAME` through the saved account, which asks first unless `yes`."""
    if name.startswith("ibm_"):
        return QiskitDevice(_real_backend(name), circuit, ask=not yes, **options)
    backend = need("qiskit_aer", "aer").AerSimulator() if name == "aer" else _fake_backend(name)
    return QiskitDevice(backend, circuit, **options)


def _fake_backend(name: str) -> Any:
    provider = need("qiskit_ibm_runtime.fake_provider", "ibm")
    kinds = {getattr(kind, "backend_name", None): kind for kind in vars(provider).values()}
    known = {key: kind for key, kind in kinds.items() if isinstance(key, str)}
    if name not in known:
        raise InputError(f"There is no fake backend {name[:60]}. Choose from {', '.join(sorted(known))}.")
    return known[name]()


def _real_backend(name: str) -> Any:
    runtime, accounts = need("qiskit_ibm_runtime", "ibm"), need("qiskit_ibm_runtime.accounts", "ibm")
    try:
        return runtime.QiskitRuntimeService().backend(name)
    except (accounts.AccountNotFoundError, accounts.InvalidAccountError) as error:
        raise InputError(
            f"{name} needs a valid saved IBM account. Save one with QiskitRuntimeService.save_account."
        ) from error
    except QiskitBackendNotFoundError as error:
        raise InputError(f"Your IBM account has no backend {name}. Check its name and your plan.") from error
    except Exception as error:
        raise DeviceError(f"Cannot reach {name}: {type(error).__name__}: {error}") from error
