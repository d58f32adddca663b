import dataclasses
from html.parser import HTMLParser

import numpy as np
import pytest
import stim
from qiskit import QuantumCircuit
from reference import haar_vector

import qassay
from qassay.algebra.tensors import predictions
from qassay.cli import main
from qassay.devices.answers import collect
from qassay.experiment import Counts, Measured, Round
from qassay.mixed import MatrixProductOperator, model_state
from qassay.reports import blame, diagnosis, figures, writing
from qassay.runs.session import Session


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text, self.sources = [], "", []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


RUNS = {
    "estimate w:4 --noise damp=0.1 --epsilon 0.03": 4,
    "estimate cx --gate --noise readout=0.02 --readout --epsilon 0.05": 4,
    "estimate bell --noise depolarize=0.1..0.2,over=3000 --in-order --epsilon 0.03": 4,
    "verify ghz:20 --noise depolarize=0.01": 2,
    "reconstruct --qubits 4 --device ising:1 --max-shots 2e4": 2,
    "plan estimate bell": 0,
    "plan reconstruct --qubits 2": 0,
}


@pytest.mark.parametrize(("command", "pictures"), RUNS.items())
def test_every_kind_of_run_gets_a_self_contained_page(command, pictures, tmp_path):
    assert main([*command.split(), "--seed", "1", "--run", str(tmp_path / "run")]) in (0, 1)
    assert main(["report", str(tmp_path / "run"), "--output", str(tmp_path / "report.html")]) == 0
    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert len(page.sources) == pictures
    assert all(source.startswith("data:image/svg") for source in page.sources)
    for text in (
        "any way" if "in-order" in command else "independent",
        f"qassay {qassay.__version__}",
        f"qassay analyze {tmp_path / 'run'}",
    ):
        assert text in page.text


def test_users_text_stays_text(tmp_path):
    name = "<img src=x onerror=alert(1)> & $x$.npy"
    np.save(tmp_path / name, haar_vector(2, 1))
    result = qassay.estimate(tmp_path / name, epsilon=0.1, seed=1, run=tmp_path / "<b>run")
    (path,) = qassay.report(tmp_path / "<b>run", tmp_path / "report.html")
    page = Page(path.read_text(encoding="utf-8"))
    assert name in page.text
    assert "x" not in page.sources
    assert not {"b", "script"} & set(page.tags)
    assert result.findings()[0][1] in page.text
    assert "i" not in Page(dataclasses.replace(result, warnings=("<i>",))._repr_html_()).tags


@pytest.mark.parametrize(("kind", "start"), [("pdf", b"%PDF"), ("png", b"\x89PNG"), ("svg", b"<?xml")])
def test_figures_for_a_paper(kind, start, tmp_path):
    qassay.verify("bell", seed=1, run=tmp_path / "run")
    _, *paths = qassay.report(
        tmp_path / "run", tmp_path / "r.html", figures=tmp_path / "figures", format=kind
    )
    assert [path.name for path in paths] == [
        f"{name}.{kind}" for name in ("interval-against-shots", "error-by-qubit", "error-by-setting")
    ]
    assert all(path.read_bytes().startswith(start) for path in paths)


def scrambled(qubits):
    rng, circuit = np.random.default_rng(1), stim.Circuit()
    for _ in range(8):
        circuit.append("C_XYZ", range(qubits))
        circuit.append("CX", rng.permutation(qubits).tolist())
    return qassay.state(circuit)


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


def diagnosed(target, device, run, epsilon=0.03, **options):
    result = qassay.estimate(target, device, epsilon, seed=1, run=run, **options)
    with Session.open(run) as session:
        if options:
            return [diagnosis.cone_terms(np.array(result.qubit_terms), session.history)]
        return diagnosis.diagnose(target, session.history)


DIAGNOSED = pytest.mark.parametrize(
    ("target", "options"),
    [
        (qassay.state("haar:4,1"), {}),
        (qassay.gate("qft:3"), {}),
        (qassay.state("w:14"), {}),
        (scrambled(26), {}),
        (shallow(3), {"method": "light-cone"}),
    ],
    ids=["table", "gate", "chain", "parities", "light-cone"],
)


@DIAGNOSED
def test_a_bad_qubit_is_named(target, options, tmp_path):
    rates = np.where(np.arange(target.qubits) == 2, 0.1, 0.001)
    bars = diagnosed(target, flipping(target, rates), tmp_path, 0.02, **options)[0]
    assert np.flatnonzero(bars.blamed).tolist() == [2]
    assert bars.note.startswith("Qubit 2 stands out")
    assert bars.values[2] == pytest.approx(0.1, abs=0.03)
    assert (np.abs(bars.values - rates) < 2 * bars.errors[0]).all()
    assert bars.errors.max() < 0.04


@DIAGNOSED
@pytest.mark.parametrize("error", [0, 0.15])
def test_a_uniform_device_is_blamed_for_nothing(target, options, error, tmp_path):
    found = diagnosed(
        target, flipping(target, np.full(target.qubits, error / target.qubits)), tmp_path, **options
    )
    assert found
    assert all(bars.note.startswith("No ") and not bars.blamed.any() for bars in found)


def test_one_failed_shot_blames_no_qubit(tmp_path):
    result = qassay.verify("ghz:5", fidelity=0.9, noise="depolarize=0.01", seed=3, run=tmp_path / "run")
    assert result.failures == 1
    with Session.open(tmp_path / "run") as session:
        bars = diagnosis.diagnose(session.task.target, session.history)[0]
    assert (bars.errors > 3 * bars.values.max()).all()
    (plane,) = figures.bars(bars).figure.axes
    assert plane.containers[0].has_yerr
    assert plane.get_title("right").startswith("none stands out")
    (path,) = qassay.report(tmp_path / "run", tmp_path / "report.html")
    assert "No qubit stands out" in Page(path.read_text(encoding="utf-8")).text


def test_qubits_that_no_setting_tells_apart_are_not_named(tmp_path):
    target = qassay.state("XXII,ZZII,IIZI,IIIZ")
    bars = diagnosed(target, flipping(target, [0.2, 0, 0, 0]), tmp_path, 0.01)[0]
    assert bars.values == pytest.approx([0.1, 0.1, 0, 0], abs=0.02)
    assert not bars.blamed.any()


def test_a_bad_setting_is_named(tmp_path):
    target = qassay.state("bell")
    bars = diagnosed(target, flipping(target, [0.1, 0], only="YY"), tmp_path, 0.003)[1]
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
    kept = diagnosis._thinned(Counts(np.repeat(np.arange(80), 1024), outcomes, np.full(len(outcomes), 3)))
    assert kept.total < len(outcomes)
    assert kept.count @ kept.outcomes / kept.total == pytest.approx(0.5, abs=0.01)


def test_a_light_cone_report_does_not_rank_its_terms(tmp_path):
    qassay.estimate(shallow(3), method="light-cone", epsilon=0.1, seed=1, run=tmp_path / "run")
    (path,) = qassay.report(tmp_path / "run", tmp_path / "report.html")
    text = Page(path.read_text(encoding="utf-8")).text
    assert "No qubit stands out" in text
    assert "on qubit" not in text


def test_correlations_within_the_noise_are_not_drawn():
    settings = (qassay.Setting("", "ZZZ", 400), qassay.Setting("", "XYZ", 100))
    counts = collect([{"000": 400}, {"000": 100}], settings, 3)
    errors = diagnosis.correlation_errors([Measured(Round(settings), counts)], 3)
    assert errors[2, 0, 1:] == pytest.approx(0.05)
    assert np.isnan(errors[:2, 0, 1:]).all()
    for size, drawn in ((0.1, 0), (0.3, 0.3)):
        first, second = np.zeros((1, 4, 2)), np.zeros((2, 4, 1))
        first[0, [0, 3], [0, 1]], second[[0, 1], [0, 3], 0] = (1, size), 1
        plot = figures.correlations(MatrixProductOperator([first, second, np.eye(4)[:1, :, None]]), errors)
        assert plot.figure.axes[2].images[0].get_array()[0, 1] == pytest.approx(drawn)
        assert plot.note.startswith("No correlation stands out") == (not drawn)


def test_the_figures_of_a_reconstruction_name_their_state(tmp_path):
    result = qassay.reconstruct(qubits=2, device="ising:1", max_shots=2000, seed=1, run=tmp_path)
    with Session.open(tmp_path) as session:
        plots, _ = writing._plots(session, result)
    assert ["the fit as it is" in plot.note for plot in plots] == [True, True]


@pytest.mark.parametrize("task", [qassay.estimate, qassay.verify])
def test_nothing_is_drawn_from_counts_that_no_state_explains(task, tmp_path):
    def stuck(settings):
        return [{"01" if setting.basis == "YY" else "00": setting.shots} for setting in settings]

    assert task("bell", stuck, seed=1, run=tmp_path / "run").contradiction == "gross"
    (path,) = qassay.report(tmp_path / "run", tmp_path / "report.html", figures=tmp_path / "figures")
    page = Page(path.read_text(encoding="utf-8"))
    assert not page.sources
    assert "nothing is claimed" in page.text


def test_connected_correlations():
    state = model_state("lptn:4,1", 4)
    expected = state.expectation("IYIY") - state.expectation("IYII") * state.expectation("IIIY")
    assert predictions.connected_correlations(state.cores)[1, [1, 3], [3, 1]] == pytest.approx([expected] * 2)
