"""Plans in money, and rows with a minimum whose spare shots serve later rounds."""

from dataclasses import replace

import lab
import numpy as np
import pytest
import reference as ref

import qassay
from qassay import InputError, LimitError, Setting
from qassay.cli import main
from qassay.experiment import Counts, Measured, Round
from qassay.experiment.spares import Purchase, dealt, in_stock

pytestmark = pytest.mark.filterwarnings("ignore::qassay.QassayWarning")
TRAP = {"shot_price": 0.03, "setting_price": 0.3, "min_shots": 100}
CHIP = {"shot_price": 0.0016, "setting_price": 0.3}


class Till:
    """A device that writes its own bill."""

    def __init__(self, device):
        self.device, self.rows = device, []

    def __call__(self, settings):
        assert settings, "an empty round needs no trip to the device"
        self.rows += [setting.shots for setting in settings]
        return self.device(settings)

    def bill(self, shot_price, setting_price, min_shots=1):
        assert min(self.rows) >= min_shots
        return pytest.approx(shot_price * sum(self.rows) + setting_price * len(self.rows))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("axes", [None, "any"])
def test_ghz_30_on_an_ion_trap(axes, seed):
    till = Till(qassay.Simulator("ghz:30", "depolarize=0.0072", seed))
    result = qassay.estimate("ghz:30", till, 0.02, seed=seed, axes=axes, **TRAP)
    assert (result.status, result.shots) == ("done", sum(till.rows))
    assert result.price == till.bill(**TRAP)
    assert result.price < 160
    assert result.price == pytest.approx(
        qassay.plan("estimate", "ghz:30", epsilon=0.02, **TRAP).price, rel=0.2
    )


@pytest.mark.parametrize("rates", [TRAP, CHIP], ids=["trap", "chip"])
@pytest.mark.parametrize(
    ("task", "target", "options"),
    [
        ("estimate", "cluster:12", {"epsilon": 0.04}),
        ("estimate", "haar:3,1", {"epsilon": 0.03, "axes": "any"}),
        ("estimate", "ghz:4", {"epsilon": 0.05, "readout": True}),
        ("estimate", "ghz:3", {"epsilon": 0.05, "in_order": True}),
        ("estimate", "bell", {"epsilon": 0.1, "method": "flammia-liu"}),
        ("estimate", qassay.gate("cz"), {"epsilon": 0.05}),
        ("verify", "cluster:20", {"fidelity": 0.7, "expect": 0.92}),
        ("verify", "bell", {"fidelity": 0.7, "in_order": True}),
        ("verify", "w:4", {"fidelity": 0.8, "expect": 0.95}),
    ],
)
def test_every_protocol_keeps_the_minimum_and_adds_up(task, target, options, rates, tmp_path):
    simulator = qassay.Simulator(target, "depolarize=0.002", 1)
    result = getattr(qassay, task)(target, till := Till(simulator), seed=1, run=tmp_path, **options, **rates)
    assert result.price == till.bill(**rates)
    assert qassay.analyze(tmp_path) == result
    assert qassay.report(tmp_path, tmp_path / "report.html")
    if task == "verify":
        assert result.verdict == "accept"
    else:
        assert ref.holds(getattr(result, "interval", None) or result.process_interval, simulator.fidelity())


def test_prices_steer_the_design():
    def bill(**rates):
        qassay.estimate(
            "cluster:16",
            till := Till(qassay.Simulator("cluster:16", "depolarize=0.01", 1)),
            0.02,
            seed=1,
            **rates,
        )
        return 0.0016 * sum(till.rows) + 0.3 * len(till.rows)

    assert bill(**CHIP) < bill() / 5
    plan = qassay.plan("verify", "cluster:20", fidelity=0.95, **TRAP)
    assert (plan.settings, plan.shots, plan.price) == (2, 200, pytest.approx(6.6))
    assert plan.pass_chance(0.95)[1] == pytest.approx(0.05, abs=0.002)


@pytest.mark.parametrize("limit", [1000, 3500, 6000])
@pytest.mark.parametrize("target", ["ghz:30", "haar:2,1"])
def test_max_shots_counts_the_spare_ones(target, limit):
    result = qassay.estimate(target, None, 0.003, max_shots=limit, noise="depolarize=0.005", seed=1, **TRAP)
    assert 0.65 * limit < result.shots <= limit


def test_a_tight_limit_gets_bounds_and_not_nine_copies():
    result = qassay.estimate("cluster:6", None, 0.05, max_shots=900, noise="depolarize=0.03", seed=1, **TRAP)
    assert result.interval[0] > 0.6


def test_the_result_says_what_long_rows_assume():
    coarse = qassay.estimate("ghz:3", None, 0.05, seed=1, min_shots=100)
    assert any("does not drift" in text for text in coarse.assumptions)
    ordered = qassay.verify("bell", None, 0.8, in_order=True, seed=1, min_shots=100)
    assert any("within a row's 100 shots" in text for text in ordered.assumptions)


def test_rows_that_are_long_enough_come_in_passes():
    till = Till(qassay.Simulator("ghz:3", "depolarize=0.05", 1))
    result = qassay.estimate("ghz:3", till, 0.01, seed=1, min_shots=100)
    assert len(till.rows) > 2 * result.rounds * result.settings
    assert result.spare_shots < 0.1 * result.shots


def test_a_reconstruction():
    till = Till(qassay.Simulator("w:3", seed=1))
    assert qassay.reconstruct(till, 3, max_shots=4000, seed=1, **TRAP).price == till.bill(**TRAP)
    with pytest.raises(LimitError, match=r"2,700 shots.*lower min_shots"):
        qassay.reconstruct(till, 3, max_shots=2000, **TRAP)


def test_a_laboratory(tmp_path, capsys):
    flags = ["--shot-price", "0.03", "--setting-price", "0.3", "--min-shots", "100", "--epsilon", "0.02"]
    assert main(["plan", "estimate", "ghz:5", "--run", str(tmp_path), "--seed", "1", *flags]) == 0
    assert "price" in capsys.readouterr().out
    till, result = Till(qassay.Simulator("ghz:5", "dephase=0.03", 1)), qassay.analyze(tmp_path)
    while result.status == "more":
        result = qassay.analyze(tmp_path, lab.measure(tmp_path, till, tmp_path / f"{len(till.rows)}.csv"))
    assert result.price == till.bill(**TRAP)
    assert "a price of" in str(result)


def test_discarded_shots_are_made_up_by_whole_rows():
    rng = np.random.default_rng(1)
    till = Till(lambda settings: [rng.choice([0, 2], (each.shots, 1), p=[0.7, 0.3]) for each in settings])
    result = qassay.estimate("Z", till, 0.005, leakage="discard", seed=1, **TRAP)
    assert result.price == till.bill(**TRAP)


@pytest.mark.parametrize(
    "bad", [{"shot_price": -1}, {"setting_price": "1"}, {"min_shots": 0}, {"min_shots": 2.5}]
)
def test_bad_rates(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        qassay.plan("estimate", "bell", **bad)


def bought(rows, drawn, first, seed):
    """A round whose every shot has an outcome of its own: its serial number."""
    settings, wanted = (tuple(Setting("", basis, shots) for basis, shots in each) for each in (rows, drawn))
    setting = np.repeat(np.arange(len(rows)), [shots for _, shots in rows]).astype(np.int64)
    outcomes = np.unpackbits(np.arange(first, first + len(setting), dtype=np.uint8)[:, None], axis=1)
    counts = Counts(setting, outcomes, np.ones(len(setting), np.int64))
    return Measured(Round(settings, analysis=Purchase(Round(wanted), seed, True)), counts)


def test_each_shot_is_dealt_once_to_its_own_setting_and_at_random():
    firsts = []
    for seed in range(300):
        history = [
            bought([("X", 10), ("Y", 10)], [("X", 1), ("Y", 4), ("X", 2)], 0, seed),
            bought([], [("Y", 6)], 20, seed),
            bought([("X", 10)], [("X", 9)], 20, seed),
        ]
        rounds = dealt(history)
        assert all((each.shots == each.round.shots).all() for each in rounds)
        serials = [np.packbits(each.counts.outcomes, axis=1).ravel().tolist() for each in rounds]
        assert sorted(serials[0] + serials[1] + serials[2])[:20] == list(range(20))
        assert min(serials[1]) >= 10
        assert in_stock(history) == {("", "X"): 8, ("", "Y"): 0}
        firsts.append(serials[0][0])
    assert np.bincount(firsts).tolist() == pytest.approx([30] * 10, abs=18)
    mirrored = dealt([replace(each, counts=each.counts.mirrored()) for each in history])
    assert mirrored[2].counts.mirrored().digest() == rounds[2].counts.digest()
    reordered = dealt([replace(each, counts=each.counts.rows(slice(None, None, -1))) for each in history])
    assert reordered[0].counts.digest() == rounds[0].counts.digest()


@pytest.mark.parametrize("trials", [30, pytest.param(1000, marks=pytest.mark.study)])
@pytest.mark.parametrize(
    ("target", "kind", "rates"),
    [
        ("ghz:3", "rotated", TRAP),
        ("haar:2,1", "damped", CHIP),
        ("cluster:4", "rotated", CHIP | {"min_shots": 30}),
    ],
)
def test_coverage(target, kind, rates, trials):
    vector = qassay.state(target).vector()
    rho = getattr(ref, kind)(ref.projector(vector), 0.25)
    misses = sum(
        not ref.holds(
            qassay.estimate(
                target, ref.DenseDevice(rho, seed), 0.04, seed=seed, axes="pauli", **rates
            ).interval,
            ref.fidelity(vector, rho),
        )
        for seed in range(trials)
    )
    print(f"{target}: {misses} misses in {trials}")
    assert misses <= ref.most_misses(trials, 0.05)
