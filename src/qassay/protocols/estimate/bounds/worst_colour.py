"""The upper bound from colourings: the fidelity is at most the pass rate of the colour that fails most."""

import numpy as np

from qassay.designs.bounds.bracket import Bracketed
from qassay.designs.pass_fail.colourings import Polynomials
from qassay.experiment import History
from qassay.stats.betting import Wealth, bounded_wealth, mixture_bound

# On a failure. They are fixed for the whole run, so the bound is on the plain mean over its shots.
_BETS = 2.0 ** np.arange(-9, 3)


def upper_bound(history: History, alpha: float) -> float:
    """A failure counts as many times as there are colours, since its colour is drawn only so often."""
    colours = len(_polynomials(history, 0).flips)
    wealth = [[Wealth()] * len(_BETS) for _ in range(colours)]
    for place, measured in enumerate(history):
        failing = (1 - measured.scores()) / Bracketed.of(measured).steepest
        values, times, setting = measured.observations(failing)
        drawn, draws = _polynomials(history, place).drawn[setting], float(times.sum())
        for colour, so_far in enumerate(wealth):
            own = colours * values * (drawn == colour) / draws
            so_far[:] = [
                old + bounded_wealth(own, times, 0.0, draws * bet / colours)
                for old, bet in zip(so_far, _BETS, strict=True)
            ]
    return 1 - max(0.0, *(mixture_bound(each, alpha / colours) for each in wealth))


def _polynomials(history: History, place: int) -> Polynomials:
    inner = Bracketed.of(history[place]).inner
    assert isinstance(inner, Polynomials)
    return inner
