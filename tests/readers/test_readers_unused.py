"""Nothing in a table is dropped unnamed, and a column that changes the meaning of the counts is heeded."""

import json
import tracemalloc
from collections import Counter
from datetime import datetime

import numpy as np
import pytest
from scipy.stats import hypergeom
from test_readers import EXPECTED, HEADER, NESTED, ROWS, content, lines, read  # noqa: F401
from test_readers_formats import sampled, save, workbook  # noqa: F401

from qassay.errors import InputError
from qassay.experiment.contradictions import FALSE_ALARMS
from qassay.readers import limits, read_counts
from qassay.readers.formats import delimited

# The chances of 00, 01, 10 and 11. The second experiment differs in one setting, by 0.3 or 0.05.
BEFORE = {"XY": [0.45, 0.05, 0.1, 0.4], "ZX": [0.25] * 4, "ZZ": [0.7, 0.0, 0.01, 0.29]}
GROSS = BEFORE | {"XY": [0.3, 0.2, 0.25, 0.25]}
MILD = BEFORE | {"XY": [0.425, 0.075, 0.125, 0.375]}


def measured(chances, shots, rng, **extra):
    qubits = len(next(iter(chances)))
    return [
        {"basis": basis, "outcome": f"{outcome:0{qubits}b}", "count": int(count), **extra}
        for basis, each in chances.items()
        for outcome, count in enumerate(rng.multinomial(shots, each))
        if count
    ]


def two(column, second, shots=2000, values=(0, 20)):
    rng = np.random.default_rng(1)
    first = measured(BEFORE, shots, rng, **{column: values[0]})
    return first + measured(second, shots, rng, **{column: values[1]})


def verdict(table, qubits=2):
    try:
        found = read_counts(table, qubits)
    except InputError as error:
        return str(error)
    return found.warnings, found.contradictions


def said(table):
    return " ".join(warning.split(": ", 1)[1] for warning in table.warnings)


NOTED = [dict(zip(HEADER, row, strict=True)) for row in ROWS]
NOTED[-1]["note"] = "cold"
NOTES = {name: [record.get(name) for record in NOTED] for name in NOTED[-1]}
ENTRIES = [{"basis": basis, "counts": counts} for basis, counts in NESTED.items()]


@pytest.mark.parametrize(
    ("table", "names"),
    [
        (NOTED, "column 'note'"),
        (NOTES | {"backend": "a", "empty": None}, "column 'note'; key 'backend'"),
        ([(*HEADER, "", "qubits"), *((*row, None, "4 7 5") for row in ROWS)], "column 'qubits'"),
        ([ENTRIES[0] | {"job": "a"}, ENTRIES[1] | {"metadata": {"a": 1}}], "columns 'job', 'metadata'"),
    ],
)
def test_unused_fields_are_named(read, table, names):  # noqa: F811
    for found in (read_counts(table, 3), read(json.dumps(table))):
        assert content(found) == EXPECTED
        assert said(found).startswith(f"Not used: {names}.")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (lines("{c},{b},{o},{c},,\n", ",basis,outcome,count,blank,\n"), ""),
        (lines("{b},{o},{c},0\n", "basis,outcome,count,accidentals\n"), "Not used: column 'accidentals'."),
        (
            lines("{b},{o},{c},\n", "basis,outcome,count,\n")[:-1] + "bad\n",
            "Not used: column 4 (no heading).",
        ),
        (
            lines("{b},{o},{c},\n", "basis,outcome,count,a\n") + "basis,outcome,count,b\n",
            "Not used: column 'b'.",
        ),
        (
            lines("{b},{o},{c},{low}\n", "basis,outcome,count,sample\n"),
            "Not used: column 'sample'. Settings that differ in 'sample' were taken as one experiment.",
        ),
    ],
)
def test_unused_columns_of_a_text_file(read, text, words):  # noqa: F811
    table = read(text)
    assert (content(table), said(table)) == (EXPECTED, words)


def test_a_row_index_is_not_named_where_each_setting_has_one_row():
    assert verdict([("", *HEADER), (0, "XY", "01", 1), (1, "ZZ", "01", 1)]) == ((), ())


def test_other_sheets_and_cells_beside_the_table(tmp_path):
    rows = [HEADER, *ROWS[:-1], (*ROWS[-1], None, None, "laser off")]
    table = read_counts(workbook(tmp_path, notes=[[], ["cold"]], data=rows), 3)
    assert (content(table), said(table)) == (EXPECTED, "Not used: column F; sheet 'notes'.")


def test_other_registers(save):  # noqa: F811
    assert said(read_counts(save(sampled("flags", "qassay")), 10)) == "Not used: register 'flags'."
    assert not read_counts(save(sampled("meas")), 10).warnings


def test_a_frame_index_is_a_column():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(two("delay", GROSS))
    assert "several experiments. Column 'delay (index)'" in verdict(frame.set_index("delay"))
    parts = [part.drop(columns="delay").reset_index(drop=True) for _, part in frame.groupby("delay")]
    assert read_counts(pandas.concat(parts, keys=["a", "b"]), 2).contradictions[0].is_gross
    assert verdict(pandas.concat(parts)) == verdict(parts[0].iloc[::-1]) == ((), ())


@pytest.mark.parametrize("column", ["delay_us", "qubits", "experiment_id", "wait_time", "noise_scale"])
def test_several_experiments_are_refused(column):
    message = verdict(two(column, GROSS))
    assert f"several experiments. Column '{column}' has the values '0', '20'" in message
    assert "in 'XY', the parity of qubits 0 to 1 is odd" in message
    (warning,), contradictions = verdict(two(column, BEFORE))
    assert f"Rows that differ in '{column}' agree, and were pooled." in warning
    assert not contradictions


def test_experiments_in_every_shape(read, tmp_path):  # noqa: F811
    records = two("delay", GROSS)
    rows = [list(records[0]), *(list(record.values()) for record in records)]
    entries = {}
    for basis, outcome, count, delay in rows[1:]:
        entries.setdefault((basis, delay), {})[outcome] = count
    for table in (
        workbook(tmp_path, data=rows),
        {name: column for name, *column in zip(*rows, strict=True)},
        [{"basis": basis, "delay": delay, "counts": counts} for (basis, delay), counts in entries.items()],
        [("basis", "outcome", "delay"), *((b, o, d) for b, o, count, d in rows[1:] for _ in range(count))],
        [record | {"setting": f"{record['basis']}{record['delay']}"} for record in records],
    ):
        assert "several experiments" in verdict(table)


@pytest.mark.parametrize(
    ("column", "values"),
    [
        ("job_id", ("a", "b")),
        ("Run", (1, 2)),
        ("when", ("2024-05-01 10:00", "2024-05-01 11:00")),
        ("when", (datetime(2024, 5, 1, 10), datetime(2024, 5, 2, 10))),
    ],
)
def test_jobs_that_disagree_are_a_contradiction(column, values):
    for second, size in ((GROSS, 0.3), (MILD, 0.05)):
        records = two(column, second, 100_000, values)
        table = read_counts(records, 2)
        (found,) = table.contradictions
        assert found.size == pytest.approx(size, abs=0.006)
        assert all(f"'{word}'" in found.text for word in (column, *values))
        assert said(table) == f"Not used: column '{column}'."
        assert table.counts.total == 600_000


def test_noiseless_experiments_that_share_no_outcome_in_a_setting():
    rng, even = np.random.default_rng(2), {"X": [0.5, 0.5], "Y": [0.5, 0.5]}
    records = measured(even | {"Z": [1, 0]}, 500, rng, state=0) + measured(
        even | {"Z": [0, 1]}, 500, rng, state=1
    )
    assert "in 'Z', qubit 0 reads 1 in 0.0%" in verdict(records, 1)


def wide(rng, odd, shots=400, **extra):
    """Shots of 70 qubits, which never repeat. Only their parity has a bias."""
    bits = rng.integers(0, 2, (shots, 70))
    bits[:, -1] = (bits[:, :-1].sum(axis=1) + (rng.random(shots) < odd)) % 2
    return [{"basis": "X" * 70, "outcome": "".join(map(str, row)), "count": 1, **extra} for row in bits]


def test_wide_experiments():
    rng = np.random.default_rng(3)
    first = wide(rng, 0.05, delay=0)
    assert "the parity of all qubits" in verdict(first + wide(rng, 0.4, 200, delay=5), 70)
    assert "agree" in verdict(first + wide(rng, 0.05, 200, delay=5), 70)[0][0]


def test_the_bound_is_conservative_and_not_far_off():
    """Against Fisher's exact tail, where one qubit gives two batches one thing to disagree about."""
    for shots, ones in ((60, 10), (1000, 5), (1000, 400), (10**6, 10**5)):
        for other in np.unique(
            np.geomspace(ones + 1, min(shots - 1, ones + 10 * ones**0.5 + 50), 40).astype(int)
        ):
            counts = {"a": (shots - ones, ones), "b": (shots - int(other), int(other))}
            rows = [("Z", str(bit), pair[bit], job) for job, pair in counts.items() for bit in (0, 1)]
            chance = 2 * hypergeom(2 * shots, ones + other, shots).sf(other - 1)
            is_found = bool(read_counts([(*HEADER, "job"), *rows], 1).contradictions)
            assert chance <= FALSE_ALARMS["columns"] if is_found else chance > 1e-11


DERIVED = {
    "percent": lambda row, total, rank: round(100 * row["count"] / total),
    "weight": lambda row, total, rank: row["count"] / total,
    "error": lambda row, total, rank: round(row["count"] ** 0.5),
    "place": lambda row, total, rank: rank,
    "is_top": lambda row, total, rank: rank == 0,
    "is_common": lambda row, total, rank: row["count"] > 1,
    "label": lambda row, total, rank: row["outcome"].replace("0", "H"),
    "parity": lambda row, total, rank: row["outcome"].count("1") % 2,
    "first": lambda row, total, rank: row["outcome"][0],
    "majority": lambda row, total, rank: 2 * row["outcome"].count("1") > len(row["outcome"]),
}


def with_derived(rng, qubits, jobs, settings):
    bases = ["X" * qubits, "Y" * qubits, "Z" * qubits][:settings]
    chances = {basis: rng.dirichlet(np.full(2**qubits, rng.choice([0.05, 1, 1000]))) for basis in bases}
    records = []
    for job, shots in enumerate(jobs):
        for basis in bases:
            rows = measured({basis: chances[basis]}, shots, rng, job=job)
            for rank, row in enumerate(sorted(rows, key=lambda row: -row["count"])):
                extra = {name: rule(row, shots, rank) for name, rule in DERIVED.items()}
                records.append(row | extra | {"stamp": 1.7e9 + len(records)})
    return records


@pytest.mark.parametrize("qubits", [1, 2, 4, 9])
@pytest.mark.parametrize("jobs", [(1000,), (1000, 1000), (200,) * 5, (100, 3000)])
def test_derived_columns_are_only_named(qubits, jobs):
    rng = np.random.default_rng(qubits)
    for _ in range(3):
        records = with_derived(rng, qubits, jobs, 3)
        table = read_counts(records, qubits)
        assert not table.contradictions
        assert all(f"'{name}'" in said(table) for name in DERIVED)
        assert content(table) == content(
            read_counts([[row[key] for key in HEADER] for row in records], qubits)
        )


def test_shots_that_were_spelled_out_from_counts():
    """They are sorted by outcome, so their numbers and times predict it."""
    shots, seen = [], Counter()
    for row in two("job", BEFORE, 500):
        for _ in range(row.pop("count")):
            seen[key := (row["basis"], row["job"])] += 1
            shots.append(row | {"k": seen[key], "time": len(shots) // 10, "seconds": len(shots) / 7})
    assert not read_counts(shots, 2).contradictions


def timed(column, amounts):
    rows = measured({"XY": BEFORE["XY"], "ZX": BEFORE["ZX"]}, 1000, np.random.default_rng(4))
    return [row | {column: amount} for row, amount in zip(rows, amounts, strict=True)]


@pytest.mark.parametrize("column", ["seconds", "Time (s)", "integrationTime", "efficiency", "weight"])
def test_outcomes_that_were_not_counted_alike(column):
    uneven = timed(column, amounts := [4, 4, 4, 10, 10, 4, 10, 10])
    if column == "weight":
        assert "whether it multiplies their counts or divides them" in verdict(uneven)
    else:
        assert read_counts(uneven, 2).counts.exposure.tolist() == amounts
        assert "every outcome needs a row, and 'ZX' lacks some" in verdict(uneven[:-1])
    for harmless in ([4] * 4 + [10] * 4, [4, None, "n/a", "#DIV/0!", 10, "10.0", 10.001, 10]):
        assert f"Not used: column '{column}'." in verdict(timed(column, harmless))[0][0]


def test_counting_times_in_other_forms():
    assert "but holds '4 s'" in verdict(timed("duration", ["4 s"] * 7 + ["9 s"]))
    for seconds in ({"0": 4, "1": 9}, [4, 9]):
        table = read_counts([{"basis": "Z", "counts": {"0": 5, "1": 8}, "seconds": seconds}], 1)
        assert table.counts.exposure.tolist() == [4, 9]
    for harmless in (timed("time", [1, 1, 2, 3, 3, 4, 4, 5]), two("seconds", BEFORE, 100, (4, 10))):
        assert "Not used" in verdict(harmless)[0][0]


@pytest.mark.parametrize(
    "records",
    [
        two("job", GROSS),
        two("job", BEFORE),
        two("delay", GROSS),
        timed("seconds", [4, 4, 4, 10, 10, 4, 10, 10]),
        [{"basis": "XY", "outcome": f"{k:02b}", "n": n} for k, n in enumerate(["", 7, 9, 4])],
        [{"basis": "XY", "outcome": f"{k:02b}", "note": n} for k, n in enumerate(["a", "b", "c", 4])],
        [{"basis": "XY", "outcome": "01"}, {"Basis": "XY", "outcome": "01", "prepare": "Z+X-", "a": 1}],
    ],
)
def test_any_row_order_gives_the_same_verdict(records):
    rng = np.random.default_rng(5)
    orders = [records[::-1], *([records[k] for k in rng.permutation(len(records))] for _ in range(8))]
    assert {verdict(order) for order in orders} == {verdict(records)}


def test_one_basis_among_many_ids_is_seen_anywhere():
    ids = [(f"s{k}", "01", 1) for k in range(300)]
    assert "not a basis" in verdict([*ids, ("XY", "01", 1)])


def test_cells_stay_with_their_rows_between_plain_and_untidy_blocks(read, monkeypatch):  # noqa: F811
    monkeypatch.setattr(delimited, "_BLOCK_CHARACTERS", 40)
    records = two("job", GROSS)
    text = "basis,outcome,count,job\n" + "".join(
        f"{row['basis']},{row['outcome']},{row['count']}{'.0' * (k % 7 == 0)},{row['job']}\n"
        for k, row in enumerate(records)
    )
    assert read(text, 2).contradictions[0].size == read_counts(records, 2).contradictions[0].size


def test_time_stamps_are_not_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_SPARE_VALUES", 100)
    path = tmp_path / "counts.csv"
    path.write_text("basis,outcome,stamp\n" + "".join(f"XY,01,{k:0400}\n" for k in range(50_000)))
    tracemalloc.start()
    table = read_counts(path, 2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert said(table) == "Not used: column 'stamp'."
    assert peak < path.stat().st_size / 2
