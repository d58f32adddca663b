"""Faults that dense linear algebra has planted must be named, and no others."""

import dataclasses
import json
from functools import partial

import numpy as np
import pytest
import stim
from photons import counted, labels
from reference import (
    PAULI,
    ChannelDevice,
    DenseDevice,
    fidelity,
    haar_unitary,
    haar_vector,
    kron,
    projector,
)
from scipy.linalg import expm

import qassay
from qassay.cli import main
from qassay.protocols.diagnose.evidence import chain_of
from qassay.protocols.diagnose.predictors import Chain

I2, X, Y, Z = PAULI.values()


def turn(vector):
    return expm(-0.5j * np.tensordot(vector, [X, Y, Z], 1))


KRAUS = {
    "rotation": lambda angle, axis=(0, 1, 0): [turn(angle * np.array(axis))],
    "damping": lambda p: [np.diag([1, (1 - p) ** 0.5]), np.array([[0, p**0.5], [0, 0]])],
    "dephasing": lambda p: [(1 - p) ** 0.5 * I2, p**0.5 * Z],
    "depolarizing": lambda p: [(1 - 0.75 * p) ** 0.5 * I2, *(p**0.5 / 2 * each for each in (X, Y, Z))],
}
SIZES = {"rotation": 0.5, "damping": 0.1, "dephasing": 0.05, "depolarizing": 0.07}  # each costs about 0.05


def on_qubit(kraus, qubit, qubits):
    return [kron(*[each if place == qubit else I2 for place in range(qubits)]) for each in kraus]


def planted(rho, kraus, qubit):
    return sum(each @ rho @ each.conj().T for each in on_qubit(kraus, qubit, len(rho).bit_length() - 1))


def named(diagnosis):
    return [(cause.kind, cause.qubits) for cause in diagnosis.causes]


@pytest.mark.parametrize("kind", KRAUS)
def test_a_planted_fault_is_named_with_its_size_and_cost(kind):
    vector = haar_vector(3, 11)
    rho = planted(projector(vector), KRAUS[kind](SIZES[kind]), 1)
    found = qassay.diagnose(qassay.estimate(vector, DenseDevice(rho), seed=1))
    assert named(found) == [(kind, (1,))]
    (cause,) = found.causes
    assert abs(cause.size - SIZES[kind]) < 3.5 * cause.size_error < SIZES[kind] / 2
    assert cause.infidelity == pytest.approx(1 - fidelity(vector, rho), abs=np.ptp(cause.interval))
    assert cause.fidelity_without > 0.99
    assert not found.warnings
    assert kind != "rotation" or "rad about Y on qubit 1" in str(found)


@pytest.mark.parametrize("target", ["haar:3,2", "ghz:6", "w:5", "cluster:40"])
def test_a_perfect_device_is_blamed_for_nothing(target):
    found = qassay.diagnose(qassay.estimate(target, epsilon=0.02, seed=1))
    assert not found.causes
    assert "no guarantee" in str(found)


def test_flips_about_one_axis_are_not_taken_for_depolarizing():
    vector = haar_vector(3, 11)
    rho = planted(projector(vector), [0.95**0.5 * I2, 0.05**0.5 * X], 2)
    (cause,) = qassay.diagnose(qassay.estimate(vector, DenseDevice(rho), seed=1)).causes
    assert (cause.kind, cause.qubits, cause.axis) == ("flip", (2,), (1, 0, 0))


def test_several_faults_are_ranked_by_cost():
    result = qassay.estimate("haar:4,3", noise="rotate@2=0.5,damp@0=0.1", axes="pauli", seed=1)
    assert named(qassay.diagnose(result)) == [("rotation", (2,)), ("damping", (0,))]


def test_a_fault_after_a_gate_is_named():
    gate = haar_unitary(2, 4)
    kraus = [each @ gate for each in on_qubit(KRAUS["damping"](0.15), 0, 2)]
    result = qassay.estimate(gate, ChannelDevice(kraus), 0.02, gate=True, seed=1)
    assert named(qassay.diagnose(result)) == [("damping", (0,))]


def test_projector_counts_are_diagnosed_whatever_the_brightness():
    vector = np.array([0.9, 0, 0.2j, 0.15**0.5])
    rho = planted(projector(vector), KRAUS["dephasing"](0.1), 1)
    counts = counted(rho, labels("HVDARL", 2), 40_000, np.random.default_rng(1))
    assert named(qassay.diagnose(qassay.estimate(vector, counts=counts))) == [("dephasing", (1,))]


def test_readout_is_a_cause_only_where_it_is_not_corrected():
    run = partial(qassay.estimate, "haar:3,1", noise="readout1@2=0.1", axes="pauli", epsilon=0.02, seed=1)
    assert named(qassay.diagnose(run())) == [("readout", (2,))]
    assert not qassay.diagnose(run(readout=True)).causes


@pytest.mark.parametrize(
    ("rows", "columns", "weak"),
    [(1, 12, (6, 7)), (1, 12, (5, 6)), (5, 5, (17, 22))],
    ids=["first layer", "last layer", "grid"],
)
def test_the_weak_link_of_a_cluster_is_found(rows, columns, weak):
    qubits, circuit = rows * columns, stim.Circuit()
    edges = [(each, each + 1) for each in range(qubits) if (each + 1) % columns]
    circuit.append("H", range(qubits))
    for edge in [*edges[::2], *edges[1::2], *((each, each + columns) for each in range(qubits - columns))]:
        circuit.append("CZ", edge)
        circuit.append("DEPOLARIZE2", edge, 0.1 * (edge == weak))
    seeds = iter(range(10**6))

    def device(settings):
        for each in settings:
            reading = stim.Circuit("\n".join(f"M{axis} {qubit}" for qubit, axis in enumerate(each.basis)))
            yield (circuit + reading).compile_sampler(seed=next(seeds)).sample(each.shots).astype(int)

    result = qassay.estimate(f"cluster:{rows}x{columns}", device, 0.02 if rows == 1 else 0.01, seed=1)
    assert named(qassay.diagnose(result)) == [("link", weak)]


def test_a_ghz_state_has_its_population_coherence_and_phase():
    noise = "phase=0.1,dephase=0.01,damp@2=0.1"
    found = qassay.diagnose(qassay.estimate("ghz:6", noise=noise, up_to="phases", epsilon=0.005, seed=1))
    for name, truth in [("population", 0.95), ("coherence", 0.98**6 * 0.9**0.5), ("phase", 0.6)]:
        assert abs(getattr(found.ghz, name) - truth) < 3.5 * getattr(found.ghz, f"{name}_error") < 0.25
    assert sorted(named(found)) == [
        ("damping", (2,)),
        ("dephasing", tuple(range(6))),
        ("rotation", tuple(range(6))),
    ]


def test_what_the_settings_cannot_tell_apart_is_said_with_one_that_can():
    (cause,) = qassay.diagnose(qassay.estimate("bell", noise="phase@0=0.6", seed=1)).causes
    assert cause.qubits == (0, 1)
    assert {"rotation", "dephasing"} <= {*cause.description.split(), *" ".join(cause.alternatives).split()}
    assert {"XY", "YX"} & set(cause.telling_settings)


def test_errors_outside_the_model_get_a_warning():
    vector, error = haar_vector(3, 5), expm(-0.3j * kron(X, I2, Y))
    found = qassay.diagnose(qassay.estimate(vector, DenseDevice(projector(error @ vector)), seed=1))
    assert "do not explain the counts" in found.warnings[0]


def test_the_command_reads_a_folder(tmp_path, capsys):
    result = qassay.estimate("haar:2,1", noise="damp@0=0.2", epsilon=0.02, seed=1, run=tmp_path)
    assert main(["diagnose", str(tmp_path), "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed == json.loads(json.dumps(qassay.diagnose(result).to_dict()))
    assert printed["causes"][0].keys() >= {"kind", "qubits", "infidelity", "interval"}


@pytest.mark.parametrize(
    ("run", "message"),
    [
        (lambda _: qassay.reconstruct("ising:1", 2, max_shots=1000), "this run has none"),
        (lambda _: qassay.estimate("cz", gate=True, method="cycle", epsilon=0.1), "ordinary estimate"),
        (lambda _: dataclasses.replace(qassay.estimate("bell", epsilon=0.2)), "no counts with it"),
        (lambda folder: qassay.plan("estimate", "bell", run=folder) and folder, "counts"),
        (lambda _: 3, "cannot be a int"),
    ],
)
def test_what_cannot_be_diagnosed_is_refused(run, message, tmp_path):
    with pytest.raises(qassay.InputError, match=message):
        qassay.diagnose(run(tmp_path))


@pytest.mark.study
@pytest.mark.parametrize("axes", ["any", "pauli"])
@pytest.mark.parametrize("kind", [*KRAUS, "none"])
def test_planted_faults_are_named_in_95_runs_of_100(kind, axes):
    """Each tenth run has a new state. The qubit and a rotation's axis are drawn for every run."""
    rng, right, invented, covered = np.random.default_rng(2026), 0, 0, 0
    vectors = [haar_vector(4, 900 + index) for index in range(10)]
    targets = list(map(qassay.state, vectors))
    for seed in range(100):
        vector, qubit, axis = vectors[seed // 10], int(rng.integers(4)), rng.normal(size=3)
        rho, expected = projector(vector), []
        if kind != "none":
            about = [axis / np.linalg.norm(axis)] * (kind == "rotation")
            rho, expected = planted(rho, KRAUS[kind](SIZES[kind], *about), qubit), [(kind, (qubit,))]
        result = qassay.estimate(targets[seed // 10], DenseDevice(rho, seed), 0.01, axes=axes, seed=seed)
        found = qassay.diagnose(result)
        right += set(expected) <= set(named(found))
        invented += bool(set(named(found)) - set(expected))
        costs = [cause.interval for cause in found.causes if [(cause.kind, cause.qubits)] == expected]
        covered += any(low <= 1 - fidelity(vector, rho) <= high for low, high in costs)
    print(f"{kind} on {axes} axes: named in {right}, invented in {invented}, cost covered in {covered}")
    assert right >= 95
    assert invented <= 5


@pytest.mark.parametrize("late_links", [False, True])
def test_a_chain_gives_the_slopes_of_its_own_means(late_links):
    rng, chain = np.random.default_rng(1), Chain(chain_of(qassay.state("haar:4,1")), late_links=late_links)
    operators, intact = rng.normal(size=(4, 5, 4)), rng.uniform(0.5, 1, len(chain.links))
    found = chain.predict(operators, intact)
    # The means are linear in each factor and in each link's chance.
    assert np.einsum("qrp,qrp->qr", operators, found.by_qubit) == pytest.approx(np.tile(found.means, (4, 1)))
    moved = [chain.predict(operators, intact + step).means for step in np.eye(len(intact))]
    assert moved - found.means == pytest.approx(found.by_link)
