"""Rounds and counts keep their order of blocks, their twirls, their leaked qubits and their exposures."""

from collections import Counter
from dataclasses import replace

import lab
import numpy as np
import pytest

import qassay
from qassay.experiment import Counts, Round, Setting
from qassay.experiment.settings import RepeatedSetting
from qassay.protocols.tasks import Task
from qassay.runs.records import Part
from qassay.runs.session import Session

TWIRLED = [RepeatedSetting("Z+X-", "ZX", 5, twirls) for twirls in [("XY", "IZ", "YY"), ("XY", "IZ", "YI")]]


def opened_with(asked, folder):
    with Session.start(Task.of("estimate", qassay.gate("cz")), 0, folder) as session:
        session.add_round(asked)
        session.publish()
    return Session.open(folder)


def test_blocks_are_asked_for_in_order_and_equal_settings_meet_only_inside_one(tmp_path):
    bases, blocks = ["XX", "ZZ", "XX", "YY", "ZZ", "XX"], np.array([1, 1, 1, 0, 2, 2])
    asked = Round(tuple(Setting("Z+Z+", basis, 3) for basis in bases), blocks=blocks)
    with opened_with(asked, tmp_path) as session:
        assert session.pending().numbers.tolist() == [3, 0, 2, 1, 4, 5]
    assert (asked.changes, replace(asked, blocks=None).changes) == (5, 3)


def test_twirls_are_stored_and_listed(tmp_path):
    asked = Round((*TWIRLED, RepeatedSetting("Z+X-", "ZX", 5, ("II",))))
    with opened_with(asked, tmp_path) as session:
        assert session.history[0].round.settings == asked.settings
    listed = [(row["repeats"], row["twirls"]) for row in lab.waiting(tmp_path)]
    assert listed == [("2", "XY IZ YY"), ("2", "XY IZ YI"), ("0", "II")]
    assert asked.changes == 3


def cells(counts, column):
    total = Counter()
    leaked = np.zeros(counts.outcomes.shape, bool) if counts.leaked is None else counts.leaked
    for setting, bits, lost, value in zip(counts.setting, counts.outcomes, leaked, column, strict=True):
        total[setting, *bits, *lost] += value
    return total


@pytest.mark.parametrize("qubits", [2, 70])
def test_leaked_qubits_survive_joining_merging_and_storing(qubits):
    rng = np.random.default_rng(0)
    plain = Counts(
        rng.integers(3, size=200),
        (rng.random((200, qubits)) < 0.5 / qubits).astype(np.uint8),
        rng.integers(1, 9, 200),
    )
    leaky = replace(plain, leaked=rng.random((200, qubits)) < 0.3 / qubits)
    merged = Counts.join([plain, leaky]).merged()
    stored = Part.from_arrays(Part(merged, merged.setting).to_arrays()).counts
    assert cells(stored, stored.count) == cells(plain, plain.count) + cells(leaky, leaky.count)
    assert len(stored.count) == len(cells(stored, stored.count))
    assert leaky.digest() != plain.digest()
    assert (leaky.mirrored().leaked[:, 0] == leaky.leaked[:, -1]).all()


def test_a_projector_that_counted_nothing_keeps_its_exposure():
    counts = Counts(
        np.array([1, 0, 1]),
        np.zeros((3, 2), np.uint8),
        np.array([4, 0, 6]),
        exposure=np.array([1.0, 2.5, 3.0]),
        background=np.array([0.25, 0.0, 0.5]),
    )
    stored = Counts.from_arrays(counts.merged().to_arrays())
    assert np.c_[stored.count, stored.exposure, stored.background].tolist() == [[0, 2.5, 0], [10, 4, 0.75]]
