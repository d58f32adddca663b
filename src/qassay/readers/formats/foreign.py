"""Files that cannot be read, and are named for what they are."""

import re
import zipfile
from typing import Any

from qassay.errors import InputError
from qassay.readers.files import File
from qassay.readers.table.builder import TableBuilder

_SAVE = "Save the counts as CSV, .xlsx or JSON."
_UNPACK = "Unpack it, and give the file of counts."
_LOAD = (
    "Load it {}, and pass its arrays in Python: counts={{'basis': ['XX', 'XY', ...], 'counts': table}}, "
    "with a row of the table for each basis and a column for each outcome. Or save them as CSV."
)
# A MATLAB 4 file has no signature: five integers (type, rows, columns, complex, name length), then a name.
_MATLAB_4 = rb"(?:[\0-\x34]\0\0\0.{8}[\0\1]\0\0\0.\0\0\0|\0\0[\3\4].{9}\0\0\0[\0\1]\0\0\0.)[A-Za-z]\w*\0"
# What other formats start with. The first that matches counts.
_FOREIGN = {
    rb"\xd0\xcf\x11\xe0": f"an old .xls or a password-protected workbook. {_SAVE}",
    rb"MATLAB 7\.3 MAT-file": f"a MATLAB 7.3 file (.mat). {_LOAD.format('with h5py')}",
    rb"MATLAB 5\.0 MAT-file|" + _MATLAB_4: f"a MATLAB file (.mat). {_LOAD.format('with scipy.io.loadmat')}",
    rb"(?:|.{512}|.{1024}|.{2048})\x89HDF\r\n\x1a\n": f"an HDF5 file. {_LOAD.format('with h5py')}",
    rb"CDF[\1\2\5]": f"a netCDF file. {_LOAD.format('with xarray')}",
    rb"PAR1\x15": f"a Parquet file. {_LOAD.format('with pandas.read_parquet')}",
    rb"ARROW1\0": f"an Arrow or Feather file. {_LOAD.format('with pandas.read_feather')}",
    rb"SQLite format 3\0": f"an SQLite database. {_SAVE}",
    rb"\x80[\2-\5]|\([dl]p\d\n|[\]}]q[\0\1]": f"a Python pickle, which could run code if opened. {_SAVE}",
    rb"QISKIT[\1-\x08\x0b-\x1f]": "a QPY file, which holds circuits. Give the file of counts.",
    rb"\x1f\x8b": f"a gzip archive. {_UNPACK}",
    rb"BZh\d1AY&SY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a": f"a compressed archive. {_UNPACK}",
    rb".{257}ustar(?:\0|  \0)": f"a tar archive. {_UNPACK}",
    rb"%PDF": f"a PDF document. {_SAVE}",
    rb"\x89PNG|\xff\xd8\xff": f"an image. {_SAVE}",
    rb"(?:\xef\xbb\xbf)?\s*<(?i:\?xml|!doctype html|html)": f"an XML or HTML document. {_SAVE}",
}
# Many formats are zip archives, as a workbook is. A member's name tells them apart.
_ZIPPED = {
    r"content\.xml": f"an OpenDocument file, such as .ods. {_SAVE}",
    r"xl/workbook\.bin": f"a binary workbook (.xlsb). {_SAVE}",
    r"Index/Document\.iwa": f"a Numbers or Pages document. {_SAVE}",
    r"(?:word|ppt)/.*": f"a Word or PowerPoint document. {_SAVE}",
}


def recognises(source: Any) -> bool:
    return isinstance(source, File) and _description(source) is not None


def read(file: File, builder: TableBuilder) -> None:
    raise InputError(f"This is {_description(file)}")


def _description(file: File) -> str | None:
    if not file.is_zip:
        return next((text for start, text in _FOREIGN.items() if re.match(start, file.head, re.DOTALL)), None)
    try:
        with zipfile.ZipFile(file.stream) as archive:
            names = archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, OSError, ValueError):
        return "not a whole .xlsx workbook or other zip archive. Copy it again, or save it as CSV."
    for member, description in _ZIPPED.items():
        if any(re.fullmatch(member, name) for name in names):
            return description
    return None if "[Content_Types].xml" in names else f"a zip archive. {_UNPACK}"
