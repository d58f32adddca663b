"""Show what a run will cost, and ask before spending it."""

import sys
from collections.abc import Sequence
from typing import NamedTuple

from qassay.errors import InputError
from qassay.experiment import Setting

_FAR_PAST = 1.5  # times what was approved


class Quote(NamedTuple):
    """What is left of a plan."""

    shots: int
    settings: int
    rounds: int
    price: float | None
    waiting: Sequence[Setting]  # the round that comes first
    is_kept: bool = True  # in a run folder


class Outlay(NamedTuple):
    shots: int = 0
    jobs: int = 0

    def plus(self, more: "Outlay") -> "Outlay":
        return Outlay(self.shots + more.shots, self.jobs + more.jobs)


class Approval:
    """`ask` is True to insist on a yes, False only to show the cost, and None to ask if anyone is there."""

    def __init__(self, ask: bool | None) -> None:
        if not isinstance(ask, bool | None):
            raise InputError(f"ask is {ask!r}. Give True, False or None.")
        self._ask, self.approved, self.spent = ask, Outlay(), Outlay()

    def begin(self) -> None:
        self.approved = self.spent = Outlay()

    def covers(self, total: Outlay) -> bool:
        return all(now <= _FAR_PAST * was for now, was in zip(total, self.approved, strict=True))

    def request(self, total: Outlay, cost: str) -> None:
        """Raises to decline."""
        print(cost, file=sys.stderr)
        if self._ask is not False:
            answer = _answer("Spend them? [y/N] ")
            if answer is None and self._ask:
                raise InputError(
                    "There is no terminal to ask on. Pass --yes, or in Python ask=False, to spend them."
                )
            if answer is not None and answer.strip().lower() not in ("y", "yes"):
                raise InputError("The shots were not approved. Answer y, or lower the cost with --max-shots.")
        self.approved = total


def _answer(question: str) -> str | None:
    """None if there is neither a terminal nor a notebook."""
    if sys.stdin is not None and sys.stdin.isatty():
        print(question, end="", file=sys.stderr, flush=True)
        return str(sys.stdin.readline())
    if "ipykernel" not in sys.modules:
        return None
    try:
        return input(question)
    except (NotImplementedError, EOFError):  # a notebook that is run as a batch
        return None
