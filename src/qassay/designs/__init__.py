"""Ways to draw settings and score their outcomes. Each says which targets and options it serves."""

from collections.abc import Callable, Iterable, Iterator

from qassay.designs.base import Offer, Strategy
from qassay.designs.free import forbidding, free_scores, one_qubit_gates
from qassay.designs.importance import gate_terms, terms
from qassay.designs.pass_fail import exact_tests, pauli_mixture, two_qubits
from qassay.designs.symmetric import common_axis, dicke, dicke_tests, parity_scan
from qassay.designs.tuned import streamed, tuned_gates, tuned_scores
from qassay.experiment import Claim, Goal
from qassay.targets import Target

# For `estimate`, which asks them in order, forecasts their offers, and runs the cheapest.
DESIGNS: list[Callable[[Target, Goal], Iterable[Offer]]] = [
    exact_tests.offers,
    parity_scan.offers,
    common_axis.offers,
    one_qubit_gates.offers,
    free_scores.offers,
    tuned_scores.offers,
    tuned_gates.offers,
    dicke.offers,
    streamed.offers,
    terms.offers,
    gate_terms.offers,
]

# For `verify`, which takes the tests that need the fewest copies.
STRATEGIES: list[Callable[[Target, Claim], Iterable[Strategy]]] = [
    two_qubits.strategies,
    exact_tests.strategies,
    pauli_mixture.strategies,
    dicke_tests.strategies,
    common_axis.strategies,
    one_qubit_gates.strategies,
    forbidding.strategies,
]


def offers(target: Target, goal: Goal, every: bool) -> Iterator[Offer]:
    """Up to the first design with a final offer, unless `every` one is wanted."""
    for design in DESIGNS:
        yield from (offered := list(design(target, goal)))
        if not every and any(offer.is_final for offer in offered):
            return
