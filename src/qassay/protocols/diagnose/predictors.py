"""What an ideal target gives for products of one-qubit operators, and how that moves with each factor."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from qassay.algebra.tensors import mpo
from qassay.protocols.diagnose.faults import Link


class Prediction(NamedTuple):
    means: np.ndarray  # (rows,)
    by_qubit: np.ndarray  # (qubits, rows, 4): the slopes along each qubit's I, X, Y and Z
    by_link: np.ndarray  # (links, rows): the slopes along each link's chance of holding


class Predictor(ABC):
    qubits: int
    links: tuple[Link, ...]

    @abstractmethod
    def predict(self, operators: np.ndarray, intact: np.ndarray) -> Prediction:
        """`operators` are (qubits, rows, 4), and `intact` is each link's chance of holding."""

    @abstractmethod
    def fidelity(self, transfers: np.ndarray, intact: np.ndarray) -> float:
        """After a channel on each qubit, given by its Pauli transfer matrix."""


class _Joint(NamedTuple):
    """What links do to the bond between two sites."""

    matrix: np.ndarray
    slopes: dict[int, np.ndarray]  # along each link's chance of holding


@dataclass(frozen=True, eq=False)
class Chain(Predictor):
    """Any target of small bond, exactly. A gate's chain has two sites a qubit, the input and then the output.

    A link that breaks leaves its two sides without any correlation, as an early gate that fails does. With
    `late_links`, each is there again, and then depolarizes its two qubits together, as a last gate does.
    """

    cores: Sequence[np.ndarray]  # of an MPO
    inputs: np.ndarray | None = None  # (qubits, rows, 4): each input's Pauli expectations
    late_links: bool = False  # only for a state

    @cached_property
    def qubits(self) -> int:  # type: ignore[override]
        return len(self.cores) // self._stride

    @property
    def _stride(self) -> int:
        return 1 if self.inputs is None else 2

    @cached_property
    def links(self) -> tuple[Link, ...]:  # type: ignore[override]
        pairs = tuple((site // self._stride - 1, site // self._stride) for site in self._cuts)
        return pairs * (1 + self.late_links)

    @cached_property
    def _cuts(self) -> dict[int, np.ndarray]:
        """By the site after a link, its bond when broken. On two qubits that is much like white noise."""
        lefts = list(accumulate(self.cores, lambda edge, core: edge @ core[:, 0], initial=np.ones(1)))
        rights = list(accumulate(self.cores[::-1], lambda edge, core: core[:, 0] @ edge, initial=np.ones(1)))
        sites = range(self._stride, len(self.cores), self._stride) if self.qubits > 2 else ()
        return {site: np.outer(rights[-1 - site], lefts[site]) for site in sites if len(lefts[site]) > 1}

    @cached_property
    def _sites(self) -> Sequence[np.ndarray]:
        """A late link doubles its bond. In the second half it has broken, and both its sites hold only I."""
        if not self.late_links:
            return self.cores
        sites = []
        for site, core in enumerate(self.cores):
            kept = np.zeros((1 + (site in self._cuts), 4, 1 + (site + 1 in self._cuts)))
            kept[:, 0] = kept[0, :, 0] = 1
            sites.append(np.einsum("apb,lpr->alpbr", kept, core).reshape(len(kept) * len(core), 4, -1))
        return sites

    def _joints(self, intact: np.ndarray) -> dict[int, _Joint]:
        joints = {}
        for link, (site, broken) in enumerate(self._cuts.items()):
            slope = np.eye(len(broken)) - broken
            joints[site] = early = _Joint(broken + intact[link] * slope, {link: slope})
            if self.late_links:
                late = link + len(self._cuts)
                halves = np.diag([intact[late], 1 - intact[late]])
                slopes = {link: np.kron(halves, slope), late: np.kron(np.diag([1, -1]), early.matrix)}
                joints[site] = _Joint(np.kron(halves, early.matrix), slopes)
        return joints

    def _weakened(self, joints: dict[int, _Joint]) -> list[np.ndarray]:
        return [
            np.tensordot(joints[site].matrix, core, 1) if site in joints else core
            for site, core in enumerate(self._sites)
        ]

    def predict(self, operators: np.ndarray, intact: np.ndarray) -> Prediction:
        """Rows are the last axis here, since sums over a short last one are slow."""
        sides = [operators] if self.inputs is None else [self.inputs, operators]
        factors = [each.T.copy() for qubit in zip(*sides, strict=True) for each in qubit]
        joints, rows = self._joints(intact), operators.shape[1]
        edge, lefts = np.ones((1, rows)), []
        for core, factor in zip(self._weakened(joints), factors, strict=True):
            lefts.append(edge)
            edge = np.einsum("pr,pbr->br", factor, np.tensordot(core, edge, (0, 0)))
        means, edge = edge[0], np.ones_like(edge)
        by_site, by_link = np.empty((len(factors), 4, rows)), np.empty((len(self.links), rows))
        for site in reversed(range(len(factors))):
            left, joint, branches = lefts.pop(), joints.get(site), np.tensordot(self._sites[site], edge, 1)
            edge = np.einsum("pr,bpr->br", factors[site], branches)
            if joint is not None:
                for link, slope in joint.slopes.items():
                    by_link[link] = np.einsum("br,br->r", left, slope @ edge)
                left, edge = joint.matrix.T @ left, joint.matrix @ edge
            by_site[site] = np.einsum("br,bpr->pr", left, branches)
        return Prediction(means, by_site[self._stride - 1 :: self._stride].swapaxes(1, 2), by_link)

    def fidelity(self, transfers: np.ndarray, intact: np.ndarray) -> float:
        every = np.tile(np.eye(4), (len(self.cores), 1, 1))
        every[self._stride - 1 :: self._stride] = transfers
        return mpo.overlap(self.cores, mpo.after_channel(self._weakened(self._joints(intact)), every))


def work_of(bonds: Sequence[int]) -> int:
    """The multiplications for one row of a chain whose MPO has these bonds, the outer ones too."""
    return 4 * sum(left * right for left, right in pairwise(bonds))


@dataclass(frozen=True, eq=False)
class Parities(Predictor):
    """A stabilizer state or Clifford gate of any width, by one parity a row that should be +1.

    Such parities see only Pauli errors. A link that breaks depolarizes its two qubits together.
    """

    qubits: int
    links: tuple[Link, ...]
    ideal: np.ndarray  # (qubits, rows, 4): each row's Pauli string
    sample: np.ndarray  # (qubits, draws): codes of the strings whose mean is the fidelity

    def predict(self, operators: np.ndarray, intact: np.ndarray) -> Prediction:
        factors = np.einsum("qrp,qrp->qr", operators, self.ideal)
        factors[factors == 0] = 1e-30  # so that one can be divided out again
        means = factors.prod(axis=0) * np.exp(np.log(intact) @ self._touched)
        by_qubit = (means / factors)[..., None] * self.ideal
        return Prediction(means, by_qubit, self._touched * means / intact[:, None])

    def fidelity(self, transfers: np.ndarray, intact: np.ndarray) -> float:
        factors = np.take_along_axis(transfers.diagonal(axis1=1, axis2=2), self.sample, axis=1)
        return float(np.mean(factors.prod(axis=0) * np.exp(np.log(intact) @ self._by_link(self.sample > 0))))

    @cached_property
    def _touched(self) -> np.ndarray:
        return self._by_link(self.ideal[..., 0] == 0)

    def _by_link(self, is_measured: np.ndarray) -> np.ndarray:
        return np.asarray(is_measured[np.array(self.links, int).reshape(-1, 2)].any(axis=1), float)
