"""Does a fitted state explain the shots that it came from, beyond the short windows that it was fitted to?

Every measured value has a margin that holds at once for all of them, whatever the fit and however earlier
rounds chose the shots. So a fit that lies outside is wrong about the true state.
"""

import math

import numpy as np

from qassay.algebra import paulis
from qassay.algebra.sites import walsh
from qassay.algebra.tensors import predictions
from qassay.algebra.tensors.mpo import Mpo
from qassay.experiment import Counts, Setting
from qassay.experiment.contradictions import FALSE_ALARMS, Contradiction

_TOLERANCE = 0.01  # of a probability; a sound fit has errors of its own
_MOST_ANCHORS = 48  # qubits that are paired with every other
_MOST_BASES = 300
_CHUNK_BITS, _CHUNK_ROWS = 2**20, 2**18
_BLOCK, _STRIDE, _MOST_BLOCKS = 16, 4, 8
_FEWEST_BLOCK_SHOTS = 100
_CHECKS = 3


def misfits(
    operator: Mpo, settings: tuple[Setting, ...], counts: Counts, causes: str, in_blocks: bool = False
) -> list[Contradiction]:
    """The worst that pairs and whole strings show, if any, and `in_blocks` any parity of many neighbours."""
    checks = [_pairs, _strings, *[_blocks] * in_blocks]
    seen = [found for check in checks if (found := check(operator, settings, counts))]
    if not seen:
        return []
    size, text = max(seen)[0], "; and ".join(text for _, text in seen)
    return [Contradiction(f"The fit contradicts its own shots, by {size:.2g}: {text}. {causes}", size)]


def _worst(
    measured: np.ndarray, fitted: np.ndarray, shots: np.ndarray, tests: float
) -> tuple[int, ...] | None:
    """Where two tables of probabilities differ most clearly, by Robbins's bound for any number of shots."""
    nats = math.log(_CHECKS * tests / FALSE_ALARMS["fit"]) + np.log1p(shots) / 2
    margins = np.sqrt((shots + 1) * nats / 2) / np.maximum(shots, 1e-9)
    excess = np.abs(measured - fitted) - margins
    return (
        tuple(map(int, np.unravel_index(excess.argmax(), excess.shape)))
        if excess.max() > _TOLERANCE
        else None
    )


def _pairs(operator: Mpo, settings: tuple[Setting, ...], counts: Counts) -> tuple[float, str] | None:
    qubits = len(operator)
    anchors = np.linspace(0, qubits - 1, min(qubits, _MOST_ANCHORS)).round().astype(int)
    rows = (3 * anchors[:, None] + np.arange(3)).ravel()
    codes = paulis.to_codes([setting.basis for setting in settings])
    letters = (codes[..., None] == np.arange(1, 4)).reshape(len(codes), -1).astype(np.float32)
    sums, step = np.zeros((len(rows), 3 * qubits)), max(_CHUNK_BITS // qubits, 1)
    for start in range(0, len(counts.count), step):
        part = counts.rows(slice(start, start + step))
        signs = letters[part.setting] * np.repeat(1 - 2 * part.outcomes.astype(np.float32), 3, axis=1)
        sums += (signs[:, rows].T * part.count.astype(np.float32)) @ signs
    shots = (letters[:, rows].T * [setting.shots for setting in settings]) @ letters
    shots[rows[:, None] // 3 == np.arange(3 * qubits) // 3] = 0
    measured, fitted = sums / np.maximum(shots, 1), predictions.pair_correlations(operator)[rows]
    # A correlation is twice the chance of equal outcomes, less one.
    if (worst := _worst(measured / 2, fitted / 2, shots, shots.size)) is None:
        return None
    name = " ".join(f"{'XYZ'[index % 3]}{index // 3}" for index in sorted((rows[worst[0]], worst[1])))
    return _differing(name, measured[worst], fitted[worst])


def _strings(operator: Mpo, settings: tuple[Setting, ...], counts: Counts) -> tuple[float, str] | None:
    """The number of ones shows a conserved excitation, and its parity a coherence across the whole chain."""
    qubits, shots = len(operator), np.array([setting.shots for setting in settings])
    # One letter throughout is the likeliest to show something, so those bases are never left out.
    is_plain = np.array([len(set(setting.basis)) == 1 for setting in settings])
    chosen = np.lexsort([shots, is_plain])[-_MOST_BASES:]
    place = np.full(len(settings), len(chosen))
    place[chosen] = np.arange(len(chosen))
    tallies = np.zeros((len(chosen) + 1, qubits + 1))
    for start in range(0, len(counts.count), _CHUNK_ROWS):
        part = counts.rows(slice(start, start + _CHUNK_ROWS))
        np.add.at(tallies, (place[part.setting], part.outcomes.sum(axis=1, dtype=np.int64)), part.count)
    events = np.column_stack([np.eye(qubits + 1), np.arange(qubits + 1) % 2])
    bases = [settings[index].basis for index in chosen]
    measured = tallies[:-1] @ events / np.maximum(shots[chosen, None], 1)
    fitted = predictions.chances_of_ones(operator, paulis.to_codes(bases)) @ events
    if (worst := _worst(measured, fitted, shots[chosen, None], len(settings) * (qubits + 2))) is None:
        return None
    basis, ones = bases[worst[0]], "an odd number" if worst[1] > qubits else f"exactly {worst[1]}"
    return (
        abs(measured[worst] - fitted[worst]),
        f"in the basis {basis[:30]}{'...' * (qubits > 30)}, {ones} of the qubits read 1 in "
        f"{measured[worst]:.0%} of the shots, where the fit gives {fitted[worst]:.0%}",
    )


def _blocks(operator: Mpo, settings: tuple[Setting, ...], counts: Counts) -> tuple[float, str] | None:
    """Every parity within runs of 16 qubits, round the ends too. That shows the stabilizers of a grid."""
    qubits, shots = len(operator), np.array([setting.shots for setting in settings])
    number = 1 if qubits <= _BLOCK else min(-(-qubits // _STRIDE), _MOST_BLOCKS)
    starts = np.linspace(0, qubits, number, endpoint=False).astype(int) - _BLOCK // 2
    blocks = [np.unique((start + np.arange(_BLOCK)) % qubits) for start in starts]
    size, order = 2 ** len(blocks[0]), np.argsort(counts.setting, kind="stable")
    ends, found = np.r_[0, np.cumsum(np.bincount(counts.setting, minlength=len(settings)))], []
    for index in np.argsort(shots, kind="stable")[-_MOST_BASES:]:
        if shots[index] < _FEWEST_BLOCK_SHOTS:
            continue
        own, codes = (
            counts.rows(order[ends[index] : ends[index + 1]]),
            paulis.to_codes([settings[index].basis])[0],
        )
        for block in blocks:
            outcomes = paulis.to_indices(own.outcomes[:, block] & (codes[block] > 0), 2)
            measured = walsh(np.bincount(outcomes, own.count, size)) / shots[index]
            fitted = predictions.parities(operator, codes, block)
            if worst := _worst(measured / 2, fitted / 2, shots[index], len(settings) * number * size):
                string = np.zeros_like(codes)
                string[block] = codes[block] * paulis.to_digits(np.array(worst), 2, len(block))[0]
                found.append(_differing(paulis.by_site(string), measured[worst], fitted[worst]))
    return max(found, default=None)


def _differing(name: str, measured: float, fitted: float) -> tuple[float, str]:
    return abs(measured - fitted) / 2, f"⟨{name}⟩ is {measured:.2f} in the shots and {fitted:.2f} in the fit"
