"""The user's word that the settings were drawn uniformly, held against the settings themselves."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import rel_entr

from qassay.errors import InputError
from qassay.experiment.contradictions import FALSE_ALARMS

# Counts already taken are one round, so they have this check in place of that between rounds. It runs twice.
_FALSE_ALARM = FALSE_ALARMS["rounds"] / 4


def check_uniform(events: Sequence[str], seen: np.ndarray, expected: np.ndarray, settings: int) -> None:
    """`seen` are means over distinct settings of values from 0 to 1, so Chernoff's bound holds for them."""
    seen = np.clip(seen, 0, 1)
    surprise = settings * (rel_entr(seen, expected) + rel_entr(1 - seen, 1 - expected))
    if surprise[worst := int(surprise.argmax())] > math.log(2 * len(events) / _FALSE_ALARM):
        raise InputError(
            f"The settings were not drawn uniformly: {events[worst]} in {seen[worst]:.0%} of the "
            f"{settings:,}, where uniform draws give {expected[worst]:.0%}. Leave drawn out."
        )
