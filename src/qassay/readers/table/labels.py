"""The cells that name a setting (its id, basis and input), brought to one spelling."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from qassay.errors import InputError
from qassay.experiment import axes
from qassay.readers import limits
from qassay.readers.files import File
from qassay.readers.reading import Reading
from qassay.readers.table import cells
from qassay.readers.table.splits import Label

_BASIS_LIKE = re.compile(r"[IXYZ\s]+|.*\d\s*:\s*[-+.\d].*", re.IGNORECASE | re.DOTALL)
_INPUT_LIKE = re.compile(r"[XYZ]\s*[+-]|[-+.\de]+\s*:\s*[-+.\d]|.*\.qasm$", re.IGNORECASE)
_NUMBERED = re.compile(r"(?:[XYZ]\d{1,4}[\s*]*)+", re.ASCII)
_ID = re.compile(r"(?<![a-z])[b-df-hj-np-tv-xz]{5}-\d{1,15}(?:-\d{1,15})?(?![\d-])", re.ASCII)
_AXES = re.compile(r"(?=.*:)(?:(?:[IXYZ]|[-+.\de]++:[-+.\de]++) *+)++", re.ASCII)
_INPUT = re.compile(r"(?<![A-Za-z])(?:[XYZ][+-])++")
_WORD = re.compile(r"(?<![A-Za-z])[IXYZ]++(?![A-Za-z])")
_QASM_START = re.compile(r"(?:\s|//[^\n]*\n)*+OPENQASM\s+2")


def looks_like_basis(cell: Any) -> bool:
    return _BASIS_LIKE.fullmatch(cells.text(cell)[:200]) is not None


def looks_like_pauli_string(cell: Any) -> bool:
    body = cells.text(cell)[:200].lstrip("+-")
    return looks_like_basis(body) or _NUMBERED.fullmatch(body) is not None


def looks_like_input(cell: Any) -> bool:
    written = cells.text(cell)
    return not written or bool(_INPUT_LIKE.match(written[:300]) or _QASM_START.match(written))


def is_id(cell: Any) -> bool:
    """Whether a cell is an id as a plan gives them."""
    return _ID.fullmatch(cells.text(cell).lower()) is not None


def setting_id(cell: Any) -> str:
    written = cells.text(cell).lower()
    if not written:
        raise InputError("The setting is missing. Give it on every row.")
    if not written.isprintable() or not (isinstance(cell, str | bytes) or cells.is_number(cell)):
        raise InputError(f"{cells.show(cell)} is not a setting's id. Copy the ids from settings.csv.")
    return written


def basis(cell: Any, qubits: int, reverse: bool, measured: Sequence[int] | None = None) -> str:
    if cells.is_sequence(cell) and all(isinstance(token, str | bytes) for token in cell):
        cell = " ".join(map(cells.text, cell))
    written = cells.text(cell).upper()
    if not written:
        raise InputError("The basis is missing. Give it on every row.")
    letters = "".join(written.split())
    if axes.is_pauli(letters):
        tokens = list(letters)
    elif ":" in written and isinstance(cell, str):
        tokens = _with_angles(written)
        axes.directions([" ".join(tokens)])
    else:
        raise InputError(
            f"{cells.show(cell)} is not a basis. Write X, Y, Z or I for each qubit, or theta:phi in radians."
        )
    return axes.from_tokens(_of_target(tokens, qubits, reverse, measured, f"The basis {cells.show(cell)}"))


def _with_angles(written: str) -> list[str]:
    """The tokens of a cell in capitals. The only letter in a valid angle is an exponent's."""
    return ":".join(part.strip() for part in written.replace("E", "e").split(":")).split()


def _of_target(
    tokens: list[str], qubits: int, reverse: bool, measured: Sequence[int] | None, subject: str
) -> list[str]:
    tokens = tokens[::-1] if reverse else tokens
    if measured and len(tokens) > max(qubits, *measured):
        return [tokens[bit] for bit in measured]
    if len(tokens) != qubits:
        wider = " If other qubits were saved too, say which are the target's with --measured."
        raise InputError(
            f"{subject} has width {len(tokens)}, but the target has width {qubits}. Check that the counts "
            f"belong to this target.{wider * (len(tokens) > qubits)}"
        )
    return tokens


def pauli_string(cell: Any, qubits: int, reading: Reading) -> tuple[str, bool]:
    """The basis whose parity a mean is of, and whether it has a minus sign. `X0 Z3` numbers its qubits."""
    written = cells.text(cell).upper()
    body = written[written[:1] in ("+", "-") :].replace("_", "I") if isinstance(cell, str) else cell
    is_numbered = isinstance(body, str) and _NUMBERED.fullmatch(body)
    if is_numbered:
        letters = {int(place): letter for letter, place in re.findall(r"([XYZ])(\d+)", body)}
        if len(letters) < len(re.findall("[XYZ]", body)):
            raise InputError(f"{cells.show(cell)} names a qubit twice. Give each one letter.")
        body = "".join(
            letters.get(place, "I") for place in range(max(qubits - 1, *letters, *reading.measured or ()) + 1)
        )
    found = basis(body, qubits, reading.reverses_labels and not is_numbered, reading.measured)
    saved = "".join(body.split()) if isinstance(body, str) and ":" not in body else ""
    if len(saved) > qubits and len(saved.replace("I", "")) > len(found.replace("I", "")):
        raise InputError(f"{cells.show(cell)} acts on qubits outside the target. Leave its mean out.")
    return found, written.startswith("-")


def from_name(name: Any, qubits: int, reading: Reading) -> dict[str, str]:
    """What the name of a file or a circuit says: an id of a plan, or a basis such as that of `tomo_XZ`."""
    written = cells.text(name)[:20_000]
    if found := _ID.search(written):
        return {"setting": found[0]}
    if _AXES.fullmatch(written):
        return {"basis": written}
    # Qiskit Ignis names its circuits ('X', 'Z').
    written = re.sub(r"(?<=[XYZ])', '(?=[XYZ]')", "", written)
    inputs = [each for each in _INPUT.findall(written) if len(each) >= 2 * qubits]
    rest = written.replace(inputs[0], " ") if inputs else written
    for text in (rest, rest.upper()):
        fitting = {
            each
            for each in _WORD.findall(text)
            if len(each) == qubits or (reading.measured and len(each) > qubits)
        }
        if len(fitting) == 1:
            return {"basis": fitting.pop()} | ({"prepare": inputs[0]} if inputs else {})
    return {}


class Inputs:
    """Reads `prepare` cells. Circuit files may lie only in `folder`, which is None for a table in memory."""

    def __init__(self, qubits: int, reading: Reading, folder: Path | None) -> None:
        self._qubits, self._reading, self._folder = qubits, reading, folder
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
        if axes.is_pauli_input(product := "".join(written.split()).upper()):
            tokens = axes.input_tokens(product)
        elif ":" in written and isinstance(cell, str):
            tokens = _with_angles(written.upper())
            axes.input_directions([" ".join(tokens)])
        else:
            raise InputError(
                f"{cells.show(cell)} is not an input state. Write a product such as Z+X-Y+ or Z+ 1.2:0.4, or "
                "give an OpenQASM 2 circuit: its text, or in a counts file the name of a .qasm file "
                "beside it."
            )
        reverse, subject = self._reading.bit_order == "all-last", f"The input {cells.show(cell)}"
        return axes.from_input_tokens(
            _of_target(tokens, self._qubits, reverse, self._reading.measured, subject)
        )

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


def permuted(label: Label, order: Sequence[int]) -> Label:
    """With its qubits in another order."""
    prepare, basis = label.prepare, label.basis
    if axes.is_product_input(prepare):
        states = axes.input_tokens(prepare)
        prepare = axes.from_input_tokens([states[qubit] for qubit in order])
    elif prepare:
        raise InputError("measured cannot reorder an input that is a circuit. Reorder the target instead.")
    tokens = axes.tokens(basis or "")
    return label._replace(
        prepare=prepare, basis=basis and axes.from_tokens([tokens[qubit] for qubit in order])
    )


def are_bases(names: Iterable[Any]) -> bool:
    # One is enough, so that a mistyped basis is reported as one and does not turn them all into ids.
    return any(map(looks_like_basis, {name for name in names if isinstance(name, str | bytes)}))
