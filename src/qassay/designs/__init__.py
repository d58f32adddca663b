"""Ways to draw settings and score their outcomes. Each says which targets and options it serves."""

from collections.abc import Callable, Iterable, Iterator

from qassay.designs import paths, plain
from qassay.designs.base import Offer, Strategy
from qassay.designs.bounds import conditional, few_bases
from qassay.designs.bounds.bracket import BoundsOffer
from qassay.designs.free import forbidding, free_scores, one_qubit_gates
from qassay.designs.importance import gate_terms, terms
from qassay.designs.pass_fail import colourings, exact_tests, pauli_mixture, two_qubits
from qassay.designs.symmetric import common_axis, dicke, dicke_tests, parity_scan
from qassay.designs.tuned import streamed, tuned_gates, tuned_scores
from qassay.experiment import Claim, Goal, Scorer
from qassay.targets import StabilizerState, Target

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
    paths.offers,
    streamed.offers,
    plain.offers,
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
    colourings.strategies,
]


def _by_tests(target: Target, goal: Goal) -> Iterator[BoundsOffer]:
    """Any tests that `verify` has will bound the fidelity, if their settings are few enough."""

    def best(_: Scorer | None) -> Strategy | None:
        claim = Claim(axes=goal.axes or "pauli", in_order=True)
        every = (each for design in STRATEGIES for each in design(target, claim))
        fitting = [each for each in every if each.variety.size <= goal.setting_limit]
        return max(fitting, key=lambda each: each.gap / each.steepest, default=None)

    if goal.max_settings is not None and not isinstance(target, StabilizerState):
        yield BoundsOffer("pass-rate-bounds", best)


# For `estimate`, where no value is within reach. It asks them in order, until one is tight.
BOUNDS: list[Callable[[Target, Goal], Iterable[BoundsOffer]]] = [
    colourings.offers,
    _by_tests,
    few_bases.offers,
    conditional.offers,
]


def offers(target: Target, goal: Goal, every: bool) -> Iterator[Offer]:
    """Up to the first design with a final offer, unless `every` one is wanted."""
    for design in DESIGNS:
        yield from (offered := list(design(target, goal)))
        if not every and any(offer.is_final for offer in offered):
            return
