"""Spread a GHZ state over a device's couplers: in each layer, every qubit that has it passes it on once."""

import math
from collections.abc import Iterator, Mapping
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np

_TRIES = 1200  # trees that are grown, from all roots together
_EFFORT = 400_000  # tries times couplers. A fully joined device is slow to search, and hardly needs it
_LUCK = 0.7  # the noise on a neighbour's room to spread, so that each try grows another tree
_WORTH_A_LAYER = (
    0.1  # of the fidelity. Calibrations understate what idling costs, so shallow trees come first
)

_Links = Mapping[int, Mapping[int, float]]  # for each qubit, the loss of adding each of its neighbours


class Tree(NamedTuple):
    root: int
    gates: list[tuple[int, int]]  # control and target, layer by layer
    depth: int
    loss: float


def best_tree(
    qubits: Mapping[int, float], couplers: Mapping[tuple[int, int], float], size: int, idling: float
) -> Tree | None:
    """On `size` of the qubits, if so many are joined. The values are their losses and the couplers'."""
    links: dict[int, dict[int, float]] = {qubit: {} for qubit in sorted(qubits)}
    for (first, second), loss in couplers.items():
        if first in links and second in links:
            links[first][second], links[second][first] = loss + qubits[second], loss + qubits[first]
    rng, tries = np.random.default_rng(0), min(_TRIES, 1 + _EFFORT // (1 + len(couplers)))
    best: Tree | None = None
    for root in islice(cycle(links), tries):
        for tree in _grown(links, root, size, math.inf if best is None else best.depth + 1, rng):
            tree = tree._replace(
                loss=tree.loss + qubits[root] + (idling * size / 2 + _WORTH_A_LAYER) * tree.depth
            )
            if best is None or tree.loss < best.loss:
                best = tree
    return best


def _grown(links: _Links, root: int, size: int, deepest: float, rng: np.random.Generator) -> Iterator[Tree]:
    """Spread as fast as a greedy choice can. Once enough are reached, yield the best of them, twice."""
    children: dict[int, list[int]] = {root: []}
    luck = _LUCK * rng.standard_normal(len(links))
    room = {qubit: len(near) + own for (qubit, near), own in zip(links.items(), luck, strict=True)}
    holders, depth, yielded = [root], 0, 0
    while depth < deepest and yielded < 2:
        depth, reached = depth + 1, len(children)
        for holder in list(holders):
            if free := [each for each in links[holder] if each not in children]:
                child = max(free, key=room.__getitem__)
                children[holder].append(child)
                children[child] = []
                holders.append(child)
            else:
                holders.remove(holder)
        if len(children) == reached:
            return
        if len(children) >= size:
            yielded += 1
            yield _scheduled(links, root, _pruned(links, root, children, size))


def _pruned(links: _Links, root: int, children: Mapping[int, list[int]], size: int) -> dict[int, list[int]]:
    """The subtree of `size` qubits with the least loss."""
    order: list[tuple[int, float]] = []  # depth first, each qubit with its loss
    ends: dict[int, int] = {}  # where its branch ends in that order
    stack = [(root, 0.0, False)]
    while stack:
        qubit, loss, is_left = stack.pop()
        if is_left:
            ends[qubit] = len(order)
            continue
        order.append((qubit, loss))
        stack += [(qubit, 0.0, True), *((child, links[qubit][child], False) for child in children[qubit])]
    # least[i, k] is the loss of k qubits from place i on. A qubit that is left out takes its branch with it.
    least = np.full((len(order) + 1, size + 1), math.inf)
    least[:, 0] = 0
    for place in range(len(order) - 1, 0, -1):
        qubit, loss = order[place]
        np.minimum(least[place + 1, :-1] + loss, least[ends[qubit], 1:], out=least[place, 1:])
    kept, place = {root}, 1
    while left := size - len(kept):
        qubit, loss = order[place]
        if least[place + 1, left - 1] + loss <= least[ends[qubit], left]:
            kept.add(qubit)
            place += 1
        else:
            place = ends[qubit]
    return {
        qubit: [child for child in own if child in kept] for qubit, own in children.items() if qubit in kept
    }


def _scheduled(links: _Links, root: int, children: Mapping[int, list[int]]) -> Tree:
    """Each qubit serves first the branch that takes longest. Parents come before their children."""
    takes: dict[int, int] = {}
    for qubit in reversed(list(children)):
        children[qubit].sort(key=takes.__getitem__, reverse=True)
        takes[qubit] = max((turn + takes[child] for turn, child in enumerate(children[qubit], 1)), default=0)
    layer, gates = {root: 0}, []
    for qubit, own in children.items():
        for turn, child in enumerate(own, 1):
            layer[child] = layer[qubit] + turn
            gates.append((qubit, child))
    gates.sort(key=lambda gate: layer[gate[1]])
    return Tree(root, gates, takes[root], sum(links[control][target] for control, target in gates))
