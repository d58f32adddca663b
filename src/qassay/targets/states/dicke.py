"""W and Dicke states, whose Paulis fall into polynomially many classes under permutation.

Take a Pauli with 2h sites of X or Y, 2m of them Y, and z sites of Z. With K a Krawtchouk polynomial,

    ⟨P⟩ = C(h, m) C(2h, h) / C(2h, 2m) · K_{k−h}(z; n − 2h) / C(n, k),

and every other Pauli has ⟨P⟩ = 0. K is found in exact integers and all else in logarithms, so nothing
overflows or cancels.
"""

import math
import sys
from typing import NamedTuple, Self

import numpy as np

from qassay import limits
from qassay.errors import InputError, LimitError
from qassay.support.records import Arrays
from qassay.targets.base import State

_LOG_SMALLEST = math.log(sys.float_info.min)


class _Factor(NamedTuple):
    """For a fixed h, the non-zero values of one of the two factors of ⟨P⟩."""

    sites: np.ndarray
    sign: np.ndarray
    log_size: np.ndarray
    log_multiplicity: np.ndarray

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return _draw(self.log_multiplicity + 2 * self.log_size, count, rng)


class DickeState(State):
    """The equal superposition of all bit strings with `weight` ones. Weight 1 is the W state."""

    kind = "dicke"

    def __init__(self, qubits: int, weight: int) -> None:
        limits.check_qubits(qubits)
        if not 0 <= weight <= qubits:
            raise InputError(
                f"A Dicke state on {qubits} qubits needs a weight of 0 to {qubits}, not {weight}."
            )
        self.qubits, self.weight = int(qubits), int(weight)
        self._most_pairs = min(self.weight, self.qubits - self.weight)
        self._log_factorials = np.array([math.lgamma(value + 1) for value in range(qubits + 1)])
        self._known_factors: dict[int, tuple[_Factor, _Factor]] = {}

    def vector(self) -> np.ndarray:
        limits.check_dense(self.qubits)
        support = np.bitwise_count(np.arange(2**self.qubits, dtype=np.uint32)) == self.weight
        return np.asarray(support * complex(math.comb(self.qubits, self.weight) ** -0.5))

    def sample_paulis(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        # Two outcomes in Z differ at 2h sites. Given h, the numbers of Y and of Z are independent.
        possible = np.arange(self._most_pairs + 1)
        ways = self._log_choose(self.weight, possible) + self._log_choose(self.qubits - self.weight, possible)
        pairs = _draw(ways, count, rng)
        y_sites, z_sites, values = np.empty(count, int), np.empty(count, int), np.empty(count)
        for h in np.unique(pairs):
            rows = np.flatnonzero(pairs == h)
            y, z = self._factors(int(h))
            i, j = y.draw(len(rows), rng), z.draw(len(rows), rng)
            y_sites[rows], z_sites[rows] = y.sites[i], z.sites[j]
            values[rows] = z.sign[j] * self._exp(y.log_size[i] + z.log_size[j])
        return self._arrange(2 * pairs, y_sites, z_sites, rng), values

    def cores(self) -> list[np.ndarray]:
        """The bond counts the ones still to come."""
        qubits, weight = self.qubits, self.weight
        to_come = [
            np.arange(max(0, weight - cut), min(weight, qubits - cut) + 1) for cut in range(qubits + 1)
        ]
        if sum(2 * len(ones) ** 2 for ones in to_come) > limits.MAX_MPS_ENTRIES:
            raise LimitError(
                f"The Dicke state with {weight} ones on {qubits} qubits is too large for an MPS. "
                "Use fewer qubits, or a weight nearer to 0 or to the number of qubits."
            )
        cores = []
        for qubit in range(qubits):
            left, right = to_come[qubit][:, None], to_come[qubit + 1]
            chance = left / (qubits - qubit)
            cores.append(np.sqrt(np.stack([(right == left) * (1 - chance), (right == left - 1) * chance], 1)))
        return cores

    def conditioning(self) -> float | None:
        """The smallest non-zero |⟨P⟩|, or None where it is too small for a float."""
        smallest = 0.0
        for h in range(self._most_pairs, -1, -1):  # the smallest values have many flips
            y, z = self._factors(h)
            smallest = min(smallest, y.log_size.min() + z.log_size.min())
            if smallest < _LOG_SMALLEST:
                return None
        return math.exp(smallest)

    def entanglement_threshold(self) -> float | None:
        # Schmidt weights are hypergeometric. The largest splits off one qubit, or two at half filling.
        if not self._most_pairs:
            return None
        if 2 * self.weight == self.qubits > 2:
            return self.qubits / (2 * (self.qubits - 1))
        return (self.qubits - self._most_pairs) / self.qubits

    def to_arrays(self) -> Arrays:
        return {"qubits": np.array(self.qubits), "weight": np.array(self.weight)}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        return cls(int(arrays["qubits"]), int(arrays["weight"]))

    def _factors(self, h: int) -> tuple[_Factor, _Factor]:
        """The factor of ⟨P⟩ that depends on the number of Y, and the one that depends on the number of Z."""
        if h not in self._known_factors:
            m, rest = np.arange(h + 1), self.qubits - 2 * h
            placements = self._log_choose(2 * h, 2 * m)
            y_size = self._log_choose(h, m) - placements + math.log(math.comb(2 * h, h))
            sums = _krawtchouk(self.weight - h, rest)
            z = np.array([sites for sites, total in enumerate(sums) if total])
            sign = np.array([1.0 if total > 0 else -1.0 for total in sums if total])
            z_size = np.array([math.log(abs(total)) for total in sums if total])
            z_size -= math.log(math.comb(self.qubits, self.weight))
            self._known_factors[h] = (
                _Factor(2 * m, np.ones(h + 1), y_size, placements),
                _Factor(z, sign, z_size, self._log_choose(rest, z)),
            )
        return self._known_factors[h]

    def _log_choose(self, total: int, chosen: np.ndarray | int) -> np.ndarray:
        table = self._log_factorials
        return np.asarray(table[total] - table[chosen] - table[total - chosen])

    def _exp(self, log_sizes: np.ndarray) -> np.ndarray:
        if log_sizes.min() < _LOG_SMALLEST:
            raise LimitError(
                f"dicke:{self.qubits},{self.weight} has Pauli expectation values below 1e-308, which no "
                "number of shots could resolve. Use fewer qubits or a lower weight."
            )
        return np.asarray(np.exp(log_sizes))

    def _arrange(self, xy: np.ndarray, y: np.ndarray, z: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Paulis with the given numbers of each letter, in uniformly random order."""
        counts = np.stack([self.qubits - xy - z, xy - y, y, z], axis=1)
        letters = np.tile(np.arange(4, dtype=np.uint8), len(counts))
        codes = np.repeat(letters, counts.ravel()).reshape(-1, self.qubits)
        return rng.permuted(codes, axis=1, out=codes)


def _krawtchouk(ones: int, length: int) -> list[int]:
    """For z = 0 to length, the sum over strings with so many ones of the parity of their first z bits."""
    sums = [0, math.comb(length, ones)]
    for z in range(length):
        sums.append(((length - 2 * ones) * sums[-1] - z * sums[-2]) // (length - z))
    return sums[1:]


def _draw(log_weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    weights = np.exp(log_weights - log_weights.max())
    return rng.choice(len(weights), size=count, p=weights / weights.sum())
