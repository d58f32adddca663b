"""Counts that no state explains, rounds that disagree, and fits that their own shots refute."""

import itertools
import json

import lab
import numpy as np
import pytest
import stim
from reference import (
    ChannelDevice,
    DenseDevice,
    haar_unitary,
    haar_vector,
    holds,
    probabilities,
    projector,
    spoiled,
)
from scipy import stats

import qassay
from qassay.algebra.tensors import mpo, predictions
from qassay.cli import main
from qassay.experiment import Counts, Measured
from qassay.experiment.contradictions import FALSE_ALARMS
from qassay.protocols import passes
from qassay.protocols.checks.marginals import unequal_marginals
from qassay.protocols.checks.positivity import impossible_frequencies
from qassay.protocols.counts.dataset import Dataset
from qassay.protocols.estimate.estimator import possible
from qassay.protocols.tasks import Task
from qassay.readers import read_counts
from qassay.results import claimed
from qassay.stats.agreement import Tails, disagreement
from qassay.stats.betting import bounded_wealth

pytestmark = pytest.mark.filterwarnings("ignore::qassay.QassayWarning")

BELL = np.array([1, 0, 0, 1]) / 2**0.5
TWISTED = haar_vector(2, 12)


def bases(qubits):
    return ["".join(letters) for letters in itertools.product("XYZ", repeat=qubits)]


def table(rho, shots, seed=0):
    return DenseDevice(rho, seed).table(dict.fromkeys(bases(len(rho).bit_length() - 1), shots))


def one_detector(counts):
    """Only H, V, D and R are projected on, and the other outcomes are missing."""
    return {
        basis: {
            o: n for o, n in each.items() if all(a == "Z" or b == "0" for a, b in zip(basis, o, strict=True))
        }
        for basis, each in counts.items()
    }


def test_the_checks_share_one_false_alarm_in_a_thousand():
    assert sum(FALSE_ALARMS.values()) == pytest.approx(1e-3)


@pytest.mark.parametrize("name", ["separable-as-bases.csv", "as-bases.csv"])
def test_sixteen_projections_in_our_columns_are_refused(shared, name):
    path = shared / "files/photon-16-projections" / name
    with pytest.raises(qassay.InputError, match="unmeasured outcomes"):
        qassay.estimate("bell", counts=path)
    with pytest.raises(qassay.InputError, match="unmeasured outcomes"):
        qassay.reconstruct(qubits=2, counts=path)


@pytest.mark.parametrize("shots", [400, 40_000])
@pytest.mark.parametrize("qubits", [2, 5])
def test_unmeasured_outcomes_are_noticed_where_the_marginals_agree(qubits, shots, tmp_path):
    mixture = np.kron(np.diag([0, 0.5, 0.5, 0]), np.eye(2 ** (qubits - 2)) / 2 ** (qubits - 2))
    counts = one_detector(table(mixture, shots))
    with pytest.raises(qassay.InputError, match=r"no density matrix.*unmeasured outcomes"):
        qassay.estimate(f"w:{qubits}", counts=counts, run=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_one_reversed_axis_is_no_state():
    counts = table(projector(BELL) * 0.95 + 0.05 * np.eye(4) / 4, 2000)
    for basis in ["YX", "YY", "YZ"]:
        counts[basis] = {str(1 - int(o[0])) + o[1]: n for o, n in counts[basis].items()}
    with pytest.raises(qassay.InputError, match="axis or sign"):
        qassay.estimate("bell", counts=counts)


def test_a_gate_with_mislabelled_inputs_is_no_channel():
    unitary = haar_unitary(1, 2)
    device = ChannelDevice([unitary])
    inputs = {"X+": "X+", "X-": "X-", "Y+": "Y-", "Y-": "Y+", "Z+": "Z+", "Z-": "Z-"}
    counts = {(said, b): device.measure(made, b, 1000) for said, made in inputs.items() for b in "XYZ"}
    with pytest.raises(qassay.InputError, match="no channel"):
        qassay.estimate(unitary, gate=True, counts=counts)


def with_a_weak_detector(fidelity):
    counts = table(np.eye(4) * (1 - fidelity) / 3 + projector(BELL) * (4 * fidelity - 1) / 3, 50_000)
    counts["ZX"] = {o: round(n * (0.8 if o[0] == "1" else 1)) for o, n in counts["ZX"].items()}
    return counts


@pytest.mark.parametrize(("fidelity", "entangled"), [(0.55, False), (0.9, True)])
def test_a_mild_contradiction_keeps_the_result_and_may_withhold_entanglement(fidelity, entangled, tmp_path):
    counts = with_a_weak_detector(fidelity)
    result = qassay.estimate("bell", counts=counts, run=tmp_path / "run")
    assert (result.contradiction, result.entangled) == ("mild", entangled)
    assert result.interval[0] > 0.5
    assert result.fidelity == pytest.approx(fidelity, abs=0.01)
    assert "by 0.05" in result.warnings[0]
    assert qassay.analyze(tmp_path / "run") == result
    fitted = qassay.reconstruct(target="bell", counts=counts)
    assert (fitted.contradiction, fitted.direct_interval) == ("mild", result.interval)
    assert result.warnings[0] in fitted.warnings


def test_the_photons_get_the_same_warning_from_every_task(shared):
    target, counts = (shared / "data/photons-bell" / name for name in ("target.qasm", "counts.csv"))
    result, fitted = qassay.estimate(target, counts=counts), qassay.reconstruct(target=target, counts=counts)
    assert (result.contradiction, result.entangled) == ("mild", True)
    assert set(result.warnings) <= set(fitted.warnings)


def blind_to_ones(device):
    """A device whose detectors see no 1 along X or Y, and that makes up the shots."""

    def measure(settings):
        for setting, counts in zip(settings, device(settings), strict=True):
            seen = {}
            for outcome, count in counts.items():
                kept = "".join(b if a == "Z" else "0" for a, b in zip(setting.basis, outcome, strict=True))
                seen[kept] = seen.get(kept, 0) + count
            yield seen

    return measure


def test_a_device_that_no_state_explains_gets_no_claim_from_any_task(tmp_path):
    device = DenseDevice(np.diag([0, 0.5, 0.5, 0]))
    result = qassay.estimate("w:2", blind_to_ones(device), seed=1, run=tmp_path / "run")
    assert (result.fidelity, result.interval, result.entangled) == (None, (0, 1), False)
    assert (result.contradiction, result.status, len(device.rounds)) == ("gross", "done", 1)
    assert result.warnings[0].startswith("No claim")
    assert qassay.analyze(tmp_path / "run") == result
    verdict = qassay.verify("w:2", blind_to_ones(device), seed=1)
    assert (verdict.failures, verdict.verdict, verdict.lower_bound) == (0, "inconclusive", 0)
    fitted = qassay.reconstruct(blind_to_ones(device), target="w:2", max_shots=20_000, seed=1)
    assert (fitted.contradiction, fitted.target_fidelity, fitted.direct_interval) == ("gross", None, None)


def test_a_claim_lost_to_the_wrong_bit_order_comes_back_with_the_right_one(tmp_path):
    run, vector = tmp_path / "run", np.kron(haar_vector(2, 9), [0, 1])
    qassay.plan("estimate", vector, run=run, seed=1)
    counts = lab.measure(run, DenseDevice(spoiled(vector, "damped")), tmp_path / "counts.csv")
    wrong = qassay.analyze(run, counts, bit_order="last")
    assert (wrong.contradiction, wrong.status) == ("gross", "more")
    assert "bit order 'first'" in wrong.warnings[0]
    right = qassay.analyze(run, counts, bit_order="first")
    assert (right.contradiction, right.status, right.shots) == (None, "more", wrong.shots)


@pytest.mark.parametrize("given", ["last", "all-last"])
def test_the_advice_names_the_order_that_would_be_right(given):
    vector = np.kron(haar_vector(2, 9), [0, 1])
    counts = table(spoiled(vector, "damped"), 200)
    assert "bit order 'first'" in qassay.estimate(vector, counts=counts, bit_order=given).warnings[0]


def test_hex_counts_with_qubit_zero_first_are_advised_so():
    vector = np.kron(haar_vector(2, 9), [0, 1])
    counts = {
        b: {hex(int(o, 2)): n for o, n in each.items()} for b, each in table(projector(vector), 200).items()
    }
    assert "bit order 'first'" in qassay.estimate(vector, counts=counts).warnings[0]


@pytest.mark.parametrize("check", [unequal_marginals, impossible_frequencies])
def test_honest_counts_fail_no_more_often_than_allowed(check):
    """On a pure state, which lies on the edge of what is possible, and with the allowance raised to 10%."""
    device, share = DenseDevice(projector(TWISTED)), 0.1 / FALSE_ALARMS["marginals"]
    shots = dict(zip([*bases(2), "IZ", "1.1:0.3 Z"], itertools.cycle([15, 400, 3000]), strict=False))
    alarms = 0
    for _ in range(300):
        counts = {basis: device.measure("", basis.replace("I", "X"), n) for basis, n in shots.items()}
        read = read_counts(counts, 2)
        alarms += check(Dataset(read.settings, read.counts), share) is not None
    assert alarms <= 30


def test_binomial_rounds_sized_by_earlier_ones_agree_as_often_as_promised():
    rng, alarms = np.random.default_rng(1), 0
    for _ in range(400):
        rounds, trials = [], 300
        for _ in range(4):
            failures = rng.binomial(trials, 0.1)
            rounds.append(Tails.of_failures(trials, failures, 2 / 3))
            if disagreement(rounds, 0, 1, 0.5):
                alarms += 1
                break
            trials = 100 if failures < 0.1 * trials else 5000
    assert 0.05 < alarms / 400 <= 0.5


def test_rounds_of_skewed_scores_agree_as_often_as_promised_and_a_step_is_seen():
    rng = np.random.default_rng(2)

    def round_at(rate):
        rare = rng.binomial(4000, rate)
        values, times = np.array([-4.0, 1.0]) - 0.9, np.array([rare, 4000 - rare])
        lower, upper = (bounded_wealth(sign * values / 4000, times, sign * 0.9, 250) for sign in (1, -1))
        return Tails.of_bets(0.9 + times @ values / 4000, lower, upper)

    assert (
        np.mean([bool(disagreement([round_at(0.02) for _ in range(3)], 0, 1, 0.5)) for _ in range(500)]) < 0.2
    )
    assert disagreement([round_at(0.01), round_at(0.02), round_at(0.04)], 0, 1, 4e-4) == (2, 0)


class Drifting:
    """The fidelity moves in a straight line over so many shots, and then stays."""

    def __init__(self, vector, start, end, over, seed):
        self.good = projector(vector)
        self.bad = (np.eye(len(vector)) - self.good) / (len(vector) - 1)
        self.line, self.rng, self.fidelities = ([0, over], [start, end]), np.random.default_rng(seed), []

    def __call__(self, settings):
        for setting in settings:
            now = np.interp(len(self.fidelities) + np.arange(setting.shots), *self.line)
            self.fidelities += now.tolist()
            good = int((self.rng.random(setting.shots) < now).sum())
            counts = self.rng.multinomial(good, probabilities(self.good, setting.basis))
            counts += self.rng.multinomial(setting.shots - good, probabilities(self.bad, setting.basis))
            yield {f"{o:0{len(setting.basis)}b}": int(counts[o]) for o in np.flatnonzero(counts)}


@pytest.mark.parametrize(("name", "over"), [("ghz:4", 5000), ("w:3", 8000)])
def test_drift_never_narrows_an_interval_and_is_mostly_reported(name, over):
    reported = covered = 0
    for seed in range(15):
        device = Drifting(qassay.state(name).vector(), 0.95, 0.85, over, seed)
        result = qassay.estimate(name, device, seed=seed)
        assert np.ptp(result.interval) / 2 > 0.007
        reported += result.contradiction == "mild" and "rounds disagree by 0." in result.warnings[0]
        covered += holds(result.interval, np.mean(device.fidelities))
    assert reported >= 8
    assert covered >= 14


def test_rounds_that_differ_by_chance_still_hold_the_pooled_interval():
    for seed in range(8):
        failed = []

        def device(settings, rng=np.random.default_rng(seed), failed=failed):  # noqa: B008
            failed.append(rng.binomial(settings[0].shots, 0.1))
            return [{"0": settings[0].shots - failed[-1], "1": failed[-1]}]

        result = qassay.estimate("Z", device, seed=seed)
        pooled = stats.binomtest(result.shots - sum(failed), result.shots).proportion_ci(0.95, "exact")
        assert holds(result.interval, pooled.low)
        assert holds(result.interval, pooled.high)


@pytest.mark.parametrize("options", [{}, {"readout": True}, {"max_settings": 5}])
def test_a_device_that_breaks_between_rounds_gets_no_claim(options):
    good, bad = qassay.Simulator("ghz:4", "depolarize=0.01", 1), qassay.Simulator("ghz:4", "dephase=0.3", 2)
    rounds = []

    def device(settings):
        rounds.extend([1] * (not settings[0].prepare))
        return (good if len(rounds) < 2 else bad)(settings)

    result = qassay.estimate("ghz:4", device, 0.02, seed=1, **options)
    assert (result.contradiction, result.fidelity, result.interval) == ("gross", None, (0, 1))
    assert len(rounds) == 2
    assert "drifted" in result.warnings[0]


def test_verification_from_scores_does_not_accept_what_the_device_no_longer_does():
    vector = haar_vector(3, 1)
    result = qassay.verify(vector, Drifting(vector, 1, 0.8, 3000, 1), 0.9, expect=0.92, seed=1)
    assert result.verdict != "accept"


def test_an_interval_outside_the_range_is_never_a_point():
    assert possible(0.9, 1.1) == (0.9, 1)
    assert possible(1.01, 1.04) == pytest.approx((0.96, 1))
    assert possible(-0.3, -0.1) == (0, 0.3)
    assert possible(0.6, 0.5) == (0, 1)


def test_an_overcorrected_readout_is_noticed():
    calibration = {
        ("Z+Z+", "ZZ"): {"00": 90e4, "01": 5e4, "10": 5e4},
        ("Z-Z-", "ZZ"): {"11": 90e4, "01": 5e4, "10": 5e4},
    }
    device = DenseDevice(projector(TWISTED))
    for source in ({"counts": table(device.rho, 20_000)}, {"device": device, "epsilon": 0.03, "seed": 1}):
        result = qassay.estimate(TWISTED, readout=calibration, **source)
        assert result.contradiction == "mild"
        assert any("they give a fidelity of 1.1" in warning for warning in result.warnings)
        assert np.ptp(result.interval) > 0.1


RING = stim.Circuit(
    "\n".join(f"H {qubit}\nS {qubit}\nCX {qubit} {(qubit + 1) % 14}" for qubit in range(1, 14, 2))
)


@pytest.mark.parametrize(
    ("target", "seen"),
    [(RING, "13⟩ is"), ("dicke:14,2", "in the basis ZZZZZZZZZZZZZZ"), ("cluster:14", None)],
)
def test_a_fit_is_held_against_distant_pairs_and_whole_strings(target, seen):
    device = qassay.Simulator(target, "depolarize=0.02", seed=1)
    result = qassay.reconstruct(device, 14, "windows", max_bond=4, max_shots=100_000, seed=1)
    assert (result.contradiction is None) == (seen is None) == (result.true_distance < 0.1)
    assert seen is None or any(seen in warning and "its own shots" in warning for warning in result.warnings)


def test_predictions_match_the_density_matrix():
    state = qassay.Simulator(haar_vector(4, 3)).target
    fitted = qassay.MatrixProductOperator(mpo.from_pure(state.cores()))
    rho, ones = projector(state.vector()), np.array([index.bit_count() for index in range(16)])
    expected = np.bincount(ones, probabilities(rho, "YXZY"))
    assert predictions.chances_of_ones(fitted.cores, np.array([[2, 1, 3, 2]]))[0] == pytest.approx(expected)
    signs = np.array([(-1) ** (index & 0b1010).bit_count() for index in range(16)])
    assert predictions.pair_correlations(fitted.cores)[[1, 8], [8, 1]] == pytest.approx(
        probabilities(rho, "YXZY") @ signs
    )


def test_the_projected_state_has_its_own_figure():
    counts = table(projector(TWISTED), 60)
    result = qassay.reconstruct(target=TWISTED, method="windows", counts=counts)
    with pytest.warns(qassay.QassayWarning, match="projects it"):
        matrix = result.state.density_matrix()
    assert result.projected_fidelity == pytest.approx(np.vdot(TWISTED, matrix @ TWISTED).real)
    assert result.target_fidelity == pytest.approx(
        np.vdot(TWISTED, result.state.reduced([0, 1]) @ TWISTED).real
    )
    assert f"{result.projected_fidelity:.4f} by its density_matrix()" in result.summary()


def test_the_command_refuses_with_status_2_and_prints_no_claim(capsys, tmp_path):
    (tmp_path / "c.json").write_text(json.dumps(one_detector(table(np.diag([0, 0.5, 0.5, 0]), 4000))))
    assert main(["estimate", "bell:psi+", "--counts", str(tmp_path / "c.json")]) == 2
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize("noise", [None, "depolarize=0.02"])
def test_a_window_that_is_the_whole_pair_sees_its_entanglement(noise):
    for seed in range(3):
        result = qassay.reconstruct(target="bell", noise=noise, method="windows", max_shots=20_000, seed=seed)
        assert result.contradiction is None
        assert result.target_fidelity == pytest.approx(result.true_fidelity, abs=0.02)


def test_a_reconstruction_ends_without_figures_when_the_device_breaks():
    good, bad = qassay.Simulator("w:4", seed=1), qassay.Simulator("w:4", "depolarize=0.25", 2)
    devices = itertools.chain([good], itertools.repeat(bad))
    result = qassay.reconstruct(
        lambda each: next(devices)(each), target="w:4", method="cross", seed=1, max_shots=300_000
    )
    assert (result.contradiction, result.target_fidelity, result.rounds) == ("gross", None, 2)
    assert "rounds disagree" in result.warnings[0]


def test_jobs_that_disagreed_in_one_file_are_remembered_after_the_next(tmp_path, monkeypatch):
    monkeypatch.setattr(passes, "passes_for", lambda *_: 1)  # so that each id has many shots of both jobs
    run = tmp_path / "run"
    qassay.plan("estimate", "bell", run=run, seed=1, epsilon=0.0005)
    lines = ["setting,outcome,count,job"]
    for job, noise in enumerate(["depolarize=0.17", "depolarize=0.3"]):
        device = qassay.Simulator("bell", noise, job)
        for row in lab.waiting(run):
            (counts,) = device([qassay.Setting("", row["basis"], (int(row["shots"]) + job) // 2)])
            lines += [f"{row['setting']},{outcome},{count},{job}" for outcome, count in counts.items()]
    (tmp_path / "first.csv").write_text("\n".join(lines))
    first = qassay.analyze(run, tmp_path / "first.csv")
    steady = qassay.Simulator("bell", "depolarize=0.23", 2)
    second = qassay.analyze(run, lab.measure(run, steady, tmp_path / "second.csv"))
    assert (second.contradiction, second.entangled, second.rounds) == ("mild", False, 2)
    assert (
        next(text for text in first.warnings if "'job'" in text and "Not used" not in text) in second.warnings
    )


@pytest.mark.parametrize(
    ("target", "method"),
    [(qassay.state("haar:6,1"), "flammia-liu"), (qassay.gate(haar_unitary(3, 1)), "two-design")],
)
def test_a_published_interval_that_holds_no_fidelity_gives_no_claim(target, method):
    protocol = Task.of("estimate", target, method=method, epsilon=0.1).protocol()
    rng = np.random.default_rng(0)
    asked = protocol.propose([], rng)
    setting = np.repeat(np.arange(len(asked.settings)), asked.shots)
    mask, reference, offset, scale = (
        getattr(asked.scorer, key)[asked.shuffle.origin[setting]]
        for key in ("mask", "reference", "offset", "scale")
    )
    # Random bits, but for one in each shot, which gives every Pauli 1.4 times its ideal mean.
    outcomes = rng.integers(2, size=mask.shape).astype(np.uint8)
    passes = rng.random(len(setting)) < (1.4 - offset) / scale
    outcomes[np.arange(len(setting)), mask.argmax(axis=1)] ^= ((outcomes ^ reference) & mask).sum(
        1
    ) % 2 == passes
    result = protocol.conclude([Measured(asked, Counts(setting, outcomes, np.ones_like(setting)))], True)
    assert claimed(result) == (None, (0, 1))
    assert "no possible fidelity" in result.warnings[0]
