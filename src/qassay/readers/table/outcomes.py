"""Outcome cells as strings of bits with qubit 0 first, and the evidence that they were read rightly."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from qassay.errors import InputError
from qassay.experiment import axes
from qassay.experiment.counts import LEAKED
from qassay.readers.table import cells
from qassay.readers.table.place import Place

# A spreadsheet keeps this many digits of a number, and turns the rest into zeros.
_SPREADSHEET_DIGITS = 15
_AS_TEXT = "Export the counts again with the outcome column as text (dtype=str in pandas)."
_PLACEHOLDERS = "-_.*?xi"
_ZEROED = str.maketrans(dict.fromkeys(_PLACEHOLDERS, "0"))
_HEX = re.compile("0x[0-9a-f]+")
_SCIENTIFIC = re.compile(r"(\d)(?:[.,](\d+))?e\+?(\d{1,4})")
_WITH_DECIMALS = re.compile(r"(0|[1-9]\d*)[.,]0{1,2}")


class Outcomes:
    """Reads the outcomes of one source. A short one is padded on trust, which `finish` then checks."""

    def __init__(self, qubits: int, bit_order: str | None, place: Place) -> None:
        self._qubits, self._order, self._place = qubits, bit_order, place
        self.reverse = bit_order in ("last", "all-last")
        self.implied_last = False  # some outcome was read with qubit 0 last because of its form
        self._hex = False
        self._top_bit = False  # some outcome starts with 1 at full width
        self._zeros_kept = False  # some outcome that was text starts with 0 at full width
        self._longest = 0  # among padded outcomes
        self._digit_for_i = False  # some outcome is too long to have left out its unmeasured qubits
        # The first padded outcome of each sort, as its position and its digits.
        self._short: tuple[str, str] | None = None
        self._short_text: tuple[str, str] | None = None
        self._short_with_i: tuple[str, str] | None = None

    def read(self, cell: Any, gaps: str) -> str:
        """The bits of a cell. `gaps` is its basis, one letter a qubit, if that holds an I; else empty."""
        # The usual cell. Deleting bytes is the quickest test for bits, three times as quick as strip.
        usual = type(cell) is str and len(cell) == self._qubits and not gaps and cell.isascii()
        if usual and not cell.encode().translate(None, b"01"):
            if cell[0] == "0":
                self._zeros_kept = True
            else:
                self._top_bit = True
            return str(cell[::-1] if self.reverse else cell)
        if isinstance(cell, list | tuple | np.ndarray):
            return self._full(self._joined(cell), gaps)
        written = cells.text(cell).lower()
        if not written:
            raise InputError("The outcome is missing. Give it on every row.")
        # An apostrophe or ="..." is how people keep a spreadsheet from dropping zeros.
        written = written.lstrip("=").strip("'\"").removeprefix("0b")
        if _HEX.fullmatch(written):
            if not self._fills_gaps(written, gaps):
                return self._from_hex(written)
            if self._order is None:
                raise InputError(
                    f"The outcome {cells.show(cell)} may be hex, or bits with x for the unmeasured qubit. "
                    "Write '-' for that qubit, or give --bit-order last for Qiskit's hex."
                )
        numeric = cells.is_number(cell)
        written = _without_exponent(written)
        if (numeric and len(written) > _SPREADSHEET_DIGITS) or _SCIENTIFIC.fullmatch(written):
            raise InputError(
                f"The outcome {cells.show(cell)} was stored as a number, which keeps only its first "
                f"digits. {_AS_TEXT}"
            )
        whole = _WITH_DECIMALS.fullmatch(written)
        digits = whole[1] if whole and not self._fills_gaps(written, gaps) else self.unspaced(written)
        if digits.strip("01") and not self._fills_gaps(digits, gaps):
            raise InputError(self.not_bits(cell, digits))
        if len(digits) < self._qubits and (digits == "0" or digits.startswith("1")):
            self._note_short(digits, numeric, gaps)
            bits = digits.zfill(self._qubits)
            return bits[::-1] if self.reverse else bits
        return self._full(digits, gaps)

    def are_plain(self, column: list[str]) -> bool:
        """Whether every cell is bare bits at the full width."""
        joined = "".join(column)
        full = set(map(len, column)) == {self._qubits}
        return full and joined.isascii() and not joined.encode().translate(None, b"01")

    def read_plain(self, column: list[str], any_gaps: bool) -> np.ndarray:
        """The (rows, qubits) bits of a column that `are_plain` has passed."""
        bits = np.frombuffer("".join(column).encode(), np.uint8).reshape(-1, self._qubits) & 1
        self._top_bit |= bool(bits[:, 0].any())
        self._zeros_kept |= not bits[:, 0].all()
        self._digit_for_i |= any_gaps
        return bits[:, ::-1] if self.reverse else bits

    def _full(self, digits: str, gaps: str) -> str:
        if len(digits) != self._qubits:
            raise InputError(self._wrong_width(digits))
        self._zeros_kept |= digits[0] == "0"
        self._top_bit |= digits[0] == "1"
        self._digit_for_i |= bool(gaps)
        bits = digits.translate(_ZEROED)
        return bits[::-1] if self.reverse else bits

    def _joined(self, cell: Any) -> str:
        bits = cell.tolist() if isinstance(cell, np.ndarray) else cell
        if not isinstance(bits, list | tuple) or not all(
            isinstance(bit, int | float | np.integer | np.bool_) and bit in (0, 1) for bit in bits
        ):
            raise InputError(
                f"{cells.show(cell)} is not an outcome. Give 0 or 1 for each qubit, or under --leakage "
                f"{LEAKED} for one that leaked."
            )
        return "".join("1" if bit else "0" for bit in bits)

    def unspaced(self, written: str) -> str:
        pieces = written.split()
        digits = "".join(pieces)
        registers = 1 < len(pieces) < len(digits) and not digits.strip("012")
        if registers and self._order is None and not self.reverse:
            raise InputError(
                f"The outcome {cells.show(written)} is split into registers, as Qiskit writes it with "
                "qubit 0 last. Say which order it has: --bit-order last or --bit-order first."
            )
        return digits

    def _fills_gaps(self, digits: str, gaps: str) -> bool:
        """Whether these are bits, with placeholders only where the basis has I."""
        return len(digits) == len(gaps) > 0 and all(
            digit in "01" or (axis == "I" and digit in _PLACEHOLDERS)
            for digit, axis in zip(digits[::-1] if self.reverse else digits, gaps, strict=True)
        )

    def _from_hex(self, written: str) -> str:
        value = int(written, 16)
        if value.bit_length() > self._qubits:
            raise InputError(
                f"The outcome {cells.show(written)} needs {value.bit_length()} bits, but the target has "
                f"width {self._qubits}. Check that the counts belong to this target."
            )
        self._hex = self.implied_last = True
        bits = format(value, f"0{self._qubits}b")
        return bits if self._order == "first" else bits[::-1]

    def _note_short(self, digits: str, numeric: bool, gaps: str) -> None:
        self._longest = max(self._longest, len(digits))
        if self._short is None:
            self._short = self._place.position(), digits
        if self._short_text is None and not numeric:
            self._short_text = self._place.position(), digits
        if gaps:
            self._digit_for_i |= len(digits) > self._qubits - gaps.count("I")
            # Where the digits stop before the first I, both readings agree.
            reached = gaps[: len(digits)] if self.reverse else gaps[-len(digits) :]
            if self._short_with_i is None and "I" in reached and digits != "0":
                self._short_with_i = self._place.position(), digits

    def wrong_width(self, width: int, subject: str) -> str:
        wider = " If other bits were saved too, say which are the target's with --measured."
        return (
            f"{subject} width {width}, but the target has width {self._qubits}. Give one digit for each "
            "qubit, and check that the file is whole and belongs to this "
            f"target.{wider * (width > self._qubits)}"
        )

    def _wrong_width(self, digits: str) -> str:
        return self.wrong_width(len(digits), f"The outcome {cells.show(digits)} has")

    @contextmanager
    def qubit_0_last(self) -> Iterator[None]:
        """For outcomes whose format has that order. The user's own word still comes first."""
        usual = self.reverse
        if self._order is None:
            self.reverse = self.implied_last = True
        yield
        self.reverse = usual

    def not_bits(self, cell: Any, digits: str) -> str:
        if digits.isdecimal():
            leaked = f" If {LEAKED} marks a leaked or lost qubit, give --leakage fail or --leakage discard."
            return (
                f"The outcome {cells.show(cell)} looks like a decimal number, whose bit order is unknown. "
                "Write outcomes as bits, such as 011, or give --format ionq if bit k is qubit k. For Cirq's "
                f"histogram, add --bit-order first.{leaked * (max(digits) == str(LEAKED))}"
            )
        return (
            f"{cells.show(cell)} is not an outcome. Write 0 (the +1 eigenvalue) or 1 for each qubit; "
            "a placeholder may stand only where the basis has I."
        )

    def finish(self, bits: np.ndarray, has_basis: bool) -> list[str]:
        """Refuse what only the whole table shows to be unsafe, and return the warnings."""
        if self._hex and self._order is None and (self._top_bit or self._zeros_kept or self._short):
            raise InputError(
                "Hex outcomes and strings of bits are mixed, and their default orders differ. "
                "Use one form, or give --bit-order."
            )
        if self._short:
            self._check_padding(self._short, has_basis)
            return [f"Outcomes had lost their leading zeros, and were padded to {self._qubits} digits."]
        if self._hex and not has_basis and not bits[:, 0 if self._order == "first" else -1].any():
            return [
                f"No hex outcome uses all {self._qubits} bits. Check that the counts belong to this target."
            ]
        tail = (bits[:, ::-1] if self.reverse else bits)[:, _SPREADSHEET_DIGITS:]
        if self._top_bit and not self._zeros_kept and tail.size and not tail.any():
            return [
                f"Every outcome starts with 1 and has only zeros after digit {_SPREADSHEET_DIGITS}. "
                "Check that no spreadsheet has rounded them."
            ]
        return []

    def _check_padding(self, first: tuple[str, str], has_basis: bool) -> None:
        # A basis fixes the width, and then it is enough that the digits cannot be a decimal key.
        width_known = self._top_bit or self._zeros_kept
        width_known |= has_basis and 10 ** (self._longest - 1) >= 2**self._qubits
        if self._short_text and self._zeros_kept:
            (position, digits), cause = self._short_text, "Other outcomes kept their leading zeros."
        elif not width_known:
            position, digits = first
            cause = (
                "No outcome has the full width, so dropped leading zeros cannot be told from decimal keys "
                f"or a narrower device. {_AS_TEXT} For IonQ's keys, give --format ionq."
            )
        elif self._short_with_i and not self._digit_for_i:
            (position, digits), cause = self._short_with_i, "A qubit with basis I needs a digit or '-' too."
        elif self._short_text and (self._qubits if self._top_bit else self._longest) > _SPREADSHEET_DIGITS:
            position, digits = self._short_text
            cause = (
                "If a spreadsheet dropped leading zeros, it has also rounded every outcome of more than "
                f"{_SPREADSHEET_DIGITS} digits. {_AS_TEXT}"
            )
        else:
            return
        self._place.at(position)
        raise InputError(f"{self._wrong_width(digits)} {cause}")


def _without_exponent(written: str) -> str:
    """The digits of a number such as 1.01e+02, if it shows them all; otherwise the text as it was."""
    if number := _SCIENTIFIC.fullmatch(written):
        first, rest, exponent = number[1], number[2] or "", int(number[3])
        if exponent <= min(len(rest), _SPREADSHEET_DIGITS - 1) and not rest[exponent:].strip("0"):
            return first + rest[:exponent]
    return written


def gaps_of(basis: str) -> str:
    """The `gaps` argument of `Outcomes.read` for a basis."""
    return "".join(token[0] for token in axes.tokens(basis)) if "I" in basis else ""
