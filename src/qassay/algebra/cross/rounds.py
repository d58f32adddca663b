"""Cross approximation for devices: every bond moves at once, so a few batches serve any width."""

import math
from collections.abc import Callable, Generator

import numpy as np

from qassay.algebra.cross import cross_entries
from qassay.algebra.cross.cross_entries import extended, joined, keys
from qassay.algebra.cross.maxvol import oversampled
from qassay.algebra.tensors import mpo
from qassay.errors import InputError

Answers = tuple[np.ndarray, np.ndarray]
Blocks = list[tuple[np.ndarray, np.ndarray]]

# A pivot with one more letter must give this much more volume to be chosen.
_LETTER_COST = 1.1
_MOST_LETTERS_CHARGED = 6
_MOST_SEEDS = 4
_SPARE_PIVOTS = 1
_ROUNDING = 1e-9
# Multiples of the noise level at which the inverses are cut off, of which the best fit is kept.
_CUTOFFS = (0.5, 1, 2, 4, 16, 64)
_MOST_LOG_PURITY = math.log(2)


def in_rounds(
    qubits: int, max_bond: int, rounds: int, seeds: np.ndarray | None = None
) -> Generator[np.ndarray, Answers, list[np.ndarray]]:
    """Yield at most `rounds` batches of distinct strings, be sent (values, standard errors), return an MPO.

    Every round but the last asks for all two-site blocks and chooses the pivots of every cut from them. The
    last asks for the one-site blocks that make the cores. The MPO has unit trace and a purity below 2.
    """
    seeds = np.zeros((0, qubits), np.uint8) if seeds is None else seeds
    if rounds < 1:
        raise InputError(f"Cross approximation needs at least 1 round; got {rounds}.")
    left, right = cross_entries.first_pivots(cross_entries.spread(seeds, _MOST_SEEDS))
    known, cuts = _Known(qubits), range(1, qubits)
    # Single letters beside each cut save a round, and reveal states with no two-site correlations.
    for cut in cuts:
        left[cut] = cross_entries.distinct(np.vstack([extended(left[0], cut - 1), left[cut]]))
        right[cut] = cross_entries.distinct(np.vstack([extended(left[0], cut), right[cut]]))
    for _ in range(rounds - 1 if cuts else 0):
        blocks = [(extended(left[cut - 1], cut - 1), extended(right[cut + 1], cut)) for cut in cuts]
        yield from known.measure(blocks)
        before = [set(keys(pivots)) for pivots in left + right]
        for cut, (rows, columns) in zip(cuts, blocks, strict=True):
            left[cut], right[cut] = _pivots(rows, columns, *known.block(rows, columns), max_bond)
        if before == [set(keys(pivots)) for pivots in left + right]:
            break
    fibres = [(extended(left[site], site), right[site + 1]) for site in range(qubits)]
    crosses = [(left[cut], right[cut]) for cut in cuts]
    singles = [(extended(left[0], site), left[0]) for site in range(qubits)]
    yield from known.measure(fibres + crosses + singles)
    tables = [known.block(*fibre)[0] for fibre in fibres]
    middles = [known.block(*cross) for cross in crosses]
    # A product of physical qubits cannot blow up, so there is always something to return.
    product = [_physical_qubit(known.block(*single)[0]) for single in singles]
    return min(
        [product, *filter(None, (_joined_up(tables, middles, max_bond, cutoff) for cutoff in _CUTOFFS))],
        key=known.misfit(),
    )


class _Known:
    """The latest value and standard error of every string sent."""

    def __init__(self, qubits: int) -> None:
        self._qubits, self._entries = qubits, {bytes(qubits): (1.0, 0.0)}

    def measure(self, blocks: Blocks) -> Generator[np.ndarray, Answers, None]:
        strings = cross_entries.distinct(np.vstack([joined(*block) for block in blocks]))
        strings = strings[strings.any(axis=1)]
        wanted = keys(strings)
        values, errors = map(np.asarray, (yield strings))
        if not values.shape == errors.shape == (len(wanted),) or not np.isfinite([values, errors]).all():
            raise InputError(f"This round needs {len(wanted)} finite values, and as many standard errors.")
        self._entries.update(zip(wanted, zip(values.tolist(), errors.tolist(), strict=True), strict=True))

    def block(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, float]:
        """Its values, and the largest singular value that its noise alone would give."""
        table = np.array([self._entries[key] for key in keys(joined(rows, columns))])
        values, errors = table.T.reshape(2, len(rows), len(columns))
        level = np.linalg.norm(errors, axis=0).max() + np.linalg.norm(errors, axis=1).max()
        return values, max(float(level), _ROUNDING)

    def misfit(self) -> Callable[[mpo.Mpo], float]:
        strings = cross_entries.from_keys(list(self._entries), self._qubits)
        values = np.array([value for value, _ in self._entries.values()])
        return lambda operator: float(np.square(mpo.entries(operator, strings) - values).sum())


def _rank(sizes: np.ndarray, floor: float, max_bond: int) -> int:
    return min(max_bond, max(1, int(np.count_nonzero(sizes > floor))))


def _pivots(
    rows: np.ndarray, columns: np.ndarray, block: np.ndarray, noise: float, max_bond: int
) -> tuple[np.ndarray, np.ndarray]:
    left, sizes, right = mpo.svd(block)
    rank = _rank(sizes, noise, max_bond)
    return _light_pivots(rows, left[:, :rank]), _light_pivots(columns, right[:rank].T)


def _light_pivots(candidates: np.ndarray, basis: np.ndarray) -> np.ndarray:
    # The charge is capped, or a branch made only of long strings would lose to rounding errors.
    letters = np.minimum(np.count_nonzero(candidates, axis=1), _MOST_LETTERS_CHARGED)
    chosen = oversampled(basis / _LETTER_COST ** letters[:, None], basis.shape[1] + _SPARE_PIVOTS)
    return np.asarray(candidates[np.union1d([0], chosen)])


def _joined_up(
    tables: list[np.ndarray], middles: list[tuple[np.ndarray, float]], max_bond: int, cutoff: float
) -> list[np.ndarray] | None:
    """One-site blocks joined by truncated inverses, or None if that blows up."""
    cores, entering = [], np.ones((1, 1))
    for table, (middle, noise) in zip(tables, [*middles, (np.ones((1, 1)), 0.0)], strict=True):
        left, sizes, right = mpo.svd(middle)
        rank = _rank(sizes, cutoff * noise, max_bond)
        core = np.tensordot(entering, table.reshape(entering.shape[1], 4, -1), 1)
        cores.append(core @ (right[:rank].T / sizes[:rank]))
        entering = left[:, :rank].T
    try:
        cores = mpo.with_unit_trace(cores)
    except ZeroDivisionError:
        return None
    return cores if mpo.log_overlap(cores, cores)[1] < _MOST_LOG_PURITY else None


def _physical_qubit(values: np.ndarray) -> np.ndarray:
    bloch = values[1:, 0]
    return np.append(1.0, bloch / max(1.0, float(np.linalg.norm(bloch)))).reshape(1, 4, 1)
