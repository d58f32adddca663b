import lab
import numpy as np
import pytest
from reference import DenseDevice, fidelity, holds, most_misses, probabilities, spoiled

import qassay
from qassay.results import claimed

NOISE = "readout0=0.005,readout1=0.015,crosstalk=0.005"


class Confused(DenseDevice):
    """Misreads three qubits by a random matrix, so that errors depend on every qubit's value."""

    def __init__(self, rho):
        super().__init__(rho)
        self.confusion = 0.85 * np.eye(8) + 0.15 * np.random.default_rng(4).dirichlet(np.full(8, 0.3), 8).T

    def measure(self, prepare, basis, shots):
        if (prepare, basis) not in self.known:
            ideal = np.eye(8)[int(prepare[-3:], 2)] if prepare else probabilities(self.rho, basis)
            self.known[prepare, basis] = self.confusion @ ideal
        return super().measure(prepare, basis, shots)


@pytest.mark.parametrize("trials", [5, pytest.param(1000, marks=pytest.mark.study)])
@pytest.mark.parametrize("kind", ["damped", "far"])
def test_any_confusion_matrix_is_corrected(kind, trials):
    target = qassay.state("XYZ,-ZZI,IZX")
    device = Confused(spoiled(target.vector(), kind))
    truth, options = (
        fidelity(target.vector(), device.rho),
        {"readout": True, "twirl": True, "confidence": 0.8},
    )
    results = [qassay.estimate(target, device, 0.03, seed=seed, **options) for seed in range(trials)]
    misses = sum(not holds(result.interval, truth) for result in results)
    print(f"twirled, any confusion, {kind}: {trials - misses} of {trials} held at 0.8")
    assert misses <= most_misses(trials, 0.2)
    assert np.mean([result.status == "done" and np.ptp(result.interval) <= 0.06 for result in results]) > 0.99
    assert np.mean([result.fidelity for result in results]) == pytest.approx(truth, abs=0.015)


@pytest.mark.parametrize("trials", [2, pytest.param(1000, marks=pytest.mark.study)])
@pytest.mark.parametrize(("name", "gate"), [("ghz:8", False), ("cluster:14", False), ("cz", True)])
def test_correlated_flips_are_covered(name, gate, trials):
    options = {"gate": gate, "noise": f"depolarize=0.018,{NOISE}", "readout": True, "twirl": True}
    results = [qassay.estimate(name, epsilon=0.03, seed=seed, **options) for seed in range(trials)]
    misses = sum(not holds(claimed(result)[1], result.true_fidelity) for result in results)
    print(f"twirled, {name}: {trials - misses} of {trials} held at 0.95")
    assert misses <= most_misses(trials, 0.05)
    assert np.mean([result.status == "done" and not result.contradiction for result in results]) > 0.99
    assert results[0].raw_interval[1] < results[0].true_fidelity


def test_a_parity_that_the_readout_hides_counts_as_anything():
    """The pilot sees a fair readout. Then qubit 0 is read at random, and only IZ is left."""
    fair, blind, calls = (
        qassay.Simulator("ZI,IZ", "readout=0.01", 1),
        qassay.Simulator("ZI,IZ", "readout@0=0.5", 2),
        [],
    )

    def device(settings):
        calls.append(1)
        return (fair if len(calls) == 1 else blind)(settings)

    with pytest.warns(qassay.QassayWarning):
        result = qassay.estimate("ZI,IZ", device, 0.01, readout=True, twirl=True, max_shots=10_000, seed=1)
    assert result.interval[0] < 0.05 < 0.99 < result.interval[1]


def test_a_laboratory_gets_reversed_axes_and_random_bit_strings(tmp_path):
    run, device, rows = tmp_path / "run", qassay.Simulator("ghz:3", f"damp=0.05,{NOISE}", seed=1), []
    qassay.plan("estimate", "ghz:3", readout=True, twirl=True, epsilon=0.04, run=run, seed=1)
    while waiting := lab.waiting(run):
        rows += waiting
        result = qassay.analyze(run, lab.measure(run, device, tmp_path / "counts.csv"))
    assert len({row["prepare"] for row in rows}) == 9
    assert len({token for row in rows if " " in row["basis"] for token in row["basis"].split()}) == 6
    assert holds(result.interval, device.fidelity())
    assert qassay.report(run, tmp_path / "report.html")[0].stat().st_size > 1000


@pytest.mark.parametrize(
    ("target", "options", "cause"),
    [
        ("w:3", {}, "stabilizer state or a Clifford gate"),
        ("bell", {"readout": False}, "Give readout too"),
        ("bell", {"readout": {("Z+Z+", "ZZ"): {"00": 99}, ("Z-Z-", "ZZ"): {"11": 99}}}, "cannot use yours"),
        ("bell", {"max_settings": 50}, "at least 400"),
        ("bell", {"noise": "readout@1=0.5"}, "Qubit 1 .* cannot be corrected"),
        ("bell", {"leakage": "fail"}, "leaked"),
    ],
)
def test_refusals(target, options, cause):
    with pytest.raises(qassay.InputError, match=cause):
        qassay.estimate(target, **{"readout": True, "twirl": True} | options)
