"""Which stabilizers of a state a Pauli basis measures."""

from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from operator import xor

import numpy as np

from qassay.algebra.paulis import to_bits

# (x, z, power) stands for i^power · X^x · Z^z, where bit k of x and z is qubit k.
Pauli = tuple[int, int, int]


class Span:
    """Vectors over GF(2), as integers, kept in echelon form with a record of how each was made."""

    def __init__(self) -> None:
        self.rows: dict[int, tuple[int, int]] = {}  # by the length of the vector

    def __len__(self) -> int:
        return len(self.rows)

    def add(self, vector: int, recipe: int = 0) -> int | None:
        """None if the vector is new, and otherwise the recipe that cancels it."""
        rows = self.rows
        while vector:
            if (found := rows.get(length := vector.bit_length())) is None:
                rows[length] = (vector, recipe)
                return None
            vector, recipe = vector ^ found[0], recipe ^ found[1]
        return recipe

    def recipe_for(self, vector: int) -> int | None:
        """None if the vector lies outside."""
        recipe = 0
        while vector and (found := self.rows.get(vector.bit_length())):
            vector, recipe = vector ^ found[0], recipe ^ found[1]
        return None if vector else recipe

    def grows_by(self, vectors: Iterable[int]) -> bool:
        return sum(self.add(vector) is None for vector in vectors) > 0


def to_integers(bits: np.ndarray) -> list[int]:
    """Each row of a 0/1 array as one integer, whose bit k is column k."""
    return [int.from_bytes(row.tobytes(), "little") for row in np.packbits(bits, axis=1, bitorder="little")]


def from_integers(integers: Sequence[int], width: int) -> np.ndarray:
    """The inverse of `to_integers`."""
    size = -(-width // 8)
    packed = np.frombuffer(b"".join(integer.to_bytes(size, "little") for integer in integers), np.uint8)
    return np.unpackbits(packed.reshape(len(integers), size), axis=1, count=width, bitorder="little")


def set_bits(integer: int) -> Iterator[int]:
    while integer:
        yield (place := integer.bit_length() - 1)
        integer ^= 1 << place


def to_paulis(codes: np.ndarray, negative: np.ndarray) -> list[Pauli]:
    parts = zip(*map(to_integers, to_bits(codes)), negative.tolist(), strict=True)
    return [(x, z, (x & z).bit_count() + 2 * sign) for x, z, sign in parts]


def measured_products(generators: Sequence[Pauli], basis: np.ndarray) -> list[int]:
    """The products of generators, as bit masks, that span the stabilizers which a basis measures.

    A code of 0 in the basis marks a qubit that is not measured.
    """
    is_x, is_z, idle = to_integers(np.array([*to_bits(basis), basis == 0]))
    clashes = (x & (is_z | idle) ^ z & is_x | (z & idle) << len(basis) for x, z, _ in generators)
    span = Span()
    return [recipe for index, row in enumerate(clashes) if (recipe := span.add(row, 1 << index)) is not None]


def products_of(generators: Sequence[Pauli], codes: np.ndarray, ignore_z: bool = False) -> list[int | None]:
    """For each row of codes, the product of generators that has its letters, or None if none has.

    With `ignore_z`, a Z in the codes may stand for an I. Then no product may consist of Z and I alone.
    """
    qubits, span, found = codes.shape[1], Span(), []
    for index, (x, z, _) in enumerate(generators):
        span.add(x if ignore_z else x | z << qubits, 1 << index)
    for x, z in zip(*map(to_integers, to_bits(codes)), strict=True):
        product = span.recipe_for(x if ignore_z else x | z << qubits)
        if ignore_z and product is not None:
            own = reduce(xor, (generators[index][1] for index in set_bits(product)), 0)
            product = None if (own ^ z) & x else product
        found.append(product)
    return found


def multiplied(generators: Sequence[Pauli], product: int) -> Pauli:
    """The product of the generators that a bit mask marks."""
    x = z = power = 0
    for index in set_bits(product):
        more_x, more_z, more_power = generators[index]
        power += more_power + 2 * (z & more_x).bit_count()
        x, z = x ^ more_x, z ^ more_z
    return x, z, power


def parity(generators: Sequence[Pauli], product: int) -> tuple[int, int]:
    """The qubits that a product acts on, and the parity that their outcomes have on the state."""
    x, z, power = multiplied(generators, product)
    return x | z, (power - (x & z).bit_count()) % 4 // 2
