"""Excel workbooks (.xlsx). Formulas are never run: a cell is its stored value."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import islice
from typing import Any

from qassay.errors import InputError, QassayError
from qassay.readers import limits
from qassay.readers.files import File
from qassay.readers.formats import layouts
from qassay.readers.table import cells, columns, headings
from qassay.readers.table.builder import TableBuilder
from qassay.support.progress import progress


def recognises(source: Any) -> bool:
    return isinstance(source, File) and source.is_zip


def read(file: File, builder: TableBuilder) -> None:
    import openpyxl

    with warnings.catch_warnings():
        # They concern styles and extensions, which are not used here.
        warnings.filterwarnings("ignore", module="openpyxl")
        with _refusing_damage():
            with zipfile.ZipFile(file.stream) as archive:
                # zipfile never yields more than a member's declared size.
                size = sum(member.file_size for member in archive.infolist())
            limits.check(size, limits.MAX_UNPACKED_BYTES, "bytes in an unpacked workbook", "Save it as CSV.")
            book = openpyxl.load_workbook(file.stream, read_only=True, data_only=True, keep_links=False)
        with closing(book):
            tables = [(sheet, width) for sheet in book.worksheets if (width := _header_width(sheet, builder))]
            if builder.selection.asks_for("sheet"):
                tables = [table for table in tables if builder.selection.matches("sheet", table[0].title)]
                if not tables:
                    return
            # A summary beside the counts may pass for a table of another kind.
            tables = [table for table in tables if _lists_outcomes(table[0])] or tables
            if not tables:
                raise InputError(columns.NO_HEADER)
            if len(tables) > 1:
                names = ", ".join(cells.show(sheet.title) for sheet, _ in tables[:5])
                raise InputError(
                    f"Several sheets hold counts ({names}). Choose one with --select sheet=NAME."
                )
            sheet, width = tables[0]
            others = (other for other in book.worksheets if other is not sheet)
            builder.unused["sheet"] = {cells.show(other.title) for other in others if not _is_empty(other)}
            layouts.read_titled(
                _table(sheet, width, builder), builder, f"sheet {cells.show(sheet.title)}, row"
            )


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except QassayError:
        raise
    except Exception:
        # A damaged archive surfaces as almost any error of zipfile, zlib, the XML parser or openpyxl.
        raise InputError("This is not a whole .xlsx workbook. Save it again, as .xlsx or CSV.") from None


def _header_width(sheet: Any, builder: TableBuilder) -> int:
    """How many columns the sheet's table of counts spans, or 0 if it has none."""
    head = list(islice(_rows(sheet), limits.HEADER_ROWS))
    if (
        index := layouts.find_header([[cell for cell in row if cell is not None] for row in head], builder)
    ) is None:
        return 0
    # One more, to see a count column that has lost its heading.
    return max(column for column, cell in enumerate(head[index]) if cell is not None) + 2


def _lists_outcomes(sheet: Any) -> bool:
    return any(headings.lists_outcomes(filter(None, row)) for row in islice(_rows(sheet), limits.HEADER_ROWS))


def _is_empty(sheet: Any) -> bool:
    return all(row.count(None) == len(row) for row in _rows(sheet))


def _table(sheet: Any, width: int, builder: TableBuilder) -> Iterator[columns.Row]:
    """The rows, cut to the table's width. Cells to its right have no heading, so their letters name them."""
    from openpyxl.utils import get_column_letter

    is_below_header = False
    for row in _rows(sheet):
        if is_below_header and row[width:].count(None) < len(row) - width:
            filled = (column for column in range(width, len(row)) if cells.text(row[column]))
            builder.unused["column"] |= {get_column_letter(column + 1) for column in filled}
        is_below_header = is_below_header or layouts.is_header(row[:width], builder)
        yield row[:width]


def _rows(sheet: Any) -> Iterator[columns.Row]:
    with _refusing_damage(), progress("Reading counts", None, "row") as bar:
        # Some writers declare too small a range, and openpyxl would stop there without a word.
        sheet.reset_dimensions()
        for number, row in enumerate(sheet.iter_rows(max_col=limits.HEADER_COLUMNS + 1, values_only=True), 1):
            limits.check(number, limits.MAX_SHEET_ROWS, "rows in a sheet", "Save the counts as CSV.")
            bar.update()
            yield row
