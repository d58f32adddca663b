"""Circuit files as they were written, measurements and all."""

import os
import re
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from qassay import limits
from qassay.errors import InputError, LimitError
from qassay.support.text import marked_encoding

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

# For each suffix, the module whose `parse` takes the text. They load Qiskit, so each is imported on demand.
PARSERS = {".qasm": "qasm", ".qasm2": "qasm", ".qasm3": "qasm", ".stim": "stim_circuits"}


def read_circuit(path: str | os.PathLike[str]) -> "QuantumCircuit":
    """The circuit in an OpenQASM 2, OpenQASM 3 or stim file. No other file is ever opened."""
    path = Path(path)
    if path.suffix.lower() not in PARSERS:
        raise InputError(f"{path} is not a circuit file. Its name must end in {', '.join(PARSERS)}.")
    text, parser = read_text(path), import_module(f"qassay.circuits.{PARSERS[path.suffix.lower()]}")
    try:
        return parser.parse(text)
    except InputError as error:
        raise type(error)(f"{path}: {error}") from error


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(limits.MAX_CIRCUIT_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    if len(data) > limits.MAX_CIRCUIT_FILE_BYTES:
        raise LimitError(
            f"{path} is larger than the limit of {limits.MAX_CIRCUIT_FILE_BYTES >> 20} MiB for a circuit. "
            "Give the state as generators or a vector."
        )
    # Other code pages differ from UTF-8 only in comments. A replaced byte anywhere else fails to parse.
    text = data.decode(_encoding(data), errors="replace")
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save the circuit as UTF-8 text.")
    text = re.sub(r"\r+\n?", "\n", text.rstrip("\x1a"))
    text = re.sub("[\ufeff\u200b]", "", text)
    return re.sub(r"[^\S\n ]", " ", text)  # such as the no-break spaces of text copied from a web page


def _encoding(data: bytes) -> str:
    if encoding := marked_encoding(data):
        return encoding
    if 0 in data[:2]:  # UTF-16 without a mark: a circuit begins with an ASCII character
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"
