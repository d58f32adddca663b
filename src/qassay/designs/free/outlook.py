"""About what free axes would achieve, without the search. The figures are fits, and only advise."""

from typing import NamedTuple

from qassay.designs.free import forbidding, free_scores, one_qubit_gates
from qassay.designs.pass_fail.exact_tests import exact_strategy
from qassay.designs.symmetric import common_axis
from qassay.experiment.options import Options
from qassay.targets import Gate, Target

_POWER = 0.9  # of the infidelity, in the variance


class Outlook(NamedTuple):
    spread: float  # the variance, over the infidelity's `_POWER`
    reach: float  # how far below 1 a score can be
    settings: float

    def variance(self, fidelity: float) -> float:
        return float(self.spread * (1 - fidelity) ** _POWER)


def for_scores(target: Target) -> Outlook | None:
    """None where free axes bring no design."""
    qubits = target.qubits
    if exact_strategy(target, Options()) is not None:
        return None
    if one_qubit_gates.serves(target):
        return Outlook(1.0, 1.5, 6)
    if common_axis.serves(target):
        spread = 2.7 * (1 - 1.7 / qubits) * min(target.weight, qubits - target.weight) ** 0.2
        return Outlook(spread, 1.8 * qubits**0.5, qubits * (qubits + 1) / 2)
    if (fewest := free_scores.fewest_settings(target)) is None:
        return None
    if isinstance(target, Gate):
        return Outlook(0.65 * 1.37**qubits, 2.0**qubits, 1.8 * fewest)
    return Outlook(0.9 * 1.31**qubits, 1.8 * qubits, 1.8 * fewest)


def gap_of_tests(target: Target) -> float | None:
    """None where free axes bring no tests."""
    qubits = target.qubits
    if exact_strategy(target, Options()) is not None:
        return None
    if one_qubit_gates.serves(target):
        return one_qubit_gates.GAP
    if common_axis.serves(target):
        ones = min(target.weight, qubits - target.weight)
        # Half filling forbids every other count of ones along the equator.
        return 0.28 if ones == 1 else 0.17 if 2 * ones == qubits else min(0.5 / ones, 0.17)
    if not forbidding.serves(target):
        return None
    return min(0.75 * qubits * (1 + isinstance(target, Gate)) / (2**qubits - 1), 0.6)
