"""How many trials, and how many allowed failures, tell a low failure probability from a higher one."""

import math

from scipy.special import betaincc

from qassay.limits import MAX_SHOTS
from qassay.stats.search import smallest


def chance_of_at_most(failures: int, trials: int, rate: float) -> float:
    return 1.0 if failures >= trials else float(betaincc(failures + 1, trials - failures, rate))


def is_sound(failures: int, trials: int, bad_rate: float, alpha: float) -> bool:
    """Whether so few failures have a chance of at most `alpha`, at a mean failure rate of `bad_rate` or more.

    The second condition makes the binomial tail a bound for trials whose rates differ (Hoeffding, 1956).
    """
    return chance_of_at_most(failures, trials, bad_rate) <= alpha and (
        not failures or failures + 1 <= trials * bad_rate
    )


def strict_trials(bad_rate: float, alpha: float) -> int:
    """The trials that must all pass: Eq. 3 of Pallister, Linden and Montanaro, without its approximation."""
    return 1 if bad_rate >= 1 else max(1, math.ceil(math.log(alpha) / math.log1p(-bad_rate)))


def tolerant_design(good_rate: float, bad_rate: float, alpha: float) -> tuple[int, int]:
    """Trials and allowed failures, such that each of the two rates is misjudged with a chance of `alpha`."""

    def trials(failures: int) -> int:
        return smallest(lambda size: is_sound(failures, size, bad_rate, alpha), MAX_SHOTS)

    def is_enough(designs: int) -> bool:
        return chance_of_at_most(designs - 1, trials(designs - 1), good_rate) >= 1 - alpha

    failures = smallest(is_enough, int(MAX_SHOTS * bad_rate / 2) + 1) - 1
    return trials(failures), failures


def allowed_failures(trials: int, bad_rate: float, alpha: float) -> int:
    """The most failures that so many trials can accept, or −1 where even none would prove nothing."""
    return smallest(lambda size: not is_sound(size - 1, trials, bad_rate, alpha), trials + 1) - 2
