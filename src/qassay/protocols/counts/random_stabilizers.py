"""Stabilizers that were drawn uniformly and then measured many times, at any width.

One that is not the identity fails with the mean rate (1 − F)·d/(2(d − 1)), and none more often than 1 − F.
"""

import numpy as np

from qassay.algebra.paulis import to_bits
from qassay.algebra.stabilizer import parities
from qassay.errors import InputError
from qassay.protocols.counts.dataset import Dataset
from qassay.protocols.counts.draws import check_uniform
from qassay.protocols.estimate.estimator import Estimate
from qassay.stats.few_draws import rate_interval
from qassay.targets import StabilizerState, State

ASSUMPTION = (
    "the stabilizers were drawn uniformly from the target's whole group, and each had shots of its own, as "
    "many as any other would have had"
)

_CHUNK_BITS = 2**24


def stabilizer_estimate(target: State, data: Dataset, alpha: float) -> Estimate | None:
    """None unless stabilizers were drawn, and some were never drawn."""
    if data.drawn != "stabilizers":
        return None
    if not isinstance(target, StabilizerState):
        raise InputError(
            f"{target.label} is no stabilizer state, so none can have been drawn. Leave drawn out."
        )
    codes, signs = target.generators()
    generators = parities.to_paulis(codes, signs < 0)
    products = _products(generators, data)
    distinct = sorted(set(products) - {0})
    if not distinct or len(distinct) == 2**target.qubits - 1:
        return None
    supports, odd = zip(*(parities.parity(generators, product) for product in products), strict=True)
    support = parities.from_integers(supports, target.qubits)
    # A stabilizer that was drawn twice counts once, with the shots of both.
    place = {product: index for index, product in enumerate([*distinct, 0])}
    draw = np.array([place[product] for product in products])
    first = np.unique(draw, return_index=True)[1][: len(distinct)]
    _check_letters(codes, (data.codes * support)[first])

    counts, step = data.counts, max(_CHUNK_BITS // target.qubits, 1)
    chunks = (counts.rows(slice(start, start + step)) for start in range(0, len(counts.count), step))
    ones = np.concatenate(
        [np.bitwise_xor.reduce(part.outcomes & support[part.setting], axis=1) for part in chunks]
    )
    failed = counts.sums(ones != np.array(odd)[counts.setting], len(draw))
    failures, shots, unsure = (
        np.bincount(draw, each)[: len(distinct)] for each in (failed, data.shots, data.rounding * data.shots)
    )
    least, most = rate_interval(failures, shots, unsure / shots, alpha)
    slope = 2 * (1 - 0.5**target.qubits)
    return Estimate(
        1 - slope * float(np.mean(failures / shots)),
        1 - slope * most,
        1 - slope * least,
        error=slope * float(np.std(failures / shots)) / len(shots) ** 0.5,
        assumptions=(ASSUMPTION,),
        details={"method": "random-stabilizers"},
    )


def _products(generators: list[parities.Pauli], data: Dataset) -> list[int]:
    """The stabilizer that each setting stands for. Where no basis has an I, a Z may be in its place."""
    span = parities.Span()
    has_z_strings = any(span.add(x) is not None for x, _, _ in generators)
    is_filled = bool(data.codes.all()) and not (has_z_strings or data.is_parity.any())
    products = parities.products_of(generators, data.codes, ignore_z=is_filled)
    for index, product in enumerate(products):
        if product is None or not data.is_pauli[index]:
            raise InputError(
                f"{data.name(index)} is no stabilizer of the target. Write each as it was drawn, with I "
                "where it has one, and check the order of the qubits. Or leave drawn out."
            )
    return [product or 0 for product in products]


def _check_letters(generators: np.ndarray, drawn: np.ndarray) -> None:
    """On a qubit where the group has a letter that anticommutes with X, Y or Z, half of its elements do."""

    def clashes(codes: np.ndarray) -> np.ndarray:
        x, z = to_bits(codes)
        return np.stack([z, x ^ z, x], axis=1)

    qubits = drawn.shape[1]
    expected, seen = clashes(generators).any(axis=0) * 0.5 / (1 - 0.5**qubits), clashes(drawn).mean(axis=0)
    # A letter other than I anticommutes with two of the three.
    check_uniform(
        ["a qubit has no I"], np.array([1.5 * seen.mean()]), np.array([1.5 * expected.mean()]), len(drawn)
    )
    events = [f"qubit {qubit} has neither I nor {letter}" for letter in "XYZ" for qubit in range(qubits)]
    check_uniform(events, seen.ravel(), expected.ravel(), len(drawn))
