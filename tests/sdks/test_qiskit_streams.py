"""Simulators repeat their random numbers unless they are stopped. No two shots may share any."""

from types import SimpleNamespace

import numpy as np
import pytest
import reference as ref
from qiskit import QuantumCircuit
from qiskit.circuit.library import RXGate
from qiskit.primitives import BackendSamplerV2, StatevectorSampler
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, coherent_unitary_error, depolarizing_error
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_ibm_runtime import SamplerV2 as IBMSampler
from qiskit_ibm_runtime.fake_provider import FakeTorino

import qassay
from qassay import QassayWarning, Setting
from qassay.sdks.qiskit.device import QiskitDevice
from qassay.sdks.qiskit.runners.twirling import works_locally

twirls_locally = pytest.mark.skipif(
    not works_locally(IBMSampler(AerSimulator())), reason="this qiskit-ibm-runtime twirls only on the service"
)

WIDTH = 40


def noise(chance=0.05):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(chance, 2), "cx")
    return model


def noisy(method="statevector", **options):
    return AerSimulator(method=method, noise_model=noise(), **options)


def coins(qubits):
    circuit = QuantumCircuit(qubits)
    circuit.h(range(qubits))
    circuit.cx(0, 1)
    return circuit


class OwnSampler:
    def __init__(self, seed):
        self.seed = seed

    def run(self, pubs, *, shots=None):
        return StatevectorSampler(seed=self.seed).run(pubs, shots=shots)


class OwnAerSampler(AerSampler):
    pass


SEEDED = {
    "statevector": lambda: StatevectorSampler(seed=7),
    "generator": lambda: StatevectorSampler(seed=np.random.default_rng(7)),
    "aer sampler": lambda: AerSampler.from_backend(noisy(), seed=7),
    "aer options": lambda: AerSampler(options={"run_options": {"seed_simulator": 7, "noise_model": noise()}}),
    "aer subclass": lambda: OwnAerSampler.from_backend(noisy(), seed=7),
    "aer backend": lambda: noisy(seed_simulator=7),
    "backend sampler": lambda: BackendSamplerV2(backend=noisy(), options={"seed_simulator": 7}),
    "generic": lambda: BackendSamplerV2(backend=GenericBackendV2(6, seed=1), options={"seed_simulator": 7}),
    "ibm local": lambda: IBMSampler(noisy(), options={"simulator": {"seed_simulator": 7}}),
    "own": lambda: OwnSampler(7),
}


@pytest.mark.parametrize("make", SEEDED.values(), ids=SEEDED)
def test_seeded_runners_repeat_no_row_group_or_round_and_stay_reproducible(make):
    settings = [Setting("", "Z" * 6, shots) for shots in [12] * 32 + [13] * 32]
    runner = make()
    device = QiskitDevice(runner, coins(6))
    first, second = device(settings), device(settings)
    # Twelve shots of 64 outcomes never lie within another setting's by chance.
    seen = [set(counts) for counts in (*first, *second)]
    assert not any(one <= other for i, one in enumerate(seen) for j, other in enumerate(seen) if i != j)
    assert QiskitDevice(runner, coins(6))(settings) == first


def test_the_users_objects_keep_their_seeds():
    stream = np.random.default_rng(7)
    runners = [
        StatevectorSampler(seed=stream),
        *(SEEDED[name]() for name in ("own", "generic", "aer backend")),
    ]
    for runner in runners:
        QiskitDevice(runner, coins(2), seed=1)([Setting("", "ZZ", 3)])
    assert stream.random() == np.random.default_rng(7).random()
    assert runners[1].seed == runners[2].options.seed_simulator == runners[3].options.seed_simulator == 7


def test_twirled_local_sampler_repeats_no_pub():
    options = {"simulator": {"seed_simulator": 7}, "twirling": {"enable_measure": True}}
    device = QiskitDevice(IBMSampler(AerSimulator(), options=options), coins(6))
    first, second = device([Setting("", "Z" * 6, 64), Setting("Z+" * 6, "Z" * 6, 64)])
    assert first != second


@pytest.mark.parametrize(
    ("method", "wrap"),
    [
        ("stabilizer", lambda backend: backend),
        pytest.param("stabilizer", OwnAerSampler.from_backend, marks=pytest.mark.study),
        pytest.param("matrix_product_state", lambda backend: backend, marks=pytest.mark.study),
    ],
)
def test_long_rows_and_near_seeds_share_no_shot(method, wrap):
    """Two honest shots agree on 40 coins once in 10¹² times."""
    settings = [Setting("", "Z" * WIDTH, 2200)] * 2
    rounds = [QiskitDevice(wrap(noisy(method)), coins(WIDTH), seed=seed)(settings) for seed in (5, 6)]
    assert len({outcome for results in rounds for counts in results for outcome in counts}) == 8800


def test_the_task_seed_fixes_the_data_and_a_resumed_run_gets_new_ones():
    device, settings, results = (
        QiskitDevice(noisy(seed_simulator=1), coins(6)),
        [Setting("", "Z" * 6, 30)],
        [],
    )
    for seed in ([9, 0], [9, 1], [9, 0]):
        device.bind(None, 6, seed)
        results.append(device(settings))
    assert results[0] == results[2] != results[1]


def test_noise_models_have_different_names():
    names = [QiskitDevice(AerSimulator(noise_model=noise(chance))).name for chance in (0.1, 0.2, 0.1)]
    assert names[0] == names[2] != names[1]


@pytest.mark.parametrize("trials", [12, pytest.param(400, marks=pytest.mark.study)])
def test_coverage_holds_on_aer(trials):
    circuit = QuantumCircuit(2)
    circuit.u(1.1, 0.7, 0, 0)
    circuit.cx(0, 1)
    circuit.rx(0.5, 1)
    truth, target = 1 - 0.2 * 3 / 4, qassay.state(circuit)
    device = QiskitDevice(AerSimulator(method="statevector", noise_model=noise(0.2), seed_simulator=3))
    # On free axes a lucky run ends early, which would bias the mean over runs.
    results = [
        qassay.estimate(target, device, epsilon=0.08, confidence=0.8, seed=seed, axes="pauli")
        for seed in range(trials)
    ]
    misses, values = (
        sum(not ref.holds(each.interval, truth) for each in results),
        [r.fidelity for r in results],
    )
    print(f"misses {misses} of {trials}; mean {np.mean(values):.4f}, truth {truth}")
    assert misses <= ref.most_misses(trials, 0.2)
    assert abs(np.mean(values) - truth) < 4 * np.std(values) / trials**0.5 + 0.003


@pytest.mark.study
def test_a_large_fake_backend_has_its_noise():
    result = qassay.estimate("ghz:4", FakeTorino(), epsilon=0.02, seed=1)
    assert 0.7 < result.fidelity < result.interval[1] < 1


class CountingSampler(IBMSampler):
    def run(self, pubs, *, shots=None):
        result = super().run(pubs, shots=shots).result()
        self.ran.extend(each.data.qassay.size * each.data.qassay.num_shots for each in result)
        return SimpleNamespace(result=lambda: result)


@pytest.mark.parametrize("kind", ["enable_gates", "enable_measure"])
def test_twirling_runs_the_shots_that_it_reports(kind):
    sampler = CountingSampler(
        AerSimulator(basis_gates=["rz", "sx", "x", "cz"]), options={"twirling": {kind: True}}
    )
    sampler.ran = []
    result = qassay.estimate("w:3", sampler, 0.1, seed=1)
    assert result.shots == sum(sampler.ran)
    assert ref.holds(result.interval, 1)


@twirls_locally
def test_twirled_shots_are_independent_whatever_the_options_ask_for():
    """A coherent error adds to the gates' own turn or cancels it, by the randomisation."""
    model, circuit = NoiseModel(), QuantumCircuit(2)
    model.add_all_qubit_quantum_error(
        coherent_unitary_error(np.kron(np.eye(2), RXGate(np.pi / 2).to_matrix())), "cz"
    )
    circuit.cz(0, 1)
    circuit.sx(0)
    twirling = {"enable_gates": True, "num_randomizations": 1, "shots_per_randomization": 40}
    with pytest.warns(QassayWarning, match="an independent randomisation for every shot"):
        device = QiskitDevice(
            IBMSampler(AerSimulator(noise_model=model), {"twirling": twirling}), circuit, seed=1
        )
    ones = [counts.get("10", 0) for counts in device([Setting("", "ZZ", 40)] * 10)]
    assert 8 <= min(ones) <= max(ones) <= 32


def test_a_sampler_that_runs_extra_shots_is_named():
    class Padding:
        def run(self, pubs, *, shots=None):
            return StatevectorSampler().run(pubs, shots=max(shots, 100))

    with pytest.warns(QassayWarning, match="Padding runs more shots"):
        assert QiskitDevice(Padding(), coins(2)).submit([Setting("", "ZZ", 3)], "").wait().ran == 100


UNSEEDED = {
    "statevector": StatevectorSampler,
    "aer": noisy,
    "aer sampler": AerSampler,
    "aer subclass": OwnAerSampler,
    "basic": BasicSimulator,
    "generic": lambda: GenericBackendV2(3, seed=1),
    "twirled": pytest.param(
        lambda: IBMSampler(noisy(), options={"twirling": {"enable_gates": True}}), marks=twirls_locally
    ),
}


@pytest.mark.parametrize("make", UNSEEDED.values(), ids=UNSEEDED)
def test_the_task_seed_alone_fixes_an_unseeded_simulator(make):
    runner, results = make(), []
    for seed in (1, 2, 1):
        (device := QiskitDevice(runner, coins(3))).bind(None, 3, [seed, 0])
        results.append(device([Setting("", "ZZZ", 100)]))
    assert results[0] == results[2] != results[1]
