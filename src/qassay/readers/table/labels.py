"""The cells that name a setting (its id, basis and input), brought to one spelling."""

import re
from pathlib import Path
from typing import Any

from qassay.errors import InputError
from qassay.experiment import axes
from qassay.readers import limits
from qassay.readers.files import File
from qassay.readers.table import cells

_BASIS_LIKE = re.compile(r"[IXYZ\s]+|.*\d\s*:\s*[-+.\d].*", re.IGNORECASE | re.DOTALL)
_QASM_START = re.compile(r"(?:\s|//[^\n]*\n)*+OPENQASM\s+2")


def looks_like_basis(cell: Any) -> bool:
    return _BASIS_LIKE.fullmatch(cells.text(cell)[:200]) is not None


def setting_id(cell: Any) -> str:
    written = cells.text(cell).lower()
    if not written:
        raise InputError("The setting is missing. Give it on every row.")
    if not written.isprintable() or not (isinstance(cell, str | bytes) or cells.is_number(cell)):
        raise InputError(f"{cells.show(cell)} is not a setting's id. Copy the ids from settings.csv.")
    return written


def basis(cell: Any, qubits: int, reverse: bool) -> str:
    written = cells.text(cell).upper()
    if not written:
        raise InputError("The basis is missing. Give it on every row.")
    letters = "".join(written.split())
    if axes.is_pauli(letters):
        tokens, space = list(letters), ""
    elif ":" in written and isinstance(cell, str):
        # The only letter in a valid angle is an exponent's.
        tokens, space = ":".join(part.strip() for part in written.replace("E", "e").split(":")).split(), " "
        axes.directions([" ".join(tokens)])
    else:
        raise InputError(
            f"{cells.show(cell)} is not a basis. Write X, Y, Z or I for each qubit, or theta:phi in radians."
        )
    if len(tokens) != qubits:
        raise InputError(
            f"The basis {cells.show(cell)} has width {len(tokens)}, but the target has width {qubits}. "
            "Check that the counts belong to this target."
        )
    return space.join(tokens[::-1] if reverse else tokens)


class Inputs:
    """Reads `prepare` cells. Circuit files may lie only in `folder`, which is None for a table in memory."""

    def __init__(self, qubits: int, reverse: bool, folder: Path | None) -> None:
        self._qubits, self._reverse, self._folder = qubits, reverse, folder
        self._circuits: dict[str, str] = {}
        self._bytes = 0

    def read(self, cell: Any) -> str:
        written = cells.text(cell)
        if not written:
            return ""
        if _QASM_START.match(written) and isinstance(cell, str):
            return str(cell).removeprefix("\ufeff")
        if written.lower().endswith(".qasm"):
            if written not in self._circuits:
                self._circuits[written] = self._circuit(written)
            return self._circuits[written]
        product = "".join(written.split()).upper()
        if not axes.is_product_input(product):
            raise InputError(
                f"{cells.show(cell)} is not an input state. Write a product such as Z+X-Y+, or give an "
                "OpenQASM 2 circuit: its text, or in a counts file the name of a .qasm file beside it."
            )
        pairs = re.findall("..", product)
        if len(pairs) != self._qubits:
            raise InputError(
                f"The input {cells.show(cell)} has width {len(pairs)}, but the target has width "
                f"{self._qubits}. Check that the counts belong to this target."
            )
        return "".join(pairs[::-1] if self._reverse else pairs)

    def _circuit(self, name: str) -> str:
        shown = cells.show(name)
        if self._folder is None:
            raise InputError(f"A table in memory cannot name the file {shown}. Give its OpenQASM text.")
        relative = Path(name.replace("\\", "/"))
        # One message whether or not the file exists, so that it says nothing about other folders.
        refusal = InputError(
            f"The input {shown} is not a .qasm file inside the counts file's folder. "
            "Put it there and give its relative path."
        )
        if relative.anchor or ".." in relative.parts:
            raise refusal
        try:
            folder = self._folder.resolve()
            path = (folder / relative).resolve()
            inside = path.is_relative_to(folder) and path.suffix.lower() == ".qasm" and path.is_file()
        except (OSError, RuntimeError, ValueError):
            inside = False
        if not inside:
            raise refusal
        self._bytes += path.stat().st_size
        limits.check(self._bytes, limits.MAX_CIRCUIT_BYTES, "bytes of input circuits")
        with path.open("rb") as stream, File(path, stream).decoded(newline=None) as lines:
            # Bytes of a legacy code page can be only in comments; they must not reach a UTF-8 writer.
            circuit = lines.read().encode(errors="replace").decode()
        if not _QASM_START.match(circuit):
            raise InputError(f"The input {shown} is not OpenQASM 2. It must start with 'OPENQASM 2.0;'.")
        return circuit
