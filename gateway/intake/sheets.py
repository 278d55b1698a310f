"""The cells of a CSV or xlsx file, as text."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from datetime import date
from typing import Any

from gateway.errors import InputError
from gateway.intake.text import check_size, decode

MAX_ROWS = 1_048_576  # as many as a worksheet holds
MAX_CELLS = 10_000_000
MAX_UNPACKED_BYTES = 128_000_000
TOP_ROWS = 50  # the header must be among these
DELIMITERS = ",;\t|"

_OLD_OR_ENCRYPTED_WORKBOOK = b"\xd0\xcf\x11\xe0"

Sheet = list[list[str]]


def read_sheets(
    data: bytes, source: str, encoding: str | None, header_score: Callable[[list[str]], int]
) -> dict[str, Sheet]:
    """Each visible sheet by its name; a CSV file is one sheet without a name.

    A CSV file's delimiter is the one that gives some top row the best `header_score`.
    """
    check_size(len(data), source)
    if data.startswith(_OLD_OR_ENCRYPTED_WORKBOOK):
        raise InputError(f"{source} is an old or password-protected workbook; save it as xlsx")
    if data.startswith(b"PK\x03\x04"):
        return _workbook(data, source)
    text = decode(data, source, encoding)
    if text.count("\n") > MAX_ROWS:
        raise _too_large(source)
    top = text[:100_000].split("\n")[:TOP_ROWS]
    delimiter = max(
        DELIMITERS,
        key=lambda d: max(header_score(next(csv.reader([line], delimiter=d))) for line in top),
    )
    if text.count(delimiter) > MAX_CELLS:
        raise _too_large(source)
    return {"": _csv_rows(text, delimiter, source)}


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


def _workbook(data: bytes, source: str) -> dict[str, Sheet]:
    import openpyxl  # a tenth of a second, which CSV is spared

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            # zipfile never unpacks more than a member declares.
            unpacked = sum(member.file_size for member in archive.infolist())
        check_size(unpacked, f"{source}, unpacked,", MAX_UNPACKED_BYTES)
        with warnings.catch_warnings(action="ignore"):  # about styles and validation rules
            workbook = openpyxl.load_workbook(
                io.BytesIO(data), read_only=True, data_only=True, keep_links=False
            )
            visible = [sheet for sheet in workbook.worksheets if sheet.sheet_state == "visible"]
            return dict(_within_limits(visible, source))
    except InputError:
        raise
    except Exception:  # noqa: BLE001 - a damaged workbook makes openpyxl raise almost anything
        raise InputError(f"{source} is not a readable xlsx workbook") from None


def _within_limits(worksheets: Iterable[Any], source: str) -> Iterator[tuple[str, Sheet]]:
    rows_left, cells_left = MAX_ROWS, MAX_CELLS
    for worksheet in worksheets:
        worksheet.reset_dimensions()  # some programs declare a size that hides rows
        rows: Sheet = []
        for values in worksheet.iter_rows(values_only=True):
            rows_left, cells_left = rows_left - 1, cells_left - len(values)
            if rows_left < 0 or cells_left < 0:
                raise _too_large(source)
            rows.append(list(map(_text, values)))
        yield worksheet.title, rows


def _text(value: object) -> str:
    if value is None:
        return ""
    return value.isoformat() if isinstance(value, date) else str(value)


def _too_large(source: str) -> InputError:
    return InputError(f"{source} is over the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells")
