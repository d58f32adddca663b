"""The classical half of the noise: bit flips on counts that an engine has drawn."""

import numpy as np

from qassay.experiment import Counts
from qassay.simulator.engines.base import settled, successes


def flip(
    counts: Counts, codes: np.ndarray, flips: np.ndarray, rng: np.random.Generator, span: int = 1
) -> Counts:
    """Flip `span` qubits from k with probability flips[codes[s, k], o], where k gave o in setting s."""
    if not flips.any():
        return counts
    settings, qubits = len(codes), counts.outcomes.shape[1]
    outcomes = np.minimum(counts.shots(settings), 2 ** min(qubits, 62))
    crowded = counts.total > 4 * outcomes.sum()
    return (_by_row if crowded else _by_shot)(counts, codes, flips, rng, span)


def flip_pairs(counts: Counts, settings: int, chances: np.ndarray, rng: np.random.Generator) -> Counts:
    """Flip the outcomes of qubits k and k + 1 together with probability chances[k]."""
    codes = np.broadcast_to(np.arange(len(chances)), (settings, len(chances)))
    return flip(counts, codes, np.column_stack([chances, chances]), rng, span=2)


def _by_shot(
    counts: Counts, codes: np.ndarray, flips: np.ndarray, rng: np.random.Generator, span: int
) -> Counts:
    setting, outcomes = np.repeat(counts.setting, counts.count), np.repeat(counts.outcomes, counts.count, 0)
    # Flips are rare: pick candidates at the highest rate, then thin each to its own.
    rate = settled(flips.max())
    for qubit, number in enumerate(rng.binomial(len(setting), rate, codes.shape[1])):
        if number:
            shots = rng.choice(len(setting), number, replace=False, shuffle=False)
            chance = flips[codes[setting[shots], qubit], outcomes[shots, qubit]]
            outcomes[shots[rate * rng.random(number) < chance], qubit : qubit + span] ^= 1
    return Counts(setting, outcomes, np.ones(len(setting), np.int64))


def _by_row(
    counts: Counts, codes: np.ndarray, flips: np.ndarray, rng: np.random.Generator, span: int
) -> Counts:
    for qubit in range(codes.shape[1]):
        moved = successes(counts.count, flips[codes[counts.setting, qubit], counts.outcomes[:, qubit]], rng)
        stayed = Counts(counts.setting, counts.outcomes, counts.count - moved)
        flipped = Counts(counts.setting, counts.outcomes, moved).rows(moved > 0)
        flipped.outcomes[:, qubit : qubit + span] ^= 1
        counts = Counts.join([stayed, flipped]).merged()
    return counts
