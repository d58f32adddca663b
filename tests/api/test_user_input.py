"""Nothing that a user gives is silently ignored or reinterpreted, and the order of rows changes nothing."""

import itertools
import json
import random

import lab
import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.providers.fake_provider import GenericBackendV2
from reference import DenseDevice, dicke_vector, eigenvectors, haar_vector, holds, projector, setting_means

import qassay
from qassay import Setting
from qassay.cli import main
from qassay.designs.symmetric.dicke_tests import DickeTests

COUNTS = DenseDevice(projector(haar_vector(2, 3))).table({a + b: 100 for a in "XYZ" for b in "XYZ"})


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (
            lambda: qassay.estimate("bell", counts=COUNTS, max_shots=5, truncate=0.005),
            "max_shots, truncate are",
        ),
        (lambda: qassay.estimate("bell", counts=COUNTS, epsilon=0.1, seed=0), "epsilon, seed are"),
        (lambda: qassay.estimate("bell", epsilon=0.1, bit_order="nonsense"), "bit_order is"),
        (lambda: qassay.reconstruct(qubits=2, counts=COUNTS, max_shots=50), "max_shots is"),
        (lambda: qassay.reconstruct(target="bell", max_shots=2000, bit_order="last"), "bit_order is"),
    ],
)
def test_an_option_without_effect_is_named(call, named):
    with pytest.warns(qassay.QassayWarning, match=f"{named} not used"):
        assert f"{named} not used" in call().warnings[0]


def test_options_without_effect_on_a_stored_run_are_named(tmp_path):
    first = qassay.estimate("bell", epsilon=0.1, seed=1, run=tmp_path)
    assert qassay.estimate("bell", epsilon=0.1, seed=1, run=tmp_path).warnings == first.warnings == ()
    with pytest.warns(qassay.QassayWarning, match="seed = 2 is not used"):
        assert qassay.estimate("bell", epsilon=0.1, seed=2, run=tmp_path).interval == first.interval
    with pytest.warns(qassay.QassayWarning, match="bit_order is not used"):
        qassay.analyze(tmp_path, bit_order="last")
    with pytest.warns(qassay.QassayWarning, match="format is not used"):
        qassay.report(tmp_path, tmp_path / "report.html", format="svg")


def printed(capsys, command):
    assert main([*command.split(), "--json"]) == 0
    shown = capsys.readouterr()
    return json.loads(shown.out), shown.err


def test_noise_flags_add_up(capsys):
    result, errors = printed(capsys, "estimate ghz:3 --epsilon 0.1 --noise dephase=0.01 --noise damp=0.2")
    assert result["true_fidelity"] == qassay.Simulator("ghz:3", "dephase=0.01,damp=0.2").fidelity()
    assert errors == ""
    result, errors = printed(
        capsys, "estimate ghz:3 --epsilon 0.1 --noise damp=0.1,dephase=0.01 --noise damp=0.2"
    )
    assert result["true_fidelity"] == qassay.Simulator("ghz:3", "dephase=0.01,damp=0.2").fidelity()
    assert "damp is given more than once" in errors


def test_any_other_repeated_or_unused_flag_is_named(capsys):
    result, errors = printed(capsys, "plan estimate bell --epsilon 0.1 --epsilon 0.2 --device aer")
    assert result["epsilon"] == 0.2
    assert "--epsilon is given more than once" in errors
    assert "--device is not used" in errors


def test_generators_may_start_with_a_minus_sign(capsys):
    assert "-XX,-ZZ" in printed(capsys, "estimate -XX,-ZZ --epsilon 0.1")[0]["target"]
    assert "-XX,+ZZ" in printed(capsys, "plan reconstruct --target -XX,ZZ")[0]["target"]


def test_every_result_names_its_target():
    assert qassay.estimate("X", epsilon=0.1).target == "the state stabilized by +X, on 1 qubit"
    assert qassay.estimate("X", epsilon=0.1, gate=True).target == "X, a gate on 1 qubit"
    for record in (
        qassay.estimate("bell", counts=COUNTS),
        qassay.verify("bell"),
        qassay.plan("verify", "bell"),
        qassay.reconstruct(target="bell", counts=COUNTS),
    ):
        assert record.summary().split("\n")[0].split(None, 1) == ["target", "bell, a state on 2 qubits"]


@pytest.mark.parametrize(
    ("name", "vector"),
    [
        ("bell:phi+", [1, 0, 0, 1]),
        ("bell:phi-", [1, 0, 0, -1]),
        ("bell:psi+", [0, 1, 1, 0]),
        ("Bell:Psi-", [0, 1, -1, 0]),
        ("singlet", [0, 1, -1, 0]),
    ],
)
def test_the_four_bell_states_have_names(name, vector):
    assert abs(np.vdot(qassay.state(name).vector(), vector)) ** 2 == pytest.approx(2)


def test_a_transpiled_target_is_warned_of_before_any_shot():
    circuit = QuantumCircuit(3)
    circuit.h(0)
    circuit.cx(0, [1, 2])
    wide = transpile(circuit, GenericBackendV2(12, seed=1), seed_transpiler=1)
    assert qassay.plan("estimate", circuit).warnings == ()
    assert "12 qubits, but its gates touch only 3" in qassay.plan("estimate", wide, gate=True).warnings[0]
    with pytest.warns(qassay.QassayWarning, match="transpiled"):
        qassay.verify(wide)


def simulated(target, noise, shots_by_basis):
    results = qassay.Simulator(target, noise, seed=1)([Setting("", *each) for each in shots_by_basis.items()])
    return dict(zip(shots_by_basis, results, strict=True))


def test_a_parity_scan_with_three_decimals_gives_a_value_and_a_hint():
    exact = [f"{np.pi / 2:.12f}:{np.pi * k / 20:.12f}" for k in range(20)]
    counts = simulated(
        "ghz:20", "depolarize=0.01", {"Z" * 20: 4000} | {" ".join([a] * 20): 400 for a in exact}
    )
    for k, axis in enumerate(exact):
        counts[" ".join([f"1.571:{np.pi * k / 20:.3f}"] * 20)] = counts.pop(" ".join([axis] * 20))
    result = qassay.estimate("ghz:20", counts=counts)
    assert holds(result.interval, qassay.Simulator("ghz:20", "depolarize=0.01").fidelity())
    assert np.ptp(result.interval) < 0.07
    assert "decimals" in result.warnings[0]
    few = dict(itertools.islice(counts.items(), 6))
    assert "more azimuths than qubits" in qassay.estimate("ghz:20", counts=few).warnings[0]


def test_counts_of_a_wide_w_state_in_useless_bases_are_refused():
    with pytest.raises(qassay.LimitError, match="qassay plan"):
        qassay.estimate("w:14", counts={"X" * 14: {"0" * 14: 10}})


@pytest.mark.parametrize("target", ["cluster:50", "ghz:30", "haar:5,1"])
def test_a_plan_keeps_to_max_settings(target):
    assert qassay.plan("estimate", target, max_settings=20).settings <= 20


def test_a_wide_w_state_is_verified_in_order():
    result = qassay.verify("w:9", fidelity=0.9, in_order=True, axes="pauli", seed=1)
    assert (result.verdict, result.gap, result.shots) == ("accept", pytest.approx(1 / 9), 269)
    assert (
        qassay.verify("w:9", fidelity=0.9, in_order=True, axes="pauli", seed=1, noise="dephase=0.1").verdict
        == "reject"
    )


@pytest.mark.parametrize(("qubits", "weight"), [(4, 1), (5, 2)])
def test_the_gap_of_the_dicke_tests(qubits, weight):

    strategy = DickeTests(qassay.state(f"dicke:{qubits},{weight}"))
    batch = strategy.sample(400_000, np.random.default_rng(0), merge=True)
    vector = dicke_vector(qubits, weight)
    means, passes = setting_means(batch.to_round(batch.times), DenseDevice(projector(vector)))
    omega = sum(
        times * (eigenvectors(basis) * row) @ eigenvectors(basis).conj().T
        for basis, row, times in zip(batch.bases, passes, batch.times / 400_000, strict=True)
    )
    assert means == pytest.approx(1)
    assert 1 - np.linalg.eigvalsh(omega)[-2] == pytest.approx(strategy.gap, abs=0.005)


def shuffled_rows(counts, seed):
    rows = [(basis, outcome, count) for basis, each in counts.items() for outcome, count in each.items()]
    random.Random(seed).shuffle(rows)
    return rows


def test_the_order_of_rows_changes_no_answer(tmp_path):
    bases = ["Z" * 14, *("Y" * (2 * k) + "X" * (14 - 2 * k) for k in range(6))]
    wide = simulated("ghz:14", "depolarize=0.01", dict.fromkeys(bases, 300))
    results = [qassay.estimate("ghz:14", counts=shuffled_rows(wide, s), run=tmp_path) for s in range(4)]
    assert results == [qassay.estimate("ghz:14", counts=wide)] * 4
    fits = [qassay.reconstruct(qubits=2, counts=shuffled_rows(COUNTS, seed)).to_dict() for seed in range(2)]
    assert fits[0] == fits[1]


def test_the_order_of_rows_changes_no_planned_reconstruction(tmp_path):
    fits = []
    for seed in range(2):
        run = tmp_path / str(seed)
        qassay.plan("reconstruct", qubits=3, method="windows", max_shots=3000, seed=1, run=run)
        path = lab.measure(run, DenseDevice(projector(haar_vector(3, 1))), tmp_path / "counts.csv")
        header, *rows = path.read_text().splitlines()
        random.Random(seed).shuffle(rows)
        path.write_text("\n".join([header, *rows, ""]))
        fits.append(qassay.analyze(run, path).held_out_error)
    assert fits[0] == fits[1]


def test_a_folder_does_not_mix_simulators_of_different_states(tmp_path):
    qassay.verify("bell", qassay.Simulator("bell"), run=tmp_path)
    assert qassay.verify("bell", qassay.Simulator("+XX,+ZZ"), run=tmp_path).verdict == "accept"
    with pytest.raises(qassay.InputError, match="differs from it in: state"):
        qassay.verify("bell", qassay.Simulator("singlet"), run=tmp_path)
