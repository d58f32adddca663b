"""The counts behind the latest results, so that those can be diagnosed and drawn without a run folder.

They are kept beside a result and not in it, so that it stays a plain record to copy, compare and store.
"""

import weakref
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from qassay.experiment import History, Measured
from qassay.protocols.tasks import Task
from qassay.results import Result
from qassay.runs.folder import installed_versions
from qassay.runs.session import Session

KEPT_RESULTS = 64


@dataclass(frozen=True, eq=False)
class Taken:
    task: Task
    history: History
    source: str  # of the counts
    device: str | None
    folder: Path | None
    _versions: dict[str, str] | None

    @classmethod
    def of(cls, session: Session) -> Self:
        names = ", ".join(dict.fromkeys(part.name for part in session.parts if part.name))
        # New objects, or all that the protocols have remembered of these rounds would stay alive too.
        history = [Measured(each.round, each.counts) for each in session.history]
        source = session.device or names or "nowhere yet"
        if session.folder is None:
            return cls(session.task, history, source, session.device, None, None)
        versions = session.folder.manifest()["versions"]
        return cls(session.task, history, source, session.device, session.folder.path, versions)

    @property
    def versions(self) -> dict[str, str]:
        """That it was measured with."""
        return installed_versions() if self._versions is None else self._versions


_kept: dict[int, Taken] = {}


def keep(result: Result, taken: Taken | None) -> Result:
    if taken is not None:
        _kept[id(result)] = taken
        weakref.finalize(result, _kept.pop, id(result), None)
        for oldest in list(_kept)[:-KEPT_RESULTS]:
            _kept.pop(oldest, None)
    return result


def behind(result: Result) -> Taken | None:
    return _kept.get(id(result))
