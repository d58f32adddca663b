"""Whatever the input, the reader returns a sound table or raises one of our own errors."""

import base64
import io
import json
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from test_readers import CLEAN, HEADER, ROWS, SHAPES
from test_readers_formats import workbook

from qassay.errors import QassayError
from qassay.readers import BIT_ORDERS, read_counts

quick = settings(max_examples=100, derandomize=True, deadline=None, database=None)

WORDS = st.sampled_from(
    [
        *("basis", "outcome", "count", "prepare", "setting", "total", "__type__", "__value__", "s1", "# "),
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
ORDERS = st.sampled_from([None, *BIT_ORDERS])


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
TABLES = [
    *SPARES,
    *SHAPES.values(),
    runtime_result(),
    [("Z+X-Y+", "XIZ", "0-1", 2)],
    [{"001": 1}, {"0x1": 2}],
]


def check(source, order):
    try:
        table = read_counts(source, 3, bit_order=order)
    except QassayError as error:
        message = str(error)
    else:
        counts, message = table.counts, "".join(table.warnings)
        assert counts.outcomes.shape == (len(counts.count), 3)
        assert counts.outcomes.max() <= 1 <= counts.count.min()
        assert counts.setting.max() < table.groups
        if table.settings:
            assert [setting.shots for setting in table.settings] == counts.shots(table.groups).tolist()
    assert message.isprintable()


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fuzz")
    texts = [CLEAN, "setting,prepare,basis,outcome\ns1,Z+X-Y+,XIZ,0-1\n", *map(json.dumps, TABLES[-4:])]
    seeds = [CLEAN.encode("utf-16"), workbook(folder, data=[HEADER, *ROWS]).read_bytes()]
    return folder / "counts", [text.encode() for text in texts] + seeds


@quick
@given(st.data(), ORDERS)
def test_damaged_files(files, data, order):
    path, seeds = files
    content = bytearray(seeds[data.draw(st.integers(0, len(seeds) - 1))])
    for _ in range(data.draw(st.integers(1, 3))):
        start = data.draw(st.integers(0, len(content)))
        piece = data.draw(WORDS.map(str.encode) | st.binary(max_size=3))
        content[start : start + data.draw(st.sampled_from([0, 1, len(piece), len(content)]))] = piece
    path.write_bytes(content)
    check(path, order)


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
@given(st.data(), ORDERS)
def test_damaged_tables(data, order):
    table = damaged(TABLES[data.draw(st.integers(0, len(TABLES) - 1))], data)
    # A string would be taken for a path.
    check([table] if isinstance(table, str) else table, order)
