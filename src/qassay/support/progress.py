"""Progress bars on standard error, shown only once some work has run for a while.

Long work is often a series of short steps, so bars that follow one another closely share one wait.
"""

import math
import os
from time import monotonic

from tqdm import tqdm

_WAIT_SECONDS = 1.5
_PAUSE_SECONDS = 3.0  # between two bars, after which the second belongs to new work
_GLIMPSE_SECONDS = 0.4  # a bar that ends sooner would only flicker


class _Bar(tqdm):  # type: ignore[misc]
    work_began = last_closed = -math.inf

    def __exit__(self, *exception: object) -> None:
        _Bar.last_closed = monotonic()
        self.close()


def progress(description: str, total: int | None, unit: str = "step") -> tqdm:
    """A bar to use as a context manager. Setting QASSAY_QUIET hides it."""
    now = monotonic()
    if now - max(_Bar.work_began, _Bar.last_closed) > _PAUSE_SECONDS:
        _Bar.work_began = now
    return _Bar(
        desc=description,
        total=total,
        unit=unit,
        delay=max(_Bar.work_began + _WAIT_SECONDS - now, _GLIMPSE_SECONDS),
        mininterval=_GLIMPSE_SECONDS,
        miniters=1,
        leave=False,
        disable=bool(os.environ.get("QASSAY_QUIET")),
    )
