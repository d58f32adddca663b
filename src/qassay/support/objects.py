"""Whose an object is, found without importing its package."""

from typing import Any


def comes_from(source: Any, package: str) -> bool:
    return any(str(kind.__module__).partition(".")[0] == package for kind in type(source).__mro__)


def has_qubit_0_last(counts: Any) -> bool:
    """Qiskit's own Counts class says so by its type. Somebody's subclass of it may have been reordered."""
    return type(counts).__module__.startswith("qiskit.")
