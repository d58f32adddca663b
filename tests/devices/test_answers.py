"""Whatever a device function returns becomes one table, or one clear error."""

import itertools
from collections import Counter

import numpy as np
import pytest
from qiskit.result import Counts as QiskitCounts

from qassay.devices.answers import CountsByRound, collect
from qassay.errors import DeviceError
from qassay.experiment import Setting


def asked(number, qubits=3):
    return [Setting("", "Z" * qubits, 10)] * number


def table(counts):
    outcomes = ["".join(map(str, row)) for row in counts.outcomes]
    return list(zip(counts.setting.tolist(), outcomes, counts.count.tolist(), strict=True))


def test_every_form_of_result_is_merged_in_order():
    results = [
        {"100": 12.0, (0, 0, 1): np.int32(2), ("1", "0", "0"): 1, "111": 0},
        np.array([[1, 1, 0], [0, 1, 0], [1, 1, 0]]),
        {},
        np.array([[True, False, False]]),
        [],
        [[0.0, 1.0, 1.0]],
        Counter({np.str_("011"): 3}),
    ]
    counts = collect(iter(results), asked(7), 3)
    assert table(counts) == [
        (0, "001", 2),
        (0, "100", 13),
        (1, "010", 1),
        (1, "110", 2),
        (3, "100", 1),
        (5, "011", 1),
        (6, "011", 3),
    ]
    assert (counts.outcomes.dtype, counts.count.dtype) == (np.uint8, np.int64)


@pytest.mark.parametrize("qubits", [1, 8, 9, 59, 60, 61, 130])
def test_arrays_and_mappings_agree_with_a_plain_tally(qubits):
    shots = np.random.default_rng(qubits).random((5, 200, qubits)) < 1 / (qubits + 1)
    tallies = [Counter("".join(map(str, row.astype(int))) for row in block) for block in shots]
    expected = [(index, *item) for index, tally in enumerate(tallies) for item in sorted(tally.items())]
    assert table(collect(shots, asked(5, qubits), qubits)) == expected
    assert table(collect(tallies, asked(5, qubits), qubits)) == expected


@pytest.mark.parametrize(
    ("result", "message"),
    [
        ({"00": 1, "0000": 1}, "2 bits, but the target has 3"),
        ({"012": 1}, "outcome '012'"),
        ({"0 1": 1}, "without spaces"),
        ({"0é1": 1}, "outcome '0é1'"),
        ({5: 1}, "outcome 5"),
        ({(1, -1, 1): 1}, "zeros and ones"),
        ({"000": 0.5, "111": 0.5}, "probabilities"),
        ({"000": -1}, "count -1"),
        ({"000": float("nan")}, "count nan"),
        ({"000": float("inf")}, "count inf"),
        ({"000": 10**400}, "whole number"),
        ({"000": "7"}, "count '7'"),
        ({"000": None}, "count None"),
        (np.zeros((3, 10)), r"shape \(3, 10\)"),
        (np.array([[1, -1, 1]]), "value -1"),
        (np.array([[0, 256, 1]]), "value 256"),
        (np.array([[0, np.nan, 1]]), "value nan"),
        (np.zeros(3), "shape \\(shots, qubits\\)"),
        ([[0, 1, 0], [1]], "mapping from outcome"),
        (None, "is None"),
    ],
)
def test_a_bad_result_is_named(result, message):
    with pytest.raises(DeviceError, match=f"result 1 .*{message}"):
        collect([{"000": 1}, result], asked(2), 3)


@pytest.mark.parametrize("results", [None, 3, {"000": 1}, [], [{}] * 2, itertools.repeat({})])
def test_one_result_is_needed_for_each_setting(results):
    with pytest.raises(DeviceError, match="one result for each setting"):
        collect(results, asked(1), 3)


def test_counts_by_round_reads_as_a_list_and_unwraps_for_free():
    plain = [{"001": 2, "100": 1}, {}, {"110": 5}, {}]
    wrapped = CountsByRound(collect(plain, asked(4), 3), 4)
    assert wrapped == plain
    assert wrapped != plain[::-1]
    assert (len(wrapped), wrapped[-2], wrapped[1:3]) == (4, plain[2], plain[1:3])
    assert collect(wrapped, asked(4), 3) is wrapped.counts
    with pytest.raises(DeviceError, match="than the 5 settings"):
        collect(wrapped, asked(5), 3)
    with pytest.raises(DeviceError, match="target has 4 qubits"):
        collect(wrapped, asked(4), 4)


def test_qiskits_counts_have_qubit_0_last():
    assert table(collect([QiskitCounts({"001": 10})], asked(1), 3)) == [(0, "100", 10)]
