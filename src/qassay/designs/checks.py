"""Pass-or-fail checks on the bits of a shot."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np

from qassay.algebra.frames.bases import bases_for
from qassay.designs.base import Draws, group_rows
from qassay.experiment import Counts, Scorer, axes


class Rule(IntEnum):
    """How the checked bits must compare with the reference bits. Run folders store these numbers."""

    PARITY = 0  # an even number differ
    MATCH = 1  # none differs
    MATCH_OR_FLIP = 2  # none differs, or all do


@dataclass(frozen=True, eq=False)
class Checks(Scorer, kind="checks"):
    """The raw score is 1 for a pass and 0 for a failure."""

    mask: np.ndarray  # (settings, qubits) the bits that are checked
    reference: np.ndarray
    rule: np.ndarray  # (settings,)

    @classmethod
    def of_all_bits(cls, reference: np.ndarray, rule: np.ndarray | Rule) -> Self:
        reference = reference.astype(np.uint8)
        return cls(np.ones_like(reference), reference, np.full(len(reference), rule, np.uint8))

    def raw(self, counts: Counts) -> np.ndarray:
        mask, rule = self.mask, self.rule[counts.setting]
        differ = ((counts.outcomes ^ self.reference[counts.setting]) & mask[counts.setting]).sum(axis=1)
        flipped = (rule == Rule.MATCH_OR_FLIP) & (differ == mask.sum(axis=1)[counts.setting])
        return np.asarray(np.where(rule == Rule.PARITY, differ % 2 == 0, (differ == 0) | flipped))

    def corrected(self, counts: Counts, inverses: np.ndarray) -> np.ndarray:
        """Every rule is a sum of products over the qubits, so this works at any width."""
        return self._combined(self._products(counts, inverses), counts)

    def corrected_after_flips(self, counts: Counts, inverses: np.ndarray) -> Iterator[np.ndarray]:
        products = self._products(counts, inverses)
        for qubit, inverse in enumerate(inverses):
            ratios = _factors(inverse[:, ::-1]) / _factors(inverse)
            yield self._combined(products * ratios[:, self._cases(counts, qubit)], counts)

    def _cases(self, counts: Counts, qubit: int) -> np.ndarray:
        """For each row, the qubit's column of `_factors`."""
        is_checked, wanted = self.mask[:, qubit][counts.setting], self.reference[:, qubit][counts.setting]
        return np.asarray(is_checked * (1 + 2 * wanted + counts.outcomes[:, qubit]))

    def _products(self, counts: Counts, inverses: np.ndarray) -> np.ndarray:
        products = np.ones((3, len(counts.count)))
        for qubit, inverse in enumerate(inverses):
            products *= _factors(inverse)[:, self._cases(counts, qubit)]
        return products

    def _combined(self, products: np.ndarray, counts: Counts) -> np.ndarray:
        (same, other, parity), rule = products, self.rule[counts.setting]
        matches = same + other * (rule == Rule.MATCH_OR_FLIP)
        return np.asarray(np.where(rule == Rule.PARITY, (1 + parity) / 2, matches))


def _factors(inverse: np.ndarray) -> np.ndarray:
    """A qubit's weights for agreeing, differing and the parity: unchecked, then by reference and bit."""
    agrees = inverse.ravel()
    factors = np.column_stack([np.ones(3), [agrees, 1 - agrees, 2 * agrees - 1]])
    return np.where(factors == 0, 1e-30, factors)  # so that one can be divided out again


def pauli_checks(
    codes: np.ndarray,
    negative: np.ndarray,
    merge: bool,
    inputs: tuple[np.ndarray, np.ndarray] | None = None,
) -> Draws:
    """Checks that pass when a non-identity Pauli reads +1, or −1 where `negative`.

    `inputs` are the axes and sign bits of product inputs, for a gate.
    """
    rows, times = group_rows(np.column_stack([codes, negative, *(inputs or ())]), merge)
    codes = codes[rows]
    reference = np.zeros(codes.shape, np.uint8)
    reference[np.arange(len(rows)), (codes > 0).argmax(axis=1)] = negative[rows]
    prepares = None if inputs is None else axes.spell_inputs(inputs[0][rows], inputs[1][rows])
    checks = Checks((codes > 0).astype(np.uint8), reference, np.full(len(rows), Rule.PARITY, np.uint8))
    return Draws(bases_for(codes), checks, times, prepares)


def eigenstate_checks(
    inputs: np.ndarray, outputs: np.ndarray, negative: np.ndarray, bits: np.ndarray, merge: bool
) -> Draws:
    """Prepare the eigenstates `bits` of input Paulis, and check for the same eigenvalue of ±`outputs`."""
    eigenvalue_is_negative = (bits * (inputs > 0)).sum(axis=1) % 2 == 1
    return pauli_checks(
        outputs, negative ^ eigenvalue_is_negative, merge, (np.where(inputs == 0, 3, inputs), bits)
    )
