"""The one reader of tables, in CSV or xlsx, as offices keep them."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from difflib import get_close_matches
from functools import lru_cache
from typing import NamedTuple, TypeVar

from gateway.errors import InputError
from gateway.intake import cells
from gateway.intake.documents import quoted, suggestion
from gateway.intake.sheets import TOP_ROWS, Allowance, Sheet, csv_sheet
from gateway.intake.text import check_size, decode
from gateway.spreadsheet import unguarded

Value = TypeVar("Value")

_MOST_COLUMNS = 1000
_OLD_OR_ENCRYPTED_WORKBOOK = b"\xd0\xcf\x11\xe0"
_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class Column:
    """A header matches the name or an alias, whatever its case, spaces and punctuation."""

    name: str
    aliases: tuple[str, ...] = ()
    required: bool = False


class Row(NamedTuple):
    number: int  # as a spreadsheet shows it
    cells: dict[str, str]  # by column name, trimmed; empty cells are left out
    texts: list[str]  # every cell, in the order of the file


@dataclass(frozen=True)
class Table:
    source: str
    headers: dict[str, str]  # the columns that are there: each one's name, and the file's word
    rows: list[Row]

    def place(self, row: Row) -> str:
        """Where a row is, to begin a message."""
        return f"{self.source}, row {row.number}"

    def values(self, column: str, parse: Callable[[str], Value]) -> list[Value | None]:
        """One value a row, None for an empty cell. A ValueError of `parse` gets its place."""
        values: list[Value | None] = []
        for row in self.rows:
            try:
                values.append(parse(row.cells[column]) if column in row.cells else None)
            except ValueError as error:
                raise InputError(f"{self.place(row)}: {column}: {error}") from None
        return values

    def numbers(self, column: str) -> list[float | None]:
        """Numbers, refusing `1,234` where the column's other cells have a decimal point."""
        texts = {row.cells.get(column, "") for row in self.rows}
        marks = {mark for mark in ".," if any(mark in text for text in texts)}
        sure = [text for text in texts if not _MAYBE_THOUSANDS.fullmatch(text)]
        decimal_marks = {found[-1] for text in sure if (found := re.findall("[.,]", text))}
        # 987 beside 1,012 is a level in millimetres, not a jump from 987 to 1.
        has_hundreds = any(re.fullmatch(r"[+-]?[1-9]\d\d", text) for text in sure)

        def unambiguous(text: str) -> float:
            is_open = _MAYBE_THOUSANDS.fullmatch(text) and text[-4] not in decimal_marks
            if is_open and (len(marks) > 1 or has_hundreds):
                raise ValueError(
                    f"{text!r} could be a decimal or thousands; "
                    "write the column without thousands separators"
                )
            return cells.number(text)

        return self.values(column, unambiguous)

    def times(self, column: str) -> list[datetime | None]:
        """Times. A date such as 13/02/2024 settles the column's order of day and month."""
        orders = set()
        for text in {row.cells.get(column, "")[:6] for row in self.rows}:
            match = re.match(r"(\d\d?)[-/](\d\d?)[-/]", text)
            if match and max(int(match[1]), int(match[2])) > 12:
                orders.add(int(match[1]) > 12)
        day_first = orders.pop() if len(orders) == 1 else None
        return self.values(column, lambda text: cells.time(text, day_first))


def read_table(
    data: bytes,
    source: str,
    columns: Sequence[Column],
    *,
    encoding: str | None = None,
    refuse_unknown: bool = False,
) -> Table:
    """The rows under the header, without empty ones, `#` comments and repeats of the header.

    Other columns are ignored, unless they look misspelt or `refuse_unknown` is set.
    """
    names = column_names(columns)
    required = {column.name for column in columns if column.required}

    def score(row: list[str]) -> int:
        found = {names.get(word_key(cell)) for cell in row[:_MOST_COLUMNS]} - {None}
        return len(found) + (len(columns) if found and required <= found else 0)

    sheets = _sheets(data, source, encoding, score)
    candidates = [
        (score(row), name, index)
        for name, sheet in sheets.items()
        for index, row in enumerate(sheet[:TOP_ROWS])
    ]
    best, name, index = max(candidates, key=lambda candidate: candidate[0], default=(0, "", 0))
    if not best:
        expected = [column.name for column in columns if column.required or not required]
        word = "columns" if len(expected) > 1 else "column"
        raise InputError(f"{source} has no header row with the {word} {', '.join(expected)}")
    complete = dict.fromkeys(name for points, name, _ in candidates if points > len(columns))
    if len(complete) > 1:
        raise InputError(
            f"{source} has such a table on several sheets ({', '.join(map(quoted, complete))}); "
            "keep one, or hide the others"
        )
    header = [_clean(cell) for cell in sheets[name][index]]
    try:
        positions = _positions(header, columns, refuse_unknown)
    except ValueError as error:
        raise InputError(f"{source}, row {index + 1}: {error}") from None
    table = Table(source, {column: header[place] for column, place in positions.items()}, [])
    _add_rows(table, sheets[name], index, positions, refuse_unknown)
    return table


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def word_key(text: str) -> str:
    """A word without its case, accents, spaces and punctuation, for looking it up."""
    letters = unicodedata.normalize("NFKD", text[:200].casefold().replace("ı", "i"))
    return "".join(filter(str.isalnum, letters))


def column_names(columns: Iterable[Column]) -> dict[str, str]:
    """Each column's name, by the `word_key` of every header that means it."""
    return {word_key(word): c.name for c in columns for word in (*c.aliases, c.name)}


def unknown_column(header: str, columns: Sequence[Column]) -> ValueError:
    names = column_names(columns)
    nearest = get_close_matches(word_key(header), names, n=1, cutoff=0.75)
    advice = suggestion(names[nearest[0]] if nearest else header, (c.name for c in columns))
    return ValueError(f"the column {quoted(header)} is unknown: {advice}")


def _sheets(
    data: bytes, source: str, encoding: str | None, header_score: Callable[[list[str]], int]
) -> dict[str, Sheet]:
    check_size(len(data), source)
    if data.startswith(_OLD_OR_ENCRYPTED_WORKBOOK):
        raise InputError(f"{source} is an old or password-protected workbook; save it as xlsx")
    if is_workbook(data):
        from gateway.intake.workbooks import read_workbook  # CSV is spared openpyxl's import

        return read_workbook(data, source)
    return {"": csv_sheet(decode(data, source, encoding), source, header_score)}


def _positions(
    header: list[str], columns: Sequence[Column], refuse_unknown: bool
) -> dict[str, int]:
    if any(header[_MOST_COLUMNS:]):
        raise ValueError(f"the header is over the limit of {_MOST_COLUMNS:,} columns")
    names = column_names(columns)
    keys = {place: word_key(text) for place, text in enumerate(header) if text}
    exact = {column.name for column in columns if word_key(column.name) in keys.values()}
    present = set(map(names.get, keys.values()))
    absent = [key for key, name in names.items() if name not in present]
    positions: dict[str, int] = {}
    for place, key in keys.items():
        name = names.get(key)
        if name is None:
            if refuse_unknown or get_close_matches(key, absent, n=1, cutoff=0.82):
                raise unknown_column(header[place], columns)
        elif name in exact and key != word_key(name) and not refuse_unknown:
            continue  # beside `name`, a column `station` is something else
        elif positions.setdefault(name, place) != place:
            first, second = quoted(header[positions[name]]), quoted(header[place])
            raise ValueError(f"the columns {first} and {second} both give {name}; keep one")
    if missing := [c.name for c in columns if c.required and c.name not in positions]:
        raise ValueError(f"the header has no column {' and no '.join(missing)}")
    return positions


def _add_rows(
    table: Table, sheet: Sheet, header_index: int, positions: dict[str, int], refuse_unknown: bool
) -> None:
    header = [_clean(cell) for cell in sheet[header_index]]
    width = max(place for place, text in enumerate(header) if text) + 1
    # Short rows are filled up to the header's width.
    Allowance(table.source).take(cells=width * sum(map(any, sheet)))
    nameless = [place for place in range(width) if refuse_unknown and not header[place]]
    clean = lru_cache(maxsize=1024)(_clean)  # most cells of a long table repeat
    for number, texts in enumerate(sheet[header_index + 1 :], header_index + 2):
        texts[:] = map(clean, texts)
        if not any(texts) or (texts[0].startswith("#") and not any(texts[1:])):
            continue
        texts += [""] * (width - len(texts))
        named = {name: texts[place] for name, place in positions.items() if texts[place]}
        row = Row(number, named, texts)
        if any(strays := texts[width:] + [texts[place] for place in nameless]):
            raise InputError(
                f"{table.place(row)}: {quoted(next(filter(None, strays)))} stands under no header; "
                "a cell that holds the separator, such as a decimal comma, needs quotation marks"
            )
        if row.cells != table.headers:
            table.rows.append(row)


def _clean(cell: str) -> str:
    if not cell.isascii():
        cell = _INVISIBLE.sub("", cell)
    cell = cell.strip()
    if cell.startswith('="') and cell.endswith('"'):  # how exports keep a number as text
        return cell[2:-1].strip()
    return unguarded(cell)
