"""The options of a sampler and its backend that decide what runs."""

import dataclasses
import re
from collections.abc import Mapping
from typing import Any

from qassay.sdks.compiling.marks import mark
from qassay.sdks.qiskit.runners.twirling import is_twirled
from qassay.support.objects import comes_from

# Options that change no outcome's chance: labels, seeds, resources, and shots, which qassay sets.
_INERT = re.compile(
    r"_.*|.*seed.*|.*(tags?|threads?|timeout)|(job_)?name|(default_)?shots|environment|log_level|memory"
    r"|executor|max_(parallel.*|execution_time|memory_mb|job_size|shot_size)"
    r"|scheduler_timing|stretch_values|warn_absent"
)


def options_of(sampler: Any, backend: Any) -> dict[str, str]:
    """A mark for each option that is not at its default, so that an SDK may add options."""
    options: Any = getattr(sampler, "options", None)
    is_ibms = comes_from(options, "qiskit_ibm_runtime")
    marks = _changed(options, type(options)() if is_ibms else None)
    if is_ibms and not options.dynamical_decoupling.enable:
        marks.pop("dynamical_decoupling", None)
    if not is_twirled(sampler):
        marks.pop("twirling", None)
    if backend is not None:
        own = _changed(backend.options, backend._default_options())
        # A fake backend puts its calibration's noise among its options when it first runs.
        inner = getattr(getattr(backend, "sim", None), "options", {})
        if "noise_model" in own and inner.get("noise_model") is backend.options.noise_model:
            del own["noise_model"]
        marks |= {f"the backend's {key}": value for key, value in own.items()}
        if (calibration := getattr(backend, "calibration_id", None)) is not None:
            marks["calibration_id"] = mark(calibration)
    return marks


def _changed(options: Any, usual: Any) -> dict[str, str]:
    marks, defaults = {}, _entries(usual) or {}
    for key, value in (_entries(options) or {}).items():
        if _INERT.fullmatch(str(key)):
            continue
        if _entries(value) is not None:
            if inner := _changed(value, defaults.get(key)):
                marks[str(key)] = mark(inner)
        elif value is not None and (own := mark(value)) != mark(defaults.get(key)):
            marks[str(key)] = own
    return marks


def _entries(options: Any) -> Mapping[Any, Any] | None:
    if isinstance(options, Mapping):
        return options
    is_record = dataclasses.is_dataclass(options) or comes_from(options, "pydantic")
    return vars(options) if is_record or type(options).__name__ == "SimpleNamespace" else None
