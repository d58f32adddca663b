import numpy as np
import pytest
from pages import Page, page_of
from qiskit import QuantumCircuit

import qassay
from qassay.devices.answers import collect
from qassay.experiment import Counts
from qassay.protocols.diagnose.evidence import pooled, thinned
from qassay.reports import blame, hints
from qassay.reports.figures import errors
from qassay.runs.review.recent import behind


def shallow(qubits):
    circuit = QuantumCircuit(qubits)
    circuit.u(0.9, 0.4, 0.2, range(qubits))
    circuit.cx(range(0, qubits - 1, 2), range(1, qubits, 2))
    return qassay.state(circuit)


def flipping(target, rates, seed=1, only=None):
    """A device that flips each qubit's outcome at its own rate, in every basis or in `only` one."""
    simulator, rng = qassay.Simulator(target, seed=seed), np.random.default_rng(seed)

    def device(settings):
        counts = collect(simulator(settings), settings, target.qubits).merged()
        sizes = [setting.shots for setting in settings]
        shots = np.repeat(counts.outcomes, counts.count, axis=0)
        is_noisy = np.repeat([only in (None, setting.basis) for setting in settings], sizes)
        shots ^= rng.random(shots.shape) < np.outer(is_noisy, rates)
        return np.split(shots, np.cumsum(sizes)[:-1])

    return device


def hinted(target, device, epsilon=0.03, **options):
    result = qassay.estimate(target, device, epsilon, seed=1, **options)
    if options:
        return [hints.cone_terms(np.array(result.qubit_terms), behind(result).history)]
    return hints.hints(target, pooled(behind(result).history))


HINTED = pytest.mark.parametrize(
    ("target", "options"),
    [
        (qassay.state("haar:4,1"), {}),
        (qassay.gate("qft:3"), {}),
        (qassay.state("w:14"), {}),
        (shallow(3), {"method": "light-cone"}),
    ],
    ids=["table", "gate", "chain", "light-cone"],
)


@HINTED
def test_a_bad_qubit_is_named(target, options):
    rates = np.where(np.arange(target.qubits) == 2, 0.1, 0.001)
    bars = hinted(target, flipping(target, rates), 0.02, **options)[0]
    assert np.flatnonzero(bars.blamed).tolist() == [2]
    assert bars.note.startswith("Qubit 2 stands out")
    assert bars.values[2] == pytest.approx(0.1, abs=0.03)
    assert (np.abs(bars.values - rates) < 2 * bars.errors[0]).all()
    assert bars.errors.max() < 0.04


@HINTED
@pytest.mark.parametrize("error", [0, 0.15])
def test_a_uniform_device_is_blamed_for_nothing(target, options, error):
    found = hinted(target, flipping(target, np.full(target.qubits, error / target.qubits)), **options)
    assert found
    assert all(bars.note.startswith("No ") and not bars.blamed.any() for bars in found)


def test_one_failed_shot_blames_no_qubit(tmp_path):
    result = qassay.verify("ghz:5", fidelity=0.9, noise="depolarize=0.01", seed=3)
    assert result.failures == 1
    bars = hints.hints(qassay.state("ghz:5"), pooled(behind(result).history))[0]
    assert (bars.errors > 3 * bars.values.max()).all()
    (plane,) = errors.bars(bars).figure.axes
    assert plane.containers[0].has_yerr
    assert "none that these shots show" in page_of(result, tmp_path)[0].text


def test_qubits_that_no_setting_tells_apart_are_not_named():
    target = qassay.state("XXII,ZZII,IIZI,IIIZ")
    bars = hinted(target, flipping(target, [0.2, 0, 0, 0]), 0.01)[0]
    assert bars.values == pytest.approx([0.1, 0.1, 0, 0], abs=0.02)
    assert not bars.blamed.any()


def test_a_bad_setting_is_named():
    target = qassay.state("bell")
    bars = hinted(target, flipping(target, [0.1, 0], only="YY"), 0.003)[1]
    assert (bars.labels[0], bars.blamed.tolist()) == ("YY", [True, False, False])
    assert bars.values[0] - bars.errors[0, 0] < 0.1 < bars.values[0] + bars.errors[1, 0]


def test_blame_allows_for_the_number_compared():
    rng, labels, shots = np.random.default_rng(1), list(map(str, range(300))), np.full(300, 50)
    qubits = [blame.by_qubit("", "", rng.normal(size=300), np.eye(300)) for _ in range(200)]
    settings = [
        blame.by_setting(labels, shots, rng.binomial(shots, 0.2), np.full(300, 0.2), 0) for _ in range(200)
    ]
    # Without that allowance, each kind would blame something in about 30 to 50 of these.
    assert sum(bars.blamed.any() for bars in qubits + settings) <= 2
    assert len({tuple(bars.labels) for bars in settings if not bars.blamed.any()}) == 1


def test_a_large_table_is_thinned_without_favouring_an_outcome():
    outcomes = np.tile(np.arange(1024)[:, None] >> np.arange(10) & 1, (80, 1)).astype(np.uint8)
    kept = thinned(Counts(np.repeat(np.arange(80), 1024), outcomes, np.full(len(outcomes), 3)), 50_000)
    assert kept.total < len(outcomes)
    assert kept.count @ kept.outcomes / kept.total == pytest.approx(0.5, abs=0.01)


@pytest.mark.filterwarnings("ignore:The answer is a lower bound")
def test_a_light_cone_report_blames_no_qubit_of_a_perfect_device(tmp_path):
    qassay.estimate(shallow(3), method="light-cone", epsilon=0.1, seed=1, run=tmp_path / "run")
    (path,) = qassay.report(tmp_path / "run", tmp_path / "report.html")
    text = Page(path.read_text(encoding="utf-8")).text
    assert "No qubit stands out" in text
