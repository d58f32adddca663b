"""Graph and hypergraph states from one setting a colour.

Each qubit has a stabilizer, and those of one colour are read together. A test passes if all of them hold. The
tests commute and only the target passes them all, so any other eigenstate fails from one of them to all.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import sparse

from qassay.algebra import paulis
from qassay.algebra.frames.bases import bases_for
from qassay.algebra.stabilizer.graph import Graph
from qassay.algebra.stabilizer.hypergraph import Hypergraph, from_graph
from qassay.designs.base import Draws, Strategy, Variety, draw_listed
from qassay.designs.bounds.bracket import BoundsOffer
from qassay.experiment import Claim, Counts, Goal, Scorer
from qassay.support.wording import counted
from qassay.targets import StabilizerState, State, Target

_MOST_COLOURS = 64
_MOST_OVERLAPS = 10**8
_CHUNK_BITS = 2**27


@dataclass(frozen=True, eq=False)
class Polynomials(Scorer, kind="polynomials"):
    """The raw score is 1 if every polynomial of the setting's colour is 0 on the bits, over GF(2)."""

    monomials: np.ndarray  # (monomials, degree) qubits. The number of qubits stands for a 1
    owners: np.ndarray  # (monomials,) the polynomial of each, in increasing order
    colours: np.ndarray  # (polynomials,)
    flips: np.ndarray  # (colours, qubits) bits that are flipped first
    drawn: np.ndarray  # (settings,) colours

    def raw(self, counts: Counts) -> np.ndarray:
        passes, step = np.empty(len(counts.count), bool), max(8, _CHUNK_BITS // self.monomials.size)
        for colour, flips in enumerate(self.flips):
            is_own, mine = (
                self.colours[self.owners] == colour,
                np.flatnonzero(self.drawn[counts.setting] == colour),
            )
            starts = np.unique(self.owners[is_own], return_index=True)[1]
            for start in range(0, len(mine), step):
                rows = mine[start : start + step]
                bits = np.packbits(
                    np.vstack([(counts.outcomes[rows] ^ flips).T, np.ones(len(rows), bool)]), axis=1
                )
                values = np.bitwise_xor.reduceat(
                    np.bitwise_and.reduce(bits[self.monomials[is_own]], axis=1), starts
                )
                passes[rows] = np.unpackbits(np.bitwise_or.reduce(values), count=len(rows)) == 0
        return passes


class Colourings(Strategy):
    name = "colourings"
    steepest = 1.0

    def __init__(self, codes: np.ndarray, scorer: Polynomials, slack: float) -> None:
        self._bases, self._scorer, self.slack = bases_for(codes), scorer, slack
        self.gap, self.variety = 1 / len(codes), Variety.uniform(len(codes))

    def sample(self, draws: int, rng: np.random.Generator, merge: bool) -> Draws:
        drawn, times = draw_listed(np.full(len(self._bases), self.gap), draws, rng, merge)
        return Draws([self._bases[colour] for colour in drawn], replace(self._scorer, drawn=drawn), times)


def _coloured(clashes: sparse.csr_array) -> np.ndarray | None:
    """By Brélaz's rule, which finds two colours where two will do. None if it takes too many."""
    count, degrees = clashes.shape[0], np.diff(clashes.indptr)
    colours, is_barred = np.full(count, -1), np.zeros((count, _MOST_COLOURS), bool)
    urgency = degrees / (degrees.max() + 1)
    for _ in range(count):
        if is_barred[chosen := urgency.argmax()].all():
            return None
        colours[chosen], urgency[chosen] = is_barred[chosen].argmin(), -np.inf
        others = clashes.indices[clashes.indptr[chosen] : clashes.indptr[chosen + 1]]
        urgency[others] += ~is_barred[others, colours[chosen]]
        is_barred[others, colours[chosen]] = True
    return colours


def _of_hypergraph(graph: Hypergraph) -> Colourings | None:
    """A qubit's X must equal the sum, over its edges, of the product of the others' Z."""
    qubits, (edge, place) = graph.letters.shape[1], np.nonzero(graph.edges < graph.letters.shape[1])
    members = graph.edges[edge, place]
    incidence = sparse.csr_array((np.ones(len(edge)), (members, edge)), shape=(qubits, len(graph.edges)))
    if (colours := _coloured(incidence @ incidence.T)) is None:
        return None
    others, own = graph.edges[edge], np.full((qubits, graph.edges.shape[1]), qubits)
    others[np.arange(len(edge)), place], own[:, 0] = qubits, np.arange(qubits)
    order = np.argsort(owners := np.r_[members, np.arange(qubits)], kind="stable")
    in_x = colours == np.arange(colours.max() + 1)[:, None]
    scorer = Polynomials(
        np.vstack([others, own])[order], owners[order], colours, np.where(in_x, *graph.negative), colours[:0]
    )
    return Colourings(np.where(in_x, *graph.letters), scorer, graph.error)


def _of_generators(codes: np.ndarray, signs: np.ndarray) -> Colourings | None:
    """Generators clash where they have different letters on one qubit."""
    if (np.count_nonzero(codes, axis=0) ** 2).sum() > _MOST_OVERLAPS:
        return None
    x, z = (sparse.csr_array(part, dtype=np.int32) for part in paulis.to_bits(codes))
    y = x.multiply(z)
    if (colours := _coloured(sparse.csr_array(x @ z.T + z @ x.T - 2 * y @ y.T > 0))) is None:
        return None
    owners, members = np.nonzero(np.column_stack([codes, signs < 0]))
    bases = np.array([codes[colours == colour].max(axis=0) for colour in range(colours.max() + 1)])
    return Colourings(bases, Polynomials(members[:, None], owners, colours, 0 * bases, colours[:0]), 0.0)


@lru_cache(maxsize=2)
def colourings(target: Target) -> Colourings | None:
    if isinstance(target, StabilizerState):
        # A circuit's own generators show the graph that was meant, and its graph form may be another.
        found = [_of_generators(*target.generators())]
        if (found[0] is None or found[0].variety.size > 2) and (
            graph := from_graph(Graph.of(target.tableau))
        ):
            found.append(_of_hypergraph(graph))
        return max(filter(None, found), key=lambda each: each.gap, default=None)
    return _of_hypergraph(target.hypergraph) if isinstance(target, State) and target.hypergraph else None


def strategies(target: Target, claim: Claim) -> Iterator[Strategy]:
    # A stabilizer state has exact tests, which take no more copies but far more settings.
    if (claim.has_rates or not isinstance(target, StabilizerState)) and (found := colourings(target)):
        yield found


def offers(target: Target, goal: Goal) -> Iterator[BoundsOffer]:
    def needs() -> str:
        found = colourings(target)
        return "" if found is None else counted(round(found.variety.size), "setting")

    if isinstance(target, StabilizerState) or getattr(target, "hypergraph", None):
        yield BoundsOffer(Colourings.name, lambda _: colourings(target), needs)
