import itertools
import json
import re
import shutil
from pathlib import Path

import lab
import numpy as np
import pytest
from qiskit.quantum_info import PTM, Kraus, Operator
from reference import (
    PAULI,
    ChannelDevice,
    DenseDevice,
    damped,
    depolarized,
    eigenvectors,
    haar_unitary,
    haar_vector,
    holds,
    kron,
    mean_of,
    noisy_kraus,
    probabilities,
    projector,
    random_density,
    spoiled,
)

import qassay
from qassay import Setting
from qassay.algebra.matrices import nearest_physical
from qassay.cli import main
from qassay.protocols.reconstruct.positive import search

pytestmark = pytest.mark.filterwarnings("ignore::qassay.QassayWarning")


def bases(qubits):
    return list(map("".join, itertools.product("XYZ", repeat=qubits)))


def table(rho, shots, seed=0):
    return DenseDevice(rho, seed).table(dict.fromkeys(bases(len(rho).bit_length() - 1), shots))


def trace_distance(first, second):
    return np.abs(np.linalg.eigvalsh(first - second)).sum() / 2


def matrix_of(result):
    return result.state.reduced(range(result.state.qubits))


def says(result, text):
    return any(text in warning for warning in result.warnings)


def linear_inversion(counts, qubits):
    total = 0
    for string in map("".join, itertools.product("IXYZ", repeat=qubits)):
        fitting = [
            each
            for basis, each in counts.items()
            if all(a in ("I", b) for a, b in zip(string, basis, strict=True))
        ]
        total = total + np.mean([mean_of(string, each) for each in fitting]) * kron(
            *(PAULI[letter] for letter in string)
        )
    return total / 2**qubits


def test_no_state_is_likelier_than_the_fit():
    counts = table(spoiled(haar_vector(3, 4), "damped"), 100)
    result = qassay.reconstruct(qubits=3, counts=counts)
    rho, slope = matrix_of(result), 0
    for basis, outcomes in counts.items():
        chances, vectors = probabilities(rho, basis), eigenvectors(basis).T
        slope += sum(
            n / chances[int(bits, 2)] * projector(vectors[int(bits, 2)]) for bits, n in outcomes.items()
        )
    # The log-likelihood is concave, so this bounds the nats that any state could gain.
    assert np.linalg.eigvalsh(slope)[-1] - result.shots < 2
    assert (result.method, result.least_eigenvalue > -1e-12) == ("likelihood", True)


def test_it_beats_projected_linear_inversion():
    rho = depolarized(projector(haar_vector(4, 2)), 0.02)
    counts = table(rho, 1200)
    ours = matrix_of(qassay.reconstruct(qubits=4, counts=counts))
    assert trace_distance(rho, ours) < 0.8 * trace_distance(
        rho, nearest_physical(linear_inversion(counts, 4))
    )


def test_a_plan_takes_one_round_and_checks_itself_on_the_same_shots():
    vector = haar_vector(3, 4)
    device = DenseDevice(spoiled(vector, "damped"))
    result = qassay.reconstruct(device, target=vector, max_shots=100_000, seed=1)
    assert (result.shots, result.settings, result.rounds, result.warnings) == (100_000, 27, 1, ())
    assert trace_distance(device.rho, matrix_of(result)) < 0.04
    assert holds(result.direct_interval, np.vdot(vector, device.rho @ vector).real)
    assert result.held_out_error == pytest.approx(result.shot_noise, rel=0.7)


def test_the_held_out_shots_choose_between_a_chain_and_the_whole_matrix():
    thermal = qassay.reconstruct("ising:1", 6, max_shots=100_000, seed=1)
    assert (thermal.method, thermal.true_distance < 0.01) == ("purified-chain", True)
    assert thermal.least_eigenvalue > -1e-12
    assert (
        qassay.reconstruct(qubits=5, counts=table(random_density(5, 1, rank=40), 300_000)).method
        == "likelihood"
    )


def test_the_order_of_the_rows_does_not_matter():
    counts = table(random_density(4, 2), 50)
    fits = [
        qassay.reconstruct(qubits=4, counts=dict(rows)) for rows in (counts.items(), reversed(counts.items()))
    ]
    assert fits[0].to_dict() == fits[1].to_dict()


def test_a_limit_on_the_bond_is_kept_and_warned_of():
    result = qassay.reconstruct(qubits=4, counts=table(projector(haar_vector(4, 1)), 500), max_bond=4)
    assert (result.bond, says(result, "Raise max_bond")) == (4, True)


def test_unmeasured_qubits_add_their_marginals():
    rho = depolarized(projector(haar_vector(4, 3)), 0.1)
    counts = table(rho, 300)
    counts["XIIY"] = DenseDevice(rho).measure("", "XZZY", 10**6)
    for max_bond in (None, 9):
        state = qassay.reconstruct(qubits=4, counts=counts, max_bond=max_bond).state
        assert state.expectation("XIIY") == pytest.approx(mean_of("XIIY", counts["XIIY"]), abs=0.002)


def free_axes(qubits, settings):
    rng = np.random.default_rng(qubits)
    angles = zip(
        np.arccos(rng.uniform(-1, 1, (settings, qubits))),
        rng.uniform(0, 6.28, (settings, qubits)),
        strict=True,
    )
    return [" ".join(f"{theta:.6f}:{phi:.6f}" for theta, phi in zip(*row, strict=True)) for row in angles]


@pytest.mark.parametrize(
    ("qubits", "settings"), [(3, 40), (5, 1100), pytest.param(7, 4000, marks=pytest.mark.study)]
)
def test_free_axes(qubits, settings):
    device = qassay.Simulator(f"haar:{qubits},1", "damp=0.03", seed=1)
    asked = [Setting("", basis, 300_000 // settings) for basis in free_axes(qubits, settings)]
    counts = {each.basis: seen for each, seen in zip(asked, device(asked), strict=True)}
    result = qassay.reconstruct(qubits=qubits, counts=counts)
    assert (device.distance(result.state) < 0.01, result.warnings) == (True, ())
    assert says(qassay.reconstruct(qubits=qubits, counts=dict(list(counts.items())[:3])), "do not determine")


@pytest.mark.study
def test_projector_counts_of_seven_photons():
    vector, rng = haar_vector(7, 1), np.random.default_rng(1)
    kets = {"H": [1, 0], "V": [0, 1], "D": [0.5**0.5, 0.5**0.5], "R": [0.5**0.5, 0.5**0.5 * 1j]}
    counts = {
        "".join(label): int(
            rng.poisson(1e5 * abs(np.vdot(kron(*(np.array(kets[k]) for k in label)), vector)) ** 2)
        )
        for label in itertools.product(kets, repeat=7)
    }
    assert qassay.reconstruct(qubits=7, counts=counts).state.fidelity(vector) > 0.98


def test_pauli_axes_that_are_written_as_angles():
    rho = random_density(2, 4)
    counts = {" ".join(basis).replace("Z", "0:0"): seen for basis, seen in table(rho, 5000).items()}
    assert trace_distance(rho, matrix_of(qassay.reconstruct(qubits=2, counts=counts))) < 0.03


def test_any_one_missing_setting_of_a_gate_is_noticed():
    device, inputs = ChannelDevice([haar_unitary(2, 1)]), ["Z+", "Z-", "X+", "Y+"]
    rows = [
        {"prepare": first + second, "basis": basis, "outcome": bits, "count": count}
        for first, second, basis in itertools.product(inputs, inputs, bases(2))
        for bits, count in device.measure(first + second, basis, 200).items()
    ]
    for missing in [("Z-Z-", "ZZ"), ("Y+Y+", "XX"), ("Y+X+", "YX"), None]:
        counts = [row for row in rows if (row["prepare"], row["basis"]) != missing]
        assert says(qassay.reconstruct(qubits=2, gate=True, counts=counts), "do not determine") == bool(
            missing
        )


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_handful_of_counts_is_not_taken_for_a_pure_state():
    for counts in ({"X": {"0": 1}, "Y": {"0": 1}, "Z": {"1": 1}}, {"H": 3, "V": 0, "D": 1, "R": 2}):
        result = qassay.reconstruct(qubits=1, counts=counts)
        assert says(result, "Shot noise alone")
        assert result.compute("purity").approximate_error > 0.3
    assert says(qassay.reconstruct(target="x", gate=True, max_shots=1, seed=1), "do not determine")


def test_a_bond_that_is_no_square():
    result = qassay.reconstruct("ising:1", 6, max_bond=3, seed=1)
    assert (result.bond, result.true_distance < 0.02, says(result, "need not be positive")) == (3, True, True)


def test_missing_settings_are_named():
    counts = table(random_density(2, 1), 2000)
    del counts["YX"]
    assert says(qassay.reconstruct(qubits=2, counts=counts), "1 of its 15 Pauli values")
    assert says(qassay.reconstruct(qubits=2, counts=counts), "complete them: YX")
    assert "cannot reach all 729" in qassay.plan("reconstruct", qubits=6, max_shots=500).warnings[0]


def test_too_few_shots_say_what_they_cannot_determine():
    result = qassay.reconstruct(target="haar:5,1", noise="depolarize=0.05", max_shots=600, seed=1)
    assert says(result, "cannot determine it as a whole. They give values on up to 1 qubit")
    assert 1 / 3 < result.noise_distance / result.true_distance < 3


def wide_fit(target, shots=100_000):
    """With no target given."""
    device = qassay.Simulator(target, "depolarize=0.02", seed=1)
    return qassay.reconstruct(device, device.target.qubits, max_shots=shots, max_bond=4, seed=1)


def cat(qubits, turn):
    """A GHZ state with a phase, whose qubits are each turned about Y."""
    zero, one = (
        np.array([np.cos(turn / 2), np.sin(turn / 2)]),
        np.array([-np.sin(turn / 2), np.cos(turn / 2)]),
    )
    core = np.einsum("ab,as->asb", np.eye(2), np.array([zero, one], complex))
    return [
        np.tensordot([0.5**0.5, 0.5**0.5 * np.exp(2j)], core, 1)[None],
        *[core] * (qubits - 2),
        core.sum(axis=2)[..., None],
    ]


@pytest.mark.parametrize("target", ["w:10", cat(10, 0)], ids=["w", "ghz"])
def test_a_wide_state_is_positive_and_right(target):
    result = wide_fit(target)
    assert (result.true_distance < 0.02, result.warnings, result.rounds) == (True, (), 1)
    assert np.linalg.eigvalsh(matrix_of(result))[0] > -1e-12


def test_a_coherence_that_no_setting_crosses_is_said_to_be_undetermined():
    tilted = [np.einsum("st,atb->asb", np.diag([1, np.exp(0.8j)]), core) for core in cat(20, 0.95)]
    result = wide_fit(tilted, 20_000)
    assert says(result, "cannot determine the coherence")


def test_a_chain_that_is_still_growing_at_its_limit_says_so(monkeypatch):
    monkeypatch.setattr(search, "_MOST_BOND", 2)
    result = qassay.reconstruct(qassay.Simulator("dicke:9,2", seed=1), 9, max_shots=30_000, seed=1)
    assert (result.bond, says(result, "still growing"), result.true_distance > 0.05) == (4, True, True)


def graph(qubits, edges):
    return [
        "".join("X" if a == b else "Z" if (a, b) in edges or (b, a) in edges else "I" for b in range(qubits))
        for a in range(qubits)
    ]


def test_a_distant_stabilizer_that_the_chain_misses_is_named():
    result = wide_fit(graph(12, [(0, 6), (1, 7), (2, 8)]))
    assert result.contradiction == "gross"
    assert re.search(r"⟨[XYZ][0-2] (.* )?[XYZ][6-8]⟩", result.warnings[-1])
    with pytest.raises(qassay.InputError, match="grossly"):
        result.compute("purity")


def test_a_wide_fit_is_corrected_for_readout():
    device = qassay.Simulator("w:9", "damp=0.02,readout0=0.01,readout1=0.05", seed=1)
    result = qassay.reconstruct(device, 9, max_bond=4, max_shots=200_000, readout=True, seed=1)
    assert (result.true_distance < 0.01, result.warnings) == (True, ())


@pytest.mark.parametrize(("qubits", "kind"), [(1, "non-unital"), (2, "non-unital"), (3, "correlated")])
def test_a_channel_is_physical_and_matches_qiskit(qubits, kind):
    unitary = haar_unitary(qubits, 5)
    device = ChannelDevice(noisy_kraus(unitary, kind))
    result = qassay.reconstruct(
        device, target=unitary, gate=True, max_shots=10 ** (4 + qubits) // qubits**2, seed=1
    )
    channel, truth = result.channel, Kraus([Operator(each).reverse_qargs().data for each in device.kraus])
    assert channel.to_qiskit().is_cptp()
    assert channel.to_qiskit().data == pytest.approx(PTM(truth).data, abs=0.03)
    # Reversing the qubits twice leaves our own order of the Paulis.
    assert channel.transfer_matrix == pytest.approx(PTM(Kraus(device.kraus)).data, abs=0.03)
    assert holds(result.direct_interval, device.fidelities(unitary)[0])
    assert result.target_fidelity == pytest.approx(channel.fidelity(unitary))
    assert result.target_fidelity == pytest.approx(device.fidelities(unitary)[0], abs=0.015)
    assert channel.choi() == pytest.approx(matrix_of(result))


def test_a_channel_in_qutip_and_under_readout_correction():
    import qutip

    unitary, rho = haar_unitary(2, 1), random_density(2, 3)
    noise = "damp=0.1,readout0=0.02,readout1=0.06"
    channel = qassay.reconstruct(target=unitary, gate=True, noise=noise, readout=True, seed=1).channel
    output = channel.to_qutip()(qutip.Qobj(rho, dims=[[2, 2]] * 2)).full()
    assert trace_distance(output, damped(unitary @ rho @ unitary.conj().T, 0.1)) < 0.015


def test_inputs_that_do_not_determine_a_channel():
    device = ChannelDevice(noisy_kraus(haar_unitary(1, 2), "non-unital"))
    rows = [
        {"prepare": given, "basis": basis, "outcome": bits, "count": count}
        for given, basis in itertools.product(["Z+", "Z-", "X+", "Y+"], "XYZ")
        for bits, count in device.measure(given, basis, 2000).items()
    ]
    assert qassay.reconstruct(qubits=1, gate=True, counts=rows).warnings == ()
    fewer = [row for row in rows if row["prepare"] != "Y+"]
    assert says(qassay.reconstruct(qubits=1, gate=True, counts=fewer), "do not determine the channel")
    with pytest.raises(qassay.InputError, match="--gate"):
        qassay.reconstruct(qubits=1, counts=rows)
    with pytest.raises(qassay.InputError, match="`prepare` column"):
        qassay.reconstruct(qubits=1, gate=True, counts=table(np.eye(2) / 2, 10))


def test_dear_settings_get_four_inputs():
    assert qassay.plan("reconstruct", "cx", gate=True).settings == 324
    assert qassay.plan("reconstruct", "cx", gate=True, shot_seconds=1e-4, setting_seconds=2).settings == 144
    with pytest.raises(qassay.LimitError, match="up to 3 qubits"):
        qassay.plan("reconstruct", "qft:4", gate=True)
    with pytest.warns(qassay.QassayWarning, match="gate is not used"):
        assert qassay.plan("reconstruct", "bell", gate=True).settings == 9


def test_a_gate_goes_through_a_laboratory_to_a_report(tmp_path, capsys):
    run, device = tmp_path / "run", qassay.Simulator(qassay.gate("cx"), "dephase=0.1", seed=1)
    assert main(["plan", "reconstruct", "--target", "cx", "--gate", "--run", str(run), "--seed", "1"]) == 0
    counts = lab.measure(run, device, tmp_path / "counts.csv")
    capsys.readouterr()
    assert main(["analyze", str(run), str(counts), "--json", "--compute", "fidelity:cx"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["computed"]["fidelity:cx"]["value"] == pytest.approx(device.fidelity(), abs=0.003)
    assert qassay.Channel(printed["transfer_matrix"]).fidelity("cx") == pytest.approx(
        printed["target_fidelity"]
    )
    assert "Pauli transfer matrix" in qassay.report(run, tmp_path / "report.html")[0].read_text()


def test_reversed_bits_are_noticed():
    vector = np.kron(haar_vector(2, 9), [0, 1])
    counts = {
        basis[::-1]: {bits[::-1]: n for bits, n in seen.items()}
        for basis, seen in table(projector(vector), 500).items()
    }
    assert says(qassay.reconstruct(target=vector, counts=counts), "With the bits reversed")


def test_a_run_of_the_first_release_resumes_under_the_new_default(tmp_path):
    run = shutil.copytree(Path(__file__).parents[2] / "stored" / "format-1" / "reconstruct", tmp_path / "run")
    result = qassay.reconstruct(target="w:3", noise="damp=0.1", max_shots=20_000, run=run)
    assert (result.method, result.status) == ("cross", "done")


@pytest.mark.parametrize("name", ["ions-3q", "photons-bell", "ibm-idle-gate", "ion-rx90-gate"])
def test_real_counts_lie_in_their_direct_interval_or_say_why_not(shared, name):
    folder = shared / "data" / name
    result = qassay.reconstruct(
        target=folder / "target.qasm", counts=folder / "counts.csv", gate="gate" in name
    )
    assert result.least_eigenvalue > -1e-12
    if name in ("ions-3q", "ibm-idle-gate"):
        assert holds(result.direct_interval, result.target_fidelity)
    else:
        assert says(result, "lies outside the direct interval")
        assert says(result, "The counts contradict one fixed state")
