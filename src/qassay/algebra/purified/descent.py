"""The likeliest chain of a given size, by L-BFGS."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from qassay.algebra.purified import chains
from qassay.algebra.purified.chains import Chain
from qassay.algebra.purified.strings import StringLoss
from qassay.algebra.purified.windows import WindowLoss

_FIRST_PERIOD, _LONGEST_PERIOD = 40, 320  # steps, after which the units are set afresh
_RAREST = 1e-3  # a state of the bond that is rarer than this is moved no further for it


@dataclass(frozen=True, eq=False)
class ChainLoss:
    """Minus the log-likelihood of some shots."""

    terms: Sequence[WindowLoss | StringLoss]
    effects: np.ndarray  # (sites, symbols, 4): each symbol's chance, as a sum of Pauli expectations
    shots: float

    def __call__(self, free: np.ndarray) -> tuple[float, np.ndarray]:
        """The loss of the chain that an array is normalised to, and its gradient in that array."""
        chain, from_chain = chains.normalised(free)
        cores, from_cores = chains.pauli_cores(chain)
        matrices = self.effects[:, None] @ cores
        loss, slope = 0.0, np.zeros_like(matrices)
        for term in self.terms:
            own_loss, own_slope = term(matrices)
            loss, slope = loss + own_loss, slope + own_slope
        return loss, from_chain(from_cores(self.effects.mT[:, None] @ slope))

    def seconds(self, bond: int) -> float:
        """About what a step takes. It is a formula, so that no result depends on a clock."""
        wide = bond**2
        nanoseconds = 5e5 + len(self.effects) * (2e4 + 11 * wide**3)
        return 1e-9 * (nanoseconds + sum(term.nanoseconds(wide) for term in self.terms))


def periods(
    loss: ChainLoss, chain: Chain, tolerance: float, most: int, advance: Callable[[], object]
) -> Iterator[Chain]:
    """Ever likelier chains, until a period gains fewer nats than `tolerance`, or `most` steps are taken."""
    steps, gain = 0, np.inf
    while steps < most and gain > tolerance:
        period = int(np.clip(steps // 2, _FIRST_PERIOD, _LONGEST_PERIOD))
        chain, gain, taken = _period(loss, chain, min(period, most - steps), advance)
        steps += taken
        yield chain


def _period(
    loss: ChainLoss, chain: Chain, steps: int, advance: Callable[[], object]
) -> tuple[Chain, float, int]:
    # In these units the curvature is about even, however seldom a state of the bond occurs.
    weights, vectors = np.linalg.eigh(chains.bond_states(chain))
    lengths = ((np.maximum(weights, 0) + _RAREST) * max(loss.shots, 1)) ** -0.5
    units, flat, seen = (vectors * lengths[:, None]) @ vectors.conj().mT, (*chain.shape[:2], -1), []

    def moved(step: np.ndarray) -> np.ndarray:
        return np.asarray(chain + (units @ step.view(complex).reshape(flat)).reshape(chain.shape))

    def objective(step: np.ndarray) -> tuple[float, np.ndarray]:
        value, slope = loss(moved(step))
        seen.append(value)
        advance()
        return value - seen[0], (units @ slope.reshape(flat)).view(float).ravel()

    options = {"maxiter": steps, "maxcor": 20, "ftol": 0, "gtol": 0}
    found = minimize(objective, np.zeros(2 * chain.size), jac=True, method="L-BFGS-B", options=options)
    return chains.normalised(moved(found.x))[0], -float(found.fun), len(seen)
