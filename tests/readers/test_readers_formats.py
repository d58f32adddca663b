"""Workbooks, saved Runtime results and Qiskit's objects, each written by the library that owns it."""

import base64
import io
import json
import re
import zipfile
import zlib

import numpy as np
import openpyxl
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Parameter
from qiskit.primitives import StatevectorSampler
from qiskit.result import Counts
from test_readers import EXPECTED, HEADER, ROWS, content

from qassay.errors import InputError, LimitError
from qassay.readers import limits, read_counts


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path / "counts.xlsx")
    return path / "counts.xlsx"


@pytest.mark.parametrize("cell", [str, int, lambda bits: int(bits) if bits == "011" else bits])
def test_workbook(tmp_path, cell):
    rows = [["Run 4"], [], [None, *HEADER], *([None, b, cell(o), float(c)] for b, o, c in ROWS)]
    assert content(read_counts(workbook(tmp_path, notes=[["cold"]], data=rows), 3)) == EXPECTED


def test_workbook_that_understates_its_size(tmp_path):
    path = workbook(tmp_path, data=[HEADER, *ROWS])
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "new.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(b'dimension ref="[^"]*"', b'dimension ref="A1:C2"', old.read(name)))
    assert content(read_counts(tmp_path / "new.xlsx", 3)) == EXPECTED


def test_workbook_refusals(tmp_path, monkeypatch):
    with pytest.raises(InputError, match=r"sheet 'data', row 2: .*stored as a number"):
        read_counts(workbook(tmp_path, data=[HEADER, ("Z" * 16, int("1" * 16), 1)]), 16)
    with pytest.raises(InputError, match="row 2: The count is missing"):
        read_counts(workbook(tmp_path, data=[HEADER, ("Z", "0", "=1+1")]), 1)
    with pytest.raises(InputError, match="holds numbers"):
        read_counts(workbook(tmp_path, data=[HEADER[:2], *ROWS]), 3)
    path = workbook(tmp_path, a=[HEADER, *ROWS], b=[HEADER, *ROWS])
    with pytest.raises(InputError, match="'a', 'b'"):
        read_counts(path, 3)
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(LimitError):
        read_counts(path, 3)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(InputError, match="not a whole"):
        read_counts(path, 3)


def test_qiskit_counts_objects_have_qubit_0_last():
    table = read_counts({"s1": Counts({"00 1": 2}), "s2": {"001": 3}}, 3)
    assert content(table) == {("s1", "100"): 2, ("s2", "001"): 3}


def sampled(*registers):
    """Ten qubits span two bytes. Qubit 0 is set, and qubit 8 in the second row of the first PUB."""
    circuit = QuantumCircuit(QuantumRegister(10), *(ClassicalRegister(10, name) for name in registers))
    circuit.x(0)
    circuit.rx(Parameter("angle"), 8)
    circuit.measure(circuit.qubits, circuit.cregs[-1])
    pubs = [(circuit, [[0], [np.pi]], 4), (circuit, [0], 3)]
    return StatevectorSampler(seed=np.random.default_rng(0)).run(pubs).result()


@pytest.fixture
def save(tmp_path):
    encoder = pytest.importorskip("qiskit_ibm_runtime").RuntimeEncoder

    def save(result, array=None):
        text = json.dumps(result, cls=encoder)
        if array is not None:
            text = re.sub(r'(?<="ndarray", "__value__": ")[^"]*', base64.b64encode(array).decode(), text)
        (tmp_path / "job.json").write_text(text)
        return tmp_path / "job.json"

    return save


@pytest.mark.parametrize("order", [None, "first", "last"])
def test_runtime_result(save, order):
    for result in (sampled("meas"), list(sampled("flags", "qassay"))):
        table = read_counts(save(result), 10, bit_order=order)
        assert (table.ids, table.settings, table.groups) == (None, None, 3)
        assert content(table) == {(0, "1000000000"): 4, (1, "1000000010"): 4, (2, "1000000000"): 3}


def test_runtime_refusals(save, monkeypatch):
    with pytest.raises(InputError, match="'a', 'b'"):
        read_counts(save(sampled("a", "b")), 10)
    result = sampled("meas")
    with pytest.raises(InputError, match="PUB 0: The register has width 10"):
        read_counts(save(result), 9)
    objects = io.BytesIO()
    np.save(objects, np.ones((4, 2), object))
    for array in (zlib.compress(objects.getvalue()), zlib.compress(b"0" * 200)[:-3]):
        with pytest.raises(InputError, match="damaged"):
            read_counts(save(result, array), 10)
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(LimitError):
        read_counts(save(result, zlib.compress(bytes(10**6))), 10)
