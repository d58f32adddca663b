"""A circuit as a Clifford gate followed by a few rotations about Pauli strings."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from itertools import combinations

import numpy as np
import stim

from qassay import limits
from qassay.algebra import matrices, paulis
from qassay.algebra.matrices import Operation
from qassay.algebra.stabilizer.clifford import TABLEAU_PARTS, distance_up_to_phase, nearest_clifford
from qassay.algebra.stabilizer.parities import Span, to_integers
from qassay.algebra.stabilizer.pauli_group import count_ones, pack
from qassay.support.records import Stored

MAX_ROTATIONS = 1000

_QUARTER = math.pi / 2
_BRANCH = 0.123  # turns a matrix's eigenvalues off −1, where their logarithms would jump
_WIDEST_GATE = 4

_Turn = tuple[tuple[int, ...], float]  # exp(−i·angle·P/2), with the codes of P on a gate's qubits


@dataclass(frozen=True, eq=False)
class RotatedClifford(Stored, kind="rotated-clifford"):
    """The tableau, and then exp(−i·angle·P/2) for each axis P in turn."""

    quadrants: np.ndarray  # the tableau as stim packs it
    signs: np.ndarray
    axes: np.ndarray  # (rotations, qubits) codes
    angles: np.ndarray  # from −π/4 to π/4
    error: float  # a bound on the norm of the difference from the circuit, up to a phase

    @cached_property
    def tableau(self) -> stim.Tableau:
        parts = zip(TABLEAU_PARTS, [*self.quadrants, *self.signs], strict=True)
        return stim.Tableau.from_numpy(**dict(parts))

    @property
    def stretches(self) -> np.ndarray:
        """What each rotation does to the weight of a path that it splits."""
        return np.asarray(np.abs(np.cos(self.angles)) + np.abs(np.sin(self.angles)))

    @property
    def log_growth(self) -> float:
        """Of a path's mean squared weight, if every rotation splits half of the paths."""
        return float(np.log((1 + self.stretches**2) / 2).sum())

    def first(self, rotations: int) -> "RotatedClifford":
        return replace(self, axes=self.axes[:rotations], angles=self.angles[:rotations])

    def follow(self, codes: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """A random path through the rotations from each Pauli: where it ends, and its signed weight.

        The mean of weight times end is the rotated Pauli.
        """
        (x, z), weights = map(pack, paulis.to_bits(codes)), np.ones(len(codes))
        steps = zip(*map(pack, paulis.to_bits(self.axes)), self.angles, self.stretches, strict=True)
        for axis_x, axis_z, angle, stretch in steps:
            split = np.flatnonzero(count_ones(x & axis_z ^ z & axis_x) % 2)
            weights[split] *= stretch
            # P becomes cos θ · P − i sin θ · QP, and a string is i^(its Ys) · X^x · Z^z.
            turned = split[rng.random(len(split)) * stretch < abs(math.sin(angle))]
            old_x, old_z = x[turned], z[turned]
            x[turned], z[turned] = new_x, new_z = old_x ^ axis_x, old_z ^ axis_z
            power = count_ones(axis_x & axis_z) + count_ones(old_x & old_z) + 2 * count_ones(axis_z & old_x)
            weights[turned] *= np.sign(angle) * (1.0 - (power - 1 - count_ones(new_x & new_z)) % 4)
        x, z = (np.unpackbits(part.view(np.uint8), axis=1, count=codes.shape[1]) for part in (x, z))
        return paulis.from_bits(x, z), weights

    def least_entanglement(self) -> int:
        """A lower bound on log₂ of the Schmidt rank between the halves of the state made from |0…0⟩."""
        _, _, x, z, _, _ = self.tableau.to_numpy()
        span, half = Span(), len(x) // 2
        span.grows_by(to_integers(np.hstack([x[:, :half], z[:, :half]])))
        return len(span) - half - len(self.angles)


def rotated_clifford(
    operations: Iterable[Operation],
    qubits: int,
    on_zeros: bool,
    decomposed: Callable[[np.ndarray], Sequence[Operation]],
) -> RotatedClifford | None:
    """None past MAX_ROTATIONS. `decomposed` writes a matrix in one-qubit gates and Cliffords.

    With `on_zeros`, the answer need agree with the circuit only on |0…0⟩.
    """
    builder, runs = _Builder(qubits, on_zeros), dict[int, np.ndarray]()
    pending = list(operations)[::-1]
    while pending or runs:
        if not pending:
            qubit, run = runs.popitem()
            builder.add(run, (qubit,))
        elif len((step := pending.pop())[1]) == 1:
            runs[step[1][0]] = step[0] @ runs.get(step[1][0], np.eye(2))
        elif len(step[1]) > _WIDEST_GATE:
            return None
        else:
            matrix, sites = step
            for qubit in sites:
                if qubit in runs:
                    builder.add(runs.pop(qubit), (qubit,))
            if not builder.add(matrix, sites):
                pieces = decomposed(matrix)
                if len(pieces) == 1:
                    return None
                builder.error += distance_up_to_phase(matrix, matrices.unitary(pieces, len(sites)))
                pending += [(gate, tuple(sites[place] for place in own)) for gate, own in pieces[::-1]]
        if len(builder.angles) > MAX_ROTATIONS:
            return None
    found = builder.finished()
    return found if found.error <= limits.WIDE_ROUNDING else None


class _Builder:
    """Holds the circuit so far as rotations and then a Clifford, since new gates leave those axes alone."""

    def __init__(self, qubits: int, on_zeros: bool) -> None:
        self._inverse, self._on_zeros, self.error = stim.Tableau(qubits), on_zeros, 0.0
        self._axes: list[stim.PauliString] = []
        self.angles: list[float] = []

    def add(self, matrix: np.ndarray, sites: tuple[int, ...]) -> bool:
        """Whether the gate is a Clifford or a short product of rotations, and so could be added."""
        if (found := _analysed(np.asarray(matrix, complex).tobytes(), len(sites))) is None:
            return False
        meaning, error = found
        self.error += error
        if isinstance(meaning, stim.Tableau):
            self._inverse.prepend(meaning, sites)
            return True
        for codes, angle in meaning:
            self._turn(codes, sites, angle)
        return True

    def _turn(self, codes: tuple[int, ...], sites: tuple[int, ...], angle: float) -> None:
        axis = stim.PauliString(len(self._inverse))
        for code, site in zip(codes, sites, strict=True):
            axis[site] = code
        axis = self._inverse(axis)
        sign, axis.sign = axis.sign.real, 1
        is_phase = self._on_zeros and not axis.to_numpy()[0].any()
        for place in reversed(range(len(self._axes))):
            if self._axes[place] == axis:
                del self._axes[place]
                angle, is_phase = angle + sign * self.angles.pop(place), False
                break
            if not self._axes[place].commutes(axis):
                is_phase = False
                break
        quarters = round(angle / _QUARTER)
        for _ in range(quarters % 4):
            self._inverse.prepend(_quarter_back(codes), sites)
        if abs(rest := angle - quarters * _QUARTER) <= limits.ROUNDING:
            self.error += abs(rest) / 2
        elif not is_phase:
            self._axes.append(axis)
            self.angles.append(sign * rest)

    def finished(self) -> RotatedClifford:
        tableau = self._inverse.inverse()
        images, parts = [tableau(axis) for axis in self._axes], tableau.to_numpy(bit_packed=True)
        return RotatedClifford(
            np.array(parts[:4]),
            np.array(parts[4:]),
            np.array([list(image) for image in images], np.uint8).reshape(-1, len(tableau)),
            np.array([image.sign.real for image in images]) * self.angles,
            self.error,
        )


def _matrix(turns: Iterable[_Turn], width: int) -> np.ndarray:
    product = np.eye(2**width, dtype=complex)
    for codes, angle in turns:
        axis = paulis.combination(np.eye(4**width)[paulis.to_indices(np.array(codes), 4)])
        product = math.cos(angle / 2) * product - 1j * math.sin(angle / 2) * axis @ product
    return product


@cache
def _quarter_back(codes: tuple[int, ...]) -> stim.Tableau:
    return stim.Tableau.from_unitary_matrix(_matrix([(codes, -_QUARTER)], len(codes)), endian="big")


@lru_cache(maxsize=4096)
def _analysed(data: bytes, width: int) -> tuple[stim.Tableau | list[_Turn], float] | None:
    """A Clifford's inverse, or else rotations in order; and the error of that."""
    matrix = np.frombuffer(data, complex).reshape(2**width, -1)
    if found := nearest_clifford(matrix):
        return found[0].inverse(), found[1]
    if (turns := _euler_turns(matrix) if width == 1 else _commuting_turns(matrix, width)) is None:
        return None
    return turns, distance_up_to_phase(matrix, _matrix(turns, width))


def _euler_turns(matrix: np.ndarray) -> list[_Turn]:
    """Three turns, about the axes that leave the least to do once whole quarters are taken out."""
    special = matrix / np.sqrt(np.linalg.det(matrix))
    real, parts = special.trace().real, (1j * np.einsum("kab,ba->k", paulis.MATRICES[1:], special)).real
    options: list[list[_Turn]] = []
    for outer in range(3):
        along, middle, third = np.roll(parts, -outer)
        tilt = 2 * math.atan2(math.hypot(middle, third), math.hypot(real, along))
        total, difference = math.atan2(along, real), math.atan2(third, middle)
        if abs(math.sin(tilt)) < limits.ROUNDING:  # the outer turns then share one axis
            total = difference = total if tilt < 1 else difference
        ends, between = (outer + 1,), ((outer + 1) % 3 + 1,)
        options.append([(ends, total - difference), (between, tilt), (ends, total + difference)])
    return min(
        options, key=lambda turns: round(math.prod(1 + abs(math.sin(2 * angle)) / 2 for _, angle in turns), 9)
    )


def _commuting_turns(matrix: np.ndarray, width: int) -> list[_Turn] | None:
    """If the gate's logarithm is a sum of commuting Paulis, as for RZZ, a controlled phase or Toffoli."""
    from scipy.linalg import schur  # naming a target must not load SciPy

    triangle, vectors = schur(matrix * np.exp(-1j * _BRANCH), output="complex")
    angles = (
        -2 * paulis.expectations(vectors * np.angle(triangle.diagonal()) @ vectors.conj().T) / len(matrix)
    )
    used = 1 + np.flatnonzero(np.abs(angles[1:]) > 1e-9)
    strings = [tuple(codes) for codes in paulis.to_digits(used, 4, width).tolist()]
    if all(one.commutes(other) for one, other in combinations(map(stim.PauliString, strings), 2)):
        return list(zip(strings, angles[used].tolist(), strict=True))
    return None
