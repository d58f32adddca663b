"""Pauli measurements of a stabilizer state that a few rotations have turned, at any width.

Each rotation gets an ancilla, which starts in |+⟩, controls the rotation's axis, and is projected on
cos(θ/2)|0⟩ + i sin(θ/2)|1⟩. Before that the whole is a stabilizer state. So the outcomes are uniform apart
from the parities of the stabilizers that a basis can read. Each of those is a measurement of the ancillas.
"""

from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np

from qassay.algebra import paulis
from qassay.algebra.stabilizer import parities
from qassay.algebra.stabilizer.parities import Pauli
from qassay.algebra.stabilizer.rotations import RotatedClifford
from qassay.errors import LimitError
from qassay.experiment import Counts
from qassay.simulator.engines.base import IMPOSSIBLE, Engine, Measurements
from qassay.simulator.engines.parities import along_paulis, readable_products

MAX_SIMULATED_ROTATIONS = 14

_VECTOR_IS_FASTER = 2**15  # up to so many amplitudes


class RotatedSampler:
    def __init__(self, qubits: int, rotated: RotatedClifford | None) -> None:
        self._qubits, self._axes, halves = qubits, list[Pauli](), np.zeros(0)
        if rotated is not None:
            self._axes, halves = parities.to_paulis(rotated.axes, 0 * rotated.axes[:, 0]), rotated.angles / 2
        if len(halves) > MAX_SIMULATED_ROTATIONS:
            raise LimitError(
                f"The embedded simulator takes wide circuits with up to {MAX_SIMULATED_ROTATIONS} rotations "
                f"that are not Clifford, and this has {len(halves)}. Use another device."
            )
        factors = np.column_stack([np.cos(halves), 1j * np.sin(halves)])
        self._ancillas = reduce(np.kron, factors[::-1], np.ones(1, complex))
        self._own = [
            self._entangled((x | 1 << qubits + place, z, power), place + 1)
            for place, (x, z, power) in enumerate(self._axes)
        ]

    def _entangled(self, pauli: Pauli, first: int) -> Pauli:
        """After the ancillas from the `first` on have applied their axes."""
        x, z, power = pauli
        for place in range(first, len(self._axes)):
            axis_x, axis_z, _ = self._axes[place]
            z |= (x & axis_z ^ z & axis_x).bit_count() % 2 << self._qubits + place
        return x, z, power

    def extended(self, generators: Sequence[Pauli]) -> list[Pauli]:
        """The generators of the whole, from those of the state before the rotations."""
        return [*(self._entangled(each, 0) for each in generators), *self._own]

    def sample(
        self, generators: Sequence[Pauli], asked: Measurements, index: int, rng: np.random.Generator
    ) -> Counts:
        """One setting, from `extended` generators."""
        directions, shots = asked.axes[asked.codes[index]], int(asked.shots[index])
        is_x, is_z = parities.to_integers(np.array(paulis.to_bits(np.abs(directions).argmax(axis=1) + 1)))
        rows = [(x & is_z ^ z & is_x) << len(generators) | 1 << k for k, (x, z, _) in enumerate(generators)]
        constraints, states = parities.Span(), self._ancillas[None]
        for product in readable_products(rows, len(generators)):
            x, z, _ = parities.multiplied(generators, product)
            if (unseen := constraints.add((x | z) & (is_x | is_z), product)) is not None:
                states = states + self._on_ancillas(parities.multiplied(generators, unseen), states)
        # One integer holds a qubit's outcomes in all the shots. Each constraint sets its last qubit.
        columns = parities.to_integers(rng.integers(2, size=(self._qubits, shots), dtype=np.uint8))
        branches = np.zeros(shots, np.intp)
        for length, (support, product) in sorted(constraints.rows.items()):
            x, z, power = pauli = parities.multiplied(generators, product)
            if (x | z) >> self._qubits:
                odd, branches, states = _measured(states, self._on_ancillas(pauli, states), branches, rng)
            else:
                odd = (power - (x & z).bit_count()) % 4 // 2 * (2**shots - 1)
            for qubit in parities.set_bits(support ^ 1 << length - 1):
                odd ^= columns[qubit]
            columns[length - 1] = odd
        bits = parities.from_integers(columns, shots).T ^ (directions.sum(axis=1) < 0)
        return Counts(np.full(shots, index), np.ascontiguousarray(bits), np.ones(shots, np.int64))

    def _on_ancillas(self, pauli: Pauli, states: np.ndarray) -> np.ndarray:
        """Apply the part of a stabilizer whose eigenvalue its parity on the qubits must equal."""
        x, z, power = pauli
        phase = 1j ** ((power - (x & z & 2**self._qubits - 1).bit_count()) % 4)
        sources = np.arange(states.shape[1]) ^ x >> self._qubits
        return np.asarray(
            states[:, sources] * np.where(np.bitwise_count(sources & z >> self._qubits) & 1, -phase, phase)
        )


def _measured(
    states: np.ndarray, images: np.ndarray, branches: np.ndarray, rng: np.random.Generator
) -> tuple[int, np.ndarray, np.ndarray]:
    """The shots that give −1, as bits; each shot's new branch; and the branches' states."""
    chances = (1 - np.vecdot(states, images).real / np.vecdot(states, states).real) / 2
    is_odd = rng.uniform(IMPOSSIBLE, 1 - IMPOSSIBLE, len(branches)) < chances[branches]
    taken, branches = np.unique(2 * branches + is_odd, return_inverse=True)
    states = states[taken // 2] + (1 - 2 * (taken % 2))[:, None] * images[taken // 2]
    return parities.to_integers(is_odd[None])[0], branches, states


def check_axes(asked: Measurements) -> None:
    if not along_paulis(asked.axes):
        raise LimitError(
            "So wide a target can be simulated only along X, Y and Z. Use those axes, and leave `rotate`, "
            "`phase` and `wander` out of the noise."
        )


class RotatedEngine(Engine):
    """A state. `whole` samples its vector, where it has one."""

    def __init__(self, rotated: RotatedClifford, whole: Engine | None = None) -> None:
        _, _, x, z, _, negative = rotated.tableau.to_numpy()
        self._qubits, self._whole, self._sampler = len(x), whole, RotatedSampler(len(x), rotated)
        self._generators = self._sampler.extended(parities.to_paulis(paulis.from_bits(x, z), negative))

    def sample(self, asked: Measurements, rng: np.random.Generator) -> Iterator[Counts]:
        if self._whole is not None and (
            not along_paulis(asked.axes) or 2**self._qubits <= max(_VECTOR_IS_FASTER, asked.shots.max())
        ):
            return self._whole.sample(asked, rng)
        check_axes(asked)
        return (self._sampler.sample(self._generators, asked, row, rng) for row in range(len(asked.shots)))

    def fidelity(self, transfers: np.ndarray) -> float | None:
        return None if self._whole is None else self._whole.fidelity(transfers)
