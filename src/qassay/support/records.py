"""Frozen records that store themselves as plain arrays, so that no file needs pickle."""

from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields
from itertools import count, takewhile
from types import UnionType
from typing import Any, ClassVar, Literal, Self, get_args, get_origin, get_type_hints

import numpy as np

Arrays = Mapping[str, np.ndarray]

_KINDS: dict[str, type["Stored"]] = {}


@dataclass(frozen=True, eq=False)
class Stored:
    """A field may be a number, text, an array, a record, a tuple of one of those, or None.

    Run folders hold each record's `kind` and its fields' names, so neither may change. A new field needs a
    default, which older folders then get.
    """

    kind: ClassVar[str]

    def __init_subclass__(cls, *, kind: str) -> None:
        if _KINDS.setdefault(kind, cls).__qualname__ != cls.__qualname__:
            raise TypeError(f"{cls.__name__} needs a kind of its own, and {kind!r} is in use.")
        cls.kind, _KINDS[kind] = kind, cls

    def to_arrays(self) -> dict[str, np.ndarray]:
        arrays = {"kind": np.array(self.kind)}
        for field in fields(self):
            arrays |= _written(field.name, getattr(self, field.name))
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        """Arrays that belong to no field are passed over."""
        if not issubclass(own := _KINDS[str(arrays["kind"])] if "kind" in arrays else cls, cls):
            raise TypeError(f"a {own.kind} stands where a {cls.kind} should")
        names = [
            field.name
            for field in fields(own)
            if field.default is MISSING or field.name in arrays or within(arrays, field.name)
        ]
        hints = get_type_hints(own)
        return own(**{name: _read(hints[name], name, arrays) for name in names})


def within(arrays: Arrays, name: str) -> dict[str, np.ndarray]:
    """The arrays of the record that is stored under a name."""
    return {key[len(name) + 1 :]: array for key, array in arrays.items() if key.startswith(f"{name}.")}


def _written(name: str, value: Any) -> Arrays:
    if isinstance(value, Stored):
        return {f"{name}.{key}": array for key, array in value.to_arrays().items()}
    if isinstance(value, tuple) and all(isinstance(item, Stored) for item in value):
        return {
            key: array
            for place, item in enumerate(value)
            for key, array in _written(f"{name}.{place}", item).items()
        }
    return {} if value is None else {name: np.asarray(value)}


def _read(hint: Any, name: str, arrays: Arrays) -> Any:
    hint = get_args(hint)[0] if isinstance(hint, UnionType) else hint
    if get_origin(hint) is Literal:
        return get_args(hint)[get_args(hint).index(str(arrays[name]))]
    if get_origin(hint) is not tuple:
        if issubclass(hint, Stored):
            return hint.from_arrays(within(arrays, name))
        return arrays[name] if hint is np.ndarray else hint(arrays[name])
    if not issubclass(item := get_args(hint)[0], Stored):
        return tuple(map(item, arrays[name]))
    return tuple(
        map(item.from_arrays, takewhile(bool, (within(arrays, f"{name}.{place}") for place in count())))
    )
