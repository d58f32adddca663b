"""Tests that the user wrote."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from qassay.algebra import paulis
from qassay.algebra.frames.bases import bases_for
from qassay.designs.pass_fail.listed_tests import ListedTests
from qassay.errors import InputError, LimitError
from qassay.experiment import axes
from qassay.experiment.claim import TEST_FORM
from qassay.limits import MAX_OWN_TESTS_QUBITS
from qassay.targets import State

_NEVER = 1e-10  # a probability that rounded axes can leave where there should be none


def own_strategy(target: State, tests: Sequence[Any]) -> ListedTests:
    if target.qubits > MAX_OWN_TESTS_QUBITS:
        raise LimitError(
            f"The gap of your own tests can be computed for up to {MAX_OWN_TESTS_QUBITS} qubits. "
            "For a wider stabilizer state, give its generators as the target and use the method generators."
        )
    vector, rows = target.vector(), []
    for number, test in enumerate(tests, 1):
        try:
            rows.append(_read(test, vector))
        except InputError as error:
            raise InputError(f"Test {number}: {error}") from None
    bases, passing, weights = zip(*rows, strict=True)
    strategy = ListedTests("own-tests", vector, list(bases), np.array(passing), np.array(weights, float))
    if strategy.gap < 1e-9:
        raise InputError(
            "The tests have a gap of 0: a state orthogonal to the target passes them all. Add tests."
        )
    return strategy


def _read(test: Any, vector: np.ndarray) -> tuple[str, np.ndarray, float]:
    qubits = len(vector).bit_length() - 1
    outcomes = paulis.to_digits(np.arange(len(vector)), 2, qubits)
    passing, weight = None, 1.0
    if isinstance(test, str) and (
        pauli := re.fullmatch(f"([+-]?)([IXYZ]{{{qubits}}})", test.strip().upper())
    ):
        codes = paulis.to_codes([pauli[2]])
        basis, passing = bases_for(codes)[0], outcomes[:, codes[0] > 0].sum(axis=1) % 2 == (pauli[1] == "-")
    elif (
        isinstance(test, Mapping)
        and isinstance(test.get("basis"), str)
        and set(test) <= {"basis", "passes", "weight"}
    ):
        basis, weight = test["basis"].strip().upper(), test.get("weight", 1.0)
        if "passes" in test:
            passing = _passing(test["passes"], qubits)
    else:
        raise InputError(f"it is not a test on {qubits} qubits. {TEST_FORM}")
    if len(axes.tokens(basis)) != qubits or "I" in axes.tokens(basis):
        raise InputError(f"its basis must have an axis for each of the {qubits} qubits.")
    if not isinstance(weight, int | float) or not 0 < weight < math.inf:
        raise InputError("its weight must be a positive number.")
    chances = axes.probabilities(vector[None], axes.rotations(axes.directions([basis])))[0]
    passing = chances > _NEVER / len(chances) if passing is None else passing
    if (failing := chances[~passing].sum()) > _NEVER:
        raise InputError(
            f"the target fails it with probability {failing:.2g}. Use tests that it always passes."
        )
    tokens = axes.tokens(basis)
    return ("" if axes.is_pauli("".join(tokens)) else " ").join(tokens), passing, weight


def _passing(listed: Any, qubits: int) -> np.ndarray:
    if not isinstance(listed, list) or not all(
        re.fullmatch(f"[01]{{{qubits}}}", str(text)) for text in listed
    ):
        raise InputError(f"its passes must be a list of outcomes, each a string of {qubits} zeros and ones.")
    return np.isin(np.arange(2**qubits), [int(str(text), 2) for text in listed])
