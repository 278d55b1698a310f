"""A sheet: rows of cells as text. Its limits, and one from a CSV file."""

import csv
import io
import re
from collections.abc import Callable

from gateway.errors import InputError

MAX_ROWS = 1_048_576  # as many as a worksheet holds
MAX_CELLS = 10_000_000
TOP_ROWS = 50  # the header must be among these
DELIMITERS = ",;\t|"

Sheet = list[list[str]]


class Allowance:
    """Counts a file's rows and cells against the limits, before room is made for them."""

    def __init__(self, source: str) -> None:
        self._source, self._rows, self._cells = source, 0, 0

    def take(self, rows: int = 0, cells: int = 0) -> None:
        self._rows += rows
        self._cells += cells
        if self._rows > MAX_ROWS or self._cells > MAX_CELLS:
            raise InputError(
                f"{self._source} is over the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells"
            )


def csv_sheet(text: str, source: str, header_score: Callable[[list[str]], int]) -> Sheet:
    """The delimiter is the one that gives some top row the best `header_score`."""
    top = text[:100_000].split("\n")[:TOP_ROWS]
    delimiter = max(
        DELIMITERS,
        key=lambda d: max(header_score(next(csv.reader([line], delimiter=d))) for line in top),
    )
    Allowance(source).take(rows=text.count("\n"), cells=text.count(delimiter))
    return _csv_rows(text, delimiter, source)


def _csv_rows(text: str, delimiter: str, source: str) -> Sheet:
    rows: Sheet = []
    lines = io.StringIO(text).readlines()
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    start = 0
    try:
        for row in reader:
            # A quotation mark left open swallows what follows it, up to the next or to the end.
            if reader.line_num > start + 1 or reader.line_num == len(lines):
                record = [re.sub('" +', '"', line) for line in lines[start : reader.line_num]]
                list(csv.reader(record, reader.dialect, strict=True))
            rows.append(row)
            start = reader.line_num
    except csv.Error:
        raise InputError(
            f"{source}, row {len(rows) + 1}: a quotation mark is misplaced or never closed, "
            "or a cell is far too long"
        ) from None
    return rows
