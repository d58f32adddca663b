"""Grow a chain for as long as that helps it to predict the held-out shots."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from tqdm import tqdm

from qassay.algebra.purified import chains
from qassay.algebra.purified.chains import Chain
from qassay.algebra.purified.descent import ChainLoss, periods
from qassay.algebra.tensors import mpo
from qassay.limits import MAX_DENSE_FIT_QUBITS
from qassay.protocols.reconstruct.marginals import FITTING, HELD_OUT
from qassay.protocols.reconstruct.positive.folds import Folds
from qassay.stats.readout import Calibration
from qassay.support.progress import progress

_CLEAR_GAIN = 3.0  # nats on the held-out shots

_MOST_BOND, _MOST_PARTNER, _WIDEST_WIRED = 8, 16, 2
# Seconds, by `ChainLoss.seconds`, for the search at each width. The first and last hold beyond them too.
_SECONDS = {6: 1.5, 7: 6.0, 8: 18.0, 9: 180.0}
_SETTLING_SHARE, _REFIT_SHARE = 0.7, 0.2  # of that time again
_FEWEST_STEPS, _MOST_STEPS, _SETTLING_STEPS, _REFIT_STEPS, _POLISHING_STEPS = 80, 400, 4000, 160, 20
# The nats for each parameter that a period must gain. A wide chain is slow to take up a wider bond.
_ROUGH_NARROW, _ROUGH_WIDE, _FINE = 0.1, 0.02, 0.005

_NOISY_PARTNER = 4  # enough for any noise on one qubit
_NUDGE, _NOISE, _SHOVE = 0.05, 0.15, 0.7
_BLURRED = np.array([1, 0.95, 0.95, 0.95])  # lets a pure state explain noisy shots
_NEGLIGIBLE = 0.03  # of a guide's Schmidt coefficients, beside the largest


@dataclass(frozen=True, eq=False)
class Candidate:
    chain: Chain
    held_out_loss: float
    last_move: float = 0.0  # D of the last growth of the bond, if a limit of our own allowed no further one

    @property
    def bond(self) -> int:
        return chains.sizes(self.chain)[0]


def _allowance(qubits: int) -> float:
    return _SECONDS[min(max(qubits, min(_SECONDS)), max(_SECONDS))]


def _steps(loss: ChainLoss, chain: Chain, seconds: float, most: int) -> int:
    return int(np.clip(seconds / loss.seconds(chains.sizes(chain)[0]), _FEWEST_STEPS, most))


def refitted(loss: ChainLoss, chain: Chain) -> Chain:
    """The chain, fitted on to other shots. Nothing guards against overfitting here, so it does not go far."""
    most = _steps(loss, chain, _REFIT_SHARE * _allowance(len(chain)), _REFIT_STEPS)
    with progress("Refining the chain", None) as bar:
        return list(periods(loss, chain, _FINE * chains.parameters(chain), most, bar.update))[-1]


def best_chain(
    folds: Folds, known: Calibration | None, max_bond: int | None, guide: Sequence[np.ndarray] | None
) -> Candidate:
    """`max_bond` is the MPO's, rounded up to a square. A `guide` is an MPS that the state may be near."""
    most = min(math.ceil(math.sqrt(max_bond or _MOST_BOND**2)), 2 ** (folds.qubits // 2))
    with progress("Fitting a chain", None) as bar:
        search = _Search(folds, known, most, bar)
        ranked = sorted(search.first_tries(guide), key=lambda each: each.held_out_loss)
        best = ranked[0]
        # A larger partner costs little, and leads out of most local minima, so it is tried first.
        while better := search.better(best, search.more_mixed) or search.better(best, search.more_entangled):
            ranked.insert(0, best := better)
        is_cut_short = max_bond is None and search.widest_tried <= best.bond
        best = search.settled(best)
    narrower = next((each for each in ranked if each.bond < best.bond), None)
    if narrower is None or not is_cut_short:
        return best
    return replace(best, last_move=mpo.distance(chains.to_mpo(best.chain), chains.to_mpo(narrower.chain)))


class _Search:
    def __init__(self, folds: Folds, known: Calibration | None, most_bond: int, bar: tqdm) -> None:
        self._qubits, self._most_bond, self._bar = folds.qubits, most_bond, bar
        self._fitting, *self._polishes = folds.losses(FITTING, known)
        self._held_out = folds.losses(HELD_OUT, known)[-1]
        self._seconds, self._rng = _allowance(folds.qubits), np.random.default_rng(0)
        self._rough = _ROUGH_NARROW if folds.qubits <= MAX_DENSE_FIT_QUBITS else _ROUGH_WIDE
        self.widest_tried = 1

    def first_tries(self, guide: Sequence[np.ndarray] | None) -> Iterator[Candidate]:
        """A mixed start finds thermal states, and only a pure one finds a coherence across the chain."""
        zeros = [np.eye(2)[0].reshape(1, 2, 1, 1)] * self._qubits
        yield (product := self._tried(chains.padded(zeros, 1, 2, 1.0, self._rng)))
        if guide is not None:
            needed = mpo.bond(mpo.compressed(guide, _MOST_BOND, _NEGLIGIBLE))
            # Time must be left for the other starts.
            bond = max((each for each in range(2, needed + 1) if self._allows(each, tries=2)), default=1)
            yield self._tried(self._noisy(chains.from_pure(guide, bond), bond))
        if self._allows(2):
            yield self._tried(chains.padded(product.chain, 2, 2, _NUDGE, self._rng))
            pure = self._as_pure(chains.padded(zeros, 1, 1, _NOISE, self._rng))
            yield self._tried(self._noisy(self._as_pure(chains.padded(pure, 2, 1, _NUDGE, self._rng)), 2))

    def more_mixed(self, chain: Chain) -> Iterator[Chain]:
        bond, partner = chains.sizes(chain)
        if partner < min(2 * bond**2, _MOST_PARTNER):
            yield chains.padded(chain, bond, 2 * partner, _NUDGE, self._rng)

    def more_entangled(self, chain: Chain) -> Iterator[Chain]:
        bond, partner = chains.sizes(chain)
        yield chains.padded(chain, bond + 1, partner, _NUDGE, self._rng)
        if bond <= _WIDEST_WIRED:
            # A wire mostly joins the two ends, as in a ring.
            noise = np.full(len(chain), _NUDGE)
            noise[[0, -1]] = _SHOVE
            yield chains.padded(chains.with_wire(chain), 2 * bond, partner, noise, self._rng)

    def better(self, best: Candidate, grown: Callable[[Chain], Iterator[Chain]]) -> Candidate | None:
        tries = (self._tried(start) for start in grown(best.chain) if self._allows(chains.sizes(start)[0]))
        found = min(tries, key=lambda each: each.held_out_loss, default=best)
        return found if found.held_out_loss < best.held_out_loss - _CLEAR_GAIN else None

    def settled(self, best: Candidate) -> Candidate:
        self._seconds = _SETTLING_SHARE * _allowance(self._qubits)
        return min(best, self._tried(best.chain, is_settling=True), key=lambda each: each.held_out_loss)

    def _allows(self, bond: int, tries: int = 1) -> bool:
        seconds = tries * _FEWEST_STEPS * self._fitting.seconds(bond)
        return bond <= self._most_bond and seconds <= self._seconds

    def _noisy(self, pure: Sequence[np.ndarray] | Chain, bond: int) -> Chain:
        return chains.padded(pure, bond, _NOISY_PARTNER if bond > 1 else 2, _NOISE, self._rng)

    def _as_pure(self, start: Chain) -> Chain:
        blurred = replace(self._fitting, effects=self._fitting.effects * _BLURRED)
        return list(self._periods(blurred, start, _FINE, _MOST_STEPS))[-1]

    def _tried(self, start: Chain, is_settling: bool = False) -> Candidate:
        """Descend until the held-out shots are predicted worse, and while searching clearly so."""
        tolerance, most, margin = (
            (_FINE, _SETTLING_STEPS, 0) if is_settling else (self._rough, _MOST_STEPS, _CLEAR_GAIN)
        )
        best = Candidate(start, np.inf)
        for loss, steps in [(self._fitting, most), *((exact, _POLISHING_STEPS) for exact in self._polishes)]:
            for chain in self._periods(loss, best.chain, tolerance, steps):
                if (held_out := self._held_out(chain)[0]) > best.held_out_loss + margin:
                    break
                best = Candidate(chain, held_out)
        return best

    def _periods(self, loss: ChainLoss, start: Chain, tolerance: float, most: int) -> Iterator[Chain]:
        bond, partner = chains.sizes(start)
        self.widest_tried = max(self.widest_tried, bond)
        self._bar.set_postfix_str(f"bond {bond**2}, {partner} levels traced out", refresh=False)

        def advance() -> None:
            self._seconds -= loss.seconds(bond)
            self._bar.update()

        most = min(_steps(loss, start, self._seconds, _SETTLING_STEPS), most)
        return periods(loss, start, tolerance * chains.parameters(start), most, advance)
