"""Frozen records that store themselves as plain arrays, so that no file needs pickle."""

from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields
from itertools import count, takewhile
from types import UnionType
from typing import Any, ClassVar, Literal, Self, get_args, get_origin, get_type_hints

import numpy as np

from qassay.errors import InputError

Arrays = Mapping[str, np.ndarray]

_KINDS: dict[str, type["Stored"]] = {}


@dataclass(frozen=True, eq=False)
class Stored:
    """A field may be a number, text, an array, a record, a tuple of one of those, or by default None.

    Run folders hold each record's `kind` and its fields' names, so neither may change. A new field needs a
    default, which older folders then get.
    """

    kind: ClassVar[str]

    def __init_subclass__(cls, *, kind: str) -> None:
        if _KINDS.setdefault(kind, cls).__qualname__ != cls.__qualname__:
            raise TypeError(f"{cls.__name__} needs a kind of its own, and {kind!r} is in use.")
        cls.kind, _KINDS[kind] = kind, cls

    def to_arrays(self) -> dict[str, np.ndarray]:
        if "__dataclass_fields__" not in vars(type(self)):
            raise TypeError(f"{type(self).__name__} must be a dataclass, since only its fields are stored.")
        arrays = {"kind": np.array(self.kind)}
        for field in fields(self):
            if (value := getattr(self, field.name)) is not None or field.default is not None:
                arrays |= _written(field.name, value)
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        """Arrays that belong to no field are passed over."""
        own = _KINDS.get(kind := str(arrays.get("kind", cls.kind)))
        if own is None or not issubclass(own, cls):
            raise InputError(
                f"The run holds a {cls.kind} of the unknown kind {kind[:40]!r}. It is damaged, or needs the "
                "qassay that wrote it."
            )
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
    if isinstance(value, tuple) and any(isinstance(item, Stored) for item in value):
        return {
            key: array
            for place, item in enumerate(value)
            for key, array in _written(f"{name}.{place}", item).items()
        }
    if value is None:
        raise TypeError(f"The field {name} may be None only if that is its default.")
    return {name: np.asarray(value)}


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
