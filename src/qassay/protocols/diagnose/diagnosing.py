"""The whole diagnosis of a run."""

from functools import partial

from qassay.errors import InputError
from qassay.experiment import History
from qassay.experiment.options import Options
from qassay.protocols.diagnose import catalogue
from qassay.protocols.diagnose.causes import cause_of
from qassay.protocols.diagnose.evidence import evidence_of, pooled
from qassay.protocols.diagnose.faults import Fault
from qassay.protocols.diagnose.fitting import FaultFit, FaultModel, without
from qassay.protocols.diagnose.ghz_parts import GhzCounts
from qassay.protocols.diagnose.misfit import misfits
from qassay.protocols.diagnose.predictors import Parities
from qassay.protocols.diagnose.probes import Probes
from qassay.protocols.diagnose.search import Search
from qassay.results import Diagnosis, Result
from qassay.results.claims import Estimated, claimed
from qassay.targets import Gate, Target

_MISFIT = (
    "These simple faults do not explain the counts, so the causes may only stand in for the true ones. "
    "Correlated errors, drift or a wrong circuit can do this, and tomography assumes no model."
)
_LIMITS = {
    "at the end": "a fault is placed at the end of the circuit, and an earlier one may have spread to others",
    "readout": "an even readout error looks like depolarizing; a run with readout tells them apart",
    "inputs": "an error in the inputs is taken for the gate's",
    "parities": (
        "stabilizers see only flips, so a rotation or damping shows as flips or dephasing; a narrower part "
        "of the circuit would tell"
    ),
    "untested": "how well the model fits was not tested, apart from its fidelity",
    "raw": "the GHZ figures are not corrected for readout",
}
_LEEWAY = 0.25  # of the infidelity, by which the model may miss the interval


def diagnosed(target: Target | None, options: Options, history: History, result: Result) -> Diagnosis:
    if target is None:
        raise InputError("Faults are departures from a target, and this run has none. Run it with a target.")
    if options.method == "cycle":
        raise InputError(
            "The random Paulis of the method cycle hide which kind of error a gate has. Diagnose an ordinary "
            "estimate of the gate, with readout."
        )
    if result.contradiction == "gross":
        raise InputError("No state explains these counts, so no fault can. The result's warnings say why.")
    evidence = evidence_of(target, history, options)
    model = FaultModel(evidence)
    given = catalogue.given(model)
    search = Search(model, catalogue.candidates(model), given, partial(catalogue.price, target.qubits))
    fit = search.best()
    named = [each for each in fit.sizes if each not in given or _is_named(search, fit, each)]
    probes = Probes(target, evidence)
    causes = [cause_of(fit, each, search.rivals(fit, each), probes) for each in named]
    fidelity, has_misfit = model.fidelity(fit.sizes), misfits(fit)
    ghz = GhzCounts.of(target, pooled(history))
    applies = {
        "at the end": bool(causes),
        "readout": evidence.calibration is None and any(each.kind == "depolarizing" for each in causes),
        "inputs": bool(causes) and isinstance(target, Gate),
        "parities": bool(causes) and isinstance(evidence.predictor, Parities),
        "untested": bool(causes) and has_misfit is None,
        "raw": ghz is not None and evidence.calibration is not None,
    }
    return Diagnosis(
        method="fault-model",
        target=target.description,
        causes=tuple(sorted(causes, key=lambda cause: -cause.infidelity)),
        model_fidelity=fidelity,
        unassigned=max(1 - model.fidelity(without(fit.sizes, *named)), 0.0),
        ghz=None if ghz is None else ghz.parts(),
        limits=tuple(text for name, text in _LIMITS.items() if applies[name]),
        warnings=(_MISFIT,) * bool(has_misfit or _is_off(fidelity, result)),
    )


def _is_named(search: Search, fit: FaultFit, given: Fault) -> bool:
    """A calibrated readout and the source's brightness cost no fidelity."""
    return given.kind not in ("readout", "brightness") and search.earns_its_price(fit, given)


def _is_off(fidelity: float, result: Result) -> bool:
    if not isinstance(result, Estimated) or result.up_to:
        return False
    low, high = claimed(result)[1]
    leeway = max(high - low, _LEEWAY * (1 - high))
    return not low - leeway <= fidelity <= high + leeway
