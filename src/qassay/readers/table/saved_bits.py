"""Outcomes that hold more than the target's bits: spare qubits, marks for leaked ones, or decimal keys."""

import re
from typing import Any

import numpy as np

from qassay.errors import InputError
from qassay.experiment.counts import LEAKED
from qassay.readers.reading import Reading
from qassay.readers.table import cells
from qassay.readers.table.outcomes import Outcomes

_HEX = re.compile("0x[0-9a-f]+")
_DECIMAL = re.compile(r"[0-9]{1,1500}")


class SavedBits:
    """Turns such an outcome into one that `Outcomes` reads, in the same bit order."""

    def __init__(self, outcomes: Outcomes, qubits: int, reading: Reading) -> None:
        self._outcomes, self._qubits, self._reading = outcomes, qubits, reading
        self.width: int | None = None  # of the saved outcomes, under `measured`
        self.has_decimals = reading.format == "ionq"

    @property
    def are_plain(self) -> bool:
        return not (self.has_decimals or self._reading.measured or self._reading.leakage)

    @property
    def permutation(self) -> list[int] | None:
        """Where all the saved bits are the target's, `measured` moves the axes too, at the end."""
        measured = self._reading.measured
        return (
            list(measured)
            if measured and self.width in (None, self._qubits) and max(measured) < self._qubits
            else None
        )

    def read(self, cell: Any) -> tuple[Any, np.ndarray | None]:
        """The outcome with 1 for a leaked qubit; and if it has any, a mask of those with qubit 0 first."""
        if isinstance(cell, list | tuple | np.ndarray):
            cell = "".join(
                cells.text(int(bit) if isinstance(bit, bool | np.bool_) else bit)[:2] or "?"
                for bit in np.ravel(np.array(cell, object))
            )
        written = cells.text(cell).lower().lstrip("=").strip("'\"").removeprefix("0b")
        if self.has_decimals:
            if not _DECIMAL.fullmatch(written) or (written[0] == "0" and len(written) > 1):
                raise InputError(
                    f"{cells.show(cell)} is not one of IonQ's decimal keys. For strings of bits, leave the "
                    "format out."
                )
            written = hex(int(written))
        if _HEX.fullmatch(written):
            return self._from_hex(written), None
        if self._reading.measured:
            cell = written = self._narrowed(self._outcomes.unspaced(written))
        if not self._reading.leakage or str(LEAKED) not in written or written.strip("012 "):
            return cell, None
        mask = np.array([digit == str(LEAKED) for digit in written.replace(" ", "").zfill(self._qubits)])
        return written.replace(str(LEAKED), "1"), mask[::-1] if self._outcomes.reverse else mask

    def of_shots(self, digits: np.ndarray) -> np.ndarray:
        """The target's columns of an array with qubit 0 first, and a row for each shot."""
        if self._reading.measured and self._is_wider(digits.shape[1]):
            digits = digits[:, list(self._reading.measured)]
        if digits.shape[1] != self._qubits:
            raise InputError(self._outcomes.wrong_width(digits.shape[1], "The shots have"))
        allowed = (0, 1, LEAKED) if self._reading.leakage else (0, 1)
        is_plain = (
            digits.dtype.kind in "biu" and digits.min(initial=0) >= 0 and digits.max(initial=0) <= allowed[-1]
        )
        if not is_plain and not (is_known := np.isin(digits, allowed)).all():
            raise InputError(self._outcomes.not_bits(value := digits[~is_known][0], cells.text(value)))
        return digits.astype(np.uint8, copy=False)

    def _from_hex(self, written: str) -> str:
        if not (measured := self._reading.measured) or not self._is_wider(
            max(*measured, self._qubits - 1) + 1
        ):
            return written
        if self._reading.bit_order == "first":
            raise InputError(
                "A hex outcome does not say how many bits it has. Write bits, or leave --bit-order out."
            )
        return hex(sum((int(written, 16) >> bit & 1) << place for place, bit in enumerate(measured)))

    def _narrowed(self, digits: str) -> str:
        if not self._is_wider(len(digits)):
            return digits
        step = -1 if self._outcomes.reverse else 1
        return "".join(map(digits[::step].__getitem__, self._reading.measured or ()))[::step]

    def _is_wider(self, width: int) -> bool:
        if (last := max(self._reading.measured or ())) >= width or self.width not in (None, width):
            other = f"measured names bit {last}" if last >= width else f"an earlier one has {self.width}"
            raise InputError(
                f"An outcome has {width} bits, but {other}. Count the bits from 0, and save outcomes as "
                "text, so that they keep their leading zeros."
            )
        self.width = width
        return width > self._qubits
