"""States that are written as kets, such as `|01> - |10>` or `|HH> + i|VV>`."""

from functools import reduce

import numpy as np

from qassay import limits
from qassay.algebra.tensors import mps
from qassay.errors import InputError, LimitError
from qassay.experiment import axes
from qassay.targets.base import State
from qassay.targets.parsers import cores, expressions
from qassay.targets.parsers.recognition import recognise
from qassay.targets.parsers.state_names import product_state

_VECTOR_QUBITS = 16
_CANCELLED = 1e-4  # a norm, in units of the largest amplitude

# Each letter as the input of a gate is spelt. The polarisations are those of photon counts.
_LETTERS = {"0": "Z+", "1": "Z-", "+": "X+", "-": "X-"} | {
    letter.lower(): "XYZ"[place // 2] + "+-"[place % 2] for place, letter in enumerate(axes.POLARISATIONS)
}
_HALF = 0.5**0.5
_KETS = {
    "Z+": (1, 0),
    "Z-": (0, 1),
    "X+": (_HALF, _HALF),
    "X-": (_HALF, -_HALF),
    "Y+": (_HALF, 1j * _HALF),
    "Y-": (_HALF, -1j * _HALF),
}


def is_ket(text: str) -> bool:
    return "|" in text or "∣" in text


def from_kets(text: str) -> State:
    """The sum, normalised. Qubit 0 comes first in each ket."""
    terms = expressions.evaluated(text)
    _check_labels(text, list(terms))
    states = [[_LETTERS[letter] for letter in label] for label in terms]
    amplitudes = np.array(list(terms.values())) / (max(map(abs, terms.values())) or 1)
    label = " ".join(text.split()) if len(text) <= 60 else f"a sum of {len(terms):,} kets"
    if len(terms) == 1 and amplitudes[0]:
        return product_state(states[0]).named(label)
    kets = np.array([[_KETS[each] for each in row] for row in states], complex)
    if kets.shape[1] <= _VECTOR_QUBITS:
        vector = np.zeros(2 ** kets.shape[1], complex)
        for amplitude, row in zip(amplitudes, kets, strict=True):
            vector += amplitude * reduce(np.kron, row)
        return recognise(vector / _checked(text, float(np.linalg.norm(vector)))).named(label)
    if len(terms) > limits.MAX_MPS_BOND:
        raise LimitError(
            f"Past {_VECTOR_QUBITS} qubits, a state can have {limits.MAX_MPS_BOND} kets, and this has "
            f"{len(terms):,}. Give it by name, or as a circuit or an MPS."
        )
    overlaps = np.einsum("aqs,bqs->abq", kets.conj(), kets).prod(axis=2)
    norm = _checked(text, float(abs(amplitudes.conj() @ overlaps @ amplitudes) ** 0.5))
    chain = list(np.einsum("aqs,ab->qasb", kets, np.eye(len(kets))))
    chain[0], chain[-1] = np.tensordot(amplitudes[None] / norm, chain[0], 1), chain[-1].sum(2, keepdims=True)
    return cores.structured(mps.right_canonical(chain), 0.0).named(label)


def _check_labels(text: str, labels: list[str]) -> None:
    if foreign := set("".join(labels)) - _LETTERS.keys():
        raise InputError(
            f"{text[:60]!r} has {min(foreign).upper()!r} in a ket. Give each qubit one of 0, 1, +, -, or the "
            "polarisations H, V, D, A, R and L."
        )
    if len(widths := sorted(set(map(len, labels)))) > 1 or not widths[0]:
        raise InputError(
            f"{text[:60]!r} adds terms of {widths[0]} and {widths[-1]} qubits. Give every term a ket of the "
            "same length."
        )
    limits.check_qubits(widths[0])


def _checked(text: str, norm: float) -> float:
    if norm < _CANCELLED:
        raise InputError(f"The terms of {text[:60]!r} cancel, so it is no state. Check their signs.")
    return norm
