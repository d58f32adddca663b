"""Stabilizer states from their generators."""

import re
from collections.abc import Sequence

import numpy as np
import stim

from qassay import limits
from qassay.algebra.stabilizer.parities import Span
from qassay.errors import InputError
from qassay.targets.states.stabilizer import StabilizerState

_GENERATOR = re.compile("[+-]?[IXYZ_]+")


def split(text: str) -> list[str] | None:
    """The generators in one string such as `+XX,-ZZ`, or None if it does not begin with one."""
    pieces = text.replace("−", "-").replace(",", " ").split()
    if len(pieces) > 1:  # a lone x or z is more likely a gate
        pieces = [piece.upper() if _GENERATOR.fullmatch(piece.upper()) else piece for piece in pieces]
    return pieces if pieces and _GENERATOR.fullmatch(pieces[0]) else None


def from_generators(generators: Sequence[str | stim.PauliString]) -> StabilizerState:
    """The one state that n independent commuting Paulis fix. Character k acts on qubit k."""
    strings = [_parse(generator, number) for number, generator in enumerate(generators, 1)]
    qubits = len(strings[0])
    limits.check_qubits(qubits)
    for index, string in enumerate(strings):
        if len(string) != qubits:
            raise InputError(
                f"Generator {_name(strings, index)} acts on {len(string)} qubits and generator "
                f"{_name(strings, 0)} on {qubits}. Pad the shorter one with I."
            )
    try:
        target = StabilizerState(stim.Tableau.from_stabilizers(strings))
    except ValueError as error:
        raise InputError(_fault(strings[: qubits + 1])) from error
    target.label = ",".join(map(_spell, strings)) if qubits <= 6 else f"{qubits} stabilizer generators"
    return target


def _parse(generator: object, number: int) -> stim.PauliString:
    if isinstance(generator, stim.PauliString) and not generator.sign.imag:
        return generator
    if isinstance(generator, str) and _GENERATOR.fullmatch(text := generator.strip().replace("−", "-")):
        return stim.PauliString(text)
    raise InputError(
        f"Generator {number} ({str(generator)[:40]!r}) is not a Pauli string with a real sign. "
        "Write + or - and then one of I, X, Y, Z for each qubit, such as -XZI."
    )


def _spell(string: stim.PauliString) -> str:
    return str(string).replace("_", "I")


def _name(strings: Sequence[stim.PauliString], index: int) -> str:
    text = _spell(strings[index])
    return f"{index + 1} ({text if len(text) <= 40 else text[:37] + '...'})"


def _fault(strings: Sequence[stim.PauliString]) -> str:
    """Why some Paulis of equal width do not fix exactly one state."""
    span = Span()
    for index, string in enumerate(strings):
        for earlier in range(index):
            if not string.commutes(strings[earlier]):
                return (
                    f"Generators {_name(strings, earlier)} and {_name(strings, index)} anticommute, "
                    "so no state is fixed by both. Correct one of them."
                )
        if span.add(int.from_bytes(np.concatenate(string.to_numpy(bit_packed=True)).tobytes())) is not None:
            return (
                f"Generator {_name(strings, index)} is dependent: up to sign it is the identity or a "
                f"product of earlier ones. Give exactly {len(string)} independent generators."
            )
    qubits = len(strings[0])
    example = stim.Tableau.from_stabilizers(strings, allow_underconstrained=True).z_output(len(strings))
    return (
        f"A state of {qubits} qubits needs {qubits} generators, and {qubits - len(strings)} of them "
        f"{'is' if qubits - len(strings) == 1 else 'are'} missing. Add the rest, such as a code's logical "
        f"operators: generator {_name([*strings, example], len(strings))} would fit."
    )
