"""What the figures draw, against dense linear algebra."""

from itertools import product

import numpy as np
import pytest
from photons import counted, labels
from qiskit.quantum_info import PTM, Kraus
from reference import ChannelDevice, DenseDevice, haar_unitary, noisy_kraus, random_density

import qassay
from qassay.algebra.tensors import predictions
from qassay.devices.answers import collect
from qassay.experiment import Measured, Round
from qassay.mixed import MatrixProductOperator, model_state
from qassay.protocols.diagnose.evidence import pooled, readout_of
from qassay.reports import hints, measured
from qassay.reports.figures import chains
from qassay.runs.review.recent import behind

RHO = random_density(2, 5)
BASES = ["".join(each) for each in product("XYZ", repeat=2)]


def inverted(result):
    taken = behind(result)
    return measured.inverted(pooled(taken.history), readout_of(taken.history, taken.task.options))


@pytest.mark.filterwarnings("ignore::qassay.QassayWarning")
@pytest.mark.parametrize(
    "counts",
    [
        lambda seed: DenseDevice(RHO, seed).table({basis: 300 + 90 * k for k, basis in enumerate(BASES)}),
        lambda seed: counted(RHO, labels("HVDR", 2), 3000, np.random.default_rng(seed)),
    ],
    ids=["bases", "projectors"],
)
def test_a_density_matrix_scatters_about_the_truth_by_its_error_bars(counts):
    deviations = []
    for seed in range(25):
        matrix, errors = inverted(qassay.reconstruct(qubits=2, counts=counts(seed))).matrix()
        above = np.triu_indices(4, 1)
        deviations += [
            *((matrix - RHO).real / errors.real)[above],
            *(matrix - RHO).imag[above] / errors.imag[above],
        ]
    assert np.sqrt(np.mean(np.square(deviations))) == pytest.approx(1, abs=0.15)


def test_a_transfer_matrix_agrees_with_qiskit():
    kraus = noisy_kraus(haar_unitary(2, 3), "non-unital")
    result = qassay.reconstruct(ChannelDevice(kraus), 2, gate=True, max_shots=10**6, seed=1)
    found = inverted(result)
    rough = measured.rough_errors(pooled(behind(result).history))
    assert rough.T.ravel() == pytest.approx(found.errors, rel=0.5)
    expected = PTM(Kraus(kraus)).data.real.T.ravel()  # the input's string first
    assert (np.abs(found.values - expected) <= 4.5 * found.errors + 1e-9).all()
    assert found.errors.max() < 0.01


def test_a_calibration_corrects_the_paulis():
    result = qassay.estimate("bell", noise="readout0=0.02,readout1=0.1", readout=True, epsilon=0.02, seed=1)
    values = inverted(result).values
    assert values[[3, 5, 10, 15]] == pytest.approx([0, 1, -1, 1], abs=0.04)
    assert np.isnan(values[6])  # XY was never measured


def test_correlations_within_the_noise_are_not_drawn():
    settings = (qassay.Setting("", "ZZZ", 400), qassay.Setting("", "XYZ", 100))
    counts = collect([{"000": 400}, {"000": 100}], settings, 3)
    spreads = hints.correlation_errors([Measured(Round(settings), counts)], 3)
    assert spreads[2, 0, 1:] == pytest.approx(0.05)
    assert np.isnan(spreads[:2, 0, 1:]).all()
    for size, drawn in ((0.1, 0), (0.3, 0.3)):
        first, second = np.zeros((1, 4, 2)), np.zeros((2, 4, 1))
        first[0, [0, 3], [0, 1]], second[[0, 1], [0, 3], 0] = (1, size), 1
        plot = chains.correlations(MatrixProductOperator([first, second, np.eye(4)[:1, :, None]]), spreads)
        assert plot.figure.axes[2].images[0].get_array()[0, 1] == pytest.approx(drawn)
        assert plot.note.startswith("No correlation stands out") == (not drawn)


def test_connected_correlations():
    state = model_state("lptn:4,1", 4)
    expected = state.expectation("IYIY") - state.expectation("IYII") * state.expectation("IIIY")
    assert predictions.connected_correlations(state.cores)[1, [1, 3], [3, 1]] == pytest.approx([expected] * 2)
