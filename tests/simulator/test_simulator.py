"""The simulator against density matrices and Kraus operators from Qiskit."""

import itertools

import numpy as np
import pytest
from qiskit.quantum_info import DensityMatrix, Kraus, Operator, random_clifford
from scipy.linalg import expm
from scipy.stats import chi2

from qassay.devices.answers import collect
from qassay.errors import InputError, LimitError
from qassay.experiment import Setting
from qassay.simulator import device, rounds
from qassay.simulator.device import Simulator
from qassay.simulator.engines import collapse
from qassay.simulator.engines.mps import MpsEngine
from qassay.simulator.noise import Noise

ONE, X, Y, Z = (Operator.from_label(letter).data for letter in "IXYZ")
EVERYTHING = Noise(rotate=0.4, damp=0.15, dephase=0.07, depolarize=0.1, readout0=0.03, readout1=0.12)
NOISES = [
    Noise(),
    EVERYTHING,
    Noise(dephase=0.8, readout=0.1),
    Noise(damp=1.0),
    Noise(depolarize=1.0),
    Noise(rotate=-2.0),
]


def random_vector(qubits, seed):
    vector = np.random.default_rng(seed).normal(size=(2**qubits, 2)) @ [1, 1j]
    return vector / np.linalg.norm(vector)


def dicke_vector(qubits, weight):
    vector = np.array([index.bit_count() == weight for index in range(2**qubits)], complex)
    return vector / np.linalg.norm(vector)


def noisy(vector, noise):
    """The same channel acts on every qubit, so Qiskit's opposite qubit order does not matter."""
    damp, dephase, depolarize = noise.damp, noise.dephase, noise.depolarize
    channels = [
        [expm(-0.5j * noise.rotate * (X + Y + Z) / 3**0.5)],
        [np.diag([1, (1 - damp) ** 0.5]), np.array([[0, damp**0.5], [0, 0]])],
        [(1 - dephase) ** 0.5 * ONE, dephase**0.5 * Z],
        [(1 - 0.75 * depolarize) ** 0.5 * ONE, *((depolarize / 4) ** 0.5 * pauli for pauli in (X, Y, Z))],
    ]
    rho = DensityMatrix(vector)
    for channel, qubit in itertools.product(channels, range(rho.num_qubits)):
        rho = rho.evolve(Kraus(channel), [qubit])
    return rho.data


def probabilities(rho, basis, noise):
    up, down = noise.readout + noise.readout0, noise.readout + noise.readout1
    bras, confusion = np.eye(1), np.eye(1)
    for token in basis.split() if ":" in basis else basis:
        if ":" in token:
            theta, phi = map(float, token.split(":"))
            observable = np.sin(theta) * (np.cos(phi) * X + np.sin(phi) * Y) + np.cos(theta) * Z
        else:
            observable = Operator.from_label(token).data
        bras = np.kron(bras, np.linalg.eigh(-observable)[1].conj().T)
        confusion = np.kron(confusion, [[1 - up, down], [up, 1 - down]])
    return confusion @ np.diag(bras @ rho @ bras.conj().T).real


def assert_matches(device, vector, shots, repeats=1):
    bases = ["XYZY", "ZZXY", "YXXZ", "ZZZZ", "0.7:2.1 Y 2.5:-0.4 X", "Z 1.1:0.3 1.1:0.3 2.9:4"]
    settings = [Setting("", basis, shots) for basis in bases] * repeats
    counts = collect(device(settings), settings, 4)
    assert (counts.shots(len(settings)) == shots).all()
    seen = np.zeros((len(bases), 16))
    np.add.at(seen, (counts.setting % len(bases), counts.outcomes @ [8, 4, 2, 1]), counts.count)
    rho = noisy(vector, device.noise)
    expected = shots * repeats * np.array([probabilities(rho, basis, device.noise) for basis in bases])
    possible = expected > 1e-12 * shots * repeats
    assert not seen[~possible].any()
    statistic = ((seen - expected)[possible] ** 2 / expected[possible]).sum()
    # Both tails: counts that are too regular are as wrong as counts that are biased.
    assert 1e-5 < chi2.sf(statistic, possible.sum() - len(bases)) < 1 - 1e-5
    assert device.fidelity() == pytest.approx((vector.conj() @ rho @ vector).real, abs=1e-12)


@pytest.mark.parametrize("noise", NOISES, ids=str)
def test_a_billion_shots_of_a_complex_state(noise):
    vector = random_vector(4, 1)
    assert_matches(Simulator(vector, noise, seed=1), vector, 10**9)


@pytest.mark.parametrize(("shots", "repeats"), [(1, 3000), (9, 500)])
def test_many_small_settings_in_many_batches(shots, repeats, monkeypatch):
    monkeypatch.setattr(rounds, "_BATCH_ROWS", 5000)
    monkeypatch.setattr(collapse, "_MAX_AMPLITUDES", 20)
    vector = random_vector(4, 2)
    assert_matches(Simulator(vector, EVERYTHING, seed=2), vector, shots, repeats)


@pytest.mark.parametrize("weight", [1, 2, 3])
@pytest.mark.parametrize("noise", NOISES[:2], ids=str)
def test_dicke_states(weight, noise):
    assert_matches(Simulator(f"dicke:4,{weight}", noise, seed=3), dicke_vector(4, weight), 10**8)


def test_a_small_stabilizer_state():
    vector = random_clifford(4, seed=5).to_matrix()[:, 0]
    assert_matches(Simulator(vector, EVERYTHING, seed=4), vector, 10**8)


def test_a_complex_chain_in_no_canonical_form():
    rng = np.random.default_rng(5)
    cores = [
        rng.normal(size=(left, 2, right, 2)) @ [1, 1j] for left, right in [(1, 3), (3, 5), (5, 3), (3, 1)]
    ]
    vector = np.einsum("xai,ibj,jck,kdy->abcd", *cores).ravel()
    vector /= np.linalg.norm(vector)
    device = Simulator(vector, EVERYTHING, seed=5)
    device._engine = MpsEngine(cores)
    assert_matches(device, vector, 10**9)


@pytest.mark.parametrize("target", ["haar:10,1", "ghz:40", "w:40"])
def test_settings_calls_and_seeds_share_no_random_numbers(target):
    def draw(seed):
        device = Simulator(target, "depolarize=0.05", seed=seed)
        settings = [Setting("", "X" * device.target.qubits, 20)] * 3
        return [*device(settings), *device(settings)]

    assert draw(7) == draw(7)
    drawn = draw(7) + draw(8) + draw([7, 1])
    assert all(len(first.keys() & second.keys()) < 8 for first, second in itertools.combinations(drawn, 2))


def test_repeated_settings_have_binomial_spread():
    device = Simulator(np.array([0.8, 0.6j]), "readout=0.1", seed=6)
    ones = np.array([[row["1"] for row in device([Setting("", "Z", 100)] * 40)] for _ in range(40)])
    variance = 100 * 0.388 * 0.612
    assert ones.var(axis=0, ddof=1).mean() == pytest.approx(variance, rel=0.15)
    assert ones.var(axis=1, ddof=1).mean() == pytest.approx(variance, rel=0.15)


def test_the_stream_is_not_the_one_that_a_protocol_gets_from_the_same_seed():
    own = set(Simulator("bell", seed=3)._rng.random(100))
    for other in [np.random.default_rng(3), *np.random.default_rng(3).spawn(4)]:
        assert own.isdisjoint(other.random(100))


def test_empty_rounds_and_settings():
    device = Simulator(np.array([0, 1, 0, 0]), seed=0)
    assert device([]) == []
    assert device([Setting("", "ZZ", 0)]) == [{}]
    assert device([Setting("", "XX", 0), Setting("", "ZZ", 5)]) == [{}, {"01": 5}]


def test_pauli_rounds_keep_their_letters_and_identity_is_a_coin_toss():
    device = Simulator(np.kron([1, -1j], [0, 1]) / 2**0.5, seed=0)
    assert device([Setting("", "YZ", 50)]) == [{"11": 50}]
    assert device([Setting("", "YI", 10**6)])[0] == pytest.approx({"10": 5e5, "11": 5e5}, rel=0.005)


def test_noise_text_round_trips():
    assert Noise.parse(" damp = 0.1, rotate=-1e-2") == Noise(damp=0.1, rotate=-0.01)
    assert all(Noise.parse(str(noise)) == noise for noise in NOISES)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"noise": "depolarise=0.1"}, "not a kind of noise.*depolarize"),
        ({"noise": "damp"}, "needs a plain number"),
        ({"noise": "rotate=2%"}, "needs a plain number"),
        ({"noise": "damp=1.5"}, "not a probability"),
        ({"noise": "readout=-0.1"}, "not a probability"),
        ({"noise": "rotate=nan"}, "not a finite number"),
        ({"noise": "damp=0.1,damp=0.2"}, "twice"),
        ({"noise": "readout=0.1,readout1=0.2"}, "twice"),
        ({"noise": 0.02}, "cannot be a float"),
        ({"seed": -1}, "seed -1"),
        ({"seed": 1.5}, "seed 1.5"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        Simulator("bell", **arguments)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        (Setting("", "XYZ", 1), "2-qubit target"),
        (Setting("", "", 1), "2-qubit target"),
        (Setting("", "xy", 1), "2-qubit target"),
        (Setting("", "X 1:nan", 1), "not an axis"),
        (Setting("", "XY XY", 1), "not an axis"),
        (Setting("Z+Z+", "XY", 1), "prepare"),
        (Setting("", "XY", -1), "-1 shots"),
        (Setting("", "XY", 1.5), "1.5 shots"),
        (Setting("", "XY", 10**30), "counted exactly"),
    ],
)
def test_bad_settings(setting, message):
    with pytest.raises(InputError, match=message):
        Simulator("bell")([setting])


def test_rounds_past_the_limits_are_refused(monkeypatch):
    wide = Simulator("ghz:100", seed=0)
    with pytest.raises(LimitError, match="hours"):
        wide([Setting("", "X" * 100, 10**12)])
    monkeypatch.setattr(device, "MAX_ROUND_BYTES", 10**4)
    with pytest.raises(LimitError, match="fewer shots in one round"):
        wide([Setting("", "X" * 100, 1000)])
    with pytest.raises(LimitError, match="too large for an MPS"):
        Simulator("dicke:600,300")
