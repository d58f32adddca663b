"""From counts in Pauli bases to a fitted state, with the evidence for and against it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from qassay.algebra.matrices import nearest_physical
from qassay.algebra.tensors import stitching
from qassay.algebra.tensors.mpo import Mpo
from qassay.experiment import History, Request
from qassay.mixed import MatrixProductOperator
from qassay.protocols.reconstruct import marginals, selection
from qassay.protocols.reconstruct.schemes import LONGEST_DIRECT_WINDOW, Fitting, Scheme, as_shots
from qassay.targets import State

NOT_A_CERTIFICATE = (
    "the state is close to a matrix product operator of small bond; this is a fit, not a certificate"
)

SEES_EVERY_BRANCH = (
    "the state has no branch that all the sampled strings miss, as sparse states such as GHZ can"
)

_DEFAULT_MAX_BOND = 16
_MOST_ENTRIES = 70_000
_EIGENVALUE_QUBITS = 8
_MOSTLY_NOISE = 1.5  # of a held-out fifth; all the shots then hold about twice as much signal as noise
_CLEARLY_NEGATIVE = -0.02


def fit_counts(history: History, request: Request, scheme: Scheme | None) -> selection.Fit:
    """Refine on every marginal that can be held: all of them when narrow, and else the local ones."""
    data, qubits = as_shots(history), request.qubits
    given = request.window if request.window and request.window <= LONGEST_DIRECT_WINDOW else None
    width = min(given or 5, qubits)
    sums, shots = marginals.of_windows(data, width)
    asked = [fixed.strings for fixed in map(Fitting.of, history) if fixed.strings is not None]
    strings = np.unique(np.vstack([np.zeros((1, qubits), np.uint8), *asked]), axis=0)[1:]
    tally = marginals.window_tally(sums, shots).joined(marginals.of_strings(data, strings))
    if qubits <= marginals.MAX_SUBSET_QUBITS:
        tally = tally.joined(marginals.of_subsets(data, _MOST_ENTRIES))
    tables = sums[0] / np.maximum(shots[0], 1)
    tables[:, 0] = 1
    local, errors = stitching.from_tables(tables), stitching.from_tables(1 / np.maximum(shots[0], 1))

    def starts(bond: int) -> Iterator[tuple[Mpo, int | None]]:
        if scheme is not None:
            yield from scheme.rough(history, bond)
        for window in sorted({width, min(given or 3, width)}):
            noise = float(np.sqrt(errors(0, max(window - 1, 1)).mean()))
            # A window that holds the whole chain can look all the way to both sides of each cut.
            reach = window if window < qubits else 2 * qubits - 1
            yield stitching.stitch(local, qubits, reach, bond, noise / 2), window

    return selection.best_fit(tally, starts, request.max_bond or _DEFAULT_MAX_BOND, np.random.default_rng(0))


def fit_warnings(fit: selection.Fit, request: Request) -> list[str]:
    warnings = []
    if min(fit.held_out_error, fit.shot_noise) > _MOSTLY_NOISE or not fit.shot_noise:
        warnings.append("The measured values are mostly shot noise, so the fit says little. Take more shots.")
    if fit.surprise > 6 and fit.held_out_error > 1.15 * fit.shot_noise:
        remedy = "Raise max_bond" if request.max_bond else "The state may need a larger bond, or may drift"
        warnings.append(
            f"The fit misses the held-out shots by {fit.held_out_error / max(fit.shot_noise, 1e-12):.3g} "
            f"times their shot noise. {remedy}."
        )
    return warnings


def projected_fidelity(state: MatrixProductOperator, target: State) -> float | None:
    if state.qubits > _EIGENVALUE_QUBITS:
        return None
    vector = target.vector()
    return float(np.vdot(vector, nearest_physical(state.reduced(range(state.qubits))) @ vector).real)


def describe(operator: Mpo) -> tuple[dict[str, Any], list[str]]:
    """The fields of a result that come from the state alone, and a warning if it is clearly unphysical."""
    state = MatrixProductOperator(operator)
    width = state.qubits if state.qubits <= _EIGENVALUE_QUBITS else 5
    windows = (range(start, start + width) for start in range(state.qubits - width + 1))
    least = min(float(np.linalg.eigvalsh(state.reduced(window))[0]) for window in windows)
    purity, warnings = state.purity(), []
    if least < _CLEARLY_NEGATIVE or purity > 1 - 2 * _CLEARLY_NEGATIVE:
        warnings.append(
            f"The fit is not a physical state: its purity is {purity:.3g}, and a reduced state has the "
            f"eigenvalue {least:.2g}. Take more shots, or give a target so that the right entries are "
            "measured."
        )
    return {"state": state, "bond": state.bond, "purity": purity, "least_eigenvalue": least}, warnings
