import itertools
import json

import lab
import numpy as np
import pytest
from reference import DenseDevice, depolarized, haar_vector, projector, spoiled

import qassay
from qassay import Setting
from qassay.algebra import paulis
from qassay.algebra.frames.bases import shared_bases
from qassay.algebra.tensors import fitting, mpo, stitching
from qassay.cli import main
from qassay.devices.answers import collect
from qassay.mixed import model_state
from qassay.protocols.reconstruct import marginals

pytestmark = pytest.mark.filterwarnings("ignore::qassay.QassayWarning")

RHO = spoiled(haar_vector(3, 4), "damped")


def distance(rho, state):
    return np.linalg.norm(rho - state.reduced(range(state.qubits))) ** 2 / np.linalg.norm(rho) ** 2


def test_the_three_tallies_agree_with_counting_by_hand():
    device, rng = DenseDevice(spoiled(haar_vector(4, 1), "damped")), np.random.default_rng(0)
    settings = [Setting("", "".join(rng.choice(list("XYZ"), 4)), 50) for _ in range(30)]
    results = device(settings)
    bases = paulis.to_codes([setting.basis for setting in settings])
    bases[0, 1] = 0
    data = [marginals.Shots(bases, collect(results, settings, 4), seed=3)]
    subsets = marginals.of_subsets(data, 1000)
    for string, sums, shots in zip(subsets.strings, subsets.sums.T, subsets.shots.T, strict=True):
        mine = [
            counts
            for basis, counts in zip(bases, results, strict=True)
            if (basis == string)[string > 0].all()
        ]
        signed = [
            n * (-1) ** sum(int(o[q]) for q in np.flatnonzero(string)) for c in mine for o, n in c.items()
        ]
        assert (sums.sum(), shots.sum()) == pytest.approx((sum(signed), 50 * len(mine)))
    windows = marginals.window_tally(*marginals.of_windows(data, 3))
    for tally in (subsets, windows):
        again = marginals.of_strings(data, tally.strings)
        assert (again.sums, again.shots) == (pytest.approx(tally.sums), pytest.approx(tally.shots))


def test_packed_bases_measure_every_string():
    rng = np.random.default_rng(1)
    strings = (rng.integers(4, size=(300, 70)) * (rng.random((300, 70)) < 0.1)).astype(np.uint8)
    bases = shared_bases(strings, rng)
    assert len(bases) < 60
    assert bases.all()
    assert all((bases == string)[:, string > 0].all(axis=1).any() for string in strings)


def test_exact_windows_give_the_state_and_the_fit_finds_it_from_afar():
    truth = model_state("lptn:4,2", 9).cores
    stitched = stitching.stitch(lambda start, stop: mpo.marginal(truth, range(start, stop)), 9, 3, 4, 0.0)
    assert mpo.distance(truth, stitched) < 1e-12
    codes = marginals.window_tally(*np.zeros((2, 2, 6, 4**4))).strings
    strings = fitting.Strings(codes[codes.any(axis=1)])
    values = mpo.entries(truth, strings.codes)
    assert strings.entries(truth) == pytest.approx(values)
    start = fitting.widened(mpo.compressed(truth, 1), 4, np.random.default_rng(0))
    assert mpo.distance(truth, fitting.refine(start, strings, values, np.full(len(values), 1e12), 20)) < 1e-5


@pytest.mark.parametrize("method", ["cross", "windows"])
def test_an_asymmetric_complex_state(method):
    device = DenseDevice(RHO)
    result = qassay.reconstruct(device, 3, method, max_shots=200_000, seed=1)
    assert distance(RHO, result.state) < 2e-3
    assert result.shots == sum(setting.shots for settings in device.rounds for setting in settings) <= 200_000
    assert result.rounds <= (4 if method == "cross" else 1)
    assert result.held_out_error == pytest.approx(result.shot_noise, rel=0.7)
    assert "not a certificate" in result.assumptions[0]
    assert result.warnings == ()


@pytest.mark.parametrize(("window", "rounds"), [(None, 1), (7, 4)])
def test_an_mps_from_its_windows(window, rounds):
    result = qassay.reconstruct(
        "ising:2", 13, "windows", max_bond=4, max_shots=100_000, window=window, seed=1
    )
    assert result.true_distance < 0.04
    assert result.rounds <= rounds
    assert window or result.settings == 243


@pytest.mark.parametrize("qubits", [6, pytest.param(12, marks=pytest.mark.study)])
@pytest.mark.parametrize("method", ["cross", "windows"])
def test_a_noisy_ghz_state_comes_out_right_or_with_a_warning(method, qubits):
    result = qassay.reconstruct(
        target=f"ghz:{qubits}", method=method, noise="depolarize=0.02", max_shots=300_000, seed=1
    )
    is_right = result.true_distance < 0.03 and abs(result.target_fidelity - result.true_fidelity) < 0.03
    print(method, qubits, result.true_distance, result.warnings)
    assert is_right or any("trust the direct estimate" in warning for warning in result.warnings)
    assert result.direct_interval[0] - 0.01 < result.true_fidelity < result.direct_interval[1] + 0.01


def test_cross_finds_a_ghz_state_without_a_target():
    device = qassay.Simulator("ghz:6", "depolarize=0.05", seed=1)
    assert qassay.reconstruct(device, 6, "cross", seed=1).state.fidelity("ghz:6") == pytest.approx(
        device.fidelity(), abs=0.02
    )


@pytest.mark.parametrize("seed", [1, 2])
def test_a_fit_of_mere_noise_says_so(seed):
    device = qassay.Simulator("cluster:9", "depolarize=0.1", seed=seed)
    result = qassay.reconstruct(device, 9, "windows", max_shots=900, seed=seed)
    assert any("mostly shot noise" in warning for warning in result.warnings)


def test_too_small_a_bond_is_warned_of():
    result = qassay.reconstruct(DenseDevice(RHO), 3, "windows", max_bond=2, seed=1)
    assert result.held_out_error > 10 * result.shot_noise
    assert any("Raise max_bond" in warning for warning in result.warnings)


def test_the_plan_warns_of_unresolved_entries():
    assert "cannot resolve" in qassay.plan("reconstruct", qubits=20, method="cross").warnings[0]
    assert not qassay.plan("reconstruct", qubits=20, method="windows").warnings


@pytest.mark.parametrize("method", ["auto", "cross", "windows"])
@pytest.mark.parametrize(("qubits", "shots"), [(1, 500), (2, 1), (4, 30), (9, 1), (9, 30)])
def test_tiny_runs_keep_to_their_shots(method, qubits, shots):
    result = qassay.reconstruct("lptn:4", qubits, method, max_shots=shots, seed=1)
    assert result.shots <= shots
    assert result.state.expectation("I" * qubits) == pytest.approx(1)


def test_cross_runs_through_a_laboratory(tmp_path):
    run, vector = tmp_path / "run", haar_vector(3, 4)
    device = DenseDevice(depolarized(projector(vector), 0.1))
    qassay.plan("reconstruct", vector, method="cross", max_shots=100_000, run=run, seed=1)
    while lab.waiting(run):
        result = qassay.analyze(run, lab.measure(run, device, tmp_path / "counts.csv"))
    assert distance(device.rho, qassay.MatrixProductOperator.load(result.to_dict()["state"])) < 0.01


@pytest.mark.parametrize(("method", "most"), [("auto", 0.1), ("windows", 0.06)])
def test_randomised_measurements_that_were_already_taken(method, most):
    truth, rng = model_state("ising:2", 14), np.random.default_rng(2)
    settings = [
        Setting("", basis, 40)
        for basis in sorted(set(paulis.to_strings(rng.integers(1, 4, size=(2000, 14)))))
    ]
    counts = dict(zip((s.basis for s in settings), qassay.Simulator(truth, seed=1)(settings), strict=True))
    assert (
        truth.distance(qassay.reconstruct(qubits=14, method=method, counts=counts, max_bond=4).state) < most
    )
    few = dict(itertools.islice(counts.items(), 5))
    assert "lack bases" in qassay.reconstruct(qubits=14, method=method, counts=few, max_bond=2).warnings[0]


def test_real_ions(shared):
    folder = shared / "data" / "ions-3q"
    result = qassay.reconstruct(target=folder / "target.qasm", method="windows", counts=folder / "counts.csv")
    assert result.target_fidelity == pytest.approx(0.92, abs=0.025)


def test_the_command_saves_the_state_and_overwrites_nothing(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name in ("state.npz", "state-2.npz"):
        assert (
            main(["reconstruct", "--qubits", "3", "--device", "ising:1", "--max-shots", "1e4", "--json"]) == 0
        )
        printed = json.loads(capsys.readouterr().out)
        assert printed["state"] == name
        assert qassay.MatrixProductOperator.load(name).bond == printed["bond"]


def test_cross_approximate():
    truth = model_state("lptn:4,1", 30)
    result = qassay.cross_approximate(truth.expectations, qubits=30, max_bond=10, seed=1)
    assert truth.distance(result.state) < 1e-5
    with pytest.raises(qassay.DeviceError, match="finite"):
        qassay.cross_approximate(lambda codes: np.full(len(codes), np.nan), 4)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"qubits": 3},
        {"qubits": 3, "target": "bell"},
        {"qubits": 3, "device": "ising:0"},
        {"target": "bell", "window": 3},
    ],
)
def test_refusals(options):
    with pytest.raises(qassay.InputError):
        qassay.reconstruct(**options)
