"""Shots with a leaked or lost qubit, from a file, a device function and a laboratory."""

import csv
import itertools
from collections import Counter

import numpy as np
import pytest
from reference import DenseDevice, fidelity, haar_vector, holds, most_misses, projector, spoiled

import qassay

VECTOR = haar_vector(2, 3)
RHO = spoiled(VECTOR, "damped")
BASES = dict.fromkeys(map("".join, itertools.product("XYZ", repeat=2)), 2000)
TRUTH = {"discard": fidelity(VECTOR, RHO), "fail": 0.85 * fidelity(VECTOR, RHO)}


class Leaky(DenseDevice):
    """Qubit 1 is lost from some shots."""

    def __init__(self, rho, seed=0, rate=lambda basis: 0.15):
        super().__init__(rho, seed)
        self.rate = rate

    def measure(self, prepare, basis, shots):
        lost = int(self.rng.binomial(shots, self.rate(basis)))
        counts = Counter(super().measure(prepare, basis, shots - lost))
        for outcome, count in super().measure(prepare, basis, lost).items():
            counts[outcome[0] + "2" + outcome[2:]] += count
        return dict(counts)


def as_arrays(device):
    return lambda settings: [
        np.array([list(map(int, bits)) for bits in Counter(each).elements()]) for each in device(settings)
    ]


@pytest.mark.parametrize("leakage", TRUTH)
def test_counts_already_taken(leakage, tmp_path):
    result = qassay.estimate(VECTOR, counts=Leaky(RHO).table(BASES), leakage=leakage, run=tmp_path)
    assert holds(result.interval, TRUTH[leakage])
    assert np.ptp(result.interval) < 0.06
    assert ("post-selected" in result.assumptions[-1]) == (leakage == "discard")
    assert result.kept_share == (pytest.approx(0.85, abs=0.01) if leakage == "discard" else None)
    assert (result.contradiction, result.shots_run or result.shots) == (None, 18_000)
    assert qassay.analyze(tmp_path) == result
    assert qassay.report(tmp_path, tmp_path / "page.html")[0].exists()


@pytest.mark.parametrize("leakage", TRUTH)
@pytest.mark.parametrize("form", [lambda device: device, as_arrays], ids=["mappings", "arrays"])
def test_a_device_function(leakage, form):
    result = qassay.estimate(VECTOR, form(Leaky(RHO)), epsilon=0.02, leakage=leakage, seed=1)
    assert holds(result.interval, TRUTH[leakage])
    assert (result.status, result.contradiction) == ("done", None)
    assert np.ptp(result.interval) <= 0.04 + 1e-9
    with pytest.raises(qassay.DeviceError, match="give leakage"):
        qassay.estimate(VECTOR, form(Leaky(RHO)), epsilon=0.1)


def test_a_leak_fails_a_test():
    perfect = projector(qassay.state("ghz:3").vector())
    verdicts = [qassay.verify("ghz:3", Leaky(perfect), fidelity=0.95, leakage=each, seed=1) for each in TRUTH]
    assert [each.verdict for each in verdicts] == ["accept", "reject"]


@pytest.mark.parametrize("leakage", TRUTH)
def test_a_laboratory(leakage, tmp_path):
    qassay.plan("estimate", VECTOR, epsilon=0.03, leakage=leakage, run=tmp_path / "run", seed=1)
    device, path = Leaky(RHO), tmp_path / "counts.csv"
    while (result := qassay.analyze(tmp_path / "run")).status == "more":
        rows = list(csv.DictReader((tmp_path / "run" / "settings.csv").open()))
        found = [
            (row["setting"], *item)
            for row in rows
            for item in device.measure("", row["basis"], int(row["shots"])).items()
        ]
        # The file grows, and its first half must not count twice.
        for end in (len(found) // 2, len(found)):
            path.write_text("setting,outcome,count\n" + "".join(f"{a},{b},{c}\n" for a, b, c in found[:end]))
            if any("2" not in bits for _, bits, _ in found[:end]) or leakage == "fail":
                qassay.analyze(tmp_path / "run", path)
    assert holds(result.interval, TRUTH[leakage])
    assert (
        result.shots <= 1.3 * qassay.estimate(VECTOR, Leaky(RHO), epsilon=0.03, leakage=leakage, seed=1).shots
    )


def test_failing_needs_its_plan(tmp_path):
    qassay.plan("estimate", "bell", run=tmp_path)
    with pytest.raises(qassay.InputError, match="not planned with leakage"):
        qassay.analyze(tmp_path, [{"02": 1}], leakage="fail")
    with pytest.raises(qassay.InputError, match="'discard'"):
        qassay.reconstruct(qubits=2, counts={"ZZ": {"02": 1}}, leakage="fail")


@pytest.mark.parametrize("leakage", TRUTH)
def test_leakage_that_depends_on_the_basis_is_noticed(leakage):
    counts = Leaky(RHO, rate=lambda basis: 0.02 if basis[1] == "Z" else 0.12).table(BASES)
    result = qassay.estimate(VECTOR, counts=counts, leakage=leakage)
    assert result.contradiction == "mild"
    assert "Leakage depends on the setting" in result.warnings[0]


@pytest.mark.study
@pytest.mark.parametrize("name", ["ghz:3", "haar:2,5"])
def test_coverage_of_failing(name):
    vector, misses = qassay.state(name).vector(), np.zeros(2, int)
    rho = spoiled(vector, "damped")
    bases = dict.fromkeys(map("".join, itertools.product("XYZ", repeat=int(np.log2(len(vector))))), 100)
    for seed in range(1000):
        live = qassay.estimate(name, Leaky(rho, seed), epsilon=0.05, leakage="fail", seed=seed)
        taken = qassay.estimate(name, counts=Leaky(rho, seed).table(bases), leakage="fail")
        misses += [not holds(each.interval, 0.85 * fidelity(vector, rho)) for each in (live, taken)]
    print(f"{name}: {misses} misses, on a device and from counts")
    assert misses.max() <= most_misses(1000, 0.05)
