"""A device function written from `circuit_for` alone measures what the settings mean."""

import numpy as np
import pytest
import reference as ref

import qassay
from qassay import InputError, Setting

MATRICES = {
    "ry": lambda angle: np.array(
        [[np.cos(angle / 2), -np.sin(angle / 2)], [np.sin(angle / 2), np.cos(angle / 2)]]
    ),
    "rz": lambda angle: np.diag(np.exp([-0.5j * angle, 0.5j * angle])),
    "cx": lambda: np.eye(4)[[0, 1, 3, 2]],
}


def chances(steps, qubits, own=None):
    state = np.eye(2**qubits, dtype=complex)[0].reshape((2,) * qubits)
    for name, sites, angles in steps:
        if name != "barrier":
            matrix, size = own if name == "circuit" else MATRICES[name](*angles), len(sites)
            moved = np.tensordot(matrix.reshape((2,) * 2 * size), state, (range(size, 2 * size), sites))
            state = np.moveaxis(moved, range(size), sites)
    return np.abs(state.ravel()) ** 2


@pytest.mark.parametrize("basis", ["XYZ", "0.4:2.9 Y 3.141592653590:0", "2.2:-1.0 Z 1.0:4.0"])
@pytest.mark.parametrize("prepare", ["", "Y-X-Z-", "Z+ 1.2:0.4 2.5:-2.0"])
def test_inputs_and_bases(prepare, basis):
    unitary = ref.haar_unitary(3, 1)
    vector = unitary @ ref.input_vector(prepare or "Z+Z+Z+")
    expected, setting = ref.probabilities(ref.projector(vector), basis), Setting(prepare, basis, 1)
    assert chances(qassay.circuit_for(setting), 3, unitary) == pytest.approx(expected)
    assert chances(qassay.circuit_for(setting, unitary if prepare else vector), 3) == pytest.approx(expected)


def test_entangled_inputs_and_calibrations_through_a_whole_task():
    rng, gate = np.random.default_rng(1), qassay.gate("cry:0.8")

    def device(settings):
        for setting in settings:
            drawn = rng.multinomial(setting.shots, chances(qassay.circuit_for(setting, gate), 2).round(12))
            yield {f"{outcome:02b}": count for outcome, count in enumerate(drawn)}

    for options in ({"method": "two-design"}, {"readout": True}):
        assert qassay.estimate(gate, device, 0.1, seed=1, **options).process_interval[0] > 0.8


def test_a_barrier_stands_on_each_side_of_the_gate():
    names = [step.name for step in qassay.circuit_for(Setting("X+", "X", 1))]
    assert names == ["ry", "barrier", "circuit", "barrier", "ry"]


@pytest.mark.parametrize(
    ("setting", "target", "cause"),
    [
        ("XX", None, "one qassay.Setting"),
        (Setting("", "XX", 1), "ghz:3", "2 qubits"),
        (Setting("", "XQ", 1), None, "XQ"),
    ],
)
def test_refusals(setting, target, cause):
    with pytest.raises(InputError, match=cause):
        qassay.circuit_for(setting, target)
