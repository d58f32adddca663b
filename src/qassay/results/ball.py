"""A ball of density matrices that holds the true one, and the range of some quantities over it.

Each Pauli is estimated by its mean over the N shots that measure it. With m² = Σ 1/(N·d), the Frobenius error
of that linear estimate has a mean of at most m. The most that each shot can move it has squares that add up
to 4m². So by McDiarmid's inequality it exceeds m·(1 + √(2 ln(1/α))) with a chance of at most α. Projecting
the estimate on the density matrices, a convex set, brings it no further from any of them.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from qassay.algebra import measures, paulis
from qassay.algebra.matrices import nearest_physical
from qassay.support.wording import Interval

_TANGENTS = np.geomspace(1e-9, 1, 60)


@dataclass(frozen=True, eq=False)
class Ball:
    centre: np.ndarray  # a density matrix
    radius: float  # in the Frobenius norm

    @classmethod
    def measured(cls, sums: np.ndarray, shots: np.ndarray, alpha: float) -> Self:
        """From each Pauli's sum of ±1 outcomes and their number, which must not depend on any outcome."""
        size, is_seen = round(len(sums) ** 0.5), shots[1:] > 0
        means = np.r_[1.0, sums[1:] / np.maximum(shots[1:], 1)]
        noise = math.sqrt((1 / shots[1:][is_seen]).sum() / size) * (1 + math.sqrt(2 * math.log(1 / alpha)))
        # A Pauli that was never measured is taken as 0, and may be ±1.
        radius = math.hypot(noise, math.sqrt(np.count_nonzero(~is_seen) / size))
        return cls(nearest_physical(paulis.combination(means) / size), radius)

    @property
    def _trace_distance(self) -> float:
        return min(1.0, math.sqrt(len(self.centre)) * self.radius / 2)

    def purity(self) -> Interval:
        least = 1 / len(self.centre)
        length = math.sqrt(max(float(np.linalg.norm(self.centre)) ** 2 - least, 0))  # of the traceless part
        return least + max(length - self.radius, 0) ** 2, min(least + (length + self.radius) ** 2, 1.0)

    def entropy(self) -> Interval:
        """Below by Rényi's entropy and Audenaert's continuity bound, and above by a tangent.

        The eigenvalues are no further apart than the matrices are (Hoffman and Wielandt).
        """
        size, values = len(self.centre), np.maximum(np.linalg.eigvalsh(self.centre), 0)
        moved = min(self._trace_distance, 1 - 1 / size)
        change = moved * math.log2(size - 1) + measures.bits(np.array([moved, 1 - moved]))
        slopes = -np.log2(np.outer(1 - _TANGENTS, values) + _TANGENTS[:, None] / size)
        highest = (slopes @ values + self.radius * math.sqrt(size) * slopes.std(axis=1)).min()
        return max(0.0, -math.log2(self.purity()[1]), measures.bits(values) - change), float(highest)

    def negativity(self, first: int) -> Interval:
        """A partial transpose keeps the Frobenius norm, which bounds the trace norm."""
        value = measures.negativity(self.centre, first)
        most = (min(2**first, len(self.centre) >> first) - 1) / 2
        moved = math.sqrt(len(self.centre)) * self.radius / 2
        return max(value - moved, 0.0), min(value + moved, most)

    def concurrence(self) -> Interval:
        """The negativity of two qubits bounds it both ways (Verstraete et al., quant-ph/0108021)."""
        low, high = (2 * end for end in self.negativity(1))
        return low, min(math.sqrt(2 * high * (high + 1)) - high, 1.0)

    def fidelity(self, other: np.ndarray) -> Interval:
        """By the triangle inequality for Bures angles, and between tr ρσ and the superfidelity."""
        angle = math.acos(math.sqrt(measures.fidelity(self.centre, other)))
        moved, length = math.acos(1 - self._trace_distance), float(np.linalg.norm(other))
        overlap, reach = float(np.vdot(self.centre, other).real), self.radius * length
        impurities = max((1 - self.purity()[0]) * (1 - length**2), 0)
        return (
            max(math.cos(min(angle + moved, math.pi / 2)) ** 2, overlap - reach),
            min(math.cos(max(angle - moved, 0)) ** 2, overlap + reach + math.sqrt(impurities)),
        )
