"""Whatever the input, the reader returns a sound table or raises one of our own errors."""

import base64
import io
import json
import zlib

import numpy as np
import pytest
import test_readers_layouts as layouts
from hypothesis import given, settings
from hypothesis import strategies as st
from test_readers import CLEAN, HEADER, ROWS, SHAPES
from test_readers_formats import workbook
from test_readers_sdks import BRAKET

from qassay.errors import QassayError
from qassay.readers import BIT_ORDERS, read_counts

quick = settings(max_examples=400, derandomize=True, deadline=None, database=None)

WORDS = st.sampled_from(
    [
        *("basis", "outcome", "count", "prepare", "setting", "total", "__type__", "__value__", "s1", "# "),
        *(
            "counts",
            "shots",
            "data",
            "pauli",
            "mean",
            "projection",
            "rate",
            "seconds",
            "accidentals",
            "HVD",
            "021",
        ),
        *(
            "results",
            "metadata",
            "m_idx",
            "bits",
            "recipes",
            "registers",
            "[",
            "{",
            "(",
            "0.5",
            "-1",
            "1j",
            "=",
        ),
        *(
            "XYZ",
            "ZIZ",
            "X 1:2 I",
            "Z+X-Y+",
            "a.qasm",
            "OPENQASM 2",
            "001",
            "1-0",
            "10",
            "0x5",
            "1e9",
            "1,000",
        ),
        *("", ",", ";", '"', "'", "\n", "\r", "\0", " ", "é", "٣", "²"),
    ]
)
CELLS = st.one_of(
    WORDS,
    st.integers(-1, 111),
    st.floats(),
    st.text(max_size=4),
    st.sampled_from(
        [None, True, 1j, b"001", "\ud800", np.int8(-128), np.float32(2), np.zeros(3), np.array(1)]
    ),
)
KEYS = WORDS | st.integers(0, 11) | st.tuples(WORDS, WORDS)
VALUES = st.recursive(
    CELLS, lambda inner: st.lists(inner, max_size=4) | st.dictionaries(KEYS, inner, max_size=3), max_leaves=6
)
FLAGS = st.sampled_from(
    [{}] * 6
    + [{"bit_order": order} for order in BIT_ORDERS]
    + [{"format": name} for name in ("ionq", "projectors", "projectors-swap-rl")]
    + [{"shots_per_setting": 8}, {"select": {"job": "a"}}, {"measured": [2, 0, 1]}, {"measured": [3, 0, 1]}]
    + [{"leakage": "fail"}]
)


def runtime_result():
    def node(kind, value):
        return {"__type__": kind, "__value__": value}

    array = io.BytesIO()
    np.save(array, np.ones((2, 4, 1), np.uint8))
    packed = node("ndarray", base64.b64encode(zlib.compress(array.getvalue())).decode())
    fields = {"meas": node("BitArray", {"array": packed, "num_bits": 3})}
    return [node("SamplerPubResult", {"data": node("DataBin", {"fields": fields})})]


SPARES = [
    [(*HEADER, "job", "seconds", "weight"), *((*row, job, 4, 1) for job in "ab" for row in ROWS)],
    [{"basis": "XYZ", "counts": {"001": 9, "110": 3}, "time": time, "background": [1, 2]} for time in (1, 2)],
]
HEADER_OF_QISKIT = {"name": "XYZ", "memory_slots": 3, "creg_sizes": [["c", 3]], "metadata": {"job": "a"}}
CIRQ_RECORD = {"packed_digits": "a4", "binary": True, "shape": [2, 1, 3]}
OTHERS = [
    {"results": [{"success": True, "header": HEADER_OF_QISKIT, "data": {"counts": {"0x1": 2}}}]},
    [{"counts": {"001": 2}, "metadata": {"m_idx": [0, 1, 2], "p_idx": [0, 1, 3], "clbits": [0, 1, 2]}}],
    {
        "XYZ": BRAKET | {"measurements": [[0, 1, 0]]},
        "ZZZ": BRAKET | {"measurementProbabilities": {"010": 1.0}},
    },
    {"XYZ": {"cirq_type": "ResultDict", "params": {"param_dict": [["a", 1]]}, "records": {"m": CIRQ_RECORD}}},
    {
        "XYZ": {"shots": [{"registers": {"a": [1, 0, 0]}}]},
        "ZZZ": {"shots": 4, "data": {"001": 0.25, "011": 0.75}},
    },
    {"bits": [[0, 1, 0]], "recipes": [[2, 1, 0]]},
    [{"pauli": "XIZ", "expectation": 0.25, "shots": 8, "std_err": 0.3}],
    [
        {
            "projection": ["H", [1, "1j"], "1:2"],
            "rate": 2.5,
            "seconds": 2,
            "accidentals_hz": 0.1,
            "efficiency": 1,
        }
    ],
    {"HVD": 5, "RLA": 2},
    {"basis": ["XYZ"], "counts": [[1, 0, 0, 0, 0, 0, 0, 2]], "job": "a"},
    {
        "n_detectors_per_qubit": 2,
        "measurement_states": {"H": [1, 0]},
        "coincidence_window": [2],
        "crosstalk": [[1]],
        "relative_efficiency": [[1, 2]],
        "data": [
            {"basis": ["H"] * 3, "counts": [9, 9, 9, 5], "integration_time": 1, "detectors_used": [0, 1]}
        ],
    },
]
OTHER_TEXTS = [
    *layouts.TEXTS.values(),
    'projection,seconds,rate,accidental counts\nHVD,2,1.5,0.1\n"[1,0] [0,1] [1,1j]",2,3,0.1\n',
    "pauli,mean,shots\n-XIZ,0.25,8\nX0 Y2,1,8\n",
    "3\nX 1 Y -1 Z 1\nZ 1 Z 1 Z -1\n",
    "001 5\n110 2\n",
    "HVD 5\nRLA 2\n",
    "conf['DoAccidentalCorrection'] = "
    "1\nconf.Window=[2];\nintensity=[1]\ntomo_input=np.array([[1,9,9,9,5,1,0,0,1,1,0+1j]])",
]
TABLES = [
    *OTHERS,
    *SPARES,
    *SHAPES.values(),
    runtime_result(),
    [("Z+X-Y+", "XIZ", "0-1", 2)],
    [{"001": 1}, {"0x1": 2}],
]


def check(source, flags):
    try:
        table = read_counts(source, 3, **flags)
    except QassayError as error:
        message = str(error)
    else:
        counts, message = table.counts, "".join(table.warnings)
        assert counts.outcomes.shape == (len(counts.count), 3)
        assert counts.outcomes.max() <= 1 <= counts.count.min() + (counts.exposure is not None)
        assert counts.setting.max() < table.groups
        if table.settings:
            assert [setting.shots for setting in table.settings] == counts.shots(table.groups).tolist()
    assert message.isprintable()


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fuzz")
    texts = [CLEAN, "setting,prepare,basis,outcome\ns1,Z+X-Y+,XIZ,0-1\n", *OTHER_TEXTS]
    texts += map(json.dumps, OTHERS + TABLES[-4:])
    np.savez(archive := io.BytesIO(), XYZ=np.eye(3, dtype=int), ZZZ=np.array(["001"]))
    seeds = [CLEAN.encode("utf-16"), workbook(folder, data=[HEADER, *ROWS]).read_bytes(), archive.getvalue()]
    return folder / "XYZ", [text.encode() for text in texts] + seeds


@quick
@given(st.data(), FLAGS)
def test_damaged_files(files, data, flags):
    path, seeds = files
    content = bytearray(seeds[data.draw(st.integers(0, len(seeds) - 1))])
    for _ in range(data.draw(st.integers(1, 3))):
        start = data.draw(st.integers(0, len(content)))
        piece = data.draw(WORDS.map(str.encode) | st.binary(max_size=3))
        content[start : start + data.draw(st.sampled_from([0, 1, len(piece), len(content)]))] = piece
    path.write_bytes(content)
    check(path, flags)


def damaged(value, data):
    """A copy with one part, at any depth, replaced or added."""
    if not isinstance(value, dict | list | tuple) or not data.draw(st.integers(0, 7)):
        return data.draw(VALUES)
    if isinstance(value, dict):
        key = data.draw(st.sampled_from(list(value)))
        return value | {data.draw(st.just(key) | KEYS): damaged(value[key], data)}
    index = data.draw(st.integers(0, len(value) - 1))
    return [*value[:index], damaged(value[index], data), *value[index + 1 :]]


@quick
@given(st.data(), FLAGS)
def test_damaged_tables(data, flags):
    table = damaged(TABLES[data.draw(st.integers(0, len(TABLES) - 1))], data)
    # A string would be taken for a path.
    check([[table]] if isinstance(table, str) else table, flags)
