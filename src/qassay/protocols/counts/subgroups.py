"""Bounds for a stabilizer state of any width, from the stabilizers that each Pauli basis measures.

A state in the target passes all of a basis's stabilizers, so F is at most any pass rate. If some bases'
stabilizers together generate the whole group, F is at least 1 minus the sum of their failure rates.
"""

import numpy as np

from qassay.algebra.frames.bases import bases_for
from qassay.algebra.stabilizer import parities
from qassay.protocols.counts.dataset import GUESSES, Dataset, only_bounds
from qassay.protocols.counts.wide import SCAN_ADVICE
from qassay.protocols.estimate.estimator import Estimate
from qassay.stats import binomial
from qassay.stats.strata import event_strata
from qassay.targets import StabilizerState, State

_MOST_BASES = 2000


def subgroup_bounds(target: State, data: Dataset, alpha: float) -> Estimate | None:
    if not isinstance(target, StabilizerState):
        return None
    codes, signs = target.generators()
    generators = parities.to_paulis(codes, signs < 0)
    likely = np.argsort(-data.shots, kind="stable")[:_MOST_BASES]
    products = {int(index): parities.measured_products(generators, data.codes[index]) for index in likely}
    # A parity tells of its own string alone.
    means = likely[data.is_parity[likely]]
    for index, product in zip(means, parities.products_of(generators, data.codes[means]), strict=True):
        products[int(index)] = [product] if product and data.is_pauli[index] else []
    span = parities.Span()
    by_size = sorted(products, key=lambda index: -len(products[index]))
    chosen = sorted(index for index in by_size if span.grows_by(products[index]))
    is_generated = len(span) == target.qubits
    missing = bases_for(codes[[span.grows_by([1 << index]) for index in range(target.qubits)]])
    remedy = (
        "If these stabilizers were drawn at random, say so with drawn, which gives a value. So do the "
        "settings that `qassay plan` draws."
    )
    if not data.codes.all() and target.ghz_form() is not None:
        remedy = f"{SCAN_ADVICE} {remedy}"
    if not chosen:
        return only_bounds(0.0, 1.0, "stabilizer-bounds", [], remedy)

    data = data.only(np.array(chosen))
    counts, failed = data.counts, np.zeros(len(data.counts.count), bool)
    for place, index in enumerate(chosen):
        rows = counts.setting == place
        supports, odd = zip(
            *(parities.parity(generators, product) for product in products[index]), strict=True
        )
        support = parities.from_integers(supports, target.qubits)
        failed[rows] = ((counts.outcomes[rows] @ support.T.astype(np.float32)) % 2 != np.array(odd)).any(
            axis=1
        )
    stages = [
        binomial.Stage(*tally) for tally in zip(data.shots, counts.sums(failed, len(chosen)), strict=True)
    ]
    if is_generated and len(chosen) == 1:
        least, most = binomial.interval(stages, alpha)
        value = 1 - stages[0].failures / stages[0].trials
        error = binomial.standard_error(value, stages[0].trials)
        return Estimate(value, 1 - most, 1 - least, error=error, details={"method": "projection"})

    fewest = np.maximum([stage.failures for stage in stages] - data.rounding * data.shots, 0)
    high = 1 - float(binomial.clopper_pearson(data.shots, fewest, alpha / len(stages))[0].max())
    if not is_generated:
        remedy = f"A lower bound needs also {', '.join(list(dict.fromkeys(missing))[:4])} and so on. {remedy}"
        return only_bounds(0.0, high, "stabilizer-bounds", [], remedy)
    shares = np.array([len(products[index]) for index in chosen]) / target.qubits
    rates = np.outer(1 - GUESSES, np.minimum(2 * shares, 0.7))
    strata = event_strata(counts.setting, failed, counts.count, -np.ones(len(chosen)), rates, 1.0)
    return only_bounds(data.finished(strata).lower_bound(alpha / 2), high, "stabilizer-bounds", [], remedy)
