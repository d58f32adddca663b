"""A device that repeats a gate, from density matrices. It shares no code with the package."""

from collections import Counter, defaultdict
from functools import cache

import numpy as np
from reference import I2, PAULI, kron
from scipy.linalg import expm

from qassay import RepeatedSetting

CZ = np.diag([1, 1, 1, -1 + 0j])
_TURNS = {"Z": I2, "X": np.array([[1, 1], [1, -1]]) / 2**0.5, "Y": np.array([[1, 1], [1j, -1j]]) / 2**0.5}


@cache
def pauli(letters):
    return kron(*(PAULI[letter] for letter in letters))


def pauli_errors(**chances):
    rest = "I" * len(next(iter(chances)))
    return [np.sqrt(p) * pauli(name) for name, p in {rest: 1 - sum(chances.values()), **chances}.items()]


def depolarizing(infidelity):
    return pauli_errors(**{a + b: infidelity / 15 for a in "IXYZ" for b in "IXYZ" if a + b != "II"})


def rotation(**angles):
    return [expm(-0.5j * sum(angle * pauli(name) for name, angle in angles.items()))]


def damping(*chances):
    found = [np.eye(1)]
    for p in chances:
        own = [np.diag([1, np.sqrt(1 - p)]), np.array([[0, np.sqrt(p)], [0, 0]])]
        found = [np.kron(first, second) for first in found for second in own]
    return found


def fidelity(kraus):
    return sum(abs(np.trace(each)) ** 2 for each in kraus) / len(kraus[0]) ** 2


class Cycler:
    """`error` follows the gate: Kraus operators, or a function that gives them for each repeat.

    `misread` is each qubit's chance of reading 0 as 1 and 1 as 0, and `joint` that of flipping all. The
    channel `start` acts on |0…0⟩ before the input is turned into place.
    """

    def __init__(self, gate, error, misread=(0, 0), joint=0, start=None, seed=0):
        self.qubits, self.rng = len(gate).bit_length() - 1, np.random.default_rng(seed)
        at = error if callable(error) else lambda _: error
        self.repeat = cache(lambda k: sum(np.kron(each @ gate, (each @ gate).conj()) for each in at(k)).T)
        self.zero = sum(np.outer(each[:, 0], each[:, 0].conj()) for each in start or [np.eye(len(gate))])
        rates = np.broadcast_to(misread, (self.qubits, 2))
        reading = kron(*(np.array([[1 - up, up], [down, 1 - down]]) for up, down in rates))
        self.reading = (1 - joint) * reading + joint * reading[:, ::-1]
        self.turn = cache(lambda axes: kron(*(_TURNS[axis] for axis in axes)))

    def chances(self, settings):
        """For settings of one depth."""
        flips = np.array([pauli(each.prepare[1::2].replace("+", "I").replace("-", "X")) for each in settings])
        into = np.array([self.turn(each.prepare[::2]) for each in settings]) @ flips
        state = into @ self.zero @ into.conj().mT
        for k, layer in enumerate(zip(*(each.twirls for each in settings), strict=True)):
            if k:
                state = (state.reshape(len(state), -1) @ self.repeat(k)).reshape(state.shape)
            names, which = np.unique(layer, return_inverse=True)
            played = np.array([pauli(name) for name in names])
            # A Pauli has one entry in each row.
            columns, signs = np.abs(played).argmax(axis=2)[which], played.sum(axis=2)[which]
            state = state[np.arange(len(state))[:, None, None], columns[:, :, None], columns[:, None]]
            state = state * signs[:, :, None] * signs[:, None].conj()
        out = np.array([self.turn(each.basis) for each in settings])
        return np.einsum("sio,sij,sjo->so", out.conj(), state, out).real.clip(0) @ self.reading

    def __call__(self, settings):
        depths, answers = defaultdict(list), {}
        for place, setting in enumerate(settings):
            depths[len(setting.twirls)].append(place)
        names = [f"{outcome:0{self.qubits}b}" for outcome in range(2**self.qubits)]
        for places in depths.values():
            chances = self.chances([settings[place] for place in places])
            shots = [settings[place].shots for place in places]
            drawn = self.rng.multinomial(shots, chances / chances.sum(axis=1, keepdims=True)).tolist()
            answers |= {
                place: +Counter(dict(zip(names, row, strict=True)))
                for place, row in zip(places, drawn, strict=True)
            }
        return [answers[place] for place in range(len(settings))]


def sequences(qubits, depths, shots, seed):
    """Settings with any input, basis and twirls, whose outcomes are mostly random."""
    rng = np.random.default_rng(seed)

    def letters(among):
        return "".join(rng.choice(among, qubits))

    inputs = [axis + sign for axis in "XYZ" for sign in "+-"]
    return [
        RepeatedSetting(
            letters(inputs), letters([*"XYZ"]), shots, tuple(letters([*"IXYZ"]) for _ in range(depth + 1))
        )
        for depth in depths
    ]
