"""Pass-or-fail checks on the bits of a shot."""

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
        same, other, parity = np.ones((3, len(counts.count)))
        for qubit, inverse in enumerate(inverses):
            rows = np.flatnonzero(self.mask[:, qubit][counts.setting])
            agrees = inverse[self.reference[:, qubit][counts.setting[rows]], counts.outcomes[rows, qubit]]
            same[rows] *= agrees
            other[rows] *= 1 - agrees
            parity[rows] *= 2 * agrees - 1
        rule = self.rule[counts.setting]
        return np.where(rule == Rule.PARITY, (1 + parity) / 2, same + other * (rule == Rule.MATCH_OR_FLIP))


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
