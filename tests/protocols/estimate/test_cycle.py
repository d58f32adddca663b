"""The method cycle from end to end, mostly on a device that shares no code with the package."""

import json

import lab
import numpy as np
import pytest
import stim
from cycling import CZ, Cycler, damping, depolarizing, fidelity, pauli, pauli_errors, rotation
from qiskit.quantum_info import random_clifford
from reference import holds

import qassay
from qassay import InputError, LimitError, QassayWarning, Setting
from qassay.cli import main

MISREAD = (0.01, 0.03)


def cycle(device, epsilon=0.006, gate="cz", seed=1, **options):
    return qassay.estimate(gate, device, epsilon, method="cycle", gate=True, seed=seed, **options)


@pytest.mark.parametrize(
    "error", [depolarizing(0.005), rotation(ZZ=0.1415)], ids=["depolarizing", "coherent"]
)
def test_a_good_cz_is_measured_beneath_its_readout(error):
    result = cycle(Cycler(CZ, error, MISREAD), 0.001)
    low, high = result.process_interval
    assert holds((low, high), fidelity(error))
    assert holds(result.average_interval, (4 * fidelity(error) + 1) / 5)
    assert 2 * result.systematic_error < high - low <= 0.002
    assert (result.status, result.warnings, result.shots <= 40_000) == ("done", (), True)
    assert 20 <= result.depth <= 100
    assert "fail alike and independently" in str(result)
    assert "whose own error counts" in str(result)


def test_an_ordinary_estimate_includes_spam_and_says_so():
    result = qassay.estimate("cz", gate=True, noise="readout=0.02", seed=1)
    assert result.process_interval[1] < 0.97
    assert "includes SPAM; the method cycle" in result.assumptions[2]
    assert "cycle" not in [each.method for each in qassay.plan("estimate", "cz", gate=True).alternatives]


@pytest.mark.filterwarnings("ignore:The limits allow")
def test_a_gate_whose_period_is_too_long_names_its_further_assumption():
    gate, noise = qassay.gate(random_clifford(7, seed=1)), "depolarize=0.003,readout=0.01,preparation=0.005"
    result = cycle(None, 0.015, gate, noise=noise)
    assert holds(result.process_interval, result.true_fidelity)
    assert (result.status, result.contradiction) == ("done", None)
    assert any("independent between qubits" in text for text in result.assumptions)
    joint = cycle(None, 0.03, gate, noise=f"{noise},crosstalk@2=0.06", max_shots=9000)
    assert "Qubits 2 and 3 read wrong together" in joint.warnings[-1]


def test_a_layer_on_twenty_qubits():
    layer = stim.Circuit("CZ " + " ".join(map(str, range(20))))
    result = cycle(None, 0.02, layer, noise="damp=0.002,rotate=0.04,readout=0.01,readout@3=0.06")
    assert holds(result.process_interval, result.true_fidelity)
    assert (result.status, result.warnings, result.depth % 2) == ("done", (), 0)
    assert not any("independent between qubits" in text for text in result.assumptions)


@pytest.mark.parametrize(
    ("error", "cause"),
    [
        (lambda k: depolarizing(0.01 + 0.0015 * k), "Heating"),
        (lambda k: depolarizing(0.2 if k == 1 else 0.002), "first repeat"),
    ],
)
def test_repeats_that_differ_get_a_warning(error, cause):
    result = cycle(Cycler(CZ, error, MISREAD), 0.004, max_shots=40_000)
    assert result.contradiction == "mild"
    assert cause in result.warnings[-1]


@pytest.mark.filterwarnings("ignore::qassay.QassayWarning")
def test_errors_that_cancel_are_not_taken_for_unlike_repeats():
    result = cycle(Cycler(pauli("X"), pauli_errors(Z=0.06), (0.002, 0.004)), 0.002, "x", max_shots=600_000)
    assert holds(result.process_interval, 0.94)
    assert result.contradiction is None


def test_a_pauli_multiple_of_the_target_gets_no_claim():
    """Its square is the target's, so no even depth could tell."""
    result = cycle(Cycler(CZ, pauli_errors(IZ=0.99), MISREAD))
    assert (result.process_interval, result.rounds) == ((0, 1), 1)
    assert "X on qubit 1 has the wrong sign" in result.warnings[0]


def test_a_function_that_knows_no_twirls_gets_no_claim():
    plain = qassay.Simulator(qassay.gate("cz"), seed=1)
    result = cycle(
        lambda settings: plain([Setting(each.prepare, each.basis, each.shots) for each in settings])
    )
    assert (result.process_interval, result.rounds, result.contradiction) == ((0, 1), 1, "gross")
    assert "twirls are played" in result.warnings[0]


def test_a_poor_gate_or_a_narrow_goal_is_explained():
    poor = cycle(Cycler(CZ, depolarizing(0.7)), 0.02)
    assert (poor.process_fidelity, poor.process_interval[0], poor.status) == (None, 0, "budget")
    assert "No lower end" in poor.warnings[-1]
    with pytest.warns(QassayWarning, match="far more than planned"):
        held = cycle(Cycler(CZ, depolarizing(0.2), MISREAD), 0.004, min_shots=30)
    assert holds(held.process_interval, 0.8)
    assert "is systematic" in held.warnings[-1]


@pytest.mark.filterwarnings("ignore::qassay.QassayWarning")
@pytest.mark.parametrize(
    "limit", [{"max_shots": 2000}, {"max_settings": 600}, {"min_shots": 50, "max_shots": 40_000}]
)
def test_limits_hold(limit):
    result = cycle(Cycler(CZ, error := damping(0.03, 0.01), MISREAD), 0.002, **limit)
    assert holds(result.process_interval, fidelity(error))
    assert (result.status, result.process_interval[0] > 0.9) == ("budget", True)
    assert result.shots <= limit.get("max_shots", np.inf)
    assert result.settings <= limit.get("max_settings", np.inf)


def test_prices_buy_fewer_sequences():
    plain, priced = (
        cycle(Cycler(CZ, depolarizing(0.02), MISREAD), **rates)
        for rates in ({}, {"shot_price": 0.002, "setting_price": 0.3})
    )
    assert priced.price < 0.7 * (0.002 * plain.shots + 0.3 * plain.settings)


def test_a_laboratory_plays_the_listed_paulis(tmp_path, capsys):
    run, device = tmp_path / "run", Cycler(CZ, error := rotation(XI=0.2, ZY=0.2), MISREAD)
    assert (
        main(["plan", "estimate", "cz", "--gate", "--method", "cycle", "--run", str(run), "--seed", "1"]) == 0
    )
    assert "fail alike" in qassay.analyze(run).assumptions[0]
    counts = lab.measure(run, device, tmp_path / "counts.csv")
    with pytest.raises(InputError, match="not planned with leakage"):
        qassay.analyze(run, counts, leakage="discard")
    assert "qubit 0 first" in qassay.analyze(run, counts, bit_order="last").warnings[-1]
    assert qassay.analyze(run, counts).status == "more"
    while lab.waiting(run):
        result = qassay.analyze(run, lab.measure(run, device, counts))
    assert holds(result.process_interval, fidelity(error))
    capsys.readouterr()
    assert main(["analyze", str(run), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["process_interval"] == list(result.process_interval)
    assert "Signal against depth" in qassay.report(run, tmp_path / "report.html")[0].read_text()


def test_counts_that_repeat_the_columns_of_the_plan_serve_only_that(tmp_path):
    qassay.plan("estimate", "cz", gate=True, method="cycle", run=tmp_path / "run", seed=1)
    rows = [{"outcome": "00", "count": row.pop("shots"), **row} for row in lab.waiting(tmp_path / "run")[:20]]
    assert qassay.analyze(tmp_path / "run", rows).warnings == ()
    with pytest.raises(InputError, match="only their own plan"):
        qassay.estimate("cz", gate=True, counts=rows)


@pytest.mark.parametrize(
    ("target", "options", "error", "message"),
    [
        ("t", {"gate": True}, InputError, "needs a Clifford gate.*add readout"),
        ("bell", {}, InputError, "repeats a gate"),
        (stim.Circuit("CZ 0 20"), {"gate": True}, LimitError, "up to 20 qubits"),
        ("cz", {"gate": True, "readout": True}, InputError, "Leave readout out"),
        ("cz", {"gate": True, "in_order": True}, InputError, "Leave in_order out"),
        ("cz", {"gate": True, "max_shots": 100}, LimitError, "needs at least"),
        ("cz", {"gate": True, "counts": {"ZZ": {"00": 5}}}, InputError, "draws its own settings"),
    ],
)
def test_refusals_name_a_remedy(target, options, error, message):
    with pytest.raises(error, match=message):
        qassay.estimate(target, method="cycle", **options)


SPAM = {"misread": [(0.05, 0.05), (0.01, 0.05)], "joint": 0.005, "start": rotation(XI=0.2, IY=0.3)}
STUDIES = {
    "depolarizing": (depolarizing(0.02), SPAM),
    "coherent": (rotation(ZZ=0.28), SPAM),
    "damping": (damping(0.03, 0.01), SPAM),
    "single-Pauli": (pauli_errors(XY=0.02), SPAM),
    # The truth then lies at an end of the systematic range, and the boxes add least.
    "depolarizing, no SPAM": (depolarizing(0.02), {}),
    "single-Pauli, no SPAM": (pauli_errors(ZI=0.02), {}),
}


@pytest.mark.study
@pytest.mark.filterwarnings("ignore::qassay.QassayWarning")
@pytest.mark.parametrize("name", STUDIES)
def test_coverage(name):
    error, spam = STUDIES[name]
    results = [cycle(Cycler(CZ, error, **spam, seed=seed), 0.007, seed=seed) for seed in range(1000)]
    misses = sum(not holds(each.process_interval, fidelity(error)) for each in results)
    alarms, done = (
        sum(values)
        for values in zip(
            *((bool(each.contradiction), each.status == "done") for each in results), strict=True
        )
    )
    print(
        f"{name}: {misses} misses, {alarms} false alarms, {done} done, "
        f"{np.mean([each.shots for each in results]):.0f} shots"
    )
    assert (misses <= 50, alarms <= 4, done >= 950) == (True, True, True)
