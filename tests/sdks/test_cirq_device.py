import cirq
import numpy as np
import pytest
from reference import fidelity, haar_unitary, holds

import qassay

A, B, C = cirq.LineQubit.range(3)
SKEWED = cirq.Circuit(
    cirq.ry(0.7)(A), cirq.CX(A, B), cirq.rx(1.1)(B), cirq.T(A), cirq.CZ(B, C), cirq.rx(0.4)(C)
)


def test_cirq_agrees_with_its_own_density_matrix_and_with_the_embedded_simulator():
    noisy = SKEWED + cirq.Moment(cirq.amplitude_damp(0.2).on_each(A, B, C)) + cirq.measure(A, B, C)
    rho = cirq.final_density_matrix(noisy[:-1], dtype=np.complex128)
    truth = fidelity(cirq.final_state_vector(SKEWED, dtype=np.complex128), rho)
    result = qassay.estimate(
        SKEWED, qassay.CirqDevice(cirq.DensityMatrixSimulator(seed=1), noisy), 0.02, seed=2
    )
    assert holds(result.interval, truth)
    assert qassay.Simulator(SKEWED, "damp=0.2").fidelity() == pytest.approx(truth)


def test_a_bare_sampler_runs_any_target_along_any_axes():
    assert qassay.verify("haar:2,1", cirq.Simulator(seed=1), fidelity=0.999, seed=1).verdict == "accept"
    for method in ("auto", "two-design"):
        result = qassay.estimate(
            qassay.gate(haar_unitary(2, 1)), cirq.Simulator(seed=1), 0.08, method=method, seed=1
        )
        assert result.process_interval[0] > 0.8
        assert result.process_interval[1] == 1


def test_post_selection_and_calibration():
    heralded = cirq.Circuit(
        cirq.ry(1.0)(C), cirq.CX(C, A), cirq.H(A), cirq.CX(A, B), cirq.measure(C, key="flag")
    )
    device = qassay.CirqDevice(cirq.Simulator(seed=1), heralded, measured=[A, B], postselect={"flag": 0})
    result = qassay.estimate("bell", device, 0.005, seed=1)
    assert result.fidelity == 1
    assert result.kept_share == pytest.approx(np.cos(0.5) ** 2, abs=0.04)
    assert device([qassay.Setting("calibrate:01", "ZZ", 5)]) == [{"01": 5}]


def test_a_resumed_run_does_not_repeat_a_seeded_simulator():
    def first_shots(jobs_done):
        device = qassay.CirqDevice(cirq.Simulator(seed=1), SKEWED)
        device.bind(None, 3, [7, jobs_done])
        return device([qassay.Setting("", "XYZ", 1000)])

    assert first_shots(0) == first_shots(0) != first_shots(1)


def test_mismatches_are_refused_before_any_shot():
    with pytest.raises(qassay.InputError, match="measured"):
        qassay.estimate("bell", qassay.CirqDevice(cirq.Simulator(), SKEWED))
    with pytest.raises(qassay.InputError, match="no flag"):
        qassay.CirqDevice(cirq.Simulator(), SKEWED, postselect={"flag": 0})


def nested(*operations, **options):
    return cirq.CircuitOperation(cirq.FrozenCircuit(*operations), **options)


class GatesThenMeasurement(cirq.Gate):
    def _num_qubits_(self):
        return 2

    def _decompose_(self, qubits):
        return [
            PAIR.transform_qubits(dict(zip((A, B), qubits, strict=True))).all_operations(),
            cirq.measure(*qubits),
        ]


PAIR = cirq.Circuit(cirq.ry(1.2)(A), cirq.CX(A, B), cirq.rx(0.9)(B), cirq.T(A))
READ = cirq.measure(A, B, key="m")
ENDINGS = {
    "sub-circuit": [nested(PAIR, READ)],
    "nested": [nested(PAIR[:2], nested(PAIR[2:], READ))],
    "tagged": [nested(PAIR, READ.with_tags("inner")).with_tags("outer")],
    "key-mapped": [nested(PAIR, READ, measurement_key_map={"m": "out"})],
    "qubit-mapped": [nested(PAIR.transform_qubits({A: C}), cirq.measure(C, B), qubit_map={C: A})],
    "repeated": [PAIR, nested(READ, repetitions=3, use_repetition_ids=True)],
    "twice": [PAIR, READ, cirq.measure(A, key="again")],
    "inverted": [PAIR, cirq.measure(A, B, invert_mask=(True,))],
    "then idle": [PAIR, READ, cirq.I(A)],
    "composite gate": [GatesThenMeasurement().on(A, B)],
}


@pytest.mark.parametrize("operations", ENDINGS.values(), ids=ENDINGS)
def test_only_the_final_measurements_are_dropped(operations):
    circuit, vector = cirq.Circuit(operations), cirq.final_state_vector(PAIR, dtype=np.complex128)
    assert abs(np.vdot(qassay.state(circuit).vector(), vector)) == pytest.approx(1)
    device = qassay.CirqDevice(cirq.Simulator(), circuit)
    assert qassay.verify(vector, device, fidelity=0.99, seed=1).verdict == "accept"


def test_a_bell_circuit_that_holds_its_measurement_is_not_taken_for_zeros():
    device = qassay.CirqDevice(cirq.Simulator(), cirq.Circuit(nested(cirq.H(A), cirq.CX(A, B), READ)))
    assert qassay.verify([1, 0, 0, 0], device, fidelity=0.9, seed=1).verdict == "reject"


def test_measurements_that_are_not_final_stay():
    def ones(*operations, basis="Z"):
        device = qassay.CirqDevice(cirq.Simulator(seed=1), cirq.Circuit(operations), measured=[A])
        return device([qassay.Setting("", basis, 400)])[0].get("1", 0) / 400

    # The first turn's measurement leaves |0⟩ or |1⟩, and the second turn's H makes that |+⟩ or |−⟩.
    assert ones(nested(cirq.H(A), cirq.measure(A), repetitions=2)) == pytest.approx(0.5, abs=0.1)
    read = [cirq.H(A), cirq.measure(A, key="m"), cirq.X(B).with_classical_controls("m")]
    assert ones(*read, basis="X") == pytest.approx(0.5, abs=0.1)
    assert ones(nested(read), basis="X") == pytest.approx(0.5, abs=0.1)
    flip = cirq.KrausChannel([cirq.unitary(cirq.X)], key="jump").on(A)
    assert ones(flip) == 1
    with pytest.raises(qassay.InputError, match="not unitary"):
        qassay.state(cirq.Circuit(cirq.KrausChannel.from_channel(cirq.bit_flip(0.3), key="jump").on(A)))


@pytest.mark.parametrize("wrap", [list, nested])
def test_a_joint_measurement_keeps_its_flag_and_that_flags_inversion(wrap):
    joint = cirq.measure(A, C, B, key="all", invert_mask=(False, True))
    circuit = cirq.Circuit(wrap([cirq.ry(1.0)(C), cirq.CX(C, A), cirq.H(A), cirq.CX(A, B), joint]))
    device = qassay.CirqDevice(cirq.Simulator(), circuit, measured=[A, B], postselect={"all": 1})
    result = qassay.estimate("bell", device, 0.01, seed=1)
    assert (result.fidelity, result.kept_share) == (1, pytest.approx(np.cos(0.5) ** 2, abs=0.06))
    for value in ([0, 1, 0], 2):
        with pytest.raises(qassay.InputError, match="cannot be"):
            qassay.CirqDevice(cirq.Simulator(), circuit, measured=[A, B], postselect={"all": value})


def test_a_final_measurement_adds_no_noise():
    def counts(circuit, noise=None):
        device = qassay.CirqDevice(cirq.DensityMatrixSimulator(noise=noise, seed=1), circuit)
        return device([qassay.Setting("", "XY", 2000)])

    damping = cirq.amplitude_damp(0.1)
    assert counts(PAIR + READ, damping) == counts(PAIR, damping)
    assert counts((PAIR + READ).with_noise(damping)) == counts(PAIR.with_noise(damping))


@pytest.mark.parametrize(
    "kind", [cirq.Simulator, cirq.DensityMatrixSimulator, cirq.CliffordSimulator, cirq.StabilizerSampler]
)
def test_the_tasks_seed_fixes_the_shots_and_the_simulator_is_left_alone(kind):
    def run(sampler, seed):
        device = qassay.CirqDevice(sampler, cirq.Circuit(cirq.H.on_each(A, B, C)))
        device.bind(None, 3, [seed, 0])
        return device([qassay.Setting("", "ZZZ", 60)])

    stream, unseeded = np.random.RandomState(5), kind()
    assert run(unseeded, 1) == run(unseeded, 1) != run(unseeded, 2)
    assert run(kind(seed=stream), 1) == run(kind(seed=5), 1) != run(kind(seed=6), 1)
    assert stream.rand() == np.random.RandomState(5).rand()
    assert unseeded._prng is np.random


def test_a_seed_reproduces_a_run():
    first, second = (qassay.estimate("w:3", cirq.Simulator(), 0.1, seed=4) for _ in "12")
    assert first == second


def test_clifford_samplers_run_clifford_targets():
    assert qassay.verify("bell", cirq.StabilizerSampler(), fidelity=0.7, seed=1).verdict == "accept"
    sampler = cirq.CliffordSimulator()
    skew = cirq.Circuit(cirq.H(A), cirq.S(A), cirq.CX(A, C), cirq.X(B) ** 0.5, cirq.ISWAP(B, C), cirq.Y(A))
    for target in ("ghz:3", skew, cirq.final_state_vector(skew, dtype=np.complex128)):
        assert qassay.estimate(target, sampler, 0.05, seed=1).fidelity == 1
    assert qassay.estimate(qassay.gate(skew), sampler, 0.1, seed=1).process_fidelity == 1
    twirled = qassay.estimate(
        qassay.gate(cirq.Circuit(cirq.CX(A, B))), sampler, 0.2, method="two-design", seed=1
    )
    assert twirled.process_interval[1] == 1


def test_a_clifford_sampler_runs_forty_qubits_and_refuses_other_gates():
    assert qassay.verify("ghz:40", cirq.CliffordSimulator(), fidelity=0.5, seed=1).verdict == "accept"
    for target, circuit in (("w:3", None), ("ghz:3", SKEWED)):
        with pytest.raises(qassay.InputError, match="only Clifford"):
            qassay.estimate(target, qassay.CirqDevice(cirq.CliffordSimulator(), circuit))
