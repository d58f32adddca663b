"""Projector counts as tables, and in the files of Quantum-Tomography."""

import json

import numpy as np
import pytest
from test_readers import read  # noqa: F401

from qassay.errors import InputError
from qassay.readers import read_counts

# For each basis and outcome: the count, the exposure and the accidentals.
EXPECTED = {("ZX", "01"): (120, 2, 0), ("YZ", "11"): (0, 4, 0), ("XY", "00"): (75, 5, 0)}
UNTIMED = {key: (count, 1, 0) for key, (count, _, _) in EXPECTED.items()}
MATRIX = """conf['NQubits'] = 2
conf["NDetectors"] = 1  # one a photon
conf['Crosstalk'] = np.array([[1, 0], [0, 1]])
tomo_input = np.array([[2,10000,20000,120,1,0,0.7071,-0.7071],
  [4,10000,20000,0,0.7071,-0.7071j,0,1],
  [(5+0j),10000,20000,75,0.7071,0.7071,0.7071,0+0.7071j]])
"""
RECORDS = [
    {"basis": list(label), "integration_time": seconds, "counts": [10000, 20000, count]}
    for label, (count, seconds, _) in zip(("HA", "LV", "DR"), EXPECTED.values(), strict=True)
]
PACKAGE = {"n_qubits": 2, "n_detectors_per_qubit": 1, "data": RECORDS}


def content(table):
    counts = table.counts
    rows = zip(counts.setting, counts.outcomes, counts.count, counts.exposure, counts.background, strict=True)
    return {
        (table.settings[at].basis, "".join(map(str, bits))): (n, round(t, 9), round(b, 9))
        for at, bits, n, t, b in rows
    }


TEXTS = {
    "labels": "projection,seconds,coincidences\nHA,2,120\nLV,4,0\nDR,5,75\n",
    "rates": "Projector;Integration time (ms);Rate (kHz)\n|HA>;2000;0,06\n|LV>;4000;0\n|DR>;5000;0,015\n",
    "microseconds": "projection,time (µs),Coincidences (1/s)\nHA,2000000,60\nLV,4000000,0\nDR,5000000,15\n",
    "a column a photon": "Bob,Alice,time,cc\na,h,2,120\nv,l,4,0\nr,d,5,75\n",
    "under basis": "basis,counts,efficiency 1,efficiency 2\nH M,120,1,2\nL V,0,2,2\nP R,75,2.5,2\n",
    "kets": 'ket,seconds,count\n"[1, 0], [1, -1]",2,120\n"[[1j, 1], [0, 1]]",4,0\n"(1, 1) (1, 1j)",5,75\n',
    "eigenstates": "projection,seconds,count\nZ+X-,2,120\nY-Z-,4,0\nX+Y+,5,75\n",
    "repeated": "projection,seconds,count\nHA,1,55\nLV,4,0\nDR,5,75\nHA,1,65\nVV,0,0\n",
    "matrix": MATRIX,
    "for the web": "conf.NQubits=2;\n"
    + MATRIX[MATRIX.index("tomo") :].replace("np.array(", "").replace("]])", "]];").replace("j", "i"),
    "package": json.dumps(PACKAGE),
    "own states": json.dumps(
        PACKAGE
        | {
            "measurement_states": {
                "H": [1, 0],
                "V": [0, 1],
                "D": [0.5, 0.5],
                "A": [1, -1],
                "R": [1, "1j"],
                "L": [1, "-1j"],
            }
        }
    ),
}


@pytest.mark.parametrize("form", TEXTS)
def test_forms(read, form):  # noqa: F811
    table = read(TEXTS[form], 2)
    assert (content(table), table.warnings) == (EXPECTED, ())


def test_forms_with_no_times(read):  # noqa: F811
    counts = {"HA": 120, "LV": 0, "DR": 75}
    for table in (
        read_counts(counts, 2),
        read_counts({tuple(label): count for label, count in counts.items()}, 2),
        read_counts([(label[::-1], count) for label, count in counts.items()], 2, bit_order="last"),
        read_counts({"HA": 120, "RV": 0, "DL": 75}, 2, format="projectors-swap-rl"),
        read_counts({label: count / 8 for label, count in counts.items()}, 2, shots_per_setting=8),
        read_counts([(*key, count) for key, (count, _, _) in EXPECTED.items()], 2, format="projectors"),
        read("HA 120\nLV 0\nDR 75\n", 2),
    ):
        assert content(table) == UNTIMED


def test_accidentals(read):  # noqa: F811
    def backgrounds(text):
        return [background for *_, background in content(read(text, 2)).values()]

    table = "projection,seconds,count,{}\nHA,2,120,1.5\nLV,4,0,1.5\nDR,5,75,1.5\n"
    assert backgrounds(table.format("accidentals")) == [1.5] * 3
    assert backgrounds(table.format("acc. rate")) == [3, 6, 7.5]
    for heading in ("acc_coinc (1/s)", "Accidentals (counts/s)", "background [s^-1]"):
        assert backgrounds(table.format(heading)) == [3, 6, 7.5]
    assert backgrounds(table.format("Accidentals (kHz)")) == [3000, 6000, 7500]
    for heading in (
        "background_field_uT",
        "coincidence_to_accidental_ratio",
        "accidental_window_ns",
        "efficiency_error",
    ):
        assert content(read(table.format(heading), 2)) == EXPECTED
    assert content(read("projection,count,accidentals\nHA,1.5,0.25\n", 2, shots_per_setting=10)) == {
        ("ZX", "01"): (15, 1, 2.5)
    }
    # Singles times singles times the window, over the time.
    from_singles = [0.5, 0.25, 0.2]
    assert (
        backgrounds(MATRIX + "conf['DoAccidentalCorrection'] = 'yes'\nconf['Window'] = 5\n") == from_singles
    )
    assert backgrounds(json.dumps(PACKAGE | {"coincidence_window": [5]})) == from_singles
    assert backgrounds(MATRIX + "conf['Window'] = 5\n") == [0] * 3


def test_two_detectors_and_a_configuration_apart(tmp_path):
    (tmp_path / "data.txt").write_text(
        "tomo_input=[[10,1,1,1,1,460,3281,2493,505,1,0,0.707107,-0.707107]]\nintensity=[1]"
    )
    plain = read_counts(tmp_path, 2)
    assert (plain.counts.count.tolist(), plain.counts.exposure, plain.warnings) == (
        [3281, 460, 505, 2493],
        None,
        (),
    )
    (tmp_path / "conf.txt").write_text("conf['NDetectors'] = 2\nconf['Efficiency'] = [1,0.9,0.8,0.7];")
    assert read_counts(tmp_path, 2).counts.exposure == pytest.approx([9, 10, 7, 8])
    records = [
        {"basis": list(label), "counts": [0, 0, 5], "detectors_used": used}
        for label, used in (("HH", [0, 1]), ("HV", [0, 3]))
    ]
    package = PACKAGE | {
        "n_detectors_per_qubit": 2,
        "data": records,
        "relative_efficiency": np.arange(16).reshape(4, 4).tolist(),
    }
    assert read_counts(package, 2).counts.exposure.tolist() == [1, 3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("projection,rate_hz\nHA,60\n", "line 2: .*column `seconds`"),
        ("projection,count\nHA,60.4\n", "line 2: .*--shots-per-setting"),
        ("projection,seconds,rate\nHA,2,60.13\n", "accidentals were subtracted"),
        ("projection,seconds,rate,accidentals\nHA,2,60,3\n", "a rate or a number of events"),
        ("projection,count,accidental rate\nHA,60,3\n", "beside a column `seconds`"),
        ("projection,count,seconds\nHA,60,0\n", "no counting time"),
        ("projection,count,seconds\nHA,60,2\nHH,60,\n", "a plain number in every row"),
        ("projection,count,seconds,duration\nHA,60,2,3\n", "the same correction"),
        ("projection,count,normalization\nHA,60,2\nHH,60,3\n", "multiplies their counts or divides"),
        (
            "projection,count,time\nHA,6,10\nHH,6,10\nHV,6,20\nHD,6,30\nHR,6,40\n",
            "or something else, such as when",
        ),
        ("projection,count,gate_time\nHA,6,10\nHH,6,20\n", "Name it `seconds`"),
        ("projection,count,time\nHA,6,5 s\nHH,6,2 s\n", "a plain number"),
        ("projection,count,Accidentals (%)\nHA,60,2\n", "a rate or a number of events"),
        ("basis,00,11,eff_00,eff_11\nZZ,5,5,1,0.9\n", "a correction of one outcome"),
        ("projection,count,accidentals per min\nHA,60,2\n", "a unit that is not known"),
        ("projection,count\nHQ,60\n", "line 2: 'HQ' is not a projection"),
        ("projection,count\nHVH,60\n", "herald"),
        ("setting,outcome,count,accidentals\ns1,00,60,2\n", "ids of a plan"),
        (MATRIX.replace("[[1, 0], [0, 1]]", "[[0.9, 0.1], [0.1, 0.9]]"), "crosstalk"),
        (MATRIX + "conf['DoAccidentalCorrection'] = 1\n", "correction of accidentals"),
        (MATRIX + "conf['DoDriftCorrection'] = 'yes'\n", "no intensity"),
        (MATRIX + "intensity = [1, 2]\n", "3 are needed"),
        (MATRIX + "print(open('x', 'w'))\n", "nothing in a file is ever run"),
        (MATRIX.replace("0.7071,0.7071,", "1/np.sqrt(2),0.7071,"), "nothing in a file is ever run"),
        (MATRIX[:-20], "cut short|plain number"),
        (MATRIX.replace("= 2", "= 3"), "for 3 qubits"),
        (json.dumps(PACKAGE | {"relative_efficiency": [[1, 0.9]]}), "detectors_used"),
    ],
)
def test_a_correction_is_applied_or_refused(read, text, message):  # noqa: F811
    with pytest.raises(InputError, match=message):
        read(text, 2)


def test_repeated_projectors_are_compared():
    def table(column):
        return [
            {"projection": label, "count": count, column: value}
            for value, counts in ((0, (900, 100, 500, 500)), (20, (600, 400, 500, 500)))
            for label, count in zip("HVDR", counts, strict=True)
        ]

    with pytest.raises(InputError, match="--select delay=0"):
        read_counts(table("delay"), 1)
    assert "pooled, but disagree" in read_counts(table("run"), 1).contradictions[0].text
    assert read_counts(table("delay"), 1, select={"delay": 20}).counts.total == 2000


def test_a_background_beside_whole_outcomes_is_not_subtracted():
    table = read_counts([{"basis": "Z", "outcome": "0", "count": 90, "background": 4}], 1)
    assert table.counts.background is None
    assert "Nothing was subtracted for 'background'" in table.warnings[1]
