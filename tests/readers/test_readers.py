"""Text files and tables in memory: every tolerated form gives the clean result, and the rest is refused."""

import csv
import json
import os
from collections import Counter, namedtuple

import numpy as np
import pytest

from qassay.errors import InputError, LimitError
from qassay.experiment import Counts, Setting
from qassay.readers import limits, read_counts
from qassay.readers.formats import delimited

# Asymmetric under reversal, in both bases and outcomes.
ROWS = [("XYZ", "001", 12), ("XYZ", "110", 1500), ("ZZX", "000", 7), ("ZZX", "011", 1)]
EXPECTED = {(basis, outcome): count for basis, outcome, count in ROWS}
HEADER = ("basis", "outcome", "count")
H = "basis,outcome,count\n"
QASM = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\nh q[0];\ncx q[0],q[1];\n'


def lines(pattern, header=H):
    return header + "".join(pattern.format(b=b, o=o, c=c, n=int(o), low=b.lower()) for b, o, c in ROWS)


CLEAN = lines("{b},{o},{c}\n")


def content(table):
    names = table.ids or [s.basis for s in table.settings or ()] or range(table.groups)
    rows = zip(table.counts.setting, table.counts.outcomes, table.counts.count, strict=True)
    return {(names[group], "".join(map(str, bits))): count for group, bits, count in rows}


@pytest.fixture
def read(tmp_path):
    def read(data, qubits=3, name="counts.csv", **options):
        (tmp_path / name).write_bytes(data if isinstance(data, bytes) else data.encode())
        return read_counts(tmp_path / name, qubits, **options)

    return read


def test_clean_file(read):
    table = read(CLEAN + "YYY,000,0\nxyz,001,3\n")
    assert table.settings == (Setting("", "XYZ", 1515), Setting("", "ZZX", 8))
    assert (table.ids, table.groups, table.warnings) == (None, 2, ())
    assert content(table) == EXPECTED | {("XYZ", "001"): 15}


@pytest.mark.parametrize(
    ("folder", "qubits", "settings", "shots"),
    [
        ("ions-3q", 3, 27, 5400),
        ("ions-6q-incomplete", 6, 17, 850),
        ("photons-bell", 2, 9, 59843),
        ("ibm-idle-gate", 1, 18, 2592000),
        ("ion-rx90-gate", 1, 12, 120000),
    ],
)
def test_laboratory_files(shared, folder, qubits, settings, shots):
    path = shared / "data" / folder / "counts.csv"
    table = read_counts(path, qubits)
    assert (table.groups, table.counts.total, table.warnings) == (settings, shots, ())
    with path.open() as file:
        assert read_counts(csv.DictReader(file), qubits).settings == table.settings


@pytest.mark.parametrize("qubits", [1, 8, 32, 33, 100])
def test_merging_agrees_with_counts_merged(qubits):
    rng = np.random.default_rng(qubits)
    pool = rng.integers(0, 2, (40, qubits), np.uint8)
    group = np.r_[np.arange(300), rng.integers(0, 300, 34_000)]
    pick, count = rng.integers(0, 40, len(group)), rng.integers(0, 4, len(group))
    spelled = ["".join(map(str, bits)) for bits in pool]
    rows = [(f"s{g}", spelled[p], c) for g, p, c in zip(group, pick, count.tolist(), strict=True)]
    counts, expected = read_counts(rows, qubits).counts, Counts(group, pool[pick], count).merged()
    for field in ("setting", "outcomes", "count"):
        np.testing.assert_array_equal(getattr(counts, field), getattr(expected, field), strict=True)


SAVED = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    **{f"separator {mark!r}": CLEAN.replace(",", mark) for mark in (";", "\t", "|", "   ", " , ")},
    "code page": ("Zählung\n" + CLEAN.replace("1500", "1\xa0500")).encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "title": 'sep=,\n"Counts by basis and outcome\n\n' + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,\n") + "# the end, at last\n",
    "case": lines("{low},{o},{c}\n", "Basis,OUTCOME, Counts\n"),
    "columns": lines('{c},"a, b",{o},{b},\n', "count,note,outcome,basis,\n"),
    "decimals": lines("{b},{o},{c}.0\n"),
    "decimal comma": lines("{b};{o};{c},00\n", "basis;outcome;count\n"),
    "savetxt": lines("{b},{o},{c:.18e}\n", "# " + H),
    "thousands": lines('{b},{o},"{c:,}"\n'),
    "guarded": lines('{b},="{o}",{c}\n'),
    "dropped zeros": lines("{b},{n},{c}\n"),
    "float outcomes": lines("{b},{n}.0,{c}\n"),
    "exponents": lines("{b},{n:.4E},{c}\n"),
    "full width": CLEAN.replace("XYZ,001,12", "ＸＹＺ,００１,１２"),
    "summed": lines("{b},{n},{c}\n") + "Total,122,1520\n",
    "joined": CLEAN.replace("ZZX,000", "\ufeff" + H + "ZZX,000"),
    "total": CLEAN + "Total,,1520\n",
    "one row a shot": "shot,basis,outcome\n" + "".join(f"1,{b},{o}\n" * c for b, o, c in ROWS),
}


@pytest.mark.parametrize("form", SAVED)
def test_files_as_people_save_them(read, form):
    assert content(read(SAVED[form])) == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN + "XXX,000,0.25\n", "line 6: .*probability"),
        (CLEAN + "XXX,000,25%\n", "line 6: .*probability"),
        (CLEAN + "XXX,000,-1\n", "line 6: .*negative"),
        (CLEAN + "XXX,000,\n", "line 6: .*missing"),
        (CLEAN + "XXX,000,nan\n", "line 6: .*not a count"),
        (CLEAN + "XXX,000,1.000\n", "line 6: .*ambiguous"),
        (CLEAN + "XXX,000,1.23E+11\n", "line 6: .*rounded"),
        (CLEAN + "XXX,000,1,500\n", "line 6: .*no heading"),
        (CLEAN + "XXX,1.01E+19,1\n", "line 6: .*stored as a number"),
        (CLEAN + "XXX,0000,1\n", "line 6: .*width 4"),
        (CLEAN + "XXX,01,1\n", "line 6: .*width 2"),
        (CLEAN + "XXX,10,1\n", "line 6: .*kept their leading zeros"),
        (CLEAN + "XXX,5,1\n", "line 6: .*decimal"),
        (CLEAN + "XXX,0-1,1\n", "line 6: .*placeholder"),
        (CLEAN + "XXX,0x8,1\n", "line 6: .*4 bits"),
        (CLEAN + "XXX,0x1,1\n", "mixed"),
        (CLEAN + "XIX,0x1,1\n", "line 6: .*may be hex"),
        (CLEAN + "XXX,00 1,1\n", "line 6: .*--bit-order"),
        (CLEAN + "XX,000,1\n", "line 6: .*width 2"),
        (CLEAN + "#N/A,000,1\n", "line 6: .*not a basis"),
        (CLEAN + "X 1:nan Z,000,1\n", "line 6: .*not an axis"),
        (CLEAN + ",000,1\n", "line 6: .*missing"),
        (CLEAN + "XXX,00", "line 6: .*cut short"),
        (CLEAN + 'XXX,000,"1', "line 6: .*cut short"),
        (CLEAN + "Total,,1600\n", "line 6: .*1,520"),
        (CLEAN + "basis,count,outcome\n", "line 6: .*second header"),
        ("XXX,000,1\n" + CLEAN, "line 1: .*above the header"),
        ("setting,outcome,count\ns1,11,4\ns1,0,3\n", "line 2: .*narrower"),
        (H + "ZIZ,11,4\nZIZ,1,3\nXXX,100,1\n", "line 2: .*basis I"),
        ("setting,basis,outcome\ns1,XXX,000\ns1,ZZZ,000\n", "line 3: .*another basis"),
        (CLEAN.replace("count", "probability"), "line 1: .*'probability'"),
        (CLEAN.replace("count", "Anzahl"), "'Anzahl' holds numbers"),
        (CLEAN.replace("count", ""), "line 2: .*no heading"),
        (CLEAN.replace("count", "count,Count"), "line 1: Two columns"),
        (CLEAN.removeprefix(H), "No header"),
        (H, "no shots"),
        ("", "empty"),
        (CLEAN.encode("utf-16")[:-1], "cut short"),
        (b"\xd0\xcf\x11\xe0", "old .xls"),
        ('{"XXX": {"000": 1,\n"001"', "line 2: .*cut short"),
        ('{"XXX": {"000": 1, "000": 2}}', "twice"),
        pytest.param("[" * 100_000, "nested", id="deep"),
    ],
)
def test_refusals_name_file_line_and_cause(read, text, message):
    with pytest.raises(InputError, match=rf"counts\.csv.*{message}"):
        read(text)


@pytest.mark.parametrize("order", [None, "last"])
@pytest.mark.parametrize("note", ["", '"two\nlines"'])
def test_many_blocks_agree_with_the_table_in_memory(read, monkeypatch, order, note):
    monkeypatch.setattr(delimited, "_BLOCK_CHARACTERS", 90)
    rng = np.random.default_rng(0)
    rows = [
        (
            "".join(rng.choice(list("IXYZ"), 3)),
            f"{rng.integers(8):03b}",
            rng.choice(["0", "7", "2.0"], p=[0.2, 0.75, 0.05]),
        )
        for _ in range(1000)
    ]
    text = "basis,outcome,count,note\n" + "".join(f"{b},{o},{c},{note}\n" for b, o, c in rows)
    table, expected = read(text, bit_order=order), read_counts(rows, 3, bit_order=order)
    assert (table.settings, content(table)) == (expected.settings, content(expected))
    with pytest.raises(InputError, match=f"line {len(text.splitlines()) + 1}: .*not a basis"):
        read(text + "XQX,000,1,\n")


def test_line_numbers_hold_far_into_a_file(read):
    for title in ("a", "ab"):
        with pytest.raises(InputError, match="line 40004: "):
            read((f"{title}\n{H}XXX,000,1\n" + "\n" * 40_000 + "XXX,000,-1\n").replace("\n", "\r\n"))


def test_long_outcomes_that_passed_through_a_spreadsheet(read):
    head = "setting,outcome,count\ns1,11111111111111100,5\n"
    with pytest.raises(InputError, match="rounded"):
        read(head + "s1,0,5\n", 17)
    assert "rounded" in read(head, 17).warnings[0]
    assert not read(head + "s1,00000000000000000,5\n", 17).warnings


def test_doubts_are_warnings(read):
    assert "cut short" in read(CLEAN[:-1]).warnings[0]
    assert "padded" in read(SAVED["dropped zeros"]).warnings[0]
    assert "all 3 bits" in read("setting,outcome,count\ns1,0x3,1\n").warnings[0]
    assert "'n'" in read("basis,outcome,n\nXXX,000,4\nXXX,000,5\n").warnings[0]
    assert "no row repeats" in read(lines("{b},{o}\n", "basis,outcome\n")).warnings[0]
    assert not read(SAVED["one row a shot"]).warnings


def test_counts_for_a_plan(read):
    table = read("setting,outcome,count\n S2 ,001,4\ns7,000,0\ns1,100,2\ns2,001,1\n")
    assert (table.ids, table.settings) == (("s2", "s7", "s1"), None)
    assert content(table) == {("s2", "001"): 5, ("s1", "100"): 2}


def test_ids_and_settings_are_parallel(read):
    table = read("setting,basis,outcome,count\ns1,XXX,000,0\ns2,XYZ,001,4\ns3,XYZ,001,2\n")
    assert table.settings == (Setting("", "XYZ", 4), Setting("", "XYZ", 2))
    assert content(table) == {("s2", "001"): 4, ("s3", "001"): 2}


@pytest.mark.parametrize(
    ("order", "outcome", "bits"),
    [
        (None, "001", "001"),
        (None, "0 0 1", "001"),
        (None, (0, 0, 1), "001"),
        ("first", "00 1", "001"),
        ("last", "001", "100"),
        ("last", "00 1", "100"),
        (None, "0x1", "100"),
        ("last", "0x1", "100"),
        ("first", "0x1", "001"),
    ],
)
def test_bit_order(order, outcome, bits):
    assert content(read_counts({"XYZ": {outcome: 1}}, 3, bit_order=order)) == {("XYZ", bits): 1}


def test_all_last_reverses_bases_and_inputs():
    table = read_counts([("z+ x- Y+", "x 1.5E-1 : 2 i", "10-", 1)], 3, bit_order="all-last")
    assert table.settings == (Setting("Y+X-Z+", "I 1.5e-1:2 X", 1),)
    assert table.counts.outcomes.tolist() == [[0, 0, 1]]
    with pytest.raises(InputError, match="bit order"):
        read_counts(ROWS, 3, bit_order="little")


def test_unmeasured_qubits_are_cleared():
    assert content(read_counts({"ZIX": {"110": 1, "100": 2, "1-0": 4, "1x0": 8}}, 3)) == {("ZIX", "100"): 15}


NESTED = {"XYZ": {"001": 12, "110": 1500}, "ZZX": {"000": 7, "011": 1}}
SHAPES = {
    "rows": ROWS,
    "header": [["a title"], HEADER[::-1], *(row[::-1] for row in ROWS)],
    "four": [("", *row) for row in ROWS],
    "records": [dict(zip(HEADER, row, strict=True)) for row in ROWS],
    "columns": dict(zip(HEADER, zip(*ROWS, strict=True), strict=True)),
    "indexed columns": {name: {i: row[k] for i, row in enumerate(ROWS)} for k, name in enumerate(HEADER)},
    "nested": NESTED,
    "shots": {basis: list(Counter(counts).elements()) for basis, counts in NESTED.items()},
    "entries": [{"basis": basis, "counts": counts} for basis, counts in NESTED.items()],
}


@pytest.mark.parametrize("shape", SHAPES)
def test_shapes_in_memory_and_in_json(read, shape):
    assert content(read_counts(SHAPES[shape], 3)) == EXPECTED
    assert content(read(json.dumps(SHAPES[shape]), name="counts.json")) == EXPECTED


def test_named_tuples_go_by_their_names():
    Row = namedtuple("Row", ["basis", "n", "outcome", "counts"])
    assert content(read_counts([Row(b, 0, o, c) for b, o, c in ROWS], 3)) == EXPECTED


def test_data_frames(tmp_path):
    pandas = pytest.importorskip("pandas")
    (tmp_path / "counts.csv").write_text(CLEAN + ",,\n")
    frame = pandas.read_csv(tmp_path / "counts.csv")
    for form in (frame, frame.convert_dtypes(), frame.set_index(["basis", "outcome"])):
        assert content(read_counts(form, 3)) == EXPECTED


def test_gates_in_memory():
    for table in ({("Z+X-", "XY"): {"01": 2}}, {"Z+X-": {"XY": {"01": 2}}}):
        assert read_counts(table, 2).settings == (Setting("Z+X-", "XY", 2),)
    assert read_counts([(QASM, "XY", "01", 2)], 2).settings == (Setting(QASM, "XY", 2),)


def test_unnamed_results_keep_their_places():
    table = read_counts([{"001": 2}, {}, np.array([[1, 1, 0]] * 3), {}], 3)
    assert (table.ids, table.settings, table.groups) == (None, None, 4)
    assert content(table) == {(0, "001"): 2, (2, "110"): 3}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ([*ROWS, ("XXX", "000", 0.5)], "row 5: .*probability"),
        ([*ROWS, ("XXX", "000", True)], "row 5: .*not a count"),
        ([*ROWS, ("Z+Z+Z+", "XXX", "000", 1)], "row 5: .*no heading"),
        ([("Z+", "XXX", "000", 1)], "row 1: .*width 1"),
        ([("in.qasm", "XXX", "000", 1)], "cannot name the file"),
        ({"XXX": {0: 5, 4: 2}}, "entry 'XXX': .*decimal"),
        ({"XXX": {"0": 5, "1": 2}}, "decimal keys"),
        ({"XXX": [1, 0, 0, 1, 0, 0, 0, 0]}, "not a mapping"),
        ({"XXX": {"000": 1}, "XQX": {"000": 1}}, "not a basis"),
        ({"000": 5}, "one basis or setting"),
        ({"basis": ["XXX"], "outcome": ["000", "001"]}, "from 1 to 2"),
        ([{"basis": "XXX", "outcome": "000"}, {"basis": "XXX", "outcome": "000", "count": 9}], "missing"),
        (None, "not a table"),
    ],
)
def test_refusals_in_memory(table, message):
    with pytest.raises(InputError, match=message):
        read_counts(table, 3)


def test_circuits_beside_the_file(read, tmp_path):
    (tmp_path / "inputs").mkdir()
    (tmp_path / "inputs" / "Bell.qasm").write_bytes(QASM.replace("\n", "\r\n").encode("utf-8-sig"))
    table = read(f"prepare,{H}inputs/Bell.qasm,XY,01,2\ninputs\\Bell.qasm,XY,01,1\n", 2)
    assert table.settings == (Setting(QASM, "XY", 3),)


@pytest.mark.parametrize("name", ["../out.qasm", "{}/out.qasm", "link.qasm", "up/out.qasm", "notes.qasm"])
def test_no_other_file_is_read_or_echoed(read, tmp_path, name):
    folder = tmp_path / "lab"
    folder.mkdir()
    (tmp_path / "out.qasm").write_text(QASM + "// private")
    (folder / "notes.qasm").write_text("private")
    (folder / "link.qasm").symlink_to(tmp_path / "out.qasm")
    (folder / "up").symlink_to(tmp_path)
    with pytest.raises(InputError, match="line 2: The input") as caught:
        read(f"prepare,{H}{name.format(tmp_path)},XY,01,2\n", 2, "lab/counts.csv")
    assert "private" not in str(caught.value).split("line 2")[1]


def test_paths_that_are_not_files(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for path in (tmp_path, tmp_path / "pipe", tmp_path / "missing.csv", "a\0b"):
        with pytest.raises(InputError):
            read_counts(path, 3)


@pytest.mark.parametrize(
    ("limit", "value", "text"),
    [
        ("MAX_ROWS", 3, CLEAN),
        ("MAX_ROWS", 3, H + "refused before this is read\n" * 300),
        ("MAX_SETTINGS", 1, CLEAN),
        ("MAX_SHOTS", 1519, CLEAN),
        ("MAX_SHOTS", limits.MAX_SHOTS, CLEAN + "XXX,000,1e300\n"),
        ("MAX_OUTCOME_BITS", 11, CLEAN),
        ("MAX_FILE_BYTES", 20, CLEAN),
        ("MAX_LINE_CHARACTERS", 15, CLEAN),
        ("MAX_JSON_BYTES", 20, json.dumps(NESTED)),
    ],
    ids=lambda value: str(value)[:20],
)
def test_limits(read, monkeypatch, limit, value, text):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(LimitError, match=f"limit of {value:,}"):
        read(text)
