"""CSV that a spreadsheet opens without running any of it."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from datetime import datetime

from gateway.model import in_utc

# Text that already starts with apostrophes gets one more, so that `unguarded` is exact.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠])")


def csv_text(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A table with CRLF line ends. None is an empty cell, and times are ISO 8601 in UTC."""
    output = io.StringIO()
    # Where the list separator is a semicolon, one in unquoted text would start a new cell, and
    # that could be a formula.
    writer = csv.writer(output)
    quoting_writer = csv.writer(output, quoting=csv.QUOTE_ALL)
    writer.writerow(map(_cell, columns))
    for row in rows:
        cells = [_cell(value) for value in row]
        splits = any(";" in cell or "\t" in cell for cell in cells)
        (quoting_writer if splits else writer).writerow(cells)
    return output.getvalue()


def unguarded(cell: str) -> str:
    """A cell's text without the apostrophe that `csv_text` puts before a formula."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime):
        return in_utc(value).isoformat().replace("+00:00", "Z")
    text = str(value)
    return "'" + text if not isinstance(value, int | float) and _FORMULA.match(text) else text
