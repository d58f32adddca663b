"""States and devices from plain dense linear algebra, which share no code with the package."""

import re
from functools import reduce

import numpy as np
from qiskit import qasm2
from qiskit.quantum_info import Kraus, Operator, Statevector, average_gate_fidelity, process_fidelity
from scipy.linalg import expm
from scipy.stats import binom, unitary_group

I2 = np.eye(2)
X = np.array([[0, 1], [1, 0]], complex)
Y = np.array([[0, -1j], [1j, 0]])
Z = np.diag([1.0 + 0j, -1])
PAULI = {"I": I2, "X": X, "Y": Y, "Z": Z}


def kron(*factors):
    return reduce(np.kron, factors)


def haar_vector(qubits, seed):
    rng = np.random.default_rng(seed)
    vector = rng.normal(size=2**qubits) + 1j * rng.normal(size=2**qubits)
    return vector / np.linalg.norm(vector)


def dicke_vector(qubits, weight):
    vector = np.array([index.bit_count() == weight for index in range(2**qubits)], complex)
    return vector / np.linalg.norm(vector)


def projector(vector):
    return np.outer(vector, vector.conj())


def random_density(qubits, seed, rank=2):
    return sum(projector(haar_vector(qubits, [seed, part])) for part in range(rank)) / rank


def on_each_qubit(rho, kraus):
    qubits = len(rho).bit_length() - 1
    for qubit in range(qubits):
        wide = [kron(np.eye(2**qubit), k, np.eye(2 ** (qubits - qubit - 1))) for k in kraus]
        rho = sum(k @ rho @ k.conj().T for k in wide)
    return rho


def depolarized(rho, p):
    return on_each_qubit(rho, [np.sqrt(1 - 3 * p / 4) * I2, *(np.sqrt(p / 4) * s for s in (X, Y, Z))])


def damped(rho, p):
    return on_each_qubit(rho, [np.diag([1, np.sqrt(1 - p)]), np.array([[0, np.sqrt(p)], [0, 0]])])


def rotated(rho, angle):
    return on_each_qubit(rho, [expm(-0.5j * angle * (0.6 * X + 0.48 * Y - 0.64 * Z))])


def spoiled(vector, kind):
    """A state that a device might make instead of `vector`."""
    rho, qubits = projector(vector), len(vector).bit_length() - 1
    if kind == "far":
        return 0.3 * rho + 0.7 * random_density(qubits, 77, rank=1)
    return {"depolarized": depolarized, "damped": damped, "rotated": rotated}[kind](
        rho, {"depolarized": 0.08, "damped": 0.2, "rotated": 0.9 / qubits**0.5 * qubits}[kind] / qubits
    )


def fidelity(vector, rho):
    return float(np.vdot(vector, rho @ vector).real)


def observable(token):
    if token in PAULI:
        return PAULI[token]
    theta, phi = map(float, token.split(":"))
    return np.sin(theta) * (np.cos(phi) * X + np.sin(phi) * Y) + np.cos(theta) * Z


def eigenvectors(basis):
    """Column o is the state of outcome o."""
    tokens = basis.split() if ":" in basis or " " in basis else basis
    return kron(*(np.linalg.eigh(observable(token))[1][:, ::-1] for token in tokens))


def probabilities(rho, basis):
    vectors = eigenvectors(basis)
    chances = np.maximum(np.einsum("io,io->o", vectors.conj(), rho @ vectors).real, 0)
    return chances / chances.sum()


class DenseDevice:
    """Measures a density matrix, and keeps the rounds that it was asked for."""

    def __init__(self, rho, seed=0):
        self.rho, self.rng, self.rounds, self.known = rho, np.random.default_rng([seed, 991]), [], {}

    def output(self, prepare):
        return self.rho

    def __call__(self, settings):
        self.rounds.append(list(settings))
        return [self.measure(setting.prepare, setting.basis, setting.shots) for setting in settings]

    def measure(self, prepare, basis, shots):
        if (prepare, basis) not in self.known:
            self.known[prepare, basis] = probabilities(self.output(prepare), basis)
        counts = self.rng.multinomial(shots, self.known[prepare, basis])
        width = len(counts).bit_length() - 1
        return {f"{index:0{width}b}": int(counts[index]) for index in np.flatnonzero(counts)}

    def table(self, shots_by_basis):
        return {basis: self.measure("", basis, shots) for basis, shots in shots_by_basis.items()}


def most_misses(trials, alpha):
    """More misses than this happen by chance to a valid interval less than once in a thousand."""
    return int(binom.isf(1e-3, trials, alpha))


def holds(interval, truth):
    return interval[0] - 1e-9 <= truth <= interval[1] + 1e-9


def setting_means(drawn, device):
    """The exact mean score of each setting of a round, on the state or channel of a DenseDevice."""
    from qassay.experiment import Counts, Measured

    chances = np.array([probabilities(device.output(s.prepare), s.basis) for s in drawn.settings])
    settings, outcomes = chances.shape
    bits = np.array([[int(bit) for bit in f"{o:0{outcomes.bit_length() - 1}b}"] for o in range(outcomes)])
    every = Counts(
        np.repeat(np.arange(settings), outcomes),
        np.tile(bits.astype(np.uint8), (settings, 1)),
        np.ones(settings * outcomes, np.int64),
    )
    table = Measured(drawn, every).scores().reshape(chances.shape)
    return (chances * table).sum(axis=1), table


def input_vector(prepare):
    if ";" in prepare:
        return Statevector(qasm2.loads(prepare)).reverse_qargs().data
    tokens = prepare.split() if ":" in prepare else re.findall("..", prepare)
    return kron(*(eigenvectors(token.rstrip("+-"))[:, int(token.endswith("-"))] for token in tokens))


def haar_unitary(qubits, seed):
    return unitary_group.rvs(2**qubits, random_state=seed)


def noisy_kraus(unitary, kind):
    """A channel that a device might apply instead of a unitary."""
    size = len(unitary)
    rest = np.eye(size // 2)
    if kind == "coherent":
        turn = haar_unitary(size.bit_length() - 1, 3)
        return [expm(0.2j * (turn + turn.conj().T)) @ unitary]
    if kind == "non-unital":
        return [
            np.kron(k, rest) @ unitary for k in (np.diag([1, 0.85**0.5]), np.array([[0, 0.15**0.5], [0, 0]]))
        ]
    assert kind == "correlated"
    error = kron(*[Y, X, Z, Y, X][: size.bit_length() - 1])
    return [0.8**0.5 * unitary, 0.2**0.5 * unitary @ error]


class ChannelDevice(DenseDevice):
    def __init__(self, kraus, seed=0):
        super().__init__(None, seed)
        self.kraus, self.outputs = kraus, {}

    def output(self, prepare):
        if prepare not in self.outputs:
            vector = input_vector(prepare)
            self.outputs[prepare] = sum(projector(k @ vector) for k in self.kraus)
        return self.outputs[prepare]

    def fidelities(self, unitary):
        """Process and average, by Qiskit."""
        channel, ideal = Kraus(self.kraus), Operator(unitary)
        return process_fidelity(channel, ideal), average_gate_fidelity(channel, ideal)


def mean_of(string, counts):
    """Of a Pauli string, from counts in a basis that measures it."""
    acts = np.array(list(string)) != "I"
    signs = [(-1) ** np.count_nonzero(acts & (np.array(list(bits)) == "1")) for bits in counts]
    return float(np.average(signs, weights=list(counts.values())))
