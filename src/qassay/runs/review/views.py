"""What is known of a run that a user names."""

import json
import os
from dataclasses import dataclass
from pathlib import Path

from qassay.errors import InputError
from qassay.results import Result
from qassay.results.restoring import restored
from qassay.runs import running
from qassay.runs.review import recent
from qassay.runs.review.recent import Taken
from qassay.runs.session import Session

_MOST_BYTES = 2**24


@dataclass(frozen=True, eq=False)
class View:
    result: Result
    taken: Taken | None

    def with_counts(self) -> Taken:
        if self.taken is None:
            raise InputError(
                f"This result has no counts with it. Only the last {recent.KEPT_RESULTS} of this process "
                "keep theirs. Give the task a folder as run, and then give that folder here."
            )
        return self.taken


def view_of(run: object) -> View:
    """From a result, a run folder, or a file that `--json` wrote."""
    if isinstance(run, Result):
        return View(run, recent.behind(run))
    if not isinstance(run, str | os.PathLike):
        raise InputError(f"The run cannot be a {type(run).__name__}. Give the path of a folder, or a result.")
    if Path(run).is_file():
        return View(_read(Path(run)), None)
    with Session.open(Path(run)) as session:
        return View(running.latest(session), Taken.of(session))


def _read(path: Path) -> Result:
    try:
        if path.stat().st_size > _MOST_BYTES:
            raise ValueError("it is too large")
        return restored(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError, RecursionError) as error:
        raise InputError(
            f"{path} is no result ({str(error)[:80]}). Give a run folder, or what a task printed with "
            "--json. For counts, first run: qassay estimate TARGET --counts FILE --run DIR"
        ) from error
