"""The bounds of the method cycle on exact expectations, where no luck can hide a wrong step."""

from itertools import product

import numpy as np
import pytest
import stim
from cycling import CZ, Cycler, damping, depolarizing, fidelity, pauli_errors, rotation
from qiskit.quantum_info import random_clifford
from scipy.stats import binom

import qassay
from qassay import RepeatedSetting
from qassay.algebra import paulis
from qassay.designs.sequences import Sequences, Signals, Trial
from qassay.experiment import Counts, Measured, Round
from qassay.protocols.estimate.cycle.rates import Seen, Sums
from qassay.protocols.estimate.cycle.systematic import Allowance, allowance, fidelity_between
from qassay.stats.boxes import small_ceilings

GATES = {
    "cz": qassay.gate("cz"),
    "signed": qassay.gate(stim.Circuit("SQRT_X_DAG 0\nCY 0 1\nS 1\nX 0")),
    "three": qassay.gate(random_clifford(3, seed=4)),
}


@pytest.mark.parametrize("gate", GATES.values(), ids=GATES)
def test_an_ideal_device_gives_every_bit_that_is_expected(gate):
    sequences = Sequences(gate)
    probes = [
        *map(sequences.probe, (0, 1, 5, sequences.period, 3 * sequences.period)),
        *sequences.sign_probes,
    ]
    drawn = sequences.draw(probes, np.arange(30 * len(probes)) % len(probes), np.random.default_rng(1))
    answers = Cycler(gate.matrix(), [np.eye(2**gate.qubits)])(drawn.to_round(4 * drawn.times).settings)
    rows = [(row, list(map(int, outcome))) for row, counts in enumerate(answers) for outcome in counts]
    counts = Counts(np.array([row for row, _ in rows]), np.array([bits for _, bits in rows], np.uint8), None)
    assert (drawn.scorer.raw(counts) == 1).all()
    assert not drawn.scorer.flips(counts)[drawn.scorer.trial[counts.setting] != Trial.PARITY].any()
    assert drawn.scorer.mask[drawn.scorer.trial == Trial.SIGNS].sum() == 30 * 2 * gate.qubits


def exactly_seen(device):
    """Every sequence of a CZ at the depths 0 and 2, and of one repeat, with its exact chances as counts."""
    sequences, letters = Sequences(GATES["cz"]), list(map("".join, product("IXYZ", repeat=2)))
    settings, fields = [], []
    for depth in (0, 2):
        for axes, twirls in product(product("XYZ", repeat=2), product(letters, repeat=depth + 1)):
            settings.append(RepeatedSetting("+".join([*axes, ""]), "".join(axes), 1, twirls))
    perfect, chances = Cycler(CZ, [np.eye(4)]), []
    for depth in (0, 2):
        own = [each for each in settings if each.repeats == depth]
        chances.append(device.chances(own))
        fields.append(perfect.chances(own).argmax(axis=1))
    bits, rows = paulis.to_digits(np.arange(4), 2, 2), len(settings)
    depths = np.array([each.repeats for each in settings])
    scorer = Signals(np.ones((rows, 2), np.uint8), bits[np.concatenate(fields)], 0 * depths, depths)
    counts = Counts(np.repeat(range(rows), 4), np.tile(bits, (rows, 1)), (np.vstack(chances) * 1e12).ravel())
    return sequences, Seen.of([Measured(Round(tuple(settings), scorer), counts)]).times(1e12)


@pytest.mark.parametrize(
    ("error", "width"),
    [
        (depolarizing(0.05), 0.06),
        (rotation(ZZ=0.45), 0.09),
        (rotation(XI=0.3, YZ=0.3), 0.09),
        (damping(0.1, 0), 0.09),
        (pauli_errors(IY=0.05), 0.09),
    ],
)
def test_with_endless_shots_the_interval_is_narrow_and_holds(error, width):
    device = Cycler(CZ, error, [(0.01, 0.05), (0.04, 0.02)], 0.005, rotation(XI=0.2, YY=0.1))
    sequences, seen = exactly_seen(device)
    allowed = allowance(seen, sequences.probe(2), 0.001)._replace(wrong_sign=0.3)
    signal = seen.signals[2].means[0]
    low, high = fidelity_between((signal, signal), 0, allowed)
    assert low - 1e-6 <= fidelity(error) <= high + 1e-6
    assert high - low < width * (1 - fidelity(error))


def test_any_pauli_channel_lies_between_the_ends():
    rng, gate = np.random.default_rng(1), GATES["signed"]
    codes = paulis.to_digits(np.arange(16), 4, 2)
    images, products = paulis.to_indices(gate.conjugate(codes)[0], 4), np.arange(16)[:, None] ^ np.arange(16)
    closest = [1.0, 1.0]
    for _ in range(600):
        errors, depth = rng.dirichlet(np.full(15, 10 ** rng.uniform(-2, 1))), int(rng.integers(1, 13))
        chances = np.r_[1 - (lost := 10 ** rng.uniform(-2.5, -0.1)), lost * errors]
        whole = np.eye(16)[0]
        for _ in range(depth):
            whole = np.bincount(images, whole, 16)[products] @ chances
        # The device's signs after one repeat, for X and Z on each qubit.
        wrong = max(chances @ ((codes[:, k] > 0) & (codes[:, k] != code)) for k in (0, 1) for code in (1, 3))
        allowed = Allowance(depth, (1, 1), (1, 1), (0, 0), (whole[1:].max(),) * 2, wrong)
        low, high = fidelity_between((whole[0], whole[0]), 0, allowed)
        assert low - 1e-12 <= chances[0] <= high + 1e-12
        if depth * lost > 0.2 and depth > 1:
            closest = np.minimum(closest, np.abs([low - chances[0], high - chances[0]]) / lost)
    assert max(closest) < 0.02


def test_a_long_period_allows_for_any_split_of_spam():
    rng, gate = np.random.default_rng(2), GATES["three"]
    codes = paulis.to_digits(np.arange(64), 4, 3)
    images = gate.conjugate(codes)[0]
    signs = (-1.0) ** ((codes[:, None] != codes) & (codes[:, None] > 0) & (codes > 0)).sum(axis=2)

    def exact(means):
        return Sums(np.full(len(means), 1e16), 1e16 * np.array(means), np.full(len(means), 1e16))

    for _ in range(200):
        lost, split = rng.choice([0, 0.1, 0.3], (3, 3)) * rng.random(), rng.choice([0, 0.5, 1], (3, 3))
        before, after = (np.vstack([np.ones(3), (1 - lost) ** share]) for share in (split, 1 - split))
        made = before[codes, range(3)].prod(axis=1)
        start = (made * after[codes, range(3)].prod(axis=1)).mean()
        overlaps = signs @ (made * after[images, range(3)].prod(axis=1)) / 64
        seen = Seen({0: exact([start])}, {}, {}, exact([0] * 3), exact(lost.ravel() / 2), exact([0]))
        allowed = allowance(seen, Sequences(gate).probe(1), 0.001)
        assert allowed.gain[0] <= overlaps[0] / start <= allowed.gain[1]
        assert np.abs(overlaps[1:]).max() <= allowed.overlap[1]


@pytest.mark.parametrize("count", [40, 300, 3000])
def test_a_box_misses_no_more_often_than_it_may(count):
    seen = np.arange(count + 1.0)
    ceilings = small_ceilings(np.array(count), seen, seen, 0.05)
    misses = [binom.pmf(seen, count, rate) @ (ceilings < rate) for rate in np.geomspace(1e-3, 0.99, 200)]
    assert 0.0005 < max(misses) <= 0.05
