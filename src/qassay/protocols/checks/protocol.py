"""Every task's protocol runs inside this one, which checks its counts and names its target."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from qassay.experiment import History, Measured, Round, axes
from qassay.experiment.contradictions import Contradiction
from qassay.experiment.options import Guarantee, Options
from qassay.experiment.rounds import complete_rounds
from qassay.experiment.settings import ParitySetting, in_standard_order, twirls_of
from qassay.experiment.spares import dealt
from qassay.protocols.base import Protocol
from qassay.protocols.checks.brightness import unexplained_counts
from qassay.protocols.checks.crosstalk import correlated_flips
from qassay.protocols.checks.independence import twins
from qassay.protocols.checks.judgement import judged
from qassay.protocols.checks.marginals import unequal_marginals
from qassay.protocols.checks.positivity import impossible_frequencies
from qassay.protocols.checks.steadiness import drift_within
from qassay.protocols.counts.dataset import Dataset
from qassay.protocols.readout import calibration
from qassay.results import Plan, Result
from qassay.targets import Target

# A setting with fewer shots can hardly contradict anything, and a wide run has millions of those.
_FEWEST_SHOTS = 10
_MOST_SETTINGS, _MOST_AXES = 7000, 10**6

_found: WeakKeyDictionary[Measured, list[Contradiction | None]] = WeakKeyDictionary()


class Checked(Protocol):
    def __init__(self, inner: Protocol, target: Target | None, options: Options) -> None:
        self.qubits, self._inner, self._target = inner.qubits, inner, target
        self._name, self._options = None if target is None else target.description, options

    def plan(self) -> Plan:
        return self._named(self._inner.plan())

    def full_plan(self) -> Plan:
        return self._named(self._inner.full_plan())

    def _named(self, plan: Plan) -> Plan:
        cautions = () if self._target is None else self._target.cautions
        return replace(plan, target=self._name, warnings=(*cautions, *plan.warnings))

    def counting_times(self) -> dict[str, float]:
        return self._inner.counting_times()

    def propose(self, history: History, rng: np.random.Generator) -> Round | None:
        return self._inner.propose(history, rng)

    def conclude(self, history: History, finished: bool) -> Result:
        # A run that its counts have ended is not one that a limit cut short.
        was_ended = finished and is_refuted(history, self._options)
        result = self._inner.conclude(history, finished and not was_ended)
        result = replace(result, target=self._name, status="done" if was_ended else result.status)
        return judged(result, self._target, contradictions(history, self._options))


def is_refuted(history: History, options: Options) -> bool:
    """Whether no state comes near the counts, so that more of them would be wasted."""
    return any(found.is_gross for found in contradictions(history, options))


def contradictions(history: History, options: Options) -> list[Contradiction]:
    """The worst of each kind. A round is checked on its own, since earlier ones chose its shots."""
    rounds, scored = complete_rounds(dealt(history)), 0
    for number, measured in enumerate(rounds, 1):
        scored += measured.round.scorer is not None
        if measured not in _found:
            _found[measured] = _checked(measured, options, 1 / (number * (number + 1)), scored)
    kinds = (list(filter(None, kind)) for kind in zip(*(_found[each] for each in rounds), strict=True))
    return [
        *calibration.findings(options),
        *(max(kind, key=lambda found: found.size) for kind in kinds if kind),
    ]


def _checked(measured: Measured, options: Options, share: float, scored: int) -> list[Contradiction | None]:
    if measured.counts.exposure is not None:
        return [unexplained_counts(Dataset(measured.round.settings, measured.counts))]
    is_twirled, data = isinstance(options, Guarantee) and options.twirl, _telling(measured)
    # Crosstalk, or drift between blocks, makes settings disagree without harm where the claim allows for it.
    # So do sequences of several depths.
    is_one_state = not (is_twirled or options.may_drift or any(map(twirls_of, measured.round.settings[:1])))
    checks = {
        unequal_marginals: is_one_state,
        # Unequal readout errors can push raw frequencies a little outside what any state gives.
        impossible_frequencies: is_one_state and not options.readout,
        twins: True,
    }
    is_calibration = calibration.is_calibration(measured.round)
    return [
        *(check(data, share) if applies and data is not None else None for check, applies in checks.items()),
        drift_within(measured, scored),
        correlated_flips(measured.round.settings, measured.counts, share)
        if is_calibration and not is_twirled
        else None,
    ]


def _telling(measured: Measured) -> Dataset | None:
    """The settings that have the most intact shots, or None if there is nothing to compare.

    Calibrations are left out, and so are parities, which may repeat each other's shots.
    """
    settings, counts = in_standard_order(measured.round.settings, measured.counts.intact())
    shots = np.array(
        [
            each.shots * (axes.calibration_bits(each.prepare) is None and not isinstance(each, ParitySetting))
            for each in settings
        ],
        np.int64,
    )
    most = min(_MOST_SETTINGS, _MOST_AXES // counts.outcomes.shape[1])
    chosen = np.sort(np.argsort(-shots, kind="stable")[:most])
    if len(chosen := chosen[shots[chosen] >= _FEWEST_SHOTS]) < 2:
        return None
    return Dataset(settings, counts).only(chosen)
