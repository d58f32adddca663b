"""A result from the JSON of its `to_dict()`."""

import math
from dataclasses import fields
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from qassay.results.base import Result
from qassay.results.claims import GateEstimate, StateEstimate, Verdict
from qassay.results.reconstruction import Reconstruction

_KINDS: dict[str, type[Result]] = {
    "verdict": Verdict,
    "process_interval": GateEstimate,
    "interval": StateEstimate,
    "direct_interval": Reconstruction,
}


def restored(stored: Any) -> Result:
    """Raises ValueError or TypeError for anything else. A reconstruction comes without its state."""
    kind = next((each for key, each in _KINDS.items() if isinstance(stored, dict) and key in stored), None)
    if kind is None:
        raise ValueError("it has no interval")
    hints, names = get_type_hints(kind), {field.name for field in fields(kind)} - {"state"}
    return kind(**{name: _as(hints[name], name, value) for name, value in stored.items() if name in names})


def _as(hint: Any, name: str, value: Any) -> Any:
    origin, arguments = get_origin(hint), get_args(hint)
    if origin in (Union, UnionType):
        return None if value is None else _as(arguments[0], name, value)
    if origin is tuple and isinstance(value, list) and (... in arguments or len(value) == len(arguments)):
        return tuple(_as(arguments[0], name, item) for item in value)
    if hint is float and type(value) in (int, float) and math.isfinite(value):
        return value
    if (origin is Literal and value in arguments) or (hint is not float and type(value) is hint):
        return value
    raise ValueError(f"its {name} is {value!r:.30}")
