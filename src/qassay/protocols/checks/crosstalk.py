"""Do a calibration's qubits flip independently? Given how often each flipped, only the shots are random."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.special import rel_entr
from scipy.stats import hypergeom

from qassay.experiment import Counts, Setting
from qassay.experiment.contradictions import FALSE_CROSSTALK, GROSS, Contradiction
from qassay.protocols.readout.calibration import prepared_bits

_MOST_STRINGS = 16
_SUSPECTS = 5  # the exact tail is slow, so it is taken only for the most surprising pairs
_SIZE_A_PAIR = 1.5  # times the rate of paired flips: about half of what they add to a corrected fidelity
_ADVICE = (
    "The correction assumes independent flips, so its interval does not cover this, and is likely too high. "
    "For a stabilizer state or a Clifford gate, add twirl, which allows for any crosstalk."
)


def correlated_flips(settings: Sequence[Setting], counts: Counts, share: float) -> Contradiction | None:
    """Each prepared bit string is tested on its own, since the rates depend on it."""
    counts = counts.intact()
    strings, kind = np.unique(prepared_bits(settings, counts.outcomes.shape[1]), axis=0, return_inverse=True)
    counts = counts.renumbered(kind.ravel()[counts.setting])
    shots = counts.shots(len(strings))
    chosen = np.argsort(-shots, kind="stable")[: min(_MOST_STRINGS, np.count_nonzero(shots))]
    alpha, found = share * FALSE_CROSSTALK / (2 * len(chosen)), []
    for index in chosen:
        own = counts.rows(counts.setting == index)
        flips = sparse.csr_array(own.outcomes ^ strings[index], dtype=np.int64)
        together = (flips.T @ flips.multiply(own.count[:, None])).toarray()
        several = int(own.count @ (flips.sum(axis=1) > 1))
        if text := _pair(together, own.total, alpha) or _several(
            several, together.diagonal(), own.total, alpha
        ):
            rates = together.diagonal() / own.total
            found.append((float(np.triu(together / own.total - np.outer(rates, rates), 1).sum()), text))
    if not found:
        return None
    pairs, text = max(found)
    # It is never gross, since the raw result stands.
    size = min(_SIZE_A_PAIR * max(pairs, 0), 0.95 * GROSS)
    return Contradiction(f"The readout has crosstalk: in the calibration, {text}. {_ADVICE}", size)


def _pair(together: np.ndarray, shots: int, alpha: float) -> str | None:
    """Fisher's exact test of each pair."""
    alone, (firsts, seconds) = together.diagonal(), np.triu_indices(len(together), 1)
    both, expected = together[firsts, seconds], alone[firsts] / shots * alone[seconds]
    surprise = np.where(both > expected, rel_entr(both, expected) - both + expected, 0)
    for index in np.argsort(-surprise, kind="stable")[:_SUSPECTS]:
        first, second = firsts[index], seconds[index]
        if len(both) * hypergeom.sf(both[index] - 1, shots, alone[first], alone[second]) <= alpha:
            return (
                f"qubits {first} and {second} flip together in {both[index] / shots:.2%} of the shots, where "
                f"chance gives {expected[index] / shots:.2%}"
            )
    return None


def _several(seen: int, alone: np.ndarray, shots: int, alpha: float) -> str | None:
    """Shots with several flips. They are negatively associated, so Chernoff's bound holds."""
    none, one = 1.0, 0.0
    for rate in alone / shots:
        none, one = none * (1 - rate), one * (1 - rate) + none * rate
    rate, expected = seen / shots, max(1 - none - one, 0)
    if rate <= expected or shots * (rel_entr(rate, expected) + rel_entr(1 - rate, 1 - expected)) < -np.log(
        alpha
    ):
        return None
    return f"several qubits flip at once in {rate:.2%} of the shots, where chance gives {expected:.2%}"
