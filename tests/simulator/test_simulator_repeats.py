"""Repeated gates on the simulator, against density matrices."""

import pytest
import stim
from cycling import Cycler, damping, pauli_errors, rotation, sequences
from qiskit.quantum_info import random_clifford
from scipy.stats import chisquare, unitary_group

import qassay
from qassay import InputError, LimitError, RepeatedSetting, Setting, Simulator

CLIFFORD = qassay.gate(random_clifford(3, seed=4))
LAYER = qassay.gate(stim.Circuit("H 0\nCX 0 2\nS 2\nC_XYZ 1"))
TILT = 0.3 / 3**0.5
PAULI_NOISE = [
    first @ second for first in pauli_errors(IZI=0.1) for second in pauli_errors(XII=0.05, YII=0.05, ZII=0.05)
]


@pytest.mark.parametrize(
    ("gate", "noise", "error"),
    [
        (CLIFFORD, "dephase@1=0.1,depolarize@0=0.2", PAULI_NOISE),
        (CLIFFORD, "rotate@2=0.3", rotation(IIX=TILT, IIY=TILT, IIZ=TILT)),
        (LAYER, "damp@0=0.2,damp@1=0.1", damping(0.2, 0.1, 0)),
        (qassay.gate(unitary_group.rvs(8, random_state=1)), "dephase@1=0.1,depolarize@0=0.2", PAULI_NOISE),
    ],
)
def test_each_sequence_has_the_right_distribution(gate, noise, error):
    device = Simulator(gate, f"{noise},readout0=0.02,readout1=0.07,preparation@1=0.15", seed=1)
    reference = Cycler(gate.matrix(), error, (0.02, 0.07), start=pauli_errors(IXI=0.15))
    settings = sequences(3, [0, 1, 2, 5, 5, 3], 6000, seed=1)
    for setting, counts in zip(settings, device(settings), strict=True):
        seen = [counts.get(f"{outcome:03b}", 0) for outcome in range(8)]
        assert chisquare(seen, 6000 * reference.chances([setting])[0]).pvalue > 1e-4


def test_a_wide_gate_agrees_with_stim():
    tableau = qassay.gate(random_clifford(12, seed=1)).tableau
    twirls = sequences(12, [3], 1, seed=2)[0].twirls
    simulated = stim.TableauSimulator()
    for place, layer in enumerate(twirls):
        if place:
            simulated.do_tableau(tableau, range(12))
        simulated.do_pauli_string(stim.PauliString(layer))
    for stabilizer in simulated.canonical_stabilizers()[:6]:
        basis = "".join("ZXYZ"[code] for code in stabilizer)
        (counts,) = Simulator(qassay.gate(tableau))([RepeatedSetting("Z+" * 12, basis, 20, twirls)])
        parities = {sum(int(outcome[k]) for k in stabilizer.pauli_indices()) % 2 for outcome in counts}
        assert parities == {stabilizer.sign == -1}


def test_plain_settings_may_stand_among_them():
    mixed = [
        RepeatedSetting("Z+", "Z", 5, ("I", "I", "I")),
        Setting("Z+", "Z", 6),
        Setting("calibrate:1", "Z", 7),
    ]
    assert Simulator(qassay.gate("x"))(mixed) == [{"0": 5}, {"1": 6}, {"1": 7}]


@pytest.mark.parametrize("twirls", ["XI IZ", (), ("XI", "X"), ("XI", "Q1"), ("XI", None)])
def test_bad_twirls_are_named(twirls):
    with pytest.raises(InputError, match="Give a tuple"):
        Simulator(qassay.gate("cz"))([RepeatedSetting("Z+Z+", "ZZ", 5, twirls)])


def test_what_is_out_of_reach_is_refused():
    with pytest.raises(LimitError, match="joins over 5 qubits"):
        Simulator(qassay.gate(random_clifford(6, seed=1)), "damp=0.1")(sequences(6, [2], 1, seed=1))
    with pytest.raises(InputError, match="Only a gate"):
        Simulator("bell")([RepeatedSetting("", "ZZ", 5, ("XI", "IZ"))])
