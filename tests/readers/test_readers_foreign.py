"""A file of another format is named for what it is, whatever it is called."""

import bz2
import io
import lzma
import pickle
import sqlite3
import tarfile
import zipfile
from contextlib import closing

import numpy as np
import pytest
from scipy.io import savemat
from test_readers import CLEAN, EXPECTED, NESTED, content

from qassay.errors import InputError
from qassay.readers import read_counts

ARRAYS = {"counts": np.arange(4.0).reshape(2, 2)}
HDF5 = b"\x89HDF\r\n\x1a\n" + bytes(100)


def written(write):
    stream = io.BytesIO()
    write(stream)
    return stream.getvalue()


def zipped(*names):
    def write(stream):
        with zipfile.ZipFile(stream, "w") as archive:
            for name in names:
                archive.writestr(name, CLEAN)

    return written(write)


def tarred(stream):
    with tarfile.open(fileobj=stream, mode="w") as archive:
        archive.addfile(tarfile.TarInfo("counts.csv"))


def database():
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.execute("create table counts (basis, outcome, count)")
        return connection.serialize()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (
            written(lambda stream: np.savez(stream, **ARRAYS)),
            "NumPy archive of 'counts', and none of those names the bases",
        ),
        (written(lambda stream: np.savez_compressed(stream, **ARRAYS)), "NumPy archive"),
        (written(lambda stream: np.save(stream, ARRAYS["counts"])), "NumPy array"),
        (written(lambda stream: savemat(stream, ARRAYS, format="4")), "MATLAB file.*loadmat"),
        (np.array([1000, 1, 1, 0, 2], ">i4").tobytes() + b"n\0" + bytes(8), "MATLAB file"),
        (written(lambda stream: savemat(stream, ARRAYS, do_compression=True)), "MATLAB file"),
        (b"MATLAB 7.3 MAT-file, Platform: GLNXA64".ljust(512) + HDF5, "MATLAB 7.3 file.*h5py"),
        (HDF5, "HDF5 file.*h5py"),
        (bytes(1024) + HDF5, "HDF5"),
        (b"PAR1\x15\x04", "Parquet"),
        (zipped("counts.csv"), "zip archive. Unpack"),
        (zipped("mimetype", "content.xml"), "OpenDocument"),
        (zipped("[Content_Types].xml", "xl/workbook.bin"), "binary workbook"),
        (zipped("[Content_Types].xml", "word/document.xml"), "Word"),
        (written(tarred), "tar archive"),
        (bz2.compress(CLEAN.encode()), "compressed archive"),
        (lzma.compress(CLEAN.encode()), "compressed archive"),
        (database(), "SQLite"),
        (b"<html><table>", "HTML"),
        *((pickle.dumps(NESTED, protocol), "pickle") for protocol in range(6)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_formats_are_named(tmp_path, data, message):
    (tmp_path / "counts.csv").write_bytes(data)
    with pytest.raises(InputError, match=f"counts.csv: This is an? .*{message}"):
        read_counts(tmp_path / "counts.csv", 3)


@pytest.mark.parametrize("title", ["MATLAB 5.0 export", "PAR1 scan", "QISKIT\t", "CDF", "BZh", "<Z> scan"])
def test_a_title_is_not_a_signature(tmp_path, title):
    (tmp_path / "counts.mat").write_text(f"{title}\n{CLEAN}")
    assert content(read_counts(tmp_path / "counts.mat", 3)) == EXPECTED
