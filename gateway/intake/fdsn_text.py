"""The text format of FDSN event services: one event a line, its fields between bars."""

import csv
from functools import partial

from gateway.errors import InputError
from gateway.intake.reports import Report, check_count, label, report
from gateway.intake.sheets import DELIMITERS, TOP_ROWS
from gateway.intake.tables import word_key

# The standard's order, for lines that come without their header.
_COLUMNS = (
    *("eventid", "time", "latitude", "longitude", "depthkm", "author", "catalog", "contributor"),
    *("contributorid", "magtype", "magnitude", "magauthor", "eventlocationname", "eventtype"),
)
_LONGEST_LINE = 5000


def text_reports(text: str, source: str) -> list[Report]:
    lines = [line for line in text.split("\n") if line.strip()]
    if not lines:
        return []
    start, delimiter, columns = _layout(lines[:TOP_ROWS], source)
    check_count(len(lines) - start, source)
    reports = []
    for line in lines[start:]:
        values = _values(line, delimiter)
        cells = dict(zip(columns, values, strict=False))
        is_header = list(map(word_key, values[:3])) == columns[:3]
        if len(values) > 1 and any(values) and not is_header and not values[0].startswith("#"):
            # A line cut short could end in half a magnitude.
            is_whole = len(values) >= len(columns) - (columns[-1] == "eventtype")
            read = partial(_fields, cells, is_whole and not any(values[len(columns) :]))
            reports.append(report(cells.get("eventid"), cells.get("eventtype"), read))
    return reports


def _layout(top: list[str], source: str) -> tuple[int, str, list[str]]:
    """Where the events start, the delimiter (a spreadsheet saves with its own) and the columns."""
    for number, line in enumerate(top, 1):
        for delimiter in DELIMITERS:
            columns = [word_key(value) for value in _values(line, delimiter)]
            if {"eventid", "time"} <= set(columns):
                while not columns[-1]:
                    columns.pop()
                return number, delimiter, columns
    if any(line.count("|") >= len(_COLUMNS) - 2 for line in top):
        return 0, "|", list(_COLUMNS)
    raise InputError(
        f"{source} is no earthquake file: not QuakeML, SeisComP XML, FDSN text, GeoJSON or JSON"
    )


def _values(line: str, delimiter: str) -> list[str]:
    # A line at a time, so that a stray quotation mark cannot swallow the events below it.
    reader = csv.reader([line[:_LONGEST_LINE]], delimiter=delimiter, skipinitialspace=True)
    return [value.strip() for value in next(reader)]


def _fields(cells: dict[str, str], fits_header: bool) -> dict[str, object]:
    if not fits_header:
        raise ValueError("its line has too few or too many fields")
    return {
        "time": cells.get("time"),
        "latitude": cells.get("latitude"),
        "longitude": cells.get("longitude"),
        "depth_km": cells.get("depthkm", cells.get("depth")),
        "magnitude": cells.get("magnitude"),
        "magnitude_type": label(cells.get("magtype")),
        "region": label(cells.get("eventlocationname")),
    }
