"""What measuring every qubit along one axis shows, if only its polar angle and the number of ones are kept.

Averaged over n + 1 even azimuths, the projector on r ones commutes with every permutation and with the total
Z. So it is a number on each sector of total spin j and projection m: the square of Wigner's dʲ(θ), at row n/2
− r and column m. A Dicke state is one such sector (Tóth et al., arXiv:1005.3313).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.special import roots_jacobi

from qassay.designs.base import Draws, Variety, draw_listed
from qassay.experiment import Counts, Scorer, axes

MAX_COMMON_AXIS_QUBITS = 100  # the tables grow as n⁴

_ANGLES_BY_QUBIT, _SPARE_ANGLES = 0.8, 3
_DECIMALS = 12


@lru_cache(maxsize=MAX_COMMON_AXIS_QUBITS + 1)
def _x_eigenvectors(size: int) -> np.ndarray:
    """Of the spin with so many levels, by rising eigenvalue."""
    steps = np.arange(1, size)
    return (
        np.asarray(eigh_tridiagonal(np.zeros(size), np.sqrt(steps * (size - steps)) / 2)[1])
        if size > 1
        else np.ones((1, 1))
    )


def turned_chances(size: int, thetas: np.ndarray, levels: np.ndarray | slice = slice(None)) -> np.ndarray:
    """(angles, size, levels): the chance of each level along θ, for some levels along Z."""
    vectors = _x_eigenvectors(size)
    phases = thetas[:, None, None] * (np.arange(size) - (size - 1) / 2)
    return np.asarray(sum(np.square(vectors * wave(phases) @ vectors[levels].T) for wave in (np.cos, np.sin)))


def sector_chances(qubits: int, thetas: np.ndarray) -> np.ndarray:
    """(angles, ones, sectors). The first n + 1 sectors are the Dicke states, by their weight."""
    sizes = range(qubits + 1, 0, -2)
    table, start = np.zeros((len(thetas), qubits + 1, sum(sizes))), 0
    for singlets, size in enumerate(sizes):
        table[:, singlets : singlets + size, start : start + size] = turned_chances(size, thetas)
        start += size
    return table


def polar_angles(qubits: int, weight: int) -> np.ndarray:
    """From the pole to the equator. Each moves, if it can, to where the target forbids a number of ones."""
    grid = np.linspace(0, np.pi / 2, round(_ANGLES_BY_QUBIT * qubits) + _SPARE_ANGLES)
    roots = []
    # dʲ is a Jacobi polynomial in cos θ, times factors that vanish at the poles.
    for ones in range(qubits + 1):
        if degree := min(ones, weight, qubits - ones, qubits - weight):
            roots += [*roots_jacobi(degree, abs(ones - weight), abs(qubits - ones - weight))[0]]
    zeros = np.arccos([root for root in roots if root > -1e-9] or [1.0])
    nearest = zeros[np.abs(zeros - grid[:, None]).round(9).argmin(axis=1)]
    # Rounded as they will be written.
    return np.unique(np.where(np.abs(nearest - grid) < 0.499 * grid[1], nearest, grid).round(_DECIMALS))


@dataclass(frozen=True, eq=False)
class OnesScores(Scorer, kind="ones"):
    """The score goes by the number of ones."""

    table: np.ndarray  # (angles, qubits + 1)
    row: np.ndarray  # (settings,)

    def raw(self, counts: Counts) -> np.ndarray:
        return np.asarray(self.table[self.row[counts.setting], counts.outcomes.sum(axis=1, dtype=int)])

    def corrected(self, counts: Counts, inverses: np.ndarray) -> np.ndarray:
        """The weights of the true numbers of ones are the coefficients of a product over the qubits."""
        return np.asarray(self._terms(counts, inverses).sum(axis=1).real)

    def corrected_after_flips(self, counts: Counts, inverses: np.ndarray) -> Iterator[np.ndarray]:
        terms = self._terms(counts, inverses)
        for bits, factors in zip(counts.outcomes.T, self._factors(inverses), strict=True):
            yield (terms @ (factors[::-1] / factors).T).real[np.arange(len(bits)), bits]

    def _factors(self, inverses: np.ndarray) -> np.ndarray:
        """(qubits, bit read, roots of unity). The roots come in conjugate pairs, and one of each is kept."""
        size = self.table.shape[1]
        roots = np.exp(2j * np.pi * np.arange(size // 2 + 1) / size)
        return np.asarray(inverses[:, 0, :, None] + inverses[:, 1, :, None] * roots)

    def _terms(self, counts: Counts, inverses: np.ndarray) -> np.ndarray:
        size = self.table.shape[1]
        spectra = np.fft.rfft(self.table) / size
        spectra[:, 1 : (size + 1) // 2] *= 2
        logs = np.log(self._factors(inverses))
        return np.asarray(
            spectra[self.row[counts.setting]]
            * np.exp(logs[:, 0].sum(axis=0) + counts.outcomes @ (logs[:, 1] - logs[:, 0]))
        )


class CommonAxes:
    """Polar angles with their weights. Each is drawn with one of n + 1 azimuths, except the pole."""

    def __init__(self, qubits: int, thetas: np.ndarray, weights: np.ndarray) -> None:
        self._qubits, self._thetas = qubits, thetas
        azimuths = np.where(thetas == 0, 1, qubits + 1)
        self.variety = Variety(azimuths.astype(float), weights)
        self._angle = np.repeat(np.arange(len(thetas)), azimuths)
        self._turn = np.concatenate([np.arange(count) for count in azimuths])
        self._weights = (weights / azimuths)[self._angle]
        # The most that a written azimuth, being rounded, can move any probability.
        self.rounding = qubits * 10.0**-_DECIMALS

    def sample(self, table: np.ndarray, draws: int, rng: np.random.Generator, merge: bool) -> Draws:
        indices, times = draw_listed(self._weights, draws, rng, merge)
        bases = {index: self._basis(index) for index in set(indices.tolist())}
        return Draws(
            [bases[index] for index in indices.tolist()], OnesScores(table, self._angle[indices]), times
        )

    def _basis(self, index: int) -> str:
        theta, phi = self._thetas[self._angle[index]], 2 * np.pi * self._turn[index] / (self._qubits + 1)
        return axes.from_tokens(
            [f"{theta:.{_DECIMALS}f}:{phi:.{_DECIMALS}f}" if theta else "Z"] * self._qubits
        )


def polar_angle_of(bases: Sequence[str]) -> np.ndarray:
    return axes.angles(axes.directions([axes.tokens(basis)[0] for basis in bases])[:, 0])[0]
