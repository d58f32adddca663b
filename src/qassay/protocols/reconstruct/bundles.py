"""A round of tomography and one of the direct estimate in one, so that they share a trip to the device."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

from qassay.experiment import Analysis, History, Measured, Round

_opened: WeakKeyDictionary[Measured, tuple[Measured | None, Measured | None]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Bundle(Analysis, kind="bundle"):
    fit: Round | None = None
    check: Round | None = None

    def to_round(self) -> Round | None:
        """None if there is no round in it."""
        parts = [part for part in (self.fit, self.check) if part is not None]
        return Round(sum((part.settings for part in parts), ()), analysis=self) if parts else None


def unbundled(history: History) -> tuple[History, History]:
    """The rounds of the fit, and those of the check."""
    for measured in history:
        # Protocols remember their work by the identity of a round, so each is opened only once.
        if measured not in _opened:
            fit, check, counts = Bundle.of(measured).fit, Bundle.of(measured).check, measured.counts
            split = len(fit.settings) if fit else 0
            _opened[measured] = (
                Measured(fit, counts.between(0, split)) if fit else None,
                Measured(check, counts.between(split, len(measured.round.settings))) if check else None,
            )
    fits, checks = ([part for measured in history if (part := _opened[measured][side])] for side in (0, 1))
    return fits, checks
