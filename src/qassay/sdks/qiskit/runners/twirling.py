"""IBM's twirling, with a randomisation for every shot.

Shots that share one are not independent, and IBM's default of 64 to each would also run shots that nobody
asked for.
"""

import copy
from typing import Any

from qassay.support import notices

# Each has its own angles, as a row does, so a job holds no more of them than it does rows.
RANDOMISATIONS_A_JOB = 10_000


def is_twirled(sampler: Any) -> bool:
    twirling = getattr(getattr(sampler, "options", None), "twirling", None)
    return any(getattr(twirling, name, None) is True for name in ("enable_gates", "enable_measure"))


def works_locally(sampler: Any) -> bool:
    """Older samplers leave twirling and decoupling to the service."""
    return any("executor" in kind.__module__ for kind in type(sampler).__mro__)


def with_own_options(sampler: Any) -> Any:
    """A copy of IBM's sampler whose options may be changed."""
    twin = copy.copy(sampler)
    # Older samplers keep their options behind a property.
    setattr(twin, "_options" if "_options" in vars(twin) else "options", copy.deepcopy(sampler.options))
    return twin


def one_shot_each(sampler: Any) -> Any:
    if not is_twirled(sampler):
        return sampler
    twin = with_own_options(sampler)
    twirling = twin.options.twirling
    twirling.enable_gates, twirling.enable_measure = (
        bool(twirling.enable_gates),
        bool(twirling.enable_measure),
    )
    needed = {"num_randomizations": "auto", "shots_per_randomization": 1}
    if getattr(twirling, "group", None) == "balanced_pauli":  # its draws depend on one another
        needed["group"] = "pauli"
    for name, value in needed.items():
        if (was := getattr(twirling, name)) and was not in ("auto", value):
            text = (
                f"twirling.{name} is run as {value!r} in place of {was!r}: "
                "an interval needs an independent randomisation for every shot."
            )
            notices.warn(text)
        setattr(twirling, name, value)
    return twin
