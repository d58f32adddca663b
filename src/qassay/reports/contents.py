"""Which figures a run can fill, and its diagnosis."""

from dataclasses import dataclass, field
from itertools import product

import numpy as np

from qassay.algebra import paulis
from qassay.errors import InputError
from qassay.experiment.rounds import as_drawn, complete_rounds
from qassay.experiment.spares import dealt
from qassay.protocols.aligned.turns import turned_target
from qassay.protocols.counts.dataset import Dataset
from qassay.protocols.diagnose.diagnosing import diagnosed
from qassay.protocols.diagnose.evidence import pooled, readout_of
from qassay.protocols.diagnose.ghz_parts import GhzCounts
from qassay.protocols.estimate.bounds.cone_bound import ConeBound
from qassay.protocols.estimate.cycle.estimator import Cycle
from qassay.protocols.estimate.cycle.rates import Seen
from qassay.reports import hints, measured
from qassay.reports.figures import chains, course, errors, expectations, ghz, matrices
from qassay.reports.figures.style import Plot
from qassay.reports.stretches import stretches
from qassay.results import Diagnosis, GateEstimate, Reconstruction, Result, StateEstimate
from qassay.results.claims import Estimated
from qassay.runs.review.recent import Taken
from qassay.runs.review.views import View
from qassay.targets import Gate, StabilizerState, State, Target

_NO_COUNTS = "This result came without its counts, so there are no figures. A run's folder has them."
_NO_ROUND = "No round is complete yet, so there are no figures."
_NO_CLAIM = "The counts failed a check grossly, so no figure is drawn from them. The warnings say why."
_NO_ERRORS = (
    "The fit's purity and fidelity have no error bars here. Under the method auto, --compute gives them."
)
_RAW = "as measured"
_FIT_ERRORS = ", with the errors of linear inversion"
_DRAWN_PAULIS, _MOST_DRAWN_QUBITS = 300, 12


@dataclass
class Contents:
    figures: list[Plot] = field(default_factory=list)  # of the state or gate
    diagnosis: Diagnosis | None = None
    errors: list[Plot] = field(default_factory=list)
    course: list[Plot] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def plots(self) -> list[Plot]:
        return [*self.figures, *self.errors, *self.course]


def contents_of(view: View) -> Contents:
    result, taken = view.result, view.taken
    if taken is None or result.contradiction == "gross":
        return Contents(notes=[_NO_COUNTS if taken is None else _NO_CLAIM])
    if not complete_rounds(dealt(taken.history)):
        return Contents(notes=[_NO_ROUND])
    found = Contents(notes=[_NO_ERRORS] * isinstance(result, Reconstruction))
    if not isinstance(result, Reconstruction):
        found.course = list(filter(None, _course(taken, result)))
    if result.method == Cycle.name:
        found.figures, found.course = found.course[:1], found.course[1:]
    elif (data := pooled(taken.history)).counts.total:
        found.figures = list(filter(None, _figures(taken, result, data)))
        if taken.task.target is not None:
            _add_errors(found, taken, taken.task.target, result, data)
    return found


def _course(taken: Taken, result: Result) -> list[Plot | None]:
    history = complete_rounds(dealt(taken.history))
    quantity = "process fidelity" if isinstance(result, GateEstimate) else "fidelity"
    plots: list[Plot | None] = []
    if isinstance(result, GateEstimate) and result.method == Cycle.name:
        plots.append(course.against_depth(Seen.of(as_drawn(history)).signals, result))
    elif len(history) > 1:
        protocol, ends = taken.task.protocol(), range(1, len(history) + 1)
        plots.append(
            course.intervals([protocol.conclude(taken.history[:end], False) for end in ends], quantity)
        )
    if (seen := stretches(history)) is not None:
        is_bound = result.method == ConeBound.name
        plots.append(course.against_time(seen, result, f"bound on the {quantity}" if is_bound else quantity))
    return plots


def _figures(taken: Taken, result: Result, data: Dataset) -> list[Plot | None]:
    target, calibration = taken.task.target, readout_of(taken.history, taken.task.options)
    inverted = measured.inverted(data, calibration)
    if inverted and isinstance(result, Estimated) and result.rotations and isinstance(target, State | Gate):
        target = turned_target(target, np.array(result.rotations))
    how = "by linear inversion" + ", corrected for readout" * (calibration is not None)
    raw = _RAW + " and without the correction for readout" * (calibration is not None)
    plots = [_matrix(target, result, inverted, how, data), _expectations(target, inverted, data, how, raw)]
    if (meant := taken.task.target) is not None and (counts := GhzCounts.of(meant, data)) is not None:
        plots.append(ghz.populations_and_fringe(counts, raw))
    if isinstance(target, StabilizerState) and plots[1] is None:  # which would show them too
        codes, signs = target.generators()
        means, spreads = measured.parity_means(data, codes)
        plots.append(expectations.stabilizers(codes, signs * means, spreads, raw))
    if (
        isinstance(result, Reconstruction)
        and (state := result.state)
        and not result.channel
        and state.qubits > 2
    ):
        plots.append(chains.correlations(state, hints.correlation_errors(dealt(taken.history), state.qubits)))
        plots += [chains.bonds(state)] if state.qubits > measured.MAX_INVERTED_SITES else []
    return plots


def _matrix(
    target: Target | None, result: Result, inverted: measured.Inverted | None, how: str, data: Dataset
) -> Plot | None:
    fit = result if isinstance(result, Reconstruction) else None
    channel, state = (None, None) if fit is None else (fit.channel, fit.state)
    if inverted is None or np.isnan(inverted.values).any():
        if channel is None:
            return None
        how = "of the fitted channel, with rough errors of linear inversion"
        return matrices.transfer_matrix(channel.transfer_matrix, measured.rough_errors(data), how)
    if data.settings[0].prepare:
        values, spreads = (
            each.reshape(4 ** data.counts.outcomes.shape[1], -1).T
            for each in (inverted.values, inverted.errors)
        )
        if channel is not None:
            values, how = channel.transfer_matrix, f"of the fitted channel{_FIT_ERRORS}"
        return matrices.transfer_matrix(values, spreads, how)
    matrix, spreads = inverted.matrix()
    if state is not None:
        matrix = paulis.combination(state.expectations(_every_string(state.qubits))) / 2**state.qubits
        how = f"of the fit ({result.method}){_FIT_ERRORS}"
    ideal = np.outer(target.vector(), target.vector().conj()) if isinstance(target, State) else None
    return matrices.density_matrix(
        matrix, spreads, ideal, how, "01" if data.counts.exposure is None else "HV"
    )


def _every_string(qubits: int) -> np.ndarray:
    return paulis.to_digits(np.arange(4**qubits), 4, qubits)


def _expectations(
    target: Target | None, inverted: measured.Inverted | None, data: Dataset, how: str, raw: str
) -> Plot | None:
    if isinstance(target, State | Gate) and inverted is not None:
        names = paulis.to_strings(_every_string(target.qubits))
        if isinstance(target, Gate):
            names, ideal = list(map("→".join, product(names, names))), target.transfer.ravel()
        else:
            ideal = paulis.expectations(np.outer(target.vector(), target.vector().conj()))
        return expectations.against_ideal(names, ideal, inverted.values, inverted.errors, how)
    if (
        not isinstance(target, State)
        or isinstance(target, StabilizerState)
        or target.qubits > _MOST_DRAWN_QUBITS
    ):
        return None
    codes, ideal = target.sample_paulis(_DRAWN_PAULIS, np.random.default_rng(0))
    first = np.unique(paulis.row_keys(codes), return_index=True)[1]
    codes, ideal = (each[first[codes[first].any(axis=1)]] for each in (codes, ideal))
    means, spreads = measured.parity_means(data, codes)
    how = f"of strings that were drawn by their weight in the target, {raw}"
    return expectations.against_ideal(paulis.to_strings(codes), ideal, means, spreads, how)


def _add_errors(found: Contents, taken: Taken, target: Target, result: Result, data: Dataset) -> None:
    """The hint by qubit stands in where no faults can be fitted."""
    try:
        found.diagnosis = diagnosed(target, taken.task.options, taken.history, result)
    except InputError as error:
        found.notes.append(f"There is no diagnosis. {error}")
    else:
        found.errors += filter(None, [errors.budget(found.diagnosis, result)])
    if isinstance(result, StateEstimate) and result.qubit_terms:
        bars = [hints.cone_terms(np.array(result.qubit_terms), complete_rounds(dealt(taken.history)))]
    else:
        is_turned = isinstance(result, Estimated) and result.up_to
        bars = [] if is_turned or not isinstance(target, State | Gate) else hints.hints(target, data)
        bars = [each for each in bars if (each.blamed.any() if each.labels else found.diagnosis is None)]
    found.errors += [errors.bars(each) for each in bars if len(each.values) > 1]
