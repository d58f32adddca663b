"""Counts that were taken elsewhere. Any refusal says where in its source it arose."""

from typing import Any

from qassay.errors import InputError
from qassay.readers import sources
from qassay.readers.counts_table import CountsTable
from qassay.readers.reading import BIT_ORDERS, BitOrder, CountsFormat, Reading
from qassay.readers.table import cells

__all__ = ["BIT_ORDERS", "BitOrder", "CountsFormat", "Reading", "read_counts"]


def read_counts(source: Any, qubits: int, **reading: Any) -> CountsTable:
    """Read the counts of `qubits` qubits from files, a folder, a table in memory or an SDK's result.

    The keywords are those of `Reading`. Whatever is ambiguous raises `InputError`.
    """
    how = Reading(**reading)
    if how.bit_order is not None and how.bit_order not in BIT_ORDERS:
        raise InputError(f"{cells.show(how.bit_order)} is not a bit order. Choose {', '.join(BIT_ORDERS)}.")
    if qubits < 1:
        raise InputError(f"Counts need at least one qubit, not {qubits}.")
    if how.measured is not None and len(how.measured) != qubits:
        raise InputError(
            f"measured names {len(how.measured)} bits, but the target has width {qubits}. Name one for each "
            "qubit."
        )
    return sources.read(source, int(qubits), how)
