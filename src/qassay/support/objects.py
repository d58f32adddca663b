"""Other people's packages: whose an object is, found without an import, and those that may be missing."""

from importlib import import_module
from typing import Any

from qassay.errors import InputError


def comes_from(source: Any, package: str) -> bool:
    return any(str(kind.__module__).partition(".")[0] == package for kind in type(source).__mro__)


def has_qubit_0_last(counts: Any) -> bool:
    """Qiskit's own Counts class says so by its type. Somebody's subclass of it may have been reordered."""
    return type(counts).__module__.startswith("qiskit.")


def need(module: str, extra: str, user: str = "This device") -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        package = module.split(".")[0].replace("_", "-")
        raise InputError(f'{user} needs {package}. Install it with: pip install "qassay[{extra}]"') from error
