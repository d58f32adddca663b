"""The text of a setting's `basis` and `prepare`, and the Bloch vectors that it stands for."""

import math
import re
from collections.abc import Sequence

import numpy as np

from qassay.algebra import paulis
from qassay.algebra.sites import site_by_site
from qassay.errors import InputError

# I, which appears only in counts that users bring, marks a qubit whose outcome carries no information.
DIRECTIONS = np.array([[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]])

POLARISATIONS = "DARLHV"  # the outcomes 0 and 1 of X, of Y and of Z

_PAULI_BASIS = re.compile("[IXYZ]+")
_CALIBRATE = "calibrate:"
_PAULI_INPUT = re.compile("(?:[XYZ][+-])+")
_NUMBER = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_STATE = f"(?:[XYZ][+-]|{_NUMBER}:{_NUMBER})"
_SPACED_INPUT = re.compile(f"{_STATE}(?: +{_STATE})*")


def is_pauli(basis: str) -> bool:
    """Whether a basis is written with letters alone."""
    return _PAULI_BASIS.fullmatch(basis) is not None


def directions(bases: Sequence[str]) -> np.ndarray:
    """The (m, n, 3) Bloch directions of outcome 0, for bases of equal width."""
    if is_pauli("".join(bases)):
        return np.asarray(DIRECTIONS[paulis.to_codes(bases)])
    distinct, codes = distinct_directions(bases)
    return np.asarray(distinct[codes])


def distinct_directions(bases: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """The (k, 3) directions of the distinct tokens, and the (m, n) index into them."""
    places: dict[str, int] = {}
    codes = [[places.setdefault(token, len(places)) for token in tokens(basis)] for basis in bases]
    return np.array([_direction(token) for token in places]), np.array(codes, np.int32)


def exact_directions(bases: Sequence[str]) -> np.ndarray:
    """Without what twelve decimals leave of a zero, since a stabilizer simulator needs exact right angles."""
    return np.where(np.abs(found := directions(bases)) < 1e-12, 0.0, found)


def tokens(basis: str) -> list[str]:
    """One piece of text for each qubit."""
    return list(basis) if is_pauli(basis) else basis.split()


def from_tokens(pieces: Sequence[str]) -> str:
    """The inverse of `tokens`."""
    return "".join(pieces) if is_pauli("".join(pieces)) else " ".join(pieces)


def _direction(token: str) -> Sequence[float]:
    if len(token) == 1 and token in paulis.LETTERS:
        return tuple(DIRECTIONS[paulis.LETTERS.index(token)])
    try:
        theta, phi = (float(angle) for angle in token.split(":"))
    except ValueError:
        theta = phi = math.nan
    if not (math.isfinite(theta) and math.isfinite(phi)):
        raise InputError(f"{token[:40]!r} is not an axis. Write X, Y, Z, or theta:phi in radians.")
    return math.sin(theta) * math.cos(phi), math.sin(theta) * math.sin(phi), math.cos(theta)


def spell_basis(bloch: np.ndarray) -> str:
    """The basis whose outcome 0 lies along the given (n, 3) unit vectors."""
    pieces = []
    for x, y, z in bloch:
        letter = np.flatnonzero(np.abs(DIRECTIONS - (x, y, z)).max(axis=1) < 1e-13)
        if letter.size:
            pieces.append(paulis.LETTERS[letter[0]])
        else:
            pieces.append(f"{math.atan2(math.hypot(x, y), z):.12f}:{math.atan2(y, x):.12f}")
    return from_tokens(pieces)


def reversed_bases(bases: Sequence[str], flips: np.ndarray) -> list[str]:
    """Pauli bases, with the axes that `flips` marks turned round, so that their outcomes swap."""
    pieces = np.array([*"XYZ", *tokens(spell_basis(0.0 - DIRECTIONS[1:]))], object)
    return [from_tokens(row) for row in pieces[paulis.to_codes(bases) - 1 + 3 * flips].tolist()]


def angles(bloch: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The polar and azimuthal angles of Bloch vectors (..., 3)."""
    x, y, z = np.moveaxis(bloch, -1, 0)
    return np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)


def rotations(bloch: np.ndarray) -> np.ndarray:
    """Unitaries (..., 2, 2) whose row o is the bra of outcome o along each Bloch vector."""
    theta, phi = angles(bloch)
    cos, sin, phase = np.cos(theta / 2), np.sin(theta / 2), np.exp(-1j * phi)
    return np.stack([np.stack([cos, sin * phase], -1), np.stack([sin, -cos * phase], -1)], -2)


def probabilities(states: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """Of each outcome, for (m, 2ⁿ) amplitudes and their (m, n, 2, 2) `rotations`."""
    return np.asarray(np.abs(site_by_site(turns.swapaxes(0, 1), states)) ** 2)


def is_pauli_input(prepare: str) -> bool:
    """Whether `prepare` is written with Pauli eigenstates alone, such as `Z+X-`."""
    return _PAULI_INPUT.fullmatch(prepare) is not None


def is_product_input(prepare: str) -> bool:
    """Whether `prepare` gives a state for each qubit, such as `Z+X-` or `Z+ 1.2:0.4`."""
    return is_pauli_input(prepare) or _SPACED_INPUT.fullmatch(prepare) is not None


def input_tokens(prepare: str) -> list[str]:
    """One piece of text for each qubit of a product input."""
    if is_pauli_input(prepare):
        return [prepare[start : start + 2] for start in range(0, len(prepare), 2)]
    return prepare.split()


def from_input_tokens(pieces: Sequence[str]) -> str:
    """The inverse of `input_tokens`."""
    return "".join(pieces) if is_pauli_input("".join(pieces)) else " ".join(pieces)


def input_directions(prepares: Sequence[str]) -> np.ndarray:
    """The (m, n, 3) Bloch vectors of product inputs of equal width, in either spelling."""
    places: dict[str, int] = {}
    codes = [[places.setdefault(token, len(places)) for token in input_tokens(each)] for each in prepares]
    states = np.array([_state(token) for token in places]).reshape(-1, 3)
    for prepare, row in zip(prepares, codes, strict=True):
        if len(row) != len(codes[0]):
            raise InputError(
                f"The inputs {prepares[0][:60]!r} and {prepare[:60]!r} are for different numbers of qubits. "
                "Give one state for each qubit of the gate."
            )
    return np.asarray(states[np.array(codes, np.int32, ndmin=2)[: len(codes)]])


def _state(token: str) -> Sequence[float]:
    if len(token) == 2 and is_pauli_input(token):
        axis = DIRECTIONS[paulis.LETTERS.index(token[0])]
        return tuple(axis if token[1] == "+" else -axis)
    if ":" in token and is_product_input(token) and all(map(math.isfinite, map(float, token.split(":")))):
        return _direction(token)
    raise InputError(
        f"{token[:40]!r} is not a qubit's input. Write X+, X-, Y+, Y-, Z+, Z-, or theta:phi as two finite "
        "numbers in radians, with spaces between the qubits."
    )


def kets(bloch: np.ndarray) -> np.ndarray:
    """The amplitudes (..., 2) of the states with the given Bloch vectors."""
    # As outcome 1 of the opposite axis, Z- gets an exact zero, which cos(π/2) is not.
    opposite = bloch.sum(axis=-1, keepdims=True) < 0
    bras = rotations(np.where(opposite, 0.0 - bloch, bloch))
    return np.asarray(np.where(opposite, bras[..., 1, :], bras[..., 0, :]).conj())


def calibration_input(bits: str) -> str:
    """The `prepare` text that asks for a bit string in place of the circuit, to be measured in Z."""
    return _CALIBRATE + bits


def calibration_bits(prepare: str) -> str | None:
    """The inverse of `calibration_input`, and None for any other input."""
    return prepare.removeprefix(_CALIBRATE) if prepare.startswith(_CALIBRATE) else None


def spell_inputs(codes: np.ndarray, negative: np.ndarray) -> list[str]:
    """The `prepare` text of product inputs, from (m, n) axes 1 to 3 and (m, n) sign bits."""
    letters = np.frombuffer(paulis.LETTERS.encode(), np.uint8)[codes]
    signs = np.frombuffer(b"+-", np.uint8)[negative.astype(np.uint8)]
    return [row.tobytes().decode() for row in np.stack([letters, signs], -1)]


def spell_polarisations(codes: np.ndarray, bits: np.ndarray) -> list[str]:
    """A label such as `HD` for each row of axes 1 to 3 and outcomes."""
    return ["".join(row) for row in np.array(list(POLARISATIONS))[2 * (codes - 1) + bits]]


def bloch_vector(ket: np.ndarray) -> np.ndarray:
    """Components that are rounding error are dropped, since their signs would decide an axis's angles."""
    bloch = paulis.expectations(np.outer(ket, ket.conj()))[1:] / np.vdot(ket, ket).real
    return np.where(np.abs(bloch) < 1e-14, 0.0, bloch)


def abridged(text: str) -> str:
    """A basis or an input for people to read, with its angles cut after two decimals."""
    return re.sub(r"(\.\d\d)\d+", r"\1", text)


def check_widths(bases: Sequence[str], qubits: int) -> None:
    for basis in bases:
        if len(tokens(basis)) != qubits:
            raise InputError(
                f"The basis {basis[:60]!r} does not fit a {qubits}-qubit target. Give one axis for each "
                "qubit: a string of X, Y and Z, or letters and theta:phi separated by spaces."
            )
