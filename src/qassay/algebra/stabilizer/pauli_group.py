"""Products of many subsets of commuting Paulis at once, on packed bits.

A Pauli is held as i^power · X^x · Z^z. Every product within a block of a few generators is tabulated,
so that one element of the group costs one look-up for each block (the method of the four Russians).
"""

import numpy as np

from qassay.algebra.paulis import from_bits, to_bits

_CHUNK_WORDS = 2**14  # the running products of one chunk stay in the processor's cache


class PauliGroup:
    """The group that n independent, commuting, signed Paulis on n qubits generate."""

    def __init__(self, codes: np.ndarray, signs: np.ndarray) -> None:
        self._qubits = len(codes)
        block = min(self._qubits, 8 if self._qubits <= 2048 else 4)  # keeps the tables under 40 MB
        blocks = -(-self._qubits // block)
        self._choices = np.full(blocks, 2**block)
        self._choices[-1] = 2 ** (self._qubits - block * (blocks - 1))

        padding = blocks * block - self._qubits
        x, z = (pack(np.pad(part, ((0, padding), (0, 0)))) for part in to_bits(codes))
        power = (count_ones(x & z) + 1 - np.pad(signs, (0, padding), constant_values=1)).astype(np.uint8)
        self._x = np.zeros((blocks, 2**block, x.shape[1]), np.uint64)
        self._z = np.zeros_like(self._x)
        self._power = np.zeros((blocks, 2**block), np.uint8)
        for member in range(block):
            old, new, rows = np.s_[:, : 2**member], np.s_[:, 2**member : 2 << member], np.s_[member::block]
            self._x[new] = self._x[old] ^ x[rows, None]
            self._z[new] = self._z[old] ^ z[rows, None]
            self._power[new] = (
                self._power[old] + power[rows, None] + 2 * count_ones(self._z[old] & x[rows, None])
            )

    def sample(
        self, count: int, rng: np.random.Generator, *, identity: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Uniform elements, with or without the identity: (count, n) codes and (count,) signs."""
        subsets = self._subsets(count, rng)
        while not identity and (empty := np.flatnonzero(~subsets.any(axis=0))).size:
            subsets[:, empty] = self._subsets(empty.size, rng)
        codes, signs = np.empty((count, self._qubits), np.uint8), np.empty(count)
        step = _CHUNK_WORDS // self._x.shape[2]
        for start in range(0, count, step):
            chunk = slice(start, start + step)
            codes[chunk], signs[chunk] = self._products(subsets[:, chunk])
        return codes, signs

    def _subsets(self, count: int, rng: np.random.Generator) -> np.ndarray:
        masks = (self._choices - 1).astype(np.uint8)[:, None]
        return np.asarray(rng.integers(256, size=(len(masks), count), dtype=np.uint8) & masks)

    def _products(self, subsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x, z, crossings = np.zeros((3, subsets.shape[1], self._x.shape[2]), np.uint64)
        for x_table, z_table, subset in zip(self._x, self._z, subsets, strict=True):
            factor = x_table.take(subset, axis=0)
            x ^= factor
            factor &= z  # each X that moves left past a Z flips the sign
            crossings ^= factor
            z ^= z_table.take(subset, axis=0)
        power = np.take_along_axis(self._power, subsets, axis=1).sum(axis=0, dtype=np.uint8)
        power += 2 * count_ones(crossings) - count_ones(x & z)
        x_bits, z_bits = (np.unpackbits(part.view(np.uint8), axis=1, count=self._qubits) for part in (x, z))
        return from_bits(x_bits, z_bits), 1.0 - (power & 2)


def pack(bits: np.ndarray) -> np.ndarray:
    return np.packbits(np.pad(bits, ((0, 0), (0, -bits.shape[1] % 64))), axis=1).view(np.uint64)


def count_ones(words: np.ndarray) -> np.ndarray:
    """Set bits along the last axis, modulo 256: only powers of i are needed."""
    return np.asarray(np.bitwise_count(words).sum(axis=-1, dtype=np.uint8))
