"""SDK devices keep the order of `in_order`, or refuse, and take twirled settings."""

import cirq
import numpy as np
import provider
import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorSampler
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError
from reference import holds

import qassay
from qassay.experiment import axes
from qassay.runs.session import Session

CLOCK = {"shot_seconds": 0.01, "setting_seconds": 1}


def listed(run):
    with Session.open(run) as session:
        return [setting for measured in session.history for setting in measured.round.settings]


@pytest.mark.parametrize("options", [{}, CLOCK], ids=["shots", "blocks"])
def test_a_qiskit_sampler_gets_single_shots_in_the_listed_order(options, tmp_path):
    ran = []

    class Recording(StatevectorSampler):
        def run(self, pubs, *, shots):
            ran.extend((shots, *row) for _, angles in pubs for row in angles)
            return super().run(pubs, shots=shots)

    qassay.estimate("bell", Recording(), 0.1, in_order=True, run=tmp_path, seed=1, **options)
    settings = listed(tmp_path)
    theta, phi = axes.angles(axes.directions([each.basis for each in settings for _ in range(each.shots)]))
    assert np.array(ran) == pytest.approx(np.column_stack([np.ones(len(phi)), -phi, np.pi - theta]))
    assert (len(ran) > len(settings)) == bool(options)


def test_a_cirq_sampler_gets_one_circuit_at_a_time(tmp_path):
    class Concurrent(cirq.Simulator):
        def run_batch(self, *_, **__):
            raise AssertionError("A batch has no order.")

    result = qassay.estimate("bell", Concurrent(), 0.1, in_order=True, seed=1)
    assert holds(result.interval, 1)


def test_devices_that_cannot_keep_the_order_refuse_before_any_shot(tmp_path):
    heralded = QuantumCircuit(2, 1)
    heralded.h(1)
    heralded.measure(1, 0)
    kept, flag = cirq.LineQubit.range(2)
    flagged = cirq.Circuit(cirq.I(kept), cirq.H(flag), cirq.measure(flag, key="flag"))
    devices = [
        qassay.QiskitDevice(AerSimulator(), heralded, measured=[0], postselect={0: 0}),
        qassay.CirqDevice(cirq.Simulator(), flagged, measured=[kept], postselect={"flag": 0}),
        provider.Provider(tmp_path / "jobs"),
    ]
    for device in devices:
        with pytest.raises(qassay.InputError, match="order"):
            qassay.estimate("Z", device, in_order=True)
        assert qassay.verify("Z", device, 0.5, in_order=True, seed=1).verdict == "accept"


def test_twirl_corrects_aer_and_runs_on_stabilizer_simulators():
    noise = NoiseModel()
    noise.add_all_qubit_readout_error(ReadoutError([[0.98, 0.02], [0.08, 0.92]]))
    options = {"epsilon": 0.06, "readout": True, "twirl": True, "seed": 1}
    noisy = qassay.estimate("XY,-ZZ", AerSimulator(method="stabilizer", noise_model=noise), **options)
    assert noisy.raw_interval[1] < 0.95 < noisy.interval[1]
    for result in (noisy, qassay.estimate("XY,-ZZ", cirq.StabilizerSampler(), **options)):
        assert holds(result.interval, 1)
        assert result.interval[0] > 0.87
