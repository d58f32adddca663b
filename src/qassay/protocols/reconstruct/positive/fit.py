"""From counts to the physical state or channel that explains them best, with all that speaks against it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from qassay.algebra.purified import chains
from qassay.algebra.purified.chains import Chain
from qassay.algebra.purified.channels import choi_coordinates
from qassay.algebra.tensors import fitting, mpo, mps
from qassay.algebra.tensors.mpo import Mpo
from qassay.errors import LimitError
from qassay.experiment import History, Request
from qassay.experiment.rounds import all_counts
from qassay.limits import MAX_DENSE_FIT_QUBITS
from qassay.protocols.checks.fit import misfits
from qassay.protocols.counts.dataset import Dataset
from qassay.protocols.counts.projector_counts import STEADY_SOURCE
from qassay.protocols.reconstruct import analysis, marginals, selection
from qassay.protocols.reconstruct.analysis import Findings
from qassay.protocols.reconstruct.flips import with_flips
from qassay.protocols.reconstruct.marginals import BOTH
from qassay.protocols.reconstruct.positive import doubts, search
from qassay.protocols.reconstruct.positive.coherence import unseen_coherence
from qassay.protocols.reconstruct.positive.dense import DenseModel, as_operator
from qassay.protocols.reconstruct.positive.evidence import KeptCounts
from qassay.protocols.reconstruct.positive.folds import Folds, is_whole_pauli, pauli_shots
from qassay.results.quantities import keep_evidence
from qassay.results.reconstruction import CHAIN, LIKELIHOOD
from qassay.stats.readout import Calibration
from qassay.targets import State, Target

A_FIT = (
    "the state is the likeliest one, which tends to be purer than the true one; this is a fit, not a "
    "certificate"
)
A_CHANNEL = (
    "the gate acts alike on every input, the inputs are as specified, and their errors are taken for the "
    "gate's; this is a fit, not a certificate"
)
NOTHING_HIDDEN = (
    "no correlation of many distant qubits escapes all the settings; a scrambled pure state looks mixed"
)

_FEWEST_CHAIN_QUBITS = 4
_NEARLY_PURE = 0.3  # an eigenvector of this weight guides a chain
# The fits with and without the held-out shots differ by this share of the squared error of the first.
_MOVED = marginals.HELD_OUT_SHARE / (1 - marginals.HELD_OUT_SHARE)

_TOO_SIMPLE = (
    "The state may be too entangled for a chain in this order of the qubits, or may drift, so the fit may be "
    "far from it as a whole. `estimate` gives a fidelity without any fit."
)
_MISSED = (
    "The chain has missed correlations between distant qubits, or the state is too entangled for it. Do not "
    "rely on the fit beyond a few neighbouring qubits. Try a target, or an order of the qubits in which "
    "partners are neighbours; `estimate` gives a fidelity without any fit."
)


def positive_fit(
    history: History, request: Request, known: Calibration | None, target: Target | None
) -> Findings:
    # In an order that owes nothing to that of the rows.
    settings, counts = all_counts(history)
    data = Dataset(settings, counts if counts.is_huge else counts.merged())
    if is_whole_pauli(data):
        return _from_pauli_bases(data, request, known, target)
    if request.qubits > MAX_DENSE_FIT_QUBITS:
        raise LimitError(
            f"Projector counts, means and other axes give a state of up to {MAX_DENSE_FIT_QUBITS} qubits. A "
            "wider one needs whole outcomes in bases of X, Y and Z."
        )
    model, count = DenseModel(data, known), data.counts.count
    warnings = doubts.undetermined(data, model.frame)
    if request.max_bond or request.window:
        warnings.append("max_bond and window are not used, since these counts give a whole density matrix.")
    fitting_count = np.random.default_rng(0).binomial(count, 1 - marginals.HELD_OUT_SHARE)
    trial, final = model.fit(fitting_count, known, 1 - marginals.HELD_OUT_SHARE), model.fit(count, known)
    fields = _described(as_operator(trial), as_operator(final), KeptCounts.of(data, known))
    assumptions = [A_CHANNEL if request.gate else A_FIT]
    if request.gate:
        fields["transfer_matrix"] = tuple(map(tuple, choi_coordinates(final, request.qubits).T.tolist()))
    if data.counts.exposure is not None:
        assumptions.append(STEADY_SOURCE)
        fields["settings"] = len(count)
    warnings += doubts.too_noisy(fields["noise_distance"], data.counts.total, None)
    return Findings(fields | {"method": LIKELIHOOD}, warnings, tuple(assumptions))


def _described(trial: Mpo, final: Mpo, kept: KeptCounts) -> dict[str, Any]:
    fields = analysis.describe(final)[0]
    keep_evidence(fields["state"], kept)
    # One split can agree with the whole by chance, most of all where there are very few counts.
    return fields | {"noise_distance": max(mpo.distance(final, trial) / _MOVED, kept.resolution)}


class _Choice(NamedTuple):
    trial: Mpo  # without the held-out shots
    final: Mpo
    chain: Chain | None = None


def _as_chain(folds: Folds, known: Calibration | None, best: search.Candidate) -> _Choice:
    chain = search.refitted(folds.losses(BOTH, known)[-1], best.chain)
    return _Choice(chains.to_mpo(best.chain), chains.to_mpo(chain), chain)


def _narrow(model: DenseModel, folds: Folds, known: Calibration | None, max_bond: int | None) -> _Choice:
    """The whole matrix, unless a chain predicts the held-out shots better, or the bond is limited."""
    fitting_count, held_out = np.hstack([split for _, _, split in folds.shots.chunks()])
    matrix, is_limited = model.fit(fitting_count, known), (max_bond or np.inf) < 4 ** (folds.qubits // 2)
    if is_limited or folds.qubits >= _FEWEST_CHAIN_QUBITS:
        best = search.best_chain(folds, known, max_bond, _main_part(matrix))
        if is_limited or best.held_out_loss < model.loss(matrix, held_out, known):
            return _as_chain(folds, known, best)
    return _Choice(as_operator(matrix), as_operator(model.fit(model.data.counts.count, known)))


def _from_pauli_bases(
    data: Dataset, request: Request, known: Calibration | None, target: Target | None
) -> Findings:
    folds, shots = Folds(pauli_shots(data)), data.counts.total
    if is_narrow := request.qubits <= MAX_DENSE_FIT_QUBITS:
        model = DenseModel(data, known)
        warnings = doubts.undetermined(data, model.frame)
        trial, final, chain = _narrow(model, folds, known, request.max_bond)
    else:
        warnings, guide = doubts.lacking_bases(folds.shots.bases), None
        if isinstance(target, State):
            guide = target.cores()
        best = search.best_chain(folds, known, request.max_bond, guide)
        warnings += doubts.cut_short(best.last_move, best.bond**2)
        trial, final, chain = _as_chain(folds, known, best)
    if request.max_bond is not None and mpo.bond(final) > request.max_bond:
        trial, final = (
            mpo.with_unit_trace(mpo.compressed(each, request.max_bond)) for each in (trial, final)
        )
        warnings.append(
            f"The chain was cut down to a bond of {request.max_bond}, so it need not be positive. A max_bond "
            "that is a square, such as 4, 9 or 16, avoids that."
        )
    raw_trial, raw = with_flips(trial, known), with_flips(final, known)
    strings = fitting.Strings(folds.tally.strings)
    fit = selection.scored(folds.tally, strings, raw_trial, raw)
    found = [] if is_narrow else misfits(raw, data.settings, data.counts, _MISSED, in_blocks=True)
    fields = _described(trial, final, KeptCounts.of(data, known, chain)) | analysis.figures(fit)
    warnings += doubts.too_noisy(fields["noise_distance"], shots, folds.tally)
    if chain is None:
        return Findings(fields | {"method": LIKELIHOOD}, warnings, (A_FIT,))
    remedy = "Raise max_bond, or leave it out." if request.max_bond else _TOO_SIMPLE
    warnings += doubts.unexplained_windows(
        folds.tally, strings.entries(raw_trial), strings.entries(raw), shots, remedy
    )
    if is_narrow:
        return Findings(fields | {"method": CHAIN}, warnings, (analysis.NOT_A_CERTIFICATE,))
    warnings += analysis.noise_warnings(fit) + unseen_coherence(raw, folds.shots)
    return Findings(fields | {"method": CHAIN}, warnings, (analysis.NOT_A_CERTIFICATE, NOTHING_HIDDEN), found)


def _main_part(matrix: np.ndarray) -> Sequence[np.ndarray] | None:
    weights, vectors = np.linalg.eigh(matrix)
    return mps.from_vector(vectors[:, -1]) if weights[-1] > _NEARLY_PURE else None
