"""The devices that the command line knows by name."""

import sys
from typing import Any

from qiskit.providers.exceptions import QiskitBackendNotFoundError

from qassay.errors import DeviceError, InputError
from qassay.sdks.qiskit.device import QiskitDevice
from qassay.support.objects import need

_FAR_PAST = 1.5  # times what was approved


def named_device(name: str, *, circuit: Any = None, yes: bool = False, **options: Any) -> QiskitDevice:
    """`aer`, `fake_NAME`, or `ibm_NAME` through the saved account, which asks first unless `yes`."""
    if name.startswith("ibm_"):
        return PaidDevice(_real_backend(name), circuit, yes=yes, **options)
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


class PaidDevice(QiskitDevice):
    """Shows the cost and asks before it spends, and again if the run goes far past what was approved."""

    def __init__(self, runner: Any, circuit: Any, *, yes: bool, **options: Any) -> None:
        super().__init__(runner, circuit, **options)
        self._yes, self._approved, self._spent = yes, 0, 0

    def approve(self, shots: int, settings: int) -> None:
        qubits = ",".join(map(str, self.physical_qubits))
        more = " Post-selection adds the shots that it discards." if self._flags else ""
        self._ask(
            f"The plan is {shots:,} shots in {settings:,} settings on {self.label}, "
            f"measuring qubits {qubits}. {self._time(shots)}{more}"
        )
        self._approved, self._spent = shots, 0

    def _spend(self, shots: int) -> None:
        if (total := self._spent + shots) > _FAR_PAST * self._approved:
            self._ask(
                f"The next job on {self.label} takes the run to {total:,} shots, and {self._approved:,} were "
                f"approved. {self._time(total)}"
            )
            self._approved = total
        self._spent = total

    def _time(self, shots: int) -> str:
        delay = getattr(self._runner.backend, "default_rep_delay", None) or 250e-6
        return f"That is at least {shots * delay:,.2f} s of your account's processor time."

    def _ask(self, cost: str) -> None:
        print(cost, file=sys.stderr)
        if self._yes:
            return
        if sys.stdin is None or not sys.stdin.isatty():
            raise InputError("There is no terminal to ask on. Pass --yes to spend these shots.")
        print("Spend them? [y/N] ", end="", file=sys.stderr, flush=True)
        if sys.stdin.readline().strip().lower() not in ("y", "yes"):
            raise InputError("The shots were not approved. Answer y, or lower the cost with --max-shots.")
