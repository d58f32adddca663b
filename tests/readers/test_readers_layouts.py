"""Everyday layouts, several files, NumPy's files, shadows and `select` all give the same table."""

import io
import json
import zipfile
from collections import Counter

import numpy as np
import pytest
from test_readers import CLEAN, EXPECTED, NESTED, ROWS, content, lines, read  # noqa: F401
from test_readers_formats import workbook

from qassay.errors import InputError, LimitError
from qassay.experiment.settings import ParitySetting
from qassay.readers import limits, literals, read_counts

OUTCOMES = [f"{index:03b}" for index in range(8)]
TABLE = [[counts.get(outcome, 0) for outcome in OUTCOMES] for counts in NESTED.values()]
SHOTS = {basis: list(Counter(counts).elements()) for basis, counts in NESTED.items()}
ARRAYS = {basis: np.array([list(map(int, shot)) for shot in shots]) for basis, shots in SHOTS.items()}
TOTALS = {basis: len(shots) for basis, shots in SHOTS.items()}
SHARES = {
    basis: {key: count / TOTALS[basis] for key, count in counts.items()} for basis, counts in NESTED.items()
}


def wide(heading, blank="0"):
    rows = (
        ",".join([basis, *(str(count or blank) for count in row)])
        for basis, row in zip(NESTED, TABLE, strict=True)
    )
    return "\n".join([",".join(["Basis", *map(heading.format, OUTCOMES)]), *rows, ""])


def in_cells(spell):
    return "basis,counts\n" + "".join(f'{basis},"{spell(counts)}"\n' for basis, counts in NESTED.items())


TEXTS = {
    "columns": wide("{}"),
    "prefixed, with blanks": "A scan\n\n" + wide("p_{}", ""),
    "kets": wide("|{}>").replace(",", ";"),
    "with a total": wide("{}") + "Total,7,12,0,1,0,0,1500,0\n",
    "dictionaries": in_cells(str),
    "counters": in_cells(lambda counts: Counter({key: np.int64(count) for key, count in counts.items()})),
    "tuples": in_cells(lambda counts: {tuple(map(int, key)): count for key, count in counts.items()}),
    "probabilities": "basis,outcome,probability,shots\n"
    + "".join(f"{b},{o},{c / TOTALS[b]:.5f},{TOTALS[b]}\n" for b, o, c in ROWS),
    "coincidences": CLEAN.replace("count", "coincidences"),
}
OBJECTS = {
    "details": {"backend": "a", "counts": NESTED},
    "an experiment a record": [{"delay": 0, "counts": NESTED}],
    "any key": {"date": "today", "tomography": NESTED},
    "beside the bases": {**NESTED, "backend": "a", "metadata": {"a": 1}},
    "bases listed": {"bases": list(NESTED), "counts": NESTED},
    "entries inside": {"data": [{"basis": basis, "counts": counts} for basis, counts in NESTED.items()]},
    "details inside": {basis: {"shots": TOTALS[basis], "counts": counts} for basis, counts in NESTED.items()},
    "shares inside": {
        basis: {"shots": TOTALS[basis], "probabilities": each} for basis, each in SHARES.items()
    },
    "named keys": {f"tomo_{basis}": counts for basis, counts in NESTED.items()},
    "matrix": {"basis": list(NESTED), "counts": TABLE},
    "bits by register": {basis: {"ro": array.tolist()} for basis, array in ARRAYS.items()},
    "our register": {
        basis: {"flags": ["0"], "qassay": [shot[::-1] for shot in shots]} for basis, shots in SHOTS.items()
    },
    "jobs": {basis: [dict([item]) for item in counts.items()] for basis, counts in NESTED.items()},
}


@pytest.mark.parametrize("form", TEXTS)
def test_texts(read, form):  # noqa: F811
    assert content(read(TEXTS[form])) == EXPECTED


@pytest.mark.parametrize("form", OBJECTS)
def test_objects_and_their_json(read, form):  # noqa: F811
    assert content(read_counts(OBJECTS[form], 3)) == content(read(json.dumps(OBJECTS[form]))) == EXPECTED


def test_wide_frames_and_sheets(tmp_path):
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(NESTED).T
    for table in (
        frame,
        frame.rename_axis("basis").reset_index(),
        pandas.DataFrame(OBJECTS["entries inside"]["data"]),
    ):
        assert content(read_counts(table, 3)) == EXPECTED
    # A spreadsheet makes numbers of the headings.
    rows = [
        ["basis", *map(int, OUTCOMES)],
        *([basis, *row] for basis, row in zip(NESTED, TABLE, strict=True)),
    ]
    assert content(read_counts(workbook(tmp_path, data=rows), 3)) == EXPECTED


WRITERS = {
    "{}.json": lambda path, basis: path.write_text(json.dumps(NESTED[basis])),
    "run1_{}.json": lambda path, basis: path.write_text(json.dumps({"job": 1, "counts": NESTED[basis]})),
    "{}/results.json": lambda path, basis: path.write_text(json.dumps(SHOTS[basis])),
    "{}.csv": lambda path, basis: path.write_text(
        "outcome,count\n" + "".join(f"{o},{c}\n" for o, c in NESTED[basis].items())
    ),
    "{}.txt": lambda path, basis: np.savetxt(path, ARRAYS[basis], "%d"),
    "{}.dat": lambda path, basis: path.write_text("".join(f"{o} {c}\n" for o, c in NESTED[basis].items())),
    "counts-{}.npy": lambda path, basis: np.save(path, ARRAYS[basis]),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_for_each_basis(tmp_path, name):
    (tmp_path / "target.qasm").touch()
    for basis in NESTED:
        (path := tmp_path / name.format(basis)).parent.mkdir(exist_ok=True)
        WRITERS[name](path, basis)
    assert content(read_counts(tmp_path, 3)) == EXPECTED
    assert content(read_counts([tmp_path / name.format(basis) for basis in NESTED], 3)) == EXPECTED


def test_files_are_compared_and_copies_count_once(tmp_path):
    (tmp_path / "a.csv").write_text(CLEAN)
    (tmp_path / "b.json").write_text(json.dumps(NESTED))
    (tmp_path / "plot.png").touch()
    table = read_counts(tmp_path, 3)
    assert content(table) == EXPECTED
    assert ["plot.png" in table.warnings[0], "counted once" in table.warnings[1]] == [True, True]
    (tmp_path / "b.json").write_text(json.dumps({"XYZ": {"001": 900, "110": 100}}))
    assert "column 'file'" in read_counts(tmp_path, 3).contradictions[0].text
    with pytest.raises(InputError, match="given twice"):
        read_counts([tmp_path, tmp_path / "a.csv"], 3)
    (tmp_path / "b.json").write_text(json.dumps([NESTED["XYZ"]]))
    with pytest.raises(InputError, match="different ways"):
        read_counts(tmp_path, 3)


RECIPES = np.concatenate([[["XYZ".index(letter) for letter in basis]] * TOTALS[basis] for basis in NESTED])
BITS = np.concatenate(list(ARRAYS.values()))
ARCHIVES = {
    "by basis": ARRAYS,
    "columns": dict(zip(("basis", "outcome", "count"), map(np.array, zip(*ROWS, strict=True)), strict=True)),
    "matrix": {"bases": list(NESTED), "counts": TABLE, "temperature": 4.2},
    "letters": {"bases": np.array(list("XYZ"))[RECIPES], "outcomes": BITS},
    "shadow": {"bits": BITS, "recipes": RECIPES},
    "signs": {"bits": 1 - 2 * BITS, "recipes": RECIPES},
}


@pytest.mark.parametrize("form", ARCHIVES)
def test_numpy_archives(tmp_path, form):
    np.savez_compressed(tmp_path / "run.npz", **ARCHIVES[form])
    assert content(read_counts(tmp_path / "run.npz", 3)) == EXPECTED


def test_no_archive_is_unpickled_or_believed(tmp_path, monkeypatch):
    np.savez(path := tmp_path / "run.npz", XYZ=NESTED["XYZ"])
    with pytest.raises(InputError, match="pickled"):
        read_counts(path, 3)
    np.lib.format.write_array_header_1_0(
        header := io.BytesIO(), {"descr": "|u1", "fortran_order": False, "shape": (10**11, 3)}
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("XYZ.npy", header.getvalue())
    with pytest.raises(InputError, match="damaged"):
        read_counts(path, 3)
    np.savez_compressed(path, **ARRAYS)
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 10_000)
    with pytest.raises(LimitError):
        read_counts(path, 3)


def test_shadows_as_text_and_as_unitaries(tmp_path):
    letters = np.array(list("XYZ"))[RECIPES]
    np.savetxt(tmp_path / "bases.txt", letters, "%s")
    np.savetxt(tmp_path / "signs.txt", 1.0 - 2 * BITS)
    np.savetxt(
        tmp_path / "pairs.txt",
        np.stack([letters, 1 - 2 * BITS], axis=2).reshape(len(BITS), -1),
        "%s",
        header="3",
        comments="",
    )
    turns = np.array([[[1, 1], [1, -1]], [[1, -1j], [1, 1j]], [[2**0.5, 0], [0, 2**0.5]]]) / 2**0.5
    for source in (
        tmp_path / "pairs.txt",
        [tmp_path / "bases.txt", tmp_path / "signs.txt"],
        {"bits": BITS, "unitaries": turns[RECIPES]},
    ):
        assert content(read_counts(source, 3)) == EXPECTED
    with pytest.raises(InputError, match="together"):
        read_counts(tmp_path / "signs.txt", 3)


def test_select_in_every_shape(read, tmp_path):  # noqa: F811
    other = {"XYZ": {"111": 900}}
    text = lines("20.0,{b},{o},{c}\n", "Delay us,basis,outcome,count\n") + "5,XYZ,111,900\n"
    assert content(read(text, select={"delay_us": 20})) == EXPECTED
    entries = [
        {"delay": delay, "basis": b, "counts": c}
        for delay, each in ((1, NESTED), (2, other))
        for b, c in each.items()
    ]
    sheets = workbook(
        tmp_path, a=[("basis", "outcome", "count"), *ROWS], b=[("basis", "000", "001"), ("XXX", 1, 2)]
    )
    (tmp_path / "runs").mkdir()
    for delay, each in ((1, NESTED), (2, other)):
        (tmp_path / "runs" / f"{delay}.json").write_text(json.dumps({"delay": delay, "counts": each}))
    for source, select in (
        (entries, {"delay": "1"}),
        (tmp_path / "runs", {"delay": 1}),
        ({"before": NESTED, "after": other}, {"key": "before"}),
        (sheets, {"sheet": "a"}),
        ({b: {"a": shots, "b": [[1, 1, 1]]} for b, shots in ARRAYS.items()}, {"register": "a"}),
    ):
        table = read_counts(source, 3, select=select)
        assert content(table) == EXPECTED
    with pytest.raises(InputError, match="'delay' has '1', '2'"):
        read_counts(entries, 3, select={"delay": 3})
    with pytest.raises(InputError, match=r"no column or key here.*Choose from 'basis', 'outcome', 'count'"):
        read(CLEAN, select={"delay": 3})


@pytest.mark.parametrize(
    ("table", "options", "expected"),
    [
        ({"XZ": {"1100": 1}}, {"measured": [3, 1]}, ("XZ", "01")),
        ({"IZYX": {"1100": 1}}, {"measured": [3, 1]}, ("XZ", "01")),
        ({"IZYX": {"00 11": 1}}, {"measured": [3, 1], "bit_order": "last"}, ("XZ", "01")),
        ({"XYZI": {"0011": 1}}, {"measured": [3, 1], "bit_order": "all-last"}, ("XZ", "01")),
        ({"XZ": {"0x13": 1}}, {"measured": [3, 1]}, ("XZ", "01")),
        ({"XZ": {"3": 1}}, {"measured": [3, 1], "format": "ionq"}, ("XZ", "01")),
        ({"XZ": np.array([[1, 1, 2, 0]])}, {"measured": [3, 1]}, ("XZ", "01")),
        ({"ZX": {"10": 1}}, {"measured": [1, 0]}, ("XZ", "01")),
        ({"XZ": {"1011": 1}}, {"measured": [1, 0]}, ("XZ", "01")),
    ],
)
def test_measured_bits(table, options, expected):
    assert content(read_counts(table, 2, **options)) == {expected: 1}


@pytest.mark.parametrize(
    "table",
    [
        {"XYZ": {"021": 3, "001": 1}},
        {"XYZ": {21: 3, 1: 1, 100: 0}},
        {"XYZ": np.array([[0, 2, 1]] * 3 + [[0, 0, 1]])},
    ],
)
@pytest.mark.parametrize("order", ["first", "last"])
def test_the_digit_two(table, order):
    counts = read_counts(table, 3, leakage="fail", bit_order=order).counts
    assert counts.leaked[counts.count == 3].tolist() == [[False, True, False]]
    assert counts.intact().outcomes.tolist() == [[0, 0, 1] if order == "first" else [1, 0, 0]]


def test_means(read):  # noqa: F811
    table = read("Pauli,expectation,std_err,shots\nIII,1,0,8\n-IXY,0.5,0.3,8\nZ0 X2,-0.25,0.3,8\n")
    assert table.settings == (ParitySetting("", "IXY", 8, 0.0), ParitySetting("", "ZIX", 8, 0.0))
    assert content(table) == {("IXY", "000"): 2, ("IXY", "010"): 6, ("ZIX", "000"): 3, ("ZIX", "100"): 5}
    assert not table.warnings
    assert read_counts({"XYI": 0.5}, 3, shots_per_setting=8, bit_order="last").settings[0].basis == "IYX"
    twice = read("pauli,mean,shots\nXYI,0.5,8\n-XYI,-0.5,8\n")
    assert (twice.counts.total, "count once" in twice.warnings[0]) == (8, True)
    assert (
        read_counts({"XXX": float(np.float32(0.99))}, 3, shots_per_setting=10**6).settings[0].rounding > 0.002
    )
    assert (
        "stands for 10 shots"
        in read_counts({"XXX": {"000": 0.5, "111": 0.5}}, 3, shots_per_setting=1000).warnings[0]
    )
    assert "far above the shot noise" in read("pauli,mean,error,shots\nXXX,0.5,0.1,4000\n").warnings[0]


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ({"XXX": 0.5}, {}, "--shots-per-setting"),
        ({"XXX": 0.5123}, {"shots_per_setting": 100}, "not the mean of 100"),
        ({"XXX": 1.02}, {"shots_per_setting": 100}, "Mitigated"),
        ({"XXXZ": 0.5}, {"shots_per_setting": 100, "measured": [0, 1, 2]}, "outside the target"),
        ({"XXX": {"000": 0.5, "111": 0.4}}, {"shots_per_setting": 100}, "account for 0.9 of its shots"),
        ({"XXX": {"000": 0.50125, "111": 0.49875}}, {"shots_per_setting": 100}, "no whole share"),
        ({"XXX": {"000": 1.01, "111": -0.01}}, {"shots_per_setting": 100}, "not a whole number"),
        ({"shots": 50, "counts": {"XXX": {"000": 0.5, "111": 0.5}}}, {"shots_per_setting": 100}, "states 50"),
        ({"XXX": {"c": ["001"]}}, {}, "--bit-order last"),
        ({"XXX": {"a": [[0, 0, 1]], "b": [[0, 0, 1]]}}, {}, "--select register=NAME"),
        ({"endianness": "little", "counts": NESTED}, {}, "--bit-order first or"),
        ({"accidentals": 12.5, "counts": NESTED}, {}, "asks for a correction"),
        ({"a": NESTED, "b": NESTED}, {}, "--select key=NAME"),
        ({"XXX": {"00001": 1, "001": 1}}, {"measured": [0, 1, 2]}, "an earlier one has 5"),
        ({"XXX": {"001": 1}}, {"measured": [0, 1, 3]}, "names bit 3"),
        (NESTED, {"measured": [0, 1]}, "one for each qubit"),
        ({"XXX": {"000": 0.49, "111": 0.51}}, {"shots_per_setting": 10**5}, "only 2 decimals"),
        (NESTED, {"format": "csv"}, "ionq"),
        (NESTED, {"format": "ionq"}, "decimal keys"),
    ],
)
def test_refusals(table, options, message):
    with pytest.raises(InputError, match=message):
        read_counts(table, 3, **options)


def test_nesting_is_limited():
    nested = NESTED
    for _ in range(3000):
        nested = {"data": nested}
    with pytest.raises(LimitError, match="nesting"):
        read_counts(nested, 3)
    with pytest.raises(LimitError, match="brackets"):
        literals.parse("[" * 3000)


@pytest.mark.parametrize(
    "value", [{"01": 2, (0, 1): -3.5e-7}, [[1, 0.5j], (0.7 - 0.7j,)], [None, True, "a b"], (), {}]
)
def test_literals_as_python_prints_them(value):
    assert literals.parse(repr(value)) == value
    assert literals.parse(repr(np.arange(4.0, dtype=np.float32).reshape(2, 2))) == literals.parse(
        str(np.arange(4).reshape(2, 2))
    )


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os')",
        "{'0': 1 + 1}",
        "[1, 2",
        "{'0': 1, '0': 2}",
        "{[0]: 1}",
        "[1] [2]",
        "{'0'}",
        "[1-2]",
    ],
)
def test_no_other_text_is_a_literal(text):
    with pytest.raises(InputError):
        literals.parse(text)
