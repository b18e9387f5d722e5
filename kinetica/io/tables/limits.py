"""The limits on the size of a table."""

from kinetica.diagnostics import Code, Span, refuse
from kinetica.io.text import MEGABYTE

MAX_TABLE_BYTES = 128 * MEGABYTE
MAX_CELLS = 20_000_000
MAX_ROWS = 2_000_000
MAX_COLUMNS = 20_000


def check_size(rows: int, columns: int, file: str) -> None:
    """Refuse a table with too many rows, columns or cells."""
    if rows > MAX_ROWS or columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise refuse(
            f"the table is too large: the limits are {MAX_ROWS:,} rows, "
            f"{MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells",
            Span(file),
            "keep only the rows and columns you need",
            code=Code.LIMIT_EXCEEDED,
        )
