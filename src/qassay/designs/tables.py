"""Scores that are listed for every outcome."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from qassay.algebra import paulis
from qassay.algebra.sites import site_by_site
from qassay.designs.base import Draws
from qassay.experiment import Counts, Scorer
from qassay.support.progress import progress


@dataclass(frozen=True, eq=False)
class ScoreTable(Scorer, kind="table"):
    table: np.ndarray  # (rows, outcomes)
    row: np.ndarray  # (settings,)

    def raw(self, counts: Counts) -> np.ndarray:
        return np.asarray(self.table[self.row[counts.setting], paulis.to_indices(counts.outcomes, 2)])

    def corrected(self, counts: Counts, inverses: np.ndarray) -> np.ndarray:
        return ScoreTable(site_by_site(inverses.mT, self.table), self.row).raw(counts)

    def corrected_after_flips(self, counts: Counts, inverses: np.ndarray) -> Iterator[np.ndarray]:
        table, outcome = site_by_site(inverses.mT, self.table), paulis.to_indices(counts.outcomes, 2)
        for bit in 2 ** np.arange(len(inverses))[::-1]:
            yield table[self.row[counts.setting], outcome ^ bit]


def looked_up(counts: Counts, tables: Iterable[np.ndarray], settings: int) -> np.ndarray:
    """Each row's score, from (settings, outcomes) tables that come in order, a few settings at a time."""
    outcomes, order = paulis.to_indices(counts.outcomes, 2), np.argsort(counts.setting, kind="stable")
    setting, scores, start = counts.setting[order], np.empty(len(order)), 0
    with progress("scoring", settings, "basis") as bar:
        for table in tables:
            mine = order[slice(*np.searchsorted(setting, [start, start + len(table)]))]
            scores[mine] = table[counts.setting[mine] - start, outcomes[mine]]
            start += len(table)
            bar.update(len(table))
    return scores


def table_draws(
    table: np.ndarray,
    bases: Sequence[str],
    prepares: Sequence[str] | None,
    indices: np.ndarray,
    times: np.ndarray,
) -> Draws:
    """Listed settings whose raw scores are the rows of a (settings, outcomes) table."""
    listed, row = np.unique(indices, return_inverse=True)
    chosen = None if prepares is None else [prepares[index] for index in indices]
    return Draws([bases[index] for index in indices], ScoreTable(table[listed], row), times, chosen)
