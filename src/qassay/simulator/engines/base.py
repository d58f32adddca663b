"""What the simulator asks of an engine: perfect measurements of a pure state, in product bases."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from qassay.experiment import Counts
from qassay.support.rounding import to_significant

# Up to this width a setting costs no more than its 2ⁿ outcomes, whatever its shots. Past it, the
# simulator hands over large settings in parts.
WHOLE_SETTING_QUBITS = 22

IMPOSSIBLE = 1e-14  # a smaller probability is rounding error


@dataclass(frozen=True, eq=False)
class Measurements:
    """Some settings, with the noise already folded into their axes."""

    axes: np.ndarray  # (k, 3) unit Bloch vectors of outcome 0
    codes: np.ndarray  # (settings, qubits) index into `axes`
    shots: np.ndarray  # (settings,) int64, all positive
    prepare: np.ndarray  # (settings,) each setting's `prepare` text
    twirls: np.ndarray  # (settings,) the Paulis around the repeats of a gate, as tuples that may be empty


class Engine(ABC):
    """An exact sampler for one form of target."""

    takes_inputs: ClassVar[bool] = False  # whether `prepare` means anything to it

    @abstractmethod
    def sample(self, asked: Measurements, rng: np.random.Generator) -> Iterator[Counts]:
        """Their counts in any order, in parts small enough to show progress."""

    @abstractmethod
    def fidelity(self, transfers: np.ndarray) -> float | None:
        """The fidelity after (qubits, 4, 4) channels, or None where that would take too long."""


def unpacked_outcomes(words: np.ndarray, qubits: int) -> np.ndarray:
    """Outcomes (rows, qubits) from (rows, words) of uint64, where bit k is qubit k."""
    size = -(-qubits // 8)
    packed = words.astype("<u8", copy=False).view(np.uint8)[:, :size]
    return np.unpackbits(packed.ravel(), bitorder="little").reshape(-1, 8 * size)[:, :qubits].copy()


def successes(trials: np.ndarray, chance: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Binomial draws. Most rows hold one shot, for which a uniform number is several times cheaper."""
    many = np.flatnonzero(trials > 1)
    if 4 * len(many) > 3 * len(trials):
        return rng.binomial(trials, settled(chance))
    drawn = (rng.random(len(trials)) < chance).astype(np.int64)
    drawn[many] = rng.binomial(trials[many], settled(chance[many]))
    return drawn


def settled(chance: np.ndarray) -> np.ndarray:
    """Without the last bits of the rarer outcome's chance, on which a binomial draw may branch."""
    rarer = to_significant(np.minimum(chance, 1 - chance))
    return np.where(chance > 0.5, 1 - rarer, rarer)
