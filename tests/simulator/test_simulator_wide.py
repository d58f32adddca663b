"""The simulator past the reach of density matrices, against stim and closed forms."""

import numpy as np
import pytest
import stim

from qassay.algebra.stabilizer.graph import Graph
from qassay.devices.answers import collect
from qassay.errors import LimitError
from qassay.experiment import Setting, axes
from qassay.loading import gate
from qassay.simulator import rounds
from qassay.simulator.device import Simulator
from qassay.simulator.engines.dense import DenseEngine
from qassay.simulator.noise import Noise


def random_tableau(qubits, gates, seed):
    rng = np.random.default_rng(seed)
    lines = [f"I {qubits - 1}"]
    for _ in range(gates):
        first, second = rng.choice(qubits, 2, replace=False)
        lines.append(f"{rng.choice(['H', 'S', 'X', 'SQRT_X', 'C_XYZ'])} {first}\nCX {first} {second}")
    return stim.Tableau.from_circuit(stim.Circuit("\n".join(lines)))


def random_stabilizer(tableau, rng):
    return tableau(stim.PauliString((3 * rng.integers(0, 2, len(tableau))).tolist()))


def measure(device, bases, shots):
    settings = [Setting("", basis, shots) for basis in bases]
    counts = collect(device(settings), settings, device.target.qubits)
    assert (counts.shots(len(bases)) == shots).all()
    return counts


def mean_parity(counts, support=slice(None)):
    return np.average(1 - 2.0 * (counts.outcomes[:, support].sum(axis=1) % 2), weights=counts.count)


@pytest.mark.parametrize(("qubits", "gates"), [(13, 8), (20, 200), (64, 60), (70, 900), (130, 200)])
def test_stim_can_give_every_outcome_and_free_bits_are_fair(qubits, gates):
    tableau, rng = random_tableau(qubits, gates, qubits), np.random.default_rng(0)
    bases = [str(random_stabilizer(tableau, rng))[1:].replace("_", "Z") for _ in range(20)]
    bases += [letter * qubits for letter in "XYZ"]
    counts = measure(Simulator(tableau, seed=1), bases, 6)
    reference, free, fixed = stim.TableauSimulator(), [], 0
    for index, outcome, count in zip(counts.setting, counts.outcomes.tolist(), counts.count, strict=True):
        reference.set_inverse_tableau(tableau.inverse())
        for qubit, (letter, bit) in enumerate(zip(bases[index].lower(), outcome, strict=True)):
            if getattr(reference, f"peek_{letter}")(qubit):
                fixed += 1
            else:
                free += [bit] * count
            # Raises if the outcome is impossible.
            getattr(reference, f"postselect_{letter}")(qubit, desired_value=bool(bit))
    assert fixed >= 100
    assert abs(np.mean(free) - 0.5) < 2 / len(free) ** 0.5


@pytest.mark.parametrize("seed", range(8))
def test_the_chain_of_a_stabilizer_state_is_that_state(seed):
    tableau = random_tableau(7, 3 + 4 * seed, seed)
    vector = np.ones((1, 1))
    for core in Graph.of(tableau).cores(64):
        vector = np.tensordot(vector, core, 1).reshape(-1, core.shape[2])
    overlap = np.vdot(tableau.to_state_vector(endian="big"), vector.ravel()) / np.linalg.norm(vector)
    assert abs(overlap) == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize(
    "noise",
    ["depolarize=0.1,dephase=0.2", "dephase@1=0.3,depolarize@8=0.2,dephase@9=0.1", "damp=0.2,rotate@2=0.3"],
)
def test_every_route_to_a_stabilizer_fidelity_agrees(noise):
    tableau = random_tableau(10, 14, 1)
    by_chain, without_chain, by_vector = (Simulator(tableau, noise) for _ in range(3))
    without_chain._engine._chain = None
    by_vector._truth._engine = DenseEngine(tableau.to_state_vector(endian="big"))
    expected = pytest.approx(by_vector.fidelity(), abs=1e-6)
    assert (by_chain.fidelity(), without_chain.fidelity()) == (expected, expected)


def test_noise_shrinks_a_wide_stabilizer_letter_by_letter():
    tableau = random_tableau(80, 1000, 2)
    stabilizer = random_stabilizer(tableau, np.random.default_rng(2))
    letters = str(stabilizer)[1:]
    device = Simulator(tableau, "depolarize=0.004,dephase=0.003,readout=0.001", seed=2)
    counts = measure(device, [letters.replace("_", "X")], 40_000)
    shrunk = (0.996 * 0.998) ** stabilizer.weight * 0.994 ** (letters.count("X") + letters.count("Y"))
    expected = stabilizer.sign.real * shrunk
    assert mean_parity(counts, stabilizer.pauli_indices()) == pytest.approx(expected, abs=0.02)
    assert device.fidelity() is None


def test_wide_ghz_oscillates_with_the_sum_of_its_angles():
    phases = np.random.default_rng(3).uniform(0, 6, 90)
    phases[-1] += 1 - phases.sum()
    basis = " ".join(f"{np.pi / 2}:{phase}" for phase in phases)
    counts = measure(Simulator("ghz:90", "damp=0.005", seed=3), [basis], 10_000)
    assert mean_parity(counts) == pytest.approx(np.cos(1) * 0.995**45, abs=0.04)


def test_a_third_of_a_turn_takes_z_to_x_on_a_very_long_chain():
    counts = measure(Simulator("ghz:1200", Noise(rotate=2 * np.pi / 3), seed=4), ["X" * 1200, "Y" * 1200], 30)
    assert set(counts.outcomes[counts.setting == 0].sum(axis=1).tolist()) == {0, 1200}
    assert mean_parity(counts.rows(counts.setting == 1)) == 1


def test_wide_w_state_in_settings_that_span_batches(monkeypatch):
    monkeypatch.setattr(rounds, "_BATCH_ROWS", 7000)
    counts = measure(Simulator("w:70", seed=5), ["Z" * 70, "Y" + "Z" * 68 + "Y"], 10_000)
    plain, pair = counts.rows(counts.setting == 0), counts.rows(counts.setting == 1)
    assert (plain.outcomes.sum(axis=1) == 1).all()
    assert len(plain.count) == 70
    assert np.abs(plain.count - 10_000 / 70).max() < 50
    inside = pair.rows(~pair.outcomes[:, 1:-1].any(axis=1))
    assert inside.total == pytest.approx(20_000 / 70, abs=70)
    assert mean_parity(inside) == 1


def test_wide_fidelities_match_closed_forms():
    p = 0.001
    ghz = ((1 - p / 2) ** 127 + (p / 2) ** 127 + (1 - p) ** 127) / 2
    assert Simulator("ghz:127", f"depolarize={p},readout=0.1").fidelity() == pytest.approx(ghz)
    assert Simulator("cluster:100", "dephase=0.01").fidelity() == pytest.approx(0.99**100)
    assert Simulator("dicke:200,3", "damp=0.1").fidelity() == pytest.approx(0.9**3)
    assert Simulator("haar:13,1", "readout=0.1").fidelity() == 1
    assert Simulator("haar:13,1", "damp=0.1").fidelity() is None


def test_a_billion_shots_of_a_middling_stabilizer_state():
    counts = measure(Simulator("ghz:14", seed=6), ["Z" * 14], 10**9)
    assert counts.outcomes.sum(axis=1).tolist() == [0, 14]


def test_a_wide_entangled_state_refuses_tilted_axes():
    tableau = random_tableau(40, 600, 7)
    with pytest.raises(LimitError, match="leave `rotate`, `phase` and `wander` out"):
        measure(Simulator(tableau, "rotate=0.01"), ["Z" * 40], 1)
    with pytest.raises(LimitError, match="only along X, Y and Z"):
        measure(Simulator(tableau), ["Z " * 39 + "1:1"], 1)


@pytest.mark.parametrize("is_gate", [False, True])
def test_reversed_axes_keep_their_signs_where_only_parities_reach(is_gate):
    tableau, rng = random_tableau(60, 900, 8), np.random.default_rng(8)
    stabilizers = [random_stabilizer(tableau, rng) for _ in range(30)]
    signs = rng.choice([1, -1], (30, 60, 1))
    directions = signs * np.eye(3)[np.array([list(each) for each in stabilizers]) - 1]
    settings = [Setting("Z+" * 60 * is_gate, axes.spell_basis(row), 8) for row in directions]
    # Qubit 5 always reports the opposite, whichever way its axis points.
    counts = Simulator(gate(tableau) if is_gate else tableau, "readout@5=1", seed=8)(settings).counts
    for index, stabilizer in enumerate(stabilizers):
        support = stabilizer.pauli_indices()
        expected = stabilizer.sign.real * signs[index, support].prod() * (-1) ** (5 in support)
        assert mean_parity(counts.rows(counts.setting == index), support) == expected


def test_a_wide_ghz_state_adds_up_the_phases_of_its_qubits():
    device = Simulator("ghz:90", "phase=0.01,phase@70=0.2", seed=9)
    counts = measure(device, ["X" * 89 + "Y"], 4000)
    assert mean_parity(counts) == pytest.approx(np.sin(1.09), abs=0.03)
    assert device.fidelity() == pytest.approx(np.cos(1.09 / 2) ** 2)


def test_thousands_of_wide_calibrations_each_get_their_own_bits():
    rng = np.random.default_rng(10)
    bits, shots = rng.integers(2, size=(3000, 120)), rng.integers(1, 100, 3000)
    settings = [
        Setting("calibrate:" + "".join(map(str, row)), "Z" * 120, number)
        for row, number in zip(bits.tolist(), shots.tolist(), strict=True)
    ]
    counts = Simulator("ghz:120", "damp=0.5,readout1@100=1", seed=10)(settings).counts
    bits[:, 100] = 0
    assert np.array_equal(counts.outcomes, bits)
    assert np.array_equal(counts.count, shots)
