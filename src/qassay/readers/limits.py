"""How much the readers accept. Each limit lies well above what a laboratory brings."""

from qassay.errors import LimitError
from qassay.limits import MAX_SHOTS as MAX_SHOTS

MAX_ROWS = 20_000_000
MAX_SETTINGS = 2_000_000
# Rows times qubits: the table that is returned takes one byte for each.
MAX_OUTCOME_BITS = 2_000_000_000

MAX_FILES = 100_000
MAX_FILE_BYTES = 2 * 2**30
MAX_LINE_CHARACTERS = 2**20
# JSON is parsed whole, and takes several times its size in memory.
MAX_JSON_BYTES = 256 * 2**20
# Text with Python's brackets is parsed far more slowly.
MAX_LITERAL_BYTES = 16 * 2**20
# How deep results may lie in wrappers, and lists in lists.
MAX_DEPTH = 12
# A workbook, a NumPy archive, or all the arrays of a saved Runtime result, once decompressed.
MAX_UNPACKED_BYTES = 512 * 2**20
MAX_SHEET_ROWS = 2**20
# All the `prepare` circuits that one counts file names.
MAX_CIRCUIT_BYTES = 64 * 2**20

# Where the header is looked for.
HEADER_ROWS = 200
HEADER_COLUMNS = 256

# A spare column with more different cells is named, but not looked into. Its codes take two bytes a row.
MAX_SPARE_VALUES = 2**16


def check(amount: int, limit: int, what: str, remedy: str = "Split the counts into several files.") -> None:
    if amount > limit:
        raise LimitError(f"This is past the limit of {limit:,} {what}. {remedy}")
