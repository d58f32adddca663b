"""Tensor-train cross approximation of a state from its Pauli expectation values (Lidiak et al.)."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from qassay.algebra import paulis
from qassay.algebra.cross import cross_checks, cross_entries
from qassay.algebra.cross.cross_checks import Check
from qassay.algebra.cross.cross_entries import Ask, Cache
from qassay.algebra.cross.greedy import Greedy
from qassay.algebra.cross.sweeps import TwoSite
from qassay.algebra.tensors import mpo
from qassay.errors import InputError

Variant = Literal["dmrg", "greedy"]

_POOR_ERROR = 0.02
_MOST_LOG_PURITY = math.log(1.2)
_MOST_REPAIRS = 4


@dataclass(frozen=True, eq=False)
class Crossed:
    """An MPO of unit trace, everything that was asked for it, and D_s on those and on fresh strings."""

    operator: list[np.ndarray]
    strings: np.ndarray
    values: np.ndarray
    sampled_distance: float
    held_out_error: float
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class _Attempt:
    operator: list[np.ndarray]
    check: Check
    log_purity: float

    @property
    def blown_up(self) -> bool:
        return self.log_purity > _MOST_LOG_PURITY

    @property
    def badness(self) -> tuple[bool, float]:
        return self.blown_up, self.check.error + self.check.probed_error


def approximate(
    ask: Ask,
    qubits: int,
    max_bond: int,
    rng: np.random.Generator,
    *,
    variant: str = "dmrg",
    tolerance: float = 1e-4,
) -> Crossed:
    """Fit an MPO to the values that `ask` gives for batches of new, distinct strings (m, qubits).

    `tolerance` is the relative size below which a cut drops a direction.
    """
    cache, seeds = Cache(ask, qubits), np.zeros((0, qubits), np.uint8)

    def start(seeds: np.ndarray, floor: float) -> TwoSite | Greedy:
        if variant == "greedy":
            return Greedy(cache, max_bond, tolerance, floor, seeds, rng)
        return TwoSite(cache, max_bond, tolerance, floor, seeds)

    def attempt(search: TwoSite | Greedy) -> _Attempt:
        operator = _with_unit_trace(search.improve())
        check = cross_checks.check(operator, cache, rng, max_bond)
        return _Attempt(operator, check, cross_checks.log_purity(operator))

    floor, repairs = 0.0, 0
    search = start(seeds, floor)
    best = latest = attempt(search)
    while repairs < _MOST_REPAIRS and _improvable(latest, max_bond, tolerance):
        # Noise fills every bond, so the errors of a fit with bond to spare are not taken for noise.
        noisy = not floor and mpo.bond(latest.operator) == max_bond and latest.check.noise > tolerance
        if len(new := _new_seeds(latest, seeds)) or noisy:
            floor, seeds = latest.check.noise if noisy else floor, np.vstack([seeds, new])
            search = start(seeds, floor)
        before, latest, repairs = best, attempt(search), repairs + 1
        best = min(before, latest, key=lambda tried: tried.badness)
        growing = mpo.bond(latest.operator) > mpo.bond(before.operator)
        gaining = latest.badness[1] < before.badness[1] / 2
        if not (growing or gaining or best.blown_up or len(_new_seeds(latest, seeds))):
            break
    # The strings that chose among attempts have shaped the result, so it is checked anew.
    check = cross_checks.check(best.operator, cache, rng, max_bond) if repairs else best.check
    strings, values = cache.everything()
    distance = cross_checks.distance_on(best.operator, strings, values)
    return Crossed(best.operator, strings, values, distance, check.error, _warnings(best, check))


def _with_unit_trace(operator: list[np.ndarray]) -> list[np.ndarray]:
    try:
        return mpo.with_unit_trace(operator)
    except ZeroDivisionError:
        raise InputError(
            "The values fit only an operator without a trace. Check that they are the Pauli expectation "
            "values of a state, from −1 to 1."
        ) from None


def _new_seeds(attempt: _Attempt, seeds: np.ndarray) -> np.ndarray:
    return cross_entries.distinct(np.vstack([seeds, attempt.check.missed]))[len(seeds) :]


def _improvable(attempt: _Attempt, max_bond: int, tolerance: float) -> bool:
    """A fit with bond to spare should reach the tolerance. One without need only be sound."""
    spare = mpo.bond(attempt.operator) < max_bond
    goal = min(_POOR_ERROR, 10 * len(attempt.operator) * tolerance**2) if spare else _POOR_ERROR
    return attempt.blown_up or len(attempt.check.missed) > 0 or attempt.check.error > goal


def _warnings(attempt: _Attempt, check: Check) -> tuple[str, ...]:
    warnings = []
    if attempt.blown_up:
        warnings.append(
            f"The fit blew up: its purity is {math.exp(min(attempt.log_purity, 700)):.3g}, and no state's is "
            "above 1. Use more precise values, or another bond."
        )
    if check.error > _POOR_ERROR:
        warnings.append(
            f"The fit is poor: its error on held-out strings is {check.error:.2g}. Raise the bond if the "
            "values are exact, or else make them more precise."
        )
    if len(check.missed):
        string = paulis.to_strings(check.missed[:1])[0]
        warnings.append(
            f"The fit has less than half the value of {string}, so it may lack a whole branch of the state. "
            "Raise the bond, or seed the pivots with strings whose values are large."
        )
    return tuple(warnings)
