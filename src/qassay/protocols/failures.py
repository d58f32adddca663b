"""Count the failures of random tests, one trial for each draw."""

import numpy as np

from qassay.experiment import History, Measured


def failed(measured: Measured) -> np.ndarray:
    """For each row of the counts."""
    return measured.scores() < 0.5


def planned_failures(measured: Measured, seed: int) -> int:
    """Failures among the planned shots.

    Surplus shots of a setting are not further draws, so the planned number is picked from them at random,
    with a seed that was fixed before the round.
    """
    planned, got = measured.round.shots, measured.shots
    failures = measured.counts.sums(failed(measured), len(planned)).astype(np.int64)
    over = got > planned
    rng = np.random.default_rng(seed)
    failures[over] = rng.hypergeometric(failures[over], (got - failures)[over], planned[over])
    return int(failures.sum())


def surplus_warnings(history: History) -> tuple[str, ...]:
    surplus = sum(int(np.maximum(measured.shots - measured.round.shots, 0).sum()) for measured in history)
    if not surplus:
        return ()
    return (
        f"{surplus:,} shots beyond the plan did not narrow the interval, since the guarantee allows one shot "
        "for each draw of a setting.",
    )
